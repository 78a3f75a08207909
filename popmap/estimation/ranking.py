"""Fits each candidate, and ranks the fits by AICc."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from popmap.errors import ComputationError, InputError, PopmapError
from popmap.estimation.problem import FitProblem
from popmap.estimation.records import Failure, Fit
from popmap.model.notes import Note
from popmap.workers.pools import Progress

TICKS = 25  # of progress, for each model


def fit_each(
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


def ranked(fits: list[Fit], notes: list[Note]) -> tuple[Fit, ...]:
    """Order by AICc, and give each fit its difference and weight. A fit with no AICc comes last."""
    fits = sorted(fits, key=lambda each: (each.aicc is None, each.sse if each.aicc is None else each.aicc))
    if len({each.observations for each in fits}) > 1:
        notes.append(
            Note("the models do not predict the same counts, so their AICc cannot be compared.", "warning")
        )
        return tuple(fits)
    if lacking := [each.name for each in fits if each.aicc is None]:
        ending = ", so the order is that of SSE and is no ranking." if len(lacking) == len(fits) > 1 else "."
        lack = f"{', '.join(lacking)}: too few counts for AICc, which needs three more than the unknowns"
        notes.append(Note(lack + ending))
    scores = [each.aicc for each in fits if each.aicc is not None]
    odds = [math.exp((scores[0] - score) / 2) for score in scores]
    weighed = [
        replace(each, delta_aicc=score - scores[0], weight=odd / sum(odds))
        for each, score, odd in zip(fits, scores, odds, strict=False)
    ]
    return (*weighed, *fits[len(weighed) :])
