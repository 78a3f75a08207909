"""A formula in one unknown, cut with proof wherever it or its slope is zero, switches or is undefined.

Between two cuts it is smooth and rises, falls or is flat, so its greatest value is at a cut or beside one.
"""

import math
from collections.abc import Iterator
from functools import cmp_to_key
from typing import NamedTuple

from popmap.algebra.exact import Undecided, at, compare, holds, is_defined, settle, sign
from popmap.algebra.line import cells
from popmap.algebra.nearby import limit, piece_at
from popmap.algebra.rational_form import canonical
from popmap.model import tree
from popmap.model.calculus import derivative
from popmap.model.tree import ONE, ZERO, Expr, is_integer, name, walk
from popmap.workers.tasks import Deadline


class Supremum(NamedTuple):
    """A `value` or a `place` that is None is infinite."""

    value: Expr | None
    place: Expr | None
    side: int = 0  # from which the place is approached, if the value is not reached there


def _factorable(slope: Expr, rule: Expr) -> Expr:
    """With u^c/u for u^(c - 1), a power is a common factor of the slope, and the rest is often rational."""
    powers = [node for node in walk(rule) if node.op == "^"]
    powers = [power for power in powers if not is_integer(power.args[1]) or abs(power.args[1].value) > 16]
    return tree.replace(slope, {p.args[0] ** (p.args[1] - 1): p / p.args[0] for p in powers})


def _by_value(one: Supremum, other: Supremum) -> int:
    assert one.value and other.value
    return compare(one.value, other.value)


class Graph:
    """`cells` alternate: a stretch, a cut, a stretch. Outside the domain, values and slopes are None."""

    def __init__(self, rule: Expr, x: str, domain: Expr, deadline: Deadline) -> None:
        self.rule, self.x, self.domain, self.slope = rule, x, domain, derivative(rule, x)
        self.cells = cells([rule, _factorable(self.slope, rule)], x, deadline, domain)
        self.values = [self.value(cell.sample) for cell in self.cells]
        self.slopes = [
            sign(at(self.slope, {x: cell.sample})) if value and not cell.is_point else None
            for cell, value in zip(self.cells, self.values, strict=True)
        ]

    def value(self, x: Expr) -> Expr | None:
        point = {self.x: x}
        value = at(self.rule, point)
        return settle(value) if holds(at(self.domain, point)) and is_defined(value) else None

    def beside(self, cut: int, side: int, halvings: int) -> Expr:
        point = self.cells[cut].sample
        return at(self.rule, {self.x: point + (self.cells[cut + side].sample - point) / 2**halvings})

    def approach(self, cut: int, side: int) -> Expr | None:
        """The limit of f at a cut from one side; None if its formula there has no value at the cut."""
        limit = at(
            piece_at(self.rule, {self.x: self.cells[cut + side].sample}), {self.x: self.cells[cut].sample}
        )
        return limit if is_defined(limit) else None

    def _end(self, stretch: int, side: int) -> Supremum | None:
        """What a stretch comes to at its lower (-1) or its upper (1) end."""
        cell = self.cells[stretch]
        place, piece = cell.high if side > 0 else cell.low, piece_at(self.rule, {self.x: cell.sample})
        value: Expr | float | None
        if place is None:
            value = limit(at(piece, {self.x: ONE / name(self.x)}), self.x, ZERO, side)
        elif not is_defined(value := at(piece, {self.x: place})):
            cancelled = at(canonical(piece), {self.x: place})
            value = cancelled if is_defined(cancelled) else limit(piece, self.x, place, -side)
        if value is None:
            raise Undecided
        if isinstance(value, float):
            return Supremum(None, place, -side) if value == math.inf else None
        return Supremum(settle(value), place, -side)

    def _candidates(self) -> Iterator[Supremum]:
        for index, (cell, value, slope) in enumerate(zip(self.cells, self.values, self.slopes, strict=True)):
            if value and not slope:
                yield Supremum(value, cell.sample)
            elif slope and (end := self._end(index, slope)):
                yield end

    def supremum(self) -> Supremum | None:
        """None if the formula has no value in the domain. Of equal values, the first that is reached."""
        candidates = sorted(self._candidates(), key=lambda own: abs(own.side))
        if unbounded := [own for own in candidates if own.value is None]:
            return unbounded[0]
        return max(candidates, key=cmp_to_key(_by_value), default=None)
