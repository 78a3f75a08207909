"""One run, produced in chunks and watched as it goes: for leaving the domain, diverging or failing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from popmap.engine import scalar
from popmap.engine.run import orbit
from popmap.engine.system import System
from popmap.errors import ComputationError
from popmap.model.constants import as_float
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.tree import TRUE, ZERO, Expr
from popmap.model.values import Span

Series = Sequence[float]
_FLOW_CHUNK = 256


@dataclass(frozen=True)
class Schedule:
    """The rows wanted, `first` to `last`. For a flow, row `last` is at the time `until`."""

    first: int
    last: int
    until: Expr | None = None

    @property
    def rows(self) -> int:
        return self.last - self.first + 1


class Trace:
    """Yields chunks of columns: the steps or times, then each variable. `status` and `notes` come last."""

    def __init__(self, model: Model, setting: Setting, schedule: Schedule) -> None:
        self.model, self.setting, self.schedule = model, setting, schedule
        self.status, self.notes = "finished", list[str]()
        self._system = System.of(model)
        self._parameters = list(setting.values.values())
        self._state = [*map(as_float, setting.state), *([] if model.autonomous else [model.order - 1.0])]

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
        done = len(given)
        for chunk in orbit(self._system, state, self._parameters, self.schedule.last + 1 - done):
            good = min(map(_finite_length, chunk))
            if good:
                yield range(done, done + good), [series[:good] for series in chunk[: len(variables)]]
                state, done = [float(series[good - 1]) for series in chunk], done + good
            if good < len(chunk[0]):
                self._stop_at(done, state)
                return

    def _stop_at(self, step: int, state: list[float]) -> None:
        if scalar.overflows(self._system, state, self._parameters):
            self.status = "diverged"
            self.notes.append(
                f"The run diverged: at step {step} it passes the largest float, so it ends there."
            )
        else:
            self.status = "undefined"
            at = ", ".join(
                f"{key} = {value:.6g}" for key, value in zip(self.model.states, state, strict=False)
            )
            self.notes.append(
                f"Step {step} is undefined: the rule has no real value at {at}. The run ends there."
            )

    def _flow(self) -> Iterator[tuple[Series, Sequence[Series]]]:
        from popmap.engine.flow import Stopped, follow

        assert self.schedule.until is not None
        times, rows = Span(ZERO, self.schedule.until, self.schedule.last + 1), range(self.schedule.last + 1)
        states = follow(self._system, self._state, self._parameters, map(times.rounded, rows))
        for first in rows[::_FLOW_CHUNK]:
            chunk: list[list[float]] = []
            try:
                chunk.extend(islice(states, _FLOW_CHUNK))
            except Stopped as stop:
                self._stop_flow(stop.status, stop.time)
            if chunk:
                series = [[state[place] for state in chunk] for place in range(len(self.model.variables))]
                yield [times.rounded(first + row) for row in range(len(chunk))], series
            if self.status != "finished":
                return

    def _stop_flow(self, status: str, time: float) -> None:
        if status == "stalled":
            raise ComputationError(
                f"The solver stalled near t = {time:.6g}: the rate changes too fast there, or jumps back and "
                "forth. Try a shorter --until or more rows with -n."
            )
        self.status = status
        what = "diverged: it blows up" if status == "diverged" else "is undefined: the rate has no real value"
        self.notes.append(f"The solution {what} near t = {time:.6g}, so the run ends there.")

    def _stays_in_domain(self, times: Series, series: Sequence[Series]) -> bool:
        model = self.model
        if model.stated_domain is None:
            outside = [
                (_first_negative(each), key) for key, each in zip(model.variables, series, strict=True)
            ]
            row, variable = min(outside)
            what = f"{variable} is negative"
        else:
            test = System(model.variables, model.parameter_names, (model.domain,))
            holds = (scalar.evaluate(test, state, self._parameters)[0] for state in zip(*series, strict=True))
            row = next((row for row, held in enumerate(holds) if held != 1), len(times))
            what = "The run is outside the domain"
        if row == len(times):
            return True
        when = f"t = {times[row]:.6g}" if model.continuous else f"step {times[row]}"
        self.notes.append(f"{what} at {when}. The model describes a population only for {model.domain_text}.")
        return False


def _finite_length(series: Series) -> int:
    if math.isfinite(sum(series)):
        return len(series)
    return next((row for row, value in enumerate(series) if not math.isfinite(value)), len(series))


def _first_negative(series: Series) -> int:
    return len(series) if min(series) >= 0 else next(row for row, value in enumerate(series) if value < 0)
