"""Follows a flow in continuous time with SciPy's solvers: DOP853, and LSODA while the flow is stiff.

The error control is relative, so that a population of 1e-20 is followed as well as one of 1e20. Only the
rates' own rounding errors set a floor under it. Once a state is tiny, the positive states are followed in
logarithms, since their products would soon underflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, ODEintWarning, odeint

from popmap.engine import scalar
from popmap.engine.lanes import Array
from popmap.engine.logarithms import inflows, logarithmic_flow
from popmap.engine.piecewise import PiecewiseFlow
from popmap.engine.rates import UNDERFLOW, all_finite, ending, singularity
from popmap.engine.system import System
from popmap.model.tree import ONE
from popmap.workers.settings import warnings_filtered

# Local errors add up along an orbit, so 1e-8 overall needs far less than that for each step.
_RELATIVE = 2.3e-14
_FLOOR = 1e-300
# The time of a blow-up is known to about this fraction, and no row is given from so near it.
_TIME_ERROR = 1e-10
# Steps are at most this fraction of the run where the rates use time, or a pulse could fall between two.
_ROWS_AHEAD = 1000
# No row can fall among steps this short. All that matters is how they end, so they may be rough.
_INSTANT, _ROUGH = 1e-30, 1e-7
_STIFFNESS_CHECK = 25
_TROUGH, _LOG_OF_LARGEST = 1e-25, 709.78
_PROGRESS_CHECK, _MOST_STEPS = 20_000, 3_000_000
_SEARCH_RELATIVE = 1e-10
_MOST_RATES = 20_000  # for one solution, and ten more for each count


class Stopped(Exception):
    """The solution ends at `time`: it `diverged`, became `undefined`, `underflowed` or `stalled`."""

    def __init__(self, status: str, time: float) -> None:
        self.status, self.time = status, float(time)


class _Abandoned(Exception):
    """A trial solution blew up, or is too stiff to be worth its time."""


def follow(
    system: System, state: Sequence[float], parameters: Sequence[float], times: Iterable[float]
) -> Iterator[list[float]]:
    """The state at each of the ascending `times`, from `state` at time 0. Raises `Stopped`."""
    times = iter(times)
    ahead = list(islice(times, _ROWS_AHEAD + 1))
    solution = None
    for time in chain(ahead, times):
        if not time:
            yield list(state)
            continue
        # LSODA warns of a failed step, which is dealt with here.
        with warnings_filtered("ignore", UserWarning), np.errstate(all="ignore"):
            solution = solution or _Solution(system, state, parameters, ahead[-1] or time)
            row = solution.row(time)
        yield [0.0 if abs(value) < UNDERFLOW else value for value in row]


def follow_roughly(
    system: System, state: list[float], parameters: list[float], times: Array, sizes: Array
) -> Array:
    """`follow` for a search, which cannot wait for it: a column for each time, or all NaN on any trouble.

    `sizes` holds the usual size of each of the first states. Those alone steer the step size, so the rest
    must be smooth wherever they are, as their derivatives are.
    """
    budget, ceiling = _MOST_RATES + 10 * len(times), 1e8 * float(sizes.max())

    def rates(y: Array, _: float) -> list[float]:
        nonlocal budget
        budget -= 1
        point = y.tolist()
        if budget < 0 or not sum(map(abs, point[: len(sizes)])) < ceiling:
            raise _Abandoned
        return scalar.evaluate(system, point, parameters)

    small = np.where(np.array(state[: len(sizes)]) != 0, np.abs(state[: len(sizes)]), sizes)
    floor = np.full(len(state), 1e200)
    floor[: len(sizes)] = _SEARCH_RELATIVE * np.clip(small, 1e-12 * sizes, sizes) * 1e-3
    try:
        with warnings_filtered("error", ODEintWarning):
            return odeint(rates, state, times, rtol=_SEARCH_RELATIVE, atol=floor, mxstep=_MOST_RATES).T
    except (_Abandoned, ODEintWarning):
        return np.full((len(state), len(times)), np.nan)


def _first(holds: Callable[[float], bool], low: float, high: float, halvings: int) -> tuple[float, float]:
    """Times on either side of where a condition starts to hold."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high


class _Solution:
    """Follows the states as they are, and from the first deep trough onwards in logarithms.

    Should those fail, as when a state does reach zero, it takes up the plain solution where that was left.
    """

    def __init__(
        self, system: System, state: Sequence[float], parameters: Sequence[float], span: float
    ) -> None:
        self.system, self.parameters = system, parameters
        self.plain = _Walker(system, state, parameters, span)
        self.logs: _Walker | None = None
        self.logged: tuple[int, ...] = ()
        self.tiny: list[int] = []
        self.failure: Stopped | None = None

    def row(self, time: float) -> list[float]:
        if not self.logs and (row := self.plain.row(time, self.enters_trough)):
            return row
        if self.logs and not self.failure:
            try:
                return self.row_from_logarithms(self.logs, time)
            except Stopped as stop:
                self.failure = stop
        try:
            return self.plain.row(time)
        except Stopped as stop:
            lost = any(abs(self.plain.state[index]) < UNDERFLOW for index in self.logged)
            # Logarithms take long steps, so the plain solution times an overflow better.
            raise (self.failure if self.failure and lost and stop.status != "diverged" else stop) from None

    def enters_trough(self) -> bool:
        plain, state = self.plain, self.plain.state
        positive = [index for index, x in enumerate(state) if x > 0 and index not in plain.underflowed]
        tiny, before = [index for index in positive if state[index] < _TROUGH], self.tiny
        self.tiny = tiny
        if not tiny or tiny == before:
            return False
        logged = tuple(index for index in positive if self.system.rules[index] is not ONE)
        while not set(logged).isdisjoint(tiny):
            start = [math.log(x) if index in logged else x for index, x in enumerate(state)]
            least = scalar.evaluate(inflows(self.system, logged), start, self.parameters)
            if all(least[index] >= 0 for index in logged):
                system, self.logged = logarithmic_flow(self.system, logged), logged
                self.logs = _Walker(system, start, self.parameters, plain.span, plain.pieces.smooth)
                self.logs.time = self.logs.checked = plain.time
                return True
            logged = tuple(index for index in logged if least[index] >= 0)
        return False

    def row_from_logarithms(self, logs: _Walker, time: float) -> list[float]:
        def too_large(state: list[float]) -> bool:
            return any(state[index] > _LOG_OF_LARGEST for index in self.logged)

        row = logs.row(time, lambda: too_large(logs.state))
        if not row or too_large(row):
            raise Stopped("diverged", min(time, logs.time))
        return [math.exp(x) if index in self.logged else x for index, x in enumerate(row)]


class _Walker:
    """Takes steps. Each solver counts time from its own `origin`, in its own `unit`.

    So a step can be far below the clock's last digit, and a blow-up is followed until the floats run out.
    """

    def __init__(
        self,
        system: System,
        state: Sequence[float],
        parameters: Sequence[float],
        span: float,
        smooth: bool = False,
    ) -> None:
        self.pieces = PiecewiseFlow(system, state, parameters, smooth)
        self.state, self.time, self.span = list(map(float, state)), 0.0, span
        self.longest = span / _ROWS_AHEAD if ONE in system.rules else span
        self.steps, self.checked, self.failed, self.largest = 0, 0.0, False, max(map(abs, state))
        self.floor = np.full(len(state), _FLOOR)
        self.step_size, self.origin, self.unit = span * 1e-6, 0.0, 1.0
        self.solver: Any = None
        self.method: Any = DOP853
        self.stepped: Any = None  # the solver that took the last step
        self.path: Any = None
        self.underflowed: list[int] = []  # the states that have decayed past the smallest floats

    def rates(self, state: list[float]) -> list[float]:
        rates = self.pieces(state)
        if not all_finite(rates):
            # A state that has decayed away may stray below 0, where x^1.5 has no value.
            rates = self.pieces([_FLOOR if x and abs(x) < UNDERFLOW else x for x in state])
            self.failed = self.failed or not all_finite(rates)
        return rates

    def row(self, time: float, interrupts: Callable[[], bool] = lambda: False) -> list[float]:
        """The state at this time; or nothing, as soon as `interrupts` says so before a step."""
        state = None
        try:
            while self.time < time:
                if interrupts():
                    return []
                self.step()
            state = self.at((time - self.origin) / self.unit)
            # Only a solution that is changing fast can be about to end.
            while self.time < time * (1 + _TIME_ERROR) and self.step_size < time * _TIME_ERROR:
                self.step()
        except Stopped as stop:
            gentle = all(abs(rate) * time <= 1e3 * self.largest for rate in self.rates(self.state))
            if stop.status != "undefined" or not gentle or stop.time < time * (1 - _TIME_ERROR):
                raise
            self.restart()
        return state or self.state

    def at(self, time: float) -> list[float]:
        """The state at a time within the last step, by the solver's own clock."""
        self.path = self.path or self.stepped.dense_output()
        return self.path(time).tolist()

    def start(self) -> None:
        if not all_finite(self.rates(self.state)):
            raise self.dead_end()
        self.origin, self.unit = self.time, min(max(self.step_size, 1e-320), self.longest)
        unit, pieces = self.unit, self.pieces

        def rates(_: float, y: Any) -> list[float]:
            return [unit * rate for rate in self.rates(y.tolist())]

        def slopes(_: float, y: Any) -> Any:
            return unit * np.array(pieces.rates.slopes(y.tolist(), pieces.parameters))

        options: dict[str, Any] = (
            {"jac": slopes, "first_step": 1e-6} if self.method is LSODA else {"first_step": 1.0}
        )
        options |= {"rtol": _RELATIVE, "atol": self.floor, "max_step": self.longest / unit}
        self.solver = self.method(rates, 0.0, self.state, math.inf, **options)

    def dead_end(self) -> Stopped:
        return Stopped(ending(self.state, self.rates(self.state)), self.time)

    def restart(self, method: Any = DOP853) -> None:
        self.solver, self.method = None, method

    def step(self) -> None:
        self.watch_progress()
        noise = self.pieces.rates.noise(self.state, self.pieces.parameters, self.step_size)
        self.floor[:] = [4 * error + _FLOOR for error in noise]  # the solver holds this array
        if self.step_size < _INSTANT * self.time:
            self.floor += _ROUGH * np.abs(self.state)
        if self.solver is None:
            self.start()
        solver, before, self.failed = self.solver, self.state, False
        began = solver.t
        solver.step()
        state = solver.y.tolist()
        stuck = solver.status == "failed" or solver.t == began or not all_finite(state)
        # DOP853 rejects a step that meets a rate with no value, but LSODA may not.
        if stuck or (self.failed and self.method is LSODA):
            if self.method is DOP853 and (not began or not all_finite(state)):
                raise self.dead_end()
            self.restart()
            return
        self.stepped, self.path, self.step_size = solver, None, (solver.t - began) * self.unit
        if not self.step_size:
            raise self.dead_end()
        self.state, self.time = state, self.origin + solver.t * self.unit
        self.largest = max(self.largest, *map(abs, state))
        self.watch_underflow()
        if not self.pieces.smooth and self.switched(before, began, solver.t):
            return
        if self.failed or self.step_size < 1e-8 * self.time:
            self.watch_singularity()
        if not 1e-11 * solver.t < solver.t - began < 1e50:
            self.restart()
        elif self.method is DOP853 and not self.steps % _STIFFNESS_CHECK and self.stiff():
            self.restart(LSODA)

    def switched(self, before: list[float], began: float, end: float) -> bool:
        """Cut the step short where it first leaves the piece in force."""
        pieces = self.pieces
        headings = pieces.headings(before)

        def turned(index: int, time: float) -> bool:
            return pieces.headings(self.at(time))[index] != headings[index]

        for index, heading in enumerate(pieces.headings(self.state)):
            if heading != headings[index]:
                turn = _first(partial(turned, index), began, end, 24)[1]
                end = turn if pieces.left(self.at(turn)) else end
        if end == self.stepped.t and not pieces.left(self.state):
            return False
        low, high = _first(lambda t: pieces.left(self.at(t)), began, end, 60)
        after = self.state if high == self.stepped.t else self.at(high)
        self.state, self.time = pieces.cross(self.at(low), after), self.origin + high * self.unit
        self.steps += 25  # the search costs about as much
        self.restart()
        return True

    def watch_singularity(self) -> None:
        moves = self.pieces.rates.noise(self.state, self.pieces.parameters, self.step_size)
        noise = [move / self.step_size for move in moves]
        if status := singularity(self.rates, self.state, noise, self.time):
            raise Stopped(status, self.time)

    def watch_underflow(self) -> None:
        """A state that has underflowed does no harm until it grows again, from a size that has been lost."""
        self.underflowed = [
            k for k, x in enumerate(self.state) if abs(x) < UNDERFLOW and (x or k in self.underflowed)
        ]
        if self.underflowed and all(abs(self.rates(self.state)[k]) < 1e-200 for k in self.underflowed):
            slopes = np.array(self.pieces.rates.slopes(self.state, self.pieces.parameters))
            tiny = [k for k, x in enumerate(self.state) if k in self.underflowed or 0 < abs(x) < 1e-200]
            if np.linalg.eigvals(slopes[np.ix_(tiny, tiny)]).real.max() * self.span > 1:
                raise Stopped("underflowed", self.time)

    def stiff(self) -> bool:
        """Whether steps are as short as they are because of a mode that has already died away."""
        slopes = self.pieces.rates.slopes(self.state, self.pieces.parameters)
        return bool(-np.linalg.eigvals(slopes).real.min() * self.step_size > 0.7)

    def watch_progress(self) -> None:
        self.steps += 1
        if self.steps >= _PROGRESS_CHECK:
            if (self.time - self.checked) * _MOST_STEPS < self.span * _PROGRESS_CHECK:
                raise Stopped("stalled", self.time)
            self.steps, self.checked = 0, self.time
