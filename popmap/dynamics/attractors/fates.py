"""The outcome of every lane, held as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, IntFlag, auto
from typing import Any

import numpy as np

from popmap.engine.lanes import Array, Indices

REGIMES = ("extinct", "fixed point", "cycle", "quasiperiodic", "chaos", "diverges", "undecided")


ROUNDING = 1e-14  # an exponent smaller than this is zero


class Regime(IntEnum):
    """A place in `REGIMES`."""

    EXTINCT, FIXED_POINT, CYCLE, QUASIPERIODIC, CHAOS, DIVERGES, UNDECIDED = range(7)


class Mark(IntFlag):
    """What a reader should be told besides the regime."""

    UNSTABLE = auto()  # it sits exactly on a fixed point or cycle that repels
    BORDERLINE = auto()  # it is drawn in although the multiplier has modulus 1
    NEUTRAL = auto()  # it repeats, on a fixed point or cycle whose multiplier has modulus 1
    SLOW = auto()  # it was still on its way at the last step
    ROUNDED = auto()  # floats stuck on an unstable orbit, so nudged equations were followed
    UNDERFLOW = auto()  # a trough fell below the smallest float
    LOGARITHMIC = auto()  # logarithms were followed, and `state` holds them
    TRANSIENT = auto()  # it was still chaotic at the last step, but that cannot last
    UNDEFINED = auto()
    OVERFLOW = auto()
    OUTSIDE = auto()  # of the domain, at some step
    LOST = auto()  # some of the variables die out, but not all


@dataclass
class Fates:
    """The last axis of each array is the lane."""

    regime: np.ndarray[Any, np.dtype[np.int8]]
    period: np.ndarray[Any, np.dtype[np.int32]]  # 0 where there is none
    marks: np.ndarray[Any, np.dtype[np.int16]]
    steps: np.ndarray[Any, np.dtype[np.int64]]  # how far it was followed
    lyapunov: Array
    state: Array  # a point of the fixed point or cycle, or else the last finite state
    low: Array
    high: Array
    points: dict[int, Array] = field(default_factory=dict)  # cycles that were refined beyond floats

    @classmethod
    def undecided(cls, size: int, count: int) -> Fates:
        regime = np.full(count, Regime.UNDECIDED, np.int8)
        period, marks, steps = np.zeros(count, np.int32), np.zeros(count, np.int16), np.zeros(count, np.int64)
        lyapunov, state, low, high = (np.full((size, count), np.nan) for _ in range(4))
        return cls(regime, period, marks, steps, lyapunov, state, low, high)

    def _arrays(self) -> Sequence[Any]:
        return [getattr(self, each.name) for each in fields(self) if each.name != "points"]

    def put(self, lanes: Indices, source: Fates, chosen: Any = slice(None)) -> None:
        """Copy the `chosen` lanes of `source` to `lanes`."""
        for mine, theirs in zip(self._arrays(), source._arrays(), strict=True):
            mine[..., lanes] = theirs[..., chosen]

    def marked(self, mark: Mark) -> np.ndarray[Any, np.dtype[np.bool_]]:
        return self.marks & int(mark) != 0

    def mark(self, lanes: Any, mark: Mark) -> None:
        self.marks[lanes] |= int(mark)

    def put_cycle(self, lanes: Indices, points: Array, exponents: Array) -> None:
        """`points` is (period, states, lanes)."""
        exponents = np.where(abs(exponents) < ROUNDING, 0, exponents)
        regime = (
            Regime.CYCLE
            if len(points) > 1
            else np.where(points[0].any(0), Regime.FIXED_POINT, Regime.EXTINCT)
        )
        self.regime[lanes], self.period[lanes], self.lyapunov[:, lanes] = regime, len(points), exponents
        self.state[:, lanes], self.low[:, lanes], self.high[:, lanes] = (
            points[0],
            points.min(0),
            points.max(0),
        )
