"""Fits again to resampled residuals, for the odds of a verdict and for the draws of a forecast."""

from collections.abc import Callable

import numpy as np

from popmap.engine.lanes import Array
from popmap.estimation.problem import LeastSquares
from popmap.estimation.records import Draws
from popmap.estimation.solver import Optimum, descend
from popmap.estimation.trajectory import Trajectory
from popmap.estimation.uncertainty import MANY_COUNTS, Uncertainty


def replicates(
    objective: LeastSquares,
    optimum: Optimum,
    uncertainty: Uncertainty,
    count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Array:
    """Fit again to the predictions plus resampled residuals, with NaN where that failed.

    Each replicate has a row: the unknowns, and then the standard deviation of its residuals.
    Each variable draws from its own residuals, and all from the same moment where that is possible. A
    replicate's residuals are scaled by a draw of their uncertain variance, as Student's t allows for:
    without that, short series give intervals that are too narrow.
    """
    predicted = objective.fitted(optimum.values)[0]
    # On a bound, replicates about the fit itself would cross it half the time, however firmly the counts
    # press against it. So they centre on where the fit would go without the bound; inside, that is the fit.
    predicted = predicted + uncertainty.patterns.T @ (uncertainty.patterns @ (objective.observed - predicted))
    residuals = objective.observed - predicted
    sse = float(residuals @ residuals)
    groups = [np.flatnonzero(objective.columns == column) for column in np.unique(objective.columns)]
    for group in groups:
        residuals[group] -= residuals[group].mean()
    residuals *= np.sqrt(sse / (float(residuals @ residuals) or 1.0))
    linear = len(residuals) >= MANY_COUNTS and not uncertainty.undetermined
    units = np.maximum(np.abs(optimum.values), uncertainty.errors) + 1e-300
    centre = objective.unknowns.encode(optimum.values, units)
    stretch = objective.unknowns.decode(centre, units)[1]
    # A descent cannot come back from a bound or from far along a ridge.
    start = optimum.origin if uncertainty.undetermined else optimum.values

    results, noise = np.full((count, len(start) + 1), np.nan), np.empty(len(residuals))
    for replicate in range(count):
        draws = rng.random(max(map(len, groups)))
        for group in groups:
            noise[group] = residuals[group[(draws[: len(group)] * len(group)).astype(int)]]
        chance = rng.chisquare(uncertainty.freedom)
        noise *= np.sqrt(len(noise) / chance)
        results[replicate, -1] = np.sqrt(optimum.sse / chance)
        if linear:
            moved = centre + uncertainty.response @ noise / stretch
            results[replicate, :-1] = objective.unknowns.decode(moved, units)[0]
        else:
            refit = descend(objective, start, tolerance=1e-5, evaluations=40, observed=predicted + noise)
            results[replicate, :-1] = refit.values if refit.sse < np.inf else np.nan
        progress((replicate + 1) / count)
    return results


def as_draws(objective: LeastSquares, optimum: Optimum, rows: Array) -> Draws:
    """From rows of `replicates`. A step's noise is all shocks, and a trajectory's is all miscounts."""
    problem, census = objective.problem, objective.problem.census
    count, variables = len(problem.parameters), len(problem.model.variables)
    squares = (objective.observed - objective.fitted(optimum.values)[0]) ** 2
    columns = objective.columns - census.paired
    means = np.bincount(columns, squares, variables) / np.maximum(np.bincount(columns, None, variables), 1)
    noise = rows[:, -1:] * np.sqrt(means / (squares.mean() or 1))
    parameters, last = problem.all_parameters(rows[:, :count]), int(objective.rows.max())
    if isinstance(objective, Trajectory):
        size = len(problem.model.states)
        times = np.array([0, max(problem.elapsed[last] - (problem.model.order - 1), 0)])
        series = objective.series[-1]
        ends = [
            objective.solve(row[:count], objective.starts(row[:-1])[-1], times, series)[0, :, -1]
            for row in rows
        ]
        return Draws(parameters, np.reshape(ends, (-1, size)), 0 * noise, noise, last)
    # The latest row that, with those before it, gives a whole state.
    for last in range(len(census.counts) - 1, -1, -1):
        state = [census.counts[last + lag, column] for column, lag in problem.lags]
        first = last + 1 - problem.model.order
        unbroken = census.paired or problem.elapsed[last] - problem.elapsed[first] == last - first
        if unbroken and not np.isnan(state).any():
            break
    return Draws(parameters, np.tile(state, (len(rows), 1)), noise, 0 * noise, last)
