"""A one-state rule with its equilibria, a system's eigenvalues, or over a range the equilibria themselves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popmap.commands.stability.api import Stability
from popmap.dynamics.equilibria.find import doubts, without_starts
from popmap.dynamics.equilibria.records import Equilibria
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing.picture import Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import DOTTED, GREY, INK, KINDS, THIN, Style, kind_style
from popmap.output.panels.common import (
    MOST_TILES,
    continuum_remarks,
    fitted,
    level,
    tiled,
    tiles,
    titled,
    verdict_marks,
)
from popmap.output.panels.rule import rule_panel, shape_heights
from popmap.output.panels.windows import finite, state_window

_AXIS = Style(GREY, DOTTED, THIN)
_MOST_STATES = 3


def eigenvalue_panel(model: Model, found: Equilibria, title: str, remarks: list[str]) -> Panel:
    """Against the border of stability: the unit circle for a map, and the imaginary axis for a flow."""
    points = [point for point in found.fixed_points if point.eigenvalues]
    if len(points) < len(found.fixed_points):
        remarks.append("An equilibrium that has no eigenvalues is not drawn.")
    if len(points) > KINDS:
        remarks.append(f"{KINDS} of the {len(points)} equilibria are drawn, the stable ones first.")
        points = sorted(points, key=lambda point: point.verdict != "stable")[:KINDS]
    remarks += [*continuum_remarks(found), *doubts([found])]
    if not (found.fixed_points or found.continua or found.reason):
        remarks.append(f"There is no equilibrium with {found.region}.")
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
    for place, point in enumerate(points):
        # Earlier marks are larger, so that equal eigenvalues do not hide each other.
        style, own = (
            kind_style(place, point.verdict == "stable", 11 - min(place, 2) * 2),
            np.array(point.eigenvalues, complex),
        )
        layers.append(
            Points(
                own.real,
                own.imag,
                style,
                f"{point.verdict}: {readable(assignments(point.state), 4)}" + f" ({title})" * bool(title),
            )
        )
    return Panel(x, y, layers, title, square=True, round=not model.continuous)


def _over_range(grid: Grid, results: Sequence[Equilibria], flag: str) -> Picture:
    pairs = [(each.parameters[flag], point) for each in results for point in each.fixed_points]
    values, verdicts = [value for value, _ in pairs], [point.verdict for _, point in pairs]
    x, panels = fitted(flag, [each.parameters[flag] for each in results], 0.03), []
    for variable in grid.model.variables[:_MOST_STATES]:
        heights = [point.state[variable] for _, point in pairs]
        marks = list(verdict_marks(verdicts, values, heights))
        panels.append(Panel(x, fitted(f"{variable} at equilibrium", heights), marks))
    remarks = [
        *doubts(results),
        *["Continua of equilibria are not drawn."] * any(each.continua for each in results),
    ]
    return titled(
        grid,
        [panels],
        remarks if pairs else [*remarks, "No equilibrium was found."],
        starts=False,
        swept=(flag,),
    )


def picture(record: Stability) -> Picture:
    model, remarks, swept = record.grid.model, list[str](), without_starts(record.grid).varying
    results = list({tuple(each.parameters.values()): each for each in record.results}.values())
    if len(results) > MOST_TILES and len(swept) == 1:
        return _over_range(record.grid, results, swept[0])
    panels = []
    for place, title in tiles([each.parameters for each in results], remarks):
        found = results[place]
        if len(model.states) == 1:
            window = state_window(model, found)
            panel = rule_panel(model, found, window, remarks, heights=shape_heights(model, found, window))
        else:
            panel = eigenvalue_panel(model, found, title, remarks)
        panels.append(replace(panel, title=title))
    return titled(record.grid, tiled(panels), remarks, starts=False)
