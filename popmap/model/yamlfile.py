"""Reads YAML as text, lists and mappings that remember their lines.

Scalars stay text. YAML 1.1 would read `010` as 8, `1e-8` as a string and a parameter `on` as true.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from popmap.errors import InputError, quoted
from popmap.model.notes import Note

MOST_BYTES = 2**20
_MOST_DEPTH = 100
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_FENCE = re.compile(r"(?<![^\r\n])(?:`{3,}|~{3,})[^\r\n]*")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass
class Node:
    value: str | list[Node] | dict[str, Node] | None
    file: str
    line: int
    size: int = 1  # characters, with aliases expanded
    key_line: int = 0

    def error(self, message: object, at_key: bool = False) -> InputError:
        return InputError(f"{self.file}, line {(at_key and self.key_line) or self.line}: {message}")


def _too_large(file: str, how: str = "") -> InputError:
    return InputError(
        f"{file} is larger than the limit of 1 MB for a model file{how}. Split it into several."
    )


def read_text(path: Path, notes: list[Note]) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise _too_large(str(path))
    encoding = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
    text = f"{path} is not UTF-8, so it was read as Windows-1252. If letters look wrong, save it as UTF-8."
    notes.append(Note(text, "reading"))
    return content.decode("cp1252", "replace")


class _Composer:
    """Builds nodes from the parser's events, so that depth and aliases are bounded before they cost."""

    def __init__(self, events: Iterator[Any], file: str) -> None:
        self.events, self.file = events, file
        self.anchors: dict[str, Node] = {}

    def node(self, event: Any, depth: int = 0) -> Node:
        node = Node(None, self.file, event.start_mark.line + 1)
        if depth > _MOST_DEPTH:
            raise node.error(f"The file is nested deeper than the limit of {_MOST_DEPTH} levels.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise node.error(
                    f"No &{event.anchor} comes before *{event.anchor}. Quote text that starts with *."
                )
            original = self.anchors[event.anchor]
            return Node(original.value, self.file, original.line, original.size)
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            node.value, node.size = None if empty else event.value, len(event.value) + 1
            node.line += event.style in ("|", ">")
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1))
                node.size += children[-1].size
                if node.size > MOST_BYTES:
                    raise _too_large(self.file, " once its aliases are expanded")
            node.value = children if isinstance(event, yaml.SequenceStartEvent) else _mapping(children)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node


def _mapping(children: list[Node]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.error("A key must be a name.")
        text = key.value.strip()
        if text in own:
            raise key.error(f"{quoted(text)} is given twice (first on line {own[text].key_line}). Keep one.")
        value.key_line, own[text] = key.line, value
    if merged := own.pop("<<", None):
        for source in merged.value if isinstance(merged.value, list) else [merged]:
            if not isinstance(source.value, dict):
                raise merged.error("<< merges a mapping, as in <<: *other.")
            own = source.value | own
    return own


def _unfenced(text: str) -> str:
    """Of Markdown, only the fenced blocks that hold models. Every line keeps its number."""
    parts = _FENCE.split(text)
    holds_models = [index % 2 == 1 and "models:" in part for index, part in enumerate(parts)]
    if not any(holds_models):
        return text
    kept = zip(parts, holds_models, strict=True)
    return "".join(f"---{part}" if holds else re.sub(r"[^\r\n]", "", part) for part, holds in kept)


def _syntax_hint(line: str) -> str:
    if _FENCE.match(line.lstrip()):
        return "This line is Markdown's fence, so remove it. A model file starts with models:."
    if "\t" in line:
        return "Indent with spaces, not tabs."
    return "Check the indentation, and quote text with : or [."


def parse(text: str, file: str) -> Node:
    # A document pasted from the web is indented with no-break spaces.
    events = yaml.parse(_unfenced(text).replace("\xa0", " ").rstrip("\x1a"), Loader=_LOADER)
    composer = _Composer(events, file)
    try:
        starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
        documents = [node for _ in starts if (node := composer.node(next(events))).value is not None]
    except yaml.MarkedYAMLError as error:
        line = (error.problem_mark.line if error.problem_mark else 0) + 1
        hint = _syntax_hint("".join(text.splitlines()[line - 1 : line]))
        begun = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
        raise Node(None, file, line).error(
            f"This is not valid YAML: {error.problem}{begun}. {hint}"
        ) from None
    except (yaml.YAMLError, UnicodeError):
        bad = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, bad.start()) + 1 if bad else 1
        raise Node(None, file, line).error(
            "The file holds a control character. Save it as plain text."
        ) from None
    if len(documents) > 1:
        raise documents[1].error("A second YAML document starts here. Put all models under one models: key.")
    return documents[0] if documents else Node(None, file, 1)
