"""Follows a flow far and fast, and keeps every step: with compiled DOP853, or else with SciPy's solvers.

The states must be of order 1, since the tolerance is absolute below that. Unlike `flow.follow`, this does
not look for switches or ask why a solution ends: it just gets no further.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from popmap.engine import scalar
from popmap.engine.cost import cost_of
from popmap.engine.lanes import Array, Indices
from popmap.engine.rates import Rates
from popmap.engine.system import System
from popmap.workers.settings import warnings_filtered

_TABLEAU = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]])
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 1024, 16384  # in one call, which Ctrl-C must wait for
# About how many compiled steps one of SciPy's costs.
STIFF_EFFORT, _PYTHON_EFFORT = 64, 256


@dataclass(frozen=True, eq=False)
class Path:
    """`states` has a row for each of `times`, which start from 0."""

    times: Array
    states: Array
    beyond: Callable[[Indices, Array], Array]  # the states at these delays after these rows, within a step
    effort: int  # in compiled steps


def path_of(
    system: System,
    state: Array,
    parameters: Sequence[float],
    *,
    duration: float,
    effort: int,
    tolerance: float,
    stiff: bool = False,
) -> Path:
    """It ends at `duration` exactly, unless the `effort` is spent first or the solution cannot go on."""
    system = system.multiplied
    speed = np.abs(scalar.evaluate(system, state.tolist(), parameters)).max()
    if not math.isfinite(speed) or duration <= 0:
        return Path(np.zeros(1), state[None], lambda rows, _: np.tile(state, (len(rows), 1)), 1)
    step = min(duration, 1e-3 / max(1.0, speed))
    if stiff or not cost_of(system).compilable:
        return _with_scipy(system, state, parameters, duration, effort, tolerance, step, stiff)
    run, spent, attempts = partial(_run_compiled, system, np.array(parameters, float)), 0, _FEWEST_ATTEMPTS
    parts, last = [], np.concatenate([[0.0, step], state])
    while spent < effort and last[0] < duration and last[1]:
        attempts = min(attempts, effort - spent)
        table, count = run(last[None], attempts, duration, tolerance)
        parts.append(table[0, :count])
        last = table[0, count]
        spent += attempts if last[0] < duration else count
        attempts = min(2 * attempts, _MOST_ATTEMPTS)
    table = np.concatenate([*parts, last[None]])

    def beyond(rows: Indices, delays: Array) -> Array:
        starts = np.column_stack([np.zeros(len(rows)), delays, table[rows, 2:]])
        return run(starts, 1, math.inf, math.inf)[0][:, 1, 2:] if len(rows) else starts[:, 2:]

    return Path(table[:, 0], table[:, 2:], beyond, spent)


def _run_compiled(
    system: System, parameters: Array, starts: Array, attempts: int, until: float, tolerance: float
) -> tuple[Array, int]:
    from popmap.engine.native.compiler import compiled_flow
    from popmap.engine.native.runge_kutta import STAGES

    size = len(system.states)
    # Machine code checks no bounds.
    if not starts.shape[1] - 2 == len(system.rules) == size or len(parameters) != len(system.parameters):
        raise ValueError(
            "The system needs a rule and a value for each state, and a value for each parameter."
        )
    rows, work = np.full((len(starts), attempts + 1, size + 2), np.nan), np.empty((STAGES + 1, size))
    rows[:, 0], count = starts, np.zeros(1, np.int64)
    kernel, arrays = compiled_flow(system), (rows, parameters, _TABLEAU, work, count)
    kernel.run(*(array.ctypes.data for array in arrays), len(starts), attempts, until, tolerance)
    return rows, int(count[0])


def _with_scipy(
    system: System,
    state: Array,
    parameters: Sequence[float],
    duration: float,
    effort: int,
    tolerance: float,
    step: float,
    stiff: bool,
) -> Path:
    rates, each = Rates(system), STIFF_EFFORT if stiff else _PYTHON_EFFORT
    options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance, "first_step": step}
    if stiff:
        options["jac"] = lambda _, y: np.array(rates.slopes(y.tolist(), parameters))
    times, states, pieces = [0.0], [state], list[Any]()
    # LSODA warns of a failed step, which only ends the path.
    with warnings_filtered("ignore", UserWarning), np.errstate(all="ignore"):
        method = LSODA if stiff else DOP853
        solver = method(lambda _, y: rates(y.tolist(), parameters), 0.0, state.copy(), duration, **options)
        while solver.status == "running" and len(pieces) * each < effort:
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            times.append(solver.t)
            states.append(solver.y.copy())
            pieces.append(solver.dense_output())

    def beyond(rows: Indices, delays: Array) -> Array:
        found = [pieces[row](times[row] + delay) for row, delay in zip(rows, delays, strict=True)]
        return np.reshape(found, (len(rows), len(state)))

    return Path(np.array(times), np.array(states), beyond, each * len(times))
