"""Where are the equilibria, and do they hold?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, overload

from popmap.dynamics.equilibria.find import searching
from popmap.dynamics.equilibria.records import Continuum, Equilibria, FixedPoint, InSympy
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import Grid, Setting, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import Expr
from popmap.model.values import Values, seconds
from popmap.output.record import OfOnlyResult, Record
from popmap.workers.tasks import Deadline

if TYPE_CHECKING:
    from popmap.commands.stability.symbolic.api import Conditions


_MOST_SETTINGS, _MOST_LONG_RUNS = 20_000, 25


@dataclass(frozen=True, eq=False)
class Stability(Record):
    """One result for each combination of values. With only one, its fields can be read from here too."""

    grid: Grid
    results: tuple[Equilibria, ...]
    explain: bool
    notes: tuple[Note, ...]
    derivative: InSympy = InSympy()  # noqa: RUF009 (a descriptor)

    fixed_points = OfOnlyResult[tuple[FixedPoint, ...]]()
    continua = OfOnlyResult[tuple[Continuum, ...]]()
    outside_domain = OfOnlyResult[tuple[FixedPoint, ...]]()
    completeness = OfOnlyResult[str]()
    region = OfOnlyResult[str]()

    @property
    def jacobian(self) -> tuple[tuple[Expr, ...], ...] | None:
        """The `derivative` as trees."""
        return vars(self)["derivative"]


@overload
def stability(model: str | Model, /, *, symbolic: Literal[True], **options: Any) -> Conditions: ...
@overload
def stability(model: str | Model, /, *, symbolic: Literal[False] = False, **options: Any) -> Stability: ...
def stability(
    model: str | Model,
    /,
    *,
    symbolic: bool = False,
    assume: str | Sequence[str] = (),
    explain: bool = False,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Stability | Conditions:
    """Find every equilibrium in the domain and judge each, within `time_limit` seconds in all.

    Returns a `Stability`. With `symbolic`, returns the `Conditions` on the parameters that were not given,
    under any further conditions in `assume`. With `explain`, the result is shown as a worked solution.
    """
    time_limit = seconds(time_limit)
    assume = [*map(str, assume if isinstance(assume, list | tuple) else [assume])]
    if assume and not symbolic:
        raise InputError(
            "--assume narrows the parameters for --symbolic. Add --symbolic, or leave --assume out."
        )
    needs: dict[str, Any] = {"parameters": "given", "start": "given"} if symbolic else {"start": "optional"}
    grid = prepare(model, values, set, domain=domain, models=models, **needs)
    grid.model.require_fixed_rule("equilibria")
    if symbolic:
        from popmap.commands.stability.symbolic.api import conditions

        return conditions(grid, assume, time_limit, explain)
    grid.require_at_most(_MOST_SETTINGS, "stability")
    deadline = Deadline(time_limit)
    with searching(grid, time_limit) as collect:
        equilibria, derivative, notes = collect()
    results = tuple(_with_long_run(grid, *pair, deadline) for pair in zip(grid, equilibria, strict=True))
    on_long_runs = grid.gathered(result.long_run.notes if result.long_run else () for result in results)
    return Stability(grid, results, explain, (*grid.notes, *notes, *on_long_runs), derivative)


def _with_long_run(grid: Grid, setting: Setting, known: Equilibria, deadline: Deadline) -> Equilibria:
    settles = known.continua or any(point.verdict == "stable" for point in known.fixed_points)
    applies = bool(setting.state) and grid.has_start and grid.size <= _MOST_LONG_RUNS
    if settles or not applies or deadline.passed:
        return known
    if grid.model.continuous:
        from popmap.dynamics.attractors.flows.sweep import long_run
    else:
        from popmap.dynamics.attractors.sweep import long_run

    return replace(known, long_run=long_run(grid.model, setting, min(2.0, deadline.remaining)))
