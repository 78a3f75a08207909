"""How a flow's regime is decided: ever longer stretches, each tried for an ending, and then the spectrum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from popmap.dynamics.attractors.fates import Mark, Regime
from popmap.dynamics.attractors.flows.fates import MOST_STATES_IN_SPECTRUM, Outcome
from popmap.dynamics.attractors.flows.limit_cycle import limit_cycle
from popmap.dynamics.attractors.flows.orbit import DEAD, FOR_EVER, Orbit
from popmap.dynamics.attractors.flows.rest import equilibrium
from popmap.dynamics.attractors.flows.spectrum import STRETCHES, Spectrum, averages_agree, measure
from popmap.dynamics.attractors.flows.turning import turns
from popmap.dynamics.attractors.systems import has_jumps
from popmap.engine.flow import Stopped, follow
from popmap.workers.pools import Abandoned

# Efforts are counted in compiled steps, so that no answer depends on the clock.
_FIRST_STRETCH, _LONGEST_STRETCH = 512, 2**18
_STIFF_AFTER = 2**14
MOST_EFFORT = 2**23  # for each leg of the way to a time that the user has named
_HUGE, _DEEPEST_TROUGH = 1e150, 1e7
_MOST_TURNS, _RETRIES = 20_000, 2


@dataclass(frozen=True)
class Plan:
    """`skip` and `until` are times that the user has named. The rest are efforts."""

    skip: float | None
    until: float | None
    transient: int  # before exponents are measured
    measured: int
    patience: int  # for a slow approach in a plane, and for chaos to prove a transient

    @property
    def end(self) -> float:
        return self.until or FOR_EVER


def settle(orbit: Orbit, effort: int, until: float = FOR_EVER) -> Outcome | None:
    """Follow the orbit until it rests, cycles or ends, if it does so within that effort and by that time."""
    most = orbit.effort + effort
    while orbit.effort < most and orbit.time < until:
        if orbit.effort >= _STIFF_AFTER:
            orbit.switch_if_stiff()
        orbit.advance(min(max(_FIRST_STRETCH, orbit.effort), _LONGEST_STRETCH), until)
        if outcome := equilibrium(orbit) or _ending(orbit, until) or limit_cycle(orbit):
            return outcome
    return None


def _ending(orbit: Orbit, until: float) -> Outcome | None:
    """The solution has outgrown the floats, can go no further, or will never come back."""
    path, sizes = orbit.path, abs(orbit.chart.states(orbit.recent))
    rising = (np.diff(sizes, axis=0) >= 0).all(0) & (sizes[-1] > 1.001 * sizes[0])
    huge = orbit.peak > _HUGE * np.maximum(abs(orbit.start), 1)
    if huge.any() or (orbit.time >= FOR_EVER and rising.any()):
        return Outcome(Regime.DIVERGES, orbit.state[None])
    logs = path.states[:, orbit.chart.logged]
    if (logs - np.minimum.accumulate(logs) > _DEEPEST_TROUGH).any():
        return Outcome(Regime.UNDECIDED, orbit.state[None], Mark.HETEROCLINIC)
    stalled = orbit.time < until and path.times[-1] - path.times[len(path.times) // 2] <= 1e-6 * orbit.time
    return _with_care(orbit) if stalled else None


def _with_care(orbit: Orbit) -> Outcome | None:
    """Where the steps have shrunk to nothing, the solver that knows poles and switches says why."""
    chart, span = orbit.chart, 100 * orbit.time or 1.0
    times, before = np.linspace(0, span, 51)[1:].tolist(), orbit.start * np.nan
    marks = Mark.SWITCHING if has_jumps(chart.flow) else Mark(0)
    try:
        for time, row in zip(
            times, follow(chart.flow, orbit.start.tolist(), chart.values.tolist(), times), strict=True
        ):
            if orbit.abandoned():
                raise Abandoned
            orbit.time, state = time, np.where(np.abs(row) < DEAD * orbit.peak, 0.0, row)
            if (abs(state - before) <= 1e-9 * abs(state)).all():
                return Outcome(Regime.FIXED_POINT if state.any() else Regime.EXTINCT, state[None], marks)
            before = state
    except Stopped as stop:
        if stop.status == "diverged":
            return Outcome(Regime.DIVERGES, orbit.state[None])
        orbit.time, marks = stop.time, Mark.UNDEFINED if stop.status == "undefined" else marks
    return Outcome(Regime.UNDECIDED, orbit.state[None], marks)


def after_transient(orbit: Orbit, plan: Plan) -> Outcome | None:
    """Follow the orbit up to `skip`, or to a quarter of `until`, or for the plan's own effort."""
    if plan.skip is None and plan.until is None:
        return settle(orbit, plan.transient)
    return settle(orbit, MOST_EFFORT, plan.end / 4 if plan.skip is None else plan.skip)


def follow_on(orbit: Orbit, plan: Plan) -> Outcome | None:
    """Up to `until`, or for as long as the plan's patience lasts."""
    return settle(orbit, plan.patience) if plan.until is None else settle(orbit, MOST_EFFORT, plan.until)


def decide(orbit: Orbit, plan: Plan) -> Outcome:
    with np.errstate(all="ignore"):
        return _marked(orbit, _decide(orbit, plan))


def _marked(orbit: Orbit, outcome: Outcome) -> Outcome:
    """With what a reader should be told of any regime."""
    gone = ~outcome.points.any(0)
    lost = outcome.regime <= Regime.CHAOS and (gone & (orbit.start != 0)).any() and not gone.all()
    marks = (Mark.LOST if lost else 0) | (Mark.OUTSIDE if orbit.outside else 0)
    return replace(outcome, marks=outcome.marks | marks)


def _decide(orbit: Orbit, plan: Plan) -> Outcome:
    if outcome := after_transient(orbit, plan):
        return outcome
    if not orbit.effort and (outcome := settle(orbit, _FIRST_STRETCH, plan.end / 100)):
        return outcome
    size, spectrum = len(orbit.start), None
    obstacle = Mark.SWITCHING if has_jumps(orbit.chart.flow) else Mark(0)
    if size > MOST_STATES_IN_SPECTRUM:
        obstacle = Mark.TOO_LARGE
    # In a plane there is neither chaos nor a torus.
    tries = 1 if plan.until or orbit.chart.stiff else 1 + _RETRIES
    for retry in range(tries if size > 2 and not obstacle else 0):
        effort = plan.measured * 4**retry
        duration = plan.until - orbit.time if plan.until else effort * orbit.mean_step
        duration = min(duration, MOST_EFFORT * orbit.mean_step)
        most = 8 * max(plan.measured, int(duration / (orbit.mean_step or math.inf)))
        chart, point = orbit.chart.without(orbit.dying(), orbit.point)
        spectrum = measure(
            chart, point, duration / (STRETCHES + 1), most // STRETCHES, abandoned=orbit.abandoned
        )
        if spectrum and spectrum.chaotic:
            return _unless_transient(orbit, plan, spectrum)
        if outcome := follow_on(orbit, replace(plan, patience=4 * effort)):
            return outcome
        if not spectrum:
            break
        if spectrum.neutral and averages_agree(chart, spectrum, most):
            return _aperiodic(orbit, Regime.QUASIPERIODIC, spectrum)
    exponents, errors = spectrum.exponents() if spectrum else (None, None)
    if outcome := follow_on(orbit, plan):
        return outcome
    if plan.until and orbit.time < plan.until:
        obstacle |= Mark.SLOW
    return Outcome(Regime.UNDECIDED, orbit.state[None], obstacle, exponents, errors)


def _unless_transient(orbit: Orbit, plan: Plan, spectrum: Spectrum) -> Outcome:
    if outcome := follow_on(orbit, plan):
        return replace(outcome, marks=outcome.marks | Mark.OUTLASTED)
    return _aperiodic(orbit, Regime.CHAOS, spectrum)


def _aperiodic(orbit: Orbit, regime: Regime, spectrum: Spectrum) -> Outcome:
    dying = orbit.dying()
    states = orbit.chart.states(turns(orbit.chart, orbit.path, ~dying, _MOST_TURNS).points)
    # The last stretch may be short, so the bounds that were met while measuring count too.
    states = np.vstack([states, spectrum.bounds])
    return Outcome(regime, np.where(dying, 0.0, states), Mark(0), *spectrum.exponents())
