"""The way in: what becomes of every start in a grid, or of one start."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.dynamics.attractors.decide import decide
from popmap.dynamics.attractors.fates import REGIMES, Fates, Mark, notes_on
from popmap.dynamics.attractors.flows.fates import FlowFates
from popmap.dynamics.attractors.follow import Block, Plan
from popmap.dynamics.attractors.rounding import cycle_points
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.cycles.monodromy import from_smallest
from popmap.dynamics.orbits.records import Fate
from popmap.engine.cost import cost_of
from popmap.engine.sweep import blocks, lanes_for, lanes_of
from popmap.engine.system import System
from popmap.model.constants import as_float
from popmap.model.grid import Grid, Setting
from popmap.model.model import Model
from popmap.workers.pools import Abandoned, Progress, in_order, never, on_all_cores
from popmap.workers.tasks import Deadline

_MOST_THOROUGH = 1000
_MOST_STATES_RETRIED = 16
_LANES, _LANES_IN_A_REHEARSAL = 65536, 16
_SPARE_STEPS, _MOST_SPARE_STEPS = 3 * 10**8, 3 * 10**7


def fates_of(
    grid: Grid,
    skip: int,
    n: int,
    retry: bool,
    executor: Executor | None = None,
    progress: Progress | None = None,
    nearby: bool = False,
) -> Fates:
    """After `skip` steps, measured over `n`. With `retry`, an undecided orbit is followed for longer.

    With `nearby`, an orbit that lands exactly on an unstable one has the fate of its neighbours.
    """
    size = len(grid.model.states)
    retries, spare = 2 if retry and size <= _MOST_STATES_RETRIED else 0, _spare_steps(grid)
    plan = Plan(skip, n, retries, grid.size <= _MOST_THOROUGH, nearby, 0 if nearby else spare)
    parts = list(blocks(grid.size, min(_LANES // size**2, lanes_for(skip + n))))
    if grid.size > _LANES and not executor:
        # Forks inherit compiled code, so a rehearsal spares each of them the compiling.
        _classify_block(grid, plan, range(0, grid.size, grid.size // _LANES_IN_A_REHEARSAL))
    fates = Fates.undecided(size, grid.size)
    gathered(fates, partial(_classify_block, grid, plan), parts, executor, progress)
    return fates


def gathered(
    fates: Fates,
    work: Callable[..., Fates],
    parts: list[range],
    executor: Executor | None,
    progress: Progress | None,
) -> None:
    """Fill in `fates` with the `work` on each block, done by every core or by the executor."""
    if progress and len(parts) > 1:
        progress(0, parts[-1].stop)
    with closing(in_order(work, parts, executor) if executor else on_all_cores(work, parts)) as done:
        for part, block in zip(parts, done, strict=True):
            fates.put(np.arange(part.start, part.stop), block)
            if progress:
                progress(part.stop, parts[-1].stop)


def _spare_steps(grid: Grid) -> int:
    """For each chaotic orbit: a few tenths of a second's worth, or a second's for the whole grid."""
    cost = cost_of(System.of(grid.model))
    steps = min(_MOST_SPARE_STEPS, _SPARE_STEPS // grid.size) * 20 // max(20, cost.size)
    return steps if find_spec("llvmlite") else steps // 32


def fate_of(model: Model, setting: Setting, fates: Fates, lane: int, basin: int = 0) -> Fate:
    period, attractor, errors, multipliers = fates.period[lane].item(), None, None, None
    if isinstance(fates, FlowFates):
        errors, multipliers = _if_known(fates.errors[:, lane]), _if_known(fates.multipliers[:, lane])
        if lane in fates.points:
            attractor = dict(zip(model.variables, fates.points[lane].T, strict=True))
    elif period:
        parameters = np.array([*setting.values.values()]).reshape(-1, 1)
        points = cycle_points(Rule(System.of(model)), fates, lane, parameters)
        # Points that were not refined differ by rounding where they are truly equal.
        points = from_smallest(points[:, : len(model.variables)], 0 if lane in fates.points else 1e-9) + 0.0
        attractor = dict(zip(model.variables, points.T, strict=False))
    ends = zip(fates.low[:, lane].tolist(), fates.high[:, lane].tolist(), strict=True)

    return Fate(
        setting.values,
        setting.initial,
        REGIMES[fates.regime[lane]],
        period or None,
        attractor,
        _if_known(fates.lyapunov[:, lane]),
        None if np.isnan(fates.low[0, lane]) else dict(zip(model.variables, ends, strict=False)),
        bool(fates.marks[lane] & Mark.UNSTABLE),
        basin or None,
        tuple(notes_on(model, fates, lane).values()),
        model.continuous,
        bool(fates.marks[lane] & Mark.OUTSIDE),
        errors,
        multipliers,
    )


def _if_known(column: NDArray[Any]) -> NDArray[Any] | None:
    return None if np.isnan(column).all() else column.copy()


def long_run(model: Model, setting: Setting, seconds: float) -> Fate | None:
    """A quick look at one start, without the compiler. None if time runs out."""
    deadline = Deadline(seconds)
    rule = Rule(System.of(model), None, lambda: deadline.passed)
    state = np.array([*map(as_float, setting.state)]).reshape(-1, 1)
    parameters = np.array([*setting.values.values()]).reshape(-1, 1)
    plan = Plan(1000, 4000 if rule.size <= 2 else 2000, retries=1, thorough=True, spare=32_000)
    try:
        fates = decide(Block(model, rule, plan, state, parameters, lambda _: setting))
        return fate_of(model, setting, fates, 0)
    except Abandoned:
        return None


def _classify_block(grid: Grid, plan: Plan, part: range, abandoned: Callable[[], bool] = never) -> Fates:
    total = grid.size * (plan.skip + plan.n) // 4 + 1
    rule = Rule(System.of(grid.model), total, abandoned, wide=grid.size > _LANES)
    return decide(Block(grid.model, rule, plan, *lanes_of(grid, part), lambda lane: grid.setting(part[lane])))
