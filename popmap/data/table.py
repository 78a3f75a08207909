"""A table: named columns of cells, with the line that each row came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from popmap.data.cells import Cell, listing, on_lines, text_of
from popmap.data.names import folded
from popmap.data.source import Dialect
from popmap.data.wide import Across
from popmap.errors import InputError, quoted, suggestion

SAMPLE_ROWS = 1000


@dataclass
class Column:
    name: str
    cells: list[Cell]
    named: bool = True
    alias: str = ""
    line: int | None = None  # of all its cells, in a table that runs across the page
    labels: Sequence[str] = ()  # there, what stands beside its counts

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
    across: Across | None = None  # the header, if the rows of the file have become the columns

    def column(self, wanted: str, flag: str) -> Column:
        """Find a column by its name, in any letter case, or by its position from 1."""
        columns = [*self.columns, *([self.blocks] if self.blocks else [])]
        key = folded(wanted)
        for matches in (
            [c for c in columns if c.name == wanted],
            [c for c in columns if folded(c.name) == key],
            [c for c in columns if key and key in (folded(c.alias), folded(re.split(r"[(\[]", c.name)[0]))],
            [c for c in columns if key and key in map(folded, c.labels)],
            [c for position, c in enumerate(columns, 1) if key in (str(position), f"column {position}")],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches and self.across:
                raise InputError(
                    f"{self.source} has several rows called {quoted(wanted)} "
                    f"({on_lines([column.line for column in matches])}). Keep one with --where NAME=VALUE, "
                    "or fit them all with --each."
                )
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

    def part(self, columns: Sequence[Column], rows: Sequence[int]) -> "Table":
        """A copy of some of the cells, with no notes yet."""
        part = replace(self, columns=[replace(column) for column in columns], notes=[], blocks=None)
        part.keep(rows)
        return part

    def bad_cell(self, column: Column, row: int, complaint: str) -> InputError:
        return InputError(
            f"{self.source}, line {column.line or self.lines[row]}, column {quoted(column.name)}: "
            f"{quoted(text_of(column.cells[row]))} {complaint}"
        )

    def keep(self, rows: Sequence[int]) -> None:
        """Drop all other rows."""
        for column in (*self.columns, *([self.blocks] if self.blocks else [])):
            column.cells = [column.cells[row] for row in rows]
        self.lines = [self.lines[row] for row in rows]
        breaks = set(self.breaks)
        self.breaks = [index for index, row in enumerate(rows) if row in breaks]
