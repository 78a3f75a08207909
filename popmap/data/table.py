"""The table in a file or in memory: named columns of cells, with the line that each row came from."""

import numbers
import os
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from typing import Any, cast

from popmap.data.cells import Cell, Row, is_number, listing, on_lines, row_text, text_of
from popmap.data.cells import number as value_of
from popmap.data.delimited import Comment, split_text
from popmap.data.layout import (
    Layout,
    filled_width,
    find_layout,
    is_blank,
    is_footer,
    rejoined,
    rows_across,
    true_width,
)
from popmap.data.names import folded
from popmap.data.source import Data, Dialect, decode, read_source
from popmap.errors import InputError, quoted, suggestion

SAMPLE_ROWS = 1000
_LONGEST_FOOTER = 50
_MOST_PADDING = 50_000_000


@dataclass
class Column:
    name: str
    cells: list[Cell]
    named: bool = True
    alias: str = ""
    line: int | None = None  # of all its cells, in a table that runs across the page

    def sample(self) -> list[Cell]:
        """Cells from the whole length of the column."""
        return self.cells[:: max(1, len(self.cells) // SAMPLE_ROWS)]


@dataclass
class Table:
    source: str
    columns: list[Column]
    lines: Sequence[int]
    dialect: Dialect
    notes: list[str]
    delimiter: str | None = None  # None where the cells were never text
    breaks: list[int] = field(default_factory=list)  # rows that follow an empty row or a repeated header
    blocks: Column | None = None  # for blocks printed side by side, the one that each row came from
    hides_errors: bool = False  # an error cell cannot be told from an empty one

    def column(self, wanted: str, flag: str) -> Column:
        """Find a column by its name, in any letter case, or by its position from 1."""
        columns = [*self.columns, *([self.blocks] if self.blocks else [])]
        key = folded(wanted)
        for matches in (
            [c for c in columns if c.name == wanted],
            [c for c in columns if folded(c.name) == key],
            [c for c in columns if key and key in (folded(c.alias), folded(re.split(r"[(\[]", c.name)[0]))],
            [c for position, c in enumerate(columns, 1) if key in (str(position), f"column {position}")],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                positions = [i for i, c in enumerate(columns, 1) if any(c is other for other in matches)]
                raise InputError(
                    f"{self.source} has several columns called {quoted(wanted)}. "
                    f"Give {flag} the position of one: {listing(positions)}."
                )
        names = [c.name for c in columns]
        raise InputError(
            f"{self.source} has no column {quoted(wanted)} for {flag}.{suggestion(wanted, names)} "
            f"Its columns are {listing([quoted(name) for name in names], 20)}."
        )

    def bad_cell(self, column: Column, row: int, complaint: str) -> InputError:
        return InputError(
            f"{self.source}, line {column.line or self.lines[row]}, column {quoted(column.name)}: "
            f"{quoted(text_of(column.cells[row]))} {complaint}"
        )

    def keep(self, rows: list[int]) -> None:
        """Drop all other rows."""
        for column in (*self.columns, *([self.blocks] if self.blocks else [])):
            column.cells = [column.cells[row] for row in rows]
        self.lines = [self.lines[row] for row in rows]
        breaks = set(self.breaks)
        self.breaks = [index for index, row in enumerate(rows) if row in breaks]


def read_table(data: Data, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """Read a file, a stream, a mapping of names to columns (or a data frame), or a sequence of counts."""
    if not isinstance(data, str | os.PathLike) and not hasattr(data, "read"):
        return _from_memory(data, dialect)
    name, content = read_source(cast(str, data))
    notes: list[str] = []
    if isinstance(content, bytes):
        from popmap.data import workbook

        if workbook.is_workbook(content):
            rows, hides_errors = workbook.read_sheet(name, content, dialect.sheet, notes)
            return _from_rows(Table(name, [], [], dialect, notes, hides_errors=hides_errors), iter(rows))
        content = decode(name, content, dialect.encoding, wanted, notes)
    if dialect.sheet is not None:
        raise InputError(f"{name} is a text file, which has no sheets. Leave out --sheet.")
    delimiter, text_rows = split_text(name, content, dialect, notes)
    return _from_rows(Table(name, [], [], dialect, notes, delimiter), text_rows)


def _from_memory(data: Any, dialect: Dialect) -> Table:
    def cell(value: Any) -> Cell:
        return float(value) if isinstance(value, numbers.Real) else str(value).strip()

    try:
        if hasattr(data, "items") and getattr(data, "ndim", 2) == 2:
            columns = [Column(str(name), [cell(value) for value in values]) for name, values in data.items()]
        elif (rows := list(data)) and isinstance(rows[0], Iterable) and not isinstance(rows[0], str):
            across = enumerate(zip(*rows, strict=True), 1)
            columns = [
                Column(f"column {i}", [cell(value) for value in values], False) for i, values in across
            ]
        else:
            columns = [Column("count", [cell(value) for value in rows])]
        (length,) = {len(column.cells) for column in columns}
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "The data must be a path, an open file, a sequence of counts, or a mapping of names to "
            "columns that all have the same length."
        ) from None
    return Table("the data", columns, range(1, length + 1), dialect, [])


def _from_rows(table: Table, rows: Iterator[Row]) -> Table:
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
    if filled < SAMPLE_ROWS and _lies_across(table, head):
        return table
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
    return table


def _lies_across(table: Table, rows: list[Row]) -> bool:
    across = rows_across(table.source, rows)
    if not across:
        return False
    for index, (line, name, cells) in enumerate(across, 1):
        table.columns.append(Column(name or f"column {index}", cells, bool(name), line=line))
    table.lines = [across[-1][0]] * len(across[0][2])
    table.notes.append("The table runs across the page, so each row was read as a column.")
    return True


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
