"""Matches the values that were given to a model's parameters and starts, and finds those left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

from popmap.errors import InputError, counted, suggestion
from popmap.model.doubts import doubts, hint_for_missing
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.parser import normal_name, spelled_out
from popmap.model.tree import Expr, names
from popmap.model.values import Axis, Values, listed, other_reading, read_axis, read_seeds

# required: a default, or else an error. optional: a default if there is one. given: no defaults.
Need = Literal["required", "optional", "given"]
# mean: each draw is put at its mean. kept: the draws stay. seeded: so they do, and --seed is a value too.
Draws = Literal["mean", "kept", "seeded"]


class UnknownValueError(InputError):
    """A value for a name that the model does not have. `suggests` is whether the message offers another."""

    def __init__(self, message: str, name: str = "", suggests: bool = False) -> None:
        super().__init__(message)
        self.name, self.suggests = name, suggests


class MissingValueError(InputError):
    """Values that are needed and have no default, by their `flags`."""

    def __init__(self, message: str, flags: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.flags = tuple(flags)


def value_flags(model: Model) -> list[str]:
    """Every name that takes a value: the parameters, then the starts."""
    starts = [model.start_name(v, row) for row in range(model.order) for v in model.variables]
    return [*model.parameter_names, *starts]


def seed_flag(model: Model) -> str:
    """A parameter called seed keeps its flag."""
    return "random-seed" if "seed" in model.parameter_names else "seed"


def _aliases(model: Model) -> dict[str, str]:
    aliases: dict[str, str] = {}
    for row in range(model.order):
        aliases |= {f"{v}[{row}]": model.start_name(v, row) for v in model.variables}
        if len(model.variables) == 1:
            aliases[f"x{row}"] = model.start_name(model.variables[0], row)
    aliases |= {"".join(map(spelled_out, key)): key for key in model.parameter_names if not key.isascii()}
    return aliases | {flag: flag for flag in value_flags(model)}


def _misreading(model: Model) -> str:
    """A hint for a typed formula that probably does not say what was meant."""
    if model.source:
        return ""
    if joined := [key for key in model.parameter_names if key.endswith(model.variables)]:
        return f" If {joined[0]} is a product, put a space or * between its factors."
    if not any(used in model.states for used in names(*model.rules)):
        return " A bare formula's state is x; name another on the left: P = a*P."
    return ""


def _unknown(model: Model, key: str) -> UnknownValueError:
    flags = value_flags(model)
    listed = ", ".join(f"--{flag}" for flag in flags[:30])
    hint = suggestion(
        f"--{key}", [f"--{flag}" for flag in flags if len(key) > 1 or flag.lower() == key.lower()]
    )
    remark = _misreading(model)
    if key in model.variables:
        hint = f" Did you mean --{model.start_name(key)}?"
    elif key in model.quantity_names:
        definition = model.definitions[model.quantity_names.index(key)]
        remark = f" The model itself sets it, with {definition}; leave that out to make it a parameter."
    elif key in ("e", "pi") and model.source:
        remark = f" {key} is a constant unless the model file declares it as a parameter."
    message = f"The model has no --{key}. It takes {listed}.{remark or hint}"
    return UnknownValueError(message, key, suggests=bool(hint and not remark))


def _missing(model: Model, flags: list[str]) -> InputError:
    wanted = " ".join(f"--{flag} VALUE" for flag in flags)
    if len(flags) > 3 and flags == [model.start_name(variable) for variable in model.variables]:
        return InputError(f"The model has no start. Give --start with {len(flags)} values, such as 10,5,...")
    hint = _misreading(model) or hint_for_missing(model, flags)
    doubtful = "".join(f"\n{note}" for note in doubts(model, model.parameter_names) if note.kind == "warning")
    return MissingValueError(f"No value for {', '.join(flags)}. Give {wanted}.{hint}{doubtful}", flags)


def default_values(model: Model, given: Mapping[str, Axis], parameters: Need, start: Need) -> dict[str, Expr]:
    defaults, missing = {}, []
    for parameter in model.parameters:
        if parameter.name not in given and parameters != "given":
            if parameter.default is not None:
                defaults[parameter.name] = parameter.default
            elif parameters == "required":
                missing.append(parameter.name)
    for variable in model.variables:
        if model.start_name(variable) not in given and start != "given":
            flags = [model.start_name(variable, row) for row in range(model.order)]
            stated = zip(flags, model.initial.get(variable, ()), strict=False)
            defaults |= {flag: value for flag, value in stated if flag not in given}
            if flags[0] not in defaults and start == "required":
                missing.append(flags[0])
    if missing:
        raise _missing(model, missing)
    return defaults


def _starts(model: Model, given: Values) -> list[tuple[str, Values]]:
    """--start 10,5,2 as a value for each state. With a delay, the next step's values may follow."""
    if isinstance(given, Mapping):
        return [(f"{variable}[0]", value) for variable, value in given.items()]
    items, count = listed(given), len(model.variables)
    if len(items) not in range(count, count * model.order + 1, count):
        order = ", ".join(model.variables) if count <= 8 else f"{model.variables[0]} to {model.variables[-1]}"
        several = f" For several runs, use --{model.start_name(model.variables[0])}." if count == 1 else ""
        raise InputError(
            f"--start takes one value for each state ({order}), but it has {counted(len(items), 'value')}."
            f"{several or ' Part them with commas, as in 10,5.'}"
        )
    return list(zip(value_flags(model)[len(model.parameters) :], items, strict=False))


def given_axes(
    model: Model, given: list[tuple[str, Values]], count: int, draws: Draws, notes: list[Note]
) -> dict[str, Axis]:
    aliases, axes = _aliases(model), dict[str, Axis]()
    if draws == "seeded":
        aliases = dict.fromkeys(("seed", "random-seed", "random_seed"), seed_flag(model)) | aliases
    for typed, value in given:
        for key, own in (
            _starts(model, value) if typed == "start" and typed not in aliases else [(typed, value)]
        ):
            key = normal_name(key)
            flag = aliases.get(key) or aliases.get("".join(map(spelled_out, key)))
            if flag is None:
                raise _unknown(model, key)
            if flag in axes:
                raise InputError(f"{flag} is given twice, the second time as --{typed}. Give it once.")
            if flag == seed_flag(model):
                axes[flag] = read_seeds(own)
                continue
            axes[flag] = read_axis(typed, own, count)
            if advice := other_reading(own):
                kind = "the list " if len(axes[flag].spans) > 1 else ""
                notes.append(Note(f"--{key} was read as {kind}{axes[flag]}. {advice}", "reading"))
    return axes
