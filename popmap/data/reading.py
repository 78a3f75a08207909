"""Makes a table of the rows in a file, or of data in memory."""

import numbers
import os
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from typing import Any, cast

from popmap.data.cells import Cell, Row, is_number, on_lines, row_text, text_of
from popmap.data.cells import number as value_of
from popmap.data.delimited import Comment, split_text
from popmap.data.layout import (
    Layout,
    filled_width,
    find_layout,
    is_blank,
    is_footer,
    rejoined,
    true_width,
)
from popmap.data.names import folded, names_time
from popmap.data.source import Data, Dialect, decode, read_source
from popmap.data.table import SAMPLE_ROWS, Column, Table
from popmap.data.wide import Across, Series, find_across, lone_row
from popmap.errors import InputError, quoted

_LONGEST_FOOTER = 50
_MOST_PADDING = 50_000_000


def open_table(data: Data, dialect: Dialect, wanted: Sequence[str]) -> tuple[Table, Iterator[Series]]:
    """The table. One that runs across the page is still empty, and its rows are read as they are wanted."""
    if not isinstance(data, str | os.PathLike) and not hasattr(data, "read"):
        return _from_memory(data, dialect, wanted)
    table, rows = open_rows(data, dialect, wanted)
    return _from_rows(table, rows, wanted)


def open_rows(data: Data, dialect: Dialect, wanted: Sequence[str] = ()) -> tuple[Table, Iterator[Row]]:
    """A file's rows of cells, and an empty table that says how they were read."""
    name, content = read_source(cast(str, data))
    notes: list[str] = []
    if isinstance(content, bytes):
        from popmap.data import workbook

        if workbook.is_workbook(content):
            rows, hides_errors = workbook.read_sheet(name, content, dialect.sheet, notes)
            return Table(name, [], [], dialect, notes, hides_errors=hides_errors), iter(rows)
        content = decode(name, content, dialect.encoding, wanted, notes)
    if dialect.sheet is not None:
        raise InputError(f"{name} is a text file, which has no sheets. Leave out --sheet.")
    delimiter, text_rows = split_text(name, content, dialect, notes)
    return Table(name, [], [], dialect, notes, delimiter), text_rows


def turned(table: Table, rows: Iterable[Series]) -> Table:
    """For a table that runs across the page: its times, and then each of these rows, as columns."""
    if not (across := table.across):
        return table
    columns = [Column(across.time_name, across.times, line=across.line)]
    for row in rows:
        name = across.name(row)
        shown = name or f"column {len(columns) + 1}"
        columns.append(Column(shown, row.values, bool(name), line=row.line, labels=row.labels))
    lines = [columns[-1].line or 0] * len(across.times)
    return replace(table, columns=columns, lines=lines, notes=list(table.notes))


def _from_memory(data: Any, dialect: Dialect, wanted: Sequence[str]) -> tuple[Table, Iterator[Series]]:
    def cell(value: Any) -> Cell:
        return float(value) if isinstance(value, numbers.Real) else str(value).strip()

    try:
        if hasattr(data, "items") and getattr(data, "ndim", 2) == 2:
            columns = [Column(str(name), [cell(value) for value in values]) for name, values in data.items()]
        elif (rows := list(data)) and isinstance(rows[0], Iterable) and not isinstance(rows[0], str):
            numbered = enumerate(zip(*rows, strict=True), 1)
            columns = [
                Column(f"column {i}", [cell(value) for value in values], False) for i, values in numbered
            ]
        else:
            columns = [Column("count", [cell(value) for value in rows])]
        # A data frame or a series often keeps its years in its index.
        index = str(getattr(getattr(data, "index", None), "name", ""))
        if names_time(index) and not any(names_time(column.name) for column in columns):
            columns.insert(0, Column(index, [cell(value) for value in data.index]))
        (length,) = {len(column.cells) for column in columns}
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "The data must be a path, an open file, a sequence of counts, or a mapping of names to "
            "columns that all have the same length."
        ) from None
    table = Table("the data", columns, range(1, length + 1), dialect, [])
    header: Row = (0, [column.name for column in columns])
    body = (
        (line, list(cells)) for line, cells in enumerate(zip(*(c.cells for c in columns), strict=True), 1)
    )
    head = [header, *islice(body, SAMPLE_ROWS)]
    across = find_across(table.source, head, wanted)
    named = {folded(column.name) for column in columns[across.start :]} if across else set()
    if across and across.line == 0 and across.start and named.isdisjoint(map(folded, wanted)):
        return _running_across(replace(table, columns=[]), across, chain(head, body))
    return table, iter(())


def _running_across(table: Table, across: Across, rows: Iterable[Row]) -> tuple[Table, Iterator[Series]]:
    table.notes.append("The table runs across the page, so each row was read as a column.")
    return replace(table, across=across), across.checked(rows)


def _from_rows(table: Table, rows: Iterator[Row], wanted: Sequence[str]) -> tuple[Table, Iterator[Series]]:
    head: list[Row] = []
    filled = 0
    for row in rows:
        if not is_blank(row[1]):
            filled += 1
        elif len(head) > 1 and is_blank(head[-1][1]) and is_blank(head[-2][1]):
            head.pop()  # so that any number of comments or empty lines takes no memory
        head.append(row)
        if filled == SAMPLE_ROWS:
            break
    if lone := lone_row(head):
        table.notes.append("The table runs across the page, so its row was read as a column.")
        column = Column("column 1", lone[1], False, line=lone[0])
        return replace(table, columns=[column], lines=[lone[0]] * len(column.cells)), iter(())
    if across := find_across(table.source, head, wanted):
        return _running_across(table, across, chain(head, rows))
    layout = find_layout(head)
    guessed_spaces = table.delimiter == " " and not table.dialect.delimiter
    if layout and guessed_spaces and (width := true_width(table.source, head, layout, table.notes)):
        head[layout.start :] = [(number, rejoined(cells, width)) for number, cells in head[layout.start :]]
        rows = ((number, rejoined(cells, width)) for number, cells in rows)
        layout = find_layout(head)
    if layout is None:
        what = "has no rows of numbers" if filled else "is empty"
        raise InputError(f"{table.source} {what}. A census needs one row for each count, such as 1908,1098.")
    above = [number for number, cells in head[: layout.top] if not is_blank(cells)]
    if above:
        table.notes.append(f"Skipped the text above the table ({on_lines(above)}).")
    _fill(table, layout, chain(islice(head, layout.start, None), rows))
    table.columns = [c for c in table.columns if c.named or not is_blank(c.cells)]
    return table, iter(())


def _fill(table: Table, layout: Layout, rows: Iterator[Row]) -> None:
    names, aliases = list(layout.names), list(layout.aliases)
    first = next(rows)
    # Between spaces, one long row is a split number and no sign of another column.
    usual = table.delimiter != " " or len(names) in layout.numeric or not is_number(first[1][-1])
    if names and filled_width(first[1]) == len(names) + 1 and table.delimiter != "," and usual:
        # R writes no name above its row names.
        at = 0 if text_of(first[1][0]) in ("0", "1") and table.delimiter else len(names)
        names.insert(at, "")
        aliases.insert(at, "")
    width = len(names) or layout.width
    block = _block_width(names)
    cells_read: list[Cell] = []
    lines = array("q")
    footer: list[Row] = []
    surplus, blank, padding = [], False, 0
    short: list[Row] = []  # between spaces, only blocks side by side explain these

    def too_short(number: int, cells: list[Cell]) -> InputError:
        return InputError(
            f"{table.source}, line {number}: {row_text(cells)} fills {len(cells)} of the {width} "
            "columns. Write NA for each missing value."
        )

    def add(number: int, cells: list[Cell]) -> None:
        nonlocal padding
        if len(cells) > width:
            if _has_surplus(table, number, cells, width):
                surplus.append(number)
            cells = cells[:width]
        elif len(cells) < width:
            padding += width - len(cells)
            if padding > _MOST_PADDING:
                raise too_short(number, cells)
            if table.delimiter == " " and 1 < len(cells) <= layout.numeric[-1]:
                short.append((number, cells))
            cells = [*cells, *[""] * (width - len(cells))]
        cells_read.extend(cells)
        lines.append(number)

    for number, cells in chain([first], rows):
        if is_blank(cells) or (names and cells[: len(layout.names)] == layout.names):
            blank = blank or not isinstance(cells, Comment)
            continue
        lead = cells[0]
        if isinstance(lead, str) and not lead[:1].isdigit() and lines and is_footer(cells, layout.numeric):
            footer.append((number, cells))
            if len(footer) <= _LONGEST_FOOTER:
                continue
            number, cells = footer.pop()
        for row in footer:  # more data follows, so these are not below the table
            add(*row)
        footer.clear()
        if blank:
            table.breaks.append(len(lines))
            blank = False
        add(number, cells)

    if footer:
        where = on_lines([number for number, _ in footer])
        table.notes.append(f"Skipped {row_text(footer[0][1])} below the table ({where}).")
    if surplus:
        table.notes.append(f"Ignored what stands to the right of the table ({on_lines(surplus)}).")
    table.lines = lines
    for i in range(width):
        name, alias = (names[i], aliases[i]) if names else ("", "")
        table.columns.append(
            Column(name or alias or f"column {i + 1}", cells_read[i::width], bool(name or alias), alias)
        )
    filled = [c for i, c in enumerate(table.columns) if (names[i] if names else not is_blank(c.cells))]
    if not names:
        block = next((size for size in (2, 3, 4) if _times_run_on(filled, size)), 0)
    for number, cells in short:
        if not block or len(cells) % block:
            raise too_short(number, cells)
    if block:
        _stack(table, filled, block)


def _has_surplus(table: Table, number: int, cells: list[Cell], width: int) -> bool:
    extra = [cell for cell in cells[width:] if cell != ""]
    if extra and table.delimiter in (",", " ") and is_number(cells[width]):
        line = quoted(table.delimiter.join(map(text_of, cells[:40])))
        raise InputError(
            f"{table.source}, line {number}: {line} has more "
            f'cells than the table\'s {width} columns. Put a number such as "1{table.delimiter}098" in '
            "quotes, or write it without the separator."
        )
    return bool(extra)


def _block_width(names: list[str]) -> int:
    """The number of names that repeat across the page (`Year, N, Year, N`), or 0 if none do."""
    keys = [re.sub(r"[._]\d+$", "", folded(name)) for name in names if name]
    if len(keys) < 4 or keys[0] not in keys[1:]:
        return 0
    size = keys.index(keys[0], 1)
    return size if size > 1 and keys == keys[:size] * (len(keys) // size) else 0


def _times_run_on(columns: list[Column], size: int) -> bool:
    """Without a header, blocks show in their first columns taking up the times where the last left off."""
    if len(columns) < 2 * size or len(columns) % size or len(columns[0].cells) > SAMPLE_ROWS:
        return False
    cells = [cell for column in columns[::size] for cell in column.cells if cell != ""]
    times = [value for cell in cells if (value := value_of(cell, ".")) is not None]
    steps = {f"{b - a:.6g}" for a, b in pairwise(times)}
    return len(times) == len(cells) > len(columns) and len(steps) == 1 and steps != {"0"}


def _stack(table: Table, named: list[Column], size: int) -> None:
    blocks = [named[i : i + size] for i in range(0, len(named), size)]
    table.columns = [
        replace(column, cells=[cell for block in blocks for cell in block[i].cells])
        for i, column in enumerate(blocks[0])
    ]
    table.blocks = Column("block", [float(i) for i in range(1, len(blocks) + 1) for _ in table.lines])
    table.lines = list(table.lines) * len(blocks)
    table.keep([row for row in range(len(table.lines)) if any(c.cells[row] != "" for c in table.columns)])
    table.notes.append(f"The columns repeat across the page, so the {len(blocks)} blocks were read as one.")
