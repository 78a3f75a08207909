"""A model with its values: every combination of the lists and ranges that were given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product

from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, find_model
from popmap.model.constants import approximate, as_float
from popmap.model.doubts import doubts
from popmap.model.equations import split_index
from popmap.model.flags import Draws, Need, default_values, given_axes, seed_flag, value_flags
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.parser import normal_name
from popmap.model.tree import ZERO, Expr, fold_numbers, names, substitute
from popmap.model.values import Axis, Span, Values

MOST_NOTES = 12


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
    axes = given_axes(model, given, count, draws, notes)
    if draws == "mean" and model.random_step:
        notes.append(_at_mean(model))
        model = model.at_mean(kept=axes)
    defaults = default_values(model, axes, parameters, start)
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
