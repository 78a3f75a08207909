"""One solution of a flow, followed a stretch at a time. Its own steps set the scale of time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors.flows.chart import Chart, values_on
from popmap.engine.derivatives import linearise
from popmap.engine.lanes import Array, Mask
from popmap.engine.paths import STIFF_EFFORT
from popmap.engine.system import System
from popmap.model.tree import TRUE, Expr
from popmap.workers.pools import Abandoned

# Steps lengthen without limit where nothing more happens, so a run can reach this time.
FOR_EVER = 1e280
DEAD = 1e-12  # of its peak
_STIFF_TRIAL = 1000 * STIFF_EFFORT


class Orbit:
    """`path` is the latest stretch, in the coordinates of `chart`. `peak` is each state's largest size."""

    def __init__(
        self, flow: System, domain: Expr, state: Array, values: Array, abandoned: Callable[[], bool]
    ) -> None:
        self.start, self.peak, self.time, self.effort = state, abs(state), 0.0, 0
        self.outside, self.abandoned, self._domain = False, abandoned, domain
        self.chart = Chart(flow, values, np.zeros(len(state), bool), np.ones(len(state)))
        self.path = self.chart.path(state, 0, 0)

    @property
    def point(self) -> Array:
        return self.path.states[-1]

    @property
    def state(self) -> Array:
        return self.chart.states(self.point)

    @property
    def recent(self) -> Array:
        """The points of the stretch's second half."""
        return self.path.states[len(self.path.states) // 2 :]

    @property
    def mean_step(self) -> float:
        """The time that is covered by the effort of one compiled step."""
        return float(self.path.times[-1] / self.path.effort) if self.path.effort else 0.0

    def advance(self, effort: int, until: float = FOR_EVER, point: Array | None = None) -> None:
        """One more stretch, from the end of the last or from another `point`."""
        if self.abandoned():
            raise Abandoned
        sizes = np.maximum(abs(self.chart.states(self.recent)).max(0), 1e-4 * self.peak)
        scales = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self.chart, start = self.chart.refitted(self.point if point is None else point, scales)
        duration = until - self.time
        self.path = self.chart.path(start, duration, effort * (8 if self.chart.stiff else 1))
        self.time = until if self.path.times[-1] == duration else self.time + float(self.path.times[-1])
        self.effort += max(self.path.effort, 1)
        states = self.chart.states(self.path.states)
        self.peak = np.maximum(self.peak, abs(states).max(0))
        if self._domain is not TRUE and not self.outside:
            # The tolerance lets a state that is not logged stray just past 0.
            states = np.where(self.chart.logged | (abs(self.path.states) > 1e-8), states, 0)
            inside = values_on(self.chart.flow.with_rules([self._domain]), states, self.chart.values)
            self.outside = bool((inside == 0).any())

    def dying(self) -> Mask:
        """The logged states that are far below their peak, and still falling."""
        quarters = np.array_split(self.recent, 2)
        earlier, later = quarters[0].max(0), quarters[-1].max(0, initial=-np.inf)
        return self.chart.logged & (later < np.log(self.peak) + np.log(DEAD)) & (later < earlier - 1e-3)

    def switch_if_stiff(self) -> None:
        """Go over to LSODA if modes that have died away keep the steps short, and a trial shows a gain."""
        chart, rows = self.chart, np.linspace(0, len(self.path.times) - 2, 32).astype(int)
        if chart.stiff or len(self.path.times) < 2:
            return
        slopes = linearise(chart.system, self.path.states[rows].T, chart.parameters[:, None])[1]
        decay = -np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0)).real.min(1)
        if np.median(decay * np.diff(self.path.times)[rows]) > 1:
            trial = replace(chart, stiff=True).path(self.point, FOR_EVER, _STIFF_TRIAL)
            if trial.times[-1] / trial.effort > self.mean_step:
                self.chart = replace(chart, stiff=True)
