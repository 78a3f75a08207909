"""A grid as the engine takes it: arrays of values, in blocks of lanes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from popmap.engine.lanes import Array, Indices
from popmap.model.grid import Grid
from popmap.model.values import Axis

_FEWEST_LANES, _STEPS_IN_A_BLOCK = 1024, 2**32


def axis_values(axis: Axis, indexes: Indices | None = None) -> Array:
    """What `axis.rounded` gives at these places, or at all of them."""
    indexes = np.arange(len(axis)) if indexes is None else indexes
    if axis.is_range:
        first, step, scale = axis.spans[0].line
        # Whole numbers below 2^53 are exact as floats, so one division rounds correctly.
        if abs(first) + abs(step) * len(axis) + scale < 2**53:
            return (first + indexes * step) / scale
    distinct, repeats = np.unique(indexes, return_inverse=True)
    return np.array([*map(axis.rounded, distinct.tolist())])[repeats]


def values_at(grid: Grid, flags: Sequence[str], indices: Indices) -> Array:
    """A row for each flag, with its value at each of these places in the grid."""
    rows, stride = np.empty((len(flags), len(indices))), 1
    for flag, axis in reversed(list(grid.axes.items())):
        wanted = [row for row, key in enumerate(flags) if key == flag]
        if wanted:
            rows[wanted] = (
                axis_values(axis, indices // stride % len(axis)) if len(axis) > 1 else axis.rounded(0)
            )
        stride *= len(axis)
    return rows


def lanes_of(grid: Grid, block: range) -> tuple[Array, Array]:
    """The starting states and the parameters of a block, as the engine takes them."""
    rows = values_at(
        grid, (*grid.state_flags, *grid.model.parameter_names), np.arange(block.start, block.stop, block.step)
    )
    return rows[: len(grid.state_flags)], rows[len(grid.state_flags) :]


def blocks(size: int, lanes: int) -> Iterator[range]:
    """Equal blocks of at most `lanes`. They depend on the job alone, so its answer does too."""
    count = -(-size // max(1, lanes))
    return (range(size * index // count, size * (index + 1) // count) for index in range(count))


def lanes_for(steps: int) -> int:
    """Long orbits make narrower blocks, so that an executor has several to spread and progress shows."""
    return max(_FEWEST_LANES, _STEPS_IN_A_BLOCK // steps)
