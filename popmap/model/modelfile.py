"""The model file format: from YAML nodes to Models."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from popmap.errors import InputError, quoted, suggestion
from popmap.model.equations import Equation, check_left_sides, read_equation, read_left_side, split_equations
from popmap.model.model import Model, Parameter, read_condition
from popmap.model.parser import RESERVED, normal_name
from popmap.model.tree import Expr, names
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


def _equations(node: Node, declared: Sequence[str]) -> list[tuple[Equation, Node]]:
    sources = []
    for item in _items(node):
        text = _text(item, "An equation")
        with _at(item):
            for source in split_equations(text):
                origin = replace(item, line=item.line + text.count("\n", 0, text.find(source)))
                sources.append((source, origin))
    sides = []
    for source, origin in sources:
        with _at(origin):
            sides.append(read_left_side(source))
    with _at(node):
        check_left_sides(sides)
    equations = []
    for (source, origin), side in zip(sources, sides, strict=True):
        with _at(origin):
            equations.append((read_equation(source, side, sides, declared), origin))
    return equations


def _initial(node: Node, model: Model) -> dict[str, tuple[Expr, ...]]:
    if isinstance(node.value, str | list) and len(model.variables) == 1:
        node = replace(node, value={model.variables[0]: node})
    initial = {}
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
    equations = _equations(fields["equations"], [parameter.name for parameter in parameters])
    compare = _text(field("compare"), "compare").lower()
    if compare not in ("", "true", "false", "yes", "no"):
        raise fields["compare"].error("compare must be true or false.")
    model = Model(
        name,
        tuple(equation for equation, _ in equations),
        tuple(parameters),
        description=_text(field("description"), "A description"),
        reference=_text(field("reference"), "A reference"),
        compare=compare in ("true", "yes"),
        source=source,
    )
    with _at(fields["equations"]):
        own = (*model.states, *([model.time] if model.time else []))
    for parameter, origin in parameters.items():
        if parameter.name in own:
            message = (
                f"{parameter.name} is a state or time, so it cannot be a parameter. Starts go under initial."
            )
            raise origin.error(message, at_key=True)
    known = (*model.parameter_names, *model.variables)
    for rule, (_, origin) in zip(model.rules, equations, strict=False):
        for used in sorted(set(names(rule)).difference(own, known)):
            hint = suggestion(used, known) or " Add it to parameters."
            raise origin.error(f"{used} is not declared.{hint}")
    assumptions = []
    for item in _items(field("assume")):
        text = _text(item, "An assumption")
        with _at(item):
            assumptions.append(read_condition(text, model.parameter_names))
    if domain := [_text(item, "The domain") for item in _items(field("domain"))]:
        with _at(fields["domain"]):
            model = model.with_domain(", ".join(domain))
    return replace(model, initial=_initial(field("initial"), model), assumptions=tuple(assumptions))
