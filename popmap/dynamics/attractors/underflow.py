"""The test for extinctions that are only a trough too deep for floats."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.fates import Fates, Mark, Regime, Revision
from popmap.dynamics.attractors.follow import Block, follow
from popmap.dynamics.attractors.rounding import exact_landing
from popmap.model.tree import Expr, all_of, name, number

_LOG_OF_TINY = -600


def troughs_in_logarithms(block: Block, fates: Fates) -> Iterator[Revision]:
    """Where a state fell to a zero that does not attract, follow logarithms, which cannot underflow."""
    vanished = (abs(fates.state) < 1e-290).any(0) & (block.state > 0).all(0) & ~fates.marked(Mark.OUTSIDE)
    lanes = np.flatnonzero(vanished & (fates.marked(Mark.UNSTABLE) | (fates.period == 0)))
    if not len(lanes):
        return
    stuck, undefined = fates.marked(Mark.UNSTABLE)[lanes], fates.marked(Mark.UNDEFINED)[lanes]
    rule = replace(block.rule, system=systems.logarithmic(block.rule.system))
    parameters = block.parameters[:, lanes]
    # With the range of floats for its domain, an orbit leaves the domain just where it would underflow.
    floats = all_of(Expr(">", name(key), number(_LOG_OF_TINY)) for key in rule.system.states)
    logs = follow(rule, floats, np.log(block.state[:, lanes]), parameters, block.plan)
    deep = logs.marked(Mark.OUTSIDE)

    # The logarithm settles. One so large that a step does not change it has only seemed to.
    settles = (
        (logs.regime <= Regime.CHAOS) & ~logs.marked(Mark.UNSTABLE) & ~(deep & logs.marked(Mark.NEUTRAL))
    )
    recovered = _from_logarithms(logs)
    yield lanes[settles & deep], recovered.take(np.flatnonzero(settles & deep)).adding(Mark.UNDERFLOW)
    for index in np.flatnonzero(settles & ~deep).tolist():  # the zero came by cancellation
        landing = exact_landing(block, fates, int(lanes[index]))
        yield landing or (lanes[[index]], recovered.take([index]).adding(Mark.ROUNDED))

    # The logarithm runs away: downwards, or in ever wider swings. Zero may attract though undefined.
    runs_away = undefined & (logs.regime == Regime.DIVERGES)
    onward = rule.path(np.clip(logs.state, 10 * _LOG_OF_TINY, -10 * _LOG_OF_TINY), parameters, 2)
    dies = runs_away & ~(onward > _LOG_OF_TINY).any((0, 1))
    swings = runs_away & ~dies & (abs(logs.state) > 1e300).any(0)
    zero = np.zeros((1, rule.size, dies.sum()))
    yield lanes[dies], fates.take(lanes[dies]).without(~Mark(0)).on_cycle(zero, zero[0] * np.nan)
    swinging = fates.given_up(lanes[swings], Mark.UNDERFLOW | Mark.LOGARITHMIC)
    yield lanes[swings], replace(swinging, regime=np.full(swings.sum(), Regime.DIVERGES))

    unclear = deep & (stuck | undefined) & ~(settles | dies | swings)
    yield lanes[unclear], fates.given_up(lanes[unclear], Mark.UNDERFLOW)


def _from_logarithms(logs: Fates) -> Fates:
    regime = np.where(logs.regime == Regime.EXTINCT, Regime.FIXED_POINT, logs.regime)  # log(x) = 0
    fates = replace(logs, regime=regime, low=np.exp(logs.low), high=np.exp(logs.high))
    return fates.without(Mark.OUTSIDE).adding(Mark.LOGARITHMIC)
