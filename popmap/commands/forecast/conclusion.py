"""A forecast in a sentence or two."""

from __future__ import annotations

from popmap.commands.forecast.api import Forecast
from popmap.commands.forecast.records import Outlook
from popmap.output.cells import readable_number
from popmap.output.document import Cell, Paragraph
from popmap.output.tables.evidence import percent


def moment(record: Forecast, step: int = -1) -> str:
    """Such as "step 20", "2017", "week 35" or "2024-05-31"."""
    time, census = readable_number(float(record.time[step]), 10), record.study and record.study.census
    if not (census and census.time_name):
        return f"step {time}"
    if census.has_dates:
        return census.when(record.time[step])
    if 1500 < census.times.min() < 2200 and census.unit_in_words == "year":
        return time
    return f"{census.time_label}{' =' if len(census.time_label) == 1 else ''} {time}"


def threshold(record: Forecast, result: Outlook) -> str:
    size = readable_number(result.below, 6)
    text = size if result.below == 0 else f"{size} or less"
    if not record.request.is_share:
        return text
    start = "the start"
    if record.study:
        counted = record.study.census.counts[record.study.census.times <= record.time[0]][-1]
        start = "the last count" if (counted > 0).all() else "its present size"
    return f"{text} ({record.request.size:g}% of {start})"


def _risk(record: Forecast, result: Outlook) -> str:
    risks, error, runs = result.probability_below, result.simulation_error[-1], f"{record.runs:,} runs"
    subject = "the population" if len(result.states) == 1 else "the total"
    event = f"to {threshold(record, result)} by {moment(record)}"
    if risks[0] == 1:
        return f"At the start {subject} is already at {threshold(record, result)}. Give a lower --below."
    if result.undecided:
        most = percent(risks[-1] + result.undecided / record.runs)
        return (
            f"The chance that {subject} falls {event} is from {percent(risks[-1])} to {most}: "
            f"{result.undecided:,} runs became undefined first."
        )
    if record.grid and not record.grid.model.random_step:
        if not risks[-1]:
            return f"With no draws, {subject} does not fall {event}."
        first = moment(record, int(risks.argmax()))
        return f"With no draws, {subject} falls to {threshold(record, result)} at {first}."
    if risks[-1] in (0, 1):
        # The rule of three. Runs that share fitted values are not independent enough for it.
        bound = (
            f"under {percent(3 / record.runs)}" if record.grid and record.runs > 3 else "too small to measure"
        )
        if risks[-1]:
            return f"In all {runs} {subject} falls {event}; the chance that it does not is {bound}."
        return f"In none of the {runs} does {subject} fall {event}; the chance is {bound}."
    risk = f"{percent(risks[-1])} (simulation error {percent(error)})"
    text = f"The chance that {subject} falls {event} is {risk}."
    if risks[0] >= 0.01:
        text += f" That includes a chance of {percent(risks[0])} that it is so low already."
    return text


def conclusion(record: Forecast) -> Paragraph:
    (result,) = record.results
    parts: list[Cell] = []
    if record.study:
        census = record.study.census
        since = f"{census.when(census.times[0])} to {census.when(record.time[0])}"
        parts.append(f"This supposes that conditions stay as they were from {since}. ")
    bands = next(iter(result.states.values()))
    if len(result.states) == 1 and bands.low[-1] < bands.high[-1]:
        parts += [f"The median size for {moment(record)} is ", bands.median[-1]]
        parts += [" (95%: ", bands.low[-1], " to ", bands.high[-1], ")"]
        # Runs most often become undefined by dying out, so the rest are no fair sample.
        if lost := int(result.undefined[-1]):
            parts.append(f", counting only the {record.runs - lost:,} runs that are still defined")
        parts.append(". ")
    return Paragraph(*parts, _risk(record, result), strong=True, digits=3)
