"""Follows a flow in continuous time with SciPy's solvers."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from popmap.engine import scalar
from popmap.engine.system import System
from popmap.model.calculus import jacobian

# Local errors add up along an orbit, so 1e-8 overall needs far less than that for each step.
_RELATIVE = 3e-14
_MOST_STEPS_BETWEEN_ROWS = 500_000


class Stopped(Exception):
    """The solution does not go on past `time`: it `diverged`, became `undefined`, or the solver `stalled`."""

    def __init__(self, status: str, time: float) -> None:
        self.status, self.time = status, time


def follow(
    system: System, state: Sequence[float], parameters: Sequence[float], times: Iterable[float]
) -> Iterator[list[float]]:
    """The state at each of the ascending `times`, from `state` at time 0. LSODA detects stiffness itself."""
    size = len(state)
    slopes = System(system.states, system.parameters, sum(jacobian(system.rules, system.states), ()))

    def rates(_: float, y: Any) -> list[float]:
        return scalar.evaluate(system, y.tolist(), parameters)

    def slope_matrix(_: float, y: Any) -> Any:
        matrix = np.reshape(scalar.evaluate(slopes, y.tolist(), parameters), (size, size))
        return np.nan_to_num(matrix, posinf=0, neginf=0)

    # Nearly pure relative control, so that a population of 1e-20 is followed as well as one of 1e20.
    largest = max(map(abs, state)) or 1.0
    floor = [1e-30 * (abs(value) or largest) + 1e-300 for value in state]
    solver = LSODA(rates, 0.0, state, math.inf, rtol=_RELATIVE, atol=floor, jac=slope_matrix)
    for time in times:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            _reach(solver, time)
        yield solver.dense_output()(time).tolist() if time else list(state)


def _reach(solver: Any, time: float) -> None:
    for _ in range(_MOST_STEPS_BETWEEN_ROWS):
        if solver.t >= time:
            return
        before, start = solver.y.copy(), solver.t
        solver.step()
        if solver.status == "failed" or solver.t == start or not np.isfinite(solver.y).all():
            raise Stopped("diverged" if np.abs(before).max() > 1e12 else "undefined", start)
    raise Stopped("stalled", solver.t)
