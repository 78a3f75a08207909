"""The outcome of every lane, held as arrays, and what a reader is told of it besides the regime."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum, IntFlag, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.engine.lanes import Array, Indices, Mask
from popmap.model.model import Model
from popmap.model.notes import Note, state_text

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
    LOGARITHMIC = auto()  # logarithms were followed
    TRANSIENT = auto()  # it was still chaotic at the last step, but that cannot last
    UNDEFINED = auto()
    OVERFLOW = auto()
    OUTSIDE = auto()  # of the domain, at some step
    LOST = auto()  # some of the variables die out, but not all
    OUTLASTED = auto()  # it was still chaotic at the last step, but it or a copy stopped being so later
    HETEROCLINIC = auto()  # a flow's troughs grow ever deeper
    SWITCHING = auto()  # a flow's rate jumps
    TOO_LARGE = auto()  # a flow has too many states for its exponents to be measured


@dataclass
class Fates:
    """The last axis of each array is the lane."""

    regime: NDArray[np.int8]
    period: NDArray[Any]  # 0 where there is none
    marks: NDArray[np.int32]
    steps: NDArray[np.int64]  # how far it was followed
    lyapunov: Array
    state: Array  # a point of the fixed point or cycle, or else the last finite state
    low: Array
    high: Array
    points: dict[int, Array] = field(default_factory=dict)  # cycles that were refined beyond floats

    @classmethod
    def undecided(cls, size: int, count: int) -> Fates:
        regime = np.full(count, Regime.UNDECIDED, np.int8)
        period, marks, steps = np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count, np.int64)
        lyapunov, state, low, high = (np.full((size, count), np.nan) for _ in range(4))
        return cls(regime, period, marks, steps, lyapunov, state, low, high)

    def _arrays(self) -> Sequence[Any]:
        return [getattr(self, array.name) for array in fields(self) if array.name != "points"]

    def take(self, lanes: Indices | list[int]) -> Fates:
        """A copy of these lanes."""
        taken = Fates(*(array[..., lanes] for array in self._arrays()))
        if self.points:
            taken.points = {
                index: self.points[lane] for index, lane in enumerate(lanes) if lane in self.points
            }
        return taken

    def put(self, lanes: Indices, source: Fates) -> None:
        for mine, theirs in zip(self._arrays(), source._arrays(), strict=True):
            mine[..., lanes] = theirs
        if self.points:
            for lane in lanes.tolist():
                self.points.pop(lane, None)
        self.points |= {int(lanes[index]): points for index, points in source.points.items()}

    def given_up(self, lanes: Indices | list[int], why: Mark) -> Fates:
        """These lanes as undecided."""
        return replace(Fates.undecided(len(self.state), len(lanes)), steps=self.steps[lanes]).adding(why)

    def adding(self, marks: Mark) -> Fates:
        return replace(self, marks=self.marks | int(marks))

    def without(self, marks: Mark) -> Fates:
        return replace(self, marks=self.marks & ~int(marks))

    def on_cycle(self, points: Array, exponents: Array) -> Fates:
        """The same lanes, having come to the cycles whose `points` are (period, states, lanes)."""
        resting = np.where(points[0].any(0), Regime.FIXED_POINT, Regime.EXTINCT)
        return replace(
            self,
            regime=resting if len(points) == 1 else np.full_like(self.regime, Regime.CYCLE),
            period=np.full_like(self.period, len(points)),
            lyapunov=np.where(abs(exponents) < ROUNDING, 0, exponents),
            state=points[0],
            low=points.min(0),
            high=points.max(0),
        )

    def marked(self, mark: Mark) -> Mask:
        return self.marks & int(mark) != 0

    def mark(self, lanes: Any, mark: Mark) -> None:
        self.marks[lanes] |= int(mark)

    def motion_sentences(self, model: Model, lane: int) -> dict[str, str]:
        return _map_sentences(model, self, lane)


# Some lanes, and the fates that they should have instead.
Revision = tuple[Indices, Fates]


def notes_on(model: Model, fates: Fates, lane: int) -> dict[str, Note]:
    """By topic, which is how a sweep counts them."""
    sentences = fates.motion_sentences(model, lane) | _state_sentences(model, fates, lane)
    return {
        topic: Note(text, "incomplete" if topic == "undecided" else "finding")
        for topic, text in sentences.items()
    }


def _map_sentences(model: Model, fates: Fates, lane: int) -> dict[str, str]:
    marks, regime = Mark(int(fates.marks[lane])), fates.regime[lane]
    steps, period = int(fates.steps[lane]), int(fates.period[lane])
    at = state_text(model.states, fates.state[:, lane])
    orbit, said = "fixed point" if period == 1 else f"{period}-cycle", {}
    if Mark.UNSTABLE in marks:
        where = f"the unstable fixed point {at}" if period == 1 else f"an unstable {orbit}"
        if (fates.low[:, lane] == 0).any() and fates.high[:, lane].any() and len(model.states) > 1:
            how = f"ends on {where}. It stays only because a state is exactly 0"
        else:
            how = f"lands exactly on {where}. It stays only because it is exactly there"
        said["unstable"] = f"The orbit {how}: the least disturbance could carry it away."
    if Mark.BORDERLINE in marks:
        said["borderline"] = (
            f"The {orbit} is on the border of stability, to within rounding, so the approach is very slow."
        )
    elif Mark.SLOW in marks and period:
        said["slow"] = (
            f"The approach is slow: after {steps:,} steps the orbit is still closing in on the {orbit}."
        )
    elif Mark.SLOW in marks:
        said["growing"] = (
            f"The growth is slow: {at} after {steps:,} steps, and it went on from every larger state tried."
        )
    if Mark.NEUTRAL in marks:
        said["neutral"] = (
            f"The {orbit} is on the border of stability (a multiplier has modulus 1), so a start nearby "
            "need not end on the same one."
        )
    if Mark.ROUNDED in marks:
        then = (
            "No way round that was found" if regime == Regime.UNDECIDED else "This is what nearby orbits do"
        )
        said["rounded"] = (
            "In floating point the orbit sticks on a point or cycle, which may be only rounding. "
            f"{then}; iterate --exact shows the true orbit."
        )
    if Mark.UNDERFLOW in marks:
        then = "but what follows could not be told"
        if Mark.LOGARITHMIC in marks:
            then = "so its logarithm was followed instead"
        said["underflow"] = (
            "A trough is so deep that floating point rounds it to 0 (underflow). That is not extinction in "
            f"the model, {then}. A real population would not recover."
        )
    if Mark.TRANSIENT in marks:
        said["transient"] = (
            f"The orbit is still chaotic after {steps:,} steps, but that is a transient: it keeps passing "
            f"the rule's turning point, and orbits from beside that point {'settle' if period else 'escape'}."
        )
    if Mark.OUTLASTED in marks and regime == Regime.UNDECIDED:
        said["undecided"] = (
            f"The orbit is still chaotic after {steps:,} steps, but that is a transient: some orbits a "
            "hair's breadth from it leave the chaos later. A far larger --skip, such as 1e8, may show where "
            "this one ends."
        )
    elif Mark.OUTLASTED in marks:
        said["outlasted"] = (
            f"The orbit is still chaotic after {steps:,} steps, but that is a transient. This is where it, "
            "or orbits a hair's breadth from it, came to later."
        )
    if Mark.UNDEFINED in marks:
        said["undefined"] = f"Step {steps:,} is undefined: the rule has no real value at {at}."
    elif regime == Regime.UNDECIDED and not marks & (Mark.UNDERFLOW | Mark.ROUNDED | Mark.OUTLASTED):
        said["undecided"] = (
            f"After {steps:,} steps the orbit has not settled, and the evidence for chaos or for "
            "quasiperiodic motion is too thin. A larger -n or --skip may decide it."
        )
    return said


def _state_sentences(model: Model, fates: Fates, lane: int) -> dict[str, str]:
    marks, said = Mark(int(fates.marks[lane])), {}
    if Mark.OUTSIDE in marks:
        said["outside"] = (
            f"The orbit leaves the domain. The model describes a population only for {model.domain_text}."
        )
    if Mark.LOST in marks:
        ends = zip(model.variables, fates.low[:, lane], fates.high[:, lane], strict=False)
        lost = [key for key, low, high in ends if low == high == 0]
        said["lost"] = f"{', '.join(lost)} {'dies' if len(lost) == 1 else 'die'} out."
    return said
