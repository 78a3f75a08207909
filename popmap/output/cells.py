"""A cell as plain text. Each format then escapes it in its own way."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from popmap.model.tree import Expr
from popmap.output.document import TABLE_DIGITS, Cell, Phrase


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


def readable_default(text: str) -> str:
    """As it was written, unless it has a float's every digit, as those of a saved fit do."""
    if re.fullmatch(r"-?[\d.]{12,}(e-?\d+)?", text):
        return readable_number(float(text), TABLE_DIGITS)
    return text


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
