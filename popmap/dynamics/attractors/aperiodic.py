"""Orbits that do not repeat: chaos, quasiperiodic motion and slow growth."""

from __future__ import annotations

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.orbits import Orbits
from popmap.engine.lanes import Array, Indices, Mask

# Regular motion stretches a small difference at most in proportion to the time, never by e^20.
CHAOTIC_GROWTH = 20.0
_LONGEST_RETURN, _RETURNS = 128, 4
_LONGER_WAITS = (16, 240)
_ESCAPE_FACTORS = np.concatenate(
    [[1.001, 1.01, 1.03, 1.1, 1.2], 2 ** (np.arange(1, 60) / 2), 10.0 ** np.arange(10, 300, 5)]
)


def growing(orbits: Orbits) -> Mask:
    """The states whose size was greater in every stretch than in the one before, and is still rising."""
    sizes = np.array([orbits.size(stretch) for stretch in range(-len(orbits.growths), 0)])
    rises = np.diff(sizes, axis=0)
    # The extremes of a swinging orbit can creep up by chance, as its points fill in a loop.
    enough = orbits.one_way | (rises.sum(0) > 1e-3 * sizes[-1])
    return np.asarray((rises > 0).all(0) & (rises[-1] > 0.02 * rises[0]) & enough)


def dying(orbits: Orbits) -> Mask:
    """The states that are zero, or have fallen a hundredfold at a rate that is not slackening."""
    falls = -np.diff(np.log([orbits.size(stretch) for stretch in range(-len(orbits.growths), 0)]), axis=0)
    steady = (falls > 0).all(0) & (falls[-3:].sum(0) > 0.7 * falls[:3].sum(0)) & (falls.sum(0) > np.log(100))
    return np.asarray(steady | (orbits.size() == 0) | orbits.fading() & (orbits.size() < 1e-12 * orbits.peak))


def clear_growth(growths: Array) -> Mask:
    """Of (stretches, lanes): small differences grew in every quarter, and in all far beyond the scatter."""
    total, scatter = growths.sum(0), growths.std(0, ddof=1) * np.sqrt(len(growths))
    steady = (growths.reshape(4, -1, growths.shape[1]).sum(1) > 0).all(0)
    return np.asarray((total > CHAOTIC_GROWTH) & (total > 3 * scatter) & steady)


def chaotic(orbits: Orbits) -> Mask:
    """Small differences clearly grew, while the orbit kept returning."""
    growths = np.array(orbits.growths).swapaxes(0, 1)
    leading = np.take_along_axis(growths, growths.sum(1).argmax(0)[None, None], 0)[0]
    lows, highs = np.array(orbits.lows[1:]), np.array(orbits.highs[1:])
    span, first = highs.max(0) - lows.min(0), highs[0] - lows[0]
    # A state that creeps away from an unstable point stretches differences too, but does not come back.
    swings = (lows.max(0) < highs.min(0)) & (span > 1e-11 * orbits.size())
    creeping = growing(orbits) & (span > 2 * first)
    return np.asarray(clear_growth(leading) & swings.any(0) & ~creeping.any(0))


def quasiperiodic(orbits: Orbits, steps: int) -> Mask:
    """Small differences neither grow nor shrink, and weighted averages over two spans of time agree.

    Such averages converge faster than any power of the time on a smooth loop or torus, but only as its
    square root in chaos, and not at all on a spiral.
    """
    rule, loops = orbits.rule, np.zeros(len(orbits), bool)
    wraps = systems.has_jumps(rule.system)
    if rule.size == 1 and not wraps:  # a continuous map of a line has no such motion
        return loops
    growth = np.sum(orbits.growths, 0).max(0)
    chosen = np.flatnonzero((growth > -np.clip(2e-4 * steps, 1, 5)) & (growth < CHAOTIC_GROWTH))
    low, high, gone = orbits.lows[-1][:, chosen], orbits.highs[-1][:, chosen], dying(orbits)[:, chosen]
    parameters = np.concatenate(
        [orbits.parameters[:, chosen], np.full((1, len(chosen)), 2 / steps), (low + high) / 2]
    )
    state, means = orbits.state[:, chosen], []
    for _ in range(2):
        start = np.concatenate([state, np.zeros((1 + rule.size, len(chosen)))])
        end = rule.advance(systems.averaging(rule.system), start, parameters, steps // 2)
        state = end[: rule.size]
        means.append(end[rule.size + 1 :])
    still = gone | (high - low <= 1e-11 * abs(high))
    # A rule with jumps has no smooth loop, and there the averages converge only as 1/steps.
    tolerance = max(1e-6, 30 / steps) if wraps and rule.size == 1 else 1e-6
    loops[chosen] = ((abs(means[0] - means[1]) < tolerance * means[1]) | still).all(0) & ~still.all(0)
    loops &= ~growing(orbits).any(0)
    for part in rule.parts(np.flatnonzero(loops), _RETURNS * _LONGEST_RETURN):
        loops[part] = _goes_round(orbits, part, steps)
    return loops


def _goes_round(orbits: Orbits, part: Indices, steps: int) -> Mask:
    """Whether the closest return slips further each time, and fast enough to have filled a loop.

    An orbit beside a long cycle, or at the end of a cascade of doublings, hovers instead.
    """
    path = orbits.rule.path(orbits.state[:, part], orbits.parameters[:, part], _RETURNS * _LONGEST_RETURN)
    span = (orbits.highs[-1] - orbits.lows[-1] + 1e-9 * orbits.size())[:, part] + 1e-300
    span[dying(orbits)[:, part]] = np.inf
    distance, lanes = (abs(path - path[0]) / span).max(1), np.arange(len(part))
    period = distance[1 : _LONGEST_RETURN + 1].argmin(0) + 1
    once, later = distance[period, lanes], distance[_RETURNS * period, lanes]
    return np.asarray((once > 0.01) | (later > 1.5 * once) & (once * steps > 3))


def fills_loop(orbits: Orbits, loops: Mask, longest: int) -> Mask:
    """Which of these come back closer at some later step than at any of the first `longest`.

    An orbit that fills a loop does so again and again. One on its way to a cycle never returns closer than
    after one period, and one that is on a longer cycle returns exactly.
    """
    rule, lanes, fills = orbits.rule, np.flatnonzero(loops), np.zeros(len(orbits), bool)
    span = orbits.highs[-1] - orbits.lows[-1] + 1e-9 * orbits.size() + 1e-300
    parameters = np.concatenate([orbits.parameters, orbits.state, np.where(dying(orbits), 0, 1 / span)])
    system, start = (
        systems.returning(rule.system),
        np.vstack([orbits.state[:, lanes], np.full(len(lanes), np.inf)]),
    )
    state = rule.advance(system, start, parameters[:, lanes], longest)
    early = state[-1].copy()
    for length in _LONGER_WAITS:
        if not len(lanes):
            break
        state = rule.advance(system, state, parameters[:, lanes], length * longest)
        closer = state[-1] < 0.99 * early
        fills[lanes] = closer & (state[-1] > 1e-11)
        lanes, state, early = lanes[~closer], state[:, ~closer], early[~closer]
    return fills


def escape_test(orbits: Orbits, chosen: Indices, steps: int) -> tuple[Mask, Array]:
    """Try states further along the way that each lane is growing, up to the largest floats.

    Return the lanes that grow from all of them, and for the others the first state that does not grow.
    """
    rule, rising, count = orbits.rule, growing(orbits), len(_ESCAPE_FACTORS)
    unbounded, barrier = np.zeros(len(orbits), bool), orbits.state.copy()
    for part in rule.parts(chosen, steps * count):
        which, starts = np.repeat(rising[:, part], count, 1), np.repeat(orbits.state[:, part], count, 1)
        starts *= np.where(which, np.tile(_ESCAPE_FACTORS, len(part)), 1)
        sizes = abs(rule.path(starts, np.repeat(orbits.parameters[:, part], count, 1), steps))
        half = steps // 2
        earlier, later = sizes[1 : half + 1].max(0), sizes[half + 1 :].max(0)
        falls = (
            (later < earlier * (1 - 1e-14)) | (later < sizes[0] / 2) | (later == earlier) & (later < sizes[0])
        )
        stops = (
            (falls | ~which).all(0) | np.isnan(later).any(0) & (np.nanmax(sizes, (0, 1)) < 1e100)
        ).reshape(-1, count)
        unbounded[part] = ~stops.any(1)
        barrier[:, part] = starts[:, np.arange(len(part)) * count + stops.argmax(1)]
    return unbounded, barrier
