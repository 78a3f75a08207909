"""Solutions of a smooth square system, from Newton's method on every face, each then proved to be one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from flint import arb, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball, balls, nodes_of, rational
from popmap.algebra.exact import Undecided, sign, to_float
from popmap.algebra.intervals import around, may_hold
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.recognise import guesses
from popmap.algebra.roots import Krawczyk, SystemSolution
from popmap.algebra.slopes import restricted
from popmap.engine.derivatives import linearise
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton, solve_each
from popmap.engine.system import System
from popmap.model.tree import ZERO, Expr, names, replace
from popmap.workers.tasks import Deadline

_STARTS, _NEWTON_STEPS, _BITS = 600, 60, 192
_MOST_FAILURES = 12  # a continuum would offer a point for every start
Solution = tuple[Expr, ...]


def sample_points(size: int, count: int) -> Array:
    """Seeded points of every scale, mostly positive: a column each."""
    random = np.random.default_rng(0)
    scales = np.where(random.random(count) < 0.6, random.uniform(-1, 3, count), random.uniform(-9, 15, count))
    signs = np.where((random.random(count) < 0.4) & (random.random((size, count)) < 0.5), -1, 1)
    return signs * 10 ** (scales + random.uniform(-1, 1, (size, count)) * random.uniform(0.2, 3, count))


def in_floats(formula: Expr) -> Expr:
    """The formula with its roots rounded, for the engine."""
    return replace(formula, {node: rational(ball(node)) for node in nodes_of(formula) if node.op == "root"})


class MultiStart:
    """`solutions` holds those found so far at which `condition` may hold."""

    def __init__(self, equations: tuple[Expr, ...], unknowns: tuple[str, ...], condition: Expr) -> None:
        self.equations, self.unknowns, self.condition = equations, unknowns, condition
        self.solutions: list[Solution] = []
        self._places = np.empty((0, len(unknowns)))
        with ctx.workprec(64):
            self._system = System(unknowns, (), tuple(map(in_floats, equations)))

    def search(self, deadline: Deadline) -> Iterator[Solution]:
        size = len(self.unknowns)
        count = min(_STARTS, max(20, _STARTS * 100 // size**2))
        starts = sample_points(size, 3 * count)
        # A third of the starts have some states absent, and stay on that face.
        absent = np.random.default_rng(1).random((size, count)) < np.linspace(1, 0, count)
        starts[:, :count][absent] = 0
        return self.search_from(starts, deadline, logarithmic=2 * count)

    def search_from(self, starts: Array, deadline: Deadline, logarithmic: int = 0) -> Iterator[Solution]:
        """The new solutions that these starts lead to. The first so many move in logarithms."""

        def step(points: Array, lanes: Indices) -> tuple[Array, Array]:
            moved, errors = self._step(points, lanes < logarithmic)
            return moved, errors * np.nan if deadline.passed else errors

        points, errors = newton(step, starts, 1e-14, _NEWTON_STEPS)
        points = points[:, errors <= 1e-6]
        noise = 1e-12 * np.maximum(abs(points).max(axis=0), 1e-6)
        keys = [
            tuple(float(f"{x:.6g}") for x in point) for point in np.where(abs(points) < noise, 0, points).T
        ]
        examples, failures = dict(zip(reversed(keys), points.T[::-1], strict=True)), 0
        for key, _ in Counter(keys).most_common():
            if deadline.passed or failures > _MOST_FAILURES:
                return
            with ctx.workprec(_BITS):
                if not self._is_worth_a_proof(examples[key]):
                    continue
                solution = self._proved([arb(float(x)) for x in examples[key]])
                fresh = solution is not None and self.add(solution)
            failures += solution is None
            if solution and fresh:
                yield solution

    def add(self, solution: Solution) -> bool:
        """Whether it was new."""
        with ctx.workprec(_BITS):
            values = balls(solution, {})
            if any(all(map(arb.overlaps, values, balls(known, {}))) for known in self.solutions):
                return False
        self.solutions.append(solution)
        self._places = np.vstack([self._places, [*map(to_float, solution)]])
        return True

    def _step(self, points: Array, logarithmic: Mask) -> tuple[Array, Array]:
        """In logarithms it solves f_i/x_i = 0, which keeps each sign and is not drawn to the faces."""
        residuals, matrices = linearise(self._system, points, np.empty(0))
        x, identity = points.T, np.eye(len(points))
        absent, in_logs = (x == 0) & logarithmic[:, None], logarithmic[:, None, None]
        matrices = np.where(in_logs, matrices * x[:, None, :] - identity * residuals[:, :, None], matrices)
        matrices = np.where(absent[:, :, None] | absent[:, None, :], identity, matrices)
        own = np.where(absent, 0, residuals)
        # An exact solution may have a singular Jacobian.
        steps = np.where(own.any(axis=1, keepdims=True), solve_each(matrices, own), 0)
        longest = abs(steps).max(axis=1)
        scaled = x * np.exp(-steps * np.minimum(1, 3 / longest)[:, None])
        errors = np.where(logarithmic, longest, longest / (abs(x - steps).max(axis=1) + 1e-6))
        # A face that is not invariant has no solution.
        leaves = absent & ~(abs(residuals) <= 1e-9 * abs(x).max(axis=1)[:, None])
        errors = np.where(leaves.any(axis=1), np.nan, errors)
        return np.where(logarithmic[:, None], scaled, x - steps).T, errors

    def _is_worth_a_proof(self, point: Array) -> bool:
        if np.all(abs(self._places - point) <= 1e-11 * abs(point), axis=1).any():
            return False
        reach = abs(point).max() * 1e-6 + 1e-12
        return may_hold(
            self.condition, {key: around(arb(x, reach)) for key, x in zip(self.unknowns, point, strict=True)}
        )

    def _proved(self, point: Sequence[Ball]) -> Solution | None:
        """What looks like a simple fraction is tried as one first, since a face must be met exactly."""
        size = max(abs(x).mid() for x in point)
        noise = size * 1e-9 + 1e-9 * (size < 1e-8)
        simple = {}
        for key, x in zip(self.unknowns, point, strict=True):
            guess = ZERO if abs(x) <= noise else next(guesses(arb(x, abs(x) * 1e-7)), None)
            if guess is not None:
                simple[key] = guess
        fractions = {key: value for key, value in simple.items() if value.op == "number"}
        zeros = {key: value for key, value in simple.items() if value is ZERO}
        for fixed in dict.fromkeys(tuple(choice.items()) for choice in (fractions, zeros, {})):
            if solution := self._proved_with(dict(fixed), point):
                return solution
        # Where the Jacobian is singular, a solution counts only if it is simple enough to check exactly.
        return self._proved_with(simple, point) if len(simple) == len(point) else None

    def _proved_with(self, fixed: dict[str, Expr], point: Sequence[Ball]) -> Solution | None:
        free = {key: x for key, x in zip(self.unknowns, point, strict=True) if key not in fixed}
        with suppress(Undefined, Undecided):
            equations = [restricted(equation, fixed) for equation in self.equations]
            if any(sign(equation) for equation in equations if not names(equation)):
                return None
            left = tuple(filter(names, equations))
            if len(left) > len(free):
                left = tuple(equation for equation in left if canonical(equation) is not ZERO)
            if len(left) == len(free) and (leaves := _isolated(left, free)) is not None:
                values = fixed | dict(zip(free, leaves, strict=True))
                return tuple(values[key] for key in self.unknowns)
        return None


def _isolated(equations: tuple[Expr, ...], near: dict[str, Ball]) -> Solution | None:
    if not near:
        return ()
    test = Krawczyk(equations, tuple(near))
    centre = test.polished(list(near.values()), 4)
    for floor in (0, max(abs(x).mid() for x in centre) or 1):  # a value may be exactly 0
        for bits in (40, 80):
            box = [arb(x, max(abs(x).mid(), arb(floor)) * 2.0**-bits) for x in centre]
            if test.isolates(box):
                return SystemSolution(test, box).leaves
    return None
