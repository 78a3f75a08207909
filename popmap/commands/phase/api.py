"""The phase line of a one-state flow, or the phase plane of a system or a delay."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.dynamics.orbits.records import Run, Window
from popmap.dynamics.orbits.runs import MOST_RUNS, Runs
from popmap.dynamics.orbits.trace import Schedule
from popmap.engine.lanes import evaluate
from popmap.engine.sweep import axis_values
from popmap.errors import InputError, quoted, suggestion
from popmap.model.calculus import flat_jacobian
from popmap.model.catalogue import ModelFiles, find_model
from popmap.model.constants import as_float
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, read_axis, seconds, spread, whole_number
from popmap.output.panels.curves import rule_of
from popmap.output.panels.windows import (
    bounds,
    enclosing,
    finite,
    joint,
    plane_window,
    resting_values,
    state_window,
)
from popmap.output.record import Record

_MOST_STARTS = 14


@dataclass(frozen=True, eq=False)
class PhasePortrait(Record):
    """Orbits, and the equilibria at each setting of the parameters. `axes` names the states to draw.

    `grid` holds the values as they were given; `orbits.grid` adds the starts that were chosen.
    """

    grid: Grid
    axes: tuple[str, ...]
    orbits: Runs
    equilibria: tuple[Equilibria, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.orbits.runs

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.orbits.notes, *doubts(self.equilibria))


def phase(
    model: str | Model,
    /,
    *,
    n: int | None = None,
    skip: int = 0,
    until: float | str | None = None,
    axes: str | Sequence[str] | None = None,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> PhasePortrait:
    """Orbits around the equilibria, which are sought for `time_limit` seconds.

    Starts that are left out are chosen, and so is the time `until` which a flow runs. A map takes `n` steps
    (default 1,000). `axes` names two states of a larger system.
    """
    line = _is_line(find_model(model, models)[0])
    grid = prepare(model, values, set, domain=domain, models=models, start="given" if line else "optional")
    shown = _axes(grid.model, axes)
    usual = 200 if line else 4000 if grid.model.continuous and len(grid.model.states) > 2 else 1000
    n = usual if n is None else whole_number("-n", n)
    grid.require_at_most(MOST_RUNS, "phase")
    equilibria = equilibria_at(grid.without_starts(), MOST_RUNS, seconds(time_limit))
    with np.errstate(all="ignore"):
        windows = (
            [] if grid.has_start else [_start_window(grid.model, equilibria, v) for v in grid.model.variables]
        )
        started = _with_starts(grid, equilibria, windows) if windows else grid
        started.require_float_starts()
        if grid.model.continuous and until is None:
            duration = _time_on_line if line else _time_in_plane
            until = _round(duration(started, equilibria), 2)
    schedule = Schedule.of(grid.model, n, skip, until)
    if windows and grid.model.continuous:
        schedule = replace(schedule, fence=_fence(started, windows))
    return PhasePortrait(grid, shown, Runs(started, schedule), equilibria)


def _is_line(model: Model) -> bool:
    if len(model.states) > 1:
        return False
    model.require_fixed_rule("phase line")
    if not model.continuous:
        raise InputError(
            "phase draws a flow, a system or a delay, and this is a map of one state. Try popmap cobweb."
        )
    return True


def _axes(model: Model, axes: str | Sequence[str] | None) -> tuple[str, ...]:
    variables = model.variables
    if axes is None:
        return variables[:2] if len(variables) > 1 else model.states[1::-1]
    if len(variables) == 1:
        raise InputError(f"--axes chooses two states of a system, and this model has only {variables[0]}.")
    chosen = tuple(str(axis).strip() for axis in (axes.split(",") if isinstance(axes, str) else axes))
    for axis in chosen:
        if axis not in variables:
            raise InputError(
                f"--axes: {quoted(axis)} is not a state (the model has {', '.join(variables)})."
                f"{suggestion(axis, variables)}"
            )
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise InputError(f"--axes takes two different states, such as --axes {variables[0]},{variables[1]}.")
    return chosen


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _between(low: float, high: float, shares: Sequence[float]) -> list[float]:
    """Values with few digits, at about these shares of the way."""
    digits = 2 + max(0, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))))
    return [_round(low + share * (high - low), digits) for share in shares]


def _start_window(model: Model, results: Sequence[Equilibria], variable: str) -> Window:
    if len(model.states) == 1:
        return joint([state_window(model, result) for result in results])
    limits = bounds(model, results[0].parameters, variable)
    low, high = plane_window((), finite(*(resting_values(result, variable) for result in results)), limits)
    return max(low, limits[0]), min(high, limits[1])


def _with_starts(grid: Grid, results: Sequence[Equilibria], windows: Sequence[Window]) -> Grid:
    """On a line, starts on either side of each equilibrium. In a plane, a few across the window."""
    model, axes = grid.model, dict(grid.axes)
    for index, (variable, (low, high)) in enumerate(zip(model.variables, windows, strict=True)):
        if len(model.states) == 1:
            stops = finite(
                *(resting_values(result, variable) for result in results),
                [basin.low for result in results for basin in result.basins],
            )
            cuts = [low, *np.unique(stops[(low < stops) & (stops < high)]).tolist(), high]
            shares = (0.08, 0.5, 0.9) if len(cuts) <= 4 else (0.15, 0.85) if len(cuts) <= 8 else (0.5,)
            starts = [x for ends in pairwise(cuts) for x in _between(*ends, shares)]
        else:
            several: Sequence[Sequence[float]] = (0.15, 0.9), (0.1, 0.55)
            if model.continuous and len(windows) == 2:
                several = (0.07, 0.42, 0.93), (0.05, 0.35, 0.9)
            starts = _between(low, high, several[index] if index < 2 else (0.3,))
        chosen = [starts[k] for k in spread(len(starts), _MOST_STARTS)]
        axes.setdefault(model.start_name(variable), read_axis(variable, chosen, 2))
    return replace(grid, axes=axes)


def _fence(grid: Grid, windows: Sequence[Window]) -> tuple[Window, ...]:
    """Just beyond a phase line. In a plane an orbit may swing far out and come back."""
    given = [[as_float(end) for end in grid.axes[flag].ends] for flag in grid.state_flags]
    wide = [enclosing([*window, *starts], 0.2) for window, starts in zip(windows, given, strict=True)]
    reach = 50 * max(abs(end) for window in wide for end in window)
    return tuple(wide) if len(wide) == 1 else ((-reach, reach),) * len(wide)


def _time_on_line(grid: Grid, results: Sequence[Equilibria]) -> float:
    """Long enough for most starts to arrive, by the integral of dx / rate as far as the next equilibrium."""
    model, times = grid.model, []
    starts = axis_values(grid.axes[grid.state_flags[0]])
    for result in results[:: len(results) // 4 + 1]:
        rate, (low, high) = rule_of(model, result.parameters), state_window(model, result, wanted=starts)
        stops = finite(low, high, resting_values(result, model.variables[0]))
        for start, way in zip(starts, np.sign(rate(starts)), strict=True):
            ahead = (stops - start) * way
            if (ahead > 0).any():
                steps = way * ahead[ahead > 0].min() * np.append(0, np.geomspace(1e-12, 0.97, 3000))
                taken = np.diff(steps) / rate(start + steps[:-1])
                times.append(taken[np.logical_and.accumulate(taken > 0)].sum())
    known = finite(times)
    return 1.3 * float(np.quantile(known, 0.8)) if known.any() and np.quantile(known, 0.8) else 10.0


def _time_in_plane(grid: Grid, results: Sequence[Equilibria]) -> float:
    """Several turns and several decay times, by the eigenvalues at the equilibria or else at the start."""
    model, setting = grid.model, grid.setting(0)
    points = [point for result in results for point in result.fixed_points]
    values = np.array([value for point in points for value in point.eigenvalues or ()], complex)
    values = values[np.isfinite(values)]
    if not values.any():
        state = dict(zip(model.states, map(as_float, setting.state), strict=True))
        slopes = flat_jacobian(model.rules, model.states)
        matrix = evaluate(slopes, {**setting.values, **state, model.time or "": 0.0}).reshape(len(state), -1)
        fastest = np.abs(np.linalg.eigvals(matrix)).max() if np.isfinite(matrix).all() else 0
        return float(40 / fastest) if fastest else 10.0
    rates = np.abs(values)[np.abs(values) > 1e-9 * np.abs(values).max()]
    time = max(10 / rates.min(), (40 if len(model.states) == 2 else 250) / np.exp(np.log(rates).mean()))
    # The rows must keep up with the fastest growth or oscillation, however slow the slowest decay.
    pace = max(values.real.max(), values.imag.max())
    return float(min(time, 300 / pace) if pace > 0 else time)
