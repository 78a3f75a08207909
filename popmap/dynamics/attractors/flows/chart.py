"""Coordinates in which every state is of order 1: logarithms for those that stay positive, else multiples.

A prey that falls to 1e-200 is then followed as well as one at its peak.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from popmap.engine import lanes
from popmap.engine.lanes import Array, Mask
from popmap.engine.logarithms import inflows, logarithmic_flow
from popmap.engine.paths import Path, path_of
from popmap.engine.system import System
from popmap.model.tree import name, substitute

TOLERANCE = 1e-11
_PROBES = 64


def values_on(system: System, points: Array, parameters: Array) -> Array:
    """The rules at each row of `points`, a row for each."""
    return lanes.advance(system, points.T, parameters[:, None], 1)[0].T


@lru_cache(maxsize=64)
def _charted(system: System, logged: tuple[int, ...]) -> System:
    rules = logarithmic_flow(system, logged).rules if logged else system.rules
    scales = [f"@scale{place}" for place in range(len(rules))]
    plain = {key: name(scales[place]) for place, key in enumerate(system.states) if place not in logged}
    multiples = {key: name(key) * scale for key, scale in plain.items()}
    scaled = (substitute(rule, multiples) for rule in rules)
    return System(
        system.states,
        (*system.parameters, *scales),
        tuple(
            rule / plain[key] if key in plain else rule
            for key, rule in zip(system.states, scaled, strict=True)
        ),
    )


@dataclass(frozen=True, eq=False)
class Chart:
    """A *state* is in the model's own units, and a *point* in these coordinates."""

    flow: System
    values: Array  # of the flow's parameters
    logged: Mask
    scales: Array  # the unit of each state that is not logged
    stiff: bool = False

    @cached_property
    def system(self) -> System:
        return _charted(self.flow, tuple(np.flatnonzero(self.logged).tolist()))

    @cached_property
    def parameters(self) -> Array:
        return np.concatenate([self.values, self.scales])

    def states(self, points: Array) -> Array:
        return np.where(self.logged, np.exp(points), points * self.scales)

    def rates(self, points: Array) -> Array:
        return values_on(self.system, points, self.parameters)

    def path(
        self,
        start: Array,
        duration: float,
        effort: int,
        tolerance: float = TOLERANCE,
        system: System | None = None,
    ) -> Path:
        """Of this flow, or of a larger `system` with the same parameters."""
        return path_of(
            system or self.system,
            start,
            self.parameters.tolist(),
            duration=duration,
            effort=effort,
            tolerance=tolerance,
            stiff=self.stiff,
        )

    def without(self, absent: Mask, point: Array) -> tuple[Chart, Array]:
        """The chart and the point in which these states are exactly 0."""
        return replace(self, logged=self.logged & ~absent), np.where(absent, 0.0, point)

    def refitted(self, point: Array, scales: Array) -> tuple[Chart, Array]:
        """The same point with new scales, and in logarithms for any more states that will stay positive."""
        state = self.states(point)
        logged = self.logged | self._staying_positive(state)
        moved = np.where(logged, np.log(state), state / scales)
        return replace(self, logged=logged, scales=scales), np.where(self.logged, point, moved)

    def _staying_positive(self, state: Array) -> Mask:
        """Those that no term could carry through 0, at any of some sizes and signs of the others."""
        chosen = self.logged | (state > 0)
        if (chosen == self.logged).all():
            return chosen
        random = np.random.default_rng(0)
        spread, signs = (
            random.uniform(-8, 8, (_PROBES, len(state))),
            random.choice([-1, 1], (_PROBES, len(state))),
        )
        sizes = np.where(state != 0, abs(state), self.scales) * np.exp(spread)
        while chosen.any():
            least = inflows(self.flow, tuple(np.flatnonzero(chosen).tolist()))
            probes = np.where(chosen, np.log(sizes), signs * sizes)
            drained = (values_on(least, probes, self.values) < 0).any(0) & chosen
            if not drained.any():
                break
            chosen = chosen & ~drained
        return chosen
