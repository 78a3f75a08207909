"""Fits each candidate to a census, and ranks the fits by AICc."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from popmap.data import Census
from popmap.data.cells import on_lines
from popmap.errors import ComputationError, InputError, PopmapError
from popmap.estimation.influence import correlated, narrow_wins, spikes
from popmap.estimation.mistakes import mistaken_columns
from popmap.estimation.options import Options
from popmap.estimation.problem import FitProblem
from popmap.estimation.records import Failure, Fit, failure_sentences
from popmap.estimation.suitability import check_counts
from popmap.model.constants import as_float
from popmap.model.grid import Grid
from popmap.model.notes import Note
from popmap.model.values import read_constant
from popmap.workers.pools import Progress

if TYPE_CHECKING:
    from popmap.estimation.estimate import Estimate
    from popmap.estimation.verdict import Depth

TICKS = 25  # of progress, for each model
_SEARCH_SHARE = 0.4  # of those
_LEAST_WEIGHT = 0.001  # of a model that is worth drawing from
# What is wanted after the ranking: every fit's verdict, the best one's alone, or draws from the likely ones.
Aim = Literal["verdicts", "best", "draws"]


def compare(
    grids: Sequence[Grid],
    census: Census,
    options: Options,
    aim: Aim,
    progress: Progress | None,
    notes: list[Note],
) -> tuple[tuple[Fit, ...], tuple[Failure, ...]]:
    """The fits, best first, and the models that could not be fitted."""
    check_counts(census, [grid.model for grid in grids], options)
    order = max(grid.model.order for grid in grids)
    if options.method == "step" and any(grid.model.order < order for grid in grids):
        text = f"So that AICc compares like with like, every model predicts from count {order + 1} on."
        notes.append(Note(text, "reading"))
    problems = [_fit_problem(grid, census, options.log, order) for grid in grids]
    for problem in problems:
        notes += mistaken_columns(problem.model, [*problem.held, *problem.covariates], census)
    notes += [*_on_covariates(problems), *spikes(census)]
    shown = -1

    def report(models: float) -> None:
        nonlocal shown
        if progress and (done := int(TICKS * models)) > shown:
            shown = done
            progress(done, TICKS * len(problems))

    with np.errstate(all="ignore"):
        estimates, failed = _estimate_each(problems, options, report)
        estimates = _followed_up(
            estimates,
            options,
            aim,
            lambda share: report(len(problems) * (_SEARCH_SHARE + (1 - _SEARCH_SHARE) * share)),
        )
        report(len(problems))
        fits = _ranked([estimate.fit for estimate in estimates], notes)
        for fit in fits:
            remarks = [_undetermined(fit.undetermined)] if fit.undetermined else []
            if fit is fits[0]:
                remarks += fit.remarks
            notes += [Note(f"{fit.name}: {remark}" if len(grids) > 1 else remark) for remark in remarks]
        notes += correlated(fits[0], census, str(options.method))
        notes += narrow_wins(fits, [estimate.savings for estimate in estimates], census)
    notes += [Note(sentence, "incomplete") for sentence in failure_sentences(failed)]
    return fits, failed


def _followed_up(
    estimates: list[Estimate], options: Options, aim: Aim, report: Callable[[float], None]
) -> list[Estimate]:
    """In order of rank, each as far as the aim calls for."""
    from popmap.estimation.verdict import with_equilibrium

    estimates = sorted(estimates, key=lambda estimate: _rank(estimate.fit))
    weighed = _ranked([estimate.fit for estimate in estimates], [])
    depth: Depth = "formulas" if aim == "verdicts" else "verdict" if aim == "best" else "draws"
    done: list[Estimate] = []
    for index, (estimate, fit) in enumerate(zip(estimates, weighed, strict=True)):
        if aim == "draws":
            likely = fit.weight >= _LEAST_WEIGHT if fit.weight is not None else weighed[0].weight is None
            wanted = likely and options.bootstrap != 0
        else:
            wanted = aim == "verdicts" or bool(options.bootstrap)
        if wanted or not index:
            fit = estimate.finish(
                estimate.fit, depth, lambda share: report((len(done) + share) / len(estimates))
            )
        elif aim == "best" and fit.model.autonomous:
            problem = estimate.problem
            parameters = np.array([fit.parameters[key] for key in problem.parameters.names])
            fit = replace(with_equilibrium(estimate.fit, problem, parameters)[0], verdict=None)
        done.append(estimate._replace(fit=fit))
        report(len(done) / len(estimates))
    return sorted(done, key=lambda estimate: _rank(estimate.fit))


def _estimate_each(
    problems: Sequence[FitProblem], options: Options, report: Callable[[float], None]
) -> tuple[list[Estimate], tuple[Failure, ...]]:
    # SciPy, once the input is known to be sound.
    if options.method == "state-space":
        from popmap.estimation.state_space.fitting import estimate
    else:
        from popmap.estimation.estimate import estimate

    fits, errors = [], list[tuple[str, PopmapError]]()
    for index, problem in enumerate(problems):
        report(index * _SEARCH_SHARE)
        try:
            fits.append(estimate(problem, options))
        except PopmapError as error:
            errors.append((problem.model.name, error))
    if not fits:
        kind = InputError if all(isinstance(error, InputError) for _, error in errors) else ComputationError
        if len(errors) == 1:
            raise kind(f"Cannot fit {errors[0][0]}. {errors[0][1]}")
        if len({str(error).partition(":")[0] for _, error in errors}) == 1 and len(errors) > 3:
            raise kind(f"No model could be fitted. For {errors[0][0]}: {errors[0][1]}")
        raise kind("\n".join(["No model could be fitted.", *(f"{name}: {error}" for name, error in errors)]))
    return fits, tuple(Failure(name, str(error)) for name, error in errors)


def _rank(fit: Fit) -> tuple[bool, float]:
    return fit.aicc is None, fit.sse if fit.aicc is None else fit.aicc


def _ranked(fits: list[Fit], notes: list[Note]) -> tuple[Fit, ...]:
    """Order by AICc, and give each fit its difference and weight. A fit with no AICc comes last."""
    fits = sorted(fits, key=_rank)
    if len({fit.observations for fit in fits}) > 1:
        text = "the models do not predict the same counts, so their AICc cannot be compared."
        notes.append(Note(text, "warning"))
        return tuple(fits)
    if lacking := [fit.name for fit in fits if fit.aicc is None]:
        ending = ", so the order is that of SSE and is no ranking." if len(lacking) == len(fits) > 1 else "."
        lack = f"{', '.join(lacking)}: too few counts for AICc, which needs three more than the unknowns"
        notes.append(Note(lack + ending))
    scores = [fit.aicc for fit in fits if fit.aicc is not None]
    odds = [math.exp((scores[0] - score) / 2) for score in scores]
    weighed = [
        replace(fit, delta_aicc=score - scores[0], weight=odd / sum(odds))
        for fit, score, odd in zip(fits, scores, odds, strict=False)
    ]
    return (*weighed, *fits[len(weighed) :])


def _undetermined(reasons: Mapping[str, str]) -> str:
    alike = {why: [key for key in reasons if reasons[key] == why] for why in reasons.values()}
    clauses = [f"{' or '.join(keys)} ({why})" for why, keys in alike.items()]
    return f"The counts cannot determine {', nor '.join(clauses)}."


def _on_covariates(problems: Sequence[FitProblem]) -> Iterator[Note]:
    census = problems[0].census
    for key, values in census.covariates.items():
        seen = ~np.isnan(values)
        if np.ptp(values[seen]) == 0:
            yield Note(f"the covariate {key} never changes, so the counts cannot show its effect.", "warning")
        # Nothing comes of the last row of a series.
        used = np.append(np.diff(census.series) == 0, False) | census.paired
        if lines := census.lines[used & ~seen & ~np.isnan(census.counts[:, 0])].tolist():
            yield Note(f"Nothing is predicted from {on_lines(lines)}, where {key} is missing.", "reading")


def _fit_problem(grid: Grid, census: Census, log: bool, order: int) -> FitProblem:
    model = grid.model
    given = {flag: axis.exact(0) for flag, axis in grid.axes.items()}
    grid.require_floats(given)
    held = {key: given[key] for key in model.parameter_names if key in given}
    pairs = zip(model.states, grid.state_flags, strict=True)
    start = {state: as_float(given[flag]) for state, flag in pairs if flag in given}
    if start and census.paired:
        raise InputError("Independent pairs have no start to hold. Leave out the starting value.")
    covariates = {}
    for key, values in census.covariates.items():
        if np.isnan(values).all():
            raise InputError(f"{census.source} has no value of the covariate {key} beside these counts.")
        if key in model.parameter_names:
            covariates[key] = held.pop(key, read_constant(float(f"{np.nanmean(values):.6g}")))
    return FitProblem(model, census, held, start, log, order, covariates)
