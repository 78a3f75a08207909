"""One model's state-space fit: its peaks, its intervals, the true sizes and the verdict."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from popmap.engine.lanes import Array
from popmap.errors import ComputationError, InputError, counted
from popmap.estimation.estimate import Estimate, corrected_aic, fitted_model, savings
from popmap.estimation.influence import autocorrelation
from popmap.estimation.options import Options
from popmap.estimation.problem import FitProblem, OneStep
from popmap.estimation.records import Draws, Fit, Interval, Mode
from popmap.estimation.search import search_steps
from popmap.estimation.solver import Optimum
from popmap.estimation.state_space.averaging import Sample, average
from popmap.estimation.state_space.filtering import FINE, LEAST_SD, MEDIUM, StateSpace
from popmap.estimation.state_space.modes import RIVAL, Survey, polish, survey
from popmap.estimation.uncertainty import assess
from popmap.estimation.verdict import Depth, with_verdict
from popmap.model.constants import as_float
from popmap.model.values import read_constant

DRAWS = 2000
_BAND_DRAWS, _BAND_REPEATS = 200, 10
_TRUSTED, _USABLE = 200, 25  # independent draws that the averaging is worth
_MIDDLE = [0.025, 0.975]


@dataclass(frozen=True, eq=False)
class _Near(OneStep):
    """The rule at the true sizes, scored by the likelihood, so that `assess` can judge its parameters."""

    score: Callable[[Array], float] = field(default=float)

    def sse(self, values: Array) -> float:
        return self.score(values)


def estimate(problem: FitProblem, options: Options) -> Estimate:
    space = StateSpace(problem, options.error == "poisson", options.stationary)
    problem.require_covariates()
    have, need = len(space.scored), len(problem.parameters) + 2 - space.poisson
    if have <= need:
        raise InputError(
            f"Too few counts: {counted(need, 'unknown')}, the noise among them, need at least {need + 1} "
            f"counts{'' if space.stationary else ' after the first'}, and {problem.census.source} gives "
            f"{have}. Add counts, or use --method step."
        )
    rng = np.random.default_rng(0)  # its own seed, so that --seed moves only what is drawn from the result
    found = survey(space, _guesses(problem, rng), rng)
    if not found.peaks:
        raise ComputationError(
            "No values were found at which it has a long-run distribution: that needs an equilibrium that "
            "pushes back. Leave out --stationary."
            if space.stationary
            else "No values were found that meet its assumptions and can be computed. Try another model."
        )
    fit = _best_fit(found)
    return Estimate(
        problem,
        fit,
        savings(_evened(space, fit.residuals, fit.predicted) * (not _is_exact(fit))),
        partial(_finish, found, options),
    )


def _guesses(problem: FitProblem, rng: np.random.Generator) -> list[Optimum]:
    census = problem.census
    counts = np.where(census.counts == 0, 0.5, census.counts)
    objective = OneStep.of(replace(problem, census=replace(census, counts=counts)))
    return search_steps(objective, rng) if len(objective.rows) > len(problem.parameters) else []


def _on_rows(space: StateSpace, by_step: Array) -> Array:
    """From a value for each step, one for each row of the census."""
    rows, values = np.array([step.row for step in space.steps]), np.full(len(space.problem.elapsed), np.nan)
    values[rows[rows >= 0]] = by_step[rows >= 0]
    return values


def _evened(space: StateSpace, residuals: Array, predicted: Array) -> Array:
    """A Poisson count's scatter grows with its size."""
    return residuals / np.sqrt(predicted) if space.poisson else residuals


def _best_fit(found: Survey) -> Fit:
    coordinates, peak = found.coordinates, found.peaks[0]
    space, problem = coordinates.space, coordinates.space.problem
    values = coordinates.values(peak.point[:, None])
    means, _, predicted = (part[:, 0] for part in space.smoothed(values, FINE))
    optimum, undetermined = _undetermined(found, values[:, 0], means)
    model = fitted_model(problem, optimum.values)
    scored = np.isin(np.arange(len(predicted)), space.scored)
    predicted = _on_rows(space, np.where(scored, np.exp(predicted), np.nan))[:, None]
    counts = problem.census.counts
    residuals = counts - predicted if space.poisson else np.log(counts / predicted)
    shocks, miscounts = np.where(values[-2:, 0] > 2 * LEAST_SD, values[-2:, 0], 0.0).tolist()
    parameters = {p.name: as_float(p.default) for p in model.parameters if p.default}
    free = problem.parameters.names
    rivals = []
    for other in found.peaks[1:]:
        if other.log_likelihood > peak.log_likelihood - RIVAL:
            *own, other_shocks, other_miscounts = coordinates.values(other.point[:, None])[:, 0].tolist()
            noise = other_shocks, None if space.poisson else other_miscounts
            rivals.append(Mode(dict(zip(free, own, strict=True)), *noise, other.log_likelihood))
    covariates = {key: parameters.pop(key) for key in problem.covariates}
    fit = Fit(
        model=replace(model, initial={model.variables[0]: (read_constant(math.exp(means[0])),)}),
        parameters=parameters,
        held=tuple(problem.held),
        standard_errors=dict.fromkeys(parameters),
        intervals=dict.fromkeys(parameters),
        undetermined=undetermined,
        observations=len(space.scored),
        sse=float(np.nansum(residuals**2)),
        aicc=corrected_aic(-2 * peak.log_likelihood, len(space.scored), len(peak.point)),
        predicted=predicted,
        residuals=residuals,
        simulated=np.full(counts.shape, np.nan),
        curve=None,
        starts=(),
        remarks=(),
        covariates=covariates,
        residual_autocorrelation=autocorrelation(problem.census, _evened(space, residuals, predicted)),
        process_sd=shocks,
        counting_sd=None if space.poisson else miscounts,
        log_likelihood=peak.log_likelihood,
        rival_modes=tuple(rivals),
        states=_on_rows(space, np.exp(means)),
    )
    if _is_exact(fit):
        fit = replace(fit, residual_autocorrelation=None, rival_modes=())
    return replace(fit, remarks=tuple(_doubts(fit, space, peak.converged)))


def _undetermined(found: Survey, values: Array, logs: Array) -> tuple[Optimum, dict[str, str]]:
    coordinates, peak = found.coordinates, found.peaks[0]
    space, problem = coordinates.space, coordinates.space.problem
    later = [i for i in space.scored if space.steps[i].drivers is not None]
    # True sizes that never leave the equilibrium would say nothing of the rule's shape.
    sizes = np.exp(np.where(np.isnan(space.logs), logs, space.logs))
    inputs = np.array([(sizes[i - 1], *(space.steps[i].drivers or ())) for i in later]).T
    targets = np.array([space.steps[i].row for i in later])
    least = len(later) * (values[-2:] @ values[-2:] + space.poisson * coordinates.poisson_sd**2 + LEAST_SD**2)

    def score(parameters: Array) -> float:
        height = space.log_likelihood(np.concatenate([parameters, values[-2:]])[:, None], FINE)[0]
        return float(least * np.exp(2 * (peak.log_likelihood - height) / len(later)))

    near = _Near(
        **vars(OneStep.at(problem, problem.rules, tuple(problem.drivers), inputs, targets)), score=score
    )
    origin = coordinates.values(peak.origin[:, None])[:-2, 0]
    optimum, uncertainty = assess(near, Optimum(values[:-2], float(least), origin, peak.converged))
    return optimum, {problem.parameters.names[i]: why for i, why in sorted(uncertainty.undetermined.items())}


def _is_exact(fit: Fit) -> bool:
    return fit.process_sd == fit.counting_sd == 0


def _doubts(fit: Fit, space: StateSpace, converged: bool) -> Iterator[str]:
    counts = space.problem.census.counts
    if skipped := np.sum(counts >= 0) - np.sum(~np.isnan(space.logs)):
        yield f"The fit begins at the first count above zero, so it omits {counted(int(skipped), 'zero')}."
    if _is_exact(fit):
        yield "The model fits exactly, so there is no noise to measure, and AICc reflects only rounding."
        return
    if not converged and not fit.undetermined:
        yield "The search stopped before it settled, so a better fit may exist."
    if fit.process_sd == 0 or fit.counting_sd == 0:
        lacking = "shocks: a process" if fit.process_sd == 0 else "miscounts: a counting"
        yield (
            f"The best fit has no {lacking} variance of zero. Short series often give that when both kinds "
            "of noise are at work, so go by the intervals, which allow for both."
        )
    for mode in fit.rival_modes:
        values = mode.parameters | {"process sd": mode.process_sd, "counting sd": mode.counting_sd}
        shown = ", ".join(f"{key} = {value:.4g}" for key, value in values.items() if value is not None)
        behind = (fit.log_likelihood or 0) - mode.log_likelihood
        yield f"A rival mode fits almost as well, {behind:.2g} lower in log-likelihood: {shown}."


def _finish(
    found: Survey, options: Options, fit: Fit, depth: Depth, progress: Callable[[float], None]
) -> Fit:
    coordinates = found.coordinates
    space, problem = coordinates.space, coordinates.space.problem
    rng, count = np.random.default_rng(0), DRAWS if options.bootstrap is None else options.bootstrap
    sample = None if _is_exact(fit) or (depth == "draws" and not count) else average(found, rng)
    progress(0.7)
    if sample and sample.log_likelihoods.max() > found.peaks[0].log_likelihood + 0.05:
        # The averaging has come upon higher ground than the search did.
        start = sample.points[:, [sample.log_likelihoods.argmax()]]
        starts = np.column_stack([start, *(peak.point for peak in found.peaks)])
        origins = np.column_stack([start, *(peak.origin for peak in found.peaks)])
        fit = _best_fit(found._replace(peaks=polish(coordinates, starts, origins)))
    remarks = list(fit.remarks)
    if sample and sample.worth >= _USABLE:
        values = coordinates.values(sample.points)
        fit = _with_intervals(fit, space, sample, values, remarks)
        fit = replace(fit, states_interval=_band(space, _resampled(values, sample, _BAND_DRAWS, rng), rng))
        rng = np.random.default_rng(options.seed)
        drawn = _resampled(values, sample, count, rng)
    else:
        drawn = np.empty((coordinates.size + 2, 0))
        if count and not _is_exact(fit):
            remarks.append("The averaging over the noise levels did not settle, so there are no intervals.")
    fit = replace(fit, remarks=tuple(remarks))
    best = np.array([fit.parameters[key] for key in problem.parameters.names])
    if depth != "draws":
        return with_verdict(fit, problem, best, (lambda: drawn[:-2].T) if drawn.size else None, depth)
    last = space.steps[-1].row
    if count and not _is_exact(fit):
        if not drawn.shape[1]:
            return fit
        (belief,) = deque(space.beliefs(drawn, MEDIUM), 1)
        nodes = (
            (belief.weights.cumsum(axis=0) < rng.random(count)).sum(axis=0).clip(max=len(belief.nodes) - 1)
        )
        present = np.exp(belief.nodes[nodes, np.arange(count)])
    else:
        assert fit.states is not None
        drawn, present = np.array([[*best, fit.process_sd, fit.counting_sd or 0]]).T, fit.states[[last]]
    columns = (present[:, None], drawn[-2:-1].T, drawn[-1:].T)
    return replace(fit, draws=Draws(problem.all_parameters(drawn[:-2].T), *columns, row=last))


def _resampled(values: Array, sample: Sample, count: int, rng: np.random.Generator) -> Array:
    """Equally likely columns, taken at even steps through the weights."""
    places = (np.arange(count) + rng.random()) / max(count, 1)
    return values[:, np.searchsorted(np.cumsum(sample.weights), places).clip(max=values.shape[1] - 1)]


def _with_intervals(fit: Fit, space: StateSpace, sample: Sample, values: Array, remarks: list[str]) -> Fit:
    if sample.worth < _TRUSTED:
        remarks.append(
            f"The intervals rest on the worth of only {sample.worth:.0f} draws, so they are rough."
        )
    errors, intervals = dict(fit.standard_errors), dict(fit.intervals)
    for unknown, row in zip(space.problem.parameters.members, values, strict=False):
        key, best = unknown.name, fit.parameters[unknown.name]
        low, high, lower, upper = sample.quantiles(row, [*_MIDDLE, 0.1587, 0.8413])
        if key not in fit.undetermined:
            errors[key], intervals[key] = (upper - lower) / 2, (min(low, best), max(high, best))
            if not low <= best <= high:
                remarks.append(
                    f"The best {key} lies far out among the likely ones, at the end of its interval."
                )
        elif sample.complete:
            intervals[key] = (unknown.low if best < low else low, unknown.high if best > high else high)
    noise: dict[str, Interval] = {}
    for key, level, row in (
        ("process_sd", fit.process_sd, values[-2]),
        ("counting_sd", fit.counting_sd, values[-1]),
    ):
        if level is not None:
            low, high = sample.quantiles(row, _MIDDLE)
            noise[key] = min(low, level), max(high, level)
    return replace(fit, standard_errors=errors, intervals=intervals, noise_intervals=noise)


def _band(space: StateSpace, drawn: Array, rng: np.random.Generator) -> Array:
    """The middle 95% of the true size at each row, over the likely values."""
    means, variances, _ = space.smoothed(drawn, MEDIUM)
    spread = rng.standard_normal((_BAND_REPEATS, drawn.shape[1]))
    logs = (means[:, None] + np.sqrt(variances)[:, None] * spread).reshape(len(means), -1)
    return np.array([_on_rows(space, np.exp(ends)) for ends in np.nanquantile(logs, _MIDDLE, axis=1)])
