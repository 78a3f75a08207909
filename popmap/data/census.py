"""The census record, and how one is read: counts over time, or stock and recruit pairs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.data import roles
from popmap.data.blocks import align, block_clocks
from popmap.data.cells import listing, on_lines
from popmap.data.groups import (
    group_numbers,
    having,
    is_label,
    lengthened,
    refuse_repeats,
    refuse_unnamed_groups,
    select_rows,
)
from popmap.data.names import folded, unit_of_time
from popmap.data.numerals import read_numbers
from popmap.data.reading import open_table, turned
from popmap.data.source import Data, Dialect
from popmap.data.table import Column, Table
from popmap.data.times import Times, calendar_times, date_at, read_times
from popmap.data.wide import Series
from popmap.errors import InputError, quoted

PAIR = ("stock", "recruits")


@dataclass(frozen=True, eq=False)
class Census:
    """Counts in order of series, then of time. Every array has one entry for each row."""

    source: str
    columns: tuple[str | None, ...]  # the file's name for each state; None for one that was not counted
    counts: NDArray[np.float64]  # a column for each state, with NaN where a count is missing
    times: NDArray[np.float64]
    lines: NDArray[np.int64]
    series: NDArray[np.int64]  # 0, 1, ...: no pair is made between two series
    labels: tuple[str, ...]  # of the series
    time_name: str | None = None
    time_unit: str = ""
    steps: NDArray[np.int64] | None = None  # since the series began; set by `in_steps`
    interval: float | None = None  # the time that a step takes; set by `in_steps`
    paired: bool = False  # the columns are stock and recruits, and the rows are independent
    header: tuple[str, ...] = ()  # the names of all the file's columns, used or not
    notes: tuple[str, ...] = ()
    covariates: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # by name in the rule
    origin: datetime | None = None  # the first date, if the times are days or months since then

    def __post_init__(self) -> None:
        for values in (
            self.counts,
            self.times,
            self.lines,
            self.series,
            self.steps,
            *self.covariates.values(),
        ):
            if values is not None:
                values.flags.writeable = False

    @property
    def time_label(self) -> str:
        return (self.time_name or "n") + (f" ({self.time_unit})" if self.time_unit else "")

    @property
    def unit_in_words(self) -> str:
        """Such as "year", if the name of the times or their size tells."""
        unit = unit_of_time(self.time_unit or self.time_name or "step")
        return unit or ("year" if 1500 < self.times.min() < 2200 else "")

    @property
    def year(self) -> float | None:
        """Its length, where dates were counted in days or months."""
        return {"days": 365.25, "months": 12.0}.get(self.time_unit)

    @cached_property
    def has_dates(self) -> bool:
        """Whether a date, without the hour, tells one census from the next."""
        return self.origin is not None and bool(np.all(np.diff(np.unique(self.times)) > 0.5))

    def when(self, time: float) -> str:
        """A time as the reader knows it: a date, if the file has dates."""
        if self.origin and self.has_dates:
            return date_at(self.origin, time, self.time_unit)
        return f"{time:.10g}"

    def regrouped(self, rows: NDArray[Any], series: NDArray[Any], labels: tuple[str, ...]) -> "Census":
        """These rows, in these series."""
        kept = replace(self, counts=self.counts[rows], times=self.times[rows], lines=self.lines[rows])
        covariates = {key: values[rows] for key, values in self.covariates.items()}
        return replace(kept, series=series.astype(np.int64), labels=labels, covariates=covariates)


@dataclass(frozen=True)
class Choice:
    """What the user has said of a file's columns. `time="none"` and `group="none"` turn the guesses off."""

    states: Sequence[str] = ("x",)
    column: roles.ColumnChoice = None
    time: str | None = None
    group: Sequence[str] = ()
    where: Mapping[str, object] | None = None
    covariates: Mapping[str, str] = field(default_factory=dict)  # the column for each name in the rule
    pair: tuple[str, str] | None = None  # the stock and the recruits
    lag: int = 0  # how many rows later the recruits stand

    @property
    def groups(self) -> list[str]:
        return [name for name in self.group if name.lower() != "none"]

    @property
    def columns(self) -> list[str]:
        column = self.column or ()
        asked = (
            column.values()
            if isinstance(column, Mapping)
            else [column]
            if isinstance(column, str)
            else column
        )
        return [str(name) for name in asked]

    @property
    def wanted(self) -> list[str]:
        """Every column that is named."""
        named = (*self.columns, *(self.pair or ()), *self.covariates.values(), self.time, *self.group)
        return [str(name).rpartition("=")[2] for name in named if name]


@dataclass
class Roles:
    """The part that each column of a table plays."""

    counted: dict[str, Column]  # by state
    clock: list[Column]
    groups: list[Column]
    covariates: dict[str, Column]
    free: list[Column]
    block_clocks: list[Column]  # where blocks side by side have their own times, and `clock` is the first


def read_census(
    data: Data,
    states: Sequence[str] = ("x",),
    *,
    group: str | Sequence[str] = (),
    dialect: Dialect | None = None,
    **chosen: Any,
) -> Census:
    """Read the counts of each state over time. The other keywords are those of a `Choice`."""
    return read_chosen(
        data, Choice(states, group=[group] if isinstance(group, str) else group, **chosen), dialect
    )


def read_chosen(data: Data, choice: Choice, dialect: Dialect | None = None) -> Census:
    table, rows = open_table(data, dialect or Dialect(), choice.wanted)
    if table.across:
        table, choice = down_the_page(table, *select_series(table, rows, choice))
    parts = assign_roles(table, choice)
    series, labels = group_numbers(table, parts.groups)
    if not parts.counted:
        if parts.free[1:] and not (choice.group or parts.block_clocks):  # several series are settled first
            times = read_clock(replace(table, notes=[]), parts.clock, series)
            refuse_repeats(table, parts.clock, times.values, series, _in_order(times, series), parts.free)
        if choice.states[1:]:
            raise roles.unnamed_states(table, choice.states)
        parts.counted = {choice.states[0]: roles.count_column(table, choice.states[0], parts.free)}
        parts.free = roles.without(parts.free, list(parts.counted.values()))
    if parts.block_clocks:
        used = [*parts.counted.values(), *parts.covariates.values(), *parts.groups]
        parts.clock, parts.free = [align(table, parts.block_clocks, used)], []
        series, labels = group_numbers(replace(table, notes=[]), parts.groups)
    return assemble(table, choice, parts, read_clock(table, parts.clock, series), series, labels)


def select_series(table: Table, rows: Iterator[Series], choice: Choice) -> tuple[Iterator[Series], Choice]:
    """For a table that runs across the page: the rows with the labels asked for, and what is left to ask."""
    where = dict(choice.where or {})
    for name in [name for name in where if is_label(table, name)]:
        rows = having(table, rows, name, where.pop(name))
    return rows, replace(choice, where=where)


def down_the_page(table: Table, rows: Iterable[Series], choice: Choice) -> tuple[Table, Choice]:
    """These rows of a table that runs across the page, and what is left to choose among them."""
    if choice.groups and all(is_label(table, name) for name in choice.groups):
        return lengthened(table, rows, choice.groups), choice
    return turned(table, rows), choice


def assign_roles(table: Table, choice: Choice) -> Roles:
    """Keep the rows that are asked for, and settle every role but that of counts which nobody named."""
    selecting = select_rows(table, choice.where)
    groups = [table.column(name, "--group") for name in choice.groups]
    covariates = {key: table.column(name, "--covariate") for key, name in choice.covariates.items()}
    states, time = choice.states, choice.time
    if choice.pair and not choice.lag:
        time, table.breaks = "none", []
    if choice.pair:
        counted = {
            role: table.column(name, f"--{role}") for role, name in zip(PAIR, choice.pair, strict=True)
        }
        if counted["stock"] is counted["recruits"] and not choice.lag:
            raise InputError(
                f"--stock and --recruits both name {quoted(counted['stock'].name)}. For one series, use "
                "--column, or say with --lag how many rows later the recruits stand."
            )
    else:
        counted = roles.named_counts(table, states, choice.column)
    clocks = block_clocks(table)
    if time and sum(folded(clock.name) == folded(time) for clock in clocks) < 2:
        clocks = []
    clock = clocks[:1] or ([table.column(time, "--time")] if time and time.lower() != "none" else [])
    taken = [*groups, *list(counted.values())[: 1 if choice.pair else None], *clock]
    if len({id(column) for column in taken}) < len(taken):
        raise InputError(
            "One column cannot serve twice. Give --column, --time and --group different columns."
        )
    free = roles.without(
        table.columns, [*selecting, *taken, *counted.values(), *covariates.values(), *clocks]
    )
    if len(states) > 1:
        namesakes = roles.namesakes([state for state in states if state not in counted], free)
        counted |= roles.better_namesakes(table, namesakes, free)
        free = roles.without(free, [*counted.values(), *namesakes.values()])
    if not time and not clock:
        headed = table.across and free and free[0] is table.columns[0]
        clock = free[:1] if headed else roles.time_columns(table, free, 0 if counted else len(states))
        free = roles.without(free, clock)
    return Roles(counted, clock, groups, covariates, free, clocks)


def _in_order(times: Times, series: NDArray[np.int64]) -> NDArray[np.intp]:
    order = np.lexsort((times.values, series))
    return order[~np.isnan(times.values[order])]


def assemble(
    table: Table, choice: Choice, parts: Roles, times: Times, series: NDArray[np.int64], labels: list[str]
) -> Census:
    """Read the numbers, and put the rows in order."""
    order, counted = _in_order(times, series), parts.counted
    if len(choice.groups) == len(choice.group):  # --group none allows recounts
        refuse_repeats(table, parts.clock, times.values, series, order, parts.free)
    if not (choice.group or table.across or (choice.pair and not choice.lag)):
        refuse_unnamed_groups(table, parts.free, bool(parts.clock))
    states = PAIR if choice.pair else choice.states
    counts = np.full((len(table.lines), len(states)), np.nan)
    for index, state in enumerate(states):
        if state in counted:
            counts[:, index] = read_numbers(table, counted[state])
    advice = "Correct it, or write NA if the value is missing."
    covariates = {key: read_numbers(table, column, advice)[order] for key, column in parts.covariates.items()}
    lines = np.asarray(table.lines, dtype=np.int64)
    if line := next(iter(counted.values())).line:
        lines = np.full(len(lines), line)
    _note_missing(table, counts[:, [state in counted for state in states]], times.values, lines)
    if np.any((np.diff(order) < 0) & (np.diff(series[order]) == 0)) and not table.blocks:
        table.notes.append(f"The rows were put in order of {quoted(times.name)}, earliest first.")
    present, series = np.unique(series[order], return_inverse=True)
    return Census(
        source=table.source,
        columns=tuple(counted[state].name if state in counted else None for state in states),
        counts=counts[order],
        times=times.values[order],
        lines=lines[order],
        series=series.astype(np.int64),
        labels=tuple(labels[i] for i in present),
        time_name=times.name or None,
        time_unit=times.unit,
        paired=choice.pair is not None,
        header=tuple(column.name for column in table.columns),
        notes=(_columns_used(parts, choice, times, len(present)), *table.notes),
        covariates=covariates,
        origin=times.origin,
    )


def read_clock(table: Table, clock: list[Column], series: NDArray[np.int64]) -> Times:
    if clock:
        return (
            read_times(table, clock[0], series) if len(clock) == 1 else calendar_times(table, clock, series)
        )
    skipped = np.zeros(len(table.lines))
    # With no times to say otherwise an empty row may be a missed census, unless the file is double-spaced.
    if 0 < len(table.breaks) < len(table.lines) - 1:
        skipped[table.breaks] = 1
        after = on_lines([table.lines[row] for row in table.breaks])
        table.notes.append(f"Took the empty row before {after} for a missing count.")
    return Times("", np.arange(len(skipped), dtype=np.float64) + np.cumsum(skipped))


def _note_missing(
    table: Table, counts: NDArray[np.float64], times: NDArray[np.float64], lines: NDArray[np.int64]
) -> None:
    missing, timeless = np.isnan(counts), np.isnan(times)
    if np.all(missing.all(axis=1) | timeless):
        raise InputError(f"{table.source} has no counts in the columns chosen. Name others with --column.")
    unsure = (
        " or is an error such as #REF!, which looks the same in this kind of workbook"
        if table.hides_errors
        else ""
    )
    for what, rows in (("count", missing.any(axis=1) & ~timeless), ("time", timeless)):
        if rows.any() and table.across:  # its cells share a line
            inside = np.flatnonzero(rows & (np.cumsum(~rows) > 0) & (np.cumsum(~rows[::-1])[::-1] > 0))
            if when := [f"{time:.10g}" for time in times[inside]]:
                table.notes.append(f"Left out {listing(when)}, where a {what} is missing{unsure}.")
        elif rows.any():
            where = on_lines(np.unique(lines[rows]).tolist())
            table.notes.append(f"Left out {where}, where a {what} is missing{unsure}.")


def _columns_used(parts: Roles, choice: Choice, times: Times, series: int) -> str:
    names = ["Stock", "recruits"] if choice.pair else list(parts.counted) if choice.states[1:] else ["Counts"]
    pairs = zip(
        [*names, *parts.covariates], [*parts.counted.values(), *parts.covariates.values()], strict=True
    )
    counts, groups = ", ".join(f"{name} from {quoted(column.name)}" for name, column in pairs), parts.groups
    if choice.pair and not times.name:
        return f"{counts}."
    unit = f" in {times.unit}" if times.unit else ""
    clock = (
        f"time{unit} from {quoted(times.name)}" if times.name else "no time column, so one row is one step"
    )
    grouped = f"; {series} series by {listing([quoted(column.name) for column in groups])}" if groups else ""
    return f"{counts}; {clock}{grouped}."
