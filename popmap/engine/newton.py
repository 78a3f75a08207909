"""Newton's method on many lanes at once. Each caller brings its own equations and its own step."""

from collections.abc import Callable

import numpy as np

from popmap.engine.lanes import Array, Indices


def solve_each(matrices: Array, right: Array) -> Array:
    """M^-1 r for each lane, with the lanes first. NaN where M is singular or has no value."""
    if right.shape[1] == 1:  # far quicker than LAPACK
        return np.where(matrices[:, 0] != 0, right / matrices[:, 0], np.nan)
    usable, solutions = np.isfinite(matrices.sum(axis=(1, 2))), np.full(right.shape, np.nan)
    usable[usable] = np.linalg.slogdet(matrices[usable])[0] != 0
    solutions[usable] = np.linalg.solve(matrices[usable], right[usable, :, None])[..., 0]
    return solutions


def newton(
    step: Callable[[Array, Indices], tuple[Array, Array]], start: Array, tolerance: float, most_steps: int
) -> tuple[Array, Array]:
    """The last point of each lane, and the error of the step to it. The lanes are the last axis.

    `step(points, lanes)` gives the next points, and how far each lane moved. A lane stops once that error is
    within `tolerance`. One whose error is NaN has failed, and stays where it was.
    """
    points, errors = start.copy(), np.full(start.shape[-1], np.nan)
    lanes = np.arange(len(errors))
    with np.errstate(all="ignore"):
        for _ in range(most_steps):
            if not len(lanes):
                break
            moved, error = step(points.take(lanes, -1), lanes)
            sound = ~np.isnan(error)
            if not sound.all():
                moved = np.where(sound, moved, points.take(lanes, -1))
            points[..., lanes], errors[lanes] = moved, error
            lanes = lanes[error > tolerance]
    return points, errors
