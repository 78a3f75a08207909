"""The orbit diagram: where the orbit goes in the long run, for each value of one parameter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from popmap.commands.bifurcation.batches import Batch, of_flow, of_map
from popmap.dynamics.continuation.records import Survey
from popmap.dynamics.orbits.trace import require_no_time
from popmap.engine.lanes import Array
from popmap.engine.sweep import axis_values, values_at
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, find_model, parameter_names
from popmap.model.constants import as_float
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import UsualNumber, Values, whole_number
from popmap.output.record import Record
from popmap.workers.pools import Progress, check_executor, is_open

_SKIP, _VALUES = UsualNumber(2000), 1000
_MOST_HELD = 10**8
_MOST_HELD_UNASKED = 2**24
_PILOT_STEPS, _LYAPUNOV_VALUES, _LYAPUNOV_STARTS = 1000, 1001, 4
_VALUES_OF_A_FLOW, _LYAPUNOV_VALUES_OF_A_FLOW = 400, 150
_NOTES = {
    "stopped": "The orbit diverges or becomes undefined, so it has no points.",
    "rounded": "In floating point the orbit sticks on an unstable point or cycle, so one nearby is shown.",
    "underflow": (
        "A trough is so deep that floating point rounds it to 0 (underflow). That is not extinction in the "
        "model, so its logarithm was followed instead."
    ),
    "unsettled": "The orbit had not settled when its points were taken. A later --skip may help.",
    "unstable": "The orbit lands exactly on an unstable point or cycle, and stays there.",
}


@dataclass(frozen=True, eq=False)
class OrbitDiagram(Record):
    """Steps `skip + 1` to `skip + n` for each value. They are computed when `states` or `pieces` is used.

    For a flow, up to `n` points at which a state turns, between the times `skip` and `until`.
    """

    grid: Grid
    parameter: str
    skip: float | None
    n: int
    _executor: Executor | None = field(default=None, repr=False)
    _progress: Progress | None = field(default=None, repr=False)
    _findings: list[tuple[Note, ...]] = field(default_factory=list, repr=False)
    _held: list[Batch] = field(default_factory=list, repr=False)
    until: float | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_executor": None, "_progress": None}

    def _computed(self) -> Iterator[Batch]:
        executor = self._executor if self._executor and is_open(self._executor) else None
        if self.grid.model.continuous:
            return of_flow(self.grid, self.skip, self.until, self.n, executor)
        return of_map(self.grid, int(self.skip or 0), self.n, executor)

    def pieces(self) -> Iterator[Batch]:
        """The points a block at a time, in the grid's order and in constant memory."""
        if self._held:
            yield from self._held
            return
        grid, tally = self.grid, dict[str, tuple[int, int]]()
        for batch in self._computed():
            for kind, lanes in batch.findings.items():
                if lanes.any() and not (batch.first and kind in tally):
                    first, count = tally.get(kind, (batch.lanes[int(lanes.argmax())], 0))
                    tally[kind] = first, count + int(lanes.sum())
            if self._progress:
                self._progress(batch.lanes.stop, grid.size)
            yield batch
        self._findings[:] = [tuple(grid.labelled(Note(_NOTES[kind]), *tally[kind]) for kind in tally)]

    @property
    def size(self) -> int:
        """How many numbers the points hold, if no orbit stops."""
        return self.grid.size * self.n * len(self.grid.model.variables)

    @cached_property
    def values(self) -> Array:
        """The parameter's value for each orbit."""
        return values_at(self.grid, [self.parameter], np.arange(self.grid.size))[0]

    @cached_property
    def states(self) -> dict[str, Array]:
        """For each variable, a row of `n` points for each of `values`; NaN for an orbit that stopped."""
        if self.size > _MOST_HELD:
            raise InputError(f"{self.size:,} numbers are too many to hold. Write them as CSV, which streams.")
        variables = self.grid.model.variables
        points = np.empty((self.n, len(variables), self.grid.size))
        for batch in self.pieces():
            if batch.points.shape == points.shape:
                points = batch.points
            else:
                steps = slice(batch.first, batch.first + len(batch.points))
                points[steps, :, batch.lanes.start : batch.lanes.stop] = batch.points
        return dict(zip(variables, points.transpose(1, 2, 0), strict=True))

    @cached_property
    def turns(self) -> np.ndarray[Any, np.dtype[np.object_]] | None:
        """For a flow, the variable that turns at each of the points in `states`; "" at an equilibrium."""
        if not self.grid.model.continuous:
            return None
        turning = np.hstack([batch.turning for batch in self.pieces() if batch.turning is not None])
        return np.array([*self.grid.model.variables, ""], object)[turning.T]

    def _coarse_grid(self, values: int, starts: int) -> Grid:
        """At most so many values of the parameter, and about so many starts."""
        for_a_start = max(2, round(starts ** (1 / max(len(self.grid.varying) - 1, 1))))
        axes = {
            flag: axis.thinned(values if flag == self.parameter else for_a_start)
            for flag, axis in self.grid.axes.items()
        }
        return replace(self.grid, axes=axes)

    def pilot(self, size: int) -> OrbitDiagram:
        """A coarse diagram of about so many numbers, which shows where the points lie."""
        grid = self._coarse_grid(500, 8)
        steps = min(self.n, _PILOT_STEPS, max(10, size // (grid.size * len(grid.model.variables))))
        return OrbitDiagram(grid, self.parameter, self.skip, steps, until=self.until)

    @cached_property
    def lyapunov_curves(self) -> list[tuple[Array, Array]]:
        """For each of a few starts: ascending values of the parameter, and the largest exponent at each."""
        if self.grid.model.continuous:
            from popmap.dynamics.attractors.flows import sweep

            grid = self._coarse_grid(_LYAPUNOV_VALUES_OF_A_FLOW, _LYAPUNOV_STARTS)
            largest = sweep.fates_of(grid, sweep.plan_for(grid, self.skip, self.until)).lyapunov[0]
        else:
            from popmap.dynamics.attractors.sweep import fates_of

            grid = self._coarse_grid(_LYAPUNOV_VALUES, _LYAPUNOV_STARTS)
            largest = fates_of(grid, int(self.skip or 0), _PILOT_STEPS, False, nearby=True).lyapunov[0]
        values = axis_values(grid.axes[self.parameter])
        table = largest.reshape([len(grid.axes[flag]) for flag in grid.varying])
        rows = np.moveaxis(table, grid.varying.index(self.parameter), -1).reshape(-1, len(values))
        order = np.argsort(values)
        return [(values[order], row[order]) for row in rows[:_LYAPUNOV_STARTS]]

    @cached_property
    def equilibria(self) -> Survey:
        """Their branches over the parameter's range, followed briefly when this is first read."""
        from popmap.dynamics.continuation.survey import surveying
        from popmap.dynamics.equilibria.find import BRIEF
        from popmap.output.panels.windows import enclosing

        ends = [as_float(end) for end in self.grid.axes[self.parameter].ends]
        with surveying(self.grid.without_starts(), self.parameter, *enclosing(ends), 1, BRIEF) as collect:
            return collect()

    @property
    def notes(self) -> tuple[Note, ...]:
        if not self._findings:
            for _ in self.pieces():
                pass
        return (*self.grid.notes, *self._findings[0])


def _swept(grid: Grid) -> str:
    names = grid.model.parameter_names
    swept = [flag for flag in grid.varying if flag in names]
    if not names:
        raise InputError(
            "An orbit diagram varies a parameter, and this model has none. Write one, as in r*x*(1 - x)."
        )
    if not swept:
        raise InputError(
            f"An orbit diagram needs a range for one parameter, such as --{names[0]} FIRST:LAST."
        )
    if len(swept) > 1:
        raise InputError(
            f"An orbit diagram varies one parameter, but --{swept[0]} and --{swept[1]} both have several "
            "values. For a map of regimes over two, use popmap classify."
        )
    return swept[0]


def bifurcation(
    model: str | Model,
    /,
    *,
    n: int = 200,
    skip: float | str = _SKIP,
    until: Values | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> OrbitDiagram:
    """For each value in one parameter's range (1,000 unless it says), skip `skip` steps (2,000) and keep `n`.

    For a flow (400 values), keep up to `n` points at which a state turns, from time `skip` to `until`.
    Several starts show attractors that coexist. An `executor` does the work at once, unless the points are
    too many to hold. Those are computed when they are read: by the executor, if it is still open.
    """
    if until is not None and "until" in parameter_names(model, models):
        values["until"], until = until, None
    count = _VALUES_OF_A_FLOW if find_model(model, models, values)[0].continuous else _VALUES
    grid = prepare(model, values, set, domain=domain, models=models, count=count)
    grid.model.require_fixed_rule("orbit diagram")
    grid.require_at_most(10**15, "bifurcation")
    grid.require_float_starts()
    check_executor(executor)
    parameter, n = _swept(grid), whole_number("-n", n, 1)
    if grid.model.continuous:
        from popmap.dynamics.attractors.flows.sweep import MOST_ORBITS, plan_for

        plan = plan_for(grid, skip, until)
        grid.require_at_most(MOST_ORBITS, "bifurcation")
        diagram = OrbitDiagram(grid, parameter, plan.skip, n, executor, progress, until=plan.until)
        if diagram.size > _MOST_HELD:
            raise InputError(
                f"{diagram.size:,} numbers are too many for a flow. Give fewer values, or a smaller -n."
            )
    else:
        require_no_time(until)
        diagram = OrbitDiagram(grid, parameter, whole_number("--skip", skip), n, executor, progress)
    # A flow's points take too long to work out twice.
    if grid.model.continuous or (executor and diagram.size <= _MOST_HELD_UNASKED):
        diagram._held[:] = list(diagram.pieces())
    return diagram
