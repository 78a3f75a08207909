"""What one start comes to."""

from __future__ import annotations

import numpy as np

from popmap.dynamics.attractors.decide import Block, cycle_points, decide
from popmap.dynamics.attractors.fates import REGIMES, Fates, Mark
from popmap.dynamics.attractors.follow import Plan
from popmap.dynamics.attractors.notes import notes_on
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.orbits.records import Fate
from popmap.engine.system import System
from popmap.model.constants import as_float
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.workers.pools import Abandoned
from popmap.workers.tasks import Deadline


def _fate(model: Model, setting: Setting, fates: Fates, lane: int, basin: int = 0) -> Fate:
    period, attractor, spectrum = int(fates.period[lane]), None, fates.lyapunov[:, lane].copy()
    if period:
        parameters = np.array([*setting.values.values()]).reshape(-1, 1)
        points = cycle_points(Rule(System.of(model)), fates, lane, parameters)
        points = np.roll(points, -np.lexsort(points.T[::-1])[0], 0) + 0.0
        attractor = dict(zip(model.variables, points.T, strict=False))
    ends = zip(fates.low[:, lane].tolist(), fates.high[:, lane].tolist(), strict=True)

    return Fate(
        setting.values,
        setting.initial,
        REGIMES[fates.regime[lane]],
        period or None,
        attractor,
        None if np.isnan(spectrum).all() else spectrum,
        None if np.isnan(fates.low[0, lane]) else dict(zip(model.variables, ends, strict=False)),
        bool(fates.marks[lane] & Mark.UNSTABLE),
        basin or None,
        tuple(notes_on(model, fates, lane).values()),
    )


def long_run(model: Model, setting: Setting, seconds: float) -> Fate | None:
    """A quick look at one start, without the compiler. None if it does not apply, or time runs out."""
    if model.continuous or not model.autonomous or not setting.state:
        return None
    deadline = Deadline(seconds)
    rule = Rule(System.of(model), None, lambda: deadline.passed)
    state = np.array([*map(as_float, setting.state)]).reshape(-1, 1)
    parameters = np.array([*setting.values.values()]).reshape(-1, 1)
    plan = Plan(1000, 4000 if rule.size <= 2 else 2000, retries=1, thorough=True)
    try:
        return _fate(
            model, setting, decide(Block(model, rule, plan, state, parameters, lambda _: setting)), 0
        )
    except Abandoned:
        return None
