"""Whether an orbit has come to an equilibrium."""

from __future__ import annotations

import numpy as np

from popmap.dynamics.attractors.fates import Mark, Regime
from popmap.dynamics.attractors.flows.chart import Chart, values_on
from popmap.dynamics.attractors.flows.fates import Outcome
from popmap.dynamics.attractors.flows.orbit import DEAD, Orbit
from popmap.dynamics.attractors.rule import EPSILON, Rule
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton
from popmap.engine.rates import UNDERFLOW, Rates

_GONE = 1e-100  # of its peak
_NEAR, _STILL, _NUDGE = 1e-4, 1e-9, 1e-6


def equilibrium(orbit: Orbit) -> Outcome | None:
    """It is close to a stable one, or it stands still.

    A solution that creeps up to a double root can be carried past it by rounding, so the slowest point of the
    stretch is tried first.
    """
    chart, dying = orbit.chart, orbit.dying()
    states = chart.states(orbit.path.states)
    speeds = abs(values_on(chart.flow, states, chart.values)) / np.where(orbit.peak > 0, orbit.peak, 1)
    slowest = states[np.nan_to_num(speeds.max(1), nan=np.inf).argmin()]
    gone, low = (chart.logged & (slowest <= share * orbit.peak) for share in (_GONE, DEAD))
    # A low state is as good as 0 if rounding hides its rate on the way there too.
    if all(
        _within_rounding(chart, state)[~gone].all()
        for state in (slowest, np.where(low, slowest / 2, slowest))
    ):
        found = _beside(chart, slowest, low, still=True)
        if found and Mark.NEUTRAL in found.marks:
            return found
    gone = dying & (orbit.state <= _GONE * orbit.peak)
    still = len(orbit.recent) > 8 and (np.ptp(orbit.recent, axis=0)[~gone] < _STILL).all()
    return _beside(chart, orbit.state, dying, bool(still))


def _rounding(chart: Chart, state: Array) -> Array:
    return 100 * EPSILON * np.array(Rates(chart.flow).errors(state.tolist(), chart.values.tolist()))


def _within_rounding(chart: Chart, state: Array) -> Mask:
    return np.abs(Rates(chart.flow)(state.tolist(), chart.values.tolist())) <= _rounding(chart, state)


def _beside(chart: Chart, state: Array, dying: Mask, still: bool) -> Outcome | None:
    absent = dying | (chart.logged & (state < UNDERFLOW))
    scales = np.where(chart.logged & ~absent, state, chart.scales)
    start = np.where(absent, 0.0, state)
    root = _root(chart, start, scales, ~absent)
    if not (abs(root - start) <= _NEAR * scales).all():
        return None
    root = np.where(abs(root) < _STILL * scales, 0.0, root)
    nudge = _NUDGE * np.where(root != 0, scales, 0) * np.linspace(0.5, 1, len(root))
    around = np.array([root, state, root + nudge, root - nudge])
    slopes = Rule(chart.flow).jacobians(around[..., None], chart.values[:, None])[:, 0]
    if not np.isfinite(slopes).all():  # as for x*log(K/x) at 0
        falling = ~absent | (chart.rates(np.where(chart.logged, np.log(state), state / scales)[None])[0] < 0)
        return _resting(root, Mark(0), None) if still and falling.all() else None
    eigenvalues = np.linalg.eigvals(slopes)
    exponents, leading = -np.sort(-eigenvalues[0].real), eigenvalues.real.max(1)
    # Where the leading exponent changes much within this distance, it is zero for all that can be told.
    doubt = 10 * np.ptp(leading) + 1e-13 * abs(eigenvalues[0]).max()
    rounding = np.nan_to_num(_rounding(chart, state) / state)[absent].max(initial=0)  # in a rate per head
    if leading[0] < -doubt - rounding:
        return _resting(root, Mark(0), exponents)
    invasion = np.linalg.eigvals(slopes[0][np.ix_(absent, absent)]).real.max(initial=0)
    if not still or invasion > rounding:
        return None
    if leading[0] <= doubt + rounding:
        return _resting(root, Mark.NEUTRAL, np.where(exponents < -doubt, exponents, 0.0))
    # LSODA's long steps can hold an orbit on a point that repels.
    return None if chart.stiff and root.all() else _resting(root, Mark.UNSTABLE, exponents)


def _resting(root: Array, marks: Mark, exponents: Array | None) -> Outcome:
    return Outcome(Regime.FIXED_POINT if root.any() else Regime.EXTINCT, root[None] + 0.0, marks, exponents)


def _root(chart: Chart, start: Array, scales: Array, free: Mask) -> Array:
    """The nearest equilibrium, or NaN. Least squares copes with a line of them, as an epidemic leaves."""
    rates, values = Rates(chart.flow), chart.values.tolist()

    def step(points: Array, _: Indices) -> tuple[Array, Array]:
        state = points[:, 0].copy()
        slopes = np.array(rates.slopes(state.tolist(), values))[np.ix_(free, free)] * scales[free]
        residuals, sizes = np.array(rates(state.tolist(), values)), abs(slopes).max(1, initial=0)
        if not np.isfinite(residuals[free]).all() or (abs(residuals[~free]) > 0).any():
            return points, np.array([np.nan])
        sizes = np.where(sizes > 0, sizes, abs(residuals[free]) + UNDERFLOW)  # so that slow states count too
        slopes, residuals = slopes / sizes[:, None], residuals[free] / sizes
        change = np.linalg.lstsq(slopes, -residuals, 1e-10)[0]
        state[free] += change * scales[free]
        error = abs(np.concatenate([change, residuals + slopes @ change])).max(initial=0)
        return state[:, None], np.array([error if error <= _NEAR else np.nan])

    root, error = newton(step, start[:, None], 4 * EPSILON, 40)
    return root[:, 0] if error[0] < _NUDGE else np.full(len(start), np.nan)
