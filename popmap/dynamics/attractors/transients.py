"""The tests for chaos that does not last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.dynamics.attractors.fates import Fates, Mark, Regime, Revision
from popmap.dynamics.attractors.follow import Block, Plan, follow
from popmap.engine.lanes import Array, Indices

_MOST_COPIES, _FEWEST_WITNESSES = 32, 6


def _chaotic(fates: Fates) -> Indices:
    """Of those that floats can follow."""
    return np.flatnonzero((fates.regime == Regime.CHAOS) & (fates.marks & ~int(Mark.OUTSIDE) == 0))


def outlasted_chaos(block: Block, fates: Fates) -> Iterator[Revision]:
    """Follow each chaotic orbit much further, beside copies that differ from it in their last digits.

    A transient ends at random, so the copies together wait as well as one orbit would in all their steps.
    """
    lanes, plan = _chaotic(fates), block.plan
    if plan.spare < 2 * (n := min(plan.n, 4000)) or not len(lanes):
        return
    count = min(_MOST_COPIES, max(1, plan.spare // (8 * n)))
    # One factor for all the states keeps those that are equal so.
    starts = np.repeat(fates.state[:, lanes], count, 1) * np.tile(1 - 1e-13 * np.arange(count), len(lanes))
    parameters = np.repeat(block.parameters[:, lanes], count, 1)
    rule = replace(block.rule, total=block.rule.total and len(lanes) * plan.spare)
    copies = follow(rule, block.model.stated_domain, starts, parameters, Plan(plan.spare // count - n, n))
    ends = (copies.period > 0) & (copies.lyapunov[0] < 0)
    if block.rule.size > 1:  # on a line, rounding alone can carry an orbit over the edge of its interval
        ends |= copies.marked(Mark.OVERFLOW)
    # Weak chaos can pass for a loop in a short look, but not in most copies at once.
    loops = (copies.regime == Regime.QUASIPERIODIC).reshape(-1, count)
    ends = ends.reshape(-1, count) | loops & (loops.sum(1, keepdims=True) > max(count / 2, _FEWEST_WITNESSES))
    for index in np.flatnonzero(ends.any(1)).tolist():
        ended = copies.take(index * count + np.flatnonzero(ends[index]))
        alike = (ended.regime == ended.regime[0]) & (ended.period == ended.period[0])
        room = 0.05 * (ended.high - ended.low)[:, :1] + 1e-6 * abs(ended.high[:, :1])
        alike &= ~(abs(ended.high - ended.high[:, :1]) > room).any(0)
        lane = lanes[[index]]
        if ends[index, 0] or (alike.all() and len(alike) >= _FEWEST_WITNESSES):
            eventual = replace(ended.take([0]), steps=fates.steps[lane])
            yield lane, eventual.without(Mark.OVERFLOW | Mark.SLOW).adding(Mark.OUTLASTED)
        else:
            undecided = fates.given_up(lane, Mark.OUTLASTED)
            yield lane, replace(undecided, lyapunov=fates.lyapunov[:, lane])


def transient_chaos(block: Block, fates: Fates) -> Iterator[Revision]:
    """Chaos on a line keeps coming back to the turning point that gives its extreme values.

    So if the orbits from beside that point settle or escape, this one will too, however long that takes.
    """
    lanes = _chaotic(fates)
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
