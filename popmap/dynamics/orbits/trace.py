"""One run, produced in chunks and watched as it goes: for leaving the domain, diverging or failing."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any

from popmap.dynamics.orbits.records import Window
from popmap.dynamics.orbits.shadowing import (
    SHORT_PERIOD,
    DivergencePoint,
    ShadowingCheck,
    shadowing_warning,
    start_of,
)
from popmap.engine import scalar
from popmap.engine.run import orbit
from popmap.engine.system import System
from popmap.errors import ComputationError, InputError
from popmap.model.constants import as_float
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.notes import Note, state_text
from popmap.model.tree import TRUE, ZERO, Expr, fold_numbers, substitute
from popmap.model.values import Span, read_axis, whole_number

Series = Sequence[float]
_SLOW_CHUNK = 256
_LEAST = sys.float_info.min
FULL_SHADOWING = 40_000


def require_no_time(until: object) -> None:
    """Of the options for a map."""
    if until is not None:
        raise InputError("--until is for a flow (dx/dt = ...). For a map, give the number of steps with -n.")


@dataclass(frozen=True)
class Schedule:
    """The rows wanted, `first` to `last`. For a flow, row `last` is at the time `until`."""

    first: int
    last: int
    until: Expr | None = None
    exact: float | None = None  # the seconds allowed, if it is the true orbit that is wanted
    # Bounds on each variable, past which a flow ends as `left`. Following it on to a blow-up is slow.
    fence: tuple[Window, ...] = ()

    @classmethod
    def of(
        cls, model: Model, n: int, skip: int, until: float | str | None, exact: float | None = None
    ) -> Schedule:
        """From the options that a user gives."""
        n, skip = whole_number("-n", n), whole_number("--skip", skip)
        if not model.continuous:
            require_no_time(until)
            return cls(skip, skip + n, exact=exact)
        if exact:
            raise InputError("--exact is for a map. A flow is followed by a solver, to about eight digits.")
        end = read_axis("until", 10 if until is None else until, 2)
        if len(end) > 1 or not 0 < end.rounded(0) < math.inf:
            raise InputError("--until must be one time, greater than 0.")
        if skip > n:
            raise InputError(
                f"--skip {skip} would leave out every row: a flow's rows are numbered 0 to -n ({n})."
            )
        return cls(skip, n, end.exact(0))

    @property
    def rows(self) -> int:
        return self.last - self.first + 1


class Trace:
    """Yields chunks of columns: the steps or times, then each variable. `status` and `notes` come last."""

    def __init__(self, model: Model, setting: Setting, schedule: Schedule, shadowing: int = 0) -> None:
        """`shadowing` is how many exact operations to spend on a run that gives no cause for doubt."""
        self.model, self.setting, self.schedule = model, setting, schedule
        self.status, self.notes = "finished", list[Note]()
        self._system = System.of(model)
        self._parameters = list(setting.values.values())
        self._state = [*map(as_float, start_of(model, setting))]
        self._shadowing, self._vanished = shadowing, False

    def __iter__(self) -> Iterator[list[Series]]:
        inside, row = self.model.domain is not TRUE, 0
        for times, series in self._flow() if self.model.continuous else self._map():
            if inside:
                inside = self._stays_in_domain(times, series)
            skipped, row = max(0, self.schedule.first - row), row + len(times)
            if skipped < len(times):
                yield [column[skipped:] if skipped else column for column in (times, *series)]

    def _map(self) -> Iterator[tuple[Series, Sequence[Series]]]:
        variables, state = self.model.variables, self._state
        given = self.setting.rows[: self.schedule.last + 1]
        yield range(len(given)), [[as_float(row[variable]) for row in given] for variable in variables]
        done, repeats = len(given), False
        if self.schedule.exact:
            yield from self._true_map(done, self.schedule.exact)
            return
        for chunk in orbit(self._system, state, self._parameters, self.schedule.last + 1 - done):
            good = min(map(_finite_length, chunk))
            if good:
                yield range(done, done + good), [series[:good] for series in chunk[: len(variables)]]
                self._watch_for_zeros(done, state, chunk, good)
                recent = chunk[0][max(0, good - 1 - SHORT_PERIOD) : good - 1]
                repeats = chunk[0][good - 1] in [state[0], *recent]
                state, done = [float(series[good - 1]) for series in chunk], done + good
            if good < len(chunk[0]):
                self._end(done, state, scalar.overflows(self._system, state, self._parameters))
                break
        if not self._vanished and (repeats or self._shadowing):
            self._check_shadowing(state, repeats)

    def _true_map(self, done: int, seconds: float) -> Iterator[tuple[Series, Sequence[Series]]]:
        from popmap.dynamics.orbits.true_orbit import TrueOrbit

        truth = TrueOrbit(self._system, start_of(self.model, self.setting), self.setting.parameters, seconds)
        states, first = islice(truth, self.schedule.last + 1 - done), done
        while chunk := list(islice(states, _SLOW_CHUNK)):
            yield range(done, done + len(chunk)), [*zip(*chunk, strict=True)][: len(self.model.variables)]
            self._state, done = chunk[-1], done + len(chunk)
        if truth.underflow is not None:
            text = (
                f"A value at step {first + truth.underflow} is too small for a float, and is shown as 0 "
                "(underflow). The orbit goes on from the true value."
            )
            self.notes.append(Note(text))
        if truth.status != "finished":
            self._end(done, self._state, truth.status == "diverged")

    def divergence_point(self, operations: int) -> DivergencePoint | None:
        """Where the digits stop being the true orbit's, as far as so many exact operations can tell."""
        if self.model.continuous or self.schedule.exact:
            return None
        return ShadowingCheck(self.model, self.setting, operations).divergence_point(self.schedule.last)

    def _watch_for_zeros(self, done: int, before: list[float], chunk: Sequence[Series], length: int) -> None:
        for index, series in enumerate(chunk[: len(self.model.variables)]):
            if abs(series[length - 1]) < _LEAST <= abs(before[index]) and not self._vanished:
                row = next((row for row in range(length - 1, 0, -1) if abs(series[row - 1]) >= _LEAST), 0)
                state = [float(column[row - 1]) for column in chunk] if row else before
                check = ShadowingCheck(self.model, self.setting, FULL_SHADOWING)
                if warning := check.vanishing(done + row, index, state):
                    self.notes.append(warning)
                    self._vanished = True

    def _check_shadowing(self, state: list[float], repeats: bool) -> None:
        stuck = repeats and ShadowingCheck(self.model, self.setting, 0).repels(state)
        operations = FULL_SHADOWING if stuck else self._shadowing
        divergence = self.divergence_point(operations) if operations else None
        if divergence and (warning := shadowing_warning(divergence, stuck, self.status != "finished")):
            self.notes.append(warning)

    def _end(self, step: int, state: list[float], diverged: bool) -> None:
        if diverged:
            self.status = "diverged"
            text = f"The run diverged: at step {step} it passes the largest float, so it ends there."
            self.notes.append(Note(text))
        else:
            self.status = "undefined"
            at = state_text(self.model.states, state)
            text = f"Step {step} is undefined: the rule has no real value at {at}. The run ends there."
            self.notes.append(Note(text))

    def _flow(self) -> Iterator[tuple[Series, Sequence[Series]]]:
        from popmap.engine.flow import Stopped, follow

        assert self.schedule.until is not None
        times, rows = Span(ZERO, self.schedule.until, self.schedule.last + 1), range(self.schedule.last + 1)
        states = follow(self._system, self._state, self._parameters, map(times.rounded, rows))
        exact = self.setting.parameters | dict(zip(self.model.states, self.setting.state, strict=True))
        if all(substitute(rule, exact, fold_numbers) is ZERO for rule in self.model.rules):
            states = repeat(self._state, len(rows))  # rounding would push it off an unstable equilibrium
        for first in rows[::_SLOW_CHUNK]:
            chunk: list[list[float]] = []
            try:
                for state in islice(states, _SLOW_CHUNK):
                    chunk.append(state)
                    if not all(
                        low <= x <= high for x, (low, high) in zip(state, self.schedule.fence, strict=False)
                    ):
                        self.status = "left"
                        break
            except Stopped as stop:
                self._stop_flow(stop.status, stop.time)
            if chunk:
                series = [[state[index] for state in chunk] for index in range(len(self.model.variables))]
                yield [times.rounded(first + row) for row in range(len(chunk))], series
            if self.status != "finished":
                return

    def _stop_flow(self, status: str, time: float) -> None:
        if self.schedule.fence:  # the start was not the user's, so its end is no error
            self.status = status
            return
        if status == "stalled":
            raise ComputationError(
                f"The solver stalled near t = {time:.6g}: the rate changes too fast there, or jumps back and "
                "forth. Try a shorter --until or more rows with -n."
            )
        self.status = "diverged" if status == "diverged" else "undefined"
        what = {
            "diverged": "diverged: it blows up",
            "undefined": "is undefined: the rate has no real value",
            "underflowed": "is lost to underflow: it starts to recover from a trough too deep for floats",
        }[status]
        self.notes.append(Note(f"The solution {what} near t = {time:.6g}, so the run ends there."))

    def _stays_in_domain(self, times: Series, series: Sequence[Series]) -> bool:
        model = self.model
        if model.stated_domain is None:
            outside = [
                (_first_negative(values), key) for key, values in zip(model.variables, series, strict=True)
            ]
            row, variable = min(outside)
            what = f"{variable} is negative"
        else:
            row = self._first_outside(series)
            what = "The run is outside the domain"
        if row == len(times):
            return True
        when = f"t = {times[row]:.6g}" if model.continuous else f"step {times[row]}"
        text = f"{what} at {when}. The model describes a population only for {model.domain_text}."
        self.notes.append(Note(text))
        return False

    def _first_outside(self, series: Sequence[Series]) -> int:
        model = self.model
        if _is_array(series[0]):
            from popmap.engine.lanes import evaluate

            states = dict(zip(model.variables, series, strict=True))
            return _first(evaluate([model.domain], {**self.setting.values, **states})[0] != 1)
        test = System(model.variables, model.parameter_names, (model.domain,))
        holds = (scalar.evaluate(test, state, self._parameters)[0] for state in zip(*series, strict=True))
        return next((row for row, held in enumerate(holds) if held != 1), len(series[0]))


def _is_array(series: Series) -> bool:
    """A long run comes in NumPy arrays; a short one must not wait for NumPy to load."""
    return hasattr(series, "dtype")


def _first(mask: Any) -> int:
    return int(mask.argmax()) if mask.any() else len(mask)


def _finite_length(series: Any) -> int:
    if _is_array(series):
        return _first(~((series < math.inf) & (series > -math.inf)))
    if math.isfinite(sum(series)):
        return len(series)
    return next((row for row, value in enumerate(series) if not math.isfinite(value)), len(series))


def _first_negative(series: Any) -> int:
    if _is_array(series):
        return _first(series < 0)
    return len(series) if min(series) >= 0 else next(row for row, value in enumerate(series) if value < 0)
