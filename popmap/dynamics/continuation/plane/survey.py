"""Finds the curves of a rectangle: thresholds are sought along lines across it, and each new one is followed.

The lines of each direction have a worker, which reports each gain as it comes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.events import Event
from popmap.dynamics.continuation.family import Extent, Family
from popmap.dynamics.continuation.follow import Path, follow
from popmap.dynamics.continuation.implicit import Sample, length
from popmap.dynamics.continuation.plane.curves import reported
from popmap.dynamics.continuation.plane.locus import PAIRS, Locus, Plane
from popmap.dynamics.continuation.plane.records import PlaneSurvey, SpecialPoint, ThresholdCurve, Transect
from popmap.dynamics.continuation.plane.special import of_eigenvalues
from popmap.dynamics.continuation.records import Branch, BranchWarning
from popmap.dynamics.continuation.survey import Search
from popmap.engine.lanes import Array
from popmap.model.grid import Grid
from popmap.model.tree import number
from popmap.workers.tasks import Deadline, Task

Ranges = dict[str, tuple[float, float]]
Report = ThresholdCurve | SpecialPoint | Transect | str
# Where the lines lie across a side. They keep off round numbers, where a model is often degenerate.
_FOR_CYCLES, _FOR_EQUILIBRIA = (0.0005858, 0.4828427, 0.9994142), (0.1414214, 0.3171573, 0.6585786, 0.8284271)
_COMPLAINTS = ("unsolved", "lost", "continuum")


def _held_values(extent: Extent, shares: Sequence[float], finer: bool) -> list[float]:
    """With `finer`, some more on a log scale if the range spans orders of magnitude."""
    values = [extent.low + share * (extent.high - extent.low) for share in shares]
    if finer and extent.high > 30 * extent.low > 0:
        values += [
            extent.low * (extent.high / extent.low) ** share for share in (0.0058579, 0.2414214, 0.4828427)
        ]
    # Short numbers keep the exact arithmetic quick.
    digits = 4 + int(np.ceil(np.log10(max(abs(extent.low), abs(extent.high)) / (extent.high - extent.low))))
    return [float(f"{value:.{digits}e}") for value in values]


class _PlaneSearch:
    """Along the lines on which the parameter at `axis` varies."""

    def __init__(self, plane: Plane, axis: int, deadline: Deadline) -> None:
        self.plane, self.axis, self.deadline, self.paths = plane, axis, deadline, list[Path[Locus]]()

    def run(self, max_period: int) -> Iterator[Report]:
        """Equilibria come first, in case time runs out. One edge is searched thoroughly."""
        across = self.plane.extents[1 - self.axis]
        lines = [(held, 1) for held in _held_values(across, _FOR_EQUILIBRIA, finer=True)]
        lines += [(held, max_period) for held in _held_values(across, _FOR_CYCLES, finer=False)]
        for line in lines:
            branches = list[Branch]()
            yield from self._along(*line, line is lines[-1], branches)
            if line[1] == max_period:
                yield Transect(self.axis, line[0], tuple(branches))

    def _along(
        self, held: float, max_period: int, thorough: bool, branches: list[Branch]
    ) -> Iterator[Report]:
        own, other = self.plane.extents[self.axis], self.plane.extents[1 - self.axis]
        given = {**self.plane.given, other.parameter: number(held)}
        family = Family(self.plane.model, given, own.parameter, own.low, own.high)
        search = Search(family, max_period, self.deadline, thorough)
        for report in search.run():
            if isinstance(report, Branch):
                branches.append(report)
            elif isinstance(report, BranchWarning) and report.kind in _COMPLAINTS:
                yield report.kind
        # Only now has each crossing been seen from both its branches, and so named for good.
        for event in sorted(search.events, key=lambda event: event.threshold.period):
            yield from self._follow(event, held)

    def _follow(self, event: Event, held: float) -> Iterator[Report]:
        kind, value, orbit = event.threshold.type, event.threshold.value, event.curve.orbit(event.position)
        if kind == "border":
            yield kind
            return
        position = np.append(orbit, (held, value) if self.axis else (value, held))
        if self._is_known(kind, len(orbit), position):
            return
        branch = Curve.through(event.curve.family, orbit, value)
        locus = branch and Locus.through(self.plane, kind, branch, position)
        start = locus and locus.nearest(position, locus.units(position))
        if (
            not locus
            or not start
            or length((start.position - position)[locus.free], start.units[locus.free]) > 1e-5
        ):
            yield "unfollowed"
        elif locus.is_real(start.position):
            yield from self._follow_from(locus, start)

    def _is_known(self, kind: str, period: int, position: Array) -> bool:
        alike = (path for path in self.paths if (path.curve.kind, path.curve.period) == (kind, period))
        return any(path.holds(position) for path in alike)

    def _follow_from(self, locus: Locus, start: Sample) -> Iterator[Report]:
        """Where a second eigenvalue joins the critical one, the curve of a pair sets off. It may be short."""
        self.paths.append(path := follow(locus, start))
        yield from reported(path)
        if locus.kind in PAIRS:
            return
        pair = replace(locus, kind="hopf" if locus.continuous else "neimark-sacker")
        for _, meeting in of_eigenvalues(locus, path.samples):
            for first in _either_side(pair, meeting):
                if not self._is_known(pair.kind, pair.period, first.position):
                    yield from self._follow_from(pair, first)


def _either_side(locus: Locus, near: Sample) -> Iterator[Sample]:
    """Thresholds a short way along the curve, within the rectangle."""
    if not (middle := locus.nearest(near.position, near.units)):
        return
    for step in (-0.003, 0.003):
        own = locus.corrected(middle.position + step * middle.tangent, middle.tangent, middle.units)
        if own and locus.is_real(own.position) and all(map(Extent.holds, locus.extents, own.position[-2:])):
            yield own


def _reports(grid: Grid, ranges: Ranges, axis: int, max_period: int, seconds: float) -> Iterator[Report]:
    with np.errstate(all="ignore"):
        yield from _PlaneSearch(Plane(grid, ranges), axis, Deadline(seconds)).run(max_period)


def survey_plane(grid: Grid, ranges: Ranges, max_period: int, seconds: float) -> PlaneSurvey:
    with ExitStack() as stack:
        tasks = [
            stack.enter_context(Task(seconds, _reports, grid, ranges, axis, max_period, seconds))
            for axis in (0, 1)
        ]
        for task in tasks:
            task.listen()
        outcomes = [task.collect() for task in tasks]
    reports = [report for outcome in outcomes for report in outcome.items]
    sides = np.array([high - low for low, high in ranges.values()])
    curves, points = list[ThresholdCurve](), list[SpecialPoint]()
    for report in reports:
        if isinstance(report, ThresholdCurve) and not any(_same_curve(report, old, sides) for old in curves):
            curves.append(report)
    # Where a branch folds at a pitchfork, the fold's cusp is the pitchfork's change of criticality.
    found = [report for report in reports if isinstance(report, SpecialPoint)]
    for point in sorted(found, key=lambda point: (point.period, point.type == "cusp")):
        if not any(_same_point(point, old, sides) for old in points):
            points.append(point)
    return PlaneSurvey(
        tuple(sorted(curves, key=lambda curve: curve.period)),
        tuple(points),
        tuple(report for report in reports if isinstance(report, Transect)),
        tuple(dict.fromkeys(report for report in reports if isinstance(report, str))),
        outcomes[0].reason or outcomes[1].reason,
    )


def _same_curve(a: ThresholdCurve, b: ThresholdCurve, sides: Array) -> bool:
    """Whether the first lies along the second in the plane, as for two orbits that mirror each other."""
    if (a.type, a.period) != (b.type, b.period) or (a.stable.any() and not b.stable.any()):
        return False
    own, other = (np.transpose([*curve.points.values()]) / sides for curve in (a, b))
    starts, chords = other[:-1], np.diff(other, axis=0)
    offsets = own[:, None] - starts
    shares = np.clip((offsets * chords).sum(2) / ((chords**2).sum(1) + 1e-300), 0, 1)
    gaps = np.linalg.norm(offsets - shares[..., None] * chords, axis=2).min(1)
    return bool(
        gaps.max() < 1e-3
        and (
            a.ends == ("closed", "closed")
            or min(abs(own[ends] - other[[0, -1]]).max() for ends in ([0, -1], [-1, 0])) < 1e-3
        )
    )


def _same_point(a: SpecialPoint, b: SpecialPoint, sides: Array) -> bool:
    gaps = np.subtract([*a.parameters.values()], [*b.parameters.values()]) / sides
    return bool(abs(gaps).max() < 1e-6)
