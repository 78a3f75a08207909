"""Curves against a parameter: branches of orbits, and Lyapunov exponents."""

from collections.abc import Sequence

import numpy as np

from popmap.dynamics.continuation.records import Branch
from popmap.engine.lanes import Array
from popmap.output.drawing.picture import Layer, Line, Panel, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import fitted, level, run_styles
from popmap.output.panels.windows import finite


def branch_curve(branches: Sequence[Branch], variable: str, stable: bool) -> tuple[Array, Array]:
    """The stable or the unstable parts of every point of the branches, as one broken line."""
    x, y = [np.empty(0)], [np.empty(0)]
    for branch in branches:
        kept = np.asarray(branch.stable, bool) == stable
        for column in branch.states[variable].T if kept.any() else ():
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
    for (values, curve), (style, label) in zip(curves, run_styles(labels), strict=True):
        look = Style(style.colour, style.dashes, 0.9 if len(values) > 200 else 1.3, style.shape)
        layers.append(Line(values, np.maximum(curve, 2 * y.low - y.high), look, label, len(values) <= 30))
    return Panel(x, y, layers)
