"""Curves of thresholds in a rectangle of two parameters, and the points where they change their nature."""

from __future__ import annotations

from dataclasses import dataclass

from popmap.dynamics.continuation.records import Branch
from popmap.engine.lanes import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class ThresholdCurve:
    """One kind of threshold of one orbit, as two parameters move. The arrays run in order along it."""

    type: str  # fold, transcritical, pitchfork, flip, neimark-sacker or hopf
    period: int
    points: dict[str, Array]  # for each of the two parameters
    states: dict[str, Array]  # for each variable, a row for each of the points and a column for each step
    stable: Mask  # whether every other eigenvalue is inside the border, so that a stable orbit changes there
    criticality: str | None  # supercritical, subcritical, or both
    ends: tuple[str, str]  # why it stops at its first point and at its last


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A point of a curve at which its threshold changes in kind. `curve` is that curve's type."""

    type: str  # cusp, bogdanov-takens, degenerate, 1:2, 1:3 or 1:4
    parameters: dict[str, float]
    curve: str
    period: int
    states: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Transect:
    """A line across the rectangle, along which the parameter at `axis` varies while the other is `held`."""

    axis: int
    held: float
    branches: tuple[Branch, ...]


@dataclass(frozen=True, eq=False)
class StableRegions:
    """`codes[row, column]` is a place in `labels`, which says what is stable around (x[column], y[row])."""

    x: Array
    y: Array
    codes: Indices
    labels: tuple[str, ...]


@dataclass(frozen=True)
class PlaneSurvey:
    """All that a search of the rectangle reported."""

    curves: tuple[ThresholdCurve, ...]
    special_points: tuple[SpecialPoint, ...]
    transects: tuple[Transect, ...]  # those that were searched to the end
    warnings: tuple[str, ...]  # the kinds of thing that were met but not followed
    reason: str  # why curves may be missing, if the search was cut short
