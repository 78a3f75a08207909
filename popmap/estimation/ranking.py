"""The way in: fits each candidate to a census, and ranks the fits by AICc."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from popmap.data import Census
from popmap.errors import ComputationError, InputError, PopmapError
from popmap.estimation.candidates import check_counts, mistaken_columns
from popmap.estimation.problem import FitProblem
from popmap.estimation.records import Failure, Fit
from popmap.model.constants import as_float
from popmap.model.grid import Grid
from popmap.model.notes import Note
from popmap.workers.pools import Progress

TICKS = 25  # of progress, for each model


def compare(
    grids: Sequence[Grid],
    census: Census,
    method: str,
    log: bool,
    bootstrap: int | None,
    seed: int,
    progress: Progress | None,
    notes: list[Note],
) -> tuple[tuple[Fit, ...], tuple[Failure, ...]]:
    """The fits, best first, and the models that could not be fitted."""
    check_counts(census, [grid.model for grid in grids], log)
    order = max(grid.model.order for grid in grids)
    if method == "step" and any(grid.model.order < order for grid in grids):
        text = f"So that AICc compares like with like, every model predicts from count {order + 1} on."
        notes.append(Note(text, "reading"))
    problems = [_fit_problem(grid, census, log, order) for grid in grids]
    notes += [note for problem in problems for note in mistaken_columns(problem.model, problem.held, census)]
    unranked, failed = _fit_each(problems, method, bootstrap, seed, progress)
    fits = _ranked(unranked, notes)
    for fit in fits:
        remarks = [_undetermined(fit.undetermined)] if fit.undetermined else []
        if fit is fits[0]:
            remarks += fit.remarks
        notes += [Note(f"{fit.name}: {remark}" if len(grids) > 1 else remark) for remark in remarks]
    notes += [Note(failure.sentence, "incomplete") for failure in failed]
    return fits, failed


def _fit_each(
    problems: Sequence[FitProblem], method: str, bootstrap: int | None, seed: int, progress: Progress | None
) -> tuple[list[Fit], tuple[Failure, ...]]:
    from popmap.estimation.estimate import estimate  # SciPy, once the input is known to be sound

    shown = -1

    def report(index: int, share: float) -> None:
        nonlocal shown
        if progress and (done := int(TICKS * (index + share))) > shown:
            shown = done
            progress(done, TICKS * len(problems))

    fits, errors = [], list[tuple[str, PopmapError]]()
    for index, problem in enumerate(problems):
        tell: Callable[[float], None] = partial(report, index)
        tell(0)
        try:
            with np.errstate(all="ignore"):
                fits.append(estimate(problem, method, bootstrap, seed, tell))
        except PopmapError as error:
            errors.append((problem.model.name, error))
        tell(1)
    if not fits:
        kind = InputError if all(isinstance(error, InputError) for _, error in errors) else ComputationError
        if len(errors) == 1:
            raise kind(f"Cannot fit {errors[0][0]}. {errors[0][1]}")
        raise kind("\n".join(["No model could be fitted.", *(f"{name}: {error}" for name, error in errors)]))
    return fits, tuple(Failure(name, str(error)) for name, error in errors)


def _ranked(fits: list[Fit], notes: list[Note]) -> tuple[Fit, ...]:
    """Order by AICc, and give each fit its difference and weight. A fit with no AICc comes last."""
    fits = sorted(fits, key=lambda fit: (fit.aicc is None, fit.sse if fit.aicc is None else fit.aicc))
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


def _fit_problem(grid: Grid, census: Census, log: bool, order: int) -> FitProblem:
    model = grid.model
    given = {flag: axis.exact(0) for flag, axis in grid.axes.items()}
    grid.require_floats(given)
    held = {key: given[key] for key in model.parameter_names if key in given}
    pairs = zip(model.states, grid.state_flags, strict=True)
    start = {state: as_float(given[flag]) for state, flag in pairs if flag in given}
    if start and census.paired:
        raise InputError("Independent pairs have no start to hold. Leave out the starting value.")
    return FitProblem(model, census, held, start, log, order)
