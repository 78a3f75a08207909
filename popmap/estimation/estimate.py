"""Fits one model: the search, its uncertainty, the best start and the verdict."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from popmap.data.cells import on_lines
from popmap.engine.lanes import Array
from popmap.errors import ComputationError, InputError
from popmap.estimation.problem import OneStep, Problem, Subject
from popmap.estimation.result import Fit, Interval, Start
from popmap.estimation.scales import draw
from popmap.estimation.search import best_starts, search_steps, search_trajectory
from popmap.estimation.solver import Solution
from popmap.estimation.trajectory import Trajectory, flow_curve, require_orbit, simulate
from popmap.estimation.uncertainty import Uncertainty, assess, critical_t, interval
from popmap.estimation.verdict import with_verdict
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.model.values import read_constant


def estimate(
    subject: Subject, method: str, bootstrap: int | None, seed: int, progress: Callable[[float], None]
) -> Fit:
    # The search has a seed of its own, so that --seed moves only the bootstrap.
    rng = np.random.default_rng(0)
    problem, found = _search(subject, method, rng)
    progress(0.3)
    solution, uncertainty = assess(problem, found[0])
    names = subject.parameters.names
    undetermined = {
        names[i]: reason for i, reason in sorted(uncertainty.undetermined.items()) if i < len(names)
    }
    errors: dict[str, float | None] = dict.fromkeys(subject.model.parameter_names)
    intervals: dict[str, Interval | None] = dict.fromkeys(subject.model.parameter_names)
    for i, key in enumerate(names):
        if key not in undetermined:
            errors[key], intervals[key] = (
                float(uncertainty.errors[i]),
                interval(problem, solution, uncertainty, i),
            )
    progress(0.4)

    exact = dict(zip(names, map(read_constant, solution.values.tolist()), strict=False)) | dict(subject.held)
    model = replace(
        subject.model,
        parameters=tuple(replace(p, default=exact[p.name]) for p in subject.model.parameters),
        description=f"{subject.model.name}, fitted to {os.path.basename(subject.census.source)}",
        compare=False,
    )
    predicted, residuals, simulated = np.full((3, *subject.census.counts.shape), np.nan)
    predicted[problem.rows, problem.columns] = problem.predict(solution.values)[0]
    residuals[problem.rows, problem.columns] = problem.observed - problem.fitted(solution.values)[0]
    remarks = list(_doubts(problem, solution, uncertainty, found[1:], intervals, residuals))
    begun = _starts(problem, solution, model, rng, simulated, remarks)
    progress(0.5)
    fit = Fit(
        model=_starting_from(model, begun[0] if begun else None, subject),
        parameters={key: as_float(exact[key]) for key in model.parameter_names},
        held=tuple(subject.held),
        standard_errors=errors,
        intervals=intervals,
        undetermined=undetermined,
        observations=len(problem.rows),
        sse=solution.sse,
        aicc=aicc(max(solution.sse, problem.least_sse), len(problem.rows), len(solution.values)),
        predicted=predicted,
        residuals=residuals,
        simulated=simulated,
        curve=flow_curve(problem, solution.values) if isinstance(problem, Trajectory) else None,
        starts=tuple(begun),
        remarks=tuple(remarks),
    )
    return with_verdict(fit, problem, solution, uncertainty, bootstrap, seed, lambda x: progress(0.5 + x / 2))


def aicc(sse: float, observations: int, unknowns: int) -> float | None:
    """Akaike's criterion for small samples, with Gaussian errors whose variance is one more unknown."""
    n, k = observations, unknowns + 1
    if n <= k + 1:
        return None
    return n * (math.log(2 * math.pi * max(sse / n, 5e-324)) + 1) + 2 * k + 2 * k * (k + 1) / (n - k - 1)


def _search(subject: Subject, method: str, rng: np.random.Generator) -> tuple[Problem, list[Solution]]:
    if method == "trajectory":
        require_orbit(subject)
    problem = OneStep.of(subject) if method == "step" else Trajectory.of(subject)
    have, need = len(problem.rows), len(problem.unknowns)
    if have <= need:
        what = "counts" if method == "trajectory" else "pairs of counts"
        held = " or hold a parameter fixed with its flag" if len(subject.parameters) > 1 else ""
        raise InputError(
            f"Too few counts: {need} unknown{'s' * (need != 1)} need{'s' * (need == 1)} at least {need + 1} "
            f"{what}, and {subject.census.source} gives {have}. Add counts{held}."
        )
    found = search_steps(problem, rng) if isinstance(problem, OneStep) else search_trajectory(problem, rng)
    if not found:
        raise ComputationError(_why_none(problem, rng))
    return problem, found


def _why_none(problem: Problem, rng: np.random.Generator) -> str:
    subject = problem.subject
    trials = [values for values in draw(subject, 50, rng) if subject.parameters.allow(values)]
    if not trials:
        return "No values were found that meet the model's assumptions. Check that they can all hold."
    if not any(map(problem.sound, trials)):
        return (
            "Rounding errors swamp the formula at every value tried, as when 1 is added to 1e-17. "
            "Write it another way, or hold its parameters at less extreme values."
        )
    wanted, advice = (
        ("positive", "Try --error additive or another model")
        if subject.log
        else ("finite", "Try another model")
    )
    if isinstance(problem, OneStep):
        never = np.all([~np.isfinite(problem.fitted(values)[0]) for values in trials[:10]], axis=0)
        if never.any():
            lines = np.unique(subject.census.lines[problem.rows[never] - (not subject.census.paired)])
            return f"The model gives no {wanted} prediction from {on_lines(lines.tolist())}. {advice}."
    return f"No values were found that keep the model {wanted} for all the counts. {advice}."


def _doubts(
    problem: Problem,
    best: Solution,
    uncertainty: Uncertainty,
    rivals: list[Solution],
    intervals: dict[str, Interval | None],
    residuals: Array,
) -> Iterator[str]:
    noise = problem.subject.rounding.share(best.values[: len(problem.subject.parameters)]) * problem.unit
    if best.sse <= max(problem.least_sse, len(problem.rows) * noise**2):
        yield "The model fits exactly, so its errors and AICc reflect rounding and not the counts."
        return
    if not best.converged and not uncertainty.undetermined:
        yield "The search stopped before it settled, so a better fit may exist."
    limits = [(u, ends) for u in problem.subject.parameters.each if (ends := intervals[u.name])]
    open_ended = [
        f"{unknown.name} from {' or '.join(sides)}"
        for unknown, (low, high) in limits
        if (sides := ["below"] * (low == unknown.low) + ["above"] * (high == unknown.high))
    ]
    if open_ended:
        yield f"At the 95% level the counts do not limit {', nor '.join(open_ended)}."
    close = best.sse + critical_t(uncertainty) ** 2 * uncertainty.variance
    for rival in (each for each in rivals if each.sse < close and not uncertainty.undetermined):
        values = dict(zip(problem.unknowns.names, rival.values.tolist(), strict=True))
        if any(not low <= values[unknown.name] <= high for unknown, (low, high) in limits):
            shown = ", ".join(f"{unknown.name} = {values[unknown.name]:.4g}" for unknown, _ in limits)
            yield f"Outside these intervals, {shown} fits almost as well (SSE {rival.sse:.6g})."
            break
    columns = np.unique(problem.columns)
    spreads = np.sqrt(np.nanmean(residuals[:, columns] ** 2, axis=0))
    if spreads.max() > 3 * spreads.min():
        yield (
            "The states' residuals differ more than threefold in size, but the errors assume one size."
            + " --error log may suit these counts better." * (not problem.subject.log)
        )
    about_mean = sum(
        np.var(problem.observed[problem.columns == c]) * np.sum(problem.columns == c) for c in columns
    )
    if best.sse > 1.5 * about_mean:
        yield "The model predicts the counts worse than their mean does, so its verdict says little."


def _starts(
    problem: Problem,
    solution: Solution,
    model: Model,
    rng: np.random.Generator,
    simulated: Array,
    remarks: list[str],
) -> list[Start]:
    subject = problem.subject
    if subject.census.paired:
        return []
    if isinstance(problem, Trajectory):
        orbits = [(problem, solution.values)]
    else:
        try:
            require_orbit(subject)
        except InputError as error:
            remarks.append(f"No start was fitted. {error}")
            return []
        orbits = best_starts(subject, model, rng)
        if len(orbits) < len(subject.census.labels):
            remarks.append("No start was found from which the fitted model lasts through the whole series.")
    followed = [simulate(orbit, values, simulated) for orbit, values in orbits]
    if any(sensitive for _, sensitive in followed):
        remarks.append(
            "The fitted orbit is very sensitive to its start, so "
            + (
                "a better fit may exist, and the errors are too small. --method step is surer."
                if isinstance(problem, Trajectory)
                else "the start given is only the best that was found."
            )
        )
    return [start for found, _ in followed for start in found]


def _starting_from(model: Model, start: Start | None, subject: Subject) -> Model:
    """The model with the fitted start, or else the first count. Its old start may be in other units."""
    initial = {}
    for column, variable in enumerate(model.variables):
        if start:
            flags = [model.start_name(variable, row) for row in range(model.order)]
            values = [start.values.get(flag, start.state[variable]) for flag in flags]
        else:
            counts = subject.census.counts[:, column]
            values = counts[~np.isnan(counts)][:1].tolist()
        initial[variable] = tuple(map(read_constant, values))
    return replace(model, initial=initial)
