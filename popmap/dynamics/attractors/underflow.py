"""The test for troughs too deep for floats, which make false extinctions and wrong Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors.fates import Fates, Mark, Regime, Revision
from popmap.dynamics.attractors.follow import Block, follow
from popmap.dynamics.attractors.invasion import dying_states, when_rare
from popmap.dynamics.attractors.rounding import exact_landing
from popmap.dynamics.attractors.troughs import InLogarithms, alike, in_logarithms
from popmap.engine.lanes import Array, Mask
from popmap.engine.system import System
from popmap.model.tree import ZERO, Expr, all_of, name, number, substitute, tidy

_LOG_OF_TINY, _VANISHED = -600, 1e-290
_LOST_DIRECTION = 1e-140  # in a trough so deep, floats get even the largest exponent wrong


def _has_deep_troughs(fates: Fates) -> Mask:
    """A trough shrinks one row of the Jacobian as much, and the tangent vectors then lose that direction.

    A frame does so by rounding. One or two states need no frame, and hold out until products underflow.
    """
    depth = {1: 1e-280, 2: 1e-40}.get(len(fates.state), 1e-10)
    return np.asarray(((fates.low >= 0) & (fates.low < depth * fates.high)).any(0) & (fates.period == 0))


def troughs_in_logarithms(block: Block, fates: Fates) -> Iterator[Revision]:
    """Where a state fell to a zero that does not attract, or nearly so, follow logarithms."""
    vanished = (abs(fates.state) < _VANISHED).any(0) & (fates.marked(Mark.UNSTABLE) | (fates.period == 0))
    deep = _has_deep_troughs(fates)
    lanes = np.flatnonzero((vanished | deep) & ~fates.marked(Mark.OUTSIDE))
    for group in in_logarithms(block.rule, lanes, block.state, block.parameters):
        logged = np.isin(np.arange(block.rule.size), group.logged)[:, None]
        later, dying, least = group, np.zeros(group.state.shape, bool), group.state
        if block.rule.size > 1:
            later, dying, least = dying_states(group, block.plan.skip + block.plan.n)
        absent = ~logged & (group.state == 0) & (later.state == 0) & (least == 0)
        dying &= (logged & ~dying).any(0)  # where all die, the logarithms run away together
        lost = np.asarray((logged & ~dying & (abs(fates.state[:, group.lanes]) < _VANISHED)).any(0))
        underflows = np.asarray((logged & ~dying & (least < _LOG_OF_TINY)).any(0))
        wanted = np.flatnonzero(lost | deep[group.lanes])
        for rare, chosen in alike((dying | absent)[:, wanted]):
            part = wanted[chosen]
            start = (later if rare else group).take(part)
            yield from _revisions(block, fates, start, rare, lost[part], underflows[part])


def _revisions(
    block: Block, fates: Fates, group: InLogarithms, rare: tuple[int, ...], lost: Mask, underflows: Mask
) -> Iterator[Revision]:
    """Follow the states that last. In the `lost` lanes floats took one of those for zero."""
    lanes, lasting = group.lanes, _without(group, rare)
    stuck, undefined = fates.marked(Mark.UNSTABLE)[lanes], fates.marked(Mark.UNDEFINED)[lanes]
    rule, keys = lasting.rule, lasting.plain.system.states
    # With the range of floats for its domain, an orbit leaves the domain just where it would underflow.
    floats = all_of(Expr(">", name(keys[place]), number(_LOG_OF_TINY)) for place in lasting.logged)
    logs = follow(rule, floats, lasting.state, group.parameters, block.plan)
    deep = logs.marked(Mark.OUTSIDE) | underflows

    # The logarithm settles. One so large that a step does not change it has only seemed to.
    settles = (
        (logs.regime <= Regime.CHAOS) & ~logs.marked(Mark.UNSTABLE) & ~(deep & logs.marked(Mark.NEUTRAL))
    )
    recovered = _from_logarithms(lasting, logs)
    if rare:
        recovered = _with_rare(recovered, rare, when_rare(group, rare, block.plan.n)[1])
    yield lanes[settles & deep], recovered.take(np.flatnonzero(settles & deep)).adding(Mark.UNDERFLOW)
    yield lanes[settles & ~deep & ~lost], recovered.take(np.flatnonzero(settles & ~deep & ~lost))
    for index in np.flatnonzero(settles & ~deep & lost).tolist():  # the zero came by cancellation
        landing = exact_landing(block, fates, int(lanes[index]))
        yield landing or (lanes[[index]], recovered.take([index]).adding(Mark.ROUNDED))

    # The logarithm runs away: downwards, or in ever wider swings. Zero may attract though undefined.
    runs_away = undefined & (logs.regime == Regime.DIVERGES)
    onward = rule.path(np.clip(logs.state, 10 * _LOG_OF_TINY, -10 * _LOG_OF_TINY), group.parameters, 2)
    dies = runs_away & ~(onward > _LOG_OF_TINY).any((0, 1))
    swings = runs_away & ~dies & (abs(logs.state) > 1e300).any(0)
    zero = np.zeros((1, block.rule.size, dies.sum()))
    yield lanes[dies], fates.take(lanes[dies]).without(~Mark(0)).on_cycle(zero, zero[0] * np.nan)
    swinging = fates.given_up(lanes[swings], Mark.UNDERFLOW | Mark.LOGARITHMIC)
    yield lanes[swings], replace(swinging, regime=np.full(swings.sum(), Regime.DIVERGES))

    low, high = fates.low[:, lanes], fates.high[:, lanes]
    misleading = ((low > 0) & (low < _LOST_DIRECTION * high)).any(0) & (block.rule.size > 1)
    unclear = (deep & (stuck | undefined | (lost & (logs.period > 0))) | misleading) & ~(
        settles | dies | swings
    )
    yield lanes[unclear], fates.given_up(lanes[unclear], Mark.UNDERFLOW)


def _without(group: InLogarithms, rare: tuple[int, ...]) -> InLogarithms:
    """The smaller system in which the rare states are zero."""
    if not rare:
        return group
    system, kept = group.plain.system, [place for place in range(group.plain.size) if place not in rare]
    zeros = {system.states[place]: ZERO for place in rare}
    rules = tuple(substitute(system.rules[place], zeros, tidy) for place in kept)
    smaller = System(tuple(system.states[place] for place in kept), system.parameters, rules)
    logged = tuple(index for index, place in enumerate(kept) if place in group.logged)
    return replace(group, plain=replace(group.plain, system=smaller), logged=logged, state=group.state[kept])


def _from_logarithms(group: InLogarithms, logs: Fates) -> Fates:
    regime = np.where(logs.regime == Regime.EXTINCT, Regime.FIXED_POINT, logs.regime)  # log(x) = 0
    state, low, high = map(group.values, (logs.state, logs.low, logs.high))
    points = {}
    # Floats cannot go round these cycles again from one of their points.
    for lane in np.flatnonzero((logs.period > 0) & (logs.low[group.logged,] < _LOG_OF_TINY).any(0)).tolist():
        path = group.rule.path(logs.state[:, [lane]], group.parameters[:, [lane]], int(logs.period[lane]) - 1)
        points[lane] = group.values(path)[..., 0]
    fates = replace(logs, regime=regime, state=state, low=low, high=high, points=points)
    return fates.without(Mark.OUTSIDE).adding(Mark.LOGARITHMIC)


def _with_rare(fates: Fates, rare: tuple[int, ...], exponents: Array) -> Fates:
    places = [place - index for index, place in enumerate(rare)]
    state, low, high = (np.insert(array, places, 0, 0) for array in (fates.state, fates.low, fates.high))
    points = {lane: np.insert(cycle, places, 0, 1) for lane, cycle in fates.points.items()}
    spectrum = -np.sort(-np.concatenate([fates.lyapunov, exponents]), axis=0)
    whole = replace(fates, state=state, low=low, high=high, points=points, lyapunov=spectrum)
    whole.mark((whole.period > 0) & (spectrum[0] > 0), Mark.UNSTABLE)  # what is absent could invade
    return whole
