"""One run for each setting of a grid: streamed, whole or sampled. NumPy loads only for the last two."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from popmap.dynamics.orbits.records import Run, SampledRun
from popmap.dynamics.orbits.trace import FULL_SHADOWING, Schedule, Trace
from popmap.errors import InputError
from popmap.model.grid import MOST_NOTES, Grid, Setting
from popmap.model.notes import Note
from popmap.model.tree import Expr
from popmap.model.values import spread

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

_MOST_SHADOWED, _MOST_SAMPLED = 100, 100
_MOST_HELD = 10**8
MOST_RUNS = 1000
_MOST_ROWS, _MOST_NUMBERS = 40_000, 1_000_000
_IN_A_ROW = 8  # neighbouring rows are kept together, or a stride could hide a cycle


@dataclass(frozen=True, eq=False)
class Runs:
    """One run for each combination of values. Nothing is computed until `runs` or `traces` is used."""

    grid: Grid
    schedule: Schedule
    _findings: list[tuple[Note, ...]] = field(default_factory=list, repr=False)

    def _trace(self, setting: Setting, shadowing: int = 0) -> Trace:
        if not self.grid.model.random_step:
            return Trace(self.grid.model, setting, self.schedule, shadowing)
        from popmap.dynamics.orbits.random_trace import RandomTrace

        return RandomTrace(self.grid.model, setting, self.schedule)

    def traces(self) -> Iterator[Trace]:
        """The runs one at a time, in constant memory. Read each to its end before taking the next."""
        notes, more = list[Note](), 0
        shadowing = FULL_SHADOWING // self.grid.size if self.grid.size <= _MOST_SHADOWED else 0
        for index, setting in enumerate(self.grid):
            trace = self._trace(setting, shadowing)
            yield trace
            if len(notes) < MOST_NOTES:
                notes += [self.grid.labelled(note, index) for note in trace.notes]
            else:
                more += bool(trace.notes)
        self._findings[:] = [(*notes, Note(f"{more:,} more runs have such notes.")) if more else tuple(notes)]

    @property
    def size(self) -> int:
        """How many numbers the runs hold, if none stops early."""
        return self.grid.size * self.schedule.rows * len(self.grid.model.variables)

    @cached_property
    def runs(self) -> tuple[Run, ...]:
        import numpy as np

        if self.size > _MOST_HELD:
            raise InputError(f"{self.size:,} numbers are too many to hold. Write them as CSV, which streams.")
        runs, variables = [], self.grid.model.variables
        for trace in self.traces():
            chunks = [[np.asarray(column) for column in chunk] for chunk in trace]
            empty = [np.empty(0)] * (1 + len(variables))
            times, *series = [np.concatenate(parts) for parts in zip(*chunks, strict=True)] or empty
            for column in (times, *series):
                column.flags.writeable = False
            states = dict(zip(variables, series, strict=True))
            runs.append(Run(trace.setting.values, trace.setting.initial, times, states, trace.status))
        return tuple(runs)

    def at(self, parameters: Mapping[str, Expr]) -> Runs:
        """Those with these values of the parameters."""
        return Runs(self.grid.fixed_at(parameters), self.schedule)

    def head(self, steps: int) -> Runs:
        return Runs(
            self.grid, replace(self.schedule, last=min(self.schedule.last, self.schedule.first + steps))
        )

    def sampled(self, most: int = _MOST_SAMPLED, lagged: bool = False) -> list[SampledRun]:
        """As much as a picture can show: every run, or `most` evenly chosen from more."""
        grid, chosen = self.grid, spread(self.grid.size, most)
        some = (self._trace(grid.setting(index)) for index in chosen)
        return [
            _sample(trace, len(chosen), lagged) for trace in (self.traces() if grid.size <= most else some)
        ]

    @property
    def notes(self) -> tuple[Note, ...]:
        if self.schedule.fence:  # the user did not ask about these starts
            return self.grid.notes
        if not self._findings:
            for trace in self.traces():
                for _ in trace:
                    pass
        return (*self.grid.notes, *self._findings[0])


def _thinned(table: Array, width: int) -> Array:
    """From each stretch of `width` rows: the first few, the last, and each variable's least and greatest."""
    import numpy as np

    starts = np.flatnonzero(np.diff(table[:, 0] // width, prepend=-1))
    ends = np.append(starts[1:], len(table))
    kept = table[:, 0] % width < _IN_A_ROW
    kept[ends - 1] = True
    for column in table.T[2:]:
        for extreme in (np.fmin, np.fmax):
            rows = np.flatnonzero(column == np.repeat(extreme.reduceat(column, starts), ends - starts))
            kept[rows[np.searchsorted(rows, starts).clip(max=len(rows) - 1)] if len(rows) else []] = True
    return table[kept]


def _sample(trace: Trace, runs: int, lagged: bool) -> SampledRun:
    """One of so many `runs`. With `lagged`, the first variable a step earlier is a further column."""
    import numpy as np

    held, rows, width, last = [np.empty((0, 2 + len(trace.model.variables) + lagged))], 0, _IN_A_ROW, np.nan
    most = min(_MOST_ROWS, _MOST_NUMBERS // (runs * (2 + len(trace.model.variables))))
    most = max(most, 4 * (_IN_A_ROW + 2 * held[0].shape[1]))
    for chunk in trace:
        times = np.arange(chunk[0].start, chunk[0].stop) if isinstance(chunk[0], range) else chunk[0]
        columns = [np.arange(rows, rows + len(times)), times, *chunk[1:]]
        if lagged:
            columns.append(np.append(last, chunk[1][:-1]))
        table = np.array(columns, float).T
        rows, last = rows + len(table), chunk[1][-1]
        held.append(table if width == _IN_A_ROW else _thinned(table, width))
        while sum(map(len, held)) > most or len(held) > 1000:
            width *= 2 if sum(map(len, held)) > most else 1
            held = [_thinned(np.concatenate(held), width)]
    table = np.concatenate(held)
    return SampledRun(trace.setting, table[:, 1], table[:, 2:], trace.status, rows)
