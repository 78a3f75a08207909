"""Decides which columns hold the time and the counts, and keeps apart the series in one file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby, islice, pairwise

import numpy as np
from numpy.typing import NDArray

from popmap.data import names
from popmap.data.cells import is_date, is_missing, is_number, listing, number, text_of
from popmap.data.names import folded, names_group
from popmap.data.table import SAMPLE_ROWS, Column, Table
from popmap.errors import InputError, counted, quoted

ColumnChoice = str | Sequence[str] | Mapping[str, str] | None


def _present(column: Column) -> list[str | float]:
    return list(islice((cell for cell in column.cells if not is_missing(cell)), SAMPLE_ROWS))


def is_numeric(column: Column) -> bool:
    cells = _present(column)
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _holds_dates(column: Column) -> bool:
    cells = _present(column)
    return 2 * sum(is_date(cell) and not is_number(cell) for cell in cells) > len(cells)


def _steps(column: Column) -> list[float]:
    values = [number(cell, ".") or number(cell, ",") for cell in _present(column)]
    return [float(f"{b - a:.6g}") for a, b in pairwise(value for value in values if value is not None)]


def _is_steady(column: Column) -> bool:
    """True if the column mostly moves in equal steps, as times and row numbers do and counts do not."""
    steps = _steps(column)
    if len(steps) < 2:
        return False
    step, count = Counter(steps).most_common(1)[0]
    # A missed census is a multiple of the step, and the next group steps back.
    regular = step != 0 and all(abs(s / step % 1 - 0.5) > 0.45 or s / step < 0 for s in steps)
    return regular and count >= (0.5 if len(steps) > 3 and _is_ordered(column) else 0.61) * len(steps)


def _is_ordered(column: Column) -> bool:
    steps = _steps(column)
    return bool(steps) and (min(steps) > 0 or max(steps) < 0)


def _is_row_number(column: Column) -> bool:
    return set(_steps(column)) == {1} and number(_present(column)[0], ".") in (0, 1)


def without(columns: Sequence[Column], taken: Sequence[Column | None]) -> list[Column]:
    return [column for column in columns if not any(column is other for other in taken)]


def time_columns(table: Table, free: list[Column], counts_needed: int) -> list[Column]:
    """Find the time: one column, the columns of a year, a month and a day, or none."""
    free = [column for column in free if _present(column)]
    worded = [(column, set(words)) for column in free if (words := names.words(column.name))]
    kinds = (names.YEAR, names.MONTH, names.DAY)
    parts = [next((column for column, words in worded if words <= kind), None) for kind in kinds]
    dated = [column for column in free if _holds_dates(column)]
    if not dated and parts[0] and parts[1]:
        return [part for part in parts if part]
    numeric = [column for column in free if is_numeric(column)]
    # A short name such as H or T may as well be hosts or temperature, so its values must agree.
    named = [
        column
        for column in free
        if names.names_time(column.name)
        and (
            _is_steady(column) or _is_ordered(column) or (len(column.name) > 2 and len(free) > counts_needed)
        )
        and (len(column.name) > 1 or len(free) > counts_needed)
    ]
    if timelike := dated + without(named, dated):
        return [max(timelike, key=lambda c: (_holds_dates(c) or _is_steady(c), len(set(_present(c)))))]
    if len(numeric) <= counts_needed:
        return []
    if steady := [column for column in numeric if _is_steady(column)]:
        # Row numbers run on over a missed census, so real times come first while counts remain.
        times = [column for column in steady if not _is_row_number(column)]
        return times[:1] if times and len(numeric) > counts_needed + 1 else steady[:1]
    unnamed = not any(column.named for column in table.columns)
    return numeric[:1] if _is_ordered(numeric[0]) and unnamed and len(numeric) == counts_needed + 1 else []


def named_counts(table: Table, states: Sequence[str], choice: ColumnChoice) -> dict[str, Column]:
    """The columns that the user chose, by state: NAME, or STATE=NAME, or names in the states' order."""
    entries = [choice] if isinstance(choice, str) else choice or []
    pairs = []
    if isinstance(entries, Mapping):
        pairs = [(state, str(name)) for state, name in entries.items()]
    else:
        known = {names.folded(column.name) for column in table.columns}
        for index, entry in enumerate(entries):
            state, sign, name = str(entry).partition("=")
            if sign and names.folded(entry) not in known:
                pairs.append((state.strip(), name.strip()))
            elif len(entries) == len(states):
                pairs.append((states[index], str(entry)))
            else:
                raise InputError(
                    f"The model has {counted(len(states), 'state')} ({listing(states)}) and "
                    f"{len(entries)} --column. Give each state one: --column {states[0]}=NAME."
                )
    chosen = {}
    for state, name in pairs:
        if state not in states:
            raise InputError(
                f"--column names the state {quoted(state)}, but the model has {listing(states)}."
            )
        if state in chosen:
            raise InputError(f"--column gives the state {state} two columns. Keep one.")
        chosen[state] = table.column(name, "--column")
    return chosen


def namesakes(states: Sequence[str], free: list[Column]) -> dict[str, Column]:
    """The columns that bear the states' own names."""
    by_state = {}
    for state in states:
        same = [column for column in free if column.name == state] or [
            column for column in free if column.name not in states and column.name.lower() == state.lower()
        ]
        if len(same) == 1:
            by_state[state] = same[0]
    return by_state


def count_column(table: Table, state: str, free: list[Column]) -> Column:
    """The one column that can be the counts of a single species."""
    numeric = [column for column in free if is_numeric(column)]
    likely = numeric
    for is_unlikely in (
        _is_row_number,
        lambda column: len(set(_present(column))) == 1,
        lambda column: names.names_time(column.name) and _is_steady(column),
    ):
        likely = [column for column in likely if not is_unlikely(column)] or likely
    if len(likely) > 1:
        # Every bare formula calls its state x, so that name says nothing about a column.
        named = list(namesakes([state], likely).values()) if state != "x" else []
        named = named or [column for column in likely if names.names_count(column.name)]
        if len(named) == 1:
            others = listing([quoted(column.name) for column in without(likely, named)])
            table.notes.append(f"Left out {others}; --column chooses other counts.")
            return named[0]
        raise InputError(
            f"{table.source} has several columns that could be the counts: "
            f"{listing([quoted(column.name) for column in likely], 20)}. "
            "Choose one with --column NAME, or a pair with --stock NAME --recruits NAME."
        )
    if likely:
        return likely[0]
    if filled := [column for column in free if _present(column)]:
        return max(filled, key=lambda column: sum(text_of(cell)[0].isdigit() for cell in _present(column)))
    raise InputError(
        f"{table.source} has no column of counts, only "
        f"{listing([quoted(column.name) for column in without(table.columns, free)]) or 'empty ones'}. "
        "Add the counts, or name their column with --column NAME."
    )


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
    candidates = label_columns([*free, *([table.blocks] if table.blocks else [])])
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
    for column in label_columns(free):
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
