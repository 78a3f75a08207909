"""Curves against time, over lines at the equilibria, and curves against a parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popmap.dynamics.continuation.records import Branch
from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.dynamics.orbits.records import SampledRun
from popmap.engine.lanes import Array
from popmap.model.model import Model
from popmap.output.drawing.picture import Layer, Line, Panel, Points, Scale
from popmap.output.drawing.styles import DASHED, DOTTED, GREY, PALE, SPECK, THIN, Style
from popmap.output.panels.common import drawn_variables, fitted, level, run_styles, value_labels
from popmap.output.panels.windows import LARGEST, before_escape, finite, resting_values

_MOST_PANELS, _MOST_MARKED, _MOST_JOINED, _MOST_LEVELS = 4, 61, 400, 16
_LEVELS = {"stable": Style(GREY, width=THIN), "unstable": Style(GREY, DASHED, THIN)}


def _height(
    label: str,
    runs: Sequence[SampledRun],
    columns: Sequence[int],
    resting: Sequence[float],
    remarks: list[str],
) -> Scale:
    """Logarithmic where growth would flatten the rest, and cut short where that cannot help."""
    parts = [run.values[:, columns] for run in runs]
    values, peaks = finite(*parts), np.array([column.max(initial=0) for part in parts for column in part.T])
    kept = [before_escape(part, run.status, resting) for part, run in zip(parts, runs, strict=True)]
    early = finite(*(part[:count] for part, count in zip(parts, kept, strict=True)))
    dwarfed = np.abs(values).max(initial=0) / 1e4 > min(
        np.abs(early).max(initial=0), 10 * peaks[peaks > 0].min(initial=np.inf)
    )
    if dwarfed and values.min() >= 0:
        # A decay gets no more of the axis than the growth does.
        high, usual = np.log10([values.max(), min(peaks[peaks > 0].min(), early.max() or np.inf)])
        low = max(np.log10(values[values > 0].min()), min(2 * usual - high, usual - 6))
        margin = 0.03 * (high - low)
        ends = 10 ** np.clip([low - margin, high + margin], -300, np.log10(LARGEST))
        return Scale(f"{label} (log scale)", ends[0], ends[1], log=True)
    if dwarfed and len(early) < len(values):
        remarks.append("A run that grows without bound leaves the picture.")
        size = np.abs(finite(*(part[:1] for part in parts), resting)).max() or np.abs(early).max()
        values = values.clip(-4 * size, 4 * size)
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    reach = max(high - low, 0.1 * abs(high))
    near = [height for height in resting if low - reach <= height <= high + reach]
    return fitted(label, finite(values, near, [0] if 0 < low < high / 3 else []))


def equilibrium_levels(
    x: Scale, y: Scale, results: Sequence[Equilibria], variables: Sequence[str]
) -> Iterator[Line]:
    points = {
        (point.state[variable], point.verdict)
        for result in results
        for point in result.fixed_points
        for variable in variables
    }
    # Where two lines coincide, the solid one is drawn last.
    for height, verdict in sorted(points, key=lambda point: (point[1] == "stable", point)):
        if y.shows(height):
            yield level(x, height, _LEVELS.get(verdict, Style(GREY, DOTTED, THIN)), f"{verdict} equilibrium")


def series_layer(model: Model, run: SampledRun, column: int, style: Style, label: str) -> Line | Points:
    """A map's steps are marked if they are few, and are not joined if lines would fill the picture."""
    times, values = run.times, run.values[:, column]
    if model.continuous:
        return Line(times, values, style, label)
    steps = np.diff(values)
    if run.rows > _MOST_JOINED and (steps[1:] * steps[:-1] < 0).sum() > _MOST_JOINED / 4:
        shape = style.shape if label and run.rows < 2000 and style.shape else SPECK
        return Points(times, values, replace(style, shape=shape), label)
    width = min(style.width, 1.2 if run.rows <= _MOST_MARKED else 1.0)
    return Line(
        times, values, replace(style, width=width), label, run.rows <= _MOST_MARKED and bool(style.shape)
    )


def _groups(model: Model, runs: Sequence[SampledRun], remarks: list[str]) -> list[list[int]]:
    """The variables of each panel. Those of one run share a panel, unless one would be lost in it."""
    count, sizes = len(model.variables), np.abs(runs[0].values).max(0, initial=0)
    alike = sizes.max() <= 20 * sizes[sizes > 0].min(initial=np.inf)
    if len(runs) == 1 and (alike or count > _MOST_PANELS):
        return [list(range(count))]
    return [[column] for column in range(len(drawn_variables(model.variables, remarks, _MOST_PANELS)))]


def series_panels(
    model: Model, runs: Sequence[SampledRun], results: Sequence[Equilibria], remarks: list[str]
) -> list[Panel]:
    times = finite(*(run.times[[0, -1]] for run in runs if run.rows))
    x = fitted(model.time_name, times, 0 if model.continuous else 0.015, whole=not model.continuous)
    panels = []
    for columns in _groups(model, runs, remarks):
        variables = [model.variables[column] for column in columns]
        resting = finite(
            *(resting_values(result, variable) for result in results for variable in variables)
        ).tolist()
        y = _height(", ".join(variables), runs, columns, resting, remarks)
        pairs = [(run, column) for run in runs for column in columns]
        looks = run_styles(
            variables if len(columns) > 1 else value_labels([run.setting.varying for run in runs])
        )
        series = [series_layer(model, *pair, *look) for pair, look in zip(pairs, looks, strict=True)]
        levels: list[Layer] = list(equilibrium_levels(x, y, results, variables))
        if len(levels) > _MOST_LEVELS:
            levels = []
        panels.append(Panel(x, y, [*levels, *sorted(series, key=lambda layer: layer.style.colour != PALE)]))
    remarks += doubts(results)
    return panels


def branch_curve(branches: Sequence[Branch], variable: str, stable: bool) -> tuple[Array, Array]:
    """The stable or the unstable parts of every point of the branches, as one broken line."""
    x, y = [np.empty(0)], [np.empty(0)]
    for branch in branches:
        kept = np.asarray(branch.stable, bool) == stable
        if kept.any():
            for column in branch.states[variable].T:
                x.append(np.append(branch.values, np.nan))
                y.append(np.append(np.where(kept, column, np.nan), np.nan))
    return np.concatenate(x), np.concatenate(y)


def lyapunov_panel(x: Scale, curves: Sequence[tuple[Array, Array]], labels: Sequence[str]) -> Panel:
    """The exponent plunges to -inf at each superstable cycle, so the axis stops short of the deepest."""
    heights = finite(*(curve for _, curve in curves))
    top = heights.max(initial=0)
    bottom = min(heights.min(initial=0), 0)
    if len(heights) > 20:
        bottom = max(bottom, min(1.3 * np.quantile(heights, 0.05), -top))
    y = fitted("Lyapunov exponent", [bottom, max(top, -0.15 * bottom)] if top or bottom else [-1, 1], 0.06)
    layers: list[Layer] = [level(x, 0)]
    # With no legend to tell them apart, a second colour would be taken for something else in the picture.
    looks = run_styles(labels) if any(labels) else run_styles([""]) * len(curves)
    for (values, curve), (style, label) in zip(curves, looks, strict=True):
        look = Style(style.colour, style.dashes, 0.9 if len(values) > 200 else 1.3, style.shape)
        layers.append(Line(values, np.maximum(curve, 2 * y.low - y.high), look, label, len(values) <= 30))
    return Panel(x, y, layers)
