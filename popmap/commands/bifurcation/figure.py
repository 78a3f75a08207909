"""The orbit diagram shaded by density, with unstable equilibria dashed and the Lyapunov exponent beneath."""

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram
from popmap.commands.bifurcation.histogram import Histogram, histograms
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Density, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import fitted, titled
from popmap.output.panels.sweeps import branch_curve, lyapunov_panel

_MOST_STATES, _FEWEST_COLUMNS = 3, 150


def _orbits(found: Histogram, x: Scale, y: Scale) -> Layer:
    """Too few values of the parameter would be drawn as wide bars, so they are points."""
    if found.even and len(found.values) >= _FEWEST_COLUMNS:
        return Density(found.counts)
    rows, columns = np.nonzero(found.counts)
    shape = styles.SPECK._replace(size=4 if len(found.values) < 40 else 1.5)
    return Points(found.values[columns], y.value((rows + 0.5) / len(found.counts)), Style(shape=shape))


def picture(record: OrbitDiagram, short: bool) -> Picture:
    found, remarks, panels = histograms(record, 1 if short else _MOST_STATES), list[str](), list[Panel]()
    dense = found[0].even and len(found[0].values) >= _FEWEST_COLUMNS
    x = fitted(record.parameter, found[0].span, 0 if dense else 0.03)
    for variable, each in zip(record.grid.model.variables, found, strict=False):
        y = Scale(variable, *each.window)
        layers = [_orbits(each, x, y)]
        across, up = branch_curve(record.equilibria.branches, variable, stable=False)
        if y.shows(up).any():
            layers.append(
                Line(across, up, Style(styles.VERMILION, styles.DASHED, 1.2), "unstable equilibrium")
            )
        panels.append(Panel(x, y, layers, height=3 if len(found) == 1 else 1.7))
        remarks += [f"Some values of {variable} lie outside the picture."] * bool(each.outside)
    if not any(each.counts.any() for each in found):
        remarks.append("Every orbit diverges or becomes undefined.")
    if not record.equilibria.coverage.finished:
        remarks.append("Some unstable equilibria may be missing: popmap thresholds searches for longer.")
    curves = record.lyapunov_curves
    panels.append(lyapunov_panel(x, curves, [""] * len(curves)))
    return titled(record.grid, [panels], remarks, swept=[record.parameter])
