"""The rule with its extrema, asymptotes and equilibria; for a system, the eigenvalues."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.commands.describe.api import Description
from popmap.commands.describe.records import Shape
from popmap.dynamics.equilibria.records import Equilibria
from popmap.engine.lanes import Array, evaluate
from popmap.model.model import Model
from popmap.output.cells import as_tree, readable, readable_number
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Layer, Line, Panel, Picture, Points
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import tiled, tiles, titled
from popmap.output.panels.equilibria import eigenvalue_panel, rule_panel, shape_heights, with_layers
from popmap.output.panels.windows import bounds, finite, state_window

_EXTREMA = {
    "maximum": Style(styles.VERMILION, shape=styles.TRIANGLE._replace(size=8)),
    "minimum": Style(styles.PURPLE, shape=styles.WEDGE._replace(size=8)),
}
_ASYMPTOTE = Style(styles.GREEN, styles.DASHED, 1.2)
_MOST_LANDMARKS = 6


def _asymptotes(model: Model, equilibria: Equilibria, shape: Shape, panel: Panel) -> Iterator[Line]:
    ends = np.array([panel.x.low, panel.x.high])
    if line := as_tree(shape.asymptote):
        heights: Array = evaluate([line], {**equilibria.parameters, model.variables[0]: ends})[0]
        yield Line(ends, heights, _ASYMPTOTE, "asymptote" if panel.title else f"asymptote {line}")
    elif shape.limit is not None and panel.y.shows(shape.limit):
        label = "limit" if panel.title else f"limit {readable_number(shape.limit, 4)}"
        yield Line(ends, [shape.limit] * 2, _ASYMPTOTE, label)
    for pole in shape.poles:
        if panel.x.shows(pole):
            yield Line(
                [pole, pole], [panel.y.low, panel.y.high], Style(styles.GREY, styles.DOTTED, 1.2), "pole"
            )


def _extrema(shape: Shape, panel: Panel) -> Iterator[Points]:
    for kind, style in _EXTREMA.items():
        points = np.array([(mark.x, mark.value) for mark in shape.landmarks if mark.kind == kind], float)
        points = points.reshape(-1, 2)
        points = points[panel.x.shows(points[:, 0]) & panel.y.shows(points[:, 1])]
        if len(points):
            where = f" ({readable(points[0].tolist(), 4)})" if len(points) == 1 and not panel.title else ""
            yield Points(points[:, 0], points[:, 1], style, kind + where)


def _shape_panel(model: Model, equilibria: Equilibria, shape: Shape, title: str, remarks: list[str]) -> Panel:
    turns = [landmark for landmark in shape.landmarks if landmark.kind in _EXTREMA and landmark.x is not None]
    turns = sorted(turns, key=lambda turn: abs(turn.x or 0))[:_MOST_LANDMARKS]
    wanted = finite([turn.x or 0 for turn in turns], shape.poles[:2], [jump[0] for jump in shape.jumps[:2]])
    heights = finite([turn.value or 0 for turn in turns], shape.limit or 0)
    low, high = state_window(model, equilibria, wanted=wanted)
    # A curve that levels off needs room in which to be seen doing so.
    if shape.limit is not None and np.isfinite(shape.limit) and not model.continuous:
        high = min(low + 1.5 * (high - low), bounds(model, equilibria.parameters, model.variables[0])[1])
    heights = heights[np.abs(heights) < 10 * (high - low)] if not model.continuous else heights
    heights = finite(1.08 * heights, shape_heights(model, equilibria, (low, high)))
    panel = replace(rule_panel(model, equilibria, (low, high), remarks, heights=heights), title=title)
    layers: list[Layer] = [*_asymptotes(model, equilibria, shape, panel), *_extrema(shape, panel)]
    return with_layers(panel, layers, title)


def picture(record: Description, short: bool) -> Picture:
    grid, model, remarks = record.grid, record.grid.model, list[str]()
    chosen, panels = tiles([result.parameters for result in record.results], remarks), []
    for (index, title), equilibria in zip(chosen, record.equilibria, strict=True):
        if len(model.states) == 1:
            shape = record.results[index].shape or Shape()
            panels.append(_shape_panel(model, equilibria, shape, title, remarks))
        else:
            panels.append(eigenvalue_panel(model, equilibria, title, remarks))
    return titled(grid, tiled(panels), remarks, starts=False)
