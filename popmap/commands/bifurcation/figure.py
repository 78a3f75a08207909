"""The orbit diagram shaded by density, with unstable equilibria dashed and the Lyapunov exponent beneath."""

from collections.abc import Sequence

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram
from popmap.commands.bifurcation.diagram import Histogram, survey_diagram
from popmap.commands.thresholds.figure import branch_curve
from popmap.engine.lanes import Array
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Density, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import fitted, level, run_styles, titled
from popmap.output.panels.windows import finite

_MOST_STATES, _FEWEST_COLUMNS = 3, 150


def lyapunov_panel(x: Scale, curves: Sequence[tuple[Array, Array]], labels: Sequence[str]) -> Panel:
    """The exponent plunges to -inf at each superstable cycle, so the axis stops short of the deepest."""
    heights = finite(*(curve for _, curve in curves))
    top = heights.max(initial=0)
    bottom = min(heights.min(initial=0), 0)
    if len(heights) > 20:
        bottom = max(bottom, min(1.3 * np.quantile(heights, 0.05), -top))
    y = fitted("Lyapunov exponent", [bottom, max(top, -0.15 * bottom)] if top or bottom else [-1, 1], 0.06)
    layers: list[Layer] = [level(x, 0)]
    for (values, curve), (style, label) in zip(curves, run_styles(labels), strict=True):
        look = Style(style.colour, style.dashes, 0.9 if len(values) > 200 else 1.3, style.shape)
        layers.append(Line(values, np.maximum(curve, 2 * y.low - y.high), look, label, len(values) <= 30))
    return Panel(x, y, layers)


def _orbits(found: Histogram, x: Scale, y: Scale) -> Layer:
    """Too few values of the parameter would be drawn as wide bars, so they are points."""
    if found.even and len(found.values) >= _FEWEST_COLUMNS:
        return Density(found.counts)
    rows, columns = np.nonzero(found.counts)
    shape = styles.SPECK._replace(size=4 if len(found.values) < 40 else 1.5)
    return Points(found.values[columns], y.value((rows + 0.5) / len(found.counts)), Style(shape=shape))


def _picture(record: OrbitDiagram, most: int) -> Picture:
    diagram, remarks, panels = survey_diagram(record, most), list[str](), list[Panel]()
    found, values = diagram.histograms, diagram.histograms[0].values
    dense = found[0].even and len(values) >= _FEWEST_COLUMNS
    x = fitted(record.parameter, found[0].span, 0 if dense else 0.03)
    for variable, each in zip(record.grid.model.variables, found, strict=False):
        y = Scale(variable, *each.window)
        layers = [_orbits(each, x, y)]
        across, up = branch_curve(diagram.branches, variable, stable=False)
        if y.shows(up).any():
            layers.append(
                Line(across, up, Style(styles.VERMILION, styles.DASHED, 1.2), "unstable equilibrium")
            )
        panels.append(Panel(x, y, layers, height=3 if len(found) == 1 else 1.7))
        remarks += [f"Some values of {variable} lie outside the picture."] * bool(each.outside)
    if not any(each.counts.any() for each in found):
        remarks.append("Every orbit diverges or becomes undefined.")
    if not diagram.finished:
        remarks.append("Some unstable equilibria may be missing: popmap thresholds searches for longer.")
    curves = [(diagram.values, each) for each in diagram.exponents]
    panels.append(lyapunov_panel(x, curves, [""] * len(curves)))
    return titled(record.grid, [panels], remarks, swept=[record.parameter])


def picture(record: OrbitDiagram) -> Picture:
    return _picture(record, _MOST_STATES)


def summary(record: OrbitDiagram) -> Picture:
    return _picture(record, 1)
