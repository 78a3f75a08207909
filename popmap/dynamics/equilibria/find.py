"""The way in: runs the search in a worker, within a time limit, and gathers what it reported."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from flint import ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball
from popmap.algebra.exact import at
from popmap.dynamics.equilibria import cache
from popmap.dynamics.equilibria.records import Equilibria, FixedPoint
from popmap.dynamics.equilibria.search import FINGERPRINT_BITS, MORE_EQUILIBRIA, search
from popmap.model.grid import Grid
from popmap.model.notes import Note
from popmap.model.tree import Expr
from popmap.model.values import spread
from popmap.workers.pools import thread_count
from popmap.workers.settings import PROCESS_WIDE
from popmap.workers.tasks import OUT_OF_TIME, Deadline, Outcome, Task, incomplete, within

BRIEF = 3.0  # seconds, for what was not asked for and only goes into a picture
_WAIT_FOR_FORMULAS = 5.0
_LEAST_SHARE = 20  # settings that are worth a core of their own
Report = tuple[int, Equilibria]


class Labelled(NamedTuple):
    """The equilibria at each setting, with their closed forms."""

    results: tuple[Equilibria, ...]
    derivative: cache.Rows | None  # the Jacobian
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
    deadline, shares = Deadline(seconds), max(1, min(thread_count(), grid.size // _LEAST_SHARE))
    with ExitStack() as stack:
        searches = [
            stack.enter_context(Task(seconds, search, grid, range(first, grid.size, shares), seconds, True))
            for first in range(shares)
        ]
        if rows := cache.load(grid.model):
            yield lambda: _labelled(grid, _collect_all(searches), Outcome(list(rows), True))
            return
        from popmap.dynamics.equilibria.closed_forms import derive  # sympy loads while the search runs

        deriving = stack.enter_context(Task(deadline.remaining, derive, grid.model))

        def collect() -> Labelled:
            searched, derived = _collect_all(searches), deriving.collect(_WAIT_FOR_FORMULAS)
            if derived.finished:
                cache.store(grid.model, tuple(derived.items))
            return _labelled(grid, searched, derived)

        yield collect


def _collect_all(tasks: Sequence[Task[Report]]) -> Outcome[Report]:
    for task in tasks:
        task.listen()
    outcomes = [task.collect() for task in tasks]
    items = [item for outcome in outcomes for item in outcome.items]
    finished = all(outcome.finished for outcome in outcomes)
    return Outcome(items, finished, max(outcome.failure for outcome in outcomes))


def _latest(grid: Grid, indexes: Sequence[int], outcome: Outcome[Report]) -> Iterator[Equilibria]:
    """The last report on each setting. One that was cut short is marked incomplete."""
    reports = dict(outcome.items)
    for index in indexes:
        known = reports.get(index) or Equilibria(grid.setting(index).values, grid.model.domain_text)
        if known.reason and not any(note.kind == "incomplete" for note in known.notes):
            reason = outcome.reason if outcome.failure else known.reason
            known = replace(known, reason=reason, notes=(*known.notes, incomplete(MORE_EQUILIBRIA, reason)))
        yield known


def _with_formulas(
    points: Sequence[FixedPoint], candidates: Sequence[dict[str, Expr]], parameters: Mapping[str, Expr]
) -> tuple[FixedPoint, ...]:
    """Give each point the first candidate whose value agrees with it to 200 digits."""
    if not points:
        return ()
    with PROCESS_WIDE, ctx.workprec(FINGERPRINT_BITS):
        values = [(trees, [ball(at(tree, parameters)) for tree in trees.values()]) for trees in candidates]

        def matches(point: FixedPoint, candidate: list[Ball]) -> bool:
            pairs = zip(map(ball, point.fingerprint), candidate, strict=False)
            return bool(point.fingerprint) and all(abs(a - b) <= (abs(a) or 1) * 1e-200 for a, b in pairs)

        firsts = [next((trees for trees, value in values if matches(point, value)), None) for point in points]
    return tuple(replace(point, formula=trees) for point, trees in zip(points, firsts, strict=True))


def _labelled(grid: Grid, searched: Outcome[Report], derived: Outcome[tuple[Expr, ...]]) -> Labelled:
    size = len(grid.model.states)
    derivative = tuple(derived.items[:size]) if len(derived.items) >= size else None
    candidates = [dict(zip(grid.model.variables, row, strict=True)) for row in derived.items[size:]]
    results = []
    for setting, known in zip(grid, _latest(grid, range(grid.size), searched), strict=True):
        inside = _with_formulas(known.fixed_points, candidates, setting.parameters)
        outside = _with_formulas(known.outside_domain, candidates, setting.parameters)
        results.append(replace(known, fixed_points=inside, outside_domain=outside))
    notes = list(grid.gathered(result.notes for result in results))
    unlabelled = any(not point.closed_form for result in results for point in result.fixed_points)
    if unlabelled and derived.reason == OUT_OF_TIME:
        notes.append(incomplete("Closed forms may be missing, though no verdict needs them", OUT_OF_TIME, ""))
    return Labelled(tuple(results), derivative, tuple(notes))
