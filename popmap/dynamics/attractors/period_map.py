"""Fixed points and cycles near given states: Newton's method, multipliers and least periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from popmap.dynamics.attractors.rule import Rule
from popmap.engine.lanes import Array, Indices, Mask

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
        """(I - M)^-1 times a vector for each lane; zero where there is no inverse."""
        matrix = np.eye(len(right)) - self.matrix
        if len(right) == 1:
            return np.where(matrix[:, 0, 0], right / matrix[:, 0, 0], 0)
        usable, found = abs(np.linalg.slogdet(np.nan_to_num(matrix))[1]) < 600, np.zeros(right.shape)
        usable &= np.isfinite(matrix).all((1, 2))
        found[:, usable] = np.linalg.solve(matrix[usable], right.T[usable, :, None])[..., 0].T
        return found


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
    period, count, size, _ = matrices.shape

    def logs(factors: Array) -> Array:
        matrix, log_factor = _product(factors)
        return np.log(_moduli(matrix)) + log_factor

    if period == 1 or not 1 < size <= _MOST_STATES_FOR_MINORS:
        return logs(matrices) / period
    sums = [np.zeros(count)]
    for order in range(1, size + 1):
        chosen = np.array(list(combinations(range(size), order)))
        sums.append(
            logs(np.linalg.det(matrices[:, :, chosen[:, None, :, None], chosen[None, :, None, :]]))[0]
        )
    found = np.where(np.isneginf(sums[1:]), -np.inf, np.diff(sums, axis=0))
    return -np.sort(-found, axis=0) / period


def newton(rule: Rule, first: Loop, parameters: Array, tries: int) -> Array:
    """Solve f^p(x) = x from the start of `first`. A lane stops when its steps stop shrinking."""
    state, loop = first.points[0].copy(), first
    active, before = np.arange(state.shape[1]), np.full(state.shape, np.inf)
    for attempt in range(tries):
        step = loop.solve(loop.end - loop.points[0])
        moving = abs(step) > 1e-12 * abs(loop.points[0])
        useful = (~moving.any(0) | (moving & (abs(step) < before)).any(0) | (attempt < 4)) & np.isfinite(
            step
        ).all(0)
        state[:, active[useful]] += step[:, useful]
        going = useful & moving.any(0)
        active, before = active[going], abs(step[:, going])
        if not len(active):
            break
        loop = Loop.of(rule, state[:, active], parameters[:, active], len(first.points))
    return state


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
