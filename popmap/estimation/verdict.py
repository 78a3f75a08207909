"""The fitted model's equilibria, and how sure the counts make the verdict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from popmap.dynamics.equilibria.find import Labelled, searching
from popmap.engine.lanes import Array
from popmap.errors import PopmapError
from popmap.estimation.equilibrium import positive_equilibria, primary_equilibrium
from popmap.estimation.problem import FitProblem, LeastSquares
from popmap.estimation.records import Bootstrap, Fit
from popmap.estimation.solver import Optimum, descend
from popmap.estimation.uncertainty import MANY_COUNTS, Uncertainty
from popmap.model.grid import prepare

REPLICATES = 200
_TIME_LIMIT = 10  # seconds for one model's equilibria, as in `stability`
_MOST_COST = 150  # beyond this, fitting again 200 times is left for the user to ask for


def with_verdict(
    fit: Fit,
    objective: LeastSquares,
    optimum: Optimum,
    uncertainty: Uncertainty,
    count: int | None,
    seed: int,
    progress: Callable[[float], None],
) -> Fit:
    problem, variables = objective.problem, fit.model.variables
    if not fit.model.autonomous:
        return _remark(fit, "The rule changes with time, so it has no equilibria to judge.")
    tied = bool(uncertainty.undetermined) and optimum.sse <= objective.least_sse
    many = len(objective.rows) >= MANY_COUNTS
    slow = count is None and bool(uncertainty.undetermined if many else objective.cost > _MOST_COST)
    if tied or slow:
        count = 0
    elif count is None:
        count = REPLICATES
    drawn = np.empty((0, 0))
    with searching(prepare(fit.model, {}, start="given"), _TIME_LIMIT) as collect:
        if count:  # while other processes find the equilibria
            drawn = replicates(objective, optimum, uncertainty, count, np.random.default_rng(seed), progress)
        fit = _with_fixed_points(fit, collect)
    free = len(problem.parameters)
    fit, known = _with_equilibrium(fit, problem, optimum.values[:free])

    if tied:
        fit = replace(fit, verdict=fit.verdict and "undecided")
        return _remark(fit, "Other values fit just as well, and they may give another verdict.")
    if fit.undetermined:
        fit = _remark(fit, "The verdict is for the values shown. Others fit as well, and may give another.")
    if slow:
        return _remark(
            fit, f"The bootstrap would be slow here; --bootstrap {REPLICATES} runs it all the same."
        )
    if not count:
        return fit
    drawn = drawn[~np.isnan(drawn).any(axis=1), :free]
    if len(drawn) < 0.9 * count:
        return _remark(
            fit, f"{count - len(drawn)} of {count} bootstrap replicates failed, so none is reported."
        )
    states, stable = positive_equilibria(problem, drawn, known)
    states = states[~np.isnan(states).any(axis=1)]
    intervals = None
    if len(states) >= max(len(drawn) / 2, 2):
        ends = np.quantile(states, [0.025, 0.975], axis=0, method="weibull").T.tolist()
        intervals = {variable: (low, high) for variable, (low, high) in zip(variables, ends, strict=True)}
    shares = len(states) / len(drawn), float(stable.mean())
    return replace(fit, bootstrap=Bootstrap(len(drawn), count - len(drawn), *shares, intervals))


def _with_fixed_points(fit: Fit, collect: Callable[[], Labelled]) -> Fit:
    try:
        equilibria = collect().results[0]
    except PopmapError as error:
        return _remark(fit, f"The equilibria could not be found. {error}")
    for continuum in equilibria.continua[:1]:
        fit = _remark(fit, f"The fitted model has a continuum of equilibria: {continuum.description}.")
    return replace(fit, fixed_points=equilibria.fixed_points, completeness=equilibria.completeness)


def _with_equilibrium(fit: Fit, problem: FitProblem, parameters: Array) -> tuple[Fit, list[list[float]]]:
    """Choose among the listed fixed points, so that the conclusion agrees with them. Also returns seeds.

    Floating point is asked only if none of them will do, and it never gives a verdict.
    """
    points = [p for p in fit.fixed_points or () if all(0 < x < np.inf for x in p.state.values())]
    known = [list(point.state.values()) for point in points]
    if (index := primary_equilibrium(problem, parameters, known)) is not None:
        state = np.array(known[index])
        fit = replace(fit, equilibrium=points[index].state, verdict=points[index].verdict)
    else:
        state = positive_equilibria(problem, parameters[None], known)[0][0]
        if np.isnan(state).any():
            return fit, known
        known.append(state.tolist())
        near = dict(zip(fit.model.variables, known[-1], strict=True))
        fit = replace(fit, equilibrium=near, verdict="undecided")
    counts = problem.census.counts[:, : len(state)]
    if np.any((state > 2 * np.fmax.reduce(counts)) | (state < np.fmin.reduce(counts) / 2)):
        fit = _remark(fit, "The equilibrium lies far outside the counts, so it rests on the model's shape.")
    return fit, known


def _remark(fit: Fit, remark: str) -> Fit:
    return replace(fit, remarks=(*fit.remarks, remark))


def replicates(
    objective: LeastSquares,
    optimum: Optimum,
    uncertainty: Uncertainty,
    count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Array:
    """Fit again to the predictions plus resampled residuals: a row of unknowns each, NaN where it failed.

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

    results, noise = np.full((count, len(start)), np.nan), np.empty(len(residuals))
    for replicate in range(count):
        draws = rng.random(max(map(len, groups)))
        for group in groups:
            noise[group] = residuals[group[(draws[: len(group)] * len(group)).astype(int)]]
        noise *= np.sqrt(len(noise) / rng.chisquare(uncertainty.freedom))
        if linear:
            moved = centre + uncertainty.response @ noise / stretch
            results[replicate] = objective.unknowns.decode(moved, units)[0]
        else:
            refit = descend(objective, start, tolerance=1e-5, evaluations=40, observed=predicted + noise)
            results[replicate] = refit.values if refit.sse < np.inf else np.nan
        progress((replicate + 1) / count)
    return results
