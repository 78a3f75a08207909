"""The cycles of a one-state map, with proof: interval bisection on f^p(x) - x, taking one step at a time.

Interval arithmetic on the whole of f^p overestimates at every step, and the excess compounds. Step by step,
the image of an interval on which f is monotonic is exact. And since only a cycle's smallest point is wanted,
an interval is dropped as soon as one of its images lies below it.
"""

from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import NamedTuple

from flint import arb, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball
from popmap.algebra.exact import Point, at, holds
from popmap.algebra.intervals import Interval, TooManyPieces, around, enclose, may_hold, pieces_in
from popmap.algebra.isolate import Bisection
from popmap.algebra.roots import BracketedRoot
from popmap.dynamics.cycles.iterated import Iterated
from popmap.dynamics.cycles.monodromy import proper_divisors
from popmap.model.calculus import derivative
from popmap.model.switches import next_switch
from popmap.model.tree import ZERO, Expr
from popmap.workers.tasks import Deadline

_MOST_PATHS, _TAYLOR_FROM_BITS, _FINEST_AT_SWITCH, _NEWTON_STEPS = 8, 6, 60, 12


_CONTINUUM_BITS = 4400  # enough to tell x + x^4 from x anywhere in the range of floats


class Image(NamedTuple):
    """Where some steps take an interval, and their slope; that is None unless they are continuous on it."""

    values: Interval
    slope: Ball | None


class Sieve(Bisection):
    def __init__(self, iterated: Iterated) -> None:
        (variable,), (self.rule,) = iterated.states, iterated.problem.rules
        super().__init__(iterated.gaps(iterated.period)[0], variable, iterated.condition)
        self.iterated, self.period, self.domain = iterated, iterated.period, iterated.problem.domain
        self.rule_slope, self.piecewise = derivative(self.rule, variable), bool(next_switch(self.rule))

    def smallest_points(self, deadline: Deadline, most: int, patience: int) -> Iterator[Point]:
        for root in self.roots(deadline, most, patience):
            if holds(at(self.condition, point := {self.variable: root})):
                yield point

    @property
    def is_complete(self) -> bool:
        return not self.frontier and not self.known.gaps

    def _step(self, values: Interval) -> list[Image]:
        """One image, or across a jump one for each piece."""
        box = {self.variable: values}
        image, slope = enclose((self.rule, self.rule_slope), box)
        if image is None:
            return []
        if not image.regular or slope is None:
            try:
                parts = list(islice(pieces_in((self.rule,), box), _MOST_PATHS)) if self.piecewise else []
            except TooManyPieces:
                parts = []
            images = (
                [enclose(rules, box)[0] for rules, _ in parts] if 1 < len(parts) < _MOST_PATHS else [image]
            )
            return [Image(image, None) for image in images if image]
        ends = [ball(self.rule, {self.variable: end}) for end in values[:2]]
        # The mean value theorem, from either end: exact where the rule is monotonic.
        rise = ends[0].union(ends[1])
        if slope.sign and rise.is_finite():
            bounds = Interval(min(end.lower() for end in ends), max(end.upper() for end in ends))
        else:
            bounds = around(rise + slope.ball * arb(0, (values.high - values.low).upper() / 2))
        return [Image(Interval(max(image.low, bounds.low), min(image.high, bounds.high)), slope.ball)]

    def _follow(self, start: Interval, steps: int, least: Ball) -> Iterator[list[Image]]:
        """The images after each step, leaving out those that lie below `least` or outside the domain."""
        images = [Image(start, arb(1))]
        for _ in range(steps):
            images = [
                Image(values, None if slope is None or last.slope is None else slope * last.slope)
                for last in images
                if may_hold(self.domain, {self.variable: last.values})
                for values, slope in self._step(last.values)
                if not values.high < least
            ]
            if len(images) > _MOST_PATHS:
                images = [Image(_hull([image.values for image in images]), None)]
            yield images
            if not images:
                return

    def _settles(self, low: Ball, high: Ball, bits: int) -> bool:
        with ctx.workprec(ctx.prec + 3 * self.period):
            path = list(self._follow(Interval(low, high), self.period, low))
            last = [image for image in path[-1] if not image.values.low > high]
            if not last or self._is_cleared(low, high):
                return True
            slope = last[0].slope
            if slope is not None and not (slope - 1).contains(0) and self._settles_monotonic(low, high):
                return True
            if any(
                self._only_shorter(Interval(low, high), path, count) for count in proper_divisors(self.period)
            ):
                return True
            if (self.piecewise and bits >= _FINEST_AT_SWITCH) or (
                slope is not None and self._seems_filled(low, high)
            ):
                self.known.gaps.append((low, high))
                return True
            # Only near a multiple root is a Taylor model of the whole of f^p worth its cost.
            flat = slope is not None and abs(slope - 1) < 0.5 and (bits >= _TAYLOR_FROM_BITS or not bits)
            return flat and super()._settles(low, high, bits)

    def _seems_filled(self, low: Ball, high: Ball) -> bool:
        """Whether the roots seem to form a continuum, which bisection cannot settle."""
        for bits, share in (
            (64, 0.3819660113),
            (_CONTINUUM_BITS, 0.6180339887),
            (_CONTINUUM_BITS, 0.1458980338),
        ):
            with ctx.workprec(bits + 8 * self.period):
                value = ball(self.function, {self.variable: (low + share * (high - low)).mid()})
            if not value.is_finite() or not value.contains(0):
                return False
        return True

    def _only_shorter(self, start: Interval, path: list[list[Image]], count: int) -> bool:
        """Whether a cycle through `start` must have a shorter period, by the slope of h = f^count.

        Any cycle of h but a fixed point has two neighbouring points between which the mean slope is -1 or
        less, and two between which it is -1 or more. If h falls, its only cycles have period 1 or 2.
        """
        first = path[count - 1][0]
        if first.slope is None or first.values.low > start.high:
            return False
        hull = _hull([start, *(image.values for images in path[count - 1 : -1 : count] for image in images)])
        *_, images = self._follow(hull, count, arb.neg_inf())
        slope = images[0].slope if images else None
        return slope is not None and (not (slope + 1).contains(0) or (slope < 0 and self.period != 2 * count))

    def _settles_monotonic(self, low: Ball, high: Ball) -> bool:
        """There is one root at most, so if f^d(x) - x changes sign too, it has the shorter period d."""
        for count in proper_divisors(self.period):
            gap = self.iterated.gaps(count)[0]
            if prod(ball(gap, {self.variable: end}) for end in (low, high)) < 0:
                return True
        ends = [ball(self.function, {self.variable: end}) for end in (low, high)]
        if ends[0] * ends[1] < 0 and not self.tried.intersection(self.known.roots) - {ZERO}:
            low, high = self._narrowed(low, high, ends[1] > 0)
            self.known.roots.append(BracketedRoot(self.function, self.variable, low, high, ends[1] > 0).leaf)
            return True
        return super()._settles_monotonic(low, high)

    def _narrowed(self, low: Ball, high: Ball, rising: bool) -> tuple[Ball, Ball]:
        """A far tighter bracket by Newton's method, if its signs bear that out. Bisection would be slower."""
        with ctx.workprec(256 + 8 * self.period):
            point = ((low + high) / 2).mid()
            for _ in range(_NEWTON_STEPS):
                box = {self.variable: point}
                step = ball(self.function, box) / ball(self.slope, box)
                point, radius = (point - step).mid(), abs(point) * arb(2) ** -(192 + 4 * self.period)
                if step * step < radius * abs(point) / 2**20:
                    break
            ends = (point - radius).mid(), (point + radius).mid()
            below, above = (ball(self.function, {self.variable: end}) * (1 if rising else -1) for end in ends)
            return ends if low < ends[0] and ends[1] < high and below < 0 < above else (low, high)

    def _try_exactly(self, point: Expr) -> None:
        """Zero is tried for every map, so it is spared the derivatives, which multiply f^p out."""
        if point is not ZERO:
            super()._try_exactly(point)
        elif point not in self.tried and self.iterated.closes_at({self.variable: ZERO}):
            self.known.roots.append(ZERO)
        self.tried.add(point)


def _hull(intervals: list[Interval]) -> Interval:
    return Interval(min(interval.low for interval in intervals), max(interval.high for interval in intervals))
