"""Fixed points and cycles near given states: Newton's method, multipliers and least periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from popmap.dynamics.attractors.rule import Rule
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton, solve_each

_MOST_STATES_FOR_MINORS = 5


@dataclass(frozen=True)
class Loop:
    """`period` steps from some states: the points, where they end, and the Jacobian of the whole trip."""

    points: Array
    end: Array
    matrix: Array

    @classmethod
    def of(cls, rule: Rule, state: Array, parameters: Array, period: int) -> Loop:
        path, matrices = rule.lap(state, parameters, period)
        matrix, log_factor = _product(matrices)
        return cls(path[:-1], path[-1], np.where(matrix, matrix * np.exp(log_factor)[:, None, None], 0))

    @property
    def trace(self) -> Array:
        return np.trace(self.matrix, axis1=1, axis2=2)

    @property
    def radius(self) -> Array:
        """The largest modulus of a multiplier."""
        return _moduli(self.matrix)[0]

    def closes(self, tolerance: Array | float) -> Mask:
        return np.asarray((abs(self.end - self.points[0]) <= tolerance).all(0))

    def solve(self, right: Array) -> Array:
        """(I - M)^-1 times a vector for each lane; NaN where there is no inverse."""
        return solve_each(np.eye(len(right)) - self.matrix, right.T).T


def _product(matrices: Array) -> tuple[Array, Array]:
    """The product over the first axis, last factor on the left, as a matrix and the log of a factor."""
    log_factor = np.zeros(matrices.shape[1])
    if len(matrices) > 1 and matrices.shape[2] == 1:
        return np.sign(matrices).prod(0), np.log(abs(matrices[:, :, 0, 0])).sum(0)
    while len(matrices) > 1:
        even = len(matrices) // 2 * 2
        pairs = matrices[1:even:2] @ matrices[:even:2]
        sizes = np.maximum(abs(pairs).max((2, 3)), 1e-300)
        log_factor += np.log(sizes).sum(0)
        matrices = np.concatenate([pairs / sizes[..., None, None], matrices[even:]])
    return matrices[0], log_factor


def _moduli(matrices: Array) -> Array:
    """The eigenvalues' moduli, largest first: (states, lanes)."""
    if matrices.shape[1] == 1:
        return abs(matrices[:, 0].T)
    finite = np.isfinite(matrices).all((1, 2))
    found = np.full(matrices.shape[:2], np.nan)
    found[finite] = -np.sort(-abs(np.linalg.eigvals(matrices[finite])))
    found[np.isinf(matrices).any((1, 2)), 0] = np.inf
    return found.T


def exponents(matrices: Array) -> Array:
    """log|multiplier| / period, largest first, from the Jacobians round a cycle.

    A long product loses its small eigenvalues to rounding. The product of the matrices of k x k minors does
    not: its largest eigenvalue is the product of the k largest multipliers.
    """
    period, lanes, size, _ = matrices.shape

    def logs(factors: Array) -> Array:
        matrix, log_factor = _product(factors)
        return np.log(_moduli(matrix)) + log_factor

    if period == 1 or not 1 < size <= _MOST_STATES_FOR_MINORS:
        return logs(matrices) / period
    sums = [np.zeros(lanes)]
    for order in range(1, size + 1):
        chosen = np.array(list(combinations(range(size), order)))
        sums.append(
            logs(np.linalg.det(matrices[:, :, chosen[:, None, :, None], chosen[None, :, None, :]]))[0]
        )
    found = np.where(np.isneginf(sums[1:]), -np.inf, np.diff(sums, axis=0))
    return -np.sort(-found, axis=0) / period


def periodic_point(rule: Rule, first: Loop, parameters: Array, most_steps: int) -> Array:
    """Solve f^p(x) = x from the start of `first`. A lane stops when its steps stop shrinking."""
    attempts, before = count(), np.full(first.end.shape, np.inf)

    def step(state: Array, lanes: Indices) -> tuple[Array, Array]:
        attempt = next(attempts)
        loop = Loop.of(rule, state, parameters[:, lanes], len(first.points)) if attempt else first
        steps = loop.solve(loop.end - state)
        moving = abs(steps) > 1e-12 * abs(state)
        useful = ~moving.any(0) | (moving & (abs(steps) < before[:, lanes])).any(0) | (attempt < 4)
        before[:, lanes] = abs(steps)
        return state + steps, np.where(useful & np.isfinite(steps).all(0), moving.any(0), np.nan)

    return newton(step, first.points[0], 0, most_steps)[0]


def with_zeros(rule: Rule, state: Array, parameters: Array, period: int, negligible: Array) -> Loop:
    """The loop from `state`, with what is negligible made zero wherever that is much the same cycle."""
    loop = Loop.of(rule, state, parameters, period)
    small = abs(state) <= negligible
    chosen = np.flatnonzero((small & (state != 0)).any(0))
    if len(chosen):
        zeroed = np.where(small, 0.0, state)[:, chosen]
        other = Loop.of(rule, zeroed, parameters[:, chosen], period)
        same = other.closes(1e-9 * abs(zeroed)) & (abs(other.trace - loop.trace[chosen]) < 1e-4)
        same &= other.radius <= 1 + 1e-13
        chosen = chosen[same]
        loop.points[..., chosen], loop.end[:, chosen] = other.points[..., same], other.end[:, same]
        loop.matrix[chosen] = other.matrix[same]
    return loop


def divisors(period: int) -> list[int]:
    return [each for each in range(1, period + 1) if period % each == 0]


def by_least_period(points: Array, chosen: Indices) -> Iterator[tuple[Indices, Array]]:
    """The chosen lanes in groups, each with its points once round."""
    mine = points.take(chosen, -1)
    room = 1e-9 * abs(mine).max(0)
    for period in divisors(len(points))[:-1]:
        same = (abs(mine - np.roll(mine, period, 0)) <= room).all((0, 1))
        if same.any():
            yield chosen[same], mine[:period, :, same]
            chosen, mine, room = chosen[~same], mine.compress(~same, -1), room[:, ~same]
    if len(chosen):
        yield chosen, mine
