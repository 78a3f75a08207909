"""What happens in the next steps?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from popmap.dynamics.orbits.records import SampledRun
from popmap.dynamics.orbits.runs import Runs
from popmap.dynamics.orbits.trace import Schedule
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import prepare
from popmap.model.model import Model
from popmap.model.values import Values, seconds
from popmap.output.record import Record

if TYPE_CHECKING:
    from popmap.dynamics.equilibria.records import Equilibria


_SMOOTH = 400  # intervals that a flow's curve needs
_MOST_MARKED = 8


@dataclass(frozen=True, eq=False)
class Iteration(Runs, Record):
    """One run for each combination of values. Nothing is computed until `runs` is read."""

    @cached_property
    def samples(self) -> list[SampledRun]:
        """The runs for a picture. A flow has rows between those asked for, so that it shows as a curve."""
        schedule, finer = self.schedule, _SMOOTH // max(self.schedule.rows - 1, 1)
        if not self.grid.model.continuous or finer < 2:
            return self.sampled()
        return Runs(
            self.grid, replace(schedule, first=schedule.first * finer, last=schedule.last * finer)
        ).sampled()

    @cached_property
    def equilibria(self) -> tuple[Equilibria, ...]:
        """For each of `samples`, unless the parameters take too many values for a picture to mark them."""
        from popmap.dynamics.equilibria.find import equilibria_at

        few = len({tuple(run.setting.values.values()) for run in self.samples}) <= _MOST_MARKED
        return equilibria_at(self.grid, len(self.samples)) if few else ()


def iterate(
    model: str | Model,
    /,
    *,
    n: int = 20,
    skip: int = 0,
    until: float | str | None = None,
    exact: bool = False,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Iteration:
    """Follow a model from its start: rows `skip` to `skip + n`.

    A flow runs to the time `until` (default 10), in `n` equal intervals. With `exact`, a map gives the
    true orbit of the numbers as typed, each value rounded once, or fails after `time_limit` seconds.
    A model with draws is run once for each `seed` (default 0), which is given like a parameter's value.
    """
    grid = prepare(model, values, set, domain=domain, models=models, draws="seeded")
    if exact and grid.model.random_step:
        raise InputError("--exact is for a map without draws. A random run has no one true orbit.")
    grid.require_float_starts()
    return Iteration(grid, Schedule.of(grid.model, n, skip, until, seconds(time_limit) if exact else None))
