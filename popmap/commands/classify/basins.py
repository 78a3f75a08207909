"""Numbers the attractors that different starts reach under the same parameters."""

from __future__ import annotations

import numpy as np

from popmap.dynamics.attractors.fates import Fates, Regime
from popmap.engine.lanes import Indices
from popmap.model.grid import Grid

MOST_ATTRACTORS = 100


def label_basins(grid: Grid, fates: Fates) -> Indices:
    """From 1 in order of first appearance; 0 where there is no attractor, or there are too many.

    Two are the same if they have one regime, period and range: to six digits for a cycle, and otherwise to
    a tenth of the range (chaos) or a hundredth (a loop).
    """
    group, stride, places = np.zeros(grid.size, np.intp), 1, np.arange(grid.size)
    for flag, axis in reversed(list(grid.axes.items())):
        if flag in grid.model.parameter_names:
            group += places // stride % len(axis) * stride
        stride *= len(axis)
    labels, waiting = np.zeros(grid.size, np.intp), np.flatnonzero(fates.regime <= Regime.CHAOS)
    for label in range(1, MOST_ATTRACTORS + 1):
        if not len(waiting):
            break
        _, first, member = np.unique(group[waiting], return_index=True, return_inverse=True)
        leader = waiting[first][member]
        same = (fates.regime[waiting] == fates.regime[leader]) & (
            fates.period[waiting] == fates.period[leader]
        )
        share = np.select([fates.period[leader] > 0, fates.regime[leader] == Regime.CHAOS], [0, 0.1], 0.01)
        for low, high in zip(fates.low, fates.high, strict=True):
            room = share * (high[leader] - low[leader]) + 1e-6 * np.maximum(
                abs(low[leader]), abs(high[leader])
            )
            same &= (abs(low[waiting] - low[leader]) <= room) & (abs(high[waiting] - high[leader]) <= room)
        labels[waiting[same]], waiting = label, waiting[~same]
    return labels
