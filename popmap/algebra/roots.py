"""Real numbers known only as roots. Each is a leaf of a tree, and refines itself to any precision."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat, ctx, fmpq

from popmap.algebra import Ball, Polynomial
from popmap.algebra.balls import ball, balls, rational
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

    polynomial: Polynomial = None  # the minimal polynomial, for an algebraic number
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
    def __init__(self, polynomial: Polynomial, index: int, enclosures: dict[int, list[Ball]]) -> None:
        self.polynomial, self._index, self._enclosures = polynomial, index, enclosures

    def ball(self) -> Ball:
        bits = 1 << (ctx.prec - 1).bit_length()
        if bits not in self._enclosures:
            with ctx.workprec(bits):
                self._enclosures[bits] = _real_enclosures(self.polynomial)
        return self._enclosures[bits][self._index]


def _real_enclosures(polynomial: Polynomial) -> list[Ball]:
    # Arb isolates every root, and gives the real ones first, ascending, with exactly zero imaginary parts.
    return [root.real for root, _ in polynomial.complex_roots() if root.imag.is_zero()]


def polynomial_roots(polynomial: Polynomial) -> list[Expr]:
    """The distinct real roots of an fmpq_poly, exactly."""
    roots = []
    for factor, _ in polynomial.numer().factor()[1]:
        if factor.degree() == 1:
            roots.append(rational(fmpq(-factor[0], factor[1])))
            continue
        with ctx.workprec(64):
            shared = {64: _real_enclosures(factor)}
        roots += [PolynomialRoot(factor, index, shared).leaf for index in range(len(shared[64]))]
    return roots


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


class Krawczyk:
    """The Krawczyk test for a square system. A box is a ball for each unknown, in order."""

    def __init__(self, equations: tuple[Expr, ...], unknowns: tuple[str, ...]) -> None:
        self.equations, self.unknowns = equations, unknowns
        self._slopes = flat_jacobian(equations, unknowns)

    def image(self, box: Sequence[Ball]) -> list[Ball] | None:
        """K(X) = m - Y f(m) + (I - Y J(X))(X - m), which holds every solution in X.

        None if the Jacobian is singular or undefined.
        """
        size, whole = len(box), dict(zip(self.unknowns, box, strict=True))
        centre = {key: side.mid() for key, side in whole.items()}
        entries, residuals = balls(self._slopes, whole), balls(self.equations, centre)
        if not all(value.is_finite() for value in (*entries, *residuals, *balls(self.equations, whole))):
            return None
        identity, at_centre = arb_mat(size, size, 1), arb_mat(size, size, balls(self._slopes, centre)).mid()
        try:
            inverse = at_centre.solve(identity, algorithm="approx").mid()
        except ZeroDivisionError:
            return None
        offsets = arb_mat(size, 1, [whole[key] - centre[key] for key in whole])
        contraction = identity - inverse * arb_mat(size, size, entries)
        steps = contraction * offsets - inverse * arb_mat(size, 1, residuals)
        return [middle + step for middle, step in zip(centre.values(), steps.entries(), strict=True)]

    def isolates(self, box: Sequence[Ball]) -> bool:
        """Whether the box is proved to hold exactly one solution, by its image lying strictly inside it."""
        image = self.image(box)
        return image is not None and all(map(arb.contains_interior, box, image))

    def polished(self, point: Sequence[Ball], steps: int) -> Sequence[Ball]:
        """The image of a point is a step of Newton's method."""
        for _ in range(steps):
            point = [x.mid() for x in self.image(point) or point]
        return point


class SystemSolution:
    """A solution that the Krawczyk test has isolated, shared by the roots that are its coordinates."""

    def __init__(self, test: Krawczyk, box: Sequence[Ball]) -> None:
        self.test, self.box, self._bits = test, box, 32
        self.leaves = tuple(_Coordinate(self, index).leaf for index in range(len(box)))

    def refine(self) -> None:
        if self._bits >= ctx.prec:
            return
        self._bits = ctx.prec
        with ctx.workprec(2 * self._bits):
            for _ in range(40):
                pairs = list(zip(self.test.image(self.box) or (), self.box, strict=False))
                if not any(new.rad() < old.rad() / 2 for new, old in pairs):
                    return
                self.box = [old.intersection(new) for new, old in pairs]


class _Coordinate(Root):
    def __init__(self, shared: SystemSolution, index: int) -> None:
        self.equations, self.unknowns = shared.test.equations, shared.test.unknowns
        self._shared, self._index = shared, index

    @property
    def solution(self) -> tuple[Expr, ...]:
        return self._shared.leaves

    def ball(self) -> Ball:
        self._shared.refine()
        return self._shared.box[self._index]
