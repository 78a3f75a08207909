"""Keeps apart the separate series in one file."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from popmap.data import roles
from popmap.data.cells import listing, text_of
from popmap.data.names import folded, names_group
from popmap.data.table import Column, Table
from popmap.errors import InputError, quoted


def _labels(table: Table, column: Column) -> list[str]:
    """The column as text. A spreadsheet names a group in its first row only, so blanks are filled down."""
    labels, last = [], ""
    for cell in column.cells:
        last = text_of(cell) or last
        labels.append(last)
    if "" in column.cells:
        table.notes.append(f"An empty cell in {quoted(column.name)} was read as the label above it.")
    return labels


def select_rows(table: Table, where: Mapping[str, object] | None) -> list[Column]:
    """Keep the rows that have the given values, and return the columns that were tested."""
    columns = []
    for name, value in (where or {}).items():
        column = table.column(name, "--where")
        labels = _labels(table, column)
        same = {label for label in set(labels) if folded(label) == folded(str(value))}
        rows = [row for row, label in enumerate(labels) if label in same]
        if not rows:
            raise InputError(
                f"No row of {table.source} has {quoted(str(value))} in {quoted(column.name)}. "
                f"It holds {listing([quoted(label) for label in dict.fromkeys(labels)], 12)}."
            )
        table.notes.append(f"Kept the {len(rows):,} of {len(labels):,} rows with {name}={value}.")
        table.keep(rows)
        columns.append(column)
    return columns


def group_numbers(table: Table, groups: list[Column]) -> tuple[NDArray[np.int64], list[str]]:
    """Number each row's series in order of first appearance, and return the series' labels."""
    if not groups:
        return np.zeros(len(table.lines), dtype=np.int64), [""]
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*(_labels(table, column) for column in groups), strict=True)
    series = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    return series, [" ".join(key) for key in numbers]


def refuse_repeats(
    table: Table,
    clock: list[Column],
    times: NDArray[np.float64],
    series: NDArray[np.int64],
    order: NDArray[np.intp],
    free: list[Column],
) -> None:
    """Stop if a series has two counts at one time, and point to the column that would part them."""
    repeats = np.flatnonzero((np.diff(times[order]) == 0) & (np.diff(series[order]) == 0))
    if not len(repeats):
        return
    first, second = order[repeats[0]], order[repeats[0] + 1]
    candidates = roles.label_columns([*free, *([table.blocks] if table.blocks else [])])
    parting = [column for column in candidates if column.cells[first] != column.cells[second]]
    best = min(parting, key=lambda column: len(set(column.cells)), default=None)
    when = "-".join(text_of(column.cells[first]) for column in clock)
    raise InputError(
        f"{table.source} has the time {quoted(when)} twice in {quoted(clock[0].name)}, on lines "
        f"{table.lines[first]} and {table.lines[second]}. If it holds several series, name the column that "
        f"tells them apart with --group {quoted(best.name) if best else 'NAME'}, or keep one with "
        "--where NAME=VALUE. If the rows are one series in order, --time none takes each as a step. "
        "Otherwise correct the time, or name another column with --time."
    )


def refuse_unnamed_groups(table: Table, free: list[Column], timed: bool) -> None:
    """Stop where a column seems to mark several series although no time repeats."""
    for column in roles.label_columns(free):
        runs = [label for label, _ in groupby(cell for cell in column.cells if cell != "")]
        stacked = len(runs) == len(set(runs)) and "" not in column.cells
        name = quoted(column.name)
        if names_group(column.name) or (stacked and not timed):
            raise InputError(
                f"The column {name} of {table.source} seems to mark separate series "
                f"({listing([quoted(text_of(label)) for label in dict.fromkeys(runs)])}). "
                f"Use --group {name} to keep them apart, or --group none if they are one population."
            )
        if stacked:
            table.notes.append(
                f"The rows were read as one series; if {name} marks several, use --group {name}."
            )
