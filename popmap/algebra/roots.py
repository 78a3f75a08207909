"""Real numbers known only as roots. Each is a leaf of a tree, and refines itself to any precision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

from popmap.algebra.balls import Ball, ball, balls, rational
from popmap.algebra.intervals import Interval, enclose
from popmap.model.calculus import derivative, flat_jacobian
from popmap.model.tree import Expr, substitute

TINY, HUGE = arb(2) ** -1075, arb(2) ** 1024  # every float but zero lies between these in size


def midway(low: Ball, high: Ball) -> Ball:
    """Where to halve an interval: at zero, or by orders of magnitude while it spans several."""
    if low < 0 < high:
        return arb(0)
    if high <= 0:
        return midway(high.neg(True), low.neg(True)).neg(True)
    if low == 0:
        return arb(1) if high > 1 else max(TINY, (high * high / 2).mid())
    if high > 4 * low:
        return arb(2) ** ((_magnitude(low) + _magnitude(high)) // 2)
    with ctx.workprec(max(low.bits(), high.bits()) + 8):
        return ((low + high) / 2).mid()


def _magnitude(value: Ball) -> int:
    mantissa, exponent = value.man_exp()
    return int(mantissa.bit_length() + exponent - 1)


class Root(ABC):
    """The one solution of `equations` in `unknowns` that its enclosure holds."""

    polynomial: Any = None  # the minimal polynomial, for an algebraic number
    equations: tuple[Expr, ...] = ()
    unknowns: tuple[str, ...] = ()

    @abstractmethod
    def ball(self) -> Ball:
        """The value, to about flint's current precision."""

    @property
    def leaf(self) -> Expr:
        return Expr("root", value=self)

    @property
    def solution(self) -> tuple[Expr, ...]:
        return (self.leaf,)

    @property
    def relations(self) -> list[Expr]:
        """Constant trees that are zero by definition."""
        point = dict(zip(self.unknowns, self.solution, strict=False))
        return [substitute(equation, point) for equation in self.equations]

    def __str__(self) -> str:
        with ctx.workprec(64):
            return repr(float(self.ball()))


class PolynomialRoot(Root):
    def __init__(self, polynomial: Any, place: int, enclosures: dict[int, list[Ball]]) -> None:
        self.polynomial, self._place, self._enclosures = polynomial, place, enclosures

    def ball(self) -> Ball:
        bits = 1 << (ctx.prec - 1).bit_length()
        if bits not in self._enclosures:
            with ctx.workprec(bits):
                self._enclosures[bits] = _real_enclosures(self.polynomial)
        return self._enclosures[bits][self._place]


def _real_enclosures(polynomial: Any) -> list[Ball]:
    # Arb isolates every root, and gives the real ones first, ascending, with exactly zero imaginary parts.
    return [root.real for root, _ in polynomial.complex_roots() if root.imag.is_zero()]


def polynomial_roots(polynomial: Any) -> list[Expr]:
    """The distinct real roots of an fmpq_poly, exactly."""
    found = []
    for factor, _ in polynomial.numer().factor()[1]:
        if factor.degree() == 1:
            found.append(rational(fmpq(-factor[0], factor[1])))
            continue
        with ctx.workprec(64):
            shared = {64: _real_enclosures(factor)}
        found += [PolynomialRoot(factor, place, shared).leaf for place in range(len(shared[64]))]
    return found


class BracketedRoot(Root):
    """Where a continuous function changes sign. Interval Newton steps refine it, or else halving."""

    def __init__(self, function: Expr, variable: str, low: Ball, high: Ball, rising: bool) -> None:
        self.equations, self.unknowns = (function,), (variable,)
        self._low, self._high, self._rising, self._guard = low, high, rising, 32

    @cached_property
    def _slope(self) -> Expr:
        return derivative(self.equations[0], self.unknowns[0])

    def ball(self) -> Ball:
        wanted = ctx.prec
        while (accuracy := (value := self._low.union(self._high)).rel_accuracy_bits()) < wanted - 6:
            if self._guard > 8 * wanted + 100_000:
                break
            with ctx.workprec(min(wanted, 2 * max(accuracy, 0) + 32) + self._guard):
                if not self._narrow():
                    self._guard *= 2
        return value

    def _narrow(self) -> bool:
        low, high, variable = self._low, self._high, self.unknowns[0]
        middle = midway(low, high)
        value = ball(self.equations[0], {variable: middle})
        slope = enclose((self._slope,), {variable: Interval(low, high)})[0]
        if value > 0 or value < 0:
            low, high = (low, middle) if (value > 0) == self._rising else (middle, high)
        if value.is_zero():
            low = high = middle
        elif slope and slope.sign and (step := middle - value / slope.ball).is_finite():
            low, high = max(low, step.lower()), min(high, step.upper())
        gained = not value.contains(0) or high - low < (self._high - self._low) / 2
        self._low, self._high = low, high
        return gained


def krawczyk(equations: Sequence[Expr], slopes: Sequence[Expr], box: dict[str, Ball]) -> list[Ball] | None:
    """K(X) = m - Y f(m) + (I - Y J(X))(X - m), which holds every solution in X.

    If it lies strictly inside X, there is exactly one. None if the Jacobian is singular or undefined.
    """
    size, centre = len(box), {key: value.mid() for key, value in box.items()}
    entries, residuals = balls(tuple(slopes), box), balls(tuple(equations), centre)
    if not all(each.is_finite() for each in (*entries, *residuals, *balls(tuple(equations), box))):
        return None
    matrix, identity = arb_mat(size, size, entries), arb_mat(size, size, 1)
    try:
        inverse = (
            arb_mat(size, size, balls(tuple(slopes), centre)).mid().solve(identity, algorithm="approx").mid()
        )
    except ZeroDivisionError:
        return None
    offsets = arb_mat(size, 1, [box[key] - centre[key] for key in box])
    steps = (identity - inverse * matrix) * offsets - inverse * arb_mat(size, 1, residuals)
    return [centre[key] + step for key, step in zip(box, steps.entries(), strict=True)]


class SystemSolution:
    """A solution that the Krawczyk test has isolated, shared by the roots that are its coordinates."""

    def __init__(self, equations: tuple[Expr, ...], box: dict[str, Ball]) -> None:
        self.equations, self.box, self._bits = equations, box, 32
        self._slopes = flat_jacobian(equations, tuple(box))
        self.leaves = tuple(_Coordinate(self, key).leaf for key in box)

    def refine(self) -> None:
        if self._bits >= ctx.prec:
            return
        self._bits = ctx.prec
        with ctx.workprec(2 * self._bits):
            for _ in range(40):
                image = krawczyk(self.equations, self._slopes, self.box)
                if not image or not any(
                    new.rad() < old.rad() / 2 for new, old in zip(image, self.box.values(), strict=True)
                ):
                    return
                self.box = {
                    key: old.intersection(new)
                    for (key, old), new in zip(self.box.items(), image, strict=True)
                }


class _Coordinate(Root):
    def __init__(self, shared: SystemSolution, unknown: str) -> None:
        self.equations, self.unknowns = shared.equations, tuple(shared.box)
        self._shared, self._unknown = shared, unknown

    @property
    def solution(self) -> tuple[Expr, ...]:
        return self._shared.leaves

    def ball(self) -> Ball:
        self._shared.refine()
        return self._shared.box[self._unknown]
