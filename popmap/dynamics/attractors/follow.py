"""Follows orbits in floating point, and retires each lane as soon as its regime is clear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popmap.dynamics.attractors import aperiodic, settling
from popmap.dynamics.attractors.fates import Fates, Mark, Regime
from popmap.dynamics.attractors.orbits import Orbits
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.attractors.systems import MINUS_INFINITY
from popmap.engine.lanes import Array
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.tree import Expr

LONGEST_PERIOD = 65536
_STRETCHES = 8
_FIRST_STRETCH = 64


@dataclass(frozen=True)
class Plan:
    """Leave out `skip` steps, then measure over `n`. Undecided lanes get `retries`, each 4 times as long."""

    skip: int
    n: int
    retries: int = 0
    thorough: bool = False  # whether there is time to check each lane in exact arithmetic
    nearby: bool = False  # whether an orbit that lands exactly on an unstable one gives way to its neighbours
    spare: int = 0  # further steps that a chaotic orbit may take, to show whether its chaos lasts


def follow(rule: Rule, domain: Expr | None, state: Array, parameters: Array, plan: Plan) -> Fates:
    orbits = Orbits(rule, domain, state, parameters, quick=not plan.thorough)
    while len(orbits) and orbits.steps < plan.skip:
        orbits.forget()
        orbits.run(min(plan.skip - orbits.steps, max(_FIRST_STRETCH, orbits.steps)))
        settling.settle(orbits, np.arange(len(orbits)), min(32, max(4, orbits.steps // 32)), early=True)
    for retry in range(plan.retries + 1):
        steps = plan.n * 4**retry
        stretch = 4 * max(1, -(-steps // (4 * _STRETCHES)))
        _measure(orbits, stretch)
        if len(orbits):
            _judge(orbits, stretch)
    orbits.drop(np.ones(len(orbits), bool))
    return orbits.fates


def _measure(orbits: Orbits, stretch: int) -> None:
    if len(orbits) and orbits.rule.size > 1:
        orbits.measure(4 * min(64, -(-stretch // 16)))  # lets the tangent vectors line up
    orbits.forget()
    for count in range(1, _STRETCHES + 1):
        if not len(orbits):
            return
        orbits.measure(stretch)
        if count in (1, 4, _STRETCHES):
            shrinking = ~(orbits.growths[-1].max(0) > 1)
            longest = min(LONGEST_PERIOD, max(32, stretch * count // 8))
            settling.settle(orbits, np.flatnonzero(shrinking), longest, early=count < _STRETCHES)
    # An orbit that has only just settled, or sits on an unstable cycle, still shows growth.
    settling.settle(orbits, np.arange(len(orbits)), 32)


def _judge(orbits: Orbits, stretch: int) -> None:
    fates, lanes, steps = orbits.fates, orbits.lanes, stretch * _STRETCHES
    spectrum = -np.sort(-np.sum(orbits.growths, 0) / steps, axis=0)
    fates.lyapunov[:, lanes] = np.where(spectrum < MINUS_INFINITY, -np.inf, spectrum)
    fates.state[:, lanes] = orbits.state
    gone = aperiodic.dying(orbits)
    fates.low[:, lanes] = np.where(gone, 0, np.min(orbits.lows[-_STRETCHES // 2 :], 0))
    fates.high[:, lanes] = np.where(gone, 0, np.max(orbits.highs[-_STRETCHES // 2 :], 0))
    orbits.conclude(aperiodic.chaotic(orbits), Regime.CHAOS)
    if not len(orbits):
        return
    orbits.drop(settling.approach_points(orbits, np.arange(len(orbits)), orbits.state, stretch))
    loops, longest = aperiodic.quasiperiodic(orbits, steps), min(LONGEST_PERIOD, max(32, stretch))
    fills = aperiodic.fills_loop(orbits, loops, longest)
    fates.regime[orbits.lanes[fills]] = Regime.QUASIPERIODIC
    orbits.drop(fills | settling.approach_cycles(orbits, np.flatnonzero(loops & ~fills), longest, stretch))
    calm = np.flatnonzero(np.sum(orbits.growths[-2:], 0).max(0) < 5)
    orbits.drop(settling.approach_cycles(orbits, calm, min(256, max(32, stretch // 8)), stretch))

    rising = aperiodic.growing(orbits).any(0)
    unbounded, barrier = aperiodic.escape_test(
        orbits, np.flatnonzero(rising), min(512, max(32, stretch // 16))
    )
    bounded = settling.approach_points(orbits, np.flatnonzero(rising & ~unbounded), barrier, stretch)
    lanes = orbits.lanes[unbounded]
    fates.regime[lanes] = Regime.DIVERGES
    fates.lyapunov[:, lanes] = fates.low[:, lanes] = fates.high[:, lanes] = np.nan
    fates.mark(lanes, Mark.SLOW)
    orbits.drop(unbounded | bounded)


@dataclass(frozen=True)
class Block:
    """Some lanes of a grid: their starts, their parameters, and how long to follow them."""

    model: Model
    rule: Rule
    plan: Plan
    state: Array
    parameters: Array
    setting: Callable[[int], Setting]  # a lane's exact values
