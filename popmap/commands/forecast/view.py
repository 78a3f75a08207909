"""Bands and risks: step by step, or at the last step for each setting or series."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from popmap.commands.forecast.api import Forecast, Forecasts
from popmap.commands.forecast.conclusion import conclusion, moment, threshold
from popmap.commands.forecast.records import Bands, Outlook
from popmap.model.model import unused
from popmap.output.document import Block, Cell, Paragraph, Phrase, Table, assignments
from popmap.output.tables import evidence
from popmap.output.tables.evidence import percent
from popmap.output.tables.settings import (
    data_by_setting,
    fields,
    introduction,
    left_out,
    setting_digits,
    table_by_setting,
)

if TYPE_CHECKING:
    from popmap.estimation.study import Study

_BANDS = ("median", "mean", "low", "high")
_RISKS = ("probability_below", "simulation_error", "diverged", "undefined")
_FROM_COUNTS = ("n", "time", "state", *_BANDS, *(f"count_{key}" for key in _BANDS), "below", *_RISKS)
_MOST_STEPS, _MOST_STATES = 21, 2
_METHODS = {
    "state-space": "with both shocks and miscounts",
    "step": "with the counts taken as exact",
    "trajectory": "with no shocks",
}


def _bands_data(states: Mapping[str, Bands] | None) -> dict[str, Any] | None:
    return {key: vars(bands) for key, bands in states.items()} if states else None


def _outlook_data(result: Outlook) -> dict[str, Any]:
    bands = {"states": _bands_data(result.states), "counts": _bands_data(result.counts)}
    return {"initial": result.initial, **bands, **fields(result, f"below {' '.join(_RISKS)}")}


def data(record: Forecast | Forecasts) -> dict[str, Any]:
    if isinstance(record, Forecasts):
        return evidence.series_data(record.series, data)
    head = fields(record, "runs seed n time")
    if record.grid:
        results = [{"parameters": result.parameters, **_outlook_data(result)} for result in record.results]
        return data_by_setting(record.grid, head, results)
    study, (result,) = record.study, record.results
    assert study
    return {
        "source": study.census.source,
        "columns": dict(zip(result.states, study.census.columns, strict=True)),
        **fields(study, "method error observations"),
        **evidence.evidence_data(study),
        "models": [vars(model) for model in result.models],
        **head,
        **_outlook_data(result),
    }


def _rows(record: Forecast, result: Outlook) -> Iterator[list[Cell]]:
    risks = [getattr(result, key).tolist() for key in _RISKS]
    columns = {
        key: [
            getattr(bands[key], part).tolist()
            for bands in (result.states, result.counts)
            if bands
            for part in _BANDS
        ]
        for key in result.states
    }
    for step in record.n:
        when = [step, record.time[step]] if record.study else [step]
        for key, own in columns.items():
            yield [*when, key, *(part[step] for part in own), result.below, *(part[step] for part in risks)]


def rows(record: Forecast | Forecasts) -> Table:
    """A row for each step and state."""
    if isinstance(record, Forecasts):
        return evidence.series_rows(
            record.series,
            (*_FROM_COUNTS, "reason"),
            lambda result: ([*row, None] for row in rows(result).rows),
        )
    if not record.grid:
        return Table(_FROM_COUNTS, _rows(record, record.results[0]))
    varying, pairs = record.grid.varying, zip(record.grid, record.results, strict=True)
    columns = [unused([key], varying) for key in ("n", "state", *_BANDS, "below", *_RISKS)]
    table = ([*setting.varying.values(), *row] for setting, result in pairs for row in _rows(record, result))
    return Table([*varying, *columns], table)


def _span(bands: Bands, step: int) -> Phrase:
    low, high = bands.low[step], bands.high[step]
    return evidence.span([low, high]) if low < high else Phrase((low,))


def _cells(record: Forecast, result: Outlook, step: int, short: bool) -> dict[str, Cell]:
    """One step of one setting, under its headings."""
    cells: dict[str, Cell] = {}
    several = len(result.states) > 1
    for key, bands in list(result.states.items())[: _MOST_STATES if short else None]:
        lead = f"{key} " if several else ""
        cells[f"{lead}median"] = bands.median[step]
        if not (several or result.counts):
            cells["mean"] = bands.mean[step]
        cells[f"{lead}95% band"] = _span(bands, step)
        if result.counts and not several:
            cells["for a count"] = _span(result.counts[key], step)
    if len({other.below for other in record.results}) > 1:
        cells["threshold"] = result.below
    cells |= {
        "risk": percent(result.probability_below[step]),
        "± error": percent(result.simulation_error[step]),
    }
    for key in ("diverged", "undefined"):
        if any(getattr(other, key)[-1] for other in record.results):
            cells[key] = int(getattr(result, key)[step])
    return cells


def _when(record: Forecast, step: int) -> str:
    return record.study.census.when(record.time[step]) if record.study else str(record.time[step])


def _even_steps(last: int) -> list[int]:
    """Round steps that fit on a screen, with the last."""
    strides = (unit * 10**power for power in range(6) for unit in (1, 2, 5))
    stride = next(stride for stride in strides if last < _MOST_STEPS * stride)
    return [*range(0, last, stride), last]


def _by_step(record: Forecast, short: bool) -> list[Block]:
    (result,) = record.results
    steps = _even_steps(record.n[-1]) if short else record.n
    cells = [_cells(record, result, step, short) for step in steps]
    label = "n"
    if census := record.study and record.study.census:
        label = str(census.time_name) if census.has_dates else census.time_label
    table = [[_when(record, step), *row.values()] for step, row in zip(steps, cells, strict=True)]
    key = f"The risk is the chance of having fallen to {threshold(record, result)}."
    return [
        Paragraph(f"{record.runs:,} runs, from seed {record.seed}. {key}"),
        Table([label, *cells[0]], table, digits=4),
        *left_out(len(record.n), len(steps), "steps"),
    ]


def _by_setting(record: Forecast, short: bool) -> tuple[list[Block], Paragraph]:
    grid, results = record.grid, record.results
    assert grid
    same = len({result.below for result in results}) == 1
    target = threshold(record, results[0]) if same else f"{record.request.size:g}% of the start"
    blocks: list[Block] = [
        Paragraph(f"At {moment(record)}, in {record.runs:,} runs of each setting, from seed {record.seed}:"),
        *table_by_setting(grid, lambda index: _cells(record, results[index], -1, short), short),
    ]
    risks = [float(result.probability_below[-1]) for result in results]
    settings = [setting.varying for setting in grid]
    parts: list[Cell] = [f"The chance of falling to {target} by {moment(record)} "]
    if min(risks) == max(risks):
        parts.append(f"is {percent(risks[0])} at every setting.")
    else:
        for words, risk in (("runs from", min(risks)), (", to", max(risks))):
            parts += [f"{words} {percent(risk)}, with ", assignments(settings[risks.index(risk)])]
        parts.append(".")
    if any(result.undecided for result in results):
        parts.append(" It may be higher where runs became undefined.")
    return blocks, Paragraph(*parts, strong=True, digits=setting_digits(settings))


def _fits(study: Study, result: Outlook) -> list[Block]:
    used = [model for model in result.models if model.runs]
    heading, how = evidence.heading(study.census), _METHODS[study.method]
    if len(used) == 1:
        return [heading, Paragraph(f"The runs come from {used[0].model}, fitted {how}.")]
    table = [
        [
            model.model,
            model.weight and round(model.weight, 3),
            model.runs,
            percent(model.probability_below or 0),
        ]
        for model in used
    ]
    return [
        heading,
        Paragraph(f"The models were fitted {how}, and share the runs by weight."),
        Table(("model", "weight", "runs", "risk at the end"), table),
    ]


def _overview(record: Forecasts, short: bool) -> list[Block]:
    table, risks = list[list[Cell]](), list[tuple[float, str]]()
    for series in record.series:
        row: list[Cell] = [None, None, None, None, "failed"]
        if forecast := series.result:
            (bands, *others), risk = forecast.states.values(), float(forecast.probability_below[-1])
            sizes = [None, None] if others else [bands.median[-1], _span(bands, -1)]
            row = [_when(forecast, -1), *sizes, forecast.below, percent(risk)]
            risks.append((risk, series.name))
        table.append([evidence.series_name(series.name, short), *row])
    blocks: list[Block] = [
        Table(("series", "by", "median", "95% band", "threshold", "risk"), table, digits=3)
    ]
    blocks += evidence.failures([(series.name, series.error) for series in record.series if series.error])
    if risks:
        (highest, name), high = max(risks), sum(risk >= 0.1 for risk, _ in risks)
        text = f"The chance of falling to the threshold is 10% or more in {high:,} of {len(risks):,} series."
        worst = f" It is highest for {name}, at {percent(highest)}." if highest else ""
        blocks.append(Paragraph(text + worst, strong=True))
    return blocks


def document(record: Forecast | Forecasts, short: bool) -> list[Block]:
    if isinstance(record, Forecasts):
        return _overview(record, short)
    grid, result = record.grid, record.results[0]
    if grid:
        opening = introduction(grid)
    else:
        assert record.study
        opening = _fits(record.study, result)
    if grid and grid.varying:
        body, ending = _by_setting(record, short)
    else:
        body, ending = _by_step(record, short), conclusion(record)
    if short and len(result.states) > _MOST_STATES:
        body.append(Paragraph(f"--format csv gives all {len(result.states)} states."))
    return [*opening, *body, ending]
