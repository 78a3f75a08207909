"""Whether an orbit has reached a fixed point or cycle, or is on its way to one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popmap.dynamics.attractors.fates import Mark
from popmap.dynamics.attractors.orbits import Orbits
from popmap.dynamics.attractors.period_map import PeriodMap, periodic_point, with_zeros
from popmap.dynamics.attractors.rule import EPSILON
from popmap.dynamics.cycles.monodromy import exponents, least_period
from popmap.engine.lanes import Array, Indices, Mask

_NEAR = 1e-4  # a return this close, relative to the state, is worth Newton's method
_SAME = 2e-14
_LANES_WORTH_A_VISIT, _SLOPES_WORTH_A_VISIT = 64, 8192
_BORDER = 1e-13  # rounding in a multiplier, for each step of the cycle
# Where the probes start, from the cycle (0) to the orbit (1). Each end may be the one that matters.
_PROBES = np.array([1, 0.9999, 0.99, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.03, 0.01])


def _returns(orbits: Orbits, chosen: Indices, longest: int) -> Iterator[tuple[Indices, Array]]:
    """How far each lane is from its present state after 1, 2, ... steps: (steps, lanes)."""
    state = orbits.state
    size = abs(state) + 1e-9 * orbits.size() * (orbits.lows[-1] < 0)
    scale = np.where(orbits.fading(), orbits.peak, size) + 1e-300
    for part in orbits.rule.parts(chosen, longest):
        path = orbits.rule.onward(state[:, part], orbits.parameters[:, part], longest)
        path -= state[:, part]
        np.abs(path, out=path)
        path /= scale[:, part]
        yield part, path.max(1) if len(state) > 1 else path[:, 0]


def _groups(orbits: Orbits, periods: Indices, fewest: int = 1) -> Iterator[tuple[Indices, Indices]]:
    """The lanes that have a period, with their periods, in groups within a factor of two.

    A group runs for its longest period. Small groups are joined, since that waste costs less than a visit.
    """
    lanes = np.flatnonzero(periods)
    octaves = np.frexp(periods[lanes] - 1)[1]
    groups: list[tuple[int, Indices]] = []
    for octave in np.flatnonzero(np.bincount(octaves) >= fewest).tolist():
        group, slopes = lanes[octaves == octave], 2**octave * orbits.rule.size**2
        if groups and (len(groups[-1][1]) + len(group)) * slopes <= _SLOPES_WORTH_A_VISIT:
            group = np.concatenate([groups.pop()[1], group])
        groups.append((slopes, group))
    for slopes, group in groups:
        for part in orbits.rule.parts(group, slopes):
            yield periods[part], part


def _record(orbits: Orbits, part: Indices, cycle: PeriodMap, accepted: Mask) -> None:
    if not accepted.any():
        return
    part, cycle = part[accepted], cycle.take(accepted)
    matrices = orbits.rule.jacobians(cycle.points, orbits.parameters[:, part])
    least = np.zeros(len(part), np.intp)
    for period in np.unique(cycle.periods).tolist():
        chosen = cycle.periods == period
        least[chosen] = least_period(cycle.points[:period].compress(chosen, -1), 1e-9)
    fates = orbits.fates
    for period in np.unique(least).tolist():
        same = np.flatnonzero(least == period)
        spectrum = exponents(matrices[:period].take(same, 1))
        lanes = orbits.lanes[part[same]]
        fates.put(lanes, fates.take(lanes).on_cycle(cycle.points[:period].take(same, -1), spectrum))


def _negligible(orbits: Orbits, part: Indices) -> Array:
    return np.maximum(1e-3 * abs(orbits.state[:, part]), 1e-10 * orbits.peak[:, part])


def settle(orbits: Orbits, chosen: Indices, longest: int, early: bool = False) -> None:
    """Retire the lanes that have arrived at a cycle of period up to `longest`.

    One that attracts must be so near that the map is all but linear in between. One that does not attract
    must be repeated to the last digits. On an `early` look at many lanes, a small group is left for later,
    since following it on costs less than a visit to it.
    """
    fewest = min(_LANES_WORTH_A_VISIT, 1 + len(orbits) // 256) if early else 1
    near, same, exact = (np.zeros(len(orbits), np.intp) for _ in range(3))
    for part, distance in _returns(orbits, chosen, longest):
        close = np.fmin.reduce(distance, 0) <= _NEAR
        for periods, tolerance in ((near, _NEAR), (same, _SAME), (exact, 0)):
            within = distance[:, close] <= tolerance
            periods[part[close]] = np.where(within.any(0), within.argmax(0) + 1, 0)
    done = np.zeros(len(orbits), bool)
    for period, part in _groups(orbits, near, fewest):
        done[part] = _attracted(orbits, part, period)
    for period, part in _groups(orbits, np.where(done | (same == near), 0, same), fewest):
        done[part] = _attracted(orbits, part, period)
    for period, part in _groups(orbits, np.where(done, 0, same), fewest):
        done[part] = _repeating(orbits, part, period, exact[part] > 0)
    orbits.drop(done)


def _attracted(orbits: Orbits, part: Indices, period: Indices) -> Mask:
    rule, state, parameters = orbits.rule, orbits.state[:, part], orbits.parameters[:, part]
    here = PeriodMap.of(rule, state, parameters, period)
    done = abs(here.trace) < rule.size + 1  # the others are chaotic orbits, passing an unstable cycle
    if not done.any():
        return done
    if not done.all():
        part, state, parameters, here = part[done], state[:, done], parameters[:, done], here.take(done)
        period = here.periods
    cycle = with_zeros(
        rule, periodic_point(rule, here, parameters, 8), parameters, period, _negligible(orbits, part)
    )
    margin, size = 1 - cycle.radius, orbits.size(part=part)
    reach = np.where(orbits.fading(part), orbits.peak[:, part], size)
    accepted = (margin > 1e-7) & (abs(here.trace - cycle.trace) < margin / 4)
    accepted &= (abs(cycle.points[0] - state) <= 1e-2 * reach + 1e-300).all(0)
    accepted &= cycle.closes((1e-10 * margin + 32 * EPSILON * period) * size + 1e-300)
    _record(orbits, part, cycle, accepted)
    done[done] = accepted
    return done


def _repeating(orbits: Orbits, part: Indices, period: Indices, exact: Mask) -> Mask:
    state, parameters = orbits.state[:, part], orbits.parameters[:, part]
    cycle = with_zeros(orbits.rule, state, parameters, period, 1e-10 * orbits.peak[:, part])
    radius = cycle.radius
    unstable = radius > 1 + 1e-9
    accepted = (exact | ~(unstable | np.isnan(radius))) & (exact | (radius >= 1 - 1e-7))
    _record(orbits, part, cycle, accepted)
    orbits.fates.mark(orbits.lanes[part[accepted & unstable]], Mark.UNSTABLE)
    orbits.fates.mark(orbits.lanes[part[accepted & (abs(radius - 1) <= 1e-9)]], Mark.NEUTRAL)
    return accepted


def approach_points(orbits: Orbits, chosen: Indices, guesses: Array, stretch: int) -> Mask:
    """Which lanes are on their way to the fixed point that Newton's method finds from `guesses`."""
    done, periods = np.zeros(len(orbits), bool), np.zeros(len(orbits), np.intp)
    periods[chosen] = 1
    for period, part in _groups(orbits, periods):
        done[part] = _approaching(orbits, part, guesses[:, part], period, stretch)
    return done


def approach_cycles(orbits: Orbits, chosen: Indices, longest: int, stretch: int) -> Mask:
    """Which lanes are on their way to a cycle. Its period divides that of the closest return."""
    if not len(chosen):
        return np.zeros(len(orbits), bool)
    done, candidates = np.zeros(len(orbits), bool), np.zeros((longest + 1, len(chosen)), bool)
    periods = np.arange(1, longest + 1)[:, None]
    for part, distance in _returns(orbits, chosen, longest):
        distance = np.nan_to_num(distance, nan=np.inf)
        divides = (distance.min(0) < 0.01) & ((distance.argmin(0) + 1) % periods == 0)
        candidates[1:, np.searchsorted(chosen, part)] = divides & (distance < 0.2)
    candidates[1] = False
    while candidates.any():
        shortest = np.zeros(len(orbits), np.intp)
        shortest[chosen] = candidates.argmax(0)
        candidates[shortest[chosen], np.arange(len(chosen))] = False
        for period, part in _groups(orbits, np.where(done, 0, shortest)):
            done[part] = _approaching(orbits, part, orbits.state[:, part], period, stretch)
    return done


def _approaching(orbits: Orbits, part: Indices, guess: Array, period: Indices, stretch: int) -> Mask:
    """A cycle that does not repel, to which the orbit has been closing in, with nothing in between."""
    rule, parameters = orbits.rule, orbits.parameters[:, part]
    root = periodic_point(rule, PeriodMap.of(rule, guess, parameters, period), parameters, 100)
    cycle = with_zeros(rule, root, parameters, period, _negligible(orbits, part))
    point, radius = cycle.points[0], cycle.radius
    # A double root is found to half the digits, and so is its multiplier.
    doubt = np.nan_to_num(np.minimum(abs(cycle.solve(EPSILON * abs(point))), 1e-5 * abs(point)))
    beside = PeriodMap.of(rule, point + doubt, parameters, period)
    border = _BORDER * period + 4 * abs(beside.trace - cycle.trace)
    closes = cycle.closes(32 * EPSILON * period * abs(cycle.points).max(0) + 1e-300)
    accepted = (radius <= 1 + border) & closes
    borderline = abs(radius - 1) <= border
    fall = np.where(borderline, 1e-3, np.minimum(1e-3, 0.1 * (1 - radius) * stretch / period))
    if not accepted.any():
        return accepted
    accepted &= _closing_in(orbits, part, cycle.points, fall if rule.size > 1 else 0 * fall)
    for length in np.unique(period[accepted]).tolist():
        trips = max(4, min(2048, max(128, stretch // 16)) // length)
        for some in rule.parts(
            np.flatnonzero(accepted & (period == length)), 2 * trips * length * len(_PROBES)
        ):
            accepted[some] = _probes_close_in(orbits, part[some], point[:, some], length, trips)
    _record(orbits, part, cycle, accepted)
    orbits.fates.mark(orbits.lanes[part[accepted]], Mark.SLOW)
    orbits.fates.mark(orbits.lanes[part[accepted & borderline]], Mark.BORDERLINE)
    return accepted


def _closing_in(orbits: Orbits, part: Indices, points: Array, fall: Array) -> Mask:
    """Whether the extremes came nearer to the cycle's in each recent stretch, by `fall` if they swing."""
    lows, highs = np.array(orbits.lows[-4:])[..., part], np.array(orbits.highs[-4:])[..., part]
    gaps = np.maximum(abs(lows - points.min(0)), abs(highs - points.max(0)))
    arrived = gaps[-1] <= 1e-11 * abs(points).max(0) + 1e-300
    nearer = (gaps[1:] < gaps[:-1]).all(0) & (orbits.one_way[:, part] | (gaps[-1] < (1 - fall) * gaps[0]))
    return np.asarray((arrived | nearer).all(0))


def _probes_close_in(orbits: Orbits, part: Indices, point: Array, period: int, periods: int) -> Mask:
    """Whether starts on the line from the orbit to the cycle all come nearer, in weighted mean square."""
    count = len(_PROBES)
    centre, offset = np.repeat(point, count, 1), np.repeat(orbits.state[:, part] - point, count, 1)
    parameters = np.repeat(orbits.parameters[:, part], count, 1)
    path = orbits.rule.path(centre + offset * np.tile(_PROBES, len(part)), parameters, 2 * periods * period)
    gaps = abs(path[period::period] - centre)
    noise = 64 * EPSILON * period * abs(centre) + 1e-300
    unit = gaps.max(0) + 1e6 * noise
    weights = np.sin(np.linspace(0, np.pi, periods + 2)[1:-1]) ** 4
    squares = ((gaps / unit) ** 2).sum(1).reshape(2, periods, -1)
    first, second = np.sqrt(np.einsum("k,hkl->hl", weights / weights.sum(), squares))
    return np.asarray((second <= first * (1 + 1e-12) + (noise / unit).max(0)).reshape(-1, count).all(1))
