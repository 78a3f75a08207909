"""Fits one model: the search, its uncertainty, the best start and the verdict."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from popmap.data.cells import on_lines
from popmap.engine.lanes import Array
from popmap.errors import ComputationError, InputError, counted
from popmap.estimation.problem import FitProblem, LeastSquares, OneStep
from popmap.estimation.records import Fit, Interval, Start
from popmap.estimation.scales import draw
from popmap.estimation.search import best_starts, search_steps, search_trajectory
from popmap.estimation.solver import Optimum
from popmap.estimation.trajectory import Trajectory, flow_curve, require_orbit, simulate
from popmap.estimation.uncertainty import Uncertainty, assess, critical_t, interval
from popmap.estimation.verdict import with_verdict
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.model.values import read_constant


def estimate(
    problem: FitProblem, method: str, bootstrap: int | None, seed: int, progress: Callable[[float], None]
) -> Fit:
    # The search has a seed of its own, so that --seed moves only the bootstrap.
    rng = np.random.default_rng(0)
    objective, optima = _search(problem, method, rng)
    progress(0.3)
    optimum, uncertainty = assess(objective, optima[0])
    names = problem.parameters.names
    undetermined = {
        names[i]: reason for i, reason in sorted(uncertainty.undetermined.items()) if i < len(names)
    }
    errors: dict[str, float | None] = dict.fromkeys(problem.model.parameter_names)
    intervals: dict[str, Interval | None] = dict.fromkeys(problem.model.parameter_names)
    for i, key in enumerate(names):
        if key not in undetermined:
            errors[key] = float(uncertainty.errors[i])
            intervals[key] = interval(objective, optimum, uncertainty, i)
    progress(0.4)

    exact = dict(zip(names, map(read_constant, optimum.values.tolist()), strict=False)) | dict(problem.held)
    model = replace(
        problem.model,
        parameters=tuple(replace(p, default=exact[p.name]) for p in problem.model.parameters),
        description=f"{problem.model.name}, fitted to {os.path.basename(problem.census.source)}",
        compare=False,
    )
    predicted, residuals, simulated = np.full((3, *problem.census.counts.shape), np.nan)
    predicted[objective.rows, objective.columns] = objective.predict(optimum.values)[0]
    residuals[objective.rows, objective.columns] = objective.observed - objective.fitted(optimum.values)[0]
    remarks = list(_doubts(objective, optimum, uncertainty, optima[1:], intervals, residuals))
    begun = _starts(objective, optimum, model, rng, simulated, remarks)
    progress(0.5)
    fit = Fit(
        model=_starting_from(model, begun[0] if begun else None, problem),
        parameters={key: as_float(exact[key]) for key in model.parameter_names},
        held=tuple(problem.held),
        standard_errors=errors,
        intervals=intervals,
        undetermined=undetermined,
        observations=len(objective.rows),
        sse=optimum.sse,
        aicc=aicc(max(optimum.sse, objective.least_sse), len(objective.rows), len(optimum.values)),
        predicted=predicted,
        residuals=residuals,
        simulated=simulated,
        curve=flow_curve(objective, optimum.values) if isinstance(objective, Trajectory) else None,
        starts=tuple(begun),
        remarks=tuple(remarks),
    )
    return with_verdict(
        fit, objective, optimum, uncertainty, bootstrap, seed, lambda x: progress(0.5 + x / 2)
    )


def aicc(sse: float, observations: int, unknowns: int) -> float | None:
    """Akaike's criterion for small samples, with Gaussian errors whose variance is one more unknown."""
    n, k = observations, unknowns + 1
    if n <= k + 1:
        return None
    return n * (math.log(2 * math.pi * max(sse / n, 5e-324)) + 1) + 2 * k + 2 * k * (k + 1) / (n - k - 1)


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


def _doubts(
    objective: LeastSquares,
    best: Optimum,
    uncertainty: Uncertainty,
    rivals: list[Optimum],
    intervals: dict[str, Interval | None],
    residuals: Array,
) -> Iterator[str]:
    noise = (
        objective.problem.rounding.share(best.values[: len(objective.problem.parameters)]) * objective.unit
    )
    if best.sse <= max(objective.least_sse, len(objective.rows) * noise**2):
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
    if any(sensitive for _, sensitive in followed):
        doubt = "the start given is only the best that was found."
        if isinstance(objective, Trajectory):
            doubt = "a better fit may exist, and the errors are too small. --method step is surer."
        remarks.append(f"The fitted orbit is very sensitive to its start, so {doubt}")
    return [start for starts, _ in followed for start in starts]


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
