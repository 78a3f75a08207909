"""Blocks side by side that each have a time column of their own, as in `day, prey, day, predator`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from popmap.data import names
from popmap.data.cells import Cell, is_missing, text_of
from popmap.data.roles import is_numeric
from popmap.data.table import Column, Table
from popmap.errors import InputError, quoted


def _place(table: Table, column: Column) -> int:
    return next(i for i, other in enumerate(table.columns) if other is column)


def block_clocks(table: Table) -> list[Column]:
    """The time column of each block, or nothing if the table is one block."""
    by_unit: dict[str, list[Column]] = {}
    for column in table.columns:
        if names.names_time(column.name) and not column.line:
            unit = next(word for word in names.words(column.name) if names.names_time(word))
            by_unit.setdefault(unit, []).append(column)
    for clocks in by_unit.values():
        places = [_place(table, clock) for clock in clocks]
        between = [table.columns[a + 1 : b] for a, b in itertools.pairwise(places)]
        # Each block has counts on the same side of its time.
        outer = table.columns[places[-1] + 1 :] or table.columns[: places[0]]
        if between and all(any(map(is_numeric, part)) for part in (*between, outer)):
            return clocks
    return []


def own_clock(table: Table, clocks: list[Column], column: Column) -> Column:
    """The time column of this column's block."""
    place = _place(table, column)
    before = [clock for clock in clocks if _place(table, clock) < place]
    after = clocks[len(before) :]
    times_lead = any(map(is_numeric, table.columns[_place(table, clocks[-1]) + 1 :]))
    return before[-1] if before and (times_lead or not after) else after[0]


def align(table: Table, clocks: list[Column], used: Sequence[Column]) -> Column:
    """Put the `used` columns on one time column, which is returned. Blocks are joined where times agree."""
    own = [own_clock(table, clocks, column) for column in used]
    if all(clock.cells == own[0].cells for clock in own):
        if any(clock.cells != own[0].cells for clock in clocks):
            table.notes.append(
                f"Each block has its own times, and those in column {_place(table, own[0]) + 1} were used."
            )
        filled = zip(own[0].cells, *(column.cells for column in used), strict=True)
        table.keep([row for row, cells in enumerate(filled) if any(cell != "" for cell in cells)])
        return own[0]
    lines: dict[Cell, int] = {}
    by_time = []
    for column, clock in zip(used, own, strict=True):
        cells: dict[Cell, Cell] = {}
        for time, cell, line in zip(clock.cells, column.cells, table.lines, strict=True):
            if time in cells:
                raise InputError(
                    f"{table.source}, line {line}: the block of {quoted(column.name)} has the time "
                    f"{quoted(text_of(time))} twice, so it cannot be matched with the others. Keep one."
                )
            if not is_missing(time):
                cells[time] = cell
                lines.setdefault(time, line)
        by_time.append(cells)
    for column, cells in zip(used, by_time, strict=True):
        column.cells = [cells.get(time, "") for time in lines]
    joined = replace(own[0], cells=list(lines))
    table.columns, table.lines, table.breaks = [joined, *used], list(lines.values()), []
    table.notes.append("Each block has its own times, so the blocks were matched by time.")
    return joined
