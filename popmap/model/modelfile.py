"""The model file format: from YAML nodes to Models."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from popmap.errors import InputError, quoted, suggestion
from popmap.model.expansion import stems
from popmap.model.model import Model, Parameter, read_condition
from popmap.model.notes import Note
from popmap.model.parser import RESERVED, normal_name
from popmap.model.pasted import Statement, statements
from popmap.model.reading import Reading
from popmap.model.tree import Expr
from popmap.model.values import read_constant
from popmap.model.yamlfile import Node

VERSION = 1
_MODEL_KEYS = (
    "description",
    "equations",
    "parameters",
    "initial",
    "assume",
    "domain",
    "reference",
    "compare",
)
_NOTHING = Node(None, "", 0)


def name_key(name: str) -> str:
    """Letter case, _ and - don't matter in a model's name."""
    return name.strip().casefold().replace("_", "").replace("-", "")


@contextmanager
def _at(node: Node) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise node.error(error) from None


def _mapping(node: Node, what: str, keys: Sequence[str] | None = None) -> dict[str, Node]:
    if node.value is None:
        return {}
    if not isinstance(node.value, dict):
        raise node.error(
            f"{what} must be a mapping: indented lines of key: value, with a space after the colon."
        )
    for key, value in node.value.items():
        if keys is not None and key not in keys:
            hint = suggestion(key, keys) or f" The keys are {', '.join(keys)}."
            raise value.error(f"Unknown key {quoted(key)} in {what}.{hint}", at_key=True)
    return node.value


def _text(node: Node, what: str) -> str:
    if isinstance(node.value, list | dict):
        raise node.error(f"{what} must be text. Put it in quotes if it holds : or starts with [ or {{.")
    return (node.value or "").strip()


def _items(node: Node) -> list[Node]:
    """In [x = min(x, K)], YAML parts the items at the formula's own comma. Join them again."""
    items: list[Node] = []
    for item in node.value if isinstance(node.value, list) else [] if node.value is None else [node]:
        last = items[-1] if items and items[-1].line == item.line else _NOTHING
        if (
            isinstance(last.value, str)
            and isinstance(item.value, str)
            and last.value.count("(") > last.value.count(")")
        ):
            items[-1] = replace(last, value=f"{last.value}, {item.value}")
        else:
            items.append(item)
    return items


def _constant(node: Node, what: str) -> Expr:
    text = _text(node, what)
    try:
        return read_constant(text)
    except InputError as error:
        raise node.error(f"{what}: {error}\nGive one number, such as 0.5, 1e-8 or 10/3.") from None


def entries(root: Node) -> dict[str, Node]:
    """A file's models by name, not yet read."""
    version = root.value.get("version") if isinstance(root.value, dict) else None
    if version and _text(version, "version") not in (str(VERSION), f"{VERSION}.0"):
        raise version.error(
            f"This file has format version {quoted(_text(version, 'version'))}, and this popmap reads "
            f"version {VERSION}. A newer file needs a newer popmap."
        )
    top = _mapping(root, "a model file", ("version", "models"))
    if "models" not in top:
        raise root.error("A model file starts with the key models:, with each model indented beneath it.")
    models, seen = _mapping(top["models"], "models"), dict[str, str]()
    for name, entry in models.items():
        if (first := seen.setdefault(name_key(name), name)) != name:
            message = (
                f"The name {quoted(first)} is given twice: letter case, _ and - don't tell models apart."
            )
            raise entry.error(message, at_key=True)
    return models


def _parameters(node: Node) -> Iterator[tuple[Parameter, Node]]:
    if isinstance(node.value, list):
        declared = [(_text(item, "A parameter's name"), replace(item, value=None)) for item in node.value]
    else:
        declared = list(_mapping(node, "parameters").items())
    seen = set()
    for key, value in declared:
        key = normal_name(key)
        if not key.isidentifier() or key in RESERVED:
            hint = "Write decimals with a point." if key.isdigit() else "Write name: value, such as a: 1.5."
            raise value.error(f"{quoted(key)} cannot name a parameter. {hint}", at_key=True)
        if key in seen:
            raise value.error(f"The parameter {key} is given twice. Keep one.", at_key=True)
        seen.add(key)
        fields = {"default": value}
        if isinstance(value.value, dict):
            fields = _mapping(value, f"the parameter {key}", ("default", "description"))
        default = fields.get("default", _NOTHING)
        description = _text(fields.get("description", _NOTHING), "A description")
        yield Parameter(key, None if default.value is None else _constant(default, key), description), value


def _unquoted_matrix(node: Node) -> Node:
    """YAML takes [0 1; 0.3 0] and [[0, 1], [0.3, 0]] for lists."""
    items = node.value if isinstance(node.value, list) else []
    if items and all(isinstance(item.value, list) for item in items):
        rows = [", ".join(_text(entry, "An entry") for entry in _items(item)) for item in items]
        return replace(node, value=f"[{'; '.join(rows)}]")
    text = ", ".join(item.value for item in items if isinstance(item.value, str))
    if ";" in text and not re.search("[=~]", text) and not text.startswith("["):
        return replace(node, value=f"[{text}]")
    return node


def _equations(node: Node, declared: Sequence[str], started: Iterable[str]) -> Model:
    """The model's equations alone. Every name in them must be declared."""
    origins, notes = list[tuple[Statement, Node]](), list[Note]()
    for item in _items(_unquoted_matrix(node)):
        text = _text(item, "An equation")
        with _at(item):
            origins += [(own, replace(item, line=item.line + own.line)) for own in statements(text, notes)]

    def origin(statement: Statement | None) -> Node:
        return next((place for own, place in origins if own is statement), node)

    given = [f"{normal_name(key)}[0]" for key in started]
    reading = Reading([own for own, _ in origins], notes, given, declared, lambda own: _at(origin(own)))
    with _at(node):
        model = Model.from_reading(reading, notes)
        known = (*declared, *model.variables, *model.quantity_names)
        unknown = set(model.free_names) - {*known, model.time}
    rights = [*((e.left, e.shown) for e in model.equations), *((d.left, d.right) for d in model.definitions)]
    for left, right in rights if unknown else ():
        for used in sorted(stems(right) & unknown):
            hint = suggestion(used, known) or " Add it to parameters."
            raise origin(reading.origins[left.variable]).error(f"{used} is not declared.{hint}")
    return model


def _initial(node: Node, model: Model) -> dict[str, tuple[Expr, ...]]:
    if isinstance(node.value, str | list) and len(model.variables) == 1:
        node = replace(node, value={model.variables[0]: node})
    initial = dict(model.initial)
    for key, value in _mapping(node, "initial").items():
        key = normal_name(key)
        key = key if key in model.variables or key[:-1] not in model.variables else key.removesuffix("0")
        if key in initial:
            raise value.error(f"The start of {key} is given twice. Keep one.", at_key=True)
        if key not in model.variables:
            hint = suggestion(key, model.variables) or f" The states are {', '.join(model.variables)}."
            raise value.error(f"{quoted(key)} in initial is not a state.{hint}", at_key=True)
        initial[key] = tuple(_constant(item, f"The start of {key}") for item in _items(value))
        if len(initial[key]) > model.order:
            raise value.error(
                f"{key} has {len(initial[key])} starting values; the model takes {model.order}."
            )
    return initial


def read_model(name: str, entry: Node, source: str) -> Model:
    fields = _mapping(entry, f"the model {quoted(name)}", _MODEL_KEYS)
    if "equations" not in fields:
        raise entry.error(f"The model {quoted(name)} has no equations. Add equations: x = ...", at_key=True)

    def field(key: str) -> Node:
        return fields.get(key, _NOTHING)

    parameters = dict(_parameters(field("parameters")))
    compare = _text(field("compare"), "compare").lower()
    if compare not in ("", "true", "false", "yes", "no"):
        raise fields["compare"].error("compare must be true or false.")
    starts = field("initial").value
    declared = [parameter.name for parameter in parameters]
    model = replace(
        _equations(fields["equations"], declared, starts if isinstance(starts, dict) else ()),
        name=name,
        parameters=tuple(parameters),
        description=_text(field("description"), "A description"),
        reference=_text(field("reference"), "A reference"),
        compare=compare in ("true", "yes"),
        source=source,
    )
    for parameter, origin in parameters.items():
        if parameter.name in (*model.variables, model.time):
            message = (
                f"{parameter.name} is a state or time, so it cannot be a parameter. Starts go under initial."
            )
            raise origin.error(message, at_key=True)
        if parameter.name in model.quantity_names:
            message = f"{parameter.name} is defined among the equations, so it cannot be a parameter too."
            raise origin.error(message, at_key=True)
    assumptions = []
    for item in _items(field("assume")):
        text = _text(item, "An assumption")
        with _at(item):
            assumptions.append(read_condition(text, model.parameter_names))
    if domain := [_text(item, "The domain") for item in _items(field("domain"))]:
        with _at(fields["domain"]):
            model = model.with_domain(", ".join(domain))
    return replace(model, initial=_initial(field("initial"), model), assumptions=tuple(assumptions))
