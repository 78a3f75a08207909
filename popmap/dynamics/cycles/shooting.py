"""Equilibria and cycles in floats, by Newton's method from many starts on the multiple-shooting equations.

The unknowns are all p points, and the equations are f(x[k]) = x[k+1]. Unlike f^p(x) = x, these are no more
sensitive than one step is, so strongly unstable cycles are found too. Half the starts work with the
logarithms of the states, which keeps them from falling into the trivial equilibria, at any scale. Nothing
here is a proof.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from popmap.dynamics.cycles.monodromy import from_smallest, least_period
from popmap.engine import lanes
from popmap.engine.derivatives import linearise
from popmap.engine.lanes import Array, Indices, Mask, evaluate
from popmap.engine.newton import newton, solve_each
from popmap.engine.system import System
from popmap.model.constants import approximate
from popmap.model.tree import Expr, walk

_NEWTON_STEPS, _TRANSIENTS, _SETTLING = 36, (1, 3, 40), 600
_SETTLED = 1e-10
_MOST_ENTRIES, _MOST_REMEMBERED = 4_000_000, 2000


@lru_cache(maxsize=32)
def _pattern(period: int, size: int) -> tuple[Any, ...]:
    rows = np.arange(period * size)
    return rows, rows[:, None] // size * size + np.arange(size), (rows + size) % len(rows)


def shooting_matrix(slopes: Array, following: Array | float) -> Array:
    """The Jacobian of f(x[k]) - following * x[k+1], from the Jacobians of f: (..., period, size, size)."""
    *lead, period, size, _ = slopes.shape
    rows, own, next_columns = _pattern(period, size)
    matrix = np.zeros((*lead, len(rows), len(rows)))
    matrix[..., rows[:, None], own] = slopes.reshape(*lead, len(rows), size)
    matrix[..., rows, next_columns] -= following
    return matrix


class Shooting:
    """The formulas may hold one name besides the states: `parameter`. The starts are seeded."""

    def __init__(
        self,
        rules: Sequence[Expr],
        states: Sequence[str],
        domain: Expr,
        continuous: bool,
        parameter: str = "#",
    ) -> None:
        self.system = System(tuple(states), (parameter,), tuple(rules))
        self.domain, self.continuous, self.size = domain, continuous, len(states)
        numbers = [abs(float(approximate(node))) for node in walk(*rules, domain) if node.op == "number"]
        self.constants = np.array([1.0, *(number for number in numbers if 1e-150 < number < 1e150)])
        self.random, self.remembered = np.random.default_rng(0), np.empty((self.size, 0))

    def remember(self, points: Array) -> None:
        """Later starts are drawn partly from near these points, a row each."""
        self.remembered = np.hstack([self.remembered, points.T])[:, -_MOST_REMEMBERED:]

    def orbits(self, period: int, values: Sequence[float], count: int) -> Iterator[tuple[float, Array]]:
        """The distinct orbits of least period `period` that `count` starts at each value lead to."""
        count = max(4, min(count, _MOST_ENTRIES // (len(values) * (period * self.size) ** 2)))
        parameters, seen = np.repeat(values, count), set()
        with np.errstate(all="ignore"):
            orbits, parameters = self._newton(self._starts(period, parameters, count), parameters)
        inside = self._inside(orbits, parameters).all(axis=0)
        orbits, parameters = orbits[..., inside], parameters[inside]
        rough = np.vstack([parameters, _rounded(orbits).reshape(self.size * period, -1)])
        for lane in np.unique(rough, axis=1, return_index=True)[1]:
            orbit, value = orbits[..., lane].T, float(parameters[lane])
            key = value, from_smallest(_rounded(orbit)).tobytes()
            if key not in seen and least_period(orbit, 1e-7) == period:
                self.remember(orbit)
                yield value, orbit
            seen.add(key)

    def attractors(self, values: Array, longest: int) -> Iterator[tuple[float, Array]]:
        """Stable cycles that simulation comes upon: one for each period and run of neighbouring values."""
        with np.errstate(all="ignore"):
            starts = self._scattered(values, near=0.9)
            settled = lanes.advance(self.system, starts, values[None], _SETTLING)[0]
            trace = lanes.advance(self.system, settled, values[None], longest + 1, range(self.size))[1]
            misses = np.nan_to_num(np.abs(trace[1:] - trace[0]) / np.ptp(trace, axis=0)).max(axis=1)
            nearest = misses.min(axis=0)
            periods = (misses <= 3 * nearest + 1e-9).argmax(axis=0) + 1
            periods[(nearest > 3e-3) | ~self._inside(trace[-1], values)] = 0
        for period in np.unique(periods[periods > 1]).tolist():
            indexes = np.flatnonzero(periods == period)
            chosen = [
                run[len(run) // 2] for run in np.split(indexes, np.flatnonzero(np.diff(indexes) > 6) + 1)[:20]
            ]
            points, parameters = self._newton(trace[:period, :, chosen].transpose(1, 0, 2), values[chosen])
            for value, orbit in zip(parameters.tolist(), points.T, strict=True):
                if (least := int(least_period(orbit, 1e-7))) > 1:
                    yield value, orbit[:least]

    def _inside(self, points: Array, parameters: Array) -> Mask:
        values = dict(zip(self.system.states, points, strict=True)) | {self.system.parameters[0]: parameters}
        return (evaluate([self.domain], values)[0] == 1) & np.isfinite(points).all(axis=0)

    def _scattered(self, parameters: Array, near: float = 0.45) -> Array:
        """A state's size tends to be one of the model's numbers, its reciprocal, or a product of two."""
        random, shape = self.random, (self.size, len(parameters))

        def chance(probability: float, together: bool = False) -> Mask:
            return random.random(shape[together:]) < probability

        def number() -> Array:
            own = chance(1 / len(self.constants)) & (parameters != 0)
            return np.where(own, np.abs(parameters), random.choice(self.constants, shape))

        sizes = number() ** random.choice([-1, 1], shape) * number() ** random.choice([-1, 0, 0, 0, 1], shape)
        sizes = np.where(chance(0.5, True), sizes[0], sizes)
        points = sizes * np.exp(random.normal(size=shape) * random.choice([0.5, 1, 3], shape[1]))
        points = np.where(chance(0.15, True), number() + (number() - sizes) * random.random(shape), points)
        if self.remembered.size:
            old = random.choice(self.remembered, shape[1], axis=1)
            beside = old * np.exp(random.normal(size=shape) * 10 ** random.uniform(-2, 0.3, shape[1]))
            points = np.where(chance(near, True) & (old != 0), beside, points)
        points = np.where(chance(0.4) & chance(0.3 if self.size > 1 else 0.05, True), 0.0, points)
        points[:, ::32] = 0
        signed = np.where(chance(0.4), -points, points)
        return np.where(self._inside(signed, parameters), signed, np.abs(points))

    def _advanced(self, points: Array, parameters: Array, steps: int) -> tuple[Array, Mask]:
        moved = lanes.advance(self.system, points, parameters[None], steps)[0]
        return moved, self._inside(moved, parameters) & (np.abs(moved).max(axis=0) < 1e150)

    def _starts(self, period: int, parameters: Array, count: int) -> Array:
        """(states, period, lanes): stretches of true orbits, and points of such stretches shuffled."""
        points = [self._scattered(parameters)]
        if not self.continuous:
            for steps in _TRANSIENTS:
                moved, usable = self._advanced(points[0], parameters, steps)
                points[0] = np.where(usable & (self.random.random(len(parameters)) < 0.35), moved, points[0])
        shuffled = self.random.random(len(parameters)) < 0.5
        for _ in range(period - 1):
            moved, usable = self._advanced(points[-1], parameters, 1)
            firsts = np.arange(len(parameters)) // count * count
            others = firsts + self.random.integers(count, size=len(parameters))
            points.append(np.where(usable & ~shuffled, moved, points[0][:, others]))
        return np.stack(points, axis=1)

    def _newton(self, starts: Array, parameters: Array) -> tuple[Array, Array]:
        """The orbits and the parameters of the lanes that converge."""
        logarithmic = (self.random.random(len(parameters)) < 0.5) & (starts >= 0).all(axis=(0, 1))

        def step(points: Array, lanes: Indices) -> tuple[Array, Array]:
            steps = self._steps(points, parameters[lanes], logarithmic[lanes])
            factors = np.exp(steps / np.maximum(1, np.abs(steps).max(axis=(0, 1)) / 2))
            moved = np.where(logarithmic[lanes], points * factors, points + steps)
            # Newton's method nears zero so fast that this cannot be mistaken for a small value.
            moved[np.abs(moved) < 1e-11 * np.abs(points)] = 0
            moved[np.abs(moved) < 1e-100 * np.abs(moved).max(axis=(0, 1))] = 0
            sizes = np.abs(moved).max(axis=1, keepdims=True)
            errors = np.where(moved == points, 0, np.abs(moved - points) / sizes).max(axis=(0, 1))
            return moved, np.where((sizes < 1e150).all(axis=(0, 1)) | (errors <= _SETTLED), errors, np.nan)

        points, errors = newton(step, starts, _SETTLED, _NEWTON_STEPS)
        return points[..., errors <= _SETTLED], parameters[errors <= _SETTLED]

    def _steps(self, points: Array, parameters: Array, logarithmic: Mask) -> Array:
        """Newton's step for each lane, in the states or in their logarithms; NaN where there is none."""
        images, slopes = linearise(self.system, points, parameters[None])
        now, slopes, count = points.T, np.nan_to_num(slopes, posinf=0, neginf=0), len(parameters)
        after, in_logs = np.roll(now, -1, axis=1), logarithmic[:, None, None]
        sizes = np.broadcast_to(np.abs(now).max(axis=1, keepdims=True), now.shape)
        # An equation that holds because a state is zero, and stays zero, only pins that state.
        pinned = (after == 0) & (images == 0) & (in_logs | ~(slopes * sizes[:, :, None, :]).any(axis=-1))
        sizes = np.where(sizes > 0, sizes, 1)
        columns = np.where(in_logs, now, sizes)
        if self.continuous:
            rows = np.where(in_logs, now, sizes)
            residuals, following = images / rows, np.where(in_logs, images / now, 0)
        else:
            rows, following = np.where(in_logs, images, sizes), np.ones(now.shape)
            residuals = np.where(in_logs, np.log(images / after), (images - after) / sizes)
        slopes = np.where(pinned[..., None], 0, slopes * columns[:, :, None, :] / rows[..., None])
        matrices = shooting_matrix(slopes, np.where(pinned, 1, following).reshape(count, -1))
        residuals = np.where(pinned, 0, residuals).reshape(count, -1)
        steps = -solve_each(matrices, residuals)
        steps = np.where(np.roll(pinned, 1, axis=1), 0, steps.reshape(now.shape))
        return np.where(in_logs, steps, steps * sizes).T


def _rounded(values: Array) -> Array:
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(mantissas * 2**26), exponents - 26) + 0.0
