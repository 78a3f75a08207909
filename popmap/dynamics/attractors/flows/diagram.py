"""The points of a flow's orbit diagram: where each state turns in the long run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors.fates import Mark, Regime
from popmap.dynamics.attractors.flows.decide import MOST_EFFORT, Plan, after_transient, follow_on, settle
from popmap.dynamics.attractors.flows.fates import Outcome
from popmap.dynamics.attractors.flows.orbit import Orbit
from popmap.dynamics.attractors.flows.sweep import orbit_of
from popmap.dynamics.attractors.flows.turning import turns
from popmap.engine.lanes import Array, Indices, Mask
from popmap.model.grid import Grid

EVERY_STATE = -1  # at an equilibrium, every rate is 0
_EFFORT_A_TURN = 1000


def turning_points(
    grid: Grid, plan: Plan, n: int, part: range, abandoned: Callable[[], bool]
) -> tuple[Array, dict[str, Mask], Indices]:
    """The points as (n, states, lanes), ending in NaN; the lanes with each finding; and what turns."""
    points, turning = (
        np.full((n, len(grid.model.states), len(part)), np.nan),
        np.full((n, len(part)), EVERY_STATE),
    )
    findings = {kind: np.zeros(len(part), bool) for kind in ("unstable", "unsettled", "stopped")}
    for lane, index in enumerate(part):
        with np.errstate(all="ignore"):
            outcome = _long_run(orbit_of(grid.model, grid.setting(index), abandoned), plan, n)
        if outcome.regime == Regime.DIVERGES or Mark.UNDEFINED in outcome.marks:
            findings["stopped"][lane] = True
            continue
        findings["unstable"][lane] = Mark.UNSTABLE in outcome.marks
        findings["unsettled"][lane] = outcome.regime == Regime.UNDECIDED
        kept = outcome.points[-n:]
        points[: len(kept), :, lane] = kept
        if outcome.turning is not None:
            turning[: len(kept), lane] = outcome.turning[-n:]
    return points, findings, turning


def _long_run(orbit: Orbit, plan: Plan, n: int) -> Outcome:
    """No exponent is measured, so an orbit that goes on swinging in three or more states passes as chaos."""
    planar = len(orbit.start) <= 2
    if outcome := after_transient(orbit, plan) or (planar and plan.until is None and follow_on(orbit, plan)):
        return outcome
    points, turning = np.empty((0, len(orbit.start))), np.empty(0, np.intp)
    most = orbit.effort + max(n * _EFFORT_A_TURN, plan.patience)
    while orbit.time < plan.until if plan.until else len(points) < n and orbit.effort < most:
        if outcome := settle(orbit, 1, plan.end):
            return outcome
        found = turns(orbit.chart, orbit.path, ~orbit.dying(), n)
        points = np.concatenate([points, orbit.chart.states(found.points)])[-n:]
        turning = np.concatenate([turning, found.turning])[-n:]
        if orbit.effort > MOST_EFFORT:
            break
    unsettled = Outcome(Regime.UNDECIDED, orbit.state[None])
    if not len(points):
        return unsettled
    return replace(
        unsettled, regime=Regime.UNDECIDED if planar else Regime.CHAOS, points=points, turning=turning
    )
