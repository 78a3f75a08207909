"""An orbit diagram of any size as counts in a fixed number of cells."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram, Piece
from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array
from popmap.engine.sweep import axis_values, values_at
from popmap.model.constants import as_float
from popmap.output.panels.windows import enclosing, finite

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


def _window(pieces: Iterable[Piece], column: int) -> Window:
    """Every point, unless a few orbits, on their way to infinity, would flatten the rest."""
    ends = [finite(reduce(each.points[:, column], 0)) for each in pieces for reduce in (np.min, np.max)]
    sizes = np.abs(extremes := finite(*ends))
    usual = np.quantile(sizes[sizes > 0], 0.85) if sizes.any() else np.inf
    low, high = enclosing(extremes if sizes.max(initial=0) <= 100 * usual else extremes[sizes <= 3 * usual])
    return enclosing([0 if 0 < low < high / 5 else low, high], 0.03)


def histograms(record: OrbitDiagram, most: int) -> list[Histogram]:
    """For each of the first `most` variables. A huge diagram takes its window from a pilot run."""
    axis, count = record.grid.axes[record.parameter], min(most, len(record.grid.model.variables))
    pieces: Iterable[Piece]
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
    for piece in pieces:
        values = values_at(record.grid, [record.parameter], np.arange(piece.lanes.start, piece.lanes.stop))[0]
        across = np.searchsorted(middles[1:] / 2 + middles[:-1] / 2, values)
        for column, (low, high) in enumerate(windows):
            up = (piece.points[:, column] - low) / (high - low) * _ROWS
            inside = (up >= 0) & (up < _ROWS)
            cells = (np.where(inside, up, 0).astype(np.intp) * len(middles) + across)[inside]
            counts[column] += np.bincount(cells, minlength=counts.shape[1])
            outside[column] += int(np.isfinite(up).sum() - inside.sum())
    return [
        Histogram(middles, even, span, window, cells.reshape(_ROWS, -1), lost)
        for window, cells, lost in zip(windows, counts, outside, strict=True)
    ]
