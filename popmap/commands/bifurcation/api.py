"""The orbit diagram: where the orbit goes in the long run, for each value of one parameter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from popmap.dynamics.attractors.diagram import points_of
from popmap.dynamics.attractors.rule import Rule
from popmap.dynamics.continuation.records import Survey
from popmap.engine.lanes import Array, Mask
from popmap.engine.sweep import axis_values, blocks, lanes_for, lanes_of, values_at
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.constants import as_float
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, whole_number
from popmap.output.record import Record
from popmap.workers.pools import Progress, check_executor, in_order, is_open

_NUMBERS_IN_A_BATCH = 2**21
_MOST_LANES = 8192
_MOST_HELD = 10**8
_MOST_HELD_UNASKED = 2**24
_PILOT_STEPS, _LYAPUNOV_VALUES, _LYAPUNOV_STARTS = 1000, 1001, 4
_NOTES = {
    "stopped": "The orbit diverges or becomes undefined, so it has no points.",
    "rounded": "In floating point the orbit sticks on an unstable point or cycle, so one nearby is shown.",
    "underflow": (
        "A trough is so deep that floating point rounds it to 0 (underflow). That is not extinction in the "
        "model, so its logarithm was followed instead."
    ),
    "unstable": "The orbit lands exactly on an unstable point or cycle, and stays there.",
}


@dataclass(frozen=True, eq=False)
class Batch:
    """Some steps of some orbits. `points` is (steps, variables, lanes), and NaN for an orbit that stopped."""

    lanes: range  # places in the grid
    first: int  # how many of the kept steps came before
    points: Array
    findings: dict[str, Mask]  # the lanes to which each kind of note applies


def _batches(grid: Grid, skip: int, n: int, part: range) -> Iterator[Batch]:
    rule, (state, parameters) = Rule(System.of(grid.model), grid.size * (skip + n)), lanes_of(grid, part)
    most = max(1, _NUMBERS_IN_A_BATCH // state.size)
    for first in range(0, n, most):
        with np.errstate(all="ignore"):
            points, findings = points_of(rule, state, parameters, 0 if first else skip, min(most, n - first))
        yield Batch(part, first, points[:, : len(grid.model.variables)], findings)
        state = points[-1]


def _all_batches(grid: Grid, skip: int, n: int, part: range) -> list[Batch]:
    return list(_batches(grid, skip, n, part))


@dataclass(frozen=True, eq=False)
class OrbitDiagram(Record):
    """Steps `skip + 1` to `skip + n` for each value. They are computed when `states` or `pieces` is used."""

    grid: Grid
    parameter: str
    skip: int
    n: int
    _executor: Executor | None = field(default=None, repr=False)
    _progress: Progress | None = field(default=None, repr=False)
    _findings: list[tuple[Note, ...]] = field(default_factory=list, repr=False)
    _held: list[Batch] = field(default_factory=list, repr=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_executor": None, "_progress": None}

    def _computed(self) -> Iterator[Batch]:
        grid, job = self.grid, (self.grid, self.skip, self.n)
        held = _NUMBERS_IN_A_BATCH // (self.n * len(grid.model.states))
        parts = blocks(grid.size, min(_MOST_LANES, held, lanes_for(self.skip + self.n)))
        if self._executor and is_open(self._executor):
            return chain.from_iterable(in_order(partial(_all_batches, *job), parts, self._executor))
        return chain.from_iterable(map(partial(_batches, *job), parts))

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
        return OrbitDiagram(grid, self.parameter, self.skip, steps)

    @cached_property
    def lyapunov_curves(self) -> list[tuple[Array, Array]]:
        """For each of a few starts: ascending values of the parameter, and the largest exponent at each."""
        from popmap.dynamics.attractors.sweep import fates_of

        grid = self._coarse_grid(_LYAPUNOV_VALUES, _LYAPUNOV_STARTS)
        values = axis_values(grid.axes[self.parameter])
        largest = fates_of(grid, self.skip, _PILOT_STEPS, False, nearby=True).lyapunov[0]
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
    skip: int = 2000,
    executor: Executor | None = None,
    progress: Progress | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> OrbitDiagram:
    """For each value in one parameter's range (1,000 unless it says), skip `skip` steps and keep `n`.

    Several starts show attractors that coexist. An `executor` does the work at once, unless the points are
    too many to hold. Those are computed when they are read: by the executor, if it is still open.
    """
    grid = prepare(model, values, set, domain=domain, models=models, count=1000)
    grid.model.require_map("bifurcation")
    grid.model.require_fixed_rule("orbit diagram")
    grid.require_at_most(10**15, "bifurcation")
    grid.require_float_starts()
    check_executor(executor)
    diagram = OrbitDiagram(
        grid, _swept(grid), whole_number("--skip", skip), whole_number("-n", n, 1), executor, progress
    )
    if executor and diagram.size <= _MOST_HELD_UNASKED:
        diagram._held[:] = list(diagram.pieces())
    return diagram
