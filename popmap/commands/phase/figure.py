"""A phase line beside its solution curves, or a phase plane."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popmap.commands.phase.api import PhasePortrait
from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.orbits.records import SampledRun, Window
from popmap.engine.lanes import Array, evaluate
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.tree import Expr, name
from popmap.output.drawing import styles
from popmap.output.drawing.layout import places
from popmap.output.drawing.picture import Arrows, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import (
    arrowheads,
    arrows_along,
    at_step,
    continuum_remarks,
    equilibrium_marks,
    fitted,
    tiled,
    tiles,
    titled,
)
from popmap.output.panels.curves import zero_curve
from popmap.output.panels.equilibria import rule_panel
from popmap.output.panels.series import equilibrium_levels
from popmap.output.panels.windows import (
    before_escape,
    bounds,
    domain_remarks,
    enclosing,
    finite,
    plane_window,
    resting_values,
    state_window,
)

_NULLCLINES = (Style(styles.VERMILION, styles.DASHED, 1.4), Style(styles.GREEN, styles.DOTTED, 1.8))
_ORBIT = Style(styles.BLUE, width=1.1)
_FIELD = 15  # arrows along each side
_MOST_MARKED, _FIRST_STEPS = 120, 40


def _changes(model: Model) -> dict[str, Expr]:
    """Each state's rate of change, or for a map its change in one step."""
    pairs = zip(model.states, model.rules, strict=True)
    return {state: rule if model.continuous else Expr("-", rule, name(state)) for state, rule in pairs}


def _nullclines(
    model: Model, parameters: Mapping[str, float], windows: Mapping[str, Window]
) -> dict[str, tuple[Array, Array]]:
    """For each of two states, the curve on which it does not change."""
    return {state: zero_curve(change, parameters, windows) for state, change in _changes(model).items()}


def _line_panels(
    model: Model, equilibria: Equilibria, runs: Sequence[SampledRun], remarks: list[str]
) -> list[Panel]:
    window = state_window(model, equilibria)
    starts = [run.setting.initial[model.variables[0]] for run in runs]
    if min(starts) < window[0] or max(starts) > window[1]:
        window = state_window(model, equilibria, wanted=starts)
    x = fitted(model.time_name, finite(*(run.times for run in runs)), 0)
    y = fitted(model.variables[0], window, 0.03)
    curves = [Line(run.times, run.values[:, 0], Style(styles.PURPLE), "solutions") for run in runs]
    levels = equilibrium_levels(x, y, [equilibria], model.variables)
    return [rule_panel(model, equilibria, window, remarks), Panel(x, y, [*levels, *curves])]


def _state_name(model: Model, state: str) -> str:
    """x, or with a delay x[n] and x[n-1]."""
    return at_step(model, *split_index(state)) if len(model.variables) == 1 else state


def _field(model: Model, equilibria: Equilibria, axes: Sequence[str], x: Scale, y: Scale) -> Arrows:
    points = (np.argwhere(np.ones((_FIELD, _FIELD))) + 0.5) / _FIELD
    values = {axes[0]: x.value(points[:, 0]), axes[1]: y.value(points[:, 1])}
    *rates, inside = evaluate(
        [*(_changes(model)[state] for state in axes), model.domain], {**equilibria.parameters, **values}
    )
    ways = np.column_stack(rates) / (x.high - x.low, y.high - y.low)
    return arrowheads(points[inside == 1], ways[inside == 1], x, y, Style(styles.PALE, width=0.6), 0.035)


def orbit_layers(model: Model, points: Array, x: Scale, y: Scale) -> Iterator[Layer]:
    """A flow is a curve. A map's points are joined only while that shows which way they go."""
    path = Line(points[:, 0], points[:, 1], _ORBIT, "orbit")
    if model.continuous:
        yield from (path, arrows_along(path, x, y))
        return
    inside = x.shows(path.x) & y.shows(path.y)
    steps = np.diff(places(path, x, y), axis=0)
    strides = np.hypot(*steps.T)
    visible = inside[:-1] & (strides > 0.003)
    ahead = ((steps[1:] * steps[:-1]).sum(1) > 0.2 * strides[1:] * strides[:-1])[visible[1:]]
    few = visible.sum() <= _MOST_MARKED
    if not len(ahead) or ahead.mean() > 0.7 or visible.sum() < _FIRST_STEPS:
        gone = np.flatnonzero(~inside)[:1] + 1
        count = int(min([len(points) if few or np.median(strides) < 0.05 else _FIRST_STEPS, *gone]))
        path = Line(points[:count, 0], points[:count, 1], Style(styles.SKY, width=0.7))
        yield from (path, arrows_along(replace(path, style=_ORBIT), x, y))
    shape = styles.DOT if few else styles.SPECK._replace(size=3.2) if inside.sum() < 3000 else styles.SPECK
    yield Points(points[:, 0], points[:, 1], Style(styles.BLUE, shape=shape), "orbit")


def _before_wild(orbit: Array, resting: Sequence[Array]) -> Array:
    """Each axis has its own units, so each is held to its own start and equilibria."""
    usual = np.array(
        [np.abs(finite(points, orbit[:1, index])).max(initial=0) for index, points in enumerate(resting)]
    )
    wild = ((np.abs(orbit) > 6 * usual) & (usual > 0)).any(1)
    return orbit[: int(wild.argmax())] if wild[3:].any() and not wild[:3].any() else orbit


def _before_drift(orbits: Sequence[Array], resting: Sequence[Array]) -> list[Array]:
    """Where the starts were chosen, an orbit that only wanders off is no reason to widen the picture."""
    starts = np.concatenate([orbit[:1] for orbit in orbits])
    lows, highs = np.array(
        [enclosing(finite(starts[:, index], points), 0.3) for index, points in enumerate(resting)]
    ).T
    kept = []
    for orbit in orbits:
        beyond = np.maximum(lows - orbit, orbit - highs) / (highs - lows)
        distance = beyond.max(1, initial=-1)
        drifts = len(orbit) > 2 and distance[-1] > 0 and distance.argmax() > 0.95 * (len(orbit) - 1)
        kept.append(orbit[: int(np.argmax(distance > 0)) + 1] if drifts else orbit)
    return kept


def _shown_parts(
    record: PhasePortrait, runs: Sequence[SampledRun], orbits: Sequence[Array], resting: Sequence[Array]
) -> list[Array]:
    """The part of each orbit that the axes must hold."""
    counts = [
        before_escape(orbit, run.status, finite(*resting)) for orbit, run in zip(orbits, runs, strict=True)
    ]
    parts = [
        orbit if count == len(orbit) else _before_wild(orbit[:count], resting)
        for orbit, count in zip(orbits, counts, strict=True)
    ]
    return parts if record.grid.has_start else _before_drift(parts, resting)


def _plane(
    record: PhasePortrait, equilibria: Equilibria, runs: Sequence[SampledRun], remarks: list[str]
) -> Panel:
    model, axes = record.grid.model, record.axes
    variables = [split_index(state)[0] for state in axes]
    columns = [model.variables.index(state) if state in model.variables else -1 for state in axes]
    orbits = [run.values[:, columns][~np.isnan(run.values).any(1)] for run in runs]
    resting = [resting_values(equilibria, variable) for variable in variables]
    parts = _shown_parts(record, runs, orbits, resting)
    if any(len(part) < len(whole) for part, whole in zip(parts, orbits, strict=True)):
        if record.grid.has_start:
            remarks.append("An orbit goes on beyond the picture.")
        if not model.continuous:  # its stray points on later visits would be only clutter
            orbits = [whole[: len(part) + 1] for part, whole in zip(parts, orbits, strict=True)]
    if model.autonomous:
        remarks += domain_remarks(model, np.concatenate(parts))
    limits = [bounds(model, equilibria.parameters, variable) for variable in variables]
    windows = [
        plane_window([part[:, axis] for part in parts], resting[axis], limits[axis]) for axis in (0, 1)
    ]
    x, y = (Scale(_state_name(model, state), *window) for state, window in zip(axes, windows, strict=True))
    layers: list[Layer] = []
    if len(model.states) > 2:
        remarks.append(f"This is a projection of {len(model.states)} states, so orbits may seem to cross.")
    elif model.autonomous:
        if model.continuous:
            layers.append(_field(model, equilibria, axes, x, y))
        curves = _nullclines(model, equilibria.parameters, dict(zip(axes, windows, strict=True)))
        for (state, curve), style in zip(curves.items(), _NULLCLINES, strict=True):
            if np.isfinite(curve[0]).any():
                layers.append(Line(*curve, style, _unchanged(model, state)))
    layers += [layer for orbit in orbits for layer in orbit_layers(model, orbit, x, y)]
    if not record.orbits.schedule.first:
        starts = np.concatenate([orbit[:1] for orbit in orbits])
        layers.append(Points(starts[:, 0], starts[:, 1], Style(styles.BLUE, shape=styles.START), "start"))
    points = [[point.state[variable] for variable in variables] for point in equilibria.fixed_points]
    remarks += continuum_remarks(equilibria)
    return Panel(x, y, [*layers, *equilibrium_marks(equilibria, x, y, points, remarks)], square=True)


def _unchanged(model: Model, state: str) -> str:
    if model.continuous:
        return f"d{state}/d{model.time} = 0"
    variable, lag = split_index(state)
    return f"{at_step(model, variable, lag + 1)} = {at_step(model, variable, lag)}"


def picture(record: PhasePortrait, short: bool) -> Picture:
    model, remarks = record.grid.model, list[str]()
    rows: list[list[Panel]] = []
    for index, title in tiles([result.parameters for result in record.equilibria], remarks):
        equilibria, orbits = record.equilibria[index], record.orbits
        if len(record.equilibria) > 1:
            orbits = orbits.at(record.grid.without_starts().setting(index).parameters)
        own = orbits.sampled(lagged=len(model.variables) == 1 < len(model.states))
        if len(own) < orbits.grid.size:
            remarks.append(f"{len(own)} of the {orbits.grid.size:,} orbits are drawn.")
        if len(record.axes) == 1:
            panels = _line_panels(model, equilibria, own, remarks)
        else:
            panels = [_plane(record, equilibria, own, remarks)]
        rows.append([replace(panel, title=title) for panel in panels])
    columns = list(zip(*rows, strict=True)) if len(record.axes) == 1 else tiled([row[0] for row in rows])
    return titled(record.grid, columns, remarks)
