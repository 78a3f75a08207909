"""Which model and parameters do these counts support, and is that population stable?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from popmap.data import Census, Data
from popmap.errors import InputError
from popmap.estimation.each import Series, each_series
from popmap.estimation.options import Options
from popmap.estimation.ranking import TICKS
from popmap.estimation.study import Plan, Study, make_plan, read_counts, study
from popmap.model.catalogue import ModelFiles, parameter_names
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Usual, UsualText, Values
from popmap.output.record import Record
from popmap.workers.pools import Progress

# The keywords that came after the first release, with their defaults.
_LATER = {"lag": None, "covariate": (), "stationary": False, "each": False, "executor": None}


@dataclass(frozen=True, eq=False)
class Comparison(Study, Record):
    """Models fitted to the same counts, best AICc first."""


@dataclass(frozen=True, eq=False)
class Comparisons(Record):
    """A `Comparison` for each series in a file."""

    series: Sequence[Series[Comparison]]
    notes: tuple[Note, ...]


_ADDITIVE = UsualText("additive")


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
    lag: int | None = None,
    covariate: str | Sequence[str] | Mapping[str, str] = (),
    interval: float | str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: str | Sequence[str] = (),
    method: str | None = None,
    error: str = _ADDITIVE,
    stationary: bool = False,
    bootstrap: int | None = None,
    seed: int = 0,
    each: bool = False,
    executor: Executor | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    progress: Progress | None = None,
    **values: Values,
) -> Any:
    """Fit a model, or a list of them, to counts. `fit(data)` compares the usual ones. Returns a `Comparison`.

    `data` is a path, an open file, a sequence of counts or a mapping of names to columns. A value given
    for a parameter or a start holds it fixed. `method` is `step` for maps and `trajectory` for flows,
    unless it says otherwise. `bootstrap` is the number of replicates (200, where that is quick).

    With `each`, every series in the data is fitted on its own, on all cores or on the `executor`, and the
    result is a `Comparisons`.
    """
    given: dict[str, Any] = dict(locals(), error=None if isinstance(error, Usual) else error)
    if data is None:
        model, data = None, model
    if data is None or isinstance(data, Model):
        raise InputError("fit needs counts: fit(data), or fit(model, data).")
    if later := [key for key, default in _LATER.items() if given[key] is not default]:
        for key in parameter_names(model, models).intersection(later):
            values[key], given[key] = given[key], _LATER[key]
    aim: Any = "best" if given["each"] else "verdicts"
    plan = make_plan(model, Options.taken_from(given), {**values, **(set or {})}, domain, models, aim)  # type: ignore[arg-type]
    if given["each"]:
        return Comparisons(*each_series(_comparison, plan, data, given["executor"], progress))
    if progress:
        progress(0, TICKS * len(plan.grids))  # a large file takes a while to read
    return _comparison(plan, read_counts(plan, data), progress)


def _comparison(plan: Plan, census: Census, progress: Progress | None = None) -> Comparison:
    return Comparison(**vars(study(plan, census, progress)))
