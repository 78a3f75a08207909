"""The census record, and the two ways to read one: counts over time, or stock and recruit pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.data import roles
from popmap.data.cells import listing, on_lines
from popmap.data.numerals import read_numbers
from popmap.data.roles import group_numbers, refuse_repeats, refuse_unnamed_groups, select_rows
from popmap.data.source import Data, Dialect
from popmap.data.table import Column, Table, read_table
from popmap.data.times import Times, calendar_times, read_times
from popmap.errors import InputError, quoted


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

    def __post_init__(self) -> None:
        for values in (self.counts, self.times, self.lines, self.series, self.steps):
            if values is not None:
                values.flags.writeable = False

    def regrouped(self, rows: NDArray[Any], series: NDArray[Any], labels: tuple[str, ...]) -> "Census":
        """These rows, in these series."""
        kept = replace(self, counts=self.counts[rows], times=self.times[rows], lines=self.lines[rows])
        return replace(kept, series=series.astype(np.int64), labels=labels)


def read_census(
    data: Data,
    states: Sequence[str] = ("x",),
    *,
    column: roles.ColumnChoice = None,
    time: str | None = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    dialect: Dialect | None = None,
) -> Census:
    """Read the counts of each state over time. `time="none"` and `group="none"` turn the guesses off."""
    group = [group] if isinstance(group, str) else list(group)
    asked = (
        column.values() if isinstance(column, Mapping) else [column] if isinstance(column, str) else column
    )
    wanted = [str(name).rpartition("=")[2] for name in (*(asked or ()), time, *group) if name]
    table = read_table(data, dialect or Dialect(), wanted)
    selecting = select_rows(table, where)
    groups = [table.column(name, "--group") for name in group if name.lower() != "none"]
    counted = roles.named_counts(table, states, column)
    clock = [table.column(time, "--time")] if time and time.lower() != "none" else []
    free = roles.without(table.columns, [*selecting, *groups, *counted.values(), *clock])
    if len(states) > 1:
        counted |= roles.namesakes([state for state in states if state not in counted], free)
        free = roles.without(free, list(counted.values()))
    if not time:
        clock = roles.time_columns(table, free, 0 if counted else len(states))
        free = roles.without(free, clock)
    used = [*groups, *counted.values(), *clock]
    if len({id(column) for column in used}) < len(used):
        raise InputError(
            "One column cannot serve twice. Give --column, --time and --group different columns."
        )

    series, labels = group_numbers(table, groups)
    times = _times(table, clock, series)
    order = np.lexsort((times.values, series))
    order = order[~np.isnan(times.values[order])]
    refuse_repeats(table, clock, times.values, series, order, free)
    if not counted:
        counted = {states[0]: _single_count(table, states, free)}
    if not group:
        refuse_unnamed_groups(table, roles.without(free, list(counted.values())), bool(clock))

    counts = np.full((len(table.lines), len(states)), np.nan)
    for index, state in enumerate(states):
        if state in counted:
            counts[:, index] = read_numbers(table, counted[state])
    lines = np.asarray(table.lines, dtype=np.int64)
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
        header=tuple(column.name for column in table.columns),
        notes=(_columns_used(counted, len(states), times, groups, len(present)), *table.notes),
    )


def read_pairs(
    data: Data,
    stock: str,
    recruits: str,
    *,
    where: Mapping[str, object] | None = None,
    dialect: Dialect | None = None,
) -> Census:
    """Read rows that each give a stock and the recruits that came of it."""
    table = read_table(data, dialect or Dialect(), [stock, recruits])
    select_rows(table, where)
    columns = table.column(stock, "--stock"), table.column(recruits, "--recruits")
    if columns[0] is columns[1]:
        raise InputError(
            f"--stock and --recruits both name {quoted(columns[0].name)}. For one series, use --column."
        )
    counts = np.column_stack([read_numbers(table, column) for column in columns])
    lines = np.asarray(table.lines, dtype=np.int64)
    rows = np.arange(len(lines), dtype=float)
    _note_missing(table, counts, rows, lines)
    used = f"Stock from {quoted(columns[0].name)}, recruits from {quoted(columns[1].name)}."
    return Census(
        source=table.source,
        columns=tuple(column.name for column in columns),
        counts=counts,
        times=rows,
        lines=lines,
        series=np.zeros(len(lines), dtype=np.int64),
        labels=("",),
        paired=True,
        header=tuple(column.name for column in table.columns),
        notes=(used, *table.notes),
    )


def _times(table: Table, clock: list[Column], series: NDArray[np.int64]) -> Times:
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


def _single_count(table: Table, states: Sequence[str], free: list[Column]) -> Column:
    if len(states) == 1:
        return roles.count_column(table, states[0], free)
    raise InputError(
        f"Say which column of {table.source} holds each state: "
        f"{' '.join(f'--column {state}=NAME' for state in states[:6])}. "
        f"Its columns are {listing([quoted(column.name) for column in table.columns], 20)}."
    )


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
        if rows.any():
            where = on_lines(np.unique(lines[rows]).tolist())
            table.notes.append(f"Left out {where}, where a {what} is missing{unsure}.")


def _columns_used(
    counted: dict[str, Column], states: int, times: Times, groups: list[Column], series: int
) -> str:
    counts = ", ".join(
        f"{state if states > 1 else 'Counts'} from {quoted(column.name)}" for state, column in counted.items()
    )
    unit = f" in {times.unit}" if times.unit else ""
    clock = (
        f"time{unit} from {quoted(times.name)}" if times.name else "no time column, so one row is one step"
    )
    grouped = f"; {series} series by {listing([quoted(column.name) for column in groups])}" if groups else ""
    return f"{counts}; {clock}{grouped}."
