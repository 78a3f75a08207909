"""The rule with its extrema, asymptotes and equilibria; for a system, the eigenvalues."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popmap.commands.describe.api import Description
from popmap.commands.describe.records import Shape
from popmap.dynamics.equilibria.records import Equilibria
from popmap.engine.lanes import Array, evaluate
from popmap.model.model import Model
from popmap.output.document import as_tree, readable, readable_number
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


def _asymptotes(model: Model, found: Equilibria, shape: Shape, panel: Panel) -> Iterator[Line]:
    ends = np.array([panel.x.low, panel.x.high])
    if line := as_tree(shape.asymptote):
        heights: Array = evaluate([line], {**found.parameters, model.variables[0]: ends})[0]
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
        points = finite(
            [
                (each.x, each.value)
                for each in shape.landmarks
                if each.kind == kind
                and each.x is not None
                and each.value is not None
                and np.isfinite([each.x, each.value]).all()
            ]
        ).reshape(-1, 2)
        points = points[panel.x.shows(points[:, 0]) & panel.y.shows(points[:, 1])]
        if len(points):
            where = f" ({readable(points[0].tolist(), 4)})" if len(points) == 1 and not panel.title else ""
            yield Points(points[:, 0], points[:, 1], style, kind + where)


def _shape_panel(model: Model, found: Equilibria, shape: Shape, title: str, remarks: list[str]) -> Panel:
    turns = [each for each in shape.landmarks if each.kind in _EXTREMA and each.x is not None]
    turns = sorted(turns, key=lambda each: abs(each.x or 0))[:_MOST_LANDMARKS]
    wanted = finite([each.x or 0 for each in turns], shape.poles[:2], [jump[0] for jump in shape.jumps[:2]])
    heights = finite([each.value or 0 for each in turns], shape.limit or 0)
    low, high = state_window(model, found, wanted=wanted)
    # A curve that levels off needs room in which to be seen doing so.
    if shape.limit is not None and np.isfinite(shape.limit) and not model.continuous:
        high = min(low + 1.5 * (high - low), bounds(model, found.parameters, model.variables[0])[1])
    heights = heights[np.abs(heights) < 10 * (high - low)] if not model.continuous else heights
    panel = replace(
        rule_panel(
            model,
            found,
            (low, high),
            remarks,
            heights=finite(1.08 * heights, shape_heights(model, found, (low, high))),
        ),
        title=title,
    )
    layers: list[Layer] = [*_asymptotes(model, found, shape, panel), *_extrema(shape, panel)]
    return with_layers(panel, layers, title)


def picture(record: Description, short: bool) -> Picture:
    grid, model, remarks = record.grid, record.grid.model, list[str]()
    chosen, panels = tiles([each.parameters for each in record.results], remarks), []
    for (place, title), found in zip(chosen, record.equilibria, strict=True):
        if len(model.states) == 1:
            panels.append(_shape_panel(model, found, record.results[place].shape or Shape(), title, remarks))
        else:
            panels.append(eigenvalue_panel(model, found, title, remarks))
    return titled(grid, tiled(panels), remarks, starts=False)
