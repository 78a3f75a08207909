"""What happens in the next steps?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from popmap.dynamics.orbits.runs import Iteration, require_float_starts
from popmap.dynamics.orbits.trace import Schedule
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import prepare
from popmap.model.model import Model
from popmap.model.values import Values, read_axis, seconds, whole_number

if TYPE_CHECKING:
    pass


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
    n, skip = whole_number("-n", n), whole_number("--skip", skip)
    require_float_starts(grid)
    if not grid.model.continuous:
        if until is not None:
            raise InputError(
                "--until is for a flow (dx/dt = ...). For a map, give the number of steps with -n."
            )
        return Iteration(grid, Schedule(skip, skip + n, exact=seconds(time_limit) if exact else None))
    if exact:
        raise InputError("--exact is for a map. A flow is followed by a solver, to about eight digits.")
    end = read_axis("until", 10 if until is None else until, 2)
    if len(end) > 1 or not 0 < end.rounded(0) < float("inf"):
        raise InputError("--until must be one time, greater than 0.")
    if skip > n:
        raise InputError(
            f"--skip {skip} would leave out every row: a flow's rows are numbered 0 to -n ({n})."
        )
    return Iteration(grid, Schedule(skip, n, end.exact(0)))
