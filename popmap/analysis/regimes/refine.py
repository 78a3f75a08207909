"""Checks one lane against the numbers as typed: exact landings, and cycles to the last digit."""

from __future__ import annotations

from contextlib import suppress
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import reduce
from itertools import islice

import numpy as np

from popmap.analysis.regimes import systems
from popmap.engine.exact import DIGITS, Arithmetic, Number, to_float
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.grid import Setting
from popmap.model.tree import walk

_MOST_OPERATIONS = 30_000
_MOST_EXACT_STEPS = 256


def _points(states: list[list[Number]]) -> Array:
    return np.array([[to_float(value) for value in state] for state in states])


def exact_cycle(system: System, setting: Setting) -> tuple[int, Array] | None:
    """The step from which the orbit in fractions repeats, and its points, if that happens soon."""
    arithmetic = Arithmetic(300)
    start = arithmetic.evaluate(setting.state, {})
    seen = {tuple(start): 0}
    most = min(_MOST_EXACT_STEPS, max(4, _MOST_OPERATIONS // len(walk(*system.rules))))
    for state in islice(arithmetic.orbit(system, setting.state, setting.parameters), most):
        if not all(isinstance(value, Fraction) for value in state):
            break
        if (first := seen.get(tuple(state))) is not None:
            return first, _points([list(each) for each in seen][first:])
        seen[tuple(state)] = len(seen)
    return None


def polish(system: System, setting: Setting, points: Array) -> tuple[Array, Array] | None:
    """Newton's method at 50 digits: the points, and the Jacobians there, each rounded once.

    None where it would take long, or does not stay by the points given.
    """
    arithmetic, (period, size) = Arithmetic(0), points.shape
    formulas = (*system.rules, *systems.slopes(system))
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
            step = _newton_step(*lap(state))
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
        matrix = (np.eye(len(gap), dtype=object) - reduce(np.dot, reversed(matrices))).astype(float)
    return np.linalg.solve(matrix, gap) if gap.any() else gap
