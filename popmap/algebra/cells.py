"""Many boxes at once, as an array of (low or high, unknown, lane), and interval matrices over them."""

from collections.abc import Sequence

import numpy as np

from popmap.algebra.lane_intervals import SLACK, SMALLEST, Boxes, Span, span
from popmap.algebra.slopes import PART_WAY
from popmap.engine.lanes import Array, Mask
from popmap.model.tree import Expr


def boxes_of(unknowns: Sequence[str], cells: Array, nonzero: Sequence[str] = ()) -> Boxes:
    sides = {key: Span(low, high) for key, low, high in zip(unknowns, *cells, strict=True)}
    return Boxes({**sides, PART_WAY: span(0, 1)}, nonzero)


def enclosures(boxes: Boxes, formulas: Sequence[Expr], lanes: int) -> tuple[Array, Array]:
    """Midpoints and radii, with the lanes first."""
    ends = np.empty((2, lanes, len(formulas)))
    for index, formula in enumerate(formulas):
        ends[0, :, index], ends[1, :, index] = boxes[formula]
    return (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2 + SLACK * abs(ends).max(axis=0)


def preconditioned(middle: Array, radius: Array, usable: Mask) -> tuple[Array, Array, Mask]:
    """Y, which is near the inverse of each matrix A, and a bound on each entry of I - Y A."""
    size = round(middle.shape[1] ** 0.5)
    middle, radius, identity = middle.reshape(-1, size, size), radius.reshape(-1, size, size), np.eye(size)
    usable = usable & np.isfinite(radius.sum(axis=(1, 2)))
    middle = np.where(usable[:, None, None], middle, identity)
    usable &= np.linalg.slogdet(middle)[0] != 0
    inverse = np.linalg.inv(np.where(usable[:, None, None], middle, identity))
    rounding = size * SLACK * (abs(inverse) @ abs(middle) + identity)
    contraction = abs(identity - inverse @ middle) + abs(inverse) @ radius + rounding
    return inverse, contraction * (1 + size * SLACK), usable


def log_widths(cells: Array) -> Array:
    small, large = abs(cells).min(axis=0), abs(cells).max(axis=0)
    spans_zero = (cells[0] < 0) & (cells[1] > 0)
    return np.where(spans_zero, 1e3, np.log(np.maximum(large, SMALLEST) / np.maximum(small, SMALLEST)))


def halved(cells: Array, weights: Array) -> tuple[Array, Array]:
    """Across the side that matters most: at zero, or by orders of magnitude while it spans several."""
    widths, lanes = log_widths(cells), np.arange(cells.shape[2])
    axis = ((weights + 0.01) * np.minimum(widths, 4) ** 0.5 * (widths > 0)).argmax(axis=0)
    low, high = cells[:, axis, lanes]
    small, large = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    small = np.maximum(small, np.minimum(1 / large, large**3) / 64)
    geometric = np.sign(low + high) * np.maximum(np.sqrt(small * large), SMALLEST)
    middle = np.where((low < 0) & (high > 0), 0, geometric)
    first, second, weights = cells.copy(), cells.copy(), weights.copy()
    first[1, axis, lanes] = second[0, axis, lanes] = middle.clip(low, high)
    weights[axis, lanes] /= 2
    return np.dstack([first, second]), np.hstack([weights, weights])
