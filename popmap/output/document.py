"""The blocks that a view builds and every format draws.

A cell, or a part of a paragraph, is text, None, a bool, an int, a float, a complex number, a formula (a tree
or a sympy expression), or a list of these, which is shown with commas between.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from popmap.model.tree import Expr

Cell = Any
TABLE_DIGITS = 6


@dataclass(frozen=True)
class Heading:
    text: str


class Paragraph:
    """Parts that run on as one text. `digits` overrides the usual number of digits."""

    def __init__(self, *parts: Cell, strong: bool = False, digits: int = TABLE_DIGITS) -> None:
        self.parts, self.strong, self.digits = parts, strong, digits


@dataclass(frozen=True)
class Display:
    """`left = right` on a line of its own; a `left` that is text is a name such as x*, f'(x) or dx/dt."""

    left: Cell
    right: Cell


@dataclass(frozen=True)
class Phrase:
    """Parts that run on inside one cell."""

    parts: Sequence[Cell]


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    digits: int = TABLE_DIGITS


@dataclass(frozen=True)
class Chunk:
    """Rows that share their leading cells. `columns` are equally long; those of numbers are the fastest."""

    lead: Sequence[Cell]
    columns: Sequence[Any]  # each a list, a range or a NumPy array


@dataclass(frozen=True)
class Stream:
    """A table of numbers too long to hold."""

    columns: Sequence[str]
    chunks: Iterable[Chunk]


Block = Heading | Paragraph | Display | Table
GAP = "..."  # the cell for rows left out


def separated(items: Sequence[Cell], separator: str) -> Phrase:
    return Phrase([part for item in items for part in (separator, item)][1:])


def joined(items: Sequence[Cell], last: str = " and ") -> list[Cell]:
    """Paragraph parts for "a, b and c"."""
    parts: list[Cell] = []
    for index, item in enumerate(items):
        parts += [item] if not index else [last if index == len(items) - 1 else ", ", item]
    return parts


def assignments(values: Mapping[str, Cell]) -> Phrase:
    """The phrase "a = 9, b = 0.02"."""
    return separated([Phrase((key, " = ", value)) for key, value in values.items()], ", ")


def as_tree(cell: Any) -> Expr | None:
    """The tree of a formula, or None for any other cell."""
    if isinstance(cell, Expr):
        return cell
    if type(cell).__module__.startswith("sympy."):
        from popmap.algebra.bridge import from_sympy

        return from_sympy(cell)
    return None


def native(cell: Any) -> Any:
    """Python's own types for NumPy's."""
    return cell.tolist() if type(cell).__module__ == "numpy" else cell


def rounded(value: float, digits: int | None) -> float:
    if digits is None or not math.isfinite(value):
        return value
    result = float(f"{value:.{digits}g}")
    return result if math.isfinite(result) else value


def readable_number(value: float, digits: int) -> str:
    """Significant digits, with no exponent for a count below a thousand million."""
    text = f"{value + 0.0:.{digits}g}"
    if "e+" in text and abs(value) < 1e9:
        return f"{float(text):.0f}"
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else text


def telling_digits(*columns: Iterable[float]) -> int:
    """The usual number of digits, or as many more as it takes to tell each column's values apart."""
    distinct = [set(column) for column in columns]
    for digits in range(TABLE_DIGITS, 17):
        if all(len({rounded(value, digits) for value in values}) == len(values) for values in distinct):
            return digits
    return 17


def printable(text: str) -> str:
    """Keep a user's control characters from driving the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def readable(cell: Cell, digits: int) -> str:
    cell = native(cell)
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return readable_number(cell, digits)
    if isinstance(cell, complex):
        real, imaginary = readable_number(cell.real, digits), readable_number(abs(cell.imag), digits)
        return f"{real} {'-' if cell.imag < 0 else '+'} {imaginary}i" if cell.imag else real
    if isinstance(cell, Phrase):
        return "".join(readable(part, digits) for part in cell.parts)
    if isinstance(cell, list | tuple):
        return ", ".join(readable(item, digits) for item in cell)
    return printable(str(as_tree(cell) or cell))


def is_number(cell: Cell) -> bool:
    return isinstance(native(cell), int | float) and not isinstance(native(cell), bool)


def numeric_columns(rows: list[Any], count: int) -> list[bool]:
    """Which columns to align on the right."""
    return [any(is_number(row[column]) for row in rows) for column in range(count)]
