"""Thresholds, the branches on which they lie, and how far the search went."""

from __future__ import annotations

from dataclasses import dataclass

from popmap.algebra import Symbolic
from popmap.engine.lanes import Array, Mask


@dataclass(frozen=True, eq=False)
class Threshold:
    """A value of the parameter at which an orbit changes. What does not exist or was not found is None."""

    value: float
    type: str  # fold, transcritical, pitchfork, flip, neimark-sacker, hopf or border
    period: int  # of the orbit that changes; 1 for an equilibrium
    # That orbit, as a series from its smallest point on. By symmetry, several may change at once.
    orbits: tuple[dict[str, Array], ...]
    criticality: str | None = None
    formula: Symbolic = None
    below: str | None = None  # the orbit's verdict just below the value; None if it does not exist there
    above: str | None = None
    rotation: float | None = None  # Neimark-Sacker and Hopf: the steps, or the time, of one oscillation
    ratio: float | None = None  # a third or later doubling in a row: the gap before last over the last gap

    @property
    def states(self) -> dict[str, Array]:
        return self.orbits[0]


@dataclass(frozen=True, eq=False)
class Branch:
    """An equilibrium or a cycle, sampled in order along its curve, which may turn back at a fold."""

    period: int
    values: Array  # the parameter at each sample
    states: dict[str, Array]  # for each variable, a row for each sample and a column for each point
    stable: Mask  # at each sample; a threshold has a sample on either side of it


@dataclass(frozen=True)
class Coverage:
    """What was searched."""

    stations: int = 0  # the values of the parameter at which orbits were sought afresh
    periods: int = 0  # orbits of every period up to this were sought there, and followed
    finished: bool = False  # false if the time limit cut the search short


@dataclass(frozen=True)
class BranchWarning:
    """Something to tell of that is not a threshold, such as a curve that was lost."""

    kind: str
    period: int
    value: float


@dataclass(frozen=True)
class Survey:
    """All that a search reported. A threshold's formula is still a tree."""

    thresholds: tuple[Threshold, ...]
    branches: tuple[Branch, ...]
    warnings: tuple[BranchWarning, ...]
    coverage: Coverage
    reason: str  # why thresholds may be missing, if the search was cut short
