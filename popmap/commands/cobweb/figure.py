"""The rule, the diagonal, and a staircase for each start."""

from dataclasses import replace

import numpy as np

from popmap.commands.cobweb.api import Cobweb, staircase
from popmap.dynamics.orbits.records import SampledRun
from popmap.output.drawing.layout import places, visible_segments
from popmap.output.drawing.picture import Arrows, Layer, Line, Panel, Picture
from popmap.output.drawing.styles import SERIES, THIN, Style
from popmap.output.panels.common import apart, arrowheads, tiled, tiles, titled, value_labels
from popmap.output.panels.equilibria import rule_panel, with_layers
from popmap.output.panels.windows import before_escape, finite, state_window

_MOST_STEPS, _MOST_ARROWS = 1000, 14


def _arrows(stairs: Line, panel: Panel) -> Arrows:
    """In the middle of each of the first long strokes."""
    starts, ends = (side[:80] for side in visible_segments(places(stairs, panel.x, panel.y)))
    long = np.hypot(*(ends - starts).T) > 0.06
    middles, ways = (starts / 2 + ends / 2)[long], (ends - starts)[long]
    kept = apart(middles, 0.06, _MOST_ARROWS)
    return arrowheads(middles[kept], ways[kept], panel.x, panel.y, Style(stairs.style.colour, width=THIN))


def _runs(record: Cobweb, index: int, remarks: list[str]) -> list[SampledRun]:
    orbits = record.orbits.at(record.grid.without_starts().setting(index).parameters)
    if orbits.schedule.rows > _MOST_STEPS + 1:
        remarks.append(f"The first {_MOST_STEPS:,} steps are drawn.")
    runs = orbits.head(_MOST_STEPS).sampled(len(SERIES) - 1)
    if len(runs) < orbits.grid.size:
        remarks.append(f"{len(runs)} of the {orbits.grid.size} starts are drawn.")
    return runs


def _ending(run: SampledRun, panel: Panel) -> str:
    if len(outside := np.flatnonzero(~panel.x.shows(run.values[:, 0]))):
        return f"leaves the picture at step {run.times[outside[0]]:.0f}"
    if not run.rows:
        return "ends among the steps that were skipped"
    if run.status == "undefined":
        return f"ends at step {run.times[-1]:.0f}, where the rule is undefined"
    return ""


def _panel(record: Cobweb, index: int, title: str, remarks: list[str]) -> Panel:
    model, equilibria, runs = record.grid.model, record.equilibria[index], _runs(record, index, remarks)
    usual = state_window(model, equilibria, finite(*(run.values[:1] for run in runs)))
    visited = finite(*(run.values[: before_escape(run.values, run.status, usual)] for run in runs))
    # A run that flies off is followed only a little way, or it would squash the part that explains why.
    if any(before_escape(run.values, run.status, usual) < len(run.values) for run in runs):
        width = usual[1] - usual[0]
        reach = width * (0.6 if len(equilibria.fixed_points) > 1 else 8)
        visited = visited.clip(usual[0] - reach, usual[1] + reach)
    panel = rule_panel(model, equilibria, state_window(model, equilibria, visited), remarks)
    labels = value_labels(
        [{record.grid.state_flags[0]: run.setting.initial[model.variables[0]]} for run in runs]
    )
    layers: list[Layer] = []
    for run, label, style in zip(runs, labels, SERIES[1:], strict=False):
        corners = staircase(run.values[:, 0], from_axis=not record.orbits.schedule.first)
        look = Style(style.colour, width=1.2 if len(corners) < 200 else 0.5)
        if len(runs) > 1 and style is not SERIES[1]:
            look = replace(look, dashes=style.dashes)
        stairs = Line(corners[:, 0], corners[:, 1], look, label or "the orbit")
        layers += [stairs, _arrows(stairs, panel)]
        if ending := _ending(run, panel):
            whose = " and ".join(filter(None, (title, label)))
            remarks.append(f"With {whose}, the orbit {ending}." if whose else f"The orbit {ending}.")
    return with_layers(panel, layers, title)


def picture(record: Cobweb, short: bool) -> Picture:
    remarks: list[str] = []
    chosen = tiles([result.parameters for result in record.equilibria], remarks)
    panels = [_panel(record, index, title, remarks) for index, title in chosen]
    return titled(record.grid, tiled(panels), remarks)
