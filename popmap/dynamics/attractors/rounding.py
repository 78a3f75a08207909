"""Tests for cycles that rounding makes or hides, by comparison with the numbers as typed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import chain, islice

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.fates import ROUNDING, Fates, Mark, Revision
from popmap.dynamics.attractors.follow import Block, follow
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.cycles.monodromy import exponents, monodromy
from popmap.engine.derivatives import linearised
from popmap.engine.exact import DIGITS, Arithmetic, Number, to_float
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.grid import Setting
from popmap.model.tree import SWITCHES, number, walk
from popmap.workers.pools import Abandoned

_MOST_OPERATIONS = 30_000
_MOST_EXACT_STEPS, _MOST_INEXACT_STEPS = 256, 5
_AGREEING = Context(prec=42, Emax=DIGITS.Emax, Emin=DIGITS.Emin)
_STEPS_TO_A_JUMP = 120


def stuck_by_rounding(block: Block, fates: Fates) -> Iterator[Revision]:
    """An orbit on an unstable cycle got there exactly, or by a flat piece of the rule, or by rounding.

    If it was by rounding, equations that are nudged in their last digits show what nearby orbits do.
    """
    # A species that is absent from the start stays so, however the equations are nudged.
    absent = ((block.state == 0) & (fates.high == 0) & (fates.low == 0)).any(0)
    lanes = np.flatnonzero(fates.marked(Mark.UNSTABLE) & ~absent)
    if not len(lanes):
        return
    rule = replace(block.rule, system=systems.nudged(block.rule.system))
    nearby = follow(
        rule, block.model.stated_domain, block.state[:, lanes], block.parameters[:, lanes], block.plan
    )
    still_stuck = nearby.marked(Mark.UNSTABLE)
    has_flat_pieces = any(node.op in SWITCHES for node in walk(*block.rule.system.rules))
    # An empty cohort passes from stage to stage, and stays empty too.
    has_empty_cohort = ((block.state == 0).any(0) & (fates.low == 0).any(0) & (fates.period > 1))[lanes]
    explained = still_stuck & (has_flat_pieces | has_empty_cohort)
    for index in np.flatnonzero(~explained).tolist():
        gives_way = block.plan.nearby and not still_stuck[index]
        if not gives_way and (landing := exact_landing(block, fates, int(lanes[index]))):
            yield landing
        elif still_stuck[index]:
            yield lanes[[index]], fates.given_up(lanes[[index]], Mark.ROUNDED)
        else:
            yield lanes[[index]], nearby.take([index]).adding(Mark.ROUNDED)


def exact_landings(block: Block, fates: Fates) -> Iterator[Revision]:
    """The true orbit may land on a cycle that floats miss."""
    lanes = range(0 if block.plan.nearby else len(fates.regime))
    return filter(None, (exact_landing(block, fates, lane) for lane in lanes))


def exact_landing(block: Block, fates: Fates, lane: int) -> Revision | None:
    if block.rule.abandoned():
        raise Abandoned
    if not (cycle := _exact_cycle(block.rule.system, block.setting(lane))):
        return None
    step, points = cycle
    spectrum = exponents(block.rule.jacobians(points[..., None], block.parameters[:, [lane]]))
    fate = replace(Fates.undecided(block.rule.size, 1), steps=np.array([step]), points={0: points})
    if fates.period[lane] and fates.marks[lane] & Mark.OUTSIDE:
        fate = fate.adding(Mark.OUTSIDE)
    if abs(spectrum[0, 0]) < ROUNDING:
        fate = fate.adding(Mark.NEUTRAL)
    elif spectrum[0, 0] > 0:
        fate = fate.adding(Mark.UNSTABLE)
    return np.array([lane]), fate.on_cycle(points[..., None], spectrum)


def cycles_in_many_digits(block: Block, fates: Fates) -> Iterator[Revision]:
    """Refine each cycle, or give it up if it exists, or is reached, only by rounding."""
    for lane in np.flatnonzero(fates.period).tolist():
        neutral = bool(fates.marks[lane] & Mark.NEUTRAL)
        if lane in fates.points or (neutral and block.rule.size > 1):
            continue
        points = cycle_points(block.rule, fates, lane, block.parameters[:, [lane]])
        polished = _polish(block.rule.system, block.setting(lane), points)
        holds = polished is not None or _holds_unpolished(block, lane, points, neutral)
        if not holds or _is_reached_by_rounding(block, lane):
            yield np.array([lane]), fates.given_up([lane], Mark.ROUNDED)
        elif polished and not neutral:
            points, spectrum = polished[0], exponents(polished[1][:, None])
            fate = replace(fates.take([lane]), points={0: points}).on_cycle(points[..., None], spectrum)
            yield np.array([lane]), fate.adding(Mark.BORDERLINE) if abs(spectrum[0, 0]) < ROUNDING else fate


def _holds_unpolished(block: Block, lane: int, points: Array, neutral: bool) -> bool:
    """A cycle that attracts under a continuous rule survives any rounding. Others must be checked."""
    if not neutral and not systems.has_jumps(block.rule.system):
        return True
    return _is_true_cycle(block.rule.system, block.setting(lane), points, exactly=neutral)


def _points(states: list[list[Number]]) -> Array:
    return np.array([[to_float(value) for value in state] for state in states])


def _exact_cycle(system: System, setting: Setting) -> tuple[int, Array] | None:
    """The step from which the true orbit repeats, and its points, if that happens soon.

    In fractions a repeat is certain. Irrational states are compared to 42 digits, for a few steps only.
    """
    arithmetic, seen, inexact = Arithmetic(300), dict[tuple[Number, ...], int](), False
    most = min(_MOST_EXACT_STEPS, max(4, _MOST_OPERATIONS // len(walk(*system.rules))))
    start = arithmetic.evaluate(setting.state, {})
    for state in chain([start], islice(arithmetic.orbit(system, setting.state, setting.parameters), most)):
        inexact |= not all(type(value) is Fraction for value in state)
        if (inexact and len(seen) > _MOST_INEXACT_STEPS) or any(value is None for value in state):
            break
        key = tuple(value if type(value) is Fraction else _AGREEING.plus(value) for value in state)
        if key in seen:
            cycle = [list(state) for state in seen][seen[key] :]
            return None if _hides_a_trough(cycle) else (seen[key], _points(cycle))
        seen[key] = len(seen)
    return None


def _hides_a_trough(cycle: list[list[Number]]) -> bool:
    """Whether a rounded value is so small that what it does to the next would not show in their digits."""
    sizes = abs(_points(cycle))
    rounded = np.array([[type(value) is not Fraction for value in state] for state in cycle])
    return bool((rounded & (sizes <= 1e-30 * sizes.max(0))).any())


def _is_true_cycle(system: System, setting: Setting, points: Array, exactly: bool = False) -> bool:
    """Whether exact arithmetic goes round too, and does not fall on the other side of a jump.

    To go round `exactly` is not even to drift by less than a float can show.
    """
    if len(points) * len(walk(*system.rules)) > _MOST_OPERATIONS:
        return True
    start = [number(Fraction(repr(value))) for value in points[0].tolist()]
    arithmetic = Arithmetic()
    path = list(islice(arithmetic.orbit(system, start, setting.parameters), len(points)))
    if any(value is None for value in path[-1]):
        return False
    if exactly:
        first, last = (
            [_AGREEING.plus(arithmetic.inexact(x)) for x in state]
            for state in (arithmetic.evaluate(start, {}), path[-1])
        )
        return first == last
    return bool((abs(_points(path) - np.roll(points, -1, 0)) <= 1e-4 * abs(points).max(0)).all())


def _is_reached_by_rounding(block: Block, lane: int) -> bool:
    """Whether the path in floats parts from the true one all at once, as by rounding across a jump."""
    system, setting = block.rule.system, block.setting(lane)
    if not systems.has_jumps(system):
        return False
    path = block.rule.path(block.state[:, [lane]], block.parameters[:, [lane]], _STEPS_TO_A_JUMP)[1:, :, 0]
    most = min(len(path), _MOST_OPERATIONS // len(walk(*system.rules)))
    true = list(islice(Arithmetic().orbit(system, setting.state, setting.parameters), most))
    if len(true) < 2 or any(value is None for state in true for value in state):
        return False
    gaps, size = abs(_points(true) - path[: len(true)]).max(1), abs(path).max()
    parted = ((gaps[:-1] < 1e-12 * size) & (gaps[1:] > 1e-3 * size)).any()
    return bool(parted and gaps[-1] > 1e-3 * size)


def _polish(system: System, setting: Setting, points: Array) -> tuple[Array, Array] | None:
    """Newton's method at 50 digits: the points, and the Jacobians there, each rounded once.

    None where it would take long, or does not stay by the points given.
    """
    arithmetic, (period, size) = Arithmetic(0), points.shape
    formulas, values = linearised(system).rules, arithmetic.values(setting.parameters)

    def period_map(state: list[Number]) -> tuple[list[list[Number]], list[Array]]:
        path, matrices = [state], []
        for _ in range(period):
            results = arithmetic.evaluate(formulas, values | dict(zip(system.states, path[-1], strict=True)))
            if any(value is None for value in results):
                raise ArithmeticError
            results = [*map(arithmetic.inexact, results)]
            path.append(results[:size])
            matrices.append(np.array(results[size:], object).reshape(size, size))
        return path, matrices

    state = _moved([Decimal(0)] * size, points[0])
    with suppress(ArithmeticError, np.linalg.LinAlgError):
        for _ in range(min(100, _MOST_OPERATIONS // (period * (len(walk(*formulas)) + size**3)) - 2)):
            step = np.where(points.any(0), _newton_step(*period_map(state)), 0)
            state = _moved(state, step)
            if not (abs(_points([state])[0] - points[0]) <= 1e-4 * abs(points).max(0)).all():
                break
            if (abs(step) <= 1e-22 * abs(points[0])).all():
                path, matrices = period_map(state)
                jacobians = np.array(matrices, float)
                beside = np.array(period_map(_moved(state, 1e-20 * points[0]))[1], float)
                # A slope that is far larger a hair's breadth away is zero: the cycle is superstable.
                return _points(path[:-1]), np.where(abs(jacobians) < 1e-6 * abs(beside), 0, jacobians)
    return None


def _moved(state: list[Number], step: Array) -> list[Number]:
    return [DIGITS.add(value, Decimal(change)) for value, change in zip(state, step.tolist(), strict=True)]


def _newton_step(path: list[list[Number]], matrices: list[Array]) -> Array:
    with localcontext(DIGITS):
        gap = np.array([float(end - start) for start, end in zip(path[0], path[-1], strict=True)])
        matrix = (np.eye(len(gap), dtype=object) - monodromy(matrices)).astype(float)
    return np.linalg.solve(matrix, gap) if gap.any() else gap


def cycle_points(rule: Rule, fates: Fates, lane: int, parameters: Array) -> Array:
    """A lane's fixed point or cycle: (period, states)."""
    if lane in fates.points:
        return fates.points[lane]
    return rule.path(fates.state[:, [lane]], parameters, int(fates.period[lane]) - 1)[..., 0]
