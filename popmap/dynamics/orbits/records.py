"""What is known of one orbit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from popmap.model.grid import Setting
from popmap.model.notes import Note

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from popmap.engine.lanes import Array


Window = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Run:
    """One orbit. `n` holds the step of each row, or for a flow its time, which `t` names too."""

    parameters: dict[str, float]
    initial: dict[str, float]
    n: Array
    states: dict[str, Array]
    status: str

    @property
    def t(self) -> Array:
        return self.n


@dataclass(frozen=True, eq=False)
class SampledRun:
    """`values` has a column for each variable. `rows` counts the whole run, which may be far longer."""

    setting: Setting
    times: Array
    values: Array
    status: str
    rows: int


@dataclass(frozen=True, eq=False)
class Fate:
    """What one start comes to. `attractor` runs from the smallest point of a fixed point or cycle.

    For a flow's cycle it holds the points at which a state turns.
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    regime: str
    period: float | None  # a whole number of steps, or for a flow a time
    attractor: dict[str, Array] | None
    lyapunov: Array | None
    range: dict[str, tuple[float, float]] | None  # each variable's least and greatest value in the long run
    unstable: bool  # whether it only sits exactly on a fixed point or cycle that repels
    basin: int | None  # where the start varies, which attractor this is
    notes: tuple[Note, ...]
    continuous: bool = False
    left_domain: bool = False
    lyapunov_error: Array | None = None  # standard errors, where a flow's exponents were measured along it
    multipliers: NDArray[np.complex128] | None = None  # of a flow's cycle, largest first
