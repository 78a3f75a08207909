"""The way in: runs the search in a worker, within a time limit, and gathers what it reported."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from popmap.algebra import Symbolic
from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.equilibria.search import MORE_EQUILIBRIA, search
from popmap.model.grid import Grid
from popmap.model.notes import Note
from popmap.model.values import spread
from popmap.workers.tasks import OUT_OF_TIME, Deadline, Outcome, Task, incomplete, within

BRIEF = 3.0  # seconds, for what was not asked for and only goes into a picture
_WAIT_FOR_FORMULAS = 5.0


class Labelled(NamedTuple):
    """The equilibria at each setting, with their closed forms."""

    results: tuple[Equilibria, ...]
    derivative: tuple[tuple[Symbolic, ...], ...] | None  # the Jacobian
    notes: tuple[Note, ...]


def equilibria_at(grid: Grid, most: int, seconds: float | None = None) -> tuple[Equilibria, ...]:
    """At up to `most` evenly chosen settings: those in the domain, proved and judged but with no formulas.

    A rule that changes with time has none.
    """
    model, indexes, seconds = grid.model, spread(grid.size, most), seconds or BRIEF
    if not model.autonomous:
        return tuple(Equilibria(grid.setting(index).values, model.domain_text, "") for index in indexes)
    keys = [tuple(grid.setting(index).parameters.values()) for index in indexes]
    distinct = dict(zip(keys, indexes, strict=True))  # settings that differ in their starts share a search
    outcome = within(seconds, search, grid, list(distinct.values()), seconds, False)
    return tuple(_latest(grid, [distinct[key] for key in keys], outcome))


@contextmanager
def searching(grid: Grid, seconds: float) -> Iterator[Callable[[], Labelled]]:
    """Start on every setting, and give a function that waits for the answer. Work can go on meanwhile."""
    deadline = Deadline(seconds)
    with Task(seconds, search, grid, range(grid.size), seconds, True) as finding:
        from popmap.dynamics.equilibria.labels import derive  # sympy loads while the search runs

        with Task(deadline.remaining, derive, grid.model) as deriving:
            yield lambda: _labelled(grid, finding.collect(), deriving.collect(_WAIT_FOR_FORMULAS))


def _latest(
    grid: Grid, indexes: Sequence[int], outcome: Outcome[tuple[int, Equilibria]]
) -> Iterator[Equilibria]:
    """The last report on each setting. One that was cut short is marked incomplete."""
    reports = dict(outcome.items)
    for index in indexes:
        known = reports.get(index) or Equilibria(grid.setting(index).values, grid.model.domain_text)
        if known.reason and not any(note.kind == "incomplete" for note in known.notes):
            reason = outcome.reason if outcome.failure else known.reason
            known = replace(known, reason=reason, notes=(*known.notes, incomplete(MORE_EQUILIBRIA, reason)))
        yield known


def _labelled(grid: Grid, searched: Outcome[tuple[int, Equilibria]], derived: Outcome[Any]) -> Labelled:
    from popmap.algebra.bridge import from_sympy
    from popmap.dynamics.equilibria.labels import labelled

    derivative, *closed_forms = derived.items or [None]
    candidates = [(formulas, [*map(from_sympy, formulas.values())]) for formulas in closed_forms]
    results = []
    for setting, known in zip(grid, _latest(grid, range(grid.size), searched), strict=True):
        inside = labelled(known.fixed_points, candidates, setting.parameters)
        outside = labelled(known.outside_domain, candidates, setting.parameters)
        results.append(replace(known, fixed_points=inside, outside_domain=outside))
    notes = list(grid.gathered(result.notes for result in results))
    unlabelled = any(not point.formula for result in results for point in result.fixed_points)
    if unlabelled and derived.reason == OUT_OF_TIME:
        notes.append(incomplete("Closed forms may be missing, though no verdict needs them", OUT_OF_TIME, ""))
    return Labelled(tuple(results), derivative, tuple(notes))
