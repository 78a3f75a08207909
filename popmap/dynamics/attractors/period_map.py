"""Fixed points and cycles near given states, by Newton's method on the period map."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count

import numpy as np

from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.cycles.monodromy import moduli, scaled_monodromy
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton, solve_each


@dataclass(frozen=True)
class PeriodMap:
    """Each lane's `periods` steps from some states: where they `end`, and the monodromy `matrix`.

    The `points` run on to the longest of the periods.
    """

    periods: Indices
    points: Array
    end: Array
    matrix: Array

    @classmethod
    def of(cls, rule: Rule, state: Array, parameters: Array, period: int | Indices) -> PeriodMap:
        periods = np.full(state.shape[1], period)
        longest = int(periods.max(initial=1))
        path, matrices = rule.path_with_jacobians(state, parameters, longest)
        end = path[-1]
        if (periods < longest).any():
            matrices[np.arange(longest)[:, None] >= periods] = np.eye(rule.size)
            end = path[periods, :, np.arange(len(periods))].T
        matrix, log_factor = scaled_monodromy(matrices)
        return cls(periods, path[:-1], end, np.where(matrix, matrix * np.exp(log_factor)[:, None, None], 0))

    def take(self, lanes: Mask) -> PeriodMap:
        points = self.points[: self.periods[lanes].max()].compress(lanes, -1)
        return PeriodMap(self.periods[lanes], points, self.end[:, lanes], self.matrix[lanes])

    @property
    def trace(self) -> Array:
        return np.einsum("lii->l", self.matrix)

    @property
    def radius(self) -> Array:
        """The largest modulus of a multiplier."""
        return moduli(self.matrix)[0]

    def closes(self, tolerance: Array | float) -> Mask:
        return np.asarray((abs(self.end - self.points[0]) <= tolerance).all(0))

    def solve(self, right: Array) -> Array:
        """(I - M)^-1 times a vector for each lane; NaN where there is no inverse."""
        return solve_each(np.eye(len(right)) - self.matrix, right.T).T


def periodic_point(rule: Rule, first: PeriodMap, parameters: Array, most_steps: int) -> Array:
    """Solve f^p(x) = x from the start of `first`. A lane stops when its steps stop shrinking."""
    attempts, before = count(), np.full(first.end.shape, np.inf)

    def step(state: Array, lanes: Indices) -> tuple[Array, Array]:
        attempt = next(attempts)
        period_map = (
            PeriodMap.of(rule, state, parameters[:, lanes], first.periods[lanes]) if attempt else first
        )
        steps = period_map.solve(period_map.end - state)
        moving = abs(steps) > 1e-12 * abs(state)
        useful = ~moving.any(0) | (moving & (abs(steps) < before[:, lanes])).any(0) | (attempt < 4)
        before[:, lanes] = abs(steps)
        return state + steps, np.where(useful & np.isfinite(steps).all(0), moving.any(0), np.nan)

    return newton(step, first.points[0], 0, most_steps)[0]


def with_zeros(rule: Rule, state: Array, parameters: Array, periods: Indices, negligible: Array) -> PeriodMap:
    """The period map from `state`, with what is negligible made zero wherever that is much the same cycle."""
    period_map = PeriodMap.of(rule, state, parameters, periods)
    small = abs(state) <= negligible
    chosen = np.flatnonzero((small & (state != 0)).any(0))
    if len(chosen):
        zeroed = np.where(small, 0.0, state)[:, chosen]
        other = PeriodMap.of(rule, zeroed, parameters[:, chosen], periods[chosen])
        same = other.closes(1e-9 * abs(zeroed)) & (abs(other.trace - period_map.trace[chosen]) < 1e-4)
        same &= other.radius <= 1 + 1e-13
        chosen = chosen[same]
        steps = np.arange(len(period_map.points))[:, None] % periods[chosen]
        period_map.points[..., chosen] = np.take_along_axis(other.points[..., same], steps[:, None], 0)
        period_map.end[:, chosen] = other.end[:, same]
        period_map.matrix[chosen] = other.matrix[same]
    return period_map
