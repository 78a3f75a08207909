"""Whether an orbit has come to a cycle: a close return, made exact by shooting, and its multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import null_space

from popmap.dynamics.attractors.fates import Mark, Regime
from popmap.dynamics.attractors.flows.chart import Chart
from popmap.dynamics.attractors.flows.fates import MOST_STATES_IN_SPECTRUM, Multipliers, Outcome
from popmap.dynamics.attractors.flows.orbit import Orbit
from popmap.dynamics.attractors.flows.spectrum import measure
from popmap.dynamics.attractors.flows.turning import LEAST_SWING, turns
from popmap.dynamics.attractors.systems import extended, has_jumps
from popmap.dynamics.cycles.monodromy import least_period
from popmap.engine.derivatives import slopes, with_sensitivities
from popmap.engine.lanes import Array, Indices
from popmap.engine.newton import newton
from popmap.engine.system import System
from popmap.model.tree import ZERO, name

_MOST_PEAKS = 256  # in one period
_TOLERANCE = 1e-13
# As shares of the orbit's swing: a return that is worth a shot, and one that closes the orbit.
_CLOSE, _CLOSED = 1e-2, 1e-7
_NEUTRAL = 1e-6  # a multiplier this near to modulus 1 counts as on it
_SMALL = 1e-6  # a multiplier below this is lost in the monodromy's errors
_DIFFERENCE = 1e-5


@lru_cache(maxsize=32)
def _variational(system: System) -> System:
    """The states; their derivatives by each start; and the integral of the Jacobian's trace."""
    size = len(system.states)
    tangent, trace = with_sensitivities(system, size), sum(slopes(system)[:: size + 1], ZERO)
    return extended(tangent, [name("@trace")], [*tangent.rules, trace])


@dataclass(frozen=True, eq=False)
class _Trip:
    """Once round. `log_determinant` is the monodromy's, by Liouville's formula, where that is known."""

    end: Array
    monodromy: Array
    log_determinant: float | None


class _Shooting:
    """Newton's method for a point and a period, on the plane through the point that lies across the flow."""

    def __init__(self, chart: Chart, swing: float, effort: int) -> None:
        self.chart, self.swing, self.effort = chart, swing, effort
        # The variational equation knows nothing of a jump in the rate.
        self.exact = not has_jumps(chart.flow) and len(chart.scales) <= MOST_STATES_IN_SPECTRUM
        self.trips = list[_Trip]()
        self.guesses = list[Array]()

    def _end(self, start: Array, period: float, system: System | None = None) -> Array:
        path = self.chart.path(start, period, self.effort, _TOLERANCE, system)
        return path.states[-1] if path.times[-1] == period else start * np.nan

    def trip(self, point: Array, period: float) -> _Trip:
        size = len(point)
        if self.exact:
            end = self._end(
                np.concatenate([point, np.eye(size).ravel(), [0]]), period, _variational(self.chart.system)
            )
            return _Trip(end[:size], end[size:-1].reshape(size, size).T, end[-1])
        nudges = _DIFFERENCE * np.eye(size)
        columns = [self._end(point + nudge, period) - self._end(point - nudge, period) for nudge in nudges]
        return _Trip(self._end(point, period), np.transpose(columns) / (2 * _DIFFERENCE), None)

    def return_map(self, point: Array, trip: _Trip) -> tuple[Array, Array]:
        """A basis of the plane, and the slopes of the return to it, which lack the multiplier 1."""
        leaving, arriving = self.chart.rates(np.array([point, trip.end]))
        across = null_space(leaving[None])
        onto_plane = np.eye(len(point)) - np.outer(arriving, leaving) / (leaving @ arriving)
        return across, across.T @ onto_plane @ trip.monodromy @ across

    def step(self, guesses: Array, _: Indices) -> tuple[Array, Array]:
        point, period = guesses[:-1, 0], float(guesses[-1, 0])
        trip, along = self.trip(point, period), self.chart.rates(point[None])[0]
        if not (np.isfinite(trip.monodromy).all() and np.isfinite(along).all() and along.any()):
            return guesses, np.array([np.nan])
        self.trips.append(trip)
        self.guesses.append(point)
        across, slopes = self.return_map(point, trip)
        gap = trip.end - point
        # Along a family of closed orbits there is nothing to correct.
        left, sizes, right = np.linalg.svd(slopes - np.eye(len(slopes)))
        change = -across @ right.T @ np.where(sizes > _NEUTRAL, left.T @ across.T @ gap / sizes, 0)
        change = np.where(point == trip.end, 0.0, change)  # a state that is absent stays so
        delay = -along @ (gap + trip.monodromy @ change - change) / (along @ along)
        error = max(abs(change).max(), abs(across.T @ gap).max()) / self.swing + abs(delay / period)
        return np.append(point + change, period + delay)[:, None], np.array(
            [error if error < 0.1 else np.nan]
        )

    def all_but_linear(self, point: Array) -> bool:
        """Whether Newton's first step went nearly all the way, so that the multipliers rule the orbit too."""
        first, second = (abs(guess - point).max() for guess in [*self.guesses, point][:2])
        return bool(first < 10 * _CLOSED * self.swing or second < 0.1 * first)


def limit_cycle(orbit: Orbit) -> Outcome | None:
    dying = orbit.dying()
    swings = np.where(dying, 0, np.ptp(orbit.recent, axis=0))
    if (swings > LEAST_SWING).sum() < 2:
        return None
    swing, leader = float(swings.max()), np.arange(len(swings)) == swings.argmax()
    peaks = turns(orbit.chart, orbit.path, leader, 2 * _MOST_PEAKS + 1, peaks_only=True)
    points, times = peaks.points[::-1, ~dying], peaks.times[::-1]
    if len(points) < 3:
        return None
    gaps = abs(points[1 : (len(points) + 1) // 2] - points[0]).max(1) / swing
    lag = 1 + int(np.argmax(gaps <= max(2 * gaps.min(), _CLOSED)))
    earlier = abs(points[2 * lag] - points[lag]).max() / swing
    if not max(gaps[lag - 1], earlier) < _CLOSE:
        return None
    chart, start = orbit.chart.without(dying, peaks.points[-1])
    shooting = _Shooting(chart, swing, 100 * orbit.path.effort)
    guess, error = newton(shooting.step, np.append(start, times[0] - times[lag])[:, None], _CLOSED / 10, 6)
    point, period = guess[:-1, 0], float(guess[-1, 0])
    if not error[0] < _CLOSED or not shooting.all_but_linear(point):
        return None
    outcome = _described(shooting, point, period)
    if outcome and Mark.UNSTABLE in outcome.marks:
        # Only an orbit that has stayed on it far longer than any error could is held there by its start.
        stayed = abs(points[::lag] - points[0]).max() < _CLOSED * swing
        growth = outcome.lyapunov is not None and outcome.lyapunov[0] * (times[0] - times[-1]) > 50
        return outcome if stayed and growth and not dying.any() else None
    return outcome


def _described(shooting: _Shooting, point: Array, period: float) -> Outcome | None:
    chart, trip = shooting.chart, shooting.trips[-1]
    # From a little way on, so that no turn falls on the two ends.
    start = chart.path(point, period / 1000 / np.pi, shooting.effort, _TOLERANCE).states[-1]
    path = chart.path(start, period, shooting.effort, _TOLERANCE)
    found = turns(chart, path, np.ones(len(point), bool), len(path.times) * len(point))
    if not len(found.points):
        return None
    # Near a period doubling, the closest return comes after two trips round the cycle.
    first = found.points[found.turning == found.turning[0]]
    trips = len(first) // int(least_period((first - first[0]) / shooting.swing + 1, 10 * _CLOSED))
    kept = len(found.points) // trips
    if trips > 1:
        period /= trips
        trip = shooting.trip(point, period)
    multipliers, logs = _multipliers(shooting, point, period, trip)
    # Liouville's formula shows how good the multipliers are.
    error = 0 if trip.log_determinant is None else abs(logs.sum() - trip.log_determinant)
    logs = np.where(abs(logs) < max(_NEUTRAL, 10 * error), 0.0, logs)
    marks = Mark.UNSTABLE if logs[0] > 0 else Mark.NEUTRAL if logs[0] == 0 else Mark(0)
    logs = np.append(logs, 0.0)
    order = np.argsort(-logs, kind="stable")
    states, turning = chart.states(found.points[:kept]), found.turning[:kept]
    shift = -int(states[:, int(np.ptp(states, axis=0).astype(bool).argmax())].argmin())
    return Outcome(
        Regime.CYCLE,
        np.roll(states, shift, 0),
        marks,
        logs[order] / period,
        period=period,
        multipliers=np.append(multipliers, 1.0)[order],
        turning=np.roll(turning, shift),
    )


def _multipliers(shooting: _Shooting, point: Array, period: float, trip: _Trip) -> tuple[Multipliers, Array]:
    """Those across the flow, largest first, and the logs of their moduli."""
    found = np.linalg.eigvals(shooting.return_map(point, trip)[1]).astype(complex)
    found = found[np.argsort(-abs(found), kind="stable")]
    logs, small = np.log(abs(found)), abs(found) < _SMALL
    if trip.log_determinant is not None and len(found) == 1:
        return np.exp([complex(trip.log_determinant)]), np.array([trip.log_determinant])
    if not small.any():
        return found, logs
    if trip.log_determinant is None:
        return np.where(small, 0, found), np.where(small, -np.inf, logs)
    remainder, count = trip.log_determinant - logs[~small].sum(), int(small.sum())
    lost = np.zeros(count)
    if count > 1 and (spectrum := measure(shooting.chart, point, 2 * period, shooting.effort, 2)):
        lost = spectrum.exponents()[0][-count:] * period
    logs[small] = lost + (remainder - lost.sum()) / count
    # The determinant is positive, which gives a last multiplier its sign.
    sign = np.sign(found[~small].prod().real) if count == 1 else 1
    return np.where(small, sign * np.exp(logs), found), logs
