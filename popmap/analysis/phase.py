"""The phase line of a one-state flow, or the phase plane of a system or a delay."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popmap.analysis.cobweb import MOST_RUNS
from popmap.analysis.equilibria.records import Equilibria
from popmap.analysis.geometry.curves import Window, rule_of, zero_curve
from popmap.analysis.geometry.landmarks import doubts, equilibria_at, without_starts
from popmap.analysis.geometry.windows import bounds, finite, joint, plane_window, resting_values, state_window
from popmap.analysis.iterate import Iteration, Run, iterate, require_float_starts
from popmap.analysis.record import Record, seconds, whole_number
from popmap.engine.lanes import Array, evaluate
from popmap.errors import InputError, quoted, suggestion
from popmap.model.calculus import jacobian
from popmap.model.catalogue import ModelFiles, find_model
from popmap.model.constants import as_float
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.tree import Expr, name
from popmap.model.values import Values, read_axis

_MOST_STARTS = 14


@dataclass(frozen=True, eq=False)
class PhasePortrait(Record):
    """Orbits, and the equilibria at each setting of the parameters. `axes` names the states to draw.

    `grid` holds the values as they were given; `orbits.grid` adds the starts that were chosen.
    """

    view = "phase"
    grid: Grid
    axes: tuple[str, ...]
    orbits: Iteration
    equilibria: tuple[Equilibria, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.orbits.runs

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.orbits.notes, *doubts(self.equilibria))


def changes(model: Model) -> dict[str, Expr]:
    """Each state's rate of change, or for a map its change in one step."""
    pairs = zip(model.states, model.rules, strict=True)
    return {state: rule if model.continuous else Expr("-", rule, name(state)) for state, rule in pairs}


def nullclines(
    model: Model, parameters: Mapping[str, float], windows: Mapping[str, Window]
) -> dict[str, tuple[Array, Array]]:
    """For each of two states, the curve on which it does not change."""
    return {state: zero_curve(change, parameters, windows) for state, change in changes(model).items()}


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
    n = (200 if line else 1000) if n is None else whole_number("-n", n)
    grid.require_at_most(MOST_RUNS, "phase")
    found = equilibria_at(grid, list(without_starts(grid)), seconds(time_limit))
    with np.errstate(all="ignore"):
        started = grid if grid.has_start else _with_starts(grid, found)
        require_float_starts(started)
        if grid.model.continuous and until is None:
            until = _round(_time_on_line(started, found) if line else _time_in_plane(started, found), 2)
    first = {flag: axis.exact(0) for flag, axis in started.axes.items()}
    schedule = iterate(grid.model, n=n, skip=skip, until=until, set=first).schedule  # type: ignore[arg-type]
    return PhasePortrait(grid, shown, Iteration(started, schedule), tuple(found))


def _is_line(model: Model) -> bool:
    if len(model.states) > 1:
        return False
    if not model.continuous:
        raise InputError(
            "phase draws a flow, a system or a delay, and this is a map of one state. Try popmap cobweb."
        )
    model.require_fixed_rule("phase line")
    return True


def _axes(model: Model, axes: str | Sequence[str] | None) -> tuple[str, ...]:
    variables = model.variables
    if axes is None:
        return variables[:2] if len(variables) > 1 else model.states[1::-1]
    if len(variables) == 1:
        raise InputError(f"--axes chooses two states of a system, and this model has only {variables[0]}.")
    chosen = tuple(str(each).strip() for each in (axes.split(",") if isinstance(axes, str) else axes))
    for each in chosen:
        if each not in variables:
            raise InputError(
                f"--axes: {quoted(each)} is not a state (the model has {', '.join(variables)})."
                f"{suggestion(each, variables)}"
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


def _with_starts(grid: Grid, found: Sequence[Equilibria]) -> Grid:
    """On a line, starts on either side of each equilibrium. In a plane, a few across the window."""
    model, chosen = grid.model, {}
    for place, variable in enumerate(model.variables):
        resting = finite(*(resting_values(each, variable) for each in found))
        if len(model.states) == 1:
            low, high = joint([state_window(model, each) for each in found])
            cuts = [low, *np.unique(resting[(low < resting) & (resting < high)]).tolist(), high]
            shares = (0.08, 0.5, 0.9) if len(cuts) <= 4 else (0.15, 0.85) if len(cuts) <= 8 else (0.5,)
            starts = [x for ends in pairwise(cuts) for x in _between(*ends, shares)][:_MOST_STARTS]
        else:
            limits = bounds(model, found[0].parameters, variable)
            low, high = plane_window((), resting, limits)
            shares = ((0.15, 0.9), (0.1, 0.55), (0.3,))[min(place, 2)]
            starts = _between(max(low, limits[0]), min(high, limits[1]), shares)
        chosen[model.start_name(variable)] = read_axis(variable, starts, 2)
    return replace(
        grid, axes={**grid.axes, **{flag: axis for flag, axis in chosen.items() if flag not in grid.axes}}
    )


def _time_on_line(grid: Grid, found: Sequence[Equilibria]) -> float:
    """Long enough for most starts to arrive, by the integral of dx / rate as far as the next equilibrium."""
    model, times = grid.model, []
    axis = grid.axes[grid.state_flags[0]]
    starts = np.array([axis.rounded(place) for place in range(len(axis))])
    for each in found[:: len(found) // 4 + 1]:
        rate, (low, high) = rule_of(model, each.parameters), state_window(model, each, wanted=starts)
        stops = finite(low, high, resting_values(each, model.variables[0]))
        for start, way in zip(starts, np.sign(rate(starts)), strict=True):
            ahead = (stops - start) * way
            if (ahead > 0).any():
                steps = way * ahead[ahead > 0].min() * np.append(0, np.geomspace(1e-12, 0.97, 3000))
                taken = np.diff(steps) / rate(start + steps[:-1])
                times.append(taken[np.logical_and.accumulate(taken > 0)].sum())
    known = finite(times)
    return 1.3 * float(np.quantile(known, 0.8)) if known.any() and np.quantile(known, 0.8) else 10.0


def _time_in_plane(grid: Grid, found: Sequence[Equilibria]) -> float:
    """Several turns and several decay times, by the eigenvalues at the equilibria or else at the start."""
    model, setting = grid.model, grid.setting(0)
    points = [point for each in found for point in each.fixed_points]
    rates = finite([abs(value) for point in points for value in point.eigenvalues or ()])
    if not rates.any():
        state = dict(zip(model.states, map(as_float, setting.state), strict=True))
        slopes = [entry for row in jacobian(model.rules, model.states) for entry in row]
        matrix = evaluate(slopes, {**setting.values, **state, model.time or "": 0.0}).reshape(len(state), -1)
        rates = np.abs(np.linalg.eigvals(matrix)) if np.isfinite(matrix).all() else rates
    rates = rates[rates > 1e-9 * rates.max(initial=0)]
    if not len(rates):
        return 10.0
    # A fast oscillation would take for ever to follow for as long as a slow decay lasts.
    spin = max((abs(value.imag) for point in points for value in point.eigenvalues or ()), default=0.0)
    time = max(10 / rates.min(), 40 / np.exp(np.log(rates).mean()))
    return float(min(time, 300 / spin) if spin else time)
