"""Where are the equilibria, and do they hold?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, overload

from popmap.dynamics.equilibria.records import Continuum, Equilibria, FixedPoint
from popmap.dynamics.equilibria.search import MORE_EQUILIBRIA, search
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import Grid, Setting, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, seconds
from popmap.output.record import Record, only
from popmap.workers.tasks import Deadline, Outcome, Task, incomplete

if TYPE_CHECKING:
    from popmap.commands.stability.symbolic.api import Conditions

if TYPE_CHECKING:
    pass

_MOST_SETTINGS, _MOST_LONG_RUNS = 20_000, 25
_WAIT_FOR_FORMULAS = 5.0


@dataclass(frozen=True, eq=False)
class Stability(Record):
    """One result for each combination of values. With only one, its fields can be read from here too."""

    view = "stability"
    grid: Grid
    results: tuple[Equilibria, ...]
    derivative: tuple[tuple[Any, ...], ...] | None  # the Jacobian, as sympy expressions
    explain: bool
    notes: tuple[Note, ...]

    @property
    def fixed_points(self) -> tuple[FixedPoint, ...]:
        return only(self.results).fixed_points

    @property
    def continua(self) -> tuple[Continuum, ...]:
        return only(self.results).continua

    @property
    def outside_domain(self) -> tuple[FixedPoint, ...]:
        return only(self.results).outside_domain

    @property
    def completeness(self) -> str:
        return only(self.results).completeness

    @property
    def region(self) -> str:
        return only(self.results).region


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
    time_limit, assume = (
        seconds(time_limit),
        [*map(str, assume if isinstance(assume, list | tuple) else [assume])],
    )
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
    found = find_equilibria(grid, time_limit)
    results = tuple(_with_long_run(grid, *each, deadline) for each in zip(grid, found.results, strict=True))
    notes = (
        *found.notes,
        *grid.gathered([each.long_run.notes if each.long_run else () for each in results]),
    )
    return replace(found, results=results, explain=explain, notes=notes)


def find_equilibria(grid: Grid, time_limit: float) -> Stability:
    """The equilibria with their verdicts and formulas, for any analysis that needs them."""
    with searching(grid, time_limit) as collect:
        return collect()


@contextmanager
def searching(grid: Grid, time_limit: float) -> Iterator[Callable[[], Stability]]:
    """Start the search, and give a function that waits for it. Other work can go on in between."""
    deadline = Deadline(time_limit)
    with Task(time_limit, search, grid, time_limit) as finding:
        from popmap.dynamics.equilibria.labels import derive

        with Task(deadline.remaining, derive, grid.model) as deriving:
            yield lambda: _assembled(grid, finding.collect(), deriving.collect(_WAIT_FOR_FORMULAS))


def _assembled(grid: Grid, found: Outcome[tuple[int, Equilibria]], derived: Outcome[Any]) -> Stability:
    from popmap.algebra.bridge import from_sympy
    from popmap.dynamics.equilibria.labels import labelled

    derivative, *formulas = derived.items or [None]
    candidates = [(each, [from_sympy(value) for value in each.values()]) for each in formulas]
    latest, results = dict(found.items), []
    for index, setting in enumerate(grid):
        known = _honest(latest.get(index) or Equilibria(setting.values, grid.model.domain_text), found)
        inside, outside = (
            labelled(each, candidates, setting.parameters)
            for each in (known.fixed_points, known.outside_domain)
        )
        results.append(replace(known, fixed_points=inside, outside_domain=outside))
    notes = [*grid.notes, *grid.gathered([each.notes for each in results])]
    if (
        not derived.finished
        and not derived.failure
        and any(not p.formula for each in results for p in each.fixed_points)
    ):
        notes.append(
            incomplete("Closed forms may be missing, though no verdict needs them", derived.reason, remedy="")
        )
    return Stability(grid, tuple(results), derivative, False, tuple(notes))


def _honest(known: Equilibria, outcome: Outcome[Any]) -> Equilibria:
    """A search that was cut short must say so."""
    if not known.reason or any(note.kind == "incomplete" for note in known.notes):
        return known
    reason = outcome.reason if outcome.failure else known.reason
    return replace(known, reason=reason, notes=(*known.notes, incomplete(MORE_EQUILIBRIA, reason)))


def _with_long_run(grid: Grid, setting: Setting, known: Equilibria, deadline: Deadline) -> Equilibria:
    settles = known.continua or any(point.verdict == "stable" for point in known.fixed_points)
    if (
        settles
        or grid.model.continuous
        or not grid.has_start
        or grid.size > _MOST_LONG_RUNS
        or deadline.passed
    ):
        return known
    from popmap.dynamics.attractors.fate import long_run

    return replace(known, long_run=long_run(grid.model, setting, min(2.0, deadline.remaining)))
