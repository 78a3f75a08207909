"""The fitted model's equilibria, and how sure the counts make the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from popmap.dynamics.equilibria.find import equilibria_at, searching
from popmap.dynamics.equilibria.records import Equilibria
from popmap.engine.lanes import Array
from popmap.errors import PopmapError
from popmap.estimation.equilibrium import positive_equilibria, primary_equilibrium
from popmap.estimation.problem import FitProblem
from popmap.estimation.records import Bootstrap, Fit
from popmap.model.grid import prepare

# How far a fit is followed up: to its verdict, with or without closed forms, or to draws for other work.
Depth = Literal["formulas", "verdict", "draws"]
_TIME_LIMIT = 10  # seconds for one model's equilibria, as in `stability`


def with_verdict(
    fit: Fit,
    problem: FitProblem,
    parameters: Array,
    resample: Callable[[], Array] | None,
    depth: Depth,
    tied: bool = False,
) -> Fit:
    """`resample` gives rows of likely unknowns, NaN where one failed. `tied`: many values fit exactly."""
    variables = fit.model.variables
    if not fit.model.autonomous:
        return remark(fit, "The rule changes with time, so it has no equilibria to judge.")
    grid = prepare(fit.model, {}, start="given")
    if depth == "formulas":
        with searching(grid, _TIME_LIMIT) as collect:
            drawn = resample() if resample else None  # while other processes find the equilibria
            fit = _with_fixed_points(fit, lambda: collect().results)
    else:
        drawn = resample() if resample else None
        fit = _with_fixed_points(fit, lambda: equilibria_at(grid, 1, _TIME_LIMIT))
    fit, known = with_equilibrium(fit, problem, parameters)

    if tied:
        fit = replace(fit, verdict=fit.verdict and "undecided")
        return remark(fit, "Other values fit just as well, and they may give another verdict.")
    if fit.undetermined:
        fit = remark(fit, "The verdict is for the values shown. Others fit as well, and may give another.")
    if drawn is None:
        return fit
    count, drawn = len(drawn), drawn[~np.isnan(drawn).any(axis=1), : len(parameters)]
    if len(drawn) < 0.9 * count:
        return remark(
            fit, f"{count - len(drawn)} of {count} bootstrap replicates failed, so none is reported."
        )
    states, stable = positive_equilibria(problem, drawn, known)
    states = states[~np.isnan(states).any(axis=1)]
    intervals = None
    if len(states) >= max(len(drawn) / 2, 2):
        ends = np.quantile(states, [0.025, 0.975], axis=0, method="weibull").T.tolist()
        intervals = {variable: (low, high) for variable, (low, high) in zip(variables, ends, strict=True)}
        if any(
            not low <= (fit.equilibrium or {}).get(key, low) <= high
            for key, (low, high) in intervals.items()
            if high - low > 1e-6 * high
        ):
            fit = remark(
                fit,
                "The best fit's equilibrium lies outside the interval of the likely ones. Trust neither: the "
                "counts say little about where it is.",
            )
    shares = len(states) / len(drawn), float(stable.mean())
    return replace(fit, bootstrap=Bootstrap(len(drawn), count - len(drawn), *shares, intervals))


def _with_fixed_points(fit: Fit, collect: Callable[[], Sequence[Equilibria]]) -> Fit:
    try:
        equilibria = collect()[0]
    except PopmapError as error:
        return remark(fit, f"The equilibria could not be found. {error}")
    for continuum in equilibria.continua[:1]:
        fit = remark(fit, f"The fitted model has a continuum of equilibria: {continuum.description}.")
    return replace(fit, fixed_points=equilibria.fixed_points, completeness=equilibria.completeness)


def with_equilibrium(fit: Fit, problem: FitProblem, parameters: Array) -> tuple[Fit, list[list[float]]]:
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
        fit = remark(fit, "The equilibrium lies far outside the counts, so it rests on the model's shape.")
    return fit, known


def remark(fit: Fit, remark: str) -> Fit:
    return replace(fit, remarks=(*fit.remarks, remark))
