"""Fits one model by least squares: the search, its uncertainty, the best start and the verdict."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from popmap.data.cells import on_lines
from popmap.engine.lanes import Array
from popmap.errors import ComputationError, InputError, counted
from popmap.estimation.bootstrap import as_draws, replicates
from popmap.estimation.influence import autocorrelation
from popmap.estimation.options import Options
from popmap.estimation.problem import FitProblem, LeastSquares, OneStep
from popmap.estimation.records import Fit, Interval, Start
from popmap.estimation.scales import draw
from popmap.estimation.search import best_starts, search_steps, search_trajectory
from popmap.estimation.solver import Optimum
from popmap.estimation.trajectory import Trajectory, flow_curve, require_orbit, simulate
from popmap.estimation.uncertainty import MANY_COUNTS, Uncertainty, assess, critical_t, interval
from popmap.estimation.verdict import Depth, remark, with_verdict
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.model.values import read_constant

REPLICATES = 200
_MOST_COST = 150  # beyond this, fitting again 200 times is left for the user to ask for


class Estimate(NamedTuple):
    """A fit that is ready to be ranked. `finish(fit, depth, progress)` does the rest, which takes longer."""

    problem: FitProblem
    fit: Fit
    savings: Array
    finish: Callable[[Fit, Depth, Callable[[float], None]], Fit]


def estimate(problem: FitProblem, options: Options) -> Estimate:
    # The search has a seed of its own, so that --seed moves only the bootstrap.
    rng = np.random.default_rng(0)
    objective, optima = _search(problem, str(options.method), rng)
    optimum, uncertainty = assess(objective, optima[0])
    names = problem.parameters.names
    undetermined = {
        names[i]: reason for i, reason in sorted(uncertainty.undetermined.items()) if i < len(names)
    }
    shown = [key for key in problem.model.parameter_names if key not in problem.covariates]
    errors: dict[str, float | None] = dict.fromkeys(shown)
    intervals: dict[str, Interval | None] = dict.fromkeys(shown)
    for i, key in enumerate(names):
        if key not in undetermined:
            errors[key] = float(uncertainty.errors[i])
            intervals[key] = interval(objective, optimum, uncertainty, i)

    model = fitted_model(problem, optimum.values)
    values = {p.name: as_float(p.default) for p in model.parameters if p.default}
    predicted, residuals, leverages = np.full((3, *problem.census.counts.shape), np.nan)
    cells = objective.rows, objective.columns
    predicted[cells] = objective.predict(optimum.values)[0]
    residuals[cells] = objective.observed - objective.fitted(optimum.values)[0]
    leverages[cells] = np.sum(uncertainty.patterns**2, axis=0)
    exact = _is_exact(objective, optimum)
    fit = Fit(
        model=_starting_from(model, None, problem),
        parameters={key: values[key] for key in shown},
        held=tuple(problem.held),
        standard_errors=errors,
        intervals=intervals,
        undetermined=undetermined,
        observations=len(objective.rows),
        sse=optimum.sse,
        aicc=aicc(max(optimum.sse, objective.least_sse), len(objective.rows), len(optimum.values)),
        predicted=predicted,
        residuals=residuals,
        simulated=np.full(predicted.shape, np.nan),
        curve=None,
        starts=(),
        remarks=tuple(_doubts(objective, optimum, uncertainty, optima[1:], intervals, residuals)),
        covariates={key: values[key] for key in problem.covariates},
        residual_autocorrelation=None if exact else autocorrelation(problem.census, residuals),
    )
    finish = partial(_finish, objective, optimum, uncertainty, options, rng)
    return Estimate(problem, fit, savings(residuals * (not exact), leverages), finish)


def _finish(
    objective: LeastSquares,
    optimum: Optimum,
    uncertainty: Uncertainty,
    options: Options,
    rng: np.random.Generator,
    fit: Fit,
    depth: Depth,
    progress: Callable[[float], None],
) -> Fit:
    problem, count = objective.problem, REPLICATES if options.bootstrap is None else options.bootstrap
    resample = partial(
        replicates, objective, optimum, uncertainty, count, np.random.default_rng(options.seed), progress
    )
    if depth == "draws":
        rows = resample() if count else np.array([[*optimum.values, math.sqrt(uncertainty.variance)]])
        sound = rows[~np.isnan(rows).any(axis=1)]
        if len(sound) < 0.9 * len(rows):
            return remark(
                fit, f"{count - len(sound)} of {count} bootstrap replicates failed, so none is used."
            )
        return replace(fit, draws=as_draws(objective, optimum, sound))

    simulated, remarks = np.full(fit.predicted.shape, np.nan), list(fit.remarks)
    begun = _starts(objective, optimum, fit.model, rng, simulated, remarks)
    start = begun[0] if begun else None
    if start and start.vanishing and not isinstance(objective, Trajectory):
        start = None  # the values were fitted without it
    fit = replace(
        fit,
        model=_starting_from(fit.model, start, problem),
        simulated=simulated,
        curve=flow_curve(objective, optimum.values) if isinstance(objective, Trajectory) else None,
        starts=tuple(begun),
        remarks=tuple(remarks),
    )
    tied = bool(uncertainty.undetermined) and optimum.sse <= objective.least_sse
    many = len(objective.rows) >= MANY_COUNTS
    slow = options.bootstrap is None and bool(
        uncertainty.undetermined if many else objective.cost > _MOST_COST
    )
    wanted = count and not (tied or slow)
    parameters = optimum.values[: len(problem.parameters)]
    fit = with_verdict(fit, problem, parameters, resample if wanted else None, depth, tied)
    if slow and not tied and fit.model.autonomous:
        return remark(
            fit, f"The bootstrap would be slow here; --bootstrap {REPLICATES} runs it all the same."
        )
    return fit


def fitted_model(problem: FitProblem, values: Array) -> Model:
    """The model with these values of the free parameters, and all others, for its defaults."""
    exact = dict(zip(problem.parameters.names, map(read_constant, values.tolist()), strict=False))
    exact |= {**problem.held, **problem.covariates}
    return replace(
        problem.model,
        parameters=tuple(replace(p, default=exact[p.name]) for p in problem.model.parameters),
        description=f"{problem.model.name}, fitted to {os.path.basename(problem.census.source)}",
        compare=False,
    )


def savings(residuals: Array, leverages: Array | float = 0.0) -> Array:
    """For each row, about the share of the sum of squares that fitting without it would save."""
    saved = np.nansum(residuals**2 / np.maximum(1 - leverages, 0.01), axis=1)
    return np.minimum(saved / (np.nansum(residuals**2) or 1.0), 0.999)


def aicc(sse: float, observations: int, unknowns: int) -> float | None:
    """With Gaussian errors, whose variance is one more unknown."""
    deviance = observations * (math.log(2 * math.pi * max(sse / observations, 5e-324)) + 1)
    return corrected_aic(deviance, observations, unknowns + 1)


def corrected_aic(deviance: float, n: int, k: int) -> float | None:
    """Akaike's criterion for small samples: n observations, and k unknowns."""
    return deviance + 2 * k + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None


def _search(problem: FitProblem, method: str, rng: np.random.Generator) -> tuple[LeastSquares, list[Optimum]]:
    if method == "trajectory":
        require_orbit(problem)
    objective = OneStep.of(problem) if method == "step" else Trajectory.of(problem)
    have, need = len(objective.rows), len(objective.unknowns)
    if have <= need:
        what = "counts" if method == "trajectory" else "pairs of counts"
        held = " or hold a parameter fixed with its flag" if len(problem.parameters) > 1 else ""
        raise InputError(
            f"Too few counts: {counted(need, 'unknown')} {'needs' if need == 1 else 'need'} at least "
            f"{need + 1} {what}, and {problem.census.source} gives {have}. Add counts{held}."
        )
    optima = (
        search_steps(objective, rng) if isinstance(objective, OneStep) else search_trajectory(objective, rng)
    )
    if not optima:
        raise ComputationError(_why_none(objective, rng))
    return objective, optima


def _why_none(objective: LeastSquares, rng: np.random.Generator) -> str:
    problem = objective.problem
    trials = [values for values in draw(problem, 50, rng) if problem.parameters.allow(values)]
    if not trials:
        return "No values were found that meet the model's assumptions. Check that they can all hold."
    if not any(map(objective.sound, trials)):
        return (
            "Rounding errors swamp the formula at every value tried, as when 1 is added to 1e-17. "
            "Write it another way, or hold its parameters at less extreme values."
        )
    wanted, advice = "finite", "Try another model"
    if problem.log:
        wanted, advice = "positive", "Try --error additive or another model"
    if isinstance(objective, OneStep):
        never = np.all([~np.isfinite(objective.fitted(values)[0]) for values in trials[:10]], axis=0)
        if never.any():
            lines = np.unique(problem.census.lines[objective.rows[never] - (not problem.census.paired)])
            return f"The model gives no {wanted} prediction from {on_lines(lines.tolist())}. {advice}."
    return f"No values were found that keep the model {wanted} for all the counts. {advice}."


def _is_exact(objective: LeastSquares, best: Optimum) -> bool:
    problem = objective.problem
    noise = problem.rounding.share(best.values[: len(problem.parameters)]) * objective.unit
    return best.sse <= max(objective.least_sse, len(objective.rows) * noise**2)


def _doubts(
    objective: LeastSquares,
    best: Optimum,
    uncertainty: Uncertainty,
    rivals: list[Optimum],
    intervals: dict[str, Interval | None],
    residuals: Array,
) -> Iterator[str]:
    if _is_exact(objective, best):
        yield "The model fits exactly, so its errors and AICc reflect rounding and not the counts."
        return
    if not best.converged and not uncertainty.undetermined:
        yield "The search stopped before it settled, so a better fit may exist."
    limits = [(u, ends) for u in objective.problem.parameters.members if (ends := intervals[u.name])]
    open_ended = [
        f"{unknown.name} from {' or '.join(sides)}"
        for unknown, (low, high) in limits
        if (sides := (["below"] if low == unknown.low else []) + (["above"] if high == unknown.high else []))
    ]
    if open_ended:
        yield f"At the 95% level the counts do not limit {', nor '.join(open_ended)}."
    close = best.sse + critical_t(uncertainty) ** 2 * uncertainty.variance
    for rival in (rival for rival in rivals if rival.sse < close and not uncertainty.undetermined):
        values = dict(zip(objective.unknowns.names, rival.values.tolist(), strict=True))
        if any(not low <= values[unknown.name] <= high for unknown, (low, high) in limits):
            shown = ", ".join(f"{unknown.name} = {values[unknown.name]:.4g}" for unknown, _ in limits)
            yield f"Outside these intervals, {shown} fits almost as well (SSE {rival.sse:.6g})."
            break
    columns = np.unique(objective.columns)
    spreads = np.sqrt(np.nanmean(residuals[:, columns] ** 2, axis=0))
    if spreads.max() > 3 * spreads.min():
        advice = "" if objective.problem.log else " --error log may suit these counts better."
        sizes = "The states' residuals differ more than threefold in size, but the errors assume one size."
        yield sizes + advice
    about_mean = sum(
        np.var(objective.observed[objective.columns == c]) * np.sum(objective.columns == c) for c in columns
    )
    if best.sse > 1.5 * about_mean:
        yield "The model predicts the counts worse than their mean does, so its verdict says little."


def _starts(
    objective: LeastSquares,
    optimum: Optimum,
    model: Model,
    rng: np.random.Generator,
    simulated: Array,
    remarks: list[str],
) -> list[Start]:
    problem = objective.problem
    if problem.census.paired:
        return []
    if isinstance(objective, Trajectory):
        orbits = [(objective, optimum.values)]
    else:
        try:
            require_orbit(problem)
        except InputError as error:
            remarks.append(f"No start was fitted. {error}")
            return []
        orbits = best_starts(problem, model, rng)
        if len(orbits) < len(problem.census.labels):
            remarks.append("No start was found from which the fitted model lasts through the whole series.")
    followed = [simulate(orbit, values, simulated) for orbit, values in orbits]
    begun = [start for starts, _ in followed for start in starts]
    if any(start.vanishing for start in begun):
        remarks.append(
            "The best orbit starts next to 0, far below the counts. That only delays its rise, and is no "
            "estimate of the first size."
        )
    if any(sensitive for _, sensitive in followed):
        doubt = "the start given is only the best that was found."
        if isinstance(objective, Trajectory):
            doubt = "a better fit may exist, and the errors are too small. --method step is surer."
        remarks.append(f"The fitted orbit is very sensitive to its start, so {doubt}")
    return begun


def _starting_from(model: Model, start: Start | None, problem: FitProblem) -> Model:
    """The model with the fitted start, or else the first count. Its old start may be in other units."""
    initial = {}
    for column, variable in enumerate(model.variables):
        if start:
            flags = [model.start_name(variable, row) for row in range(model.order)]
            values = [start.values.get(flag, start.state[variable]) for flag in flags]
        else:
            counts = problem.census.counts[:, column]
            values = counts[~np.isnan(counts)][:1].tolist()
        initial[variable] = tuple(map(read_constant, values))
    return replace(model, initial=initial)
