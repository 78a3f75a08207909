"""Fits again to the predictions plus resampled residuals."""

from collections.abc import Callable

import numpy as np

from popmap.engine.lanes import Array
from popmap.estimation.intervals import MANY_COUNTS
from popmap.estimation.problem import Problem
from popmap.estimation.solver import Solution, descend
from popmap.estimation.uncertainty import Uncertainty


def replicates(
    problem: Problem,
    solution: Solution,
    uncertainty: Uncertainty,
    count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Array:
    """The unknowns of each replicate, as a row; NaN where the fit failed.

    Each variable draws from its own residuals, and all from the same moment where that is possible. A
    replicate's residuals are scaled by a draw of their uncertain variance, as Student's t allows for:
    without that, short series give intervals that are too narrow.
    """
    predicted = problem.fitted(solution.values)[0]
    # On a bound, replicates about the fit itself would cross it half the time, however firmly the counts
    # press against it. So they centre on where the fit would go without the bound; inside, that is the fit.
    predicted = predicted + uncertainty.patterns.T @ (uncertainty.patterns @ (problem.observed - predicted))
    residuals = problem.observed - predicted
    sse = float(residuals @ residuals)
    groups = [np.flatnonzero(problem.columns == column) for column in np.unique(problem.columns)]
    for group in groups:
        residuals[group] -= residuals[group].mean()
    residuals *= np.sqrt(sse / (float(residuals @ residuals) or 1.0))
    linear = len(residuals) >= MANY_COUNTS and not uncertainty.undetermined
    units = np.maximum(np.abs(solution.values), uncertainty.errors) + 1e-300
    centre = problem.unknowns.encode(solution.values, units)
    stretch = problem.unknowns.decode(centre, units)[1]
    # A descent cannot come back from a bound or from far along a ridge.
    start = solution.origin if uncertainty.undetermined else solution.values

    results, noise = np.full((count, len(start)), np.nan), np.empty(len(residuals))
    for replicate in range(count):
        draws = rng.random(max(map(len, groups)))
        for group in groups:
            noise[group] = residuals[group[(draws[: len(group)] * len(group)).astype(int)]]
        noise *= np.sqrt(len(noise) / rng.chisquare(uncertainty.freedom))
        if linear:
            results[replicate] = problem.unknowns.decode(
                centre + uncertainty.response @ noise / stretch, units
            )[0]
        else:
            found = descend(problem, start, tolerance=1e-5, evaluations=40, observed=predicted + noise)
            results[replicate] = found.values if found.sse < np.inf else np.nan
        progress((replicate + 1) / count)
    return results
