"""Follows a block of lanes, then looks again wherever floating point may have misled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from popmap.dynamics.attractors import refine, systems
from popmap.dynamics.attractors.fates import ROUNDING, Fates, Mark, Regime
from popmap.dynamics.attractors.follow import Plan, follow
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.cycles.monodromy import exponents
from popmap.engine.lanes import Array, Indices
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.tree import SWITCHES, Expr, all_of, name, number, walk
from popmap.workers.pools import Abandoned

_LOG_OF_TINY = -600
_STEPS_TO_A_JUMP = 120


@dataclass(frozen=True)
class Block:
    model: Model
    rule: Rule
    plan: Plan
    state: Array
    parameters: Array
    setting: Callable[[int], Setting]  # a lane's exact values

    def follow(self, lanes: Indices, rule: Rule, state: Array) -> Fates:
        return follow(rule, self.model.stated_domain, state, self.parameters[:, lanes], self.plan)


def decide(block: Block) -> Fates:
    with np.errstate(all="ignore"):
        fates = block.follow(np.arange(block.state.shape[1]), block.rule, block.state)
        _follow_troughs(block, fates)
        _free_stuck_lanes(block, fates)
        if block.plan.thorough:
            _end_transients(block, fates)
            for lane in range(len(fates.regime)):
                if not _land_exactly(block, fates, lane):
                    _polish(block, fates, lane)
        # An orbit cannot converge on a cycle that repels: the floats there are too coarse to show its motion.
        repels = (fates.period > 0) & (fates.lyapunov[0] > 1e-6) & ~fates.marked(Mark.UNSTABLE)
        _give_up(fates, np.flatnonzero(repels), Mark.ROUNDED)
        variables = len(block.model.variables)
        gone = (fates.low[:variables] == 0) & (fates.high[:variables] == 0)
        fates.mark((gone & (block.state[:variables] != 0)).any(0) & ~gone.all(0), Mark.LOST)
    return fates


def _follow_troughs(block: Block, fates: Fates) -> None:
    """Where a state fell to a zero that does not attract, follow logarithms, which cannot underflow."""
    doubtful = fates.marked(Mark.UNSTABLE) | (fates.period == 0)
    vanished = (abs(fates.state) < 1e-290).any(0) & (block.state > 0).all(0) & ~fates.marked(Mark.OUTSIDE)
    lanes = np.flatnonzero(doubtful & vanished)
    if not len(lanes):
        return
    rule = replace(block.rule, system=systems.logarithmic(block.rule.system))
    floats = all_of(Expr(">", name(key), number(_LOG_OF_TINY)) for key in rule.system.states)
    logs = follow(rule, floats, np.log(block.state[:, lanes]), block.parameters[:, lanes], block.plan)
    deep, stuck = logs.marked(Mark.OUTSIDE), fates.marked(Mark.UNSTABLE)[lanes]
    undefined = fates.marked(Mark.UNDEFINED)[lanes]
    logs.marks &= ~int(Mark.OUTSIDE)
    # A logarithm so large that a step does not change it has not settled.
    bounded = (
        (logs.regime <= Regime.CHAOS) & ~logs.marked(Mark.UNSTABLE) & ~(deep & logs.marked(Mark.NEUTRAL))
    )
    for place in np.flatnonzero(bounded & ~deep).tolist():
        bounded[place] = not _land_exactly(block, fates, int(lanes[place]))
    # A logarithm that runs away may do so downwards, or in ever wider swings.
    away = np.clip(logs.state, 10 * _LOG_OF_TINY, -10 * _LOG_OF_TINY)
    lap = rule.path(away, block.parameters[:, lanes], 2)
    dying = (logs.regime == Regime.DIVERGES) & ~(lap > _LOG_OF_TINY).any((0, 1))
    swinging = (logs.regime == Regime.DIVERGES) & undefined & ~dying & (abs(logs.state) > 1e300).any(0)
    unclear = ~bounded & deep & (stuck | undefined & ~dying)
    logs.regime[logs.regime == Regime.EXTINCT] = Regime.FIXED_POINT  # log(x) = 0
    logs.low, logs.high = np.exp(logs.low), np.exp(logs.high)
    logs.mark(deep, Mark.UNDERFLOW | Mark.LOGARITHMIC)
    logs.mark(~deep, Mark.ROUNDED | Mark.LOGARITHMIC)
    fates.put(lanes[bounded], logs, bounded)
    _give_up(fates, lanes[unclear], Mark.UNDERFLOW)
    fates.regime[lanes[swinging]] = Regime.DIVERGES
    fates.marks[lanes[swinging]] = int(Mark.UNDERFLOW | Mark.LOGARITHMIC)
    # Zero can attract although the rule has no value there.
    lanes = lanes[dying & undefined]
    fates.put_cycle(lanes, np.zeros((1, block.rule.size, len(lanes))), np.full((1, 1), np.nan))
    fates.marks[lanes] = 0


def _give_up(fates: Fates, lanes: Indices, mark: Mark) -> None:
    steps = fates.steps[lanes]
    fates.put(lanes, Fates.undecided(len(fates.state), len(lanes)))
    fates.steps[lanes] = steps
    fates.mark(lanes, mark)


def _free_stuck_lanes(block: Block, fates: Fates) -> None:
    """An orbit on an unstable cycle got there exactly, or by a flat piece of the rule, or by rounding."""
    lanes = np.flatnonzero(fates.marked(Mark.UNSTABLE))
    # A species that is absent from the start stays so, however the equations are nudged.
    absent = ((block.state == 0) & (fates.high == 0) & (fates.low == 0)).any(0)
    lanes = lanes[~absent[lanes]]
    if not len(lanes):
        return
    rule = replace(block.rule, system=systems.nudged(block.rule.system))
    nearby = block.follow(lanes, rule, block.state[:, lanes])
    has_flat_pieces = any(node.op in SWITCHES for node in walk(*block.rule.system.rules))
    stuck = nearby.marked(Mark.UNSTABLE)
    nearby.mark(slice(None), Mark.ROUNDED)
    # So does an empty cohort, which passes from stage to stage.
    empty = (block.state == 0).any(0)[lanes] & (fates.low == 0).any(0)[lanes] & (fates.period[lanes] > 1)
    for place in np.flatnonzero(~stuck | ~(empty | has_flat_pieces)).tolist():
        if _land_exactly(block, fates, int(lanes[place])):
            continue
        if stuck[place]:
            _give_up(fates, lanes[[place]], Mark.ROUNDED)
        else:
            fates.put(lanes[[place]], nearby, [place])


def _land_exactly(block: Block, fates: Fates, lane: int) -> bool:
    """Whether the true orbit lands on a cycle, which floats may miss."""
    if block.rule.abandoned():
        raise Abandoned
    if not (found := refine.exact_cycle(block.rule.system, block.setting(lane))):
        return False
    step, points = found
    spectrum = exponents(block.rule.jacobians(points[..., None], block.parameters[:, [lane]]))
    fates.marks[lane] &= int(Mark.OUTSIDE) if fates.period[lane] else 0
    if abs(spectrum[0, 0]) < ROUNDING:
        fates.mark(lane, Mark.NEUTRAL)
    elif spectrum[0, 0] > 0:
        fates.mark(lane, Mark.UNSTABLE)
    fates.put_cycle(np.array([lane]), points[..., None], spectrum)
    fates.steps[lane], fates.points[lane] = step, points
    return True


def cycle_points(rule: Rule, fates: Fates, lane: int, parameters: Array) -> Array:
    """A lane's fixed point or cycle: (period, states)."""
    if lane in fates.points:
        return fates.points[lane]
    logarithmic = fates.marks[lane] & Mark.LOGARITHMIC
    rule = replace(rule, system=systems.logarithmic(rule.system)) if logarithmic else rule
    points = rule.path(fates.state[:, [lane]], parameters, int(fates.period[lane]) - 1)[..., 0]
    with np.errstate(under="ignore"):
        return np.exp(points) if logarithmic else points


def _polish(block: Block, fates: Fates, lane: int) -> None:
    """Refine a lane's cycle, or give it up if it exists, or is reached, only by rounding."""
    system, neutral = block.rule.system, bool(fates.marks[lane] & Mark.NEUTRAL)
    if not fates.period[lane] or (neutral and block.rule.size > 1):
        return
    setting, parameters = block.setting(lane), block.parameters[:, [lane]]
    points, jumps = cycle_points(block.rule, fates, lane, parameters), systems.has_jumps(system)
    found = refine.polish(system, setting, points)
    if neutral:
        genuine = bool(found) or refine.is_true_cycle(system, setting, points, exactly=True)
    else:
        genuine = bool(found) or not jumps or refine.is_true_cycle(system, setting, points)
    if jumps and genuine:
        path = block.rule.path(block.state[:, [lane]], parameters, _STEPS_TO_A_JUMP)[1:, :, 0]
        genuine = not refine.is_thrown_over_jump(system, setting, path)
    if not genuine:
        _give_up(fates, np.array([lane]), Mark.ROUNDED)
    elif found and not neutral:
        points, matrices = found
        spectrum = exponents(matrices[:, None])
        if abs(spectrum[0, 0]) < ROUNDING:
            fates.mark(lane, Mark.BORDERLINE)
        fates.put_cycle(np.array([lane]), points[..., None], spectrum)
        fates.points[lane] = points


def _end_transients(block: Block, fates: Fates) -> None:
    """Chaos on a line keeps coming back to the turning point that gives its extreme values.

    So if the orbits from beside that point settle or escape, this one will too, however long that takes.
    """
    lanes = np.flatnonzero((fates.regime == Regime.CHAOS) & (fates.marks & ~int(Mark.OUTSIDE) == 0))
    if block.rule.size > 1 or not len(lanes):
        return
    lanes, starts = _beside_turning_points(block, fates, lanes)
    plan = Plan(block.plan.skip, min(block.plan.n, 1024))
    sides = [
        follow(block.rule, block.model.stated_domain, start[None], block.parameters[:, lanes], plan)
        for start in starts
    ]
    ends = (sides[0].regime == sides[1].regime) & (sides[0].period == sides[1].period)
    ends &= ((sides[0].period > 0) & (sides[0].lyapunov[0] < 0)) | sides[0].marked(Mark.OVERFLOW)
    sides[0].mark(ends, Mark.TRANSIENT)
    sides[0].marks &= ~int(Mark.OVERFLOW | Mark.SLOW)
    sides[0].steps = fates.steps[lanes]
    fates.put(lanes[ends], sides[0], ends)


def _beside_turning_points(block: Block, fates: Fates, lanes: Indices) -> tuple[Indices, Array]:
    """The lanes that passed close by a hump or a dip of the rule, and a start on each side of it."""
    rule, parameters = block.rule, block.parameters[:, lanes]
    path = rule.path(fates.state[:, lanes], parameters, 512)[:, 0]
    width, found = (fates.high - fates.low)[0, lanes], np.full(len(lanes), np.nan)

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
        found = np.where(turns & reached, left, found)
    # Rounding at the very top could carry the orbit out of an interval that it never truly leaves.
    starts = found + np.array([[-1e-7], [1.3e-7]]) * width
    return lanes[~np.isnan(found)], starts[:, ~np.isnan(found)]
