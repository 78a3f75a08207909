"""How much can be taken for ever, and how hard can a stock be fished before it collapses?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from popmap.commands.harvest.maximum import maxima
from popmap.commands.harvest.records import Yield
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, model_and_data
from popmap.model.constants import as_float
from popmap.model.flags import UnknownValueError
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, seconds, spread
from popmap.output.record import OfOnlyResult, Record
from popmap.workers.pools import Progress
from popmap.workers.tasks import Deadline, incomplete, within

if TYPE_CHECKING:
    from popmap.commands.harvest.scan import Curve
    from popmap.data import Census, Data
    from popmap.estimation.each import Series
    from popmap.estimation.records import Interval, Regulation, Trend
    from popmap.estimation.study import Plan, Study

_MOST_SETTINGS, _MOST_CURVES = 1000, 4
_WAIT_FOR_FORMULAS = 4.0


@dataclass(frozen=True, eq=False)
class Harvest(Record):
    """A `Yield` for each setting of a model. With counts, `grid` holds the best fit of the `study`."""

    grid: Grid
    results: tuple[Yield, ...]
    notes: tuple[Note, ...]
    study: Study | None = None
    intervals: dict[str, Interval] | None = None

    yield_ = OfOnlyResult[float | None]()
    stock = OfOnlyResult[float | None]()
    rate = OfOnlyResult[float | None]()
    collapse_rate = OfOnlyResult[float | None]()
    formulas = OfOnlyResult[dict[str, Any]]()

    @property
    def trend(self) -> Trend | None:
        return self.study.trend if self.study else None

    @property
    def regulation(self) -> Regulation | None:
        return self.study.regulation if self.study else None

    @cached_property
    def curves(self) -> dict[int, Curve]:
        """Yield against rate, for a few of the results."""
        from popmap.commands.harvest.from_counts import greatest_count
        from popmap.commands.harvest.scan import yield_curve

        model = self.grid.model
        starts = [*map(as_float, model.initial.get(model.variables[0], ()))]
        usual = (greatest_count(self.study) if self.study else max(starts, default=0)) or 1
        chosen = spread(len(self.results), _MOST_CURVES)
        return {index: yield_curve(model, self.results[index], usual) for index in chosen}


@dataclass(frozen=True, eq=False)
class Harvests(Record):
    """A `Harvest` for each series in a file."""

    series: Sequence[Series[Harvest]]
    notes: tuple[Note, ...]


def harvest(
    model: str | Model | Sequence[str | Model] | Data | None = None,
    data: Data | None = None,
    *,
    time_limit: float = 10,
    each: bool = False,
    executor: Executor | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    progress: Progress | None = None,
    **values: Any,
) -> Any:
    """Find the greatest sustainable yield of a one-state model. Returns a `Harvest`.

    `harvest(data)` and `harvest(model, data)` first fit, with any of `fit`'s keywords, and add intervals.
    With `each`, every series is treated on its own, and the result is a `Harvests`.
    """
    time_limit = seconds(time_limit)
    chosen, data = model_and_data(model, data, models)
    if data is None:
        try:
            given = {**values, "each": 1} if each else values
            grid = prepare(chosen, given, set, domain=domain, models=models, start="given").without_starts()
        except UnknownValueError as error:
            from popmap.estimation.options import without_counts

            raise without_counts(error) from None
        _require_one_stock(grid.model)
        grid.require_at_most(_MOST_SETTINGS, "harvest")
        return _from_model(grid, time_limit, labelled=True)

    from popmap.estimation.each import each_series
    from popmap.estimation.options import Options
    from popmap.estimation.study import make_plan, read_counts

    plan = make_plan(chosen, Options.taken_from(values), {**values, **(set or {})}, domain, models, "draws")
    for candidate in plan.models:
        _require_one_stock(candidate)
    if each:
        return Harvests(
            *each_series(partial(_from_counts, time_limit, False), plan, data, executor, progress)
        )
    return _from_counts(time_limit, True, plan, read_counts(plan, data), progress)


def _require_one_stock(model: Model) -> None:
    model.require_fixed_rule("sustainable yield")
    if model.variables[1:]:
        raise InputError(
            f"harvest takes a model of one state, and this has {len(model.variables)}. Write the harvest "
            "into the rules, as in (1 - h)*x, and follow it with popmap thresholds MODEL --h 0:1."
        )


def _from_model(grid: Grid, time_limit: float, labelled: bool) -> Harvest:
    deadline = Deadline(time_limit)
    outcome = within(time_limit, maxima, grid, 0.8 * time_limit)
    proved, results = dict(outcome.items), list[Yield]()
    for index, setting in enumerate(grid):
        if index in proved:
            results.append(proved[index])
            continue
        from popmap.commands.harvest.scan import searched

        reason = outcome.reason or "the rule's turning points could not all be found"
        note = incomplete("This is the best of a search, and another stock may yield more", reason)
        results.append(replace(searched(grid.model, setting.values), notes=(note,)))
    formulas: list[dict[str, Any]] = [result.closed_forms for result in results]
    if labelled and proved and not deadline.passed:
        from popmap.commands.harvest.formulas import matched

        wait = min(_WAIT_FOR_FORMULAS, deadline.remaining)
        for index, found in reversed(within(wait, matched, grid, results).items):
            formulas[index] |= found
    results = [replace(result, formulas=own) for result, own in zip(results, formulas, strict=True)]
    return Harvest(grid, tuple(results), (*grid.notes, *grid.gathered(result.notes for result in results)))


def _from_counts(
    time_limit: float, labelled: bool, plan: Plan, census: Census, progress: Progress | None = None
) -> Harvest:
    from popmap.commands.harvest.from_counts import doubts, intervals
    from popmap.estimation.study import study

    fitted = study(plan, census, progress)
    grid = replace(prepare(fitted.best.model, {}, start="given"), defaulted=(), notes=())
    record = _from_model(grid, time_limit, labelled)
    ends = intervals(fitted, record.results[0])
    notes = (*fitted.notes, *record.notes, *doubts(fitted, record.results[0], ends, plan.held))
    return replace(record, notes=notes, study=fitted, intervals=ends)
