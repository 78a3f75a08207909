"""Every root of a smooth function of one variable, over the whole range of floats, by interval bisection.

An interval is dropped when the function cannot be zero on it, and settled by the signs at its ends when the
function is monotonic there. A multiple root is guessed, verified exactly, and shown to be alone by the first
derivative that is not zero. What is left over is reported, never ignored.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, islice, pairwise, takewhile

from flint import arb, arb_poly, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball, rational, taylor
from popmap.algebra.exact import Undecided, at, sign
from popmap.algebra.intervals import Interval, TooManyPieces, enclose, may_hold, may_vanish, pieces_in
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.recognise import guesses
from popmap.algebra.roots import HUGE, TINY, BracketedRoot, midway
from popmap.model.calculus import derivative
from popmap.model.switches import Piece
from popmap.model.tree import ZERO, Expr
from popmap.workers.tasks import Deadline

_TAYLOR_TERMS, MOST_MULTIPLICITY = 10, 24
_GUESS_AT_BITS, _FINEST_BITS = (12, 40, 128), 220
_FEW = 16


class Frontier:
    """Intervals that await a look: nearest to 1 in size first, but a stubborn octave waits for the rest."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int, int, Ball, Ball]] = []
        self._serial, self._visits = count(), Counter[int]()
        self.push(-HUGE, arb(0))
        self.push(arb(0), HUGE)

    def __bool__(self) -> bool:
        return bool(self._heap)

    def push(self, low: Ball, high: Ball) -> None:
        small, large = sorted((abs(low).mid(), abs(high).mid()))
        if large > TINY:
            nearest = small if small > 1 else large if large < 1 else arb(1)
            octave = int(float(nearest.log()) * 1.4427)
            self._visits[octave] += 1
            heapq.heappush(
                self._heap, (self._visits[octave] // 1500, abs(octave), -next(self._serial), low, high)
            )

    def split(self, low: Ball, high: Ball) -> None:
        middle = midway(low, high)
        self.push(middle, high)
        self.push(low, middle)

    def pop(self) -> tuple[Ball, Ball]:
        return heapq.heappop(self._heap)[3:]

    def remaining(self) -> list[tuple[Ball, Ball]]:
        return [entry[3:] for entry in self._heap]


def fineness(low: Ball, high: Ball) -> int:
    """How many leading bits the two ends share."""
    return max(0, int(float((abs(low + high) / (high - low)).log()) * 1.4427))


def leading_derivative(function: Expr, variable: str, point: Expr) -> tuple[int, Expr] | None:
    """The order and value of the first derivative that is not zero, if the function is smooth and has one."""
    with ctx.workprec(2048):
        series = taylor(function, variable, ball(point), MOST_MULTIPLICITY + 1)
    if all(term.contains(0) for term in series):
        return None
    # Each derivative is a few times as large as the last, but multiplying out can cost far more.
    few = not all(term.contains(0) for term in series[:5]) and series[0].is_finite()
    for order in range(MOST_MULTIPLICITY + 1):
        if sign(value := at(function, {variable: point})):
            return order, value
        function = derivative(function, variable)
        function = function if few else canonical(function)
    return None


@dataclass
class Isolation:
    roots: list[Expr] = field(default_factory=list)
    suspects: list[Expr] = field(default_factory=list)  # roots to 60 digits, with no proof
    gaps: list[tuple[Ball, Ball]] = field(default_factory=list)


class Bisection:
    def __init__(self, function: Expr, variable: str, condition: Expr) -> None:
        self.function, self.variable, self.condition = function, variable, condition
        self.slope = derivative(function, variable)
        self.known, self.frontier = Isolation(), Frontier()
        self.cleared: list[tuple[Ball, Ball]] = []  # intervals whose only root is already known
        self.tried: set[Expr] = set()

    def roots(self, deadline: Deadline, most: int, patience: int) -> Iterator[Expr]:
        """Roots as they turn up. What is still open when they end is left in `frontier`."""
        self._try_exactly(ZERO)
        yield from tuple(self.known.roots)
        idle = 0
        while self.frontier and idle < patience and len(self.known.roots) <= most and not deadline.passed:
            before, (low, high) = len(self.known.roots), self.frontier.pop()
            bits = fineness(low, high)
            with ctx.workprec(64 + 64 * (bits // 16)):
                settled = self._settles(low, high, bits)
            if not settled and bits < _FINEST_BITS:
                self.frontier.split(low, high)
            elif not settled:
                self._give_up(low, high)
            idle = idle + 1 if len(self.known.roots) == before else 0
            yield from self.known.roots[before:]

    def run(self, deadline: Deadline, most: int, patience: int) -> Isolation:
        for _ in self.roots(deadline, most, patience):
            pass
        self.known.gaps += self.frontier.remaining()
        if len(self.known.roots) <= most:
            self._scan(self.frontier.remaining(), Deadline(min(1.0, deadline.remaining + 0.3)))
        return self.known

    def _is_cleared(self, low: Ball, high: Ball) -> bool:
        return any(start <= low and high <= end for start, end in self.cleared)

    def _settles(self, low: Ball, high: Ball, bits: int) -> bool:
        box = {self.variable: Interval(low, high)}
        if self._is_cleared(low, high) or not may_hold(self.condition, box):
            return True
        value = enclose((self.function,), box)[0]
        if value is None or value.sign:
            return True
        if value.regular:
            slope = enclose((self.slope,), box)[0]
            monotonic = bool(slope and slope.sign)
            if not monotonic and (bits or low == 0 or high == 0):
                values, slopes = self._taylor_ranges(low, high)
                if not values.contains(0):
                    return True
                monotonic = not slopes.contains(0)
            if monotonic and self._settles_monotonic(low, high):
                return True
        if bits in _GUESS_AT_BITS:
            for guess in guesses(low.union(high), [self.function]):
                self._try_exactly(guess)
        return self._is_cleared(low, high)

    def _taylor_ranges(self, low: Ball, high: Ball) -> tuple[Ball, Ball]:
        """The function's range and its slope's, from a Taylor model, which sees through cancellation."""
        middle, bits = ((low + high) / 2).mid(), ctx.prec
        remainder = taylor(self.function, self.variable, low.union(high), _TAYLOR_TERMS + 1)[-1]
        while remainder.is_finite():
            with ctx.workprec(bits):
                terms = taylor(self.function, self.variable, middle, _TAYLOR_TERMS)
                if max(term.rel_accuracy_bits() for term in terms[:2]) > 20 or bits > 4000:
                    model, offsets = arb_poly([*terms, remainder]), (low - middle).union(high - middle)
                    return model(offsets), model.derivative()(offsets)
            bits *= 4
        return remainder, remainder

    def _sign_at(self, point: Ball) -> int:
        value = ball(self.function, {self.variable: point})
        return (
            1 if value > 0 else -1 if value < 0 else sign(at(self.function, {self.variable: rational(point)}))
        )

    def _settles_monotonic(self, low: Ball, high: Ball) -> bool:
        try:
            signs = self._sign_at(low), self._sign_at(high)
        except (Undefined, Undecided):
            return False
        if 0 in signs:
            if (end := rational(high if signs[0] else low)) not in self.known.roots:
                self.known.roots.append(end)
        elif signs[0] != signs[1] and not any(
            low <= ball(guess) <= high for guess in self.tried if guess in self.known.roots
        ):
            self.known.roots.append(BracketedRoot(self.function, self.variable, low, high, signs[1] > 0).leaf)
        return True

    def _try_exactly(self, point: Expr) -> None:
        if point in self.tried:
            return
        self.tried.add(point)
        with suppress(Undefined, Undecided):
            if sign(at(self.function, {self.variable: point})):
                return
            if point not in self.known.roots:
                self.known.roots.append(point)
            if leading := leading_derivative(self.function, self.variable, point):
                self._clear_around(point, leading[0])

    def _clear_around(self, point: Expr, order: int) -> None:
        """By Taylor's theorem, a root is alone for as far as its leading derivative keeps its sign."""
        for shrink in (*range(0, 64, 4), *(2**power for power in range(6, 11))):
            with ctx.workprec(128 + 2 * shrink):
                centre = ball(point)
                radius = (abs(centre).mid() if point is not ZERO else 1) * arb(2) ** -shrink
                low, high = (centre - radius).mid(), (centre + radius).mid()
                if not taylor(self.function, self.variable, low.union(high), order + 1)[-1].contains(0):
                    self.cleared.append((low, high))
                    return

    def _give_up(self, low: Ball, high: Ball) -> None:
        self.known.gaps.append((low, high))
        with ctx.workprec(2 * _FINEST_BITS):
            near = arb(low, 1000 * (high - low))
            value = enclose((self.function,), {self.variable: Interval(low, high)})[0]
            known = (*self.known.roots, *self.known.suspects)
            if value and value.regular and not any(near.overlaps(ball(root)) for root in known):
                self.known.suspects.append(rational(low))

    def _scan(self, gaps: list[tuple[Ball, Ball]], deadline: Deadline) -> None:
        """With no proof to be had, still look for changes of sign in what is left."""
        for low, high in takewhile(lambda _: not deadline.passed, gaps):
            for start, end in pairwise(_samples(low, high, 3 if len(gaps) > 50 else 6)):
                box = {self.variable: Interval(start, end)}
                value = enclose((self.function,), box)[0]
                if value and value.regular and not value.sign and may_hold(self.condition, box):
                    with ctx.workprec(2400):
                        ends = [ball(self.function, {self.variable: end}) for end in (start, end)]
                    if ends[0] * ends[1] < 0 and not self._is_cleared(start, end):
                        self.known.roots.append(
                            BracketedRoot(self.function, self.variable, start, end, ends[1] > 0).leaf
                        )


def _samples(low: Ball, high: Ball, depth: int) -> Iterator[Ball]:
    points = [low, high]
    for _ in range(depth):
        points = [*(x for a, b in pairwise(points) for x in (a, midway(a, b))), high]
    return iter(points)


def isolate(
    function: Expr, variable: str, condition: Expr, deadline: Deadline, most: int, patience: int
) -> Isolation:
    """The roots where `condition` may hold. Stops at `most` roots, or `patience` fruitless intervals."""
    with ctx.workprec(64):
        return Bisection(function, variable, condition).run(deadline, most, patience)


def pieces_on_line(
    formulas: tuple[Expr, ...], unknown: str, condition: Expr, deadline: Deadline
) -> Iterator[Piece]:
    """The pieces on which formulas in one unknown may vanish. Bisection spares it the empty combinations."""
    frontier, seen = Frontier(), set[Piece]()
    while frontier:
        low, high = frontier.pop()
        box, bits = {unknown: Interval(low, high)}, fineness(low, high)
        if deadline.passed or bits > 60:
            raise TooManyPieces
        with ctx.workprec(128):
            if not may_hold(condition, box) or not may_vanish(formulas, box):
                continue
            try:
                pieces = list(islice(pieces_in(formulas, box), _FEW + 1 if bits < 40 else None))
            except TooManyPieces:
                pieces = None
            if pieces is None or (len(pieces) > _FEW and bits < 40):
                frontier.split(low, high)
                continue
            fresh = [piece for piece in pieces if piece not in seen and may_vanish(piece.formulas, box)]
        seen.update(fresh)
        yield from fresh
