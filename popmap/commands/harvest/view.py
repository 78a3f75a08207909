"""The four answers with their formulas or intervals; or a line for each setting or series."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from popmap.commands.harvest.api import Harvest, Harvests
from popmap.commands.harvest.records import QUANTITIES, Yield
from popmap.model.model import Model
from popmap.output.document import Block, Cell, Paragraph, Phrase, Table, assignments
from popmap.output.tables import evidence
from popmap.output.tables.settings import (
    data_by_setting,
    equations,
    fields,
    introduction,
    rows_by_setting,
    table_by_setting,
)

if TYPE_CHECKING:
    from popmap.estimation.study import Study

_REST = ("verdict", "quota_verdict", "completeness", "reason")
_ENDS = tuple(f"{key}_{end}" for key in QUANTITIES for end in ("low", "high"))
_FROM_COUNTS = ("model", *QUANTITIES, *_ENDS, "curve", "regulation", *_REST)
_WORDS = ("greatest yield", "stock", "rate", "collapse rate")


def _curve(study: Study) -> str:
    """Least squares on logs, as shocks to the log size, go through the median."""
    return "mean" if study.error == "additive" else "median"


def data(record: Harvest | Harvests) -> dict[str, Any]:
    if isinstance(record, Harvests):
        return evidence.series_data(record.series, data)
    results = [
        {"parameters": own.parameters, **own.quantities, "formulas": own.closed_forms}
        | fields(own, " ".join(("sudden", *_REST)))
        for own in record.results
    ]
    if study := record.study:
        results[0] |= {
            "intervals": record.intervals,
            "curve": _curve(study),
            "source": study.census.source,
            **fields(study, "method error observations"),
            **evidence.evidence_data(study),
            "models": [{"model": fit.name, "weight": fit.weight} for fit in study.fits],
        }
    return data_by_setting(record.grid, {}, results)


def rows(record: Harvest | Harvests) -> Table:
    if isinstance(record, Harvests):
        return evidence.series_rows(record.series, _FROM_COUNTS, lambda result: rows(result).rows)
    rests = [[getattr(result, key) for key in _REST] for result in record.results]
    if not record.study:
        tables = (
            [[*own.quantities.values(), *rest]] for own, rest in zip(record.results, rests, strict=True)
        )
        return rows_by_setting(record.grid, (*QUANTITIES, *_REST), tables)
    ends = [end for key in QUANTITIES for end in (record.intervals or {}).get(key, (None, None))]
    answers = record.results[0].quantities.values()
    shown = _curve(record.study), record.regulation and record.regulation.verdict
    return Table(_FROM_COUNTS, [[record.study.best.name, *answers, *ends, *shown, *rests[0]]])


def _span(ends: tuple[float, float]) -> Phrase:
    return evidence.span([ends[0], "no limit" if ends[1] == math.inf else ends[1]])


def _rate(rate: float, continuous: bool) -> str:
    return f"a rate of {rate:.4g} for each individual" if continuous else f"a share of {100 * rate:.4g}%"


def _steadiness(result: Yield, model: Model) -> Iterator[str]:
    continuous = model.continuous
    if result.verdict == "stable":
        yield "Taken as a fixed rate it is stable, as the catch falls with the stock."
    elif result.verdict:
        yield f"Even as a fixed rate it is not shown to be stable: the equilibrium is {result.verdict}."
    # With no delay, the greatest quota leaves no stock that grows, whatever the slope there.
    cannot_grow = result.quota_verdict == "undecided" and not model.states[1:]
    if result.quota_verdict == "unstable" and model.states[1:]:
        yield "As a fixed quota it is unstable: a small disturbance grows."
    elif cannot_grow or result.quota_verdict in ("semistable", "unstable"):
        yield "A fixed quota of that size is on a knife's edge: a stock that dips below does not recover."
    if (collapse := result.collapse_rate) == (math.inf if continuous else 1):
        yield f"No {'rate' if continuous else 'share short of all'} wipes the stock out."
    elif collapse:
        how = ", all at once, from a size well above 0" if result.sudden and result.stock else ""
        yield f"The stock collapses at {_rate(collapse, continuous)}{how}."


def _conclusion(record: Harvest) -> Paragraph:
    (result,), flow, parts = record.results, record.grid.model.continuous, list[Cell]()
    if record.study:
        parts.append(f"If {record.study.best.name if record.grid.model.source else 'the model'} is right: ")
    if result.reason:
        parts.append(result.reason[0].lower() + result.reason[1:] if parts else result.reason)
    else:
        assert result.rate is not None
        # With a delay, a stock that is made to cycle can give more than any steady one.
        source = " from a steady stock" if record.grid.model.states[1:] else ""
        parts += ["the" if parts else "The", f" most that can be taken for ever{source} is ", result.yield_]
        parts.append(" in a unit of time" if flow else " a step")
        if record.intervals:
            parts += [" (95%: ", _span(record.intervals["yield"]), ")"]
        parts += [f", at {_rate(result.rate, flow)}, which leaves a stock of ", result.stock, "."]
    return Paragraph(
        *parts, *(f" {text}" for text in _steadiness(result, record.grid.model)), strong=True, digits=4
    )


def _answers(record: Harvest) -> Table:
    (result,) = record.results
    columns: dict[str, list[Cell]] = {"quantity": [*_WORDS], "value": [*result.quantities.values()]}
    if record.intervals:
        columns["95% interval"] = [_span(record.intervals[key]) for key in QUANTITIES]
    elif any(result.closed_forms.values()):
        columns["formula"] = [*result.closed_forms.values()]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _fitted(record: Harvest, study: Study) -> Iterator[Block]:
    best = study.best
    yield evidence.heading(study.census)
    scored = sum(fit.weight is not None for fit in study.fits)
    which = f"The best of {scored} models is" if scored > 1 else "The fit is"
    name = best.name if best.model.source else "this"
    yield Paragraph(f"{which} {name}, with ", assignments(record.results[0].parameters), ":")
    yield from equations(best.model)
    text = "The curve is the mean of what a stock gives."
    if _curve(study) == "median":
        text = "The curve is the median of what a stock gives; the mean, lifted by the best years, is higher."
    if scored > 1 and record.intervals:
        text += " The intervals allow for every model, by its weight."
    yield Paragraph(text)


def _by_setting(record: Harvest, short: bool) -> Iterator[Block]:
    grid, results = record.grid, record.results

    def cells(index: int) -> dict[str, Cell]:
        answers = zip(_WORDS, results[index].quantities.values(), strict=True)
        return dict(answers) | {"at a fixed rate": results[index].verdict}

    yield from table_by_setting(grid, cells, short)
    for reason in dict.fromkeys(result.reason for result in results if result.reason):
        yield Paragraph(
            f"At {sum(result.reason == reason for result in results):,} of the settings: {reason}"
        )
    if yields := [result.yield_ for result in results if result.yield_ is not None]:
        yield Paragraph("The greatest yield runs from ", min(yields), " to ", max(yields), ".", strong=True)


def _overview(record: Harvests, short: bool) -> Iterator[Block]:
    table, bounded = list[list[Cell]](), 0
    for series in record.series:
        row: list[Cell] = ["failed", None, None, None]
        if (own := series.result) and own.study:
            ends = own.intervals and own.intervals["yield"]
            row = [
                evidence.series_name(own.study.best.name, short),
                own.yield_,
                ends and _span(ends),
                own.rate,
            ]
            shown = not own.regulation or own.regulation.verdict == "shown"
            bounded += bool(ends and shown and ends[0] > 0 and ends[1] < math.inf)
        table.append([evidence.series_name(series.name, short), *row])
    yield Table(("series", "model", "yield", "95% interval", "rate"), table, digits=3)
    yield from evidence.failures([(series.name, series.error) for series in record.series if series.error])
    text = f"The counts show crowding, and set limits to the yield, in {bounded:,} of {len(table):,} series."
    yield Paragraph(text, strong=True)


def document(record: Harvest | Harvests, short: bool) -> list[Block]:
    if isinstance(record, Harvests):
        return list(_overview(record, short))
    opening = _fitted(record, record.study) if record.study else introduction(record.grid, starts=False)
    body = _by_setting(record, short) if record.grid.varying else (_answers(record), _conclusion(record))
    return [*opening, *body]
