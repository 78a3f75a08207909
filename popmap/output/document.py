"""The blocks that a view builds and every format draws.

A cell, or a part of a paragraph, is text, None, a bool, an int, a float, a complex number, a formula (a tree
or a sympy expression), or a list of these, which is shown with commas between.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
    relation: str = "="  # or ~, for a draw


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
