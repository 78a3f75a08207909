"""Reads a column of numbers, working out what its points and commas mean."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from popmap.data.cells import GRAMMARS, OTHER_MARK, Cell, is_missing, is_number, number, tidy
from popmap.data.table import Column, Table
from popmap.errors import quoted

_NAMES = {".": "point", ",": "comma"}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def read_numbers(table: Table, column: Column, advice: str = "") -> NDArray[np.float64]:
    """The column as floats, with NaN for what is missing. Any other cell is an error."""
    decimal = table.dialect.decimal or decimal_mark(table, column)
    codes = {code.lower() for code in table.dialect.missing}
    coded = {number(code, decimal) for code in codes} - {None}
    values = np.empty(len(column.cells))
    for row, cell in enumerate(column.cells):
        value = number(cell, decimal)
        if value is None and not (is_missing(cell) or str(cell).lower() in codes):
            problem = (
                f"is not a number with a decimal {_NAMES[decimal]}" if is_number(cell) else "is not a number"
            )
            if table.delimiter is None and str(cell).startswith("="):
                problem = "is a formula with no saved value"
                advice = "Open the workbook in a spreadsheet program and save it again."
            elif not advice and str(cell).replace(" ", "").isalpha():
                advice = f"Correct it, or add --missing {quoted(str(cell))} if the count is missing."
            advice = advice or "Correct it, or write NA if the count is missing."
            raise table.bad_cell(column, row, f"{problem}. {advice}")
        values[row] = math.nan if value is None or value in coded else value
    for row in np.flatnonzero(np.abs(values) > 1e150)[:1]:
        raise table.bad_cell(column, int(row), "is too large: its square must be a float. Use larger units.")
    return values


def _marked(cells: Iterable[Cell]) -> list[str]:
    return [tidy(cell) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]


def _votes(marked: list[str]) -> Counter[str]:
    """How many cells can be read with only the one decimal mark, or only the other."""
    readings = ([mark for mark, grammar in GRAMMARS.items() if grammar.fullmatch(text)] for text in marked)
    return Counter(marks[0] for marks in readings if len(marks) == 1)


def decimal_mark(table: Table, column: Column) -> str:
    marked = [text for text in _marked(column.cells) if text[-1].isdigit()]
    if not marked:
        return "."
    doubtful = next((text for text in marked if _EITHER.fullmatch(text)), None)
    votes = _votes(marked[:: max(1, len(marked) // 10**4)])
    if not votes and doubtful:
        votes = _votes([text for other in table.columns for text in _marked(other.sample())])
    if votes:
        decimal = votes.most_common(1)[0][0]
    elif doubtful:
        decimal = _weigh(table, column, doubtful)
    else:
        return "."
    example = doubtful or marked[0]
    usual = decimal == "." and "," not in example and (votes or table.delimiter != ";")
    if not usual and (value := number(example, decimal)) is not None:
        table.notes.append(
            f"In {quoted(column.name)}, {quoted(example)} was read as {value:.15g}"
            + ("." if votes else f"; --decimal {_NAMES[OTHER_MARK[decimal]]} reads it the other way.")
        )
    return decimal


def _weigh(table: Table, column: Column, example: str) -> str:
    """Decide whether the mark in `1,098` or `1.098` separates thousands, when no cell proves it.

    A wrong reading makes the series leap a thousandfold wherever it meets a count without a mark.
    """
    mark = example[-4]

    def leaps(decimal: str) -> float:
        values = [value for cell in column.cells[: 10**5] if (value := number(cell, decimal))]
        with np.errstate(invalid="ignore"):
            return float(np.nansum(np.abs(np.diff(np.log10(np.abs(values))))))

    as_decimal, as_thousands = leaps(mark), leaps(OTHER_MARK[mark])
    if as_thousands + 1 < as_decimal:
        if (mark, table.delimiter) != (".", ","):
            return OTHER_MARK[mark]
    elif mark == "." or table.delimiter == ";" or as_decimal + 1 < as_thousands:
        return mark
    elif table.delimiter == ",":
        return "."
    row = next(i for i, cell in enumerate(column.cells) if isinstance(cell, str) and tidy(cell) == example)
    raise table.bad_cell(
        column,
        row,
        f"could be {example.replace(mark, '')} or {example.replace(mark, '.')}. "
        f"Say which with --decimal {_NAMES[OTHER_MARK[mark]]} or --decimal {_NAMES[mark]}.",
    )
