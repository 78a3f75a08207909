"""What one solution of a flow comes to, and the same for many as arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.dynamics.attractors.fates import Fates, Mark, Regime
from popmap.engine.lanes import Array, Indices
from popmap.model.model import Model
from popmap.model.notes import state_text

Multipliers = NDArray[np.complex128]
MOST_STATES_IN_SPECTRUM = 12
_WHY_UNDECIDED = {
    Mark.UNDEFINED: "The solution ends at t = {time:.6g}: the rate has no real value just beyond {at}.",
    Mark.HETEROCLINIC: (
        "The orbit lingers ever longer near one saddle after another, in ever deeper troughs, as on "
        "the way to a heteroclinic cycle. A real population would lose some of its species."
    ),
    Mark.SWITCHING: (
        "By t = {time:.6g} the orbit has not settled. A rate that jumps has no Lyapunov exponents here, so "
        "chaos cannot be told. popmap iterate --until follows it."
    ),
    Mark.TOO_LARGE: (
        "By t = {time:.6g} the orbit has not settled. Lyapunov exponents, which tell chaos, are measured "
        f"for up to {MOST_STATES_IN_SPECTRUM} states."
    ),
    Mark.SLOW: "By t = {time:.6g} the orbit has not settled, and --until is too many steps further to reach.",
    Mark(0): (
        "By t = {time:.6g} the orbit has not settled, and there is no clear evidence of chaos or of "
        "quasiperiodic motion. A later --until may decide it."
    ),
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each row of `points` is a state: the equilibrium, or the turning points of a cycle or of a stretch."""

    regime: Regime
    points: Array
    marks: Mark = Mark(0)  # noqa: RUF009 (a constant)
    lyapunov: Array | None = None
    errors: Array | None = None  # the standard errors of exponents that were measured along the orbit
    period: float = 0.0
    multipliers: Multipliers | None = None
    turning: Indices | None = None  # which state turns at each of `points`


@dataclass
class FlowFates(Fates):
    """`period` is a time, and 0 for all but a cycle."""

    time: Array = field(kw_only=True)  # how far it was followed
    errors: Array = field(kw_only=True)
    multipliers: Multipliers = field(kw_only=True)

    @classmethod
    def undecided(cls, size: int, count: int) -> FlowFates:
        shared: dict[str, Any] = vars(Fates.undecided(size, count)) | {"period": np.zeros(count)}
        errors, multipliers = np.full((size, count), np.nan), np.full((size, count), np.nan, complex)
        return cls(**shared, time=np.zeros(count), errors=errors, multipliers=multipliers)

    def enter(self, lane: int, outcome: Outcome, time: float) -> None:
        self.regime[lane], self.marks[lane], self.period[lane] = outcome.regime, outcome.marks, outcome.period
        self.time[lane], self.state[:, lane] = time, outcome.points[-1]
        if outcome.regime <= Regime.CHAOS:
            self.low[:, lane], self.high[:, lane] = outcome.points.min(0), outcome.points.max(0)
        if outcome.regime <= Regime.CYCLE:
            self.points[lane] = outcome.points
        measured = (outcome.lyapunov, outcome.errors, outcome.multipliers)
        for table, column in zip((self.lyapunov, self.errors, self.multipliers), measured, strict=True):
            table[:, lane] = np.nan if column is None else column

    def motion_sentences(self, model: Model, lane: int) -> dict[str, str]:
        marks, regime, said = Mark(int(self.marks[lane])), self.regime[lane], dict[str, str]()
        at = state_text(model.states, self.state[:, lane])
        if Mark.UNSTABLE in marks:
            where = "an unstable cycle" if regime == Regime.CYCLE else f"the unstable equilibrium {at}"
            said["unstable"] = (
                f"The orbit ends on {where} only because of exactly where it starts: the least disturbance "
                "could carry it away."
            )
        if Mark.NEUTRAL in marks and regime == Regime.CYCLE:
            said["closed"] = (
                "This closed orbit is not a limit cycle: a second multiplier has modulus 1, so a start "
                "nearby keeps to an orbit of its own."
            )
        elif Mark.NEUTRAL in marks:
            said["neutral"] = (
                "The equilibrium is on the border of stability (an eigenvalue has real part 0): either the "
                "approach is very slow, or a start nearby ends somewhere else."
            )
        if Mark.SWITCHING in marks and regime != Regime.UNDECIDED:
            said["sliding"] = (
                "The orbit is held on a switch of the rate, which pushes towards it from both sides."
            )
        if Mark.OUTLASTED in marks:
            said["outlasted"] = (
                "The orbit is chaotic at first, but that is a transient. This is where it ends."
            )
        if regime == Regime.UNDECIDED:
            why = next(text for mark, text in _WHY_UNDECIDED.items() if mark in marks)
            said["undefined" if Mark.UNDEFINED in marks else "undecided"] = why.format(
                time=self.time[lane], at=at
            )
        return said
