"""What is known about a map's cycles at one setting of its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from popmap.dynamics.equilibria.records import UNTESTED

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

LONGEST_PERIOD, USUAL_MAX_PERIOD = 256, 4


def orbit_name(period: int) -> str:
    return "equilibrium" if period == 1 else f"{period}-cycle"


def named_periods(periods: Sequence[int]) -> str:
    """Such as "period 3", "periods 2 and 4" or "periods 1 to 8"."""
    *others, last = periods
    if len(others) > 1 and last - others[0] == len(others):
        return f"periods {others[0]} to {last}"
    return f"periods {', '.join(map(str, others))} and {last}" if others else f"period {last}"


@dataclass(frozen=True, eq=False)
class Cycle:
    """One periodic orbit. What does not exist or was not found is None."""

    period: int  # the least
    states: dict[str, Array]  # each variable's values in the order visited, from the smallest point on
    verdict: str = "undecided"
    reason: str = UNTESTED
    multiplier: float | None = None  # one state only: the product of the slopes
    eigenvalues: tuple[complex, ...] | None = None
    hyperbolic: bool | None = None

    @property
    def points(self) -> tuple[tuple[float, ...], ...]:
        return tuple(zip(*(series.tolist() for series in self.states.values()), strict=True))


@dataclass(frozen=True)
class CycleContinuum:
    """An interval, curve or region of states that lie on cycles of one period."""

    period: int
    description: str  # of each cycle's smallest point, where there is one state
    dimension: int
    sample: Cycle
    everywhere: bool  # whether it holds every real state


@dataclass(frozen=True)
class PeriodicOrbits:
    """The cycles at one setting of the parameters."""

    parameters: dict[str, float]
    region: str
    cycles: tuple[Cycle, ...]
    continua: tuple[CycleContinuum, ...]
    unproved: dict[int, str]  # for each period whose list is not proved complete, the reason

    @property
    def completeness(self) -> str:
        return "searched" if self.unproved else "proved"
