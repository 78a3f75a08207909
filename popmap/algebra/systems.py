"""Every solution of several equations, by three methods that make up for each other's failures.

A numerical search comes first, so that what it proves to be a solution is kept whatever follows. Elimination
gives exact values, multiple roots and continua. Where it fails, branch and prune takes the system as it was
written, which is often far kinder to intervals than what elimination makes of it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from math import inf
from typing import TYPE_CHECKING

from flint import arb, ctx

from popmap.algebra.balls import balls
from popmap.algebra.cases import TOO_MANY, Candidate, Elimination
from popmap.algebra.exact import UNDECIDED, Point, Undecided, is_defined
from popmap.algebra.intervals import TooManyPieces, pieces_in
from popmap.algebra.solve import Solver
from popmap.model.tree import Expr, all_of
from popmap.workers.tasks import Deadline

if TYPE_CHECKING:
    from popmap.algebra.boxes import BoxSearch

_MOST_PIECES, _BRIEF_PATIENCE, _MOST_BOXES, _MANY_UNKNOWNS = 64, 600, 500_000, 12


class SystemSolver(Solver):
    """Without `search_first`, or with very many unknowns, it searches only if elimination fails."""

    def __init__(
        self,
        equations: Sequence[Expr],
        unknowns: Sequence[str],
        condition: Expr,
        deadline: Deadline,
        most: int,
        search_first: bool,
    ) -> None:
        super().__init__(equations, unknowns, condition, deadline, most)
        self._search_first, self._sound = search_first, True

    def _gather(self) -> Iterator[Point]:
        many = len(self.unknowns) > _MANY_UNKNOWNS
        if self._search_first and not many:
            yield from self._search()
        # Boxes are of little use among very many unknowns, so there elimination is not hurried.
        brief = self.deadline if many else Deadline(min(1.0, 0.4 * self.deadline.remaining))
        yield from self._eliminate(Elimination(brief, self.most, _BRIEF_PATIENCE))
        if self.solutions.proved or self.solutions.reason == TOO_MANY:
            return
        if many or not self._search_first:
            yield from self._search()
        if not self.solutions.continua:
            yield from self._prune()
        if not self.solutions.proved and not self.deadline.passed:
            self._start_again()
            yield from self._eliminate(self._elimination)

    @cached_property
    def _searches(self) -> list[BoxSearch]:
        """One for each piece of the rule."""
        from popmap.algebra.boxes import BoxSearch

        pieces = []
        with suppress(TooManyPieces):
            pieces = list(islice(pieces_in(self.equations, {}), _MOST_PIECES + 1))
        self._sound = 0 < len(pieces) <= _MOST_PIECES
        return [
            BoxSearch(smooth, self.unknowns, all_of([self.condition, applies])) for smooth, applies in pieces
        ]

    def _search(self) -> Iterator[Point]:
        deadline = Deadline(0.3 * self.deadline.remaining)
        for search in self._searches:
            for solution in search.found.search(deadline):
                yield from self._add_found(solution, search.condition)

    def _prune(self) -> Iterator[Point]:
        from popmap.algebra.boxes import REACH

        deadline, proved = Deadline(0.6 * self.deadline.remaining), True
        for search in self._searches:
            proved &= search.prove(deadline, _MOST_BOXES)
            for solution in search.found.solutions:
                yield from self._add_found(solution, search.condition)
        if proved and self._sound:
            self.solutions.reason, self.solutions.reach, self.solutions.suspects = "", REACH, []

    def _start_again(self) -> None:
        """Roots isolated afresh cannot be compared exactly with the old ones, so they replace them."""
        solutions = self.solutions
        self.provisional, self._seen = list(solutions.points), {}
        solutions.reason, solutions.reach = "", inf
        solutions.continua, solutions.suspects, solutions.undefined = [], [], []

    def _add_found(self, solution: Sequence[Expr], condition: Expr) -> Iterator[Point]:
        point = dict(zip(self.unknowns, solution, strict=True))
        try:
            if not _twin(point, self.solutions.points) and self._is_solution(point, condition):
                self.solutions.points.append(point)
                self.provisional.append(point)
                yield point
        except Undecided:
            self._sound, self.solutions.reason = False, self.solutions.reason or UNDECIDED

    def _add(self, candidate: Candidate) -> Iterator[Point]:
        point = {unknown: candidate.point[unknown] for unknown in self.unknowns}
        twin = _twin(point, self.provisional) if all(map(is_defined, point.values())) else None
        if twin and not candidate.certain:
            return
        for added in super()._add(candidate):
            if twin:
                self.provisional.remove(twin)
                self.solutions.points.remove(twin)
            yield added


def _twin(point: Point, others: Sequence[Point]) -> Point | None:
    """The one that agrees to some 50 digits. A point that the search proves is alone for much further."""
    with ctx.workprec(192):
        values = balls(tuple(point.values()), {})
        return next((p for p in others if all(map(arb.overlaps, values, balls(tuple(p.values()), {})))), None)
