"""Where may the population be in so many steps, and what is the chance that it falls too low?"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from popmap.commands.forecast.records import Bands, ModelRisk, Outlook
from popmap.commands.forecast.request import Request
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, model_and_data
from popmap.model.flags import UnknownValueError
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values
from popmap.output.record import OfOnlyResult, Record
from popmap.workers.pools import Progress

if TYPE_CHECKING:
    from popmap.data import Census, Data
    from popmap.estimation.each import Series
    from popmap.estimation.study import Plan, Study

_MOST_SETTINGS = 1000
_TICKS, _FITTING = 1000, 0.9  # of progress, and the share that goes to a fit


@dataclass(frozen=True, eq=False)
class Forecast(Record):
    """Many runs of a model at each setting (`grid`), or of the models fitted to counts (`study`)."""

    grid: Grid | None
    study: Study | None
    request: Request
    time: Sequence[float]
    results: tuple[Outlook, ...]
    notes: tuple[Note, ...]

    states = OfOnlyResult[dict[str, Bands]]()
    counts = OfOnlyResult[dict[str, Bands] | None]()
    below = OfOnlyResult[float]()
    probability_below = OfOnlyResult[Any]()
    simulation_error = OfOnlyResult[Any]()
    models = OfOnlyResult[tuple[ModelRisk, ...]]()

    @property
    def n(self) -> range:
        return range(self.request.steps + 1)

    @property
    def runs(self) -> int:
        return self.request.runs

    @property
    def seed(self) -> int:
        return self.request.seed


@dataclass(frozen=True, eq=False)
class Forecasts(Record):
    """A `Forecast` for each series in a file."""

    series: Sequence[Series[Forecast]]
    notes: tuple[Note, ...]


def forecast(
    model: str | Model | Sequence[str | Model] | Data | None = None,
    data: Data | None = None,
    *,
    n: int = 20,
    runs: int = 10_000,
    seed: int = 0,
    below: float | str = "10%",
    each: bool = False,
    executor: Executor | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    progress: Progress | None = None,
    **values: Any,
) -> Any:
    """Run a model with draws many times, for `n` steps. Returns a `Forecast`.

    `below` is a threshold for all the states together: a size, or a share of the start.

    `forecast(data)` and `forecast(model, data)` first fit, with any of `fit`'s keywords, and run on from the
    last count. With `each`, every series is treated on its own, and the result is a `Forecasts`.
    """
    request = Request.of(n, runs, seed, below)
    chosen, data = model_and_data(model, data, models)
    if data is None:
        try:
            given = {**values, "each": 1} if each else values
            grid = prepare(chosen, given, set, domain=domain, models=models, draws="kept")
        except UnknownValueError as error:
            from popmap.estimation.options import without_counts

            raise without_counts(error) from None
        return _from_model(grid, request, progress)

    from popmap.commands.forecast.planning import plan_fits
    from popmap.estimation.each import each_series
    from popmap.estimation.study import read_counts

    plan, adapts = plan_fits(chosen, values, set or {}, domain, models, request)
    if each:
        return Forecasts(*each_series(partial(_from_counts, request, adapts), plan, data, executor, progress))
    _reporter(progress, 0, 1)(0)  # a large file takes a while to read
    return _from_counts(request, adapts, plan, read_counts(plan, data), progress)


def _reporter(progress: Progress | None, first: float, last: float) -> Callable[[float], None]:
    """For a part of the work, which tells what share of itself is done."""

    def report(share: float) -> None:
        if progress:
            progress(int(_TICKS * (first + share * (last - first))), _TICKS)

    return report


def _from_model(grid: Grid, request: Request, progress: Progress | None) -> Forecast:
    model, notes = grid.model, list(grid.notes)
    if model.continuous:
        raise InputError(
            "forecast runs maps with draws, and a flow takes none. Write the model in steps, such as "
            "'x = x*exp(r*(1 - x/K) + z); z ~ normal(0, s)', or follow the flow with popmap iterate."
        )
    grid.require_at_most(_MOST_SETTINGS, "forecast")
    grid.require_float_starts()
    request.require_room(model, grid.size)
    if not model.random_step:
        text = (
            "the model has no draws, so every run is the same. Add one, as in 'x = a*x*exp(z); "
            "z ~ normal(0, s)' or 'x ~ poisson(a*x)', or put a file of counts after the model."
        )
        notes.append(Note(text, "warning"))
    from popmap.commands.forecast.from_model import outlook

    results = []
    for index, setting in enumerate(grid):
        report = _reporter(progress, index / grid.size, (index + 1) / grid.size)
        try:
            results.append(outlook(model, setting, request, report))
        except InputError as error:
            raise InputError(f"{setting.label}: {error}") if grid.varying else error from None
        if grid.varying:
            report(1)
    _reporter(progress, 0, 1)(1)
    if model.random_step and request.runs > 1 and request.steps >= model.order and all(map(_alike, results)):
        text = "the draws made no difference, so every run is the same. Check that their spread is not 0."
        notes.append(Note(text, "warning"))
    notes += grid.gathered(result.notes for result in results)
    return Forecast(grid, None, request, range(request.steps + 1), tuple(results), tuple(notes))


def _alike(result: Outlook) -> bool:
    """One run that differs moves the mean, though not the band."""
    return all(
        (bands.low == bands.high).all() and (abs(bands.mean - bands.low) <= 1e-12 * abs(bands.low)).all()
        for bands in result.states.values()
    )


def _from_counts(
    request: Request, adapts: bool, plan: Plan, census: Census, progress: Progress | None = None
) -> Forecast:
    from popmap.commands.forecast.from_counts import last_row, outlook
    from popmap.commands.forecast.planning import fitted

    fitting = _reporter(progress, 0, _FITTING)
    study = fitted(plan, census, adapts, lambda done, total: fitting(done / total))
    result = outlook(study, plan.held, request, _reporter(progress, _FITTING, 1))
    _reporter(progress, 0, 1)(1)
    last, interval = study.census.times[last_row(study)], study.census.interval or 1
    time = [float(f"{last + step * interval:.15g}") for step in range(request.steps + 1)]
    if all(moment.is_integer() for moment in time):
        time = [*map(int, time)]
    return Forecast(None, study, request, time, (result,), (*study.notes, *result.notes))
