"""One run for each setting of a grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from popmap.dynamics.orbits.trace import FULL_AUDIT, Schedule, Trace
from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.model.constants import as_float
from popmap.model.grid import MOST_NOTES, Grid
from popmap.model.notes import Note
from popmap.output.record import Record

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

_MOST_AUDITED = 100
_MOST_HELD = 10**8
MOST_RUNS = 1000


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
class Iteration(Record):
    """One run for each combination of values. Nothing is computed until `runs` or `traces` is used."""

    view = "iterate"
    grid: Grid
    schedule: Schedule
    _findings: list[tuple[Note, ...]] = field(default_factory=list, repr=False)

    def traces(self) -> Iterator[Trace]:
        """The runs one at a time, in constant memory. Read each to its end before taking the next."""
        notes, more = list[Note](), 0
        audit = FULL_AUDIT // self.grid.size if self.grid.size <= _MOST_AUDITED else 0
        for index, setting in enumerate(self.grid):
            trace = Trace(self.grid.model, setting, self.schedule, audit)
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

    @property
    def notes(self) -> tuple[Note, ...]:
        if not self._findings:
            for trace in self.traces():
                for _ in trace:
                    pass
        return (*self.grid.notes, *self._findings[0])


def require_float_starts(grid: Grid) -> None:
    for flag in grid.state_flags:
        if any(abs(as_float(end)) == float("inf") for end in grid.axes[flag].ends):
            raise InputError(f"--{flag} is beyond the largest float, 1.8e308. Rescale the model's units.")
