"""The staircase that a one-state map's orbit makes between its rule and the diagonal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.equilibria.records import Equilibria, doubts
from popmap.dynamics.orbits.records import Run
from popmap.dynamics.orbits.runs import MOST_RUNS, Runs
from popmap.dynamics.orbits.trace import Schedule, Series, Trace
from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, find_model
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, seconds, whole_number
from popmap.output.record import Record


@dataclass(frozen=True, eq=False)
class Cobweb(Record):
    """One staircase for each combination of values, and the equilibria at each setting of the parameters."""

    orbits: Runs
    equilibria: tuple[Equilibria, ...]

    @property
    def grid(self) -> Grid:
        return self.orbits.grid

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.orbits.runs

    @cached_property
    def corners(self) -> tuple[Array, ...]:
        """For each run, a row of (x[n], x[n+1]) for each corner."""
        first, variable = self.orbits.schedule.first, self.grid.model.variables[0]
        return tuple(staircase(run.states[variable], from_axis=not first) for run in self.runs)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.orbits.notes, *doubts(self.equilibria))


def staircase(orbit: Series | Array, from_axis: bool = True) -> Array:
    """(x0, 0), or else (x0, x0); then (x0, x1), (x1, x1), (x1, x2), (x2, x2) and so on."""
    doubled = np.repeat(np.asarray(orbit, float), 2)
    corners = np.column_stack([doubled[:-1], doubled[1:]])
    if from_axis:
        corners[:1, 1] = 0.0
    return corners


def corners_of(trace: Trace) -> Iterator[Array]:
    """A staircase in chunks."""
    last = None
    for _, series in trace:
        if last is None:
            yield staircase(series, from_axis=not trace.schedule.first)
        else:
            yield staircase(np.append(last, series))[1:]
        last = series[-1]


def cobweb(
    model: str | Model,
    /,
    *,
    n: int = 30,
    skip: int = 0,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Cobweb:
    """The staircase of `n` steps after the first `skip`. Equilibria are sought for `time_limit` seconds."""
    _require_one_state_map(find_model(model, models)[0])
    grid = prepare(model, values, set, domain=domain, models=models)
    n, skip, time_limit = whole_number("-n", n), whole_number("--skip", skip), seconds(time_limit)
    grid.require_at_most(MOST_RUNS, "cobweb")
    grid.require_float_starts()
    equilibria = equilibria_at(grid.without_starts(), MOST_RUNS, time_limit)
    return Cobweb(Runs(grid, Schedule(skip, skip + n)), equilibria)


def _require_one_state_map(model: Model) -> None:
    model.require_fixed_rule("cobweb")
    model.require_map("cobweb", "phase")
    if len(model.states) > 1:
        has = "a delay" if len(model.variables) == 1 else f"{len(model.variables)} states"
        raise InputError(f"A cobweb needs a map of one state, and this model has {has}. Try popmap phase.")
