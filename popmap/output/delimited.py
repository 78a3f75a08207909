"""CSV and TSV: one header, tidy rows, LF ends, and floats that read back to the same bits."""

import csv
import io
from collections.abc import Iterable
from typing import TextIO

from popmap.output.cells import as_tree, native, rounded
from popmap.output.document import Cell, Chunk, Phrase, Stream, Table

_RUN_BY_SPREADSHEETS = ("=", "+", "-", "@", "\t", "\r")


def _plain(cell: Cell, digits: int | None) -> str:
    cell = native(cell)
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return repr(rounded(cell, digits))
    if isinstance(cell, complex):
        real, imaginary = rounded(cell.real, digits), rounded(cell.imag, digits)
        return f"{real!r}{imaginary:+}i" if imaginary else repr(real)
    if isinstance(cell, Phrase):
        return "".join(_plain(part, digits) for part in cell.parts)
    if isinstance(cell, list | tuple):
        return "; ".join(_plain(item, digits) for item in cell)
    return str(as_tree(cell) or cell)


def _guarded(cell: Cell, digits: int | None) -> str:
    text = _plain(cell, digits)
    dangerous = text.startswith(_RUN_BY_SPREADSHEETS) or text.lstrip().startswith(_RUN_BY_SPREADSHEETS)
    if not dangerous or isinstance(native(cell), int | float | complex):
        return text
    # Brackets guard a formula and leave it fit to paste back.
    return f"({text})" if as_tree(cell) else f"'{text}"


def _line(cells: Iterable[Cell], separator: str, digits: int | None) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerow([_guarded(cell, digits) for cell in cells])
    return buffer.getvalue().removesuffix("\r\n")


def _chunk(chunk: Chunk, separator: str, digits: int | None) -> str:
    lead = _line(chunk.lead, separator, digits) + separator if chunk.lead else ""
    columns = [native(column) for column in chunk.columns]
    if digits is not None:
        columns = [[rounded(x, digits) if isinstance(x, float) else x for x in column] for column in columns]
    rows = zip(*(map(repr, column) for column in columns), strict=True)
    return "".join([f"{lead}{separator.join(row)}\n" for row in rows])


def write_delimited(table: Table | Stream, out: TextIO, separator: str, digits: int | None) -> None:
    out.write(_line(table.columns, separator, digits) + "\n")
    if isinstance(table, Stream):
        for chunk in table.chunks:
            out.write(_chunk(chunk, separator, digits))
    else:
        for row in table.rows:
            out.write(_line(row, separator, digits) + "\n")
