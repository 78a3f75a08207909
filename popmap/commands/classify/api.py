"""What does it do in the long run?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np

from popmap.dynamics.attractors.fates import REGIMES, Fates, Regime, notes_on
from popmap.dynamics.attractors.orbits import MOST_STATES_IN_FRAME
from popmap.dynamics.attractors.sweep import fate_of, fates_of
from popmap.dynamics.orbits.records import Fate, SampledRun
from popmap.dynamics.orbits.runs import Runs
from popmap.dynamics.orbits.trace import Schedule, require_no_time
from popmap.engine.lanes import Array, Indices
from popmap.engine.sweep import axis_values
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles, parameter_names
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import number
from popmap.model.values import UsualNumber, Values, whole_number
from popmap.output.record import Record
from popmap.workers.pools import Progress, check_executor

_SKIP = UsualNumber(1000)
_FEW = 20  # so few orbits can each be followed for longer
_MOST_NUMBERS = 25_000_000
_ROWS_OF_A_FLOW = 4000
MOST_ATTRACTORS = 100
NUMBERS_A_RESULT = 50  # about as much room as one takes in JSON or a table


def _label_basins(grid: Grid, fates: Fates) -> Indices:
    """From 1 in order of first appearance; 0 where there is no attractor, or there are too many.

    Two are the same if they have one regime, period and range: to six digits for a cycle, and otherwise to
    a tenth of the range (chaos) or a hundredth (a loop).
    """
    group, stride, lanes = np.zeros(grid.size, np.intp), 1, np.arange(grid.size)
    for flag, axis in reversed(list(grid.axes.items())):
        if flag in grid.model.parameter_names:
            group += lanes // stride % len(axis) * stride
        stride *= len(axis)
    labels, waiting = np.zeros(grid.size, np.intp), np.flatnonzero(fates.regime <= Regime.CHAOS)
    for label in range(1, MOST_ATTRACTORS + 1):
        if not len(waiting):
            break
        _, first, member = np.unique(group[waiting], return_index=True, return_inverse=True)
        leader = waiting[first][member]
        same = fates.regime[waiting] == fates.regime[leader]
        same &= np.isclose(fates.period[waiting], fates.period[leader], rtol=1e-6)
        share = np.select(
            [fates.regime[leader] <= Regime.CYCLE, fates.regime[leader] == Regime.CHAOS], [0, 0.1], 0.01
        )
        for low, high in zip(fates.low, fates.high, strict=True):
            size = np.maximum(abs(low[leader]), abs(high[leader]))
            room = share * (high[leader] - low[leader]) + 1e-6 * size
            same &= (abs(low[waiting] - low[leader]) <= room) & (abs(high[waiting] - high[leader]) <= room)
        labels[waiting[same]], waiting = label, waiting[~same]
    return labels


class _Results(Sequence[Fate]):
    """Makes each `Fate` when it is asked for, since a million of them would not fit in memory."""

    def __init__(self, record: Classification) -> None:
        self._record = record

    def __len__(self) -> int:
        return self._record.grid.size

    @overload
    def __getitem__(self, index: int) -> Fate: ...
    @overload
    def __getitem__(self, index: slice) -> list[Fate]: ...
    def __getitem__(self, index: int | slice) -> Fate | list[Fate]:
        if isinstance(index, slice):
            return [self[lane] for lane in range(len(self))[index]]
        record, lane = self._record, range(len(self))[index]
        basin = 0 if record.basins is None else int(record.basins.flat[lane])
        return fate_of(record.grid.model, record.grid.setting(lane), record.fates, lane, basin)

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) <= _FEW else f"<{len(self):,} results>"


@dataclass(frozen=True, eq=False)
class Classification(Record):
    """One `Fate` for each combination of values. The arrays have an axis for each value that varies."""

    grid: Grid
    skip: float | None
    n: int | None
    fates: Fates
    until: float | None = None

    @property
    def results(self) -> Sequence[Fate]:
        return _Results(self)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.grid.axes[flag]) for flag in self.grid.varying)

    @property
    def axes(self) -> dict[str, Array]:
        return {flag: axis_values(self.grid.axes[flag]) for flag in self.grid.varying}

    @property
    def regimes(self) -> np.ndarray[Any, np.dtype[np.object_]]:
        return np.array(REGIMES, object)[self.fates.regime].reshape(self.shape)

    @property
    def periods(self) -> np.ndarray[Any, np.dtype[Any]]:
        """0 where there is none. A flow's are times."""
        return self.fates.period.reshape(self.shape)

    @property
    def lyapunov(self) -> Array:
        """The last axis is the spectrum, largest first. NaN where there is none."""
        return self.fates.lyapunov.T.reshape(*self.shape, -1)

    @cached_property
    def basins(self) -> Indices | None:
        """Where a start varies, each attractor's number from 1; 0 where there is none."""
        if set(self.grid.varying) <= set(self.grid.model.parameter_names):
            return None
        return _label_basins(self.grid, self.fates).reshape(self.shape)

    @cached_property
    def samples(self) -> list[SampledRun]:
        """A short stretch of the orbit, for the picture of a single setting."""
        fate = self.results[0]
        if fate.continuous:
            from popmap.dynamics.attractors.flows.sweep import telling_time

            until = number(telling_time(self.grid.model, self.grid.setting(0), fate.regime == "diverges"))
            return Runs(self.grid, Schedule(0, _ROWS_OF_A_FLOW, until)).sampled(1)
        first = int(self.skip or 0) if fate.regime in ("cycle", "quasiperiodic", "chaos") else 0
        return Runs(self.grid, Schedule(first, first + max(60, min(2 * int(fate.period or 0), 400)))).sampled(
            1
        )

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.grid.notes, *self._findings())

    def _findings(self) -> Iterator[Note]:
        """Each kind of note once, for the first lane that has it, with a count of the others."""
        fates, grid = self.fates, self.grid
        alike = fates.marks.astype(np.int32) * len(REGIMES) + fates.regime
        _, firsts, counts = np.unique(alike, return_index=True, return_counts=True)
        tally: dict[str, tuple[int, Note, int]] = {}
        for lane, count in sorted(zip(firsts.tolist(), counts.tolist(), strict=True)):
            for kind, note in notes_on(grid.model, fates, lane).items():
                first, note, before = tally.get(kind, (lane, note, 0))
                tally[kind] = first, note, before + count
        for lane, note, count in tally.values():
            yield grid.labelled(note, lane, count)
        if self.basins is not None and (fates.regime[self.basins.ravel() == 0] <= Regime.CHAOS).any():
            yield Note(
                f"The starts end in more than {MOST_ATTRACTORS} different places; the rest have no number.",
                "incomplete",
            )


def grid_of(
    model: str | Model,
    values: Mapping[str, Values],
    set: Mapping[str, Values] | None,
    domain: str | None,
    models: ModelFiles,
) -> Grid:
    grid = prepare(model, values, set, domain=domain, models=models, count=101)
    grid.model.require_fixed_rule("long-run regime")
    if grid.model.continuous:
        from popmap.dynamics.attractors.flows.sweep import MOST_ORBITS

        grid.require_at_most(MOST_ORBITS, "classify")
    grid.require_at_most(_MOST_NUMBERS // len(grid.model.states), "classify")
    grid.require_float_starts()
    return grid


def classify(
    model: str | Model,
    /,
    *,
    n: int | None = None,
    skip: float | str = _SKIP,
    until: Values | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Classification:
    """The long-run regime from each start, with its attractor and its Lyapunov spectrum.

    After `skip` steps of a map (1,000), exponents are measured over `n`. Left out, `n` is 100,000 for up to
    20 orbits and 4,000 for more, and an undecided orbit is followed for 20 times longer. For a flow they are
    measured from the time `skip` to `until`, which it chooses if they are left out. A sweep uses every core,
    or the `executor`.
    """
    if until is not None and "until" in parameter_names(model, models):
        values["until"], until = until, None
    grid = grid_of(model, values, set, domain, models)
    size = len(grid.model.states)
    check_executor(executor)
    if grid.model.continuous:
        from popmap.dynamics.attractors.flows import sweep

        if n is not None:
            raise InputError("-n counts a map's steps. For a flow, give the time to run to with --until.")
        plan = sweep.plan_for(grid, skip, until)
        return Classification(
            grid, plan.skip, None, sweep.fates_of(grid, plan, executor, progress), plan.until
        )
    require_no_time(until)
    usual = 100_000 if grid.size <= _FEW and size <= MOST_STATES_IN_FRAME else 4000
    steps = usual if n is None else whole_number("-n", n, 1)
    skip = whole_number("--skip", skip)
    return Classification(grid, skip, steps, fates_of(grid, skip, steps, n is None, executor, progress))
