"""Reads a projection matrix as people save it: bare, or with its stages named on either side or both."""

import numbers
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from popmap.data.cells import Cell, Row, is_missing, is_number, is_word, listing, number, on_lines, text_of
from popmap.data.delimited import Comment
from popmap.data.layout import filled_width
from popmap.data.names import folded, names_count, names_index, names_margin, names_vital_rate
from popmap.data.numerals import decimal_mark
from popmap.data.reading import open_rows
from popmap.data.source import Data, Dialect
from popmap.data.table import Column, Table
from popmap.errors import InputError, counted, quoted
from popmap.model.equations import MOST_STATES

_MOST_LINES = 10_000
_FRACTION = re.compile(r"(\d{1,15}) ?/ ?([1-9]\d{0,14})", re.ASCII)
_DASHES = ("-", "--", "–", "—", ".")  # what journals print for a move that does not happen
_BLANKS = ("", *_DASHES)
# What R, pandas and spreadsheets call a row or a column that has no name.
_AUTOMATIC = re.compile(r"(?:v|x|x\.|col(?:umn)? ?|row ?|unnamed: )?(\d+)")


class StageMatrix(NamedTuple):
    source: str
    entries: list[list[float]]
    labels: list[str] | None
    notes: list[str]


def read_matrix(data: Data, dialect: Dialect) -> StageMatrix:
    table, rows = _opened(data, dialect)
    rows = _without_margins(rows, table.notes)
    top, bottom = _extent(table.source, rows)
    outside = [*rows[: max(top - 1, 0)], *rows[bottom:]]
    body = [row for row in rows[top:bottom] if not isinstance(row[1], Comment)]
    margin = min(next(i for i, cell in enumerate(cells) if cell != "") for _, cells in body)
    across, down, body = _labelled([(line, cells[margin:]) for line, cells in body], table.notes)
    if top and not across:
        names = [text_of(cell) for cell in rows[top - 1][1] if cell != ""]
        _refuse_other_tables(table.source, names, len(body[0][1]), down)
        if len(names) in (len(body), len(body) + bool(down)):
            across = names[-len(body) :]
        else:
            outside.append(rows[top - 1])
    if skipped := sorted(line for line, cells in outside if not isinstance(cells, Comment)):
        table.notes.append(f"Skipped the text beside the matrix ({on_lines(skipped)}).")
    _require_square(table.source, body)
    if len(body) == 1 and skipped:
        raise InputError(
            f"No matrix was found in {table.source}. Keep just its rows and names, or give --delimiter."
        )
    return StageMatrix(table.source, _entries(table, body), _names(table.source, across, down), table.notes)


def _opened(data: Any, dialect: Dialect) -> tuple[Table, list[Row]]:
    """The rows that are not empty, without the brackets that NumPy, R and MATLAB print."""
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        table, lines = open_rows(data, dialect)
    else:
        table, lines = Table("the matrix", [], [], dialect, []), iter(enumerate(_in_memory(data), 1))
    rows: list[Row] = []
    for line, cells in lines:
        if len(rows) > _MOST_LINES or len(cells) > _MOST_LINES:
            raise InputError(f"{table.source} is too large: a matrix may have up to {MOST_STATES} stages.")
        bare = [_without_brackets(cell) if isinstance(cell, str) else cell for cell in cells]
        if width := filled_width(bare):
            rows.append((line, Comment(bare[:width]) if isinstance(cells, Comment) else bare[:width]))
    return table, rows


def _without_brackets(cell: str) -> str:
    if label := re.fullmatch(r"\[(?:,(\d+)|(\d+),)\]", cell):  # R's, which would pass for a decimal comma
        return f"V{label[1] or label[2]}"
    return cell.strip("[]{}; ")


def _in_memory(data: Any) -> list[list[Cell]]:
    try:
        if hasattr(data, "columns") and hasattr(data, "itertuples"):
            data = [["", *map(str, data.columns)], *([str(key), *row] for key, *row in data.itertuples())]
            if all(is_word(row[1]) for row in data[1:]):  # a column names the stages, and the index does not
                data = [row[1:] for row in data]
        rows = data.tolist() if hasattr(data, "tolist") else data
        return [[float(x) if isinstance(x, numbers.Real) else str(x) for x in row] for row in rows]
    except (TypeError, OverflowError, IndexError):
        raise InputError("A matrix is a path, an open file, an array, or a list of rows.") from None


def _is_entry(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return is_number(cell)
    return is_number(cell.removesuffix("%").rstrip()) or _FRACTION.fullmatch(cell) is not None


def _without_margins(rows: list[Row], notes: list[str]) -> list[Row]:
    """Leave out the totals below, and on the right the totals, remarks or numbers of individuals.

    Only the names say which those are, since any other row or column may be a stage.
    """
    firsts = [next(text_of(cell) for cell in cells if cell != "") for _, cells in rows]
    top = next((i for i, (_, cells) in enumerate(rows) if any(map(_is_entry, cells[1:]))), 0)
    header = [text_of(cell) for cell in rows[top - 1][1]] if top else []
    width = len(header)
    # In R's files, and between spaces, the header need not stand over its columns.
    if header and all(len(cells) <= width for _, cells in rows[top:]):
        while width > 2 and _is_margin(header[width - 1], firsts[top:]):
            width -= 1
    dropped, kept = header[width:], list[Row]()
    for index, ((line, cells), first) in enumerate(zip(rows, firsts, strict=True)):
        if isinstance(cells, Comment):
            kept.append((line, cells))
        elif index > top and names_margin(first) and any(map(_is_entry, cells)):
            dropped.append(first)
        elif end := filled_width(cells[:width] if header[width:] else cells):
            kept.append((line, cells[:end]))
    if dropped:
        notes.append(f"Left out {listing([*dict.fromkeys(map(quoted, dropped))])}, beside the matrix.")
    return kept


def _is_margin(name: str, side: Sequence[str]) -> bool:
    """N0 holds the first numbers, if the stages down the side have other kinds of name."""
    if names_count(name):
        return is_word(side[0]) and not any(map(names_count, side))
    return names_margin(name)


def _refuse_other_tables(source: str, header: list[str], width: int, down: list[str]) -> None:
    """A life table or a short census may happen to be square."""
    if len(header) not in (width, width + bool(down)):
        return
    if any(map(names_vital_rate, header[1:])) or (not down and names_index(header[0])):
        raise InputError(
            f"{source} is no projection matrix: its columns, {listing([*map(quoted, header)])}, are not "
            "stages. From a life table, put the births in the top row and the survival below the diagonal, "
            "as in '[0 1.2 2; 0.5 0 0; 0 0.8 0]'. For counts, use popmap fit."
        )


def _extent(source: str, rows: Sequence[Row]) -> tuple[int, int]:
    """From the first row of entries to just past the last. A title or a remark may hold a number too."""
    counts = [0 if isinstance(cells, Comment) else sum(map(_is_entry, cells)) for _, cells in rows]
    # Where blanks stand for zeros, a row of the matrix may be as short as any remark.
    sparse = not any(number(cell, mark) == 0 for _, cells in rows for cell in cells for mark in ".,")
    inside = []
    for index, ((_, cells), count) in enumerate(zip(rows, counts, strict=True)):
        words = sum(not (_is_entry(cell) or is_missing(cell)) for cell in cells)
        is_row = not words or (words == 1 and (sparse or len(cells) > max(counts)))
        dashes = sum(cell in _DASHES for cell in cells)
        if (count and 2 * count > max(counts)) or (is_row and (count or dashes >= max(2, *counts))):
            inside.append(index)
    if not inside:
        raise InputError(
            f"{source} has no rows of numbers. A matrix has a row and a column for each stage; one with "
            "formulas is typed in place, as in '[0, f; s, 0]'."
        )
    return inside[0], inside[-1] + 1


def _counts_off(cells: Sequence[Cell]) -> bool:
    """Whether these are ages or numbers of stages, from 0 or from 1."""
    values = [number(cell, ".") for cell in cells]
    return len(values) > 1 and any(values == [*range(first, first + len(values))] for first in (0, 1))


def _labelled(rows: list[Row], notes: list[str]) -> tuple[list[str], list[str], list[Row]]:
    """The labels across the top, if they are numbers; those down the side; and the entries."""
    (line, first), across = rows[0], list[Cell]()
    size, corner = len(rows) - 1, not (_is_entry(first[0]) or first[0] in _DASHES)
    beside = [cells[0] for _, cells in rows[1:]]
    # A blank corner may also be the first entry, so the names down the side must bear it out.
    named = len(set(beside)) == size > 1 and not any(map(is_missing, beside))
    named = named and (first[1:] == beside or _counts_off(beside) or not any(map(_is_entry, beside)))
    if len(first) == size + 1 and corner and named and (first[0] == "" or first[1:] == beside):
        across, rows = first[1:], rows[1:]
    elif len(first) == size + corner and (named or not corner) and _counts_off(first[corner:]):
        across, rows = first[corner:], rows[1:]
        notes.append(f"The numbers on line {line} were read as the stages' names.")
    if not any(_is_entry(cells[0]) or is_missing(cells[0]) for _, cells in rows):
        # Between spaces, a name may be several cells.
        lengths = [next((i for i, x in enumerate(cells) if _is_entry(x)), 1) for _, cells in rows]
        lengths = [
            max(1, min(length, len(cells) - len(rows)))
            for length, (_, cells) in zip(lengths, rows, strict=True)
        ]
    elif all(len(cells) == len(rows) + 1 for _, cells in rows) and (
        across or _counts_off([cells[0] for _, cells in rows]) or _mostly_names(rows)
    ):
        lengths = [1] * len(rows)
    else:
        return [*map(text_of, across)], [], rows
    pairs = list(zip(rows, lengths, strict=True))
    down = [" ".join(map(text_of, cells[:length])) for (_, cells), length in pairs]
    return [*map(text_of, across)], down, [(line, cells[length:]) for (line, cells), length in pairs]


def _mostly_names(rows: Sequence[Row]) -> bool:
    """As ages are, when the last is 5+."""
    return any(not (_is_entry(cells[0]) or is_missing(cells[0])) for _, cells in rows)


def _require_square(source: str, rows: Sequence[Row]) -> None:
    widths = [len(cells) for _, cells in rows]
    if max(widths) == len(rows) <= MOST_STATES:
        return  # a short row has missing entries
    if min(len(rows), *widths) > MOST_STATES:
        raise InputError(f"{source} has {len(rows):,} rows; a matrix may have up to {MOST_STATES} stages.")
    line, cells = next(row for row in rows if len(row[1]) != len(rows))
    hint = " For a series of counts, use popmap fit." if len(rows) > max(widths) + 2 else ""
    raise InputError(
        f"A projection matrix is square, but {source} has {counted(len(rows), 'row')}, and line {line} has "
        f"{len(cells)} {'entry' if len(cells) == 1 else 'entries'}. Give one matrix, with a row and a column "
        f"for each stage.{hint}"
    )


def _entries(table: Table, rows: Sequence[Row]) -> list[list[float]]:
    size = len(rows)
    column = Column(
        "the matrix", [cell for _, cells in rows for cell in [*cells, *[""] * (size - len(cells))]]
    )
    table.columns, table.lines = [column], [line for line, _ in rows for _ in range(size)]
    bare = [cell.removesuffix("%").rstrip() if isinstance(cell, str) else cell for cell in column.cells]
    decimal = table.dialect.decimal or decimal_mark(table, replace(column, cells=bare))
    blanks = _blanks_for_zeros(table, rows, [number(cell, decimal) for cell in bare])
    values = []
    for index, cell in enumerate(column.cells):
        value = 0.0 if cell in blanks else number(bare[index], decimal)
        if value and bare[index] != cell:
            value = float(f"{value / 100:.15g}")
        if fraction := _FRACTION.fullmatch(text_of(cell)):
            value = int(fraction[1]) / int(fraction[2])
        if value is None or not 0 <= value < 1e150:
            where = f"{table.source}, line {table.lines[index]}, entry {index % size + 1}"
            raise InputError(where + _complaint(cell, value))
        values.append(value)
    return [values[first : first + size] for first in range(0, size * size, size)]


def _blanks_for_zeros(table: Table, rows: Sequence[Row], values: Sequence[float | None]) -> Sequence[str]:
    """The marks that stand for 0. Where a 0 is written out, a blank is an entry that was forgotten."""
    short = any(len(cells) < len(rows) for _, cells in rows)
    if 0 in values or table.hides_errors or (short and table.delimiter == " "):
        return ()
    if short or any(cell in _BLANKS for _, cells in rows for cell in cells):
        table.notes.append("No entry is written as 0, so the blanks and dashes were read as 0.")
    return _BLANKS


def _complaint(cell: Cell, value: float | None) -> str:
    if is_missing(cell):
        return " is missing. Write 0 where none move between two stages."
    shown = quoted(text_of(cell))
    if value is None:
        return f": {shown} is not a number. A matrix with formulas is typed in place, as in '[0, f; s, 0]'."
    if value < 0:
        return f": {shown} is negative. An entry is a number of individuals for each one, so it is 0 or more."
    return f": {shown} is too large for a number of individuals."


def _names(source: str, across: list[str], down: list[str]) -> list[str] | None:
    def is_automatic(labels: list[str]) -> bool:
        matches = [_AUTOMATIC.fullmatch(folded(label)) for label in labels]
        return all(matches) and _counts_off([match[1] for match in matches if match])

    def letters(label: str) -> str:
        """R turns a column's spaces into points, and puts an X before a digit."""
        return re.sub(r"^x(?=\d)", "", "".join(filter(str.isalnum, folded(label))))

    sides = [labels for labels in (down, across) if labels and not is_automatic(labels)]
    if not sides:
        return down if down[:1] == ["0"] and across in (down, []) else None  # ages, from 0
    for index, (row, column) in enumerate(zip(sides[0], sides[-1], strict=True), 1):
        if letters(row) != letters(column):
            raise InputError(
                f"In {source}, row {index} is called {quoted(row)} and column {index} {quoted(column)}. Rows "
                "and columns are the same stages in the same order, so give them the same names."
            )
    return sides[0]
