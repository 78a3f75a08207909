"""Thresholds in a table, what happens at those that a population would meet, and what was searched."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.thresholds.api import Thresholds
from popmap.dynamics.continuation.records import Threshold
from popmap.dynamics.cycles.records import named_periods, orbit_name
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.output.cells import readable_number, telling_digits
from popmap.output.document import Block, Cell, Paragraph, Phrase, Table, assignments, joined
from popmap.output.tables.settings import fields, introduction, left_out, model_data

_DIGITS, _MOST_ROWS, _MOST_SENTENCES = 11, 40, 8
_KEYS = "value formula type period criticality below above ratio rotation"


def _searched(record: Thresholds) -> str:
    model, coverage = record.grid.model, record.coverage
    if not coverage.periods:
        return "The search was cut short before it had finished with the equilibria."
    periods = range(1, coverage.periods + 1)
    what = f"Orbits of {named_periods(periods)}" if coverage.periods > 1 else "Equilibria"
    longer = ""
    if record.max_period > coverage.periods:
        longer = (
            f" Longer cycles, up to period {record.max_period}, were found only by doubling and by "
            "simulation."
        )
    elif model.continuous and len(model.states) > 1:
        longer = " Limit cycles were not followed."
    return (
        f"{what} were sought for {model.domain_text} at {coverage.stations} values of {record.parameter}, "
        f"and each was followed across the range.{longer} This is no proof: an orbit that exists only "
        "between two of those values can be missed."
    )


def data(record: Thresholds) -> dict[str, Any]:
    given = {key: value for key, value in record.grid.setting().values.items() if key != record.parameter}
    return model_data(record.grid.model) | {
        "parameter": record.parameter,
        "range": [record.low, record.high],
        "parameters": given,
        "max_period": record.max_period,
        "thresholds": [
            fields(threshold, f"{_KEYS} states") | {"other_orbits": threshold.orbits[1:]}
            for threshold in record.thresholds
        ],
        "completeness": "searched",
        "searched": vars(record.coverage)
        | {"branches": len(record.branches), "description": _searched(record)},
    }


def _first_point(threshold: Threshold) -> dict[str, float]:
    return {key: float(series[0]) for key, series in threshold.states.items()}


def rows(record: Thresholds) -> Table:
    table = [[*fields(t, _KEYS).values(), *_first_point(t).values()] for t in record.thresholds]
    return Table([*_KEYS.split(), *record.grid.model.variables], table)


def _change(threshold: Threshold) -> str:
    """What becomes of the orbit as the parameter rises."""
    if not threshold.below or not threshold.above:
        return "appears" if threshold.above else "vanishes" if threshold.below else ""
    return f"{'stays' if threshold.below == threshold.above else 'turns'} {threshold.above}"


def _offspring(threshold: Threshold) -> tuple[str, list[Cell]]:
    """What branches off, and any words that follow it."""
    if threshold.rotation:
        thing, unit = ("limit cycle", "") if threshold.type == "hopf" else ("invariant loop", " steps")
        period = float(f"{threshold.rotation:.4g}")
        return thing, [" Oscillations there have a period of about ", period, f"{unit}."]
    if threshold.type == "pitchfork":
        return "pair of " + ("equilibria" if threshold.period == 1 else f"{threshold.period}-cycles"), []
    return orbit_name(2 * threshold.period), []


def _what_happens(threshold: Threshold, model: Model) -> list[Cell]:
    name, loses = orbit_name(threshold.period), threshold.below == "stable"
    point = assignments(_first_point(threshold))
    orbit = Phrase(["the ", name, " through " if threshold.period > 1 else " ", point])
    if threshold.type == "fold":
        pair = [f"a stable and an unstable {name} ", "meet and vanish" if loses else "appear together"]
        ending = f": a window of period {threshold.period} {'closes' if loses else 'opens'}."
        if threshold.period == 1:
            ending = ". Beyond that, a population that was there collapses or jumps." if loses else "."
        return [*pair, ", at ", point, ending]
    if threshold.type == "border":
        return [orbit, f" meets a corner or a jump of the rule, and {_change(threshold)}."]
    parts: list[Cell] = [orbit, " loses its stability" if loses else " becomes stable"]
    if threshold.type == "transcritical":
        return [*parts, "."]
    thing, after = _offspring(threshold)
    if threshold.criticality == "supercritical":
        parts.append(f", and a stable {thing} " + ("grows out of it" if loses else "shrinks into it"))
    elif threshold.criticality:
        parts.append(
            f" as an unstable {thing} "
            + ("closes in on it, so the population jumps away" if loses else "leaves it")
        )
    about_zero = not any(series.any() for series in threshold.states.values())
    if about_zero and model.stated_domain is None and threshold.type != "pitchfork":
        after.append(" Swings about 0 turn negative, so they leave the domain.")
    return [*parts, ".", *after]


def _cascades(record: Thresholds) -> Iterator[Paragraph]:
    if flips := sorted((flip for flip in record.thresholds if flip.ratio), key=lambda flip: flip.period):
        ratios = [Phrase([flip.ratio, f" (period {flip.period})"]) for flip in flips[:12]]
        yield Paragraph(
            "Each gap between period doublings, divided by the next: ",
            *joined(ratios),
            ". In a cascade to chaos these ratios approach Feigenbaum's constant, 4.6692.",
        )


def document(record: Thresholds, short: bool) -> Iterator[Block]:
    grid, model, thresholds = record.grid, record.grid.model, record.thresholds
    most_rows = _MOST_ROWS if short else None
    ends = sorted(grid.axes[record.parameter].ends, key=as_float)
    span = f"{record.parameter} from {ends[0]} to {ends[1]}"
    yield from introduction(grid, starts=False, span=span)
    digits = max(_DIGITS, telling_digits(threshold.value for threshold in thresholds))
    if thresholds:
        columns: dict[str, list[Cell]] = {
            record.parameter: [threshold.value for threshold in thresholds],
            "formula": [None if t.formula is None or t.formula.is_Integer else t.formula for t in thresholds],
            "type": [threshold.type for threshold in thresholds],
            "period": [None if model.continuous else threshold.period for threshold in thresholds],
            "criticality": [threshold.criticality for threshold in thresholds],
            "the orbit": [_change(threshold) for threshold in thresholds],
        }
        shown = {key: cells for key, cells in columns.items() if any(cell is not None for cell in cells)}
        yield Table(list(shown), list(zip(*shown.values(), strict=True))[:most_rows], digits)
    yield from left_out(len(thresholds), most_rows)
    yield Paragraph(_searched(record))
    yield from _cascades(record)
    met = [threshold for threshold in thresholds if "stable" in (threshold.below, threshold.above)]
    shortest = sorted(met, key=lambda threshold: threshold.period)[:_MOST_SENTENCES]
    told = sorted(shortest, key=lambda threshold: threshold.value)
    for threshold in told:
        value = readable_number(threshold.value, max(7, telling_digits(other.value for other in told)))
        yield Paragraph(f"At {record.parameter} = {value}, ", *_what_happens(threshold, model), strong=True)
    if not met:
        words = "No stable orbit was found to change" if thresholds else "No threshold was found"
        yield Paragraph(f"{words} for {span}.", strong=True)
