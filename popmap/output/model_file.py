"""Saves a model in a model file, leaving the file's other models and its comments as they are."""

import os
import re
import shlex
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

from popmap.errors import InputError
from popmap.model import yamlfile
from popmap.model.model import Model
from popmap.model.modelfile import VERSION, entries, name_key, read_model
from popmap.model.tree import TRUE, Expr
from popmap.output.files import check_writable, replacing


def check_destination(path: str | os.PathLike[str]) -> str:
    """Refuse a file that saving would harm, and return what it holds now."""
    path = Path(path)
    if path.suffix.lower() not in (".yaml", ".yml") or not name_key(path.stem):
        raise InputError(f"A model is saved as YAML under its file's name, so {path} should be NAME.yaml.")
    check_writable(path)
    if not path.is_file():
        return ""
    text = yamlfile.read_text(path, [])
    try:
        if (root := yamlfile.parse(text, str(path))).value is not None:
            entries(root)
    except InputError as error:
        raise InputError(f"{error}\n{path} was left as it is. Mend it, or save under another name.") from None
    return text


def save_model(model: Model, path: str | os.PathLike[str]) -> str:
    """Write the model under the file's name, in place of any model of that name. Returns what was done."""
    old, path = check_destination(path), Path(path)
    name = path.stem.strip()
    before = _contents(old, path)
    block = yaml.safe_dump({name: _entry(model)}, sort_keys=False, allow_unicode=True, width=2**30)
    newline = "\r\n" if "\r\n" in old else "\n"
    try:
        new = _spliced(old.replace("\r\n", "\n"), name, block)
        after = _contents(new, path)
        read_model(name, entries(yamlfile.parse(new, str(path)))[name], str(path))
        others = [{key: models[key] for key in models if key != name_key(name)} for models in (before, after)]
        safe = others[0] == others[1] and len(new.encode()) <= yamlfile.MOST_BYTES
    except (InputError, KeyError, yaml.YAMLError):
        safe = False
    if not safe:
        raise InputError(
            f"The model cannot be added to {path} without disturbing the rest of it, so the file was left as "
            "it is. Save under another name."
        )
    with replacing(path) as draft:
        draft.write_text(new, encoding="utf-8", newline=newline)
    replaced = " in place of the model of that name" if name_key(name) in before else ""
    words = [name, "--models", str(path)]
    if name.startswith("-"):  # which would pass for a flag
        words = [f"--models={path}", "--", name]
    command = f"popmap stability {_command_line(words)}"
    # An indented line is never wrapped, so it can be pasted.
    return f"Saved as {name} in {path}{replaced}. Use it with:\n  {command}"


def _command_line(words: list[str]) -> str:
    if os.name != "nt":
        return shlex.join(words)
    # cmd knows only double quotes, which no file's name can hold there.
    return " ".join(word if re.fullmatch(r"[\w.:=\\/-]+", word) else f'"{word}"' for word in words)


def _entry(model: Model) -> dict[str, Any]:
    def constant(value: Expr | None) -> int | float | str | None:
        """A plain number where that loses nothing, and otherwise a formula."""
        if value is None:
            return None
        for kind in (int, float):
            with suppress(ValueError):
                if Decimal(repr(number := kind(str(value)))) == Decimal(str(value)):
                    return number
        return str(value)

    starts = {key: [constant(value) for value in values] for key, values in model.initial.items() if values}
    domain = model.stated_domain
    entry = {
        "description": model.description,
        "equations": model.statements,
        "parameters": {
            p.name: {"default": constant(p.default), "description": p.description}
            if p.description
            else constant(p.default)
            for p in model.parameters
        },
        "initial": {key: values if len(values) > 1 else values[0] for key, values in starts.items()},
        "assume": [str(assumption) for assumption in model.assumptions],
        "domain": domain and ("real" if domain is TRUE else str(domain)),
        "reference": model.reference,
    }
    return {key: value for key, value in entry.items() if value}


def _contents(text: str, path: Path) -> dict[str, Any]:
    """Each model as plain data, with aliases followed, to check that saving changes no other."""

    def plain(node: yamlfile.Node) -> Any:
        if isinstance(node.value, dict):
            return {key: plain(item) for key, item in node.value.items()}
        return [plain(item) for item in node.value] if isinstance(node.value, list) else node.value

    root = yamlfile.parse(text, str(path))
    return {} if root.value is None else {name_key(key): plain(node) for key, node in entries(root).items()}


def _spliced(text: str, name: str, block: str) -> str:
    """Edit the text itself: loading and dumping it would drop the comments."""

    def indented(columns: int) -> str:
        return "".join(" " * columns + line for line in block.splitlines(keepends=True))

    text = text if text.endswith("\n") or not text else text + "\n"
    root = yaml.compose(text.replace("\xa0", " "), yaml.BaseLoader)
    if not isinstance(root, yaml.MappingNode):
        return f"{text}version: {VERSION}\nmodels:\n{indented(2)}"
    key, models = next(pair for pair in root.value if pair[0].value == "models")
    if not models.value:
        rest = text.index("\n", models.end_mark.index) + 1
        line = text[: models.start_mark.index].rstrip(" ") + text[models.end_mark.index : rest]
        return line + indented(key.start_mark.column + 2) + text[rest:]
    lines = text.splitlines(keepends=True)
    same = [pair for pair in models.value if name_key(pair[0].value) == name_key(name)]
    key, entry = (same or models.value)[-1]
    if models.flow_style:
        inline = yaml.safe_dump(yaml.safe_load(block), default_flow_style=True, sort_keys=False, width=2**30)
        start, comma = (key.start_mark.index, "") if same else (entry.end_mark.index, ", ")
        return text[:start] + comma + inline.strip()[1:-1] + text[entry.end_mark.index :]
    # An entry runs to the last line that is indented further than its name.
    end = key.start_mark.line + 1
    for number in range(end, len(lines)):
        content = lines[number].lstrip(" \xa0")
        if content.strip() and len(lines[number]) - len(content) > key.start_mark.column:
            end = number + 1
        elif content.strip() and not content.startswith("#"):
            break
    return "".join(
        [*lines[: key.start_mark.line if same else end], indented(key.start_mark.column), *lines[end:]]
    )
