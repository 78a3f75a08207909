"""Which model and parameters do these counts support, and is that population stable?"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from popmap.data import Census, Data, Dialect, in_steps, read_census, read_pairs
from popmap.errors import ComputationError, InputError, PopmapError, quoted
from popmap.estimation.candidates import candidates
from popmap.estimation.counts import check_counts, from_first_count
from popmap.estimation.naming import mistaken_columns
from popmap.estimation.problem import Subject
from popmap.estimation.result import Failure, Fit
from popmap.model.catalogue import ModelFiles
from popmap.model.constants import as_float
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.values import Values, read_axis
from popmap.output.record import Progress, Record, whole_number

METHODS = ("step", "trajectory")
ERRORS = ("additive", "log")
_MOST_REPLICATES = 100_000
_TICKS = 25  # of progress, for each model


@dataclass(frozen=True, eq=False)
class Comparison(Record):
    """Models fitted to the same counts, best AICc first."""

    view = "fit"
    census: Census
    method: str
    error: str
    seed: int
    fits: tuple[Fit, ...]
    failed: tuple[Failure, ...]
    notes: tuple[str, ...]

    @property
    def best(self) -> Fit:
        return self.fits[0]

    @property
    def observations(self) -> int:
        return self.best.observations

    @property
    def probability_stable(self) -> float | None:
        """The fits' probabilities, averaged with their weights."""
        known = [(f.weight, f.bootstrap.probability_stable) for f in self.fits if f.weight and f.bootstrap]
        total = sum(weight for weight, _ in known)
        return sum(weight * share for weight, share in known) / total if total > 0.99 else None


def fit(
    model: str | Model | Sequence[str | Model] | Data | None = None,
    data: Data | None = None,
    *,
    column: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    stock: str | None = None,
    recruits: str | None = None,
    interval: float | str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: str | Sequence[str] = (),
    method: str | None = None,
    error: str = "additive",
    bootstrap: int | None = None,
    seed: int = 0,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    progress: Progress | None = None,
    **values: Values,
) -> Comparison:
    """Fit a model, or a list of them, to counts by least squares. `fit(data)` compares the usual ones.

    `data` is a path, an open file, a sequence of counts or a mapping of names to columns. A value given
    for a parameter or a start holds it fixed. `method` is `step` for maps and `trajectory` for flows,
    unless it says otherwise. `bootstrap` is the number of replicates (200, where that is quick).
    """
    if data is None:
        model, data = None, model
    if data is None or isinstance(data, Model):
        raise InputError("fit needs counts: fit(data), or fit(model, data).")
    for flag, given, choices in (("method", method or METHODS[0], METHODS), ("error", error, ERRORS)):
        if given not in choices:
            raise InputError(f"--{flag} takes {' or '.join(choices)}, not {quoted(str(given))}.")
    if bootstrap is not None:
        bootstrap = whole_number("--bootstrap", bootstrap, most=_MOST_REPLICATES)
    seed = whole_number("--seed", seed)
    notes: list[str] = []
    asked = [] if model is None else list(model) if isinstance(model, list | tuple) else [model]
    named = [column] if isinstance(column, str) else list(column or ())
    counted = stock or (str(named[0]) if len(named) == 1 else None)
    grids = candidates(asked, {**values, **(set or {})}, domain, models, counted, notes)  # type: ignore[arg-type]
    rivals = [grid.model for grid in grids]
    paired = stock is not None or recruits is not None
    method = _method(rivals, method, paired, notes)

    if progress:
        progress(0, _TICKS * len(grids))  # a large file takes a while to read
    codes = tuple(map(str, missing)) if isinstance(missing, list | tuple) else (str(missing),)
    dialect = Dialect(None if sheet is None else str(sheet), encoding, delimiter, decimal, dates, codes)
    if paired:
        if stock is None or recruits is None:
            raise InputError("--stock and --recruits go together. Name a column for each.")
        if column or interval is not None:
            raise InputError(
                "--stock and --recruits give independent pairs. Leave out --column and --interval."
            )
        if time or group:
            notes.append(
                "The pairs are independent, so --time and --group make no difference: all rows are pooled. "
                "--where NAME=VALUE fits a part of the file."
            )
        census = read_pairs(data, stock, recruits, where=where, dialect=dialect)
        notes.append(
            "An equilibrium of a stock and recruit curve means something only if both are in one unit."
        )
    else:
        states = rivals[0].variables
        census = read_census(
            data, states, column=column, time=time, group=group, where=where, dialect=dialect
        )
        census = from_first_count(_timed(census, rivals, method, interval, notes))
    check_counts(census, rivals, error == "log")

    order = max(each.order for each in rivals)
    if method == "step" and any(each.order < order for each in rivals):
        notes.append(f"So that AICc compares like with like, every model predicts from count {order + 1} on.")
    subjects = [_subject(grid, census, error == "log", order) for grid in grids]
    notes += [note for each in subjects for note in mistaken_columns(each.model, each.held, census)]
    found, failed = _fit_each(subjects, method, bootstrap, seed, progress)
    fits = _ranked(found, notes)
    for each in fits:
        lead = f"{each.name}: " if len(grids) > 1 else ""
        if each.undetermined:
            notes.append(lead + _undetermined(each.undetermined))
        notes += [lead + remark for remark in each.remarks if each is fits[0]]
    notes += [f"{each.name} could not be fitted. {each.reason}" for each in failed]
    return Comparison(
        census, method, error, seed, fits, failed, tuple(dict.fromkeys([*census.notes, *notes]))
    )


def _undetermined(reasons: Mapping[str, str]) -> str:
    alike = {why: [key for key in reasons if reasons[key] == why] for why in reasons.values()}
    clauses = [f"{' or '.join(keys)} ({why})" for why, keys in alike.items()]
    return f"The counts cannot determine {', nor '.join(clauses)}."


def _method(models: Sequence[Model], method: str | None, paired: bool, notes: list[str]) -> str:
    flows = [each.name for each in models if each.continuous]
    if paired:
        for each in models:
            if each.continuous or len(each.states) > 1 or not each.autonomous:
                raise InputError(
                    f"--stock and --recruits need a map of one state, with no delay and no time in its rule, "
                    f"which {each.name} is not."
                )
        if method == "trajectory":
            raise InputError("Independent pairs make no trajectory. Leave out --method, or use --column.")
    if flows and method == "step":
        raise InputError(
            f"{flows[0]} is a flow, which has no steps. Leave out --method: flows use trajectory."
        )
    if flows and len(flows) < len(models) and method is None:
        notes.append("A flow is among the models, so all were fitted with --method trajectory.")
    return method or ("trajectory" if flows else "step")


def _timed(
    census: Census, models: Sequence[Model], method: str, interval: float | str | None, notes: list[str]
) -> Census:
    unseen = [key for key, name in zip(models[0].variables, census.columns, strict=True) if name is None]
    if unseen and method == "step":
        raise InputError(
            f"{census.source} has no column for {', '.join(unseen)}. Give --column {unseen[0]}=NAME, "
            "or fit a state that was not counted with --method trajectory."
        )
    if unseen:
        notes.append(f"No column was used for {', '.join(unseen)}, which the fit infers from the rest.")
    if all(each.continuous for each in models):
        if interval is not None:
            raise InputError("--interval is the length of a map's step. A flow uses the times as they are.")
        return census
    if interval is None:
        return in_steps(census)
    axis = read_axis("interval", interval, 2)
    if len(axis) > 1:
        raise InputError("--interval takes one time, written with a decimal point.")
    return in_steps(census, axis.rounded(0))


def _subject(grid: Grid, census: Census, log: bool, order: int) -> Subject:
    model = grid.model
    given = {flag: axis.exact(0) for flag, axis in grid.axes.items()}
    for flag, value in given.items():
        if math.isinf(as_float(value)):
            raise InputError(f"--{flag} is beyond the largest float, 1.8e308. Rescale the model's units.")
    held = {key: given[key] for key in model.parameter_names if key in given}
    pairs = zip(model.states, grid.state_flags, strict=True)
    start = {state: as_float(given[flag]) for state, flag in pairs if flag in given}
    if start and census.paired:
        raise InputError("Independent pairs have no start to hold. Leave out the starting value.")
    return Subject(model, census, held, start, log, order)


def _fit_each(
    subjects: Sequence[Subject], method: str, bootstrap: int | None, seed: int, progress: Progress | None
) -> tuple[list[Fit], tuple[Failure, ...]]:
    from popmap.estimation.estimate import estimate  # SciPy, once the input is known to be sound

    shown = -1

    def report(place: int, share: float) -> None:
        nonlocal shown
        if progress and (done := int(_TICKS * (place + share))) > shown:
            shown = done
            progress(done, _TICKS * len(subjects))

    fits, errors = [], list[tuple[str, PopmapError]]()
    for place, subject in enumerate(subjects):
        tell: Callable[[float], None] = partial(report, place)
        tell(0)
        try:
            with np.errstate(all="ignore"):
                fits.append(estimate(subject, method, bootstrap, seed, tell))
        except PopmapError as error:
            errors.append((subject.model.name, error))
        tell(1)
    if not fits:
        kind = InputError if all(isinstance(error, InputError) for _, error in errors) else ComputationError
        if len(errors) == 1:
            raise kind(f"Cannot fit {errors[0][0]}. {errors[0][1]}")
        raise kind("\n".join(["No model could be fitted.", *(f"{name}: {error}" for name, error in errors)]))
    return fits, tuple(Failure(name, str(error)) for name, error in errors)


def _ranked(fits: list[Fit], notes: list[str]) -> tuple[Fit, ...]:
    """Order by AICc, and give each fit its difference and weight. A fit with no AICc comes last."""
    fits = sorted(fits, key=lambda each: (each.aicc is None, each.sse if each.aicc is None else each.aicc))
    if len({each.observations for each in fits}) > 1:
        notes.append("Warning: the models do not predict the same counts, so their AICc cannot be compared.")
        return tuple(fits)
    if lacking := [each.name for each in fits if each.aicc is None]:
        notes.append(
            f"{', '.join(lacking)}: too few counts for AICc, which needs three more than the unknowns"
            + (", so the order is that of SSE and is no ranking." if len(lacking) == len(fits) > 1 else ".")
        )
    scores = [each.aicc for each in fits if each.aicc is not None]
    odds = [math.exp((scores[0] - score) / 2) for score in scores]
    weighed = [
        replace(each, delta_aicc=score - scores[0], weight=odd / sum(odds))
        for each, score, odd in zip(fits, scores, odds, strict=False)
    ]
    return (*weighed, *fits[len(weighed) :])
