"""CSV and TSV: one header, tidy rows, LF ends, and floats that read back to the same bits."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, TextIO

from popmap.output.cells import as_tree, native, rounded
from popmap.output.document import Cell, Chunk, Phrase, Stream, Table

_RUN_BY_SPREADSHEETS = ("=", "+", "-", "@", "\t", "\r")
_FIFTH_PLACE = re.compile(r"0\.0000(?<!\d0\.0000)(\d)(\d*)")
_FEWEST_FOR_ORJSON = 64  # a short run does not wait for the import
_ROWS_AT_ONCE = 4096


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


def _cells(column: Any) -> Sequence[Cell]:
    return column.tolist() if hasattr(column, "tolist") else column


def _numbers(column: Any) -> list[str] | None:
    """What `repr` gives for each number, several times faster. None if there is text or the like."""
    import orjson

    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    if kind in "fiu" and not hasattr(column, "mask"):
        column = column.astype(float if kind == "f" else f"{kind}8", order="C", copy=False)
        option = orjson.OPT_SERIALIZE_NUMPY
    elif isinstance(column, range) or set(map(type, column := _cells(column))) <= {int, float, type(None)}:
        column, option = list(column), 0
    else:
        return None
    try:
        text = orjson.dumps(column, option=option)[1:-1].decode() + ","
    except TypeError:  # an integer beyond 64 bits
        return None
    if not option and "n" in text and text.count("null") == column.count(None):
        text = text.replace("null", "")
    texts = (_laid_out_as_repr(text) if "." in text or "e" in text else text).split(",")
    texts.pop()
    if "n" in text:  # null: an empty cell, an infinity or NaN
        pairs = zip(texts, _cells(column), strict=True)
        texts = [text if text != "null" else "" if x is None else repr(x) for text, x in pairs]
    return texts


def _laid_out_as_repr(text: str) -> str:
    """orjson has the digits of repr, but writes 1e+16, 1e-07 and 1.2e-05 as 1e16, 1e-7 and 0.000012."""
    import orjson

    if "e" in text:
        if b"+" not in orjson.dumps(1e16):  # recent versions write the sign
            text = text.replace("e", "e+").replace("e+-", "e-")
        for digit in "6789":
            text = text.replace(f"e-{digit},", f"e-0{digit},")
    pieces = _FIFTH_PLACE.split(text) if "0.0000" in text else [text]
    if len(pieces) == 1:
        return text
    # Slices fill this in several times faster than a substitution does.
    parts = ["", "", ".", "", "e-05"] * (len(pieces) // 3) + [""]
    parts[::5], parts[1::5], parts[3::5] = pieces[::3], pieces[1::3], pieces[2::3]
    return "".join(parts).replace(".e", "e")


def _texts(column: Sequence[Cell], separator: str, digits: int | None) -> list[str]:
    if digits is not None:
        column = [rounded(x, digits) if isinstance(x, float) else x for x in _cells(column)]
    if len(column) >= _FEWEST_FOR_ORJSON and (texts := _numbers(column)):
        return texts

    def field(cell: Cell) -> str:
        return _line([cell, None], separator, digits)[:-1]  # alone in a row, an empty cell would be quoted

    word, texts, cells = cache(field), [], _cells(column)
    if set(map(type, cells)) == {str}:
        return list(map(word, cells))
    for cell in cells:
        if type(cell) in (float, int):
            texts.append(repr(cell))
        else:
            texts.append(word(cell) if cell is None or type(cell) is str else field(cell))
    return texts


def _chunk(chunk: Chunk, separator: str, digits: int | None) -> Iterator[str]:
    lead = _line([*chunk.lead, 0], separator, digits)[:-1]
    row = [*[separator] * (2 * len(chunk.columns) - 1), "\n" + lead]
    # A few rows at a time stay in the processor's cache.
    for start in range(0, len(chunk.columns[0]), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        columns = [_texts(column[rows], separator, digits) for column in chunk.columns]
        parts = row * len(columns[0])
        for index, texts in enumerate(columns):
            parts[2 * index :: len(row)] = texts
        parts[0], parts[-1] = lead + parts[0], "\n"
        yield "".join(parts)


def write_delimited(table: Table | Stream, out: TextIO, separator: str, digits: int | None) -> None:
    # A state or parameter may be named like a later column, which then gives way.
    header = [key + "_" * table.columns[:index].count(key) for index, key in enumerate(table.columns)]
    out.write(_line(header, separator, digits) + "\n")
    if isinstance(table, Stream):
        for chunk in table.chunks:
            out.writelines(_chunk(chunk, separator, digits))
    else:
        for row in table.rows:
            out.write(_line(row, separator, digits) + "\n")
