"""The orbit diagram shaded by density, with unstable equilibria dashed and the Lyapunov exponent beneath."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram
from popmap.commands.bifurcation.batches import Batch
from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array
from popmap.engine.sweep import axis_values, values_at
from popmap.model.constants import as_float
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Density, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import drawn_variables, fitted, titled
from popmap.output.panels.series import branch_curve, lyapunov_panel
from popmap.output.panels.windows import enclosing, finite

_FEWEST_COLUMNS = 150
_COLUMNS, _ROWS = 1400, 800
_MOST_HELD = 4_000_000


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts` has a row for each slice of `window`, and a column for each of `values`.

    The values are `even` if they are the middles of equal slices of `span`.
    """

    values: Array
    even: bool
    span: Window
    window: Window
    counts: Array
    outside: int


def _window(pieces: Iterable[Batch], column: int) -> Window:
    """Every point, unless a few orbits, on their way to infinity, would flatten the rest."""
    ends = [finite(end.reduce(piece.shown(column), 0)) for piece in pieces for end in (np.fmin, np.fmax)]
    sizes = np.abs(extremes := finite(*ends))
    usual = np.quantile(sizes[sizes > 0], 0.85) if sizes.any() else np.inf
    low, high = enclosing(extremes if sizes.max(initial=0) <= 100 * usual else extremes[sizes <= 3 * usual])
    return enclosing([0 if 0 < low < high / 5 else low, high], 0.03)


def histograms(record: OrbitDiagram, most: int) -> list[Histogram]:
    """For each of the first `most` variables. A huge diagram takes its window from a pilot run."""
    axis, count = record.grid.axes[record.parameter], min(most, len(record.grid.model.variables))
    pieces: Iterable[Batch]
    if record.size <= _MOST_HELD:
        pieces = pilot = list(record.pieces())
    else:
        pilot, pieces = list(record.pilot(_MOST_HELD).pieces()), record.pieces()
    windows = [_window(pilot, column) for column in range(count)]
    span = enclosing([as_float(end) for end in axis.ends])
    even = axis.is_range or len(axis) > _COLUMNS
    columns = min(len(axis), _COLUMNS)
    middles = np.linspace(*span, columns) if even else np.unique(axis_values(axis))
    counts, outside = np.zeros((count, _ROWS * len(middles))), [0] * count
    for batch in pieces:
        values = values_at(record.grid, [record.parameter], np.arange(batch.lanes.start, batch.lanes.stop))[0]
        across = np.searchsorted(middles[1:] / 2 + middles[:-1] / 2, values)
        for column, (low, high) in enumerate(windows):
            up = (batch.shown(column) - low) / (high - low) * _ROWS
            inside = (up >= 0) & (up < _ROWS)
            cells = (np.where(inside, up, 0).astype(np.intp) * len(middles) + across)[inside]
            counts[column] += np.bincount(cells, minlength=counts.shape[1])
            outside[column] += int(np.isfinite(up).sum() - inside.sum())
    return [
        Histogram(middles, even, span, window, cells.reshape(_ROWS, -1), lost)
        for window, cells, lost in zip(windows, counts, outside, strict=True)
    ]


def _orbits(histogram: Histogram, y: Scale) -> Layer:
    """Too few values of the parameter would be drawn as wide bars, so they are points."""
    if histogram.even and len(histogram.values) >= _FEWEST_COLUMNS:
        return Density(histogram.counts)
    rows, columns = np.nonzero(histogram.counts)
    shape = styles.SPECK._replace(size=4 if len(histogram.values) < 40 else 1.5)
    heights = y.value((rows + 0.5) / len(histogram.counts))
    return Points(histogram.values[columns], heights, Style(shape=shape))


def picture(record: OrbitDiagram, short: bool) -> Picture:
    remarks, panels = list[str](), list[Panel]()
    variables = drawn_variables(record.grid.model.variables, remarks)
    counted = histograms(record, len(variables))
    dense = counted[0].even and len(counted[0].values) >= _FEWEST_COLUMNS
    x = fitted(record.parameter, counted[0].span, 0 if dense else 0.03)
    for variable, histogram in zip(variables, counted, strict=True):
        y = Scale(variable, *histogram.window)
        layers = [_orbits(histogram, y)]
        across, up = branch_curve(record.equilibria.branches, variable, stable=False)
        if y.shows(up).any():
            layers.append(
                Line(across, up, Style(styles.VERMILION, styles.DASHED, 1.2), "unstable equilibrium")
            )
        panels.append(Panel(x, y, layers, height=3 if len(counted) == 1 else 1.7, spare=bool(panels)))
        if histogram.outside:
            remarks.append(f"Some values of {variable} lie outside the picture.")
    if not any(histogram.counts.any() for histogram in counted):
        remarks.append("Every orbit diverges or becomes undefined.")
    if not record.equilibria.coverage.finished:
        remarks.append("Some unstable equilibria may be missing: popmap thresholds searches for longer.")
    curves = record.lyapunov_curves
    panels.append(lyapunov_panel(x, curves, [""] * len(curves)))
    return titled(record.grid, [panels], remarks, swept=[record.parameter])
