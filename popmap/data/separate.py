"""Reads every series in a file by itself: each column of counts, each row of a wide table, or each group."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from popmap.data import roles
from popmap.data.blocks import align
from popmap.data.cells import is_missing, listing
from popmap.data.census import (
    Census,
    Choice,
    Roles,
    assemble,
    assign_roles,
    down_the_page,
    read_clock,
    select_series,
)
from popmap.data.groups import group_numbers, parting_columns, unnamed_groups
from popmap.data.names import names_count, names_summary
from popmap.data.numerals import decimal_mark
from popmap.data.reading import open_table
from popmap.data.source import Data, Dialect
from popmap.data.table import Column, Table
from popmap.data.times import Times
from popmap.errors import InputError, quoted

_ROWS_AT_ONCE = 500
Named = tuple[str, Census | InputError]


def read_each(data: Data, choice: Choice, dialect: Dialect, notes: list[str]) -> Iterator[Named]:
    """Each series' name, with its census or why it has none. What concerns them all is added to `notes`."""
    table, rows = open_table(data, dialect, choice.wanted)
    if not table.across:
        yield from _split(table, choice, notes)
        return
    rows, choice = select_series(table, rows, choice)
    # A row that is named, or that shares a group, may lie anywhere. Any others can be read a few at a time.
    at_once = None if choice.wanted or choice.states[1:] else _ROWS_AT_ONCE
    said: list[str] = []
    while some := list(islice(rows, at_once)):
        yield from _split(*down_the_page(replace(table, notes=[]), some, choice), said)
    notes += dict.fromkeys([*table.notes, *said])


def _split(table: Table, choice: Choice, notes: list[str]) -> Iterator[Named]:
    single = len(choice.states) == 1 and not choice.pair
    named = (
        [table.column(name, "--column") for name in choice.columns] if single and choice.columns[1:] else []
    )
    parts = assign_roles(table, replace(choice, column=None) if named else choice)
    if not (choice.group or parts.block_clocks or table.across):
        parts.groups = _likely_groups(table, parts)
        parts.free = roles.without(parts.free, parts.groups)
    series, labels = group_numbers(table, parts.groups)
    if named or not parts.counted:
        if not single:
            raise roles.unnamed_states(table, choice.states)
        columns = named or _count_columns(table, parts, series.tolist())
        sets = [{choice.states[0]: column} for column in columns]
    else:
        sets = [parts.counted]
    times = None if parts.block_clocks else read_clock(table, parts.clock, series)
    members = np.split(np.argsort(series, kind="stable"), np.cumsum(np.bincount(series))[:-1])
    clock = f", with time from {quoted(times.name)}" if times and times.name else ""
    by = [quoted(column.name) for column in parts.groups]
    what = " and ".join([*(["row" if table.across else "column"] if sets[1:] or not by else []), *by])
    notes += [f"Each {what} is a series{clock}.", *table.notes]
    for counted in sets:
        name = " and ".join(column.name for column in counted.values())
        whole = table if not parts.groups else _with_one_mark(table, list(counted.values()))
        for label, rows in zip(labels, members, strict=True):
            if parts.groups and not label and times and np.isnan(times.values[rows]).all():
                continue  # such as a row of units
            title = f"{label}: {name}" if label and sets[1:] else label or name
            try:
                yield title, _one(whole, choice, replace(parts, counted=counted), times, rows.tolist())
            except InputError as error:
                yield title, error


def _with_one_mark(table: Table, columns: list[Column]) -> Table:
    """The whole column settles what 1,098 means, for every group alike."""
    try:
        marks = {table.dialect.decimal or decimal_mark(replace(table, notes=[]), c) for c in columns}
    except InputError:
        return table  # each group that is in doubt will say so
    return replace(table, dialect=replace(table.dialect, decimal=marks.pop())) if len(marks) == 1 else table


def _one(table: Table, choice: Choice, parts: Roles, times: Times | None, rows: list[int]) -> Census:
    used = [*parts.counted.values(), *parts.covariates.values()]
    if times is None:
        part = table.part(table.columns, rows)
        copy = dict(zip(map(id, table.columns), part.columns, strict=True))
        used = [copy[id(column)] for column in used]
        clock = [align(part, [copy[id(column)] for column in parts.block_clocks], used)]
    else:
        part = table.part([*used, *parts.clock], rows)
        used, clock = part.columns[: len(used)], part.columns[len(used) :]
    alone = np.zeros(len(part.lines), dtype=np.int64)
    own = replace(times, values=times.values[rows]) if times and clock else read_clock(part, clock, alone)
    counted = dict(zip(parts.counted, used, strict=False))
    covariates = dict(zip(parts.covariates, used[len(counted) :], strict=True))
    return assemble(part, choice, Roles(counted, clock, [], covariates, [], []), own, alone, [""])


def _likely_groups(table: Table, parts: Roles) -> list[Column]:
    keys = [column.cells for column in parts.clock]
    timed = [key for key in zip(*keys, strict=True) if not any(map(is_missing, key))]
    if len(set(timed)) < len(timed):
        return parting_columns(table, parts.free, keys)
    column = unnamed_groups(replace(table, notes=[]), parts.free, bool(parts.clock))
    return [column] if column else []


def _count_columns(table: Table, parts: Roles, series: list[int]) -> list[Column]:
    if table.across:
        return parts.free
    likely = roles.possible_counts(parts.free)
    if not likely:
        return [roles.count_column(table, "x", parts.free)]
    # A column with no counts at all is a series that fails, unless it is there for remarks.
    empty = [c for c in parts.free if all(map(is_missing, c.cells)) and not names_summary(c.name)]
    kept = roles.without(parts.free, roles.without(parts.free, [*likely, *empty]))
    if parts.groups:
        # Beside groups, other numbers are mostly facts about each group, or about each census.
        varying = [c for c in likely if len(set(zip(series, c.cells, strict=True))) > max(series) + 1]
        counts = [column for column in varying if names_count(column.name)]
        kept = counts if len(counts) == 1 else varying or likely
    if others := roles.without([c for c in parts.free if roles.is_numeric(c)], kept):
        names = listing([quoted(column.name) for column in others])
        table.notes.append(f"Left out {names}; --column chooses other counts.")
    return kept
