"""A flow's Lyapunov exponents, and the evidence for chaos and for quasiperiodic motion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from popmap.dynamics.attractors.aperiodic import CHAOTIC_GROWTH, clear_growth
from popmap.dynamics.attractors.flows.chart import TOLERANCE, Chart
from popmap.dynamics.attractors.flows.turning import LEAST_SWING
from popmap.engine.lanes import Array
from popmap.engine.paths import path_of
from popmap.engine.system import System
from popmap.model.calculus import dot, jacobian
from popmap.model.tree import ZERO, name
from popmap.workers.pools import Abandoned, never

STRETCHES = 32
_TOLERANCE = 1e-8


@lru_cache(maxsize=32)
def _with_frame(system: System) -> System:
    """The states; an orthonormal frame, vector by vector; and the log of each vector's growth.

    This is the continuous QR method: with A = Q'JQ, the growth is A's diagonal, and Q turns as Q S, where S
    is skew and equals A below the diagonal. Nothing overflows, however far apart the exponents are.
    """
    places, slopes = range(len(system.states)), jacobian(system.rules, system.states)
    frame = [[name(f"@frame{vector} {place}") for place in places] for vector in places]
    images = [[dot(row, vector) for row in slopes] for vector in frame]
    skew = [[ZERO for _ in places] for _ in places]  # by columns
    for column in places:
        for row in places[column + 1 :]:
            skew[column][row] = dot(frame[row], images[column])
            skew[row][column] = -skew[column][row]
    turning = [dot([vector[place] for vector in frame], column) for column in skew for place in places]
    states = [*system.states, *(entry.value for vector in frame for entry in vector)]
    states += [f"@growth{vector}" for vector in places]
    return System(tuple(states), system.parameters, (*system.rules, *turning, *map(dot, frame, images)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A row for each stretch. The first `present` columns of `growths` are for the states that are not 0."""

    growths: Array
    lows: Array
    highs: Array
    duration: float  # of each stretch
    present: int
    end: Array
    bounds: Array  # the least and the greatest of each state in the later half, in the model's units

    def exponents(self) -> tuple[Array, Array]:
        """Largest first, with their standard errors."""
        rates = self.growths / self.duration
        order = np.argsort(-rates.mean(0))
        return rates.mean(0)[order], rates.std(0, ddof=1)[order] / np.sqrt(len(rates))

    @property
    def recurrent(self) -> bool:
        """Whether the last quarter of the run covers much the same ground as the first."""
        quarter = len(self.lows) // 4
        ends = [
            (self.lows[part].min(0), self.highs[part].max(0))
            for part in (slice(quarter), slice(-quarter, None))
        ]
        (low, high), (later_low, later_high) = ends
        shared = np.minimum(high, later_high) - np.maximum(low, later_low)
        whole = np.maximum(high, later_high) - np.minimum(low, later_low)
        return bool(((shared > 0.25 * whole) | (whole < LEAST_SWING)).all())

    @property
    def chaotic(self) -> bool:
        return self.recurrent and bool(clear_growth(self.growths[:, : self.present]).any())

    @property
    def neutral(self) -> bool:
        """Whether none of the exponents is positive and at least two are zero, as on a torus."""
        totals = -np.sort(-self.growths[:, : self.present].sum(0))
        return self.recurrent and bool(totals[0] < CHAOTIC_GROWTH and totals[:2].sum() > -5)


def measure(
    chart: Chart,
    point: Array,
    duration: float,
    effort: int,
    stretches: int = STRETCHES,
    abandoned: Callable[[], bool] = never,
) -> Spectrum | None:
    """Over stretches of this `duration`, after one to align the frame. None if `effort` is too little."""
    size, absent = len(point), ~chart.logged & (point == 0) & (chart.rates(point[None])[0] == 0)
    # The frame's first vectors stay within the face on which the orbit lies.
    frame, rows = np.eye(size)[np.argsort(absent, kind="stable")], []
    for _ in range(stretches + 1):
        if abandoned():
            raise Abandoned
        start = np.concatenate([point, frame.ravel(), np.zeros(size)])
        path = chart.path(start, duration, effort, _TOLERANCE, _with_frame(chart.system))
        if path.times[-1] < duration:
            return None
        point, end, points = path.states[-1, :size], path.states[-1, size:], path.states[:, :size]
        frame = np.linalg.qr(end[:-size].reshape(size, size).T)[0].T
        rows.append((end[-size:], points.min(0), points.max(0)))
    growths, lows, highs = np.array(rows[1:]).swapaxes(0, 1)
    bounds = chart.states(np.array([lows[stretches // 2 :].min(0), highs[stretches // 2 :].max(0)]))
    return Spectrum(growths, lows, highs, duration, int((~absent).sum()), point, bounds)


@lru_cache(maxsize=32)
def _with_averages(system: System) -> System:
    """The states; the share of the run that is done; and each state's weighted mean square."""
    done, pace = name("@done"), name("@pace")
    middles = [f"@middle {key}" for key in system.states]
    weight = (4 * done * (1 - done)) ** 8 * pace
    squares = [
        weight * (name(key) - name(middle)) ** 2 for key, middle in zip(system.states, middles, strict=True)
    ]
    states = (*system.states, "@done", *(f"@mean {key}" for key in system.states))
    return System(states, (*system.parameters, "@pace", *middles), (*system.rules, pace, *squares))


def averages_agree(chart: Chart, spectrum: Spectrum, effort: int) -> bool:
    """Whether weighted averages over two spans of time agree to a millionth, as they soon do on a torus.

    In chaos they converge only as the square root of the time, and on a spiral not at all.
    """
    low, high, point = spectrum.lows.min(0), spectrum.highs.max(0), spectrum.end
    duration, size, means = spectrum.duration * len(spectrum.growths) / 2, len(point), []
    parameters = [*chart.parameters, 1 / duration, *(low + high) / 2]
    for _ in range(2):
        start = np.concatenate([point, np.zeros(size + 1)])
        path = path_of(
            _with_averages(chart.system),
            start,
            [*map(float, parameters)],
            duration=duration,
            effort=effort,
            tolerance=TOLERANCE,
            stiff=chart.stiff,
        )
        if path.times[-1] < duration:
            return False
        point = path.states[-1, :size]
        means.append(path.states[-1, size + 1 :])
    moving = high - low > LEAST_SWING
    return bool(moving.any() and (abs(means[0] - means[1]) < 1e-6 * means[1])[moving].all())
