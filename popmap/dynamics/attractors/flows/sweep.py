"""The way in for flows: what becomes of every start in a grid, or of one start."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from popmap.dynamics.attractors.flows.decide import Plan, decide
from popmap.dynamics.attractors.flows.fates import FlowFates
from popmap.dynamics.attractors.flows.orbit import Orbit
from popmap.dynamics.attractors.sweep import fate_of, gathered
from popmap.dynamics.orbits.records import Fate
from popmap.engine.sweep import blocks
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.model.constants import as_float
from popmap.model.grid import Grid, Setting
from popmap.model.model import Model
from popmap.model.values import Usual, Values, read_axis
from popmap.workers.pools import Abandoned, Progress, never
from popmap.workers.tasks import Deadline

MOST_ORBITS = 250_000
_FEW, _ORBITS_IN_A_BLOCK = 20, 16
_STEPS_IN_A_PICTURE = 600
_THOROUGH = {"transient": 2**15, "measured": 2**19, "patience": 2**21}
_IN_A_SWEEP = {"transient": 2**13, "measured": 2**14, "patience": 2**16}


def _time(flag: str, value: Values | None) -> float | None:
    if value is None or isinstance(value, Usual):
        return None
    axis = read_axis(flag, value, 2)
    if len(axis) > 1 or not 0 <= axis.rounded(0) < math.inf:
        raise InputError(f"For a flow, --{flag} must be one time, such as 500.")
    return axis.rounded(0)


def plan_for(grid: Grid, skip: Values | None, until: Values | None) -> Plan:
    """From the options that a user gives. A few orbits can each be followed for longer."""
    first, last = _time("skip", skip), _time("until", until)
    if last is not None and last <= (first or 0):
        raise InputError(
            f"--until {last:g} must be later than {'--skip' if first else 'the start at'} {first or 0:g}."
        )
    return Plan(first, last, **(_THOROUGH if grid.size <= _FEW else _IN_A_SWEEP))


def orbit_of(model: Model, setting: Setting, abandoned: Callable[[], bool]) -> Orbit:
    state, values = np.array([*map(as_float, setting.state)]), np.array([*setting.values.values()], float)
    return Orbit(System.of(model), model.domain, state, values, abandoned)


def parts_of(grid: Grid) -> list[range]:
    return list(blocks(grid.size, _ORBITS_IN_A_BLOCK))


def _classify_block(grid: Grid, plan: Plan, part: range, abandoned: Callable[[], bool] = never) -> FlowFates:
    fates = FlowFates.undecided(len(grid.model.states), len(part))
    for lane, index in enumerate(part):
        orbit = orbit_of(grid.model, grid.setting(index), abandoned)
        fates.enter(lane, decide(orbit, plan), orbit.time)
    return fates


def fates_of(
    grid: Grid, plan: Plan, executor: Executor | None = None, progress: Progress | None = None
) -> FlowFates:
    fates = FlowFates.undecided(len(grid.model.states), grid.size)
    gathered(fates, partial(_classify_block, grid, plan), parts_of(grid), executor, progress)
    return fates


def telling_time(model: Model, setting: Setting, diverges: bool) -> float:
    """A time by which the orbit has all but stopped, swung many times, or grown a thousandfold."""
    orbit = orbit_of(model, setting, never)
    with np.errstate(all="ignore"):
        orbit.advance(_STEPS_IN_A_PICTURE)
        states = orbit.chart.states(orbit.path.states)
    if diverges:
        states = states[np.maximum.accumulate(abs(states).max(1)) <= 1e3 * (abs(states[0]).max() or 1)]
    moving = (abs(states - states[-1]) > 1e-3 * np.ptp(states, axis=0)).any(1)
    return float(f"{orbit.path.times[np.flatnonzero(moving).max(initial=0)]:.3g}") or 10.0


def long_run(model: Model, setting: Setting, seconds: float) -> Fate | None:
    """A quick look at one start. None if time runs out."""
    deadline, fates = Deadline(seconds), FlowFates.undecided(len(model.states), 1)
    orbit = orbit_of(model, setting, lambda: deadline.passed)
    try:
        fates.enter(0, decide(orbit, Plan(None, None, **_IN_A_SWEEP)), orbit.time)
    except Abandoned:
        return None
    return fate_of(model, setting, fates, 0)
