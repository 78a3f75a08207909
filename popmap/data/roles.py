"""Decides which columns hold the time and the counts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise

from popmap.data import names
from popmap.data.cells import is_date, is_missing, is_number, listing, number, text_of
from popmap.data.names import folded
from popmap.data.table import SAMPLE_ROWS, Column, Table
from popmap.errors import InputError, counted, quoted
from popmap.model.notes import Note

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
    gone = set(map(id, taken))
    return [column for column in columns if id(column) not in gone]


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


def is_constant(column: Column) -> bool:
    return len(set(_present(column))) == 1


def better_namesakes(table: Table, chosen: dict[str, Column], free: list[Column]) -> dict[str, Column]:
    """A column that bears a state's name but never changes is likelier a code, such as a treatment."""
    better = dict(chosen)
    for state, column in chosen.items():
        if not is_constant(column) or len(column.cells) < 3:
            continue
        others = [c for c in without(free, list(better.values())) if is_numeric(c) and not is_constant(c)]
        alike = [other for other in others if folded(other.name).startswith(folded(state))]
        better[state] = alike[0] if len(alike) == 1 else column
        outcome = (
            f"so {state} was read from {quoted(alike[0].name)}"
            if len(alike) == 1
            else (f"so it may not be the counts of {state}")
        )
        text = f"the column {quoted(column.name)} never changes, {outcome}."
        table.notes.append(Note(f"{text} --column {state}=NAME chooses another.", "warning"))
    return better


def possible_counts(free: list[Column]) -> list[Column]:
    """The columns of numbers, less row numbers and times while any others remain."""
    likely = [column for column in free if is_numeric(column)]
    for is_unlikely in (_is_row_number, lambda column: names.names_time(column.name) and _is_steady(column)):
        likely = [column for column in likely if not is_unlikely(column)] or likely
    return likely


def count_column(table: Table, state: str, free: list[Column]) -> Column:
    """The one column that can be the counts of a single species."""
    likely = possible_counts(free)
    likely = [column for column in likely if not is_constant(column)] or likely
    if len(likely) > 1:
        # Every bare formula calls its state x, so that name says nothing about a column.
        named = list(namesakes([state], likely).values()) if state != "x" else []
        named = named or [column for column in likely if names.names_count(column.name)]
        if len(named) == 1:
            others = listing([quoted(column.name) for column in without(likely, named)])
            table.notes.append(f"Left out {others}; --column chooses other counts.")
            return named[0]
        advice = "a pair with --stock NAME --recruits NAME"
        if table.across and any(table.across.labels):
            advice = f"by a label with --where {quoted(next(filter(None, table.across.labels)) + '=VALUE')}"
        raise InputError(
            f"{table.source} has several {'rows' if table.across else 'columns'} that could be the counts: "
            f"{listing([quoted(column.name) for column in likely], 20)}. "
            f"Choose one with --column NAME, or {advice}, or fit them all with --each."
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


def unnamed_states(table: Table, states: Sequence[str]) -> InputError:
    return InputError(
        f"Say which column of {table.source} holds each state: "
        f"{' '.join(f'--column {state}=NAME' for state in states[:6])}. "
        f"Its columns are {listing([quoted(column.name) for column in table.columns], 20)}."
    )
