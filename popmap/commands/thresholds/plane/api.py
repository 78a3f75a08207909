"""Where in a rectangle of two parameters does the behaviour change?"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from popmap.dynamics.continuation.plane.records import SpecialPoint, StableRegions, ThresholdCurve, Transect
from popmap.dynamics.continuation.plane.survey import Ranges, survey_plane
from popmap.model.grid import Grid
from popmap.model.notes import Note
from popmap.output.record import Record
from popmap.workers.tasks import incomplete

_REMARKS = {
    "border": "Some orbits meet a corner or a jump of the rule. Those curves are not followed.",
    "continuum": "Some equilibria form a continuum. Only isolated orbits are followed.",
    "lost": "An orbit could not be followed along one of the lines searched, so curves may be missing.",
    "unsolved": "A change on one of the lines searched could not be solved for, so a curve may be missing.",
    "unfollowed": "A threshold on one of the lines searched could not be followed, so its curve is missing.",
}


@dataclass(frozen=True, eq=False)
class ThresholdPlane(Record):
    """The curves of thresholds over two parameters, shortest period first, and their special points."""

    grid: Grid
    ranges: Ranges
    max_period: int
    curves: tuple[ThresholdCurve, ...]
    special_points: tuple[SpecialPoint, ...]
    finished: bool  # false if the time limit cut the search short
    notes: tuple[Note, ...]
    transects: tuple[Transect, ...] = field(repr=False)

    @cached_property
    def regions(self) -> StableRegions:
        """What is stable between the curves. A few more lines may be searched when this is first read."""
        from popmap.dynamics.continuation.plane.regions import stable_regions

        return stable_regions(self.grid, self.ranges, self.max_period, self.curves, self.transects)


def threshold_plane(grid: Grid, ranges: Ranges, max_period: int, seconds: float) -> ThresholdPlane:
    survey = survey_plane(grid, ranges, max_period, seconds)
    notes = [*grid.notes, *(Note(_REMARKS[kind], "incomplete") for kind in survey.warnings)]
    if any("lost" in curve.ends for curve in survey.curves):
        notes.append(Note("A curve could not be followed to its end.", "incomplete"))
    if survey.reason:
        remedy = "A longer --time-limit, narrower ranges or a smaller --max-period"
        notes.append(incomplete("Curves may be missing", survey.reason, remedy))
    return ThresholdPlane(
        grid,
        ranges,
        max_period,
        survey.curves,
        survey.special_points,
        not survey.reason,
        tuple(notes),
        survey.transects,
    )
