"""The points of an orbit diagram. Where floats stick or underflow, they take the detours of `decide`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.period_map import PeriodMap
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.attractors.troughs import in_logarithms
from popmap.engine.lanes import Array, Mask
from popmap.engine.run import advance

_LONGEST_PERIOD = 4


def points_of(
    rule: Rule, state: Array, parameters: Array, skip: int, n: int
) -> tuple[Array, dict[str, Mask]]:
    """`n` steps after `skip`, NaN for an orbit that stops; and the lanes to which each finding applies."""
    points = _run(rule, state, parameters, skip, n)
    stuck, fixed = _repeats(rule, points, parameters)
    rounded, underflow = np.zeros((2, len(stuck)), bool)
    if len(lanes := np.flatnonzero(stuck)):
        nudged = Rule(systems.nudged(rule.system), len(lanes) * (skip + n))
        again = _run(nudged, state[:, lanes], parameters[:, lanes], skip, n)
        freed = ~_repeats(nudged, again, parameters[:, lanes])[0] & np.isfinite(again).all((0, 1))
        points[..., lanes[freed]], rounded[lanes[freed]] = again[..., freed], True
    # A state can vanish while the others go on moving.
    lanes = np.flatnonzero(~points[-1].all(0) & (stuck | ~fixed))
    for group in in_logarithms(replace(rule, total=len(lanes) * (skip + n)), lanes, state, parameters):
        logs = _run(group.rule, group.state, group.parameters, skip, n)
        again, vanished = group.values(logs), points[-1][:, group.lanes] == 0
        recovers = (vanished & again.any(0)).any(0)
        freed = np.isfinite(again).all((0, 1)) & (recovers | (stuck & ~rounded)[group.lanes])
        points[..., group.lanes[freed]], underflow[group.lanes[freed]] = again[..., freed], True
    if (stopped := np.asarray(~np.isfinite(points).all((0, 1)))).any():
        points[..., stopped] = np.nan
    unstable, rounded = stuck & ~rounded & ~underflow, rounded & ~underflow
    return points, {"unstable": unstable, "rounded": rounded, "underflow": underflow, "stopped": stopped}


def _run(rule: Rule, state: Array, parameters: Array, skip: int, n: int) -> Array:
    state = advance(rule.system, state, parameters, skip, total=rule.total)[0] if skip else state
    return advance(rule.system, state, parameters, n, range(rule.size), total=rule.total)[1]


def _repeats(rule: Rule, points: Array, parameters: Array) -> tuple[Mask, Mask]:
    """The lanes that end exactly on a short cycle that repels, and those that end on any short cycle."""
    rule, last = Rule(rule.system), points[-1]
    path = (
        points[: -_LONGEST_PERIOD - 2 : -1]
        if len(points) > _LONGEST_PERIOD
        else rule.path(last, parameters, _LONGEST_PERIOD)
    )
    stuck, repeats = np.zeros((2, last.shape[1]), bool)
    for period in range(1, _LONGEST_PERIOD + 1):
        if (lanes := (path[period] == last).all(0) & ~repeats).any():
            stuck[lanes] = PeriodMap.of(rule, last[:, lanes], parameters[:, lanes], period).radius > 1 + 1e-9
            repeats |= lanes
    return stuck, repeats
