"""At exactly which values of a parameter does the behaviour change, and how?"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from popmap.dynamics.continuation.records import Branch, BranchWarning, Coverage, Threshold
from popmap.dynamics.continuation.survey import surveying
from popmap.dynamics.cycles.records import LONGEST_PERIOD, USUAL_MAX_PERIOD, orbit_name
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.constants import as_float
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Usual, UsualNumber, Values, seconds, whole_number
from popmap.output.record import Record
from popmap.workers.tasks import incomplete

if TYPE_CHECKING:
    from popmap.commands.thresholds.plane.api import ThresholdPlane

_MOST_REMARKS = 6
_SECONDS, _SECONDS_FOR_A_PLANE = UsualNumber(10), 30.0
_REMARKS = {
    "edge": "A stable {orbit} crosses the edge of the domain near {at}.",
    "unbounded": "One {orbit} grows without bound on the way to {at}.",
    "overflow": "The {orbit} passes 1e100 in size near {at}, and is followed no further.",
    "lost": "The {orbit} could not be followed past {at}, so thresholds beyond there may be missing.",
    "unborn": "The {orbit} born at {at} could not be followed, so any thresholds on it are missing.",
    "unsolved": "Something changes for the {orbit} near {at}, but it could not be solved for.",
    "continuum": "Some equilibria form a continuum, as at {at}. Only isolated orbits are followed.",
}


@dataclass(frozen=True, eq=False)
class Thresholds(Record):
    """The thresholds in ascending order, and the branches of equilibria and cycles that were followed."""

    grid: Grid
    parameter: str
    low: float
    high: float
    max_period: int
    thresholds: tuple[Threshold, ...]
    branches: tuple[Branch, ...]
    coverage: Coverage
    notes: tuple[Note, ...]


def thresholds(
    model: str | Model,
    /,
    *,
    max_period: int = USUAL_MAX_PERIOD,
    time_limit: float = _SECONDS,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Thresholds | ThresholdPlane:
    """Solve for the values at which an equilibrium, or a cycle of period up to `max_period`, changes.

    One parameter takes a range, such as `r="2.5:4"`. With two ranges, the result is a `ThresholdPlane`. The
    search stops after `time_limit` seconds (10, or 30 with two ranges), and keeps what it has.
    """
    max_period = whole_number("--max-period", max_period, 1, LONGEST_PERIOD)
    grid = prepare(model, values, set, domain=domain, models=models, start="given")
    grid.model.require_fixed_rule("thresholds")
    ranges, max_period = _ranges(grid), 1 if grid.model.continuous else max_period
    time_limit = (
        _SECONDS_FOR_A_PLANE if len(ranges) == 2 and isinstance(time_limit, Usual) else seconds(time_limit)
    )
    if len(ranges) == 2:
        from popmap.commands.thresholds.plane.api import threshold_plane

        return threshold_plane(grid, ranges, max_period, time_limit)
    ((parameter, (low, high)),) = ranges.items()
    with surveying(grid, parameter, low, high, max_period, time_limit) as collect:
        import sympy  # noqa: F401  (it loads while the search runs)

        survey = collect()
    thresholds = tuple(map(_with_readable_formula, _merged(survey.thresholds)))
    remarks = dict.fromkeys(_remarks(parameter, survey.warnings, thresholds, low, high))
    notes, coverage = [*grid.notes, *list(remarks)[:_MOST_REMARKS]], survey.coverage
    if survey.reason:
        remedy = "A longer --time-limit, a narrower range or a smaller --max-period"
        where = "" if coverage.finished else f" from period {coverage.periods + 1} on"
        notes.append(incomplete(f"Thresholds may be missing{where}", survey.reason, remedy))
    branches = tuple(sorted(survey.branches, key=lambda branch: branch.period))
    return Thresholds(grid, parameter, low, high, max_period, thresholds, branches, coverage, tuple(notes))


def _with_readable_formula(threshold: Threshold) -> Threshold:
    """In sympy, which left to itself would break (33/13)^(33/10) into its primes."""
    import sympy

    from popmap.algebra.bridge import to_sympy

    if (formula := threshold.formula) is None:
        return threshold
    if formula.op == "^" and formula.args[1].op == "number" and formula.args[1].value.denominator > 2:
        return replace(threshold, formula=sympy.Pow(*map(to_sympy, formula.args), evaluate=False))
    return replace(threshold, formula=to_sympy(formula))


def _ranges(grid: Grid) -> dict[str, tuple[float, float]]:
    names = grid.model.parameter_names
    if not names:
        raise InputError(
            "thresholds varies a parameter, and this model has none. Put a name in place of a number."
        )
    if starts := [flag for flag in grid.varying if flag not in names]:
        raise InputError(
            f"--{starts[0]} is a start, and thresholds do not depend on it. Give a parameter a range."
        )
    if len(grid.varying) > 2:
        flags = ", ".join(f"--{flag}" for flag in grid.varying)
        raise InputError(
            f"thresholds varies one or two parameters, but {flags} have several values. Give all but two a "
            "single value."
        )
    return {parameter: _range(grid, parameter) for parameter in grid.varying or names[:1]}


def _range(grid: Grid, parameter: str) -> tuple[float, float]:
    if not grid.axes[parameter].is_range:
        raise InputError(
            f"thresholds needs a range for one or two parameters, such as --{parameter} FIRST:LAST."
        )
    ends = [as_float(end) for end in grid.axes[parameter].ends]
    low, high = min(ends), max(ends)
    if not max(-low, high) * 1e-12 < high - low < math.inf:
        raise InputError(
            f"--{parameter}: the ends of the range must be within the range of floats, and differ in "
            "their first 12 digits."
        )
    return low, high


def _merged(thresholds: Iterable[Threshold]) -> list[Threshold]:
    """In ascending order, and with the orbits that change in the same way at the same value as one entry."""
    merged: dict[tuple[object, ...], Threshold] = {}
    for threshold in sorted(thresholds, key=lambda t: (t.value, t.period, [s[0] for s in t.states.values()])):
        key = threshold.value, threshold.type, threshold.period, threshold.criticality
        if first := merged.get(key):
            lead, other = first, threshold
            if "stable" in (threshold.below, threshold.above) and "stable" not in (first.below, first.above):
                lead, other = threshold, first
            threshold = replace(lead, orbits=lead.orbits + other.orbits)
        merged[key] = threshold
    return list(merged.values())


def _remarks(
    parameter: str, warnings: Sequence[BranchWarning], solved: Sequence[Threshold], low: float, high: float
) -> Iterator[Note]:
    """A curve often ends just where it meets another, and then that threshold says all there is."""
    span = high - low
    for warning in (warning for warning in warnings if low <= warning.value <= high):
        kind, value = warning.kind, warning.value
        near = 1e-4 * min(span, abs(value)) + 1e-7 * span
        if kind in ("unbounded", "unborn") or not any(abs(value - other.value) <= near for other in solved):
            value = 0 if low < 0 < high and abs(value) < 1e-8 * span else value
            text = _REMARKS[kind].format(at=f"{parameter} = {value:.5g}", orbit=orbit_name(warning.period))
            yield Note(text, "incomplete" if kind in ("lost", "unborn", "unsolved") else "finding")
        if kind == "continuum":
            return
