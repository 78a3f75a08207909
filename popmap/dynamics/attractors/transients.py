"""The test for chaos that cannot last, in a map of one state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors.fates import Fates, Mark, Regime, Revision
from popmap.dynamics.attractors.follow import Block, Plan, follow
from popmap.engine.lanes import Array, Indices


def transient_chaos(block: Block, fates: Fates) -> Iterator[Revision]:
    """Chaos on a line keeps coming back to the turning point that gives its extreme values.

    So if the orbits from beside that point settle or escape, this one will too, however long that takes.
    """
    lanes = np.flatnonzero((fates.regime == Regime.CHAOS) & (fates.marks & ~int(Mark.OUTSIDE) == 0))
    if block.rule.size > 1 or not len(lanes):
        return
    lanes, starts = _beside_turning_points(block, fates, lanes)
    plan = Plan(block.plan.skip, min(block.plan.n, 1024))
    left, right = (
        follow(block.rule, block.model.stated_domain, start[None], block.parameters[:, lanes], plan)
        for start in starts
    )
    agree = (left.regime == right.regime) & (left.period == right.period)
    settles = (left.period > 0) & (left.lyapunov[0] < 0)
    ends = np.flatnonzero(agree & (settles | left.marked(Mark.OVERFLOW)))
    eventual = replace(left, steps=fates.steps[lanes]).take(ends)
    yield lanes[ends], eventual.without(Mark.OVERFLOW | Mark.SLOW).adding(Mark.TRANSIENT)


def _beside_turning_points(block: Block, fates: Fates, lanes: Indices) -> tuple[Indices, Array]:
    """The lanes that passed close by a hump or a dip of the rule, and a start on each side of it."""
    rule, parameters = block.rule, block.parameters[:, lanes]
    path = rule.path(fates.state[:, lanes], parameters, 512)[:, 0]
    width, turn = (fates.high - fates.low)[0, lanes], np.full(len(lanes), np.nan)

    def slope(x: Array) -> Array:
        return np.sign(rule.jacobians(x[None, None], parameters)[0, :, 0, 0])

    for sign, extreme in ((-1, fates.low[0, lanes]), (1, fates.high[0, lanes])):
        centre = np.take_along_axis(path, (sign * path[1:]).argmax(0)[None], 0)[0]
        left, right = centre - width / 50, centre + width / 50
        turns = (slope(left) == sign) & (slope(right) == -sign)
        for _ in range(36):
            middle = (left + right) / 2
            rising = slope(middle) == sign
            left, right = np.where(rising, middle, left), np.where(rising, right, middle)
        reached = abs(rule.path(left[None], parameters, 1)[1, 0] - extreme) < 1e-3 * width
        turn = np.where(turns & reached, left, turn)
    # Rounding at the very top could carry the orbit out of an interval that it never truly leaves.
    starts = turn + np.array([[-1e-7], [1.3e-7]]) * width
    return lanes[~np.isnan(turn)], starts[:, ~np.isnan(turn)]
