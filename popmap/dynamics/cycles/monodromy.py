"""What a cycle's points and Jacobians say: its monodromy and multipliers, least period and first point."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import combinations
from typing import TypeVar

import numpy as np

from popmap.engine.lanes import Array, Indices

T = TypeVar("T")
_MOST_STATES_FOR_MINORS = 5


def monodromy(jacobians: Iterable[T], multiply: Callable[[T, T], T] = operator.matmul) -> T:
    """The Jacobian of a whole trip, from that of each step in turn. flint's matrices `multiply` with *."""
    return reduce(lambda product, step: multiply(step, product), jacobians)


def scaled_monodromy(matrices: Array) -> tuple[Array, Array]:
    """The monodromy on each lane of (steps, lanes, rows, columns), and the log of a factor taken out."""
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


def moduli(matrices: Array) -> Array:
    """The eigenvalues' moduli, largest first: (states, lanes)."""
    if matrices.shape[1] == 1:
        return abs(matrices[:, 0].T)
    finite = np.isfinite(matrices).all((1, 2))
    sizes = np.full(matrices.shape[:2], np.nan)
    sizes[finite] = -np.sort(-abs(np.linalg.eigvals(matrices[finite])))
    sizes[np.isinf(matrices).any((1, 2)), 0] = np.inf
    return sizes.T


def exponents(matrices: Array) -> Array:
    """log|multiplier| / period, largest first, from the Jacobians round a cycle.

    A long product loses its small eigenvalues to rounding. The product of the matrices of k x k minors does
    not: its largest eigenvalue is the product of the k largest multipliers.
    """
    period, lanes, size, _ = matrices.shape

    def logs(factors: Array) -> Array:
        matrix, log_factor = scaled_monodromy(factors)
        return np.log(moduli(matrix)) + log_factor

    if period == 1 or not 1 < size <= _MOST_STATES_FOR_MINORS:
        return logs(matrices) / period
    sums = [np.zeros(lanes)]
    for order in range(1, size + 1):
        chosen = np.array(list(combinations(range(size), order)))
        sums.append(
            logs(np.linalg.det(matrices[:, :, chosen[:, None, :, None], chosen[None, :, None, :]]))[0]
        )
    logarithms = np.where(np.isneginf(sums[1:]), -np.inf, np.diff(sums, axis=0))
    return -np.sort(-logarithms, axis=0) / period


def proper_divisors(period: int) -> list[int]:
    return [divisor for divisor in range(1, period) if period % divisor == 0]


def least_period(points: Array, tolerance: float) -> Indices:
    """Of (steps, states), or on each lane of (steps, states, lanes). `tolerance` is relative."""
    room, least = tolerance * abs(points).max(0), np.full(points.shape[2:], len(points))
    for period in reversed(proper_divisors(len(points))):
        if (abs(points[period] - points[0]) <= room).all(0).any():  # seldom so, and far quicker to see
            least[(abs(points - np.roll(points, period, 0)) <= room).all((0, 1))] = period
    return least


def from_smallest(points: Array, tolerance: float = 0) -> Array:
    """A cycle of (steps, variables), begun at its smallest point.

    With a delay a point may recur, and later ones break the tie. Values within `tolerance` tie too.
    """
    firsts = np.arange(len(points))
    for ahead, column in np.ndindex(points.shape):
        if len(firsts) == 1:
            break
        values = points[(firsts + ahead) % len(points), column]
        least = values.min()
        firsts = firsts[~(values > least + tolerance * abs(least))]
    return np.roll(points, -firsts[0], 0)
