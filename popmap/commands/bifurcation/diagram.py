"""An orbit diagram of any size as counts in a fixed number of cells, and what is drawn beside it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram, Piece
from popmap.commands.classify.api import classify
from popmap.dynamics.continuation.records import Branch, Coverage
from popmap.dynamics.continuation.survey import survey
from popmap.dynamics.equilibria.find import BRIEF
from popmap.dynamics.orbits.records import Window
from popmap.engine.lanes import Array
from popmap.engine.sweep import values_at
from popmap.model.constants import as_float
from popmap.model.grid import Grid
from popmap.model.values import Axis, Span, spread
from popmap.output.panels.windows import enclosing, finite
from popmap.workers.tasks import within

_COLUMNS, _ROWS = 1400, 800
_MOST_HELD, _PILOT_STEPS = 4_000_000, 1000
_LYAPUNOV_VALUES, _LYAPUNOV_STEPS, _LYAPUNOV_STARTS = 1001, 1000, 4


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


@dataclass(frozen=True, eq=False)
class Diagram:
    histograms: list[Histogram]
    branches: tuple[Branch, ...]  # of equilibria
    finished: bool  # whether the search for those ended in time
    values: Array
    exponents: Array  # a row for each of a few starts, with the largest Lyapunov exponent at each of `values`


def _coarse(axis: Axis, most: int) -> Axis:
    if len(axis) <= most:
        return axis
    if axis.is_range:
        return Axis((replace(axis.spans[0], count=most),))
    return Axis(tuple(Span(axis.exact(place), axis.exact(place)) for place in spread(len(axis), most)))


def _coarse_grid(record: OrbitDiagram, values: int, starts: int) -> Grid:
    """At most so many values of the parameter, and about so many starts."""
    grid = record.grid
    each = max(2, round(starts ** (1 / max(len(grid.varying) - 1, 1))))
    axes = {
        flag: _coarse(axis, values if flag == record.parameter else each) for flag, axis in grid.axes.items()
    }
    return replace(grid, axes=axes)


def _window(pieces: Iterable[Piece], column: int) -> Window:
    """Every point, unless a few orbits, on their way to infinity, would flatten the rest."""
    ends = [finite(reduce(each.points[:, column], 0)) for each in pieces for reduce in (np.min, np.max)]
    sizes = np.abs(extremes := finite(*ends))
    usual = np.quantile(sizes[sizes > 0], 0.85) if sizes.any() else np.inf
    low, high = enclosing(extremes if sizes.max(initial=0) <= 100 * usual else extremes[sizes <= 3 * usual])
    return enclosing([0 if 0 < low < high / 5 else low, high], 0.03)


def _histograms(record: OrbitDiagram, most: int) -> list[Histogram]:
    """For each of the first `most` variables. A huge diagram takes its window from a pilot run."""
    axis, count = record.grid.axes[record.parameter], min(most, len(record.grid.model.variables))
    pieces: Iterable[Piece]
    if record.size <= _MOST_HELD:
        pieces = pilot = list(record.pieces())
    else:
        grid = _coarse_grid(record, 500, 8)
        steps = min(record.n, _PILOT_STEPS, max(10, _MOST_HELD // (grid.size * len(grid.model.variables))))
        pilot = list(OrbitDiagram(grid, record.parameter, record.skip, steps).pieces())
        pieces = record.pieces()
    windows = [_window(pilot, column) for column in range(count)]
    span = _span(axis)
    even = axis.is_range or len(axis) > _COLUMNS
    columns = min(len(axis), _COLUMNS)
    middles = np.linspace(*span, columns) if even else np.unique(_values(axis))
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


def _values(axis: Axis) -> Array:
    return np.array([axis.rounded(place) for place in range(len(axis))])


def _span(axis: Axis) -> Window:
    return enclosing([as_float(end) for end in axis.ends])


def _given(axis: Axis) -> list[str]:
    """An axis as a user would type it."""
    return [
        f"{each.first}:{each.last}:{each.count}" if each.count > 1 else str(each.first) for each in axis.spans
    ]


def _lyapunov_curves(record: OrbitDiagram) -> tuple[Array, Array]:
    """Ascending values of the parameter, and a row of largest exponents for each of a few starts."""
    grid = _coarse_grid(record, _LYAPUNOV_VALUES, _LYAPUNOV_STARTS)
    given = {flag: _given(axis) for flag, axis in grid.axes.items()}
    found = classify(grid.model, n=_LYAPUNOV_STEPS, skip=record.skip, set=given)
    values = found.axes[record.parameter]
    exponents = np.moveaxis(found.lyapunov[..., 0], found.grid.varying.index(record.parameter), -1)
    order = np.argsort(values)
    return values[order], exponents.reshape(-1, len(values))[:_LYAPUNOV_STARTS, order]


def survey_diagram(record: OrbitDiagram, most: int) -> Diagram:
    """For the first `most` variables."""
    low, high = _span(record.grid.axes[record.parameter])
    reports = within(BRIEF, survey, record.grid.without_starts(), record.parameter, low, high, 1, BRIEF).items
    branches = tuple(each for each in reports if isinstance(each, Branch))
    finished = any(each.finished for each in reports if isinstance(each, Coverage))
    return Diagram(_histograms(record, most), branches, finished, *_lyapunov_curves(record))
