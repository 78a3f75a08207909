"""What happens in the next steps?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from popmap.dynamics.orbits.runs import Runs
from popmap.dynamics.orbits.trace import Schedule
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import prepare
from popmap.model.model import Model
from popmap.model.values import Values, seconds
from popmap.output.record import Record

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False)
class Iteration(Runs, Record):
    """One run for each combination of values. Nothing is computed until `runs` is read."""

    view = "iterate"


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
    """
    grid = prepare(model, values, set, domain=domain, models=models)
    grid.require_float_starts()
    return Iteration(grid, Schedule.of(grid.model, n, skip, until, seconds(time_limit) if exact else None))
