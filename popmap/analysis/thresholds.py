"""At exactly which values of a parameter does the behaviour change, and how?"""

from __future__ import annotations

from dataclasses import dataclass

from popmap.analysis.continuation.records import Branch, Coverage, Threshold
from popmap.analysis.record import Record
from popmap.model.grid import Grid


@dataclass(frozen=True, eq=False)
class Thresholds(Record):
    """The thresholds in ascending order, and the branches of equilibria and cycles that were followed."""

    view = "thresholds"
    grid: Grid
    parameter: str
    low: float
    high: float
    max_period: int
    thresholds: tuple[Threshold, ...]
    branches: tuple[Branch, ...]
    coverage: Coverage
    notes: tuple[str, ...]
