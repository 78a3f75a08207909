"""A model with its values: every combination of the lists and ranges that were given."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product
from typing import Literal

from popmap.errors import InputError, counted, suggestion
from popmap.model.catalogue import ModelFiles, find_model
from popmap.model.constants import approximate, as_float
from popmap.model.doubts import doubts, hint_for_missing
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.parser import normal_name
from popmap.model.tree import ZERO, Expr, fold_numbers, names, substitute
from popmap.model.values import Axis, Span, Values, listed, other_reading, read_axis, read_seeds

# required: a default, or else an error. optional: a default if there is one. given: no defaults.
Need = Literal["required", "optional", "given"]
# mean: each draw is put at its mean. kept: the draws stay. seeded: so they do, and --seed is a value too.
Draws = Literal["mean", "kept", "seeded"]
MOST_NOTES = 12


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


@dataclass(frozen=True)
class Setting:
    """One point of a grid, exact."""

    parameters: dict[str, Expr]
    rows: tuple[dict[str, Expr], ...]  # the variables' first `model.order` values; empty with no start
    state: tuple[Expr, ...]  # the first-order system's state at the last of those rows
    varying: dict[str, float]
    seed: int = 0

    @cached_property
    def values(self) -> dict[str, float]:
        """The parameters as floats."""
        return {key: as_float(value) for key, value in self.parameters.items()}

    @property
    def label(self) -> str:
        """The values that tell it from the grid's other settings, for a note."""
        return ", ".join(f"{flag} = {value:.15g}" for flag, value in self.varying.items())

    @property
    def initial(self) -> dict[str, float]:
        return {key: as_float(value) for key, value in self.rows[0].items()} if self.rows else {}


@dataclass(frozen=True)
class Grid:
    model: Model
    axes: Mapping[str, Axis] = field(hash=False)  # by flag, the first named first
    defaulted: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()

    @cached_property
    def varying(self) -> tuple[str, ...]:
        return tuple(flag for flag, axis in self.axes.items() if len(axis) > 1)

    @cached_property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @cached_property
    def has_start(self) -> bool:
        return all(self.model.start_name(variable) in self.axes for variable in self.model.variables)

    def start_flag(self, variable: str, row: int) -> str:
        """The axis that gives a starting value: x1 if it was given, and otherwise x0."""
        flag = self.model.start_name(variable, row)
        return flag if flag in self.axes else self.model.start_name(variable)

    @cached_property
    def state_flags(self) -> tuple[str, ...]:
        """For each state of the first-order system, the axis that starts it."""
        parts = map(split_index, self.model.states)
        return tuple(self.start_flag(variable, self.model.order - 1 + lag) for variable, lag in parts)

    def setting(self, index: int = 0) -> Setting:
        model, exact = self.model, {}
        for flag, axis in reversed(list(self.axes.items())):
            index, position = divmod(index, len(axis))
            exact[flag] = axis.exact(position)
        parameters = {key: exact[key] for key in model.parameter_names if key in exact}
        varying = {flag: as_float(exact[flag]) for flag in self.varying}
        seed = int(exact[flag].value) if (flag := seed_flag(model)) in exact else 0
        if flag in varying:
            varying[flag] = seed
        if not self.has_start:
            return Setting(parameters, (), (), varying)
        rows = tuple(
            {v: exact[self.start_flag(v, row)] for v in model.variables} for row in range(model.order)
        )
        return Setting(parameters, rows, tuple(exact[flag] for flag in self.state_flags), varying, seed)

    def __iter__(self) -> Iterator[Setting]:
        return map(self.setting, range(self.size))

    def without_starts(self) -> Grid:
        names = self.model.parameter_names
        return replace(self, axes={flag: axis for flag, axis in self.axes.items() if flag in names})

    def fixed_at(self, values: Mapping[str, Expr]) -> Grid:
        """The grid with one value for each of these flags."""
        return replace(self, axes={**self.axes, **{flag: Axis((Span(x, x),)) for flag, x in values.items()}})

    def labelled(self, note: Note, index: int, count: int = 1) -> Note:
        """Say which settings a note is about: "r = 4.5 (and 2 more): ...". One about all needs no label."""
        if count == self.size:
            return note
        more = f" (and {count - 1:,} more)" if count > 1 else ""
        return note.about(self.setting(index).label + more)

    def gathered(self, notes: Iterable[Iterable[Note]]) -> Iterator[Note]:
        """Each setting's notes, with those that repeat said once."""
        settings: dict[Note, list[int]] = {}
        for index, own in enumerate(notes):
            for note in dict.fromkeys(own):
                settings.setdefault(note, []).append(index)
        for note, indexes in list(settings.items())[:MOST_NOTES]:
            yield self.labelled(note, indexes[0], len(indexes))
        if len(settings) > MOST_NOTES:
            yield Note(f"There are {len(settings) - MOST_NOTES:,} more such notes.")

    def require_single(self, command: str) -> None:
        if self.varying:
            raise InputError(f"{command} takes one value for each name, but --{self.varying[0]} has several.")

    def require_at_most(self, count: int, command: str) -> None:
        if self.size > count:
            raise InputError(
                f"The lists and ranges give {self.size:,} combinations, and {command} takes at most "
                f"{count:,}. Give a range fewer values: FIRST:LAST:COUNT."
            )

    def require_float_starts(self) -> None:
        self.require_floats(self.state_flags)

    def require_floats(self, flags: Iterable[str]) -> None:
        for flag in flags:
            if any(math.isinf(as_float(end)) for end in self.axes[flag].ends):
                raise InputError(f"--{flag} is beyond the largest float, 1.8e308. Rescale the model's units.")


def value_flags(model: Model) -> list[str]:
    """Every name that takes a value: the parameters, then the starts."""
    starts = [model.start_name(v, row) for row in range(model.order) for v in model.variables]
    return [*model.parameter_names, *starts]


def seed_flag(model: Model) -> str:
    """A parameter called seed keeps its flag."""
    return "random-seed" if "seed" in model.parameter_names else "seed"


def _spelled(letter: str) -> str:
    """Greek letters are hard to type. Unicode spells lambda without its b."""
    if not (spelled := unicodedata.name(letter, "")).startswith("GREEK"):
        return letter
    word = spelled.split()[-1].lower().replace("lamda", "lambda")
    return word.title() if letter.isupper() else word


def _aliases(model: Model) -> dict[str, str]:
    aliases: dict[str, str] = {}
    for row in range(model.order):
        aliases |= {f"{v}[{row}]": model.start_name(v, row) for v in model.variables}
        if len(model.variables) == 1:
            aliases[f"x{row}"] = model.start_name(model.variables[0], row)
    aliases |= {"".join(map(_spelled, key)): key for key in model.parameter_names if not key.isascii()}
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


def _defaults(model: Model, given: Mapping[str, Axis], parameters: Need, start: Need) -> dict[str, Expr]:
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


def _warnings(model: Model, axes: Mapping[str, Axis]) -> Iterator[Note]:
    for assumption in model.assumptions:
        used = names(assumption)
        if all(key in axes for key in used):
            for corner in islice(product(*(axes[key].ends for key in used)), 1000):
                values = dict(zip(used, corner, strict=True))
                if approximate(substitute(assumption, values, fold_numbers)) is False:
                    shown = ", ".join(f"{key} = {value}" for key, value in values.items())
                    yield Note(f"{shown} goes against the model's assumption that {assumption}.", "warning")
                    break
    for flag, axis in axes.items():
        for end in axis.ends:
            if abs(rounded := as_float(end)) in (0, math.inf) and approximate(end):
                beyond = f"{flag} = {end} is beyond the range of floats"
                yield Note(f"{beyond}; floating-point work takes it as {rounded}.", "reading")
                break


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


def _axes(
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
            flag = aliases.get(key) or aliases.get("".join(map(_spelled, key)))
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


def _at_mean(model: Model) -> Note:
    assert model.random_step is not None
    drawn = ", ".join(symbol.rstrip("~") for symbol in model.random_step.draws)
    text = f"Each draw ({drawn}) was put at its mean, so this is the model without chance."
    return Note(f"{text} iterate, or forecast with no counts, runs it with chance.", "reading")


def prepare(
    model: str | Model,
    values: Mapping[str, Values],
    set: Mapping[str, Values] | None = None,
    *,
    domain: str | None = None,
    models: ModelFiles = (),
    parameters: Need = "required",
    start: Need = "required",
    count: int = 11,
    draws: Draws = "mean",
) -> Grid:
    """Find the model and read its values. `count` is the length of a range that does not give one."""
    if set is not None and not (isinstance(set, Mapping) and all(isinstance(key, str) for key in set)):
        raise InputError("set maps names to values, as in set={'lambda': 2}.")
    given = [*values.items(), *(set or {}).items()]
    model, notes = find_model(model, models, [normal_name(key) for key, _ in given])
    if domain is not None:
        try:
            model = model.with_domain(str(domain))
        except InputError as error:
            raise InputError(f"--domain: {error}\nGive real, or a condition such as '0 <= x <= 1'.") from None
    axes = _axes(model, given, count, draws, notes)
    if draws == "mean" and model.random_step:
        notes.append(_at_mean(model))
        model = model.at_mean(kept=axes)
    defaults = _defaults(model, axes, parameters, start)
    notes += doubts(model, {*axes, *defaults})
    if draws == "seeded" and seed_flag(model) not in axes:
        defaults |= {seed_flag(model): ZERO} if model.random_step else {}
    elif draws == "seeded" and not model.random_step:
        notes.append(Note("The model has no draws, so the seed makes no difference.", "reading"))
    axes |= {flag: Axis((Span(value, value),)) for flag, value in defaults.items()}
    # A start that was typed among the equations is the user's own choice.
    typed = [] if model.source else value_flags(model)[len(model.parameters) :]
    defaulted = tuple(flag for flag in defaults if flag not in typed)
    return Grid(model, axes, defaulted, (*notes, *_warnings(model, axes)))
