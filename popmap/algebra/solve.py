"""Every real solution of a system of equations under a condition, with a proof or the reason for none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cmp_to_key
from math import inf

from flint import ctx

from popmap.algebra.balls import balls
from popmap.algebra.cases import TOO_MANY, Candidate, Elimination, Family, Limit
from popmap.algebra.exact import Point, Undecided, at, compare, holds, is_defined, sign, to_float
from popmap.algebra.factoring import vanishes
from popmap.algebra.line import Stretch, cells, merged
from popmap.algebra.rational_form import Undefined
from popmap.model.calculus import derivative
from popmap.model.tree import TRUE, ZERO, Expr, name, number
from popmap.workers.tasks import Deadline

_SIZES = (0.375, 0.75, 0.96875, 1.125, 1.75, 0.0625, 3.25, 6, 13, 45, 170, 2**-10, 2**14, 2**30, 2**-30)
_TRIALS = [number(x) for x in (*_SIZES, -0.625, -0.96875, -5)]


@dataclass(frozen=True)
class SolutionSet:
    """A curve, surface or region of solutions. With one free unknown, it runs over `stretch`."""

    family: Family
    samples: tuple[Point, ...]
    stretch: Stretch | None = None

    def holds_point(self, point: Point) -> bool:
        family, stretch = self.family, self.stretch
        try:
            if any(compare(at(value, point), point[key]) for key, value in family.point.items()):
                return False
            if stretch is None:
                return holds(at(family.condition, point)) and not any(
                    sign(at(equation, point)) for equation in family.equations
                )
            value = point[family.free[0]]
            # An end that is itself a solution belongs to the continuum, whichever case found it.
            if stretch.low and compare(value, stretch.low) < 0:
                return False
            return not (stretch.high and compare(value, stretch.high) > 0)
        except (Undefined, Undecided):
            return False

    def closed_by(self, points: Sequence[Point]) -> SolutionSet:
        """With those of its open ends that are solutions in their own right, on a neighbouring piece."""
        if (stretch := self.stretch) is None:
            return self
        values = [point[self.family.free[0]] for point in points if self.holds_point(point)]
        low, high = (any(end and not compare(end, x) for x in values) for end in (stretch.low, stretch.high))
        ends = replace(
            stretch, low_included=stretch.low_included or low, high_included=stretch.high_included or high
        )
        return replace(self, stretch=ends)


@dataclass
class Solutions:
    points: list[Point] = field(default_factory=list)  # isolated and exact, in ascending order
    suspects: list[Point] = field(default_factory=list)  # solutions to 60 digits, with no proof
    continua: list[SolutionSet] = field(default_factory=list)
    undefined: list[Point] = field(default_factory=list)  # solutions, were the equations defined there
    reason: str = ""  # why the list is not proved complete
    reach: float = inf  # the proof covers the unknowns up to this size

    @property
    def proved(self) -> bool:
        return not self.reason


class Solver:
    """Run it inside a worker: the deadline is checked between steps, and a single step can be long."""

    def __init__(
        self,
        equations: Sequence[Expr],
        unknowns: Sequence[str],
        condition: Expr,
        deadline: Deadline,
        most: int = 500,
        patience: int = 12_000,
    ) -> None:
        self.equations, self.unknowns, self.condition = tuple(equations), tuple(unknowns), condition
        self.deadline, self.most = deadline, most
        self.solutions = Solutions()
        self.provisional: list[Point] = []  # solutions that may yet be given in a more exact form
        self._elimination = Elimination(deadline, most, patience)
        self._seen: dict[tuple[float, ...], list[Point]] = {}

    def points(self) -> Iterator[Point]:
        """Solutions as they turn up. Once they end, `solutions` is complete."""
        yield from self._gather()
        solutions = self.solutions
        solutions.continua = [
            continuum.closed_by(solutions.points)
            for index, continuum in enumerate(solutions.continua)
            if not self._is_repeated(index)
        ]
        if len(self.unknowns) == 1:
            solutions.continua = _joined(solutions.continua)
        isolated = (p for p in solutions.points if not any(c.holds_point(p) for c in solutions.continua))
        solutions.points = sorted(isolated, key=cmp_to_key(self._order))

    def _gather(self) -> Iterator[Point]:
        return self._eliminate(self._elimination)

    def _eliminate(self, elimination: Elimination) -> Iterator[Point]:
        solutions = self.solutions
        for finding in elimination.findings(self.equations, self.unknowns, self.condition):
            try:
                if isinstance(finding, Limit):
                    solutions.reason = solutions.reason or finding.reason
                    solutions.reach = min(solutions.reach, finding.reach)
                elif isinstance(finding, Family):
                    yield from self._add_family(finding)
                else:
                    yield from self._add(finding)
            except Undecided:
                solutions.reason = solutions.reason or "a set of solutions could not be fully described"
            if len(solutions.points) + len(solutions.continua) > self.most:
                solutions.reason = TOO_MANY
                break

    def _order(self, a: Point, b: Point) -> int:
        """Balls come first, since it is slow to prove that two points share the value of one unknown."""
        with ctx.workprec(128):
            for gap in balls(tuple(a[unknown] - b[unknown] for unknown in self.unknowns), {}):
                if not gap.contains(0):
                    return 1 if gap > 0 else -1
        for unknown in self.unknowns:
            with suppress(Undecided):
                if order := compare(a[unknown], b[unknown]):
                    return order
        return 0

    def _is_solution(self, point: Point, condition: Expr = TRUE) -> bool:
        """For a point that meets the reduced equations: whether the original ones are defined there."""
        try:
            defined = all(map(is_defined, point.values())) and holds(at(condition, point))
            return defined and all(is_defined(at(equation, point)) for equation in self.equations)
        except Undefined:
            return False

    def _add(self, candidate: Candidate) -> Iterator[Point]:
        point = {unknown: candidate.point[unknown] for unknown in self.unknowns}
        if not all(map(is_defined, point.values())):
            return
        twins = self._seen.setdefault(tuple(float(f"{to_float(x):.9e}") for x in point.values()), [])
        if any(not self._order(point, twin) for twin in twins):
            return
        if not self._is_solution(point):
            self.solutions.undefined.append(point)
        elif not candidate.certain:
            self.solutions.suspects.append(point)
        elif self._has_no_residual(point):
            self.solutions.points.append(point)
            yield point
        twins.append(point)

    def _has_no_residual(self, point: Point) -> bool:
        """A last, independent check against the equations as they were given."""
        with ctx.workprec(128):
            residuals = balls(tuple(at(equation, point) for equation in self.equations), {})
            return all(residual.contains(0) for residual in residuals)

    def _add_family(self, family: Family) -> Iterator[Point]:
        if len(family.free) == 1:
            for stretch, belongs in self._along(family):
                if belongs and stretch.is_point:
                    yield from self._add(Candidate(point_of(family, {family.free[0]: stretch.sample})))
                elif belongs:
                    sample = point_of(family, {family.free[0]: stretch.sample})
                    self.solutions.continua.append(SolutionSet(family, (sample,), stretch))
            return
        samples = tuple(self._samples(family))
        if samples:
            self.solutions.continua.append(SolutionSet(family, samples))
        if family.equations or not samples:
            # Such a set may hold lone points too: where it is singular, or touches the domain's edge.
            yield from self._lone_points(family)
            raise Undecided

    def _along(self, family: Family) -> list[tuple[Stretch, bool]]:
        unknown = family.free[0]
        watched = [*family.point.values(), *(at(equation, family.point) for equation in self.equations)]
        parts = cells((), unknown, self.deadline, family.condition, watched)

        def belongs(stretch: Stretch) -> bool:
            return self._is_solution(point_of(family, {unknown: stretch.sample}), family.condition)

        return merged(parts, belongs)

    def _samples(self, family: Family) -> Iterator[Point]:
        """Members of a family with several free unknowns: fix all but as many as there are equations."""
        fixed = family.free[: len(family.free) - max(1, len(family.equations))]
        for shift, trial in enumerate(_TRIALS * 2):
            skew = number(1) if shift < len(_TRIALS) else number(2**-7)
            values = {
                key: trial * (skew if index else 1) * (8 + index) / 8 for index, key in enumerate(fixed)
            }
            rest = tuple(key for key in family.free if key not in values)
            equations = [at(equation, values) for equation in family.equations] or [ZERO]
            inner = Solver(equations, rest, at(family.condition, values), self.deadline, 20, 500).solve()
            for member in (*inner.points, *(sample for part in inner.continua for sample in part.samples)):
                point = point_of(family, {**values, **member})
                if self._is_solution(point) and (inner.continua or self._is_smooth(family, point)):
                    yield point

    def _is_smooth(self, family: Family, point: Point) -> bool:
        """A gradient that is not zero shows that the solutions go on past this point."""
        with suppress(Undefined):
            return all(
                any(sign(at(derivative(equation, key), point)) for key in family.free)
                for equation in family.equations
            )
        return False

    def _lone_points(self, family: Family) -> Iterator[Point]:
        slopes = [derivative(equation, key) for equation in family.equations[:1] for key in family.free]
        for extra in ([slopes] if slopes else []) + [[family.point[key] for key in self.unknowns]]:
            solver = Solver(
                [*family.equations, *extra], family.free, family.condition, self.deadline, 20, 500
            )
            for member in solver.solve().points:
                yield from self._add(Candidate(point_of(family, member)))

    def _is_repeated(self, index: int) -> bool:
        """Whether a continuum lies inside a larger one, or inside an equal one that was found earlier."""
        continua = self.solutions.continua
        this = continua[index]
        return any(
            all(map(other.holds_point, this.samples))
            and (other_index < index or len(other.family.free) > len(this.family.free))
            and _lies_on(this.family, other.family)
            for other_index, other in enumerate(continua)
            if other_index != index
        )

    def solve(self) -> Solutions:
        for _ in self.points():
            pass
        return self.solutions


def _joined(continua: Sequence[SolutionSet]) -> list[SolutionSet]:
    """Stretches of the line that meet, on neighbouring pieces of a rule, as one."""
    joined: list[SolutionSet] = []
    for continuum in sorted(continua, key=lambda c: c.stretch.bounds if c.stretch else (inf, inf)):
        last = joined[-1] if joined else continuum
        a, b = last.stretch, continuum.stretch
        meet = a and b and a.high and a.high is b.low and (a.high_included or b.low_included)
        if a and b and meet:
            joined[-1] = replace(last, stretch=replace(a, high=b.high, high_included=b.high_included))
        else:
            joined.append(continuum)
    return joined


def _lies_on(inner: Family, outer: Family) -> bool:
    relations = [*outer.equations, *(name(key) - value for key, value in outer.point.items())]
    with suppress(Undefined, Undecided):
        return inner.equations == outer.equations != () or all(
            vanishes(at(relation, inner.point)) for relation in relations
        )
    return False


def point_of(family: Family, values: Point) -> dict[str, Expr]:
    return {key: at(value, values) for key, value in family.point.items()}


def solve(
    equations: Sequence[Expr], unknowns: Sequence[str], condition: Expr, deadline: Deadline, most: int = 500
) -> Solutions:
    """Where all `equations` are zero and `condition` holds. They may hold no names but the unknowns."""
    return Solver(equations, unknowns, condition, deadline, most).solve()
