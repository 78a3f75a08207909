"""Solves each piece of a rule, and gathers the solutions that are equilibria for some parameter values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cmp_to_key

from popmap.algebra import Symbolic
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.elimination import PartialSolution, solutions
from popmap.algebra.symbolic.factors import divisors, vanishes
from popmap.algebra.symbolic.forms import size
from popmap.algebra.symbolic.inequalities.claims import (
    NEVER,
    Claim,
    every,
    loosely,
    negated,
    nonzero,
    positive,
    some,
)
from popmap.commands.stability.symbolic.problem import SymbolicProblem
from popmap.model.switches import Piece


@dataclass
class Candidate:
    """`solved` holds, for each piece that the point solves, when it does so and the piece is defined."""

    point: dict[Symbolic, Symbolic]
    free: list[Symbolic]
    unsolved: tuple[Symbolic, ...]
    inside: Claim  # that it lies in the domain
    solved: dict[Piece, Claim] = field(default_factory=dict)
    real: Claim = NEVER  # that it solves the piece which applies there

    @property
    def exists(self) -> Claim:
        return every(self.real, loosely(self.inside))

    def holds(self, other: "Candidate") -> bool:
        """Whether the other's point is one of this one's."""
        along = {x: other.point[x] for x in self.free}
        try:
            return all(vanishes(value.xreplace(along) - other.point[x]) for x, value in self.point.items())
        except Undefined:
            return False


def _candidate(problem: SymbolicProblem, solution: PartialSolution) -> Candidate:
    point = {x: solution.values.get(x, x) for x in problem.unknowns}
    free = [x for x in problem.unknowns if x not in solution.values]
    return Candidate(point, free, solution.unsolved, problem.claim(problem.model.domain, point))


def search(problem: SymbolicProblem, pieces: list[Piece], candidates: list[Candidate]) -> Iterator[None]:
    """Adds to `found`, pausing after each solution."""
    for piece in pieces:
        rules, condition = piece
        equations = [problem.formula(balance) for balance in problem.model.balances(rules)]
        for solution in solutions(equations, problem.unknowns):
            new = _candidate(problem, solution)
            needs = every(*(positive(term) for term in solution.positive if not vanishes(term)))
            needs = every(needs, *(nonzero(term) for value in new.point.values() for term in divisors(value)))
            applies = problem.claim(condition, new.point)
            if not problem.region.allows(needs):
                continue
            same = (
                old
                for old in candidates
                if (old.free, old.unsolved) == (new.free, new.unsolved) and old.holds(new)
            )
            if (candidate := next(same, new)) is new:
                candidates.append(new)
            solved = every(needs, problem.defined(rules, new.point))
            candidate.solved[piece] = some(candidate.solved.get(piece, NEVER), solved)
            candidate.real = some(candidate.real, every(solved, loosely(applies)))
            yield


def is_part_of_another(candidate: Candidate, candidates: list[Candidate], problem: SymbolicProblem) -> bool:
    """Whether it lies on a continuum of equilibria whenever it exists."""
    for other in candidates:
        if len(other.free) > len(candidate.free) and not other.unsolved and other.holds(candidate):
            on_it = some(*(problem.claim(condition, candidate.point) for _, condition in other.solved))
            if not problem.region.where(candidate.exists).allows(negated(on_it)):
                return True
    return False


def in_order(candidates: list[Candidate], problem: SymbolicProblem) -> list[Candidate]:
    """In ascending order of state where that does not depend on the parameters, and else simplest first."""

    def compare(first: Candidate, second: Candidate) -> int:
        if first.free or second.free:
            return len(first.free) - len(second.free)
        gaps = (first.point[x] - second.point[x] for x in problem.unknowns)
        gap = next((gap for gap in gaps if not vanishes(gap)), None)
        if gap is None or size(gap) > 80:
            return 0
        return problem.region.where(first.exists, second.exists).sign(gap)

    simplest = sorted(candidates, key=lambda candidate: sum(map(size, candidate.point.values())))
    return sorted(simplest, key=cmp_to_key(compare)) if len(candidates) <= 6 else simplest
