"""Solutions of a smooth system that elimination cannot reduce.

Newton's method from many starts proposes them, the Krawczyk test proves each one and clears a box around it,
and bisection on a log scale shows that the rest of the region is empty.
"""

from collections import deque
from contextlib import suppress
from itertools import islice, product

import numpy as np
from flint import arb, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball, nodes_of, rational
from popmap.algebra.exact import Undecided, at, sign
from popmap.algebra.intervals import Interval, around, may_hold, may_vanish
from popmap.algebra.rational_form import Undefined
from popmap.algebra.recognise import guesses
from popmap.algebra.roots import Krawczyk, SystemSolution, midway
from popmap.engine.derivatives import linearise
from popmap.engine.lanes import Array, Indices
from popmap.engine.newton import newton, solve_each
from popmap.engine.system import System
from popmap.model.tree import Expr, replace
from popmap.workers.tasks import Deadline

REACH = 1e15
_STARTS, _NEWTON_STEPS = 600, 60
Cell = tuple[Interval, ...]


def sample_points(size: int, count: int) -> Array:
    """Seeded points of every scale, mostly positive: a column each."""
    random = np.random.default_rng(0)
    scales = np.where(random.random(count) < 0.6, random.uniform(-1, 3, count), random.uniform(-9, 15, count))
    signs = np.where((random.random(count) < 0.4) & (random.random((size, count)) < 0.5), -1, 1)
    return signs * 10 ** (scales + random.uniform(-1, 1, (size, count)) * random.uniform(0.2, 3, count))


def in_floats(formula: Expr) -> Expr:
    """The formula with its roots rounded, for the engine."""
    return replace(formula, {node: rational(ball(node)) for node in nodes_of(formula) if node.op == "root"})


class BoxSearch:
    def __init__(self, equations: tuple[Expr, ...], unknowns: tuple[str, ...], condition: Expr) -> None:
        self.equations, self.unknowns, self.condition = equations, unknowns, condition
        self.square = equations[: len(unknowns)]
        self._test = Krawczyk(self.square, unknowns)
        self.solutions: list[tuple[Expr, ...]] = []
        self._cleared: list[list[Ball]] = []

    def run(self, deadline: Deadline, patience: int) -> bool:
        """Fill `solutions`, and return whether they are proved to be all that lie within `REACH` of zero."""
        with ctx.workprec(128):
            self._propose(sample_points(len(self.unknowns), _STARTS), deadline)
            cells = deque([(Interval(arb(-REACH), arb(REACH)),) * len(self.unknowns)])
            for visit in range(1, patience):
                if not cells or deadline.passed:
                    break
                cells.extend(self._parts(cells.popleft()))
                if visit % 1000 == 0 and cells:
                    middles = [[float(midway(*side[:2])) for side in cell] for cell in islice(cells, _STARTS)]
                    self._propose(np.array(middles).T, deadline)
            return not cells

    def _parts(self, cell: Cell) -> list[Cell]:
        box = dict(zip(self.unknowns, cell, strict=True))
        if not may_hold(self.condition, box) or not may_vanish(self.equations, box):
            return []
        sides = [side.ball for side in cell]
        if self._is_cleared(sides):
            return []
        image = self._test.image(sides)
        if image and not all(map(arb.overlaps, image, sides)):
            return []
        axis = max(range(len(cell)), key=lambda k: _coarseness(cell[k]))
        low, high, _ = cell[axis]
        middle = midway(low, high)
        halves = Interval(low, middle), Interval(middle, high)
        return [(*cell[:axis], half, *cell[axis + 1 :]) for half in halves]

    def _propose(self, starts: Array, deadline: Deadline) -> None:
        system = System(self.unknowns, (), tuple(map(in_floats, self.square)))

        def step(points: Array, _: Indices) -> tuple[Array, Array]:
            residuals, matrices = linearise(system, points, np.empty(0))
            # An exact solution may have a singular Jacobian.
            steps = np.where(residuals.any(axis=1), solve_each(matrices, residuals).T, 0)
            errors = abs(steps).max(axis=0) / (abs(points - steps).max(axis=0) + 1e-6)
            return points - steps, errors * np.nan if deadline.passed else errors

        points, errors = newton(step, starts, 0, _NEWTON_STEPS)
        distinct = {tuple(float(f"{x:.7g}") for x in point): point for point in points.T[errors <= 1e-6]}
        for point in distinct.values():
            if not deadline.passed:
                self._verify([arb(float(x)) for x in point])

    def _verify(self, point: list[Ball]) -> None:
        size = max(abs(x).mid() for x in point)
        nearby = {
            key: around(arb(x, size * 1e-6 + 1e-12)) for key, x in zip(self.unknowns, point, strict=True)
        }
        if self._is_cleared(point) or not may_hold(self.condition, nearby):
            return
        centre = self._test.polished(point, 4)
        for shrink, floor in product(range(1, 60, 2), (0, size if size > 1e-30 else 1)):
            box = [arb(x, max(abs(x).mid(), arb(floor)) * 2.0**-shrink) for x in centre]
            if self._test.isolates(box):
                tight = [arb(side.mid(), side.rad() * 2.0**-30) for side in box]
                self._cleared.append(box)
                self.solutions.append(
                    SystemSolution(self._test, tight if self._test.isolates(tight) else box).leaves
                )
                return
        self._try_exactly([arb(x, abs(x) * 1e-7 + size * 1e-9 + 1e-9 * (size < 1e-8)) for x in point])

    def _is_cleared(self, box: list[Ball]) -> bool:
        return any(all(map(arb.contains, cleared, box)) for cleared in self._cleared)

    def _try_exactly(self, point: list[Ball]) -> None:
        """Where the Jacobian is singular, a solution counts only if it is simple enough to check exactly."""
        for guess in product(*(islice(guesses(x), 1) for x in point)):
            values = dict(zip(self.unknowns, guess, strict=True))
            with suppress(Undefined, Undecided):
                if guess not in self.solutions and not any(sign(at(f, values)) for f in self.square):
                    self.solutions.append(guess)


def _coarseness(side: Interval) -> float:
    """Roughly the orders of magnitude that a side spans. One that ends at zero gets finer as it shrinks."""
    small, large = sorted((abs(float(side.low)), abs(float(side.high))))
    if side.low < 0 < side.high:
        return 1e9
    return float(np.log(large / small) if small else np.log1p(large * 1e3)) * min(1.0, 1e3 * large) ** 0.5
