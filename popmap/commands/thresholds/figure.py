"""Branches of equilibria and cycles, solid where stable, with the thresholds labelled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popmap.commands.thresholds.api import Thresholds
from popmap.dynamics.continuation.records import Branch, Threshold
from popmap.output.cells import readable_number, telling_digits
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Labels, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import drawn_variables, fitted, titled
from popmap.output.panels.series import branch_curve
from popmap.output.panels.windows import finite

_MOST_LABELS = 10


def _lines(branches: Sequence[Branch], variable: str, short: bool) -> Iterator[Line]:
    """Cycles are thinner than equilibria, and lie beneath them. A terminal cannot show that."""
    for name, colour, width in (("cycle", styles.VERMILION, 1.1), ("equilibrium", styles.BLUE, 2.0)):
        own = [branch for branch in branches if (branch.period > 1) == (name == "cycle")]
        for stable in (False, True):
            if len((curve := branch_curve(own, variable, stable))[0]):
                style = Style(colour, () if stable else styles.DASHED, width if stable else 0.75 * width)
                verdict = "stable" if stable else "unstable"
                if short:
                    yield Line(*curve, replace(style, colour=styles.BLUE), verdict)
                else:
                    yield Line(*curve, style, f"{verdict} {name}")


def _height(record: Thresholds, variable: str) -> Scale:
    """A branch that runs off to infinity is cut where it dwarfs the rest."""
    sample_values, usual = np.linspace(record.low, record.high, 41), [0.0]
    for branch in record.branches:
        order, sizes = np.argsort(branch.values), np.abs(branch.states[variable]).max(1)
        along = finite(np.interp(sample_values, branch.values[order], sizes[order], np.nan, np.nan))
        if len(along):
            usual.append(float(np.median(along)))
    marked = finite(*(orbit[variable] for threshold in record.thresholds for orbit in threshold.orbits))
    heights, most = finite(*(branch.states[variable] for branch in record.branches)), 5 * max(usual) or np.inf
    return fitted(variable, finite(heights.clip(-most, most), marked), 0.08)


def _label(threshold: Threshold, digits: int) -> str:
    orbit = f"{threshold.period}-cycle " if threshold.period > 1 else ""
    return f"{orbit}{threshold.type} at {readable_number(threshold.value, digits)}"


def picture(record: Thresholds, short: bool) -> Picture:
    thresholds, remarks = record.thresholds, list[str]()
    x, panels = fitted(record.parameter, [record.low, record.high], 0.01), list[Panel]()
    named = sorted(thresholds, key=lambda threshold: threshold.period)[:_MOST_LABELS]
    values = [threshold.value for threshold in named]
    digits = telling_digits(values)
    for variable in drawn_variables(record.grid.model.variables, remarks):
        layers: list[Layer] = list(_lines(record.branches, variable, short))
        points = [(t.value, y) for t in thresholds for orbit in t.orbits for y in orbit[variable]]
        if points:
            across, up = np.array(points).T
            shape = styles.DIAMOND._replace(size=4.5 if len(points) < 30 else 2.5)
            layers.append(Points(across, up, Style(shape=shape), "threshold"))
        if named and not panels:
            # Each label goes to a different point of its cycle, or a cascade's labels would pile up.
            heights = [np.sort(t.states[variable])[-(index % 2)] for index, t in enumerate(named)]
            layers.append(Labels(values, heights, [_label(threshold, digits) for threshold in named]))
        y = _height(record, variable)
        panels.append(Panel(x, y, layers, height=1 if panels else 1.6, spare=bool(panels)))
    if len(named) < len(thresholds):
        remarks.append(f"{len(named)} of the {len(thresholds)} thresholds are labelled.")
    if not thresholds:
        remarks.append("No threshold was found." if record.branches else "No equilibrium or cycle was found.")
    if not record.coverage.finished:
        remarks.append("The time limit cut the search short.")
    return titled(record.grid, [panels], remarks, starts=False, swept=[record.parameter])
