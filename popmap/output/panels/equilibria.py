"""Equilibria on the graph of a one-state rule, or for a system their eigenvalues."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array
from popmap.model.model import Model
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing.picture import Arrows, Layer, Line, Panel, Points, Scale
from popmap.output.drawing.styles import (
    BLUE,
    BOLD,
    DOTTED,
    GREEN,
    GREY,
    GUIDE,
    INK,
    KINDS,
    THIN,
    VERMILION,
    Style,
    kind_style,
)
from popmap.output.panels.common import (
    arrowheads,
    at_step,
    continuum_remarks,
    diagonal,
    equilibrium_marks,
    fitted,
    level,
)
from popmap.output.panels.curves import graph, rule_of
from popmap.output.panels.windows import finite, resting_values

CURVE = Style(BLUE, width=2.0)
_AXIS = Style(GREY, DOTTED, THIN)


def _tame(x: Array, y: Array) -> Array:
    """The heights of a curve, without those beside a pole."""
    even = finite(np.interp(np.linspace(np.nanmin(x), np.nanmax(x), 400), x[~np.isnan(x)], y[~np.isnan(x)]))
    usual = np.quantile(np.abs(even), 0.9) if len(even) else 0
    if np.abs(finite(y)).max(initial=0) <= 12 * usual or not usual:
        return finite(y)
    return even[np.abs(even) <= 3 * usual]


def _rate_scale(model: Model, equilibria: Equilibria, window: Window, wanted: ArrayLike) -> Scale:
    """The humps between equilibria matter more than the steep ends beyond them."""
    variable = model.variables[0]
    x, y = graph(rule_of(model, equilibria.parameters), window, np.inf)
    heights, resting = _tame(x, y), resting_values(equilibria, variable)
    between = y[(x >= resting.min(initial=np.inf)) & (x <= resting.max(initial=-np.inf))]
    if hump := np.abs(finite(between)).max(initial=0):
        heights = heights.clip(-1.3 * hump, 1.3 * hump)
    size = np.abs(finite(heights, wanted)).max(initial=0) or 1.0
    return fitted(f"d{variable}/d{model.time}", finite(heights, wanted, -0.15 * size, 0.15 * size), 0.07)


def shape_heights(model: Model, equilibria: Equilibria, window: Window) -> Array:
    """Heights that bring a map's curve into view, if most of it lies outside the diagonal's square."""
    y = finite(rule_of(model, equilibria.parameters)(np.linspace(*window, 200)))
    (low, high), width = window, window[1] - window[0]
    if model.continuous or not len(y) or ((low <= y) & (y <= high)).mean() > 0.6:
        return np.empty(0)
    return np.quantile(y, [0.1, 0.9]).clip(low - width, high + width)


def _flow_arrows(model: Model, equilibria: Equilibria, x: Scale, y: Scale) -> Arrows:
    """The phase line: one or two arrows in each stretch in which the rate keeps its sign."""
    ends = [end for basin in equilibria.basins for end in (basin.low, basin.high)]
    cuts = np.unique(
        x.place(finite(x.low, x.high, resting_values(equilibria, model.variables[0]), ends)).clip(0, 1)
    )
    middles = [
        low + share * (high - low)
        for low, high in pairwise(cuts)
        for share in ((1 / 3, 2 / 3) if high - low > 0.3 else (0.5,) if high - low > 0.04 else ())
    ]
    ways = np.sign(rule_of(model, equilibria.parameters)(x.value(middles)))
    points = np.column_stack([middles, np.full(len(middles), y.place(0))])
    return arrowheads(points, np.column_stack([ways, 0 * ways]), x, y, Style(VERMILION))


def _intervals(model: Model, equilibria: Equilibria, x: Scale) -> Iterator[Line]:
    for continuum in equilibria.continua:
        low = x.low if continuum.low is None else continuum.low
        high = x.high if continuum.high is None else continuum.high
        ends = np.clip([low, high], x.low, x.high)
        yield Line(ends, 0 * ends if model.continuous else ends, Style(GREEN, width=BOLD), "equilibria")


def rule_panel(
    model: Model,
    equilibria: Equilibria,
    window: Window,
    remarks: list[str],
    times: int = 1,
    heights: ArrayLike = (),
) -> Panel:
    """A map's iterate against the diagonal, or a flow's rate above its phase line. `heights` must show."""
    variable, function = model.variables[0], rule_of(model, equilibria.parameters, times)
    resting = np.array([point.state[variable] for point in equilibria.fixed_points])
    layers: list[Layer]
    if model.continuous:
        x, y = fitted(variable, window, 0.025), _rate_scale(model, equilibria, window, heights)
        layers, on_top = [level(x, 0, GUIDE)], [_flow_arrows(model, equilibria, x, y)]
    else:
        x = fitted(at_step(model, variable), window, 0.025)
        y = fitted(at_step(model, variable, times), finite(window, heights), 0.025)
        layers, on_top = [diagonal(x, f"{y.label} = {x.label}")], []
    curve = graph(function, window, y.high - y.low, min(600 * times, 6000))
    label = f"the rule, {times} times" if times > 1 else "the rule"
    layers += [Line(*curve, CURVE, label), *_intervals(model, equilibria, x), *on_top]
    points = np.column_stack([resting, 0 * resting if model.continuous else resting])
    layers += equilibrium_marks(equilibria, x, y, points, remarks)
    return Panel(x, y, layers, square=not model.continuous)


def with_layers(panel: Panel, layers: list[Layer], title: str) -> Panel:
    """Add layers beneath the marks of the equilibria."""
    marks = [layer for layer in panel.layers if not isinstance(layer, Line | Arrows)]
    return replace(
        panel, layers=[*(layer for layer in panel.layers if layer not in marks), *layers, *marks], title=title
    )


def eigenvalue_panel(model: Model, equilibria: Equilibria, title: str, remarks: list[str]) -> Panel:
    """Against the border of stability: the unit circle for a map, and the imaginary axis for a flow."""
    points = [point for point in equilibria.fixed_points if point.eigenvalues]
    if len(points) < len(equilibria.fixed_points):
        remarks.append("An equilibrium that has no eigenvalues is not drawn.")
    if len(points) > KINDS:
        remarks.append(f"{KINDS} of the {len(points)} equilibria are drawn, the stable ones first.")
        points = sorted(points, key=lambda point: point.verdict != "stable")[:KINDS]
    remarks += [*continuum_remarks(equilibria), *doubts([equilibria])]
    if not (equilibria.fixed_points or equilibria.continua or equilibria.reason):
        remarks.append(f"There is no equilibrium with {equilibria.region}.")
    values = np.array([value for point in points for value in point.eigenvalues or ()], complex)
    real, imaginary = finite(values.real), finite(values.imag)
    if model.continuous:
        size = np.abs(finite(real, imaginary)).max(initial=0) or 1.0
        x = fitted("real part", finite(real, -0.25 * size, 0.25 * size), 0.1)
        y = fitted("imaginary part", finite(imaginary, -0.25 * size, 0.25 * size), 0.1)
        border = Line([0, 0], [y.low, y.high], Style(INK, width=1.2), "stable to the left")
    else:
        # One huge eigenvalue would shrink the circle, against which the rest are judged, to a speck.
        real, imaginary = finite(real[np.abs(real) < 12], -1, 1), finite(imaginary[np.abs(imaginary) < 12], 1)
        half, middle = 1.15 * max(np.ptp(real) / 2, imaginary.max()), real.max() / 2 + real.min() / 2
        x, y = Scale("real part", middle - half, middle + half), Scale("imaginary part", -half, half)
        turn = np.linspace(0, 2 * np.pi, 241)
        border = Line(np.cos(turn), np.sin(turn), Style(INK, width=1.2), "unit circle: stable inside")
    if len(far := values[~(x.shows(values.real) & y.shows(values.imag))]):
        remarks.append(f"Eigenvalues outside the picture: {readable(far[:6].tolist(), 4)}.")
    layers: list[Layer] = [level(x, 0, _AXIS), border]
    for index, point in enumerate(points):
        # Earlier marks are larger, so that equal eigenvalues do not hide each other.
        style = kind_style(index, point.verdict == "stable", 11 - min(index, 2) * 2)
        own = np.array(point.eigenvalues, complex)
        label = f"{point.verdict}: {readable(assignments(point.state), 4)}"
        layers.append(Points(own.real, own.imag, style, f"{label} ({title})" if title else label))
    return Panel(x, y, layers, title, square=True, round=not model.continuous)
