"""The points of a path at which a state turns: its peaks and troughs."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popmap.dynamics.attractors.flows.chart import Chart, values_on
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton
from popmap.engine.paths import Path
from popmap.engine.system import System
from popmap.model.calculus import dot, jacobian

# A state that swings less than this, in a chart's units, is only jittering within the tolerance.
LEAST_SWING = 1e-7


class Turns(NamedTuple):
    """In order of time. `turning` is the place of the state that turns at each of `points`."""

    times: Array
    points: Array
    turning: Indices


@lru_cache(maxsize=32)
def _with_accelerations(system: System) -> System:
    second = (dot(row, system.rules) for row in jacobian(system.rules, system.states))
    return system.with_rules([*system.rules, *second])


def turns(chart: Chart, path: Path, states: Mask, most: int, peaks_only: bool = False) -> Turns:
    """The last `most` turns of these states."""
    rates, size = chart.rates(path.states), len(states)
    changed = (rates[:-1] > 0) & (rates[1:] <= 0)
    if not peaks_only:
        changed |= (rates[:-1] < 0) & (rates[1:] >= 0)
    # In a stiff flow, small errors in the states flip the rates' signs, so the states must turn too.
    moves = np.pad(np.diff(path.states, axis=0), ((1, 1), (0, 0)))
    around = np.array([moves[:-2], moves[1:-1], moves[2:]])
    changed &= (around.max(0) >= 0) & (around.min(0) <= 0)
    moving = states & (np.ptp(path.states, axis=0) > LEAST_SWING)
    rows, turning = (found[-most:] for found in np.nonzero(changed & moving))
    before, after, steps = rates[rows, turning], rates[rows + 1, turning], np.diff(path.times)[rows]

    def step(delays: Array, lanes: Indices) -> tuple[Array, Array]:
        table = values_on(
            _with_accelerations(chart.system), path.beyond(rows[lanes], delays), chart.parameters
        )
        rate, acceleration = (table[np.arange(len(lanes)), turning[lanes] + shift] for shift in (0, size))
        moved = np.clip(delays - rate / acceleration, 0, steps[lanes])
        return moved, abs(moved - delays) / steps[lanes]

    delays = newton(step, steps * before / (before - after), 1e-7, 8)[0]
    order = np.lexsort((delays, rows))
    return Turns((path.times[rows] + delays)[order], path.beyond(rows, delays)[order], turning[order])
