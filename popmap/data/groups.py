"""Keeps apart the series in one file, and picks some of them out."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np
from numpy.typing import NDArray

from popmap.data.cells import listing, text_of
from popmap.data.names import folded, names_group, names_measure
from popmap.data.roles import is_numeric
from popmap.data.table import Column, Table
from popmap.data.wide import Series
from popmap.errors import InputError, quoted
from popmap.model.notes import Note

_MOST_CANDIDATES = 12


def label_columns(free: list[Column]) -> list[Column]:
    """Columns whose few, repeated values may mark separate series."""

    def is_label(column: Column) -> bool:
        labels = set(column.cells) - {""}
        return 1 < len(labels) <= len(column.cells) / 2

    return [column for column in free if is_label(column)]


def _labels(table: Table, column: Column) -> list[str]:
    """The column as text. A spreadsheet names a group in its first row only, so blanks are filled down."""
    labels, last = [], ""
    for cell in column.cells:
        last = " ".join(unicodedata.normalize("NFC", text_of(cell)).split()) or last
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
            raise _no_row(table, column.name, value, labels)
        table.notes.append(f"Kept the {len(rows):,} of {len(labels):,} rows with {name}={value}.")
        table.keep(rows)
        columns.append(column)
    return columns


def _no_row(table: Table, name: str, value: object, labels: Iterable[str]) -> InputError:
    return InputError(
        f"No row of {table.source} has {quoted(str(value))} in {quoted(name)}. "
        f"It holds {listing([quoted(label) for label in dict.fromkeys(labels)], 12)}."
    )


def _label_place(table: Table, name: str, flag: str) -> int:
    assert table.across
    columns = [Column(label or f"column {i}", []) for i, label in enumerate(table.across.labels, 1)]
    column = replace(table, columns=columns, across=None).column(name, flag)
    return next(i for i, other in enumerate(columns) if other is column)


def is_label(table: Table, name: str) -> bool:
    """Whether, in a table that runs across the page, this is taken for a column of labels and not a row."""
    assert table.across
    return len(table.across.labels) > 1 or folded(name) in ("1", *map(folded, table.across.labels))


def having(table: Table, rows: Iterator[Series], name: str, value: object) -> Iterator[Series]:
    """`select_rows` for such a table, whose rows are read one at a time."""
    place, seen, kept = _label_place(table, name, "--where"), Counter[str](), 0
    for row in rows:
        label = "".join(row.labels[place : place + 1])
        seen[label] += 1
        if folded(label) == folded(str(value)):
            kept += 1
            yield row
    if not kept:
        raise _no_row(table, name, value, seen)
    table.notes.append(f"Kept the {kept:,} of {seen.total():,} rows with {name}={value}.")


def lengthened(table: Table, rows: Iterable[Series], group: Sequence[str]) -> Table:
    """A table that runs across the page, as one that runs down it: the `group` labels, a time and a count."""
    assert table.across
    across, places = table.across, [_label_place(table, name, "--group") for name in group]
    labels, counts, lines = [Column(name, []) for name in group], Column("count", []), list[int]()
    for row in rows:
        for column, place in zip(labels, places, strict=True):
            column.cells += ["".join(row.labels[place : place + 1])] * len(row.values)
        counts.cells += row.values
        lines += [row.line] * len(row.values)
    name = "time" if across.time_name in group else across.time_name
    times = Column(name, across.times * (len(lines) // len(across.times)))
    return replace(table, columns=[*labels, times, counts], lines=lines, across=None)


def group_numbers(table: Table, groups: list[Column]) -> tuple[NDArray[np.int64], list[str]]:
    """Number each row's series in order of first appearance, and return the series' labels."""
    if not groups:
        return np.zeros(len(table.lines), dtype=np.int64), [""]
    numbers: dict[tuple[str, ...], int] = {}
    keys = zip(*(_labels(table, column) for column in groups), strict=True)
    series = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    labels, spellings = [" ".join(key) for key in numbers], dict[str, str]()
    for label in labels:
        # They are not joined, since aa and Aa may be genotypes.
        if (first := spellings.setdefault(folded(label).rstrip("."), label)) != label:
            text = f"{quoted(first)} and {quoted(label)} were taken for two series."
            table.notes.append(Note(f"{text} If they are one, spell them alike.", "warning"))
            break
    return series, labels


def parting_columns(table: Table, free: list[Column], keys: Sequence[Sequence[object]]) -> list[Column]:
    """The likeliest column of labels, or two or three, within which no row of the `keys` repeats."""
    candidates = label_columns([*free, *([table.blocks] if table.blocks else [])])
    candidates.sort(key=lambda c: (not names_group(c.name), is_numeric(c), len(set(c.cells))))
    filled = [(c, _labels(replace(table, notes=[]), c)) for c in candidates[:_MOST_CANDIDATES]]
    # A column of numbers may part the rows by chance, so labels come first, alone or together.
    worded = [pair for pair in filled if names_group(pair[0].name) or not is_numeric(pair[0])]
    for chosen in (*(c for size in (1, 2, 3) for c in combinations(worded, size)), *zip(filled, strict=True)):
        if len(set(zip(*keys, *(labels for _, labels in chosen), strict=True))) == len(table.lines):
            return [column for column, _ in chosen]
    return []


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
    parting = (
        parting_columns(table, free, [series.tolist(), times.tolist()])
        or [
            column
            for column in label_columns(free)
            if column.cells[first] != column.cells[second]
            and (names_group(column.name) or not is_numeric(column))
        ][:1]
    )
    flags = " ".join(f"--group {quoted(column.name)}" for column in parting) or "--group NAME"
    when = "-".join(text_of(column.cells[first]) for column in clock)
    raise InputError(
        f"{table.source} has the time {quoted(when)} twice in {quoted(clock[0].name)}, on lines "
        f"{table.lines[first]} and {table.lines[second]}. If it holds several series, tell them apart with "
        f"{flags}, fit each on its own with --each, or keep one with --where NAME=VALUE. If one population "
        "was counted more than once, add --group none. If the rows are one series in order, --time none "
        "takes each as a step. Otherwise correct the time, or name another column with --time."
    )


def unnamed_groups(table: Table, free: list[Column], timed: bool) -> Column | None:
    """A column that seems to mark several series although no time repeats."""
    for column in label_columns(free):
        runs = [label for label, _ in groupby(cell for cell in column.cells if cell != "")]
        stacked = len(runs) == len(set(runs)) and "" not in column.cells
        name = quoted(column.name)
        measured = is_numeric(column) and names_measure(column.name) and not stacked
        if (names_group(column.name) and not measured) or (stacked and not timed):
            return column
        if stacked:
            table.notes.append(
                f"The rows were read as one series; if {name} marks several, use --group {name}."
            )
    return None


def refuse_unnamed_groups(table: Table, free: list[Column], timed: bool) -> None:
    if column := unnamed_groups(table, free, timed):
        name, labels = quoted(column.name), dict.fromkeys(cell for cell in column.cells if cell != "")
        raise InputError(
            f"The column {name} of {table.source} seems to mark separate series "
            f"({listing([quoted(text_of(label)) for label in labels])}). Use --group {name} to keep them "
            "apart, --each to fit each on its own, or --group none if they are one population."
        )
