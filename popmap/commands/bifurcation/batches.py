"""Works out an orbit diagram's points, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from popmap.dynamics.attractors.diagram import points_of
from popmap.dynamics.attractors.rule import Rule
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.sweep import blocks, lanes_for, lanes_of
from popmap.engine.system import System
from popmap.model.grid import Grid
from popmap.workers.pools import in_order, never, on_all_cores

if TYPE_CHECKING:
    from popmap.dynamics.attractors.flows.decide import Plan

_NUMBERS_IN_A_BATCH, _MOST_LANES = 2**21, 8192


@dataclass(frozen=True, eq=False)
class Batch:
    """Some steps of some orbits. `points` is (steps, variables, lanes), and NaN for an orbit that stopped."""

    lanes: range  # places in the grid
    first: int  # how many of the kept steps came before
    points: Array
    findings: dict[str, Mask]  # the lanes to which each kind of note applies
    # For a flow, the variable that turns at each point, or -1 for all. An orbit with few points ends in NaN.
    turning: Indices | None = None

    def shown(self, column: int) -> Array:
        """One variable's part in the diagram, (steps, lanes): for a flow, NaN where only another turns."""
        if self.turning is None:
            return self.points[:, column]
        return np.where((self.turning == column) | (self.turning < 0), self.points[:, column], np.nan)


def _batches(grid: Grid, skip: int, n: int, part: range) -> Iterator[Batch]:
    rule, (state, parameters) = Rule(System.of(grid.model), grid.size * (skip + n)), lanes_of(grid, part)
    most = max(1, _NUMBERS_IN_A_BATCH // state.size)
    for first in range(0, n, most):
        with np.errstate(all="ignore"):
            points, findings = points_of(rule, state, parameters, 0 if first else skip, min(most, n - first))
        yield Batch(part, first, points[:, : len(grid.model.variables)], findings)
        state = points[-1]


def _all_batches(grid: Grid, skip: int, n: int, part: range) -> list[Batch]:
    return list(_batches(grid, skip, n, part))


def _flow_batches(
    grid: Grid, plan: Plan, n: int, part: range, abandoned: Callable[[], bool] = never
) -> list[Batch]:
    from popmap.dynamics.attractors.flows.diagram import turning_points

    return [Batch(part, 0, *turning_points(grid, plan, n, part, abandoned))]


def of_map(grid: Grid, skip: int, n: int, executor: Executor | None) -> Iterator[Batch]:
    held = _NUMBERS_IN_A_BATCH // (n * len(grid.model.states))
    parts = blocks(grid.size, min(_MOST_LANES, held, lanes_for(skip + n)))
    if executor:
        return chain.from_iterable(in_order(partial(_all_batches, grid, skip, n), parts, executor))
    return chain.from_iterable(map(partial(_batches, grid, skip, n), parts))


def of_flow(
    grid: Grid, skip: float | None, until: float | None, n: int, executor: Executor | None
) -> Iterator[Batch]:
    from popmap.dynamics.attractors.flows.sweep import parts_of, plan_for

    work, parts = partial(_flow_batches, grid, plan_for(grid, skip, until), n), parts_of(grid)
    return chain.from_iterable(in_order(work, parts, executor) if executor else on_all_cores(work, parts))
