"""Chooses each slider's place, ends and step, and the stretch of each state that the views first show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.orbits.records import Window
from popmap.dynamics.orbits.runs import Runs
from popmap.dynamics.orbits.trace import Schedule
from popmap.engine import lanes
from popmap.engine.lanes import Array, Mask
from popmap.engine.system import System
from popmap.errors import ComputationError, InputError
from popmap.model.flags import value_flags
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import names
from popmap.model.values import Axis, read_constant
from popmap.output.panels.windows import (
    before_escape,
    bounds,
    domain_remarks,
    plane_window,
    resting_values,
    state_window,
)

_ROOM = 4  # a parameter's slider reaches this many times its value
_FEWEST_NOTCHES, _TRIAL_STEPS = 300, 200
_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
# In turn: how far along its range a slider stands, and the values of parameters that have no range.
_OPENINGS = ((0.5, (1.0,)), (0.4, (1.5, 2.0, 0.8, 1.2, 0.6)), (0.65, (2.5, 0.7, 1.2, 0.4, 1.8)))
Places = dict[str, float]


@dataclass(frozen=True)
class Slider:
    """A parameter or a start on the page: where it first stands, its ends and its step."""

    name: str
    value: float
    low: float
    high: float
    step: float
    description: str = ""


@dataclass(frozen=True)
class Panel:
    """`grid` has each slider's first value. `swept` is the parameter of the orbit diagram."""

    grid: Grid
    sliders: tuple[Slider, ...]
    windows: tuple[Window, ...]
    swept: str | None


def has_equilibria(model: Model) -> bool:
    """Whether the page seeks them."""
    return model.autonomous and len(model.states) <= 2


def panel_for(given: Grid, schedule: Schedule) -> Panel:
    model = given.model
    lacking = [key for key in model.parameter_names if key not in given.axes]
    unstarted = [key for key in model.variables if model.start_name(key) not in given.axes]
    whole = _whole_numbers(model)
    starts = {model.start_name(key): 1.0 if key in whole else 0.1 for key in unstarted}
    places, equilibria = _opening(given, lacking, starts)
    for key in unstarted:
        if (size := resting_values(equilibria, key).max(initial=0)) and key not in whole:
            starts[model.start_name(key)] = _round_outwards(size / 8)
    places |= starts
    grid = _fixed(given, places)
    visited, notes = _visited(grid, equilibria, schedule), [*grid.notes]
    if guessed := ", ".join(f"{flag} = {places[flag]:g}" for flag in (*lacking, *starts)):
        notes.append(Note(f"For want of a value, the page opens with {guessed}.", "reading"))
    if has_equilibria(model):
        notes += map(Note, domain_remarks(model, visited))
    grid = replace(grid, notes=tuple(notes))
    windows = dict(zip(model.variables, _windows(grid, equilibria, visited), strict=True))
    sliders = tuple(_sliders(given, grid, windows))
    ranged = [flag for flag in given.varying if flag in model.parameter_names]
    return Panel(grid, sliders, tuple(windows.values()), next(iter((*ranged, *model.parameter_names)), None))


def _opening(given: Grid, lacking: list[str], starts: Places) -> tuple[Places, Equilibria]:
    """The first choice of values that is off every border of stability, where the page gives no verdict."""
    tried, whole = list[tuple[Places, Equilibria]](), _whole_numbers(given.model)
    for share, guesses in _OPENINGS:
        places = {flag: _place(given, flag, share) for flag in given.axes}
        places |= {key: 1.0 if key in whole else guess for key, guess in zip(lacking, cycle(guesses))}
        if any(places == old for old, _ in tried):
            continue
        equilibria = _equilibria(_fixed(given, places | starts))
        if not equilibria.continua and all(
            point.hyperbolic is not False for point in equilibria.fixed_points
        ):
            return places, equilibria
        tried.append((places, equilibria))
    return tried[0]


def _fixed(grid: Grid, places: Places) -> Grid:
    return grid.fixed_at({flag: read_constant(value) for flag, value in places.items()})


def _stated_ends(axis: Axis) -> Window:
    ends = [span.rounded(index) for span in axis.spans for index in (0, span.count - 1)]
    return min(ends), max(ends)


def _place(grid: Grid, flag: str, share: float) -> float:
    """The first single value. With only a range: the model's default if it is inside, or part of the way."""
    axis, model = grid.axes[flag], grid.model
    if single := [span.rounded(0) for span in axis.spans if span.count == 1]:
        return single[0]
    defaults = {parameter.name: parameter.default for parameter in model.parameters}
    defaults |= {model.start_name(key): rows[0] for key, rows in model.initial.items() if rows}
    low, high = _stated_ends(axis)
    if (default := defaults.get(flag)) and low <= (value := float(lanes.evaluate([default], {})[0])) <= high:
        return value
    place = float(f"{low * (1 - share) + high * share:.12g}")
    return round(place) if flag in _whole_numbers(model) else place


def _whole_numbers(model: Model) -> tuple[str, ...]:
    """The names that a binomial draw counts its trials with, and their starts."""
    draws = model.random_step.draws.values() if model.random_step else ()
    used = names(*(draw.arguments[0] for draw in draws if draw.distribution == "binomial"))
    return (*used, *(model.start_name(key) for key in model.variables if key in used))


def _round_outwards(value: float) -> float:
    if not value:
        return 0.0
    power = math.floor(math.log10(abs(value)))
    sizes = [float(f"{size}e{power}") for size in _ROUND]
    return math.copysign(next(size for size in sizes if size >= abs(value) * (1 - 1e-9)), value)


def _without_chance(grid: Grid) -> Grid:
    return replace(grid, model=grid.model.at_mean(kept=grid.axes)) if grid.model.random_step else grid


def _equilibria(grid: Grid) -> Equilibria:
    if has_equilibria(grid.model):
        return equilibria_at(_without_chance(grid), 1)[0]
    return Equilibria(grid.setting().values, grid.model.domain_text, "")


def _visited(grid: Grid, equilibria: Equilibria, schedule: Schedule) -> Array:
    """The first run, as far as it stays in view: a column for each variable."""
    model, rows = grid.model, np.array([[*grid.setting().initial.values()]])
    with suppress(ComputationError):  # the page will say that it cannot follow this run
        (run,) = Runs(_without_chance(grid), schedule).sampled()
        resting = [value for key in model.variables for value in resting_values(equilibria, key)]
        rows = run.values[: before_escape(run.values, run.status, resting)]
    return rows


def _windows(grid: Grid, equilibria: Equilibria, run: Array) -> Iterator[Window]:
    model = _without_chance(grid).model
    for key, visited in zip(model.variables, run.T, strict=True):
        least, most = bounds(model, equilibria.parameters, key)
        if len(model.states) == 1 and model.autonomous:
            low, high = state_window(model, equilibria, visited)
        else:
            low, high = plane_window([visited], resting_values(equilibria, key), (least, most))
        if most <= 10 * high:
            high = most
        yield max(_round_outwards(min(low, 0)), least), min(_round_outwards(max(high, 0)), most)


def _sliders(given: Grid, grid: Grid, windows: dict[str, Window]) -> Iterator[Slider]:
    model, whole = grid.model, _whole_numbers(grid.model)
    meanings = {parameter.name: parameter.description for parameter in model.parameters}
    usual = {}
    for key, window in windows.items():
        for row in range(model.order):
            meanings[model.start_name(key, row)] = f"{key} at step {row}" if row else f"{key} at the start"
            usual[model.start_name(key, row)] = window
    for flag in (flag for flag in value_flags(model) if flag in grid.axes):
        value = grid.axes[flag].rounded(0)
        low, high = _stated_ends(given.axes.get(flag, grid.axes[flag]))
        if low == high:
            low, high = usual.get(flag, (min(0, _ROOM * value), max(0, _ROOM * value) if value else 1))
            low, high = _round_outwards(min(low, value)), _round_outwards(max(high, value))
            low, high = _usable(grid, flag, value, low, high)
        if not 1e-290 < high - low < 1e290:
            raise InputError(f"A slider cannot span {flag} = {low:g} to {high:g}. Rescale the model's units.")
        step = max(_step(low, high), 1.0) if flag in whole else _step(low, high)
        if flag in whole:
            low, high = math.ceil(low), max(math.floor(high), math.ceil(low) + 1)
        yield Slider(flag, value, float(low), float(high), step, meanings[flag])


def _step(low: float, high: float) -> float:
    return float(f"1e{math.floor(math.log10((high - low) / _FEWEST_NOTCHES))}")


def _usable(grid: Grid, flag: str, value: float, low: float, high: float) -> Window:
    """The stretch round the value in which the assumptions hold, and a map's orbit stays in its domain."""
    if not 1e-290 < high - low < 1e290:
        return low, high
    step = _step(low, high)
    notches = np.array([float(f"{k * step:.12g}") for k in range(round(low / step), round(high / step) + 1)])
    trials = np.append(notches, value)
    values = {key: np.full(len(trials), axis.rounded(0)) for key, axis in grid.axes.items()}
    # An end may touch a strict bound, such as r > 0.
    inside = values | {flag: trials + np.sign(value - trials) * step / 2}
    tests = list(lanes.evaluate(grid.model.assumptions, inside) == 1) if grid.model.assumptions else []
    if not grid.model.continuous:
        tests.append(_survives(grid, values | {flag: trials}))
    usable = np.ones(len(notches), bool)
    for passed in tests:
        if passed[-1]:
            usable &= passed[:-1]
    below = notches[~usable & (notches < value)].max(initial=-np.inf)
    above = notches[~usable & (notches > value)].min(initial=np.inf)
    kept = notches[(below < notches) & (notches < above)]
    if len(kept) < 10:
        return low, high
    return min(float(kept[0]), value), max(float(kept[-1]), value)


def _survives(grid: Grid, values: dict[str, Array]) -> Mask:
    model, lanes_count = grid.model, len(next(iter(values.values())))
    system = System.of(model)
    clock = [np.full(lanes_count, model.order - 1.0)] * (len(system.states) - len(model.states))
    state = np.array([*(values[flag] for flag in grid.state_flags), *clock])
    parameters = np.array([values[key] for key in model.parameter_names]).reshape(-1, lanes_count)
    alive, inside = np.ones(lanes_count, bool), system.with_rules([model.domain])
    with np.errstate(all="ignore"):
        for _ in range(_TRIAL_STEPS if len(system.states) <= 4 else 1):
            state = lanes.advance(system, state, parameters, 1)[0]
            alive &= np.isfinite(state).all(axis=0) & (lanes.advance(inside, state, parameters, 1)[0][0] == 1)
    return alive
