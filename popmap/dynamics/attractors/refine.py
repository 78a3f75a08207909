"""Checks one lane against the numbers as typed: exact landings, and cycles to the last digit."""

from __future__ import annotations

from contextlib import suppress
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import chain, islice

import numpy as np

from popmap.dynamics.cycles.monodromy import monodromy
from popmap.engine.derivatives import linearised
from popmap.engine.exact import DIGITS, Arithmetic, Number, to_float
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.grid import Setting
from popmap.model.tree import number, walk

_MOST_OPERATIONS = 30_000
_MOST_EXACT_STEPS, _MOST_INEXACT_STEPS = 256, 5
_AGREEING = Context(prec=42, Emax=DIGITS.Emax, Emin=DIGITS.Emin)


def _points(states: list[list[Number]]) -> Array:
    return np.array([[to_float(value) for value in state] for state in states])


def exact_cycle(system: System, setting: Setting) -> tuple[int, Array] | None:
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
            underflow = any(value == 0 and type(value) is not Fraction for value in key)
            return None if underflow else (seen[key], _points([list(each) for each in seen][seen[key] :]))
        seen[key] = len(seen)
    return None


def is_true_cycle(system: System, setting: Setting, points: Array, exactly: bool = False) -> bool:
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
            [_AGREEING.plus(arithmetic.inexact(x)) for x in each]
            for each in (arithmetic.evaluate(start, {}), path[-1])
        )
        return first == last
    return bool((abs(_points(path) - np.roll(points, -1, 0)) <= 1e-4 * abs(points).max(0)).all())


def is_thrown_over_jump(system: System, setting: Setting, path: Array) -> bool:
    """Whether a path in floats parts from the true one all at once, as it does by rounding across a jump."""
    most = min(len(path), _MOST_OPERATIONS // len(walk(*system.rules)))
    true = list(islice(Arithmetic().orbit(system, setting.state, setting.parameters), most))
    if len(true) < 2 or any(value is None for state in true for value in state):
        return False
    gaps, size = abs(_points(true) - path[: len(true)]).max(1), abs(path).max()
    parted = ((gaps[:-1] < 1e-12 * size) & (gaps[1:] > 1e-3 * size)).any()
    return bool(parted and gaps[-1] > 1e-3 * size)


def polish(system: System, setting: Setting, points: Array) -> tuple[Array, Array] | None:
    """Newton's method at 50 digits: the points, and the Jacobians there, each rounded once.

    None where it would take long, or does not stay by the points given.
    """
    arithmetic, (period, size) = Arithmetic(0), points.shape
    formulas = linearised(system).rules
    values = dict(
        zip(setting.parameters, arithmetic.evaluate([*setting.parameters.values()], {}), strict=True)
    )

    def lap(state: list[Number]) -> tuple[list[list[Number]], list[Array]]:
        path, matrices = [state], []
        for _ in range(period):
            found = arithmetic.evaluate(formulas, values | dict(zip(system.states, path[-1], strict=True)))
            if any(value is None for value in found):
                raise ArithmeticError
            found = [*map(arithmetic.inexact, found)]
            path.append(found[:size])
            matrices.append(np.array(found[size:], object).reshape(size, size))
        return path, matrices

    state = _moved([Decimal(0)] * size, points[0])
    with suppress(ArithmeticError, np.linalg.LinAlgError):
        for _ in range(min(100, _MOST_OPERATIONS // (period * (len(walk(*formulas)) + size**3)) - 2)):
            step = np.where(points.any(0), _newton_step(*lap(state)), 0)
            state = _moved(state, step)
            if not (abs(_points([state])[0] - points[0]) <= 1e-4 * abs(points).max(0)).all():
                break
            if (abs(step) <= 1e-22 * abs(points[0])).all():
                path, matrices = lap(state)
                found, beside = (
                    np.array(matrices, float),
                    np.array(lap(_moved(state, 1e-20 * points[0]))[1], float),
                )
                # A slope that is far larger a hair's breadth away is zero: the cycle is superstable.
                return _points(path[:-1]), np.where(abs(found) < 1e-6 * abs(beside), 0, found)
    return None


def _moved(state: list[Number], step: Array) -> list[Number]:
    return [DIGITS.add(value, Decimal(each)) for value, each in zip(state, step.tolist(), strict=True)]


def _newton_step(path: list[list[Number]], matrices: list[Array]) -> Array:
    with localcontext(DIGITS):
        gap = np.array([float(end - start) for start, end in zip(path[0], path[-1], strict=True)])
        matrix = (np.eye(len(gap), dtype=object) - monodromy(matrices)).astype(float)
    return np.linalg.solve(matrix, gap) if gap.any() else gap
