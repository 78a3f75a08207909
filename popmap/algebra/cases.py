"""Reduces a system of equations, case by case, until each case is a point, a family or a smaller problem.

Each factor of an equation is a case of its own, which is how the faces of the orthant come out. An unknown
that an equation holds linearly is eliminated. One equation in one unknown goes to exact isolation if it is
algebraic and to interval bisection if not. What will not reduce goes to resultants, or to the Krawczyk
method.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, product

from flint import arb, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import balls, nodes_of
from popmap.algebra.combinations import cancelled
from popmap.algebra.exact import UNDECIDED, Undecided, at, holds, sign
from popmap.algebra.factoring import eliminant, factors, linear_parts, plain_link
from popmap.algebra.intervals import TooManyPieces, may_hold, pieces_in
from popmap.algebra.isolate import isolate, pieces_on_line
from popmap.algebra.rational_form import Ring, Undefined, canonical
from popmap.algebra.roots import Krawczyk, polynomial_roots
from popmap.model.switches import next_switch
from popmap.model.tree import ZERO, Expr, all_of, name, names, operands
from popmap.workers.tasks import OUT_OF_TIME, Deadline

TOO_MANY = "there are very many, and perhaps infinitely many"
FLOATS = 1.7976931348623157e308
_BOXES_FOR_AN_INTERVAL = 20  # in floats, they take about as long as it does in Arb


@dataclass(frozen=True)
class Candidate:
    """A solution, if the equations are defined there."""

    point: dict[str, Expr]
    certain: bool = True


@dataclass(frozen=True)
class Family:
    """The solutions for which the `free` unknowns meet `equations` and `condition`."""

    point: dict[str, Expr]
    free: tuple[str, ...]
    equations: tuple[Expr, ...]
    condition: Expr


@dataclass(frozen=True)
class Limit:
    """A limit on the proof: the reason why it failed, or else how far from zero it reaches."""

    reason: str = ""
    reach: float = FLOATS


Finding = Candidate | Family | Limit


@dataclass(frozen=True)
class _Case:
    equations: tuple[Expr, ...]
    free: tuple[str, ...]
    condition: Expr
    written: Expr = ZERO  # the first equation as it was given
    solved: tuple[tuple[str, Expr], ...] = ()  # each in terms of the unknowns that were still free

    def given(self, *equations: Expr, without: Expr) -> _Case:
        others = (equation for equation in self.equations if equation is not without)
        return replace(self, equations=(*equations, *others))

    def putting(self, values: dict[str, Expr], used: Sequence[Expr], proviso: Sequence[Expr] = ()) -> _Case:
        equations = tuple(_put(equation, values) for equation in self.equations if equation not in used)
        free = tuple(key for key in self.free if key not in values)
        condition = all_of([*(_put(part, values) for part in operands(self.condition, "and")), *proviso])
        return _Case(equations, free, condition, self.written, (*self.solved, *values.items()))

    def point(self) -> dict[str, Expr]:
        known = {unknown: name(unknown) for unknown in self.free}
        for unknown, value in reversed(self.solved):
            known[unknown] = canonical(at(value, known))
        return known


def _put(formula: Expr, values: dict[str, Expr]) -> Expr:
    return at(formula, values) if any(name(key) in nodes_of(formula) for key in values) else formula


def _swells(equation: Expr) -> bool:
    """Whether a transcendental equation in one unknown is better searched as it is than multiplied out."""
    if len(names(equation)) != 1:
        return False
    form = canonical(equation)
    return not _is_polynomial(form) and len(nodes_of(form)) > 4 * len(nodes_of(equation)) + 100


@lru_cache(maxsize=4096)
def _is_possible(condition: Expr) -> bool:
    with ctx.workprec(64):
        return may_hold(condition, {}) if names(condition) else holds(condition)


def _is_polynomial(equation: Expr) -> bool:
    return not any(generator.args and names(generator) for generator in Ring(equation).generators)


def _with_kernels_cancelled(equations: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """The same system with more of its equations polynomial, or else nothing."""
    before = sum(map(_is_polynomial, equations))
    simpler = tuple(cancelled(equations)) if before < len(equations) > 1 else ()
    return simpler if sum(map(_is_polynomial, simpler)) > before else ()


class Elimination:
    """`most` bounds the roots of one equation, and `patience` the intervals tried without finding one."""

    def __init__(self, deadline: Deadline, most: int, patience: int) -> None:
        self.deadline, self.most, self.patience = deadline, most, patience

    def findings(
        self, equations: tuple[Expr, ...], unknowns: tuple[str, ...], condition: Expr
    ) -> Iterator[Finding]:
        if next_switch(*equations) is None:
            yield from self._reduce(_Case(equations, unknowns, condition, equations[0]))
            return
        if len(unknowns) == 1:
            pieces = pieces_on_line(equations, unknowns[0], condition, self.deadline)
            yield Limit()
        else:
            pieces = pieces_in(equations, {})
        try:
            for count, (smooth, applies) in enumerate(pieces):
                if count > 4 * self.most or self.deadline.passed:
                    raise TooManyPieces
                yield from self._reduce(_Case(smooth, unknowns, all_of([condition, applies]), smooth[0]))
        except TooManyPieces:
            yield Limit(
                OUT_OF_TIME if self.deadline.passed else "the rule has too many pieces to examine each"
            )

    def _reduce(self, case: _Case) -> Iterator[Finding]:
        try:
            if self.deadline.passed and case.free:
                yield Limit(OUT_OF_TIME)
            elif all(map(_is_possible, operands(case.condition, "and"))):
                yield from self._step(case)
        except Undefined:
            return
        except Undecided:
            yield Limit(UNDECIDED)

    def _step(self, case: _Case) -> Iterator[Finding]:
        if len(case.equations) == 1 and _swells(case.equations[0]):
            yield from self._one_unknown(case, case.equations[0])
            return
        if link := plain_link(case.equations, case.free):
            yield from self._eliminate(case, *link)
            return
        options: dict[Expr, tuple[Expr, ...]] = {}
        for equation in case.equations:
            parts = factors(equation := canonical(equation) if names(equation) else equation)
            if parts == ():
                return
            if parts:
                options[parts[0] if len(parts) == 1 else equation] = parts
        case = replace(case, equations=tuple(options))
        simplest = sorted(options, key=lambda equation: (len(names(equation)), len(nodes_of(equation))))
        single = [equation for equation in simplest if len(options[equation]) == 1]

        def linear() -> Iterator[tuple[Expr, str, Expr, Expr]]:
            for equation in single:
                for unknown in reversed(case.free):
                    if name(unknown) in nodes_of(equation) and (parts := linear_parts(equation, unknown)):
                        yield equation, unknown, *parts

        if not options:
            point = case.point()
            yield Family(point, case.free, (), case.condition) if case.free else Candidate(point)
        elif plain := next((option for option in linear() if not names(option[2])), None):
            yield from self._eliminate(case, *plain)
        elif several := next((equation for equation in simplest if len(options[equation]) > 1), None):
            for factor in sorted(options[several], key=lambda factor: len(nodes_of(factor))):
                yield from self._reduce(case.given(factor, without=several))
        elif len(names(simplest[0])) == 1:
            yield from self._one_unknown(case, simplest[0])
        elif simpler := _with_kernels_cancelled(case.equations):
            yield from self._reduce(replace(case, equations=simpler))
        elif general := min(linear(), key=lambda option: len(nodes_of(option[2])), default=None):
            yield from self._eliminate(case, *general)
        else:
            yield from self._irreducible(case)

    def _eliminate(
        self, case: _Case, equation: Expr, unknown: str, slope: Expr, rest: Expr
    ) -> Iterator[Finding]:
        proviso = [Expr("or", Expr("<", slope, ZERO), Expr(">", slope, ZERO))] if names(slope) else []
        if proviso or not sign(slope):
            yield from self._reduce(case.given(slope, rest, without=equation))
        if proviso or sign(slope):
            yield from self._reduce(case.putting({unknown: canonical(-rest / slope)}, [equation], proviso))

    def _one_unknown(self, case: _Case, equation: Expr) -> Iterator[Finding]:
        unknown = names(equation)[0]
        if (polynomial := eliminant([canonical(equation)], unknown)) is not None:
            roots = polynomial_roots(polynomial)
            if Ring(equation).generators == [name(unknown)]:
                for root in roots:
                    yield from self._reduce(case.putting({unknown: root}, [equation]))
            else:  # with radicals some roots are false
                yield from self._combinations(case, (equation,), {unknown: roots})
            return
        # Multiplied out, a factor can be far harder on intervals than the equation that it came from.
        hints = [] if case.solved else [Expr(op, case.written, ZERO) for op in ("<=", ">=")]
        isolation = isolate(
            equation, unknown, all_of([case.condition, *hints]), self.deadline, self.most, self.patience
        )
        for root in isolation.roots:
            yield from self._reduce(case.putting({unknown: root}, [equation]))
        for suspect in isolation.suspects:
            for finding in self._reduce(case.putting({unknown: suspect}, [equation])):
                yield Candidate(finding.point, certain=False) if isinstance(finding, Candidate) else finding
        if len(isolation.roots) > self.most:
            yield Limit(TOO_MANY)
        elif isolation.gaps:
            nearest = min(
                (float(end) for end in chain(*isolation.gaps) if end != 0),
                key=lambda x: abs(x) + 1 / max(abs(x), 1e-308),
            )
            stuck = f"interval arithmetic could not settle the equation near {unknown} = {nearest:.6g}"
            yield Limit(OUT_OF_TIME if self.deadline.passed else stuck)
        else:
            yield Limit()

    def _irreducible(self, case: _Case) -> Iterator[Finding]:
        unknowns = tuple(key for key in case.free if key in names(*case.equations))
        if len(case.equations) < len(unknowns):
            yield Family(case.point(), case.free, case.equations, case.condition)
            return
        if len(unknowns) <= 3:
            eliminants = [eliminant(case.equations, unknown) for unknown in unknowns]
            if all(polynomial is not None for polynomial in eliminants):
                yield from self._combinations(
                    case, case.equations, dict(zip(unknowns, map(polynomial_roots, eliminants), strict=True))
                )
                return
        from popmap.algebra.boxes import REACH, BoxSearch

        search = BoxSearch(case.equations, unknowns, case.condition)
        deadline = Deadline(0.8 * self.deadline.remaining)
        for _ in search.found.search(deadline):
            pass
        proved = search.prove(deadline, _BOXES_FOR_AN_INTERVAL * self.patience)
        for solution in search.found.solutions:
            yield from self._reduce(case.putting(dict(zip(unknowns, solution, strict=True)), search.square))
        yield Limit("" if proved else "interval arithmetic could not rule out every other state", REACH)

    def _combinations(
        self, case: _Case, equations: tuple[Expr, ...], values: dict[str, list[Expr]]
    ) -> Iterator[Finding]:
        """Try each unknown's possible values together; the equations then say which belong."""
        for chosen in product(*values.values()):
            point = dict(zip(values, chosen, strict=True))
            with ctx.workprec(256):
                centre = dict(zip(values, balls(chosen, {}), strict=True))
                if not all(value.contains(0) for value in balls(equations, centre)):
                    continue
                proved = _holds_solution(equations, centre, values)
            yield from self._reduce(case.putting(point, equations if proved else ()))


def _holds_solution(
    equations: tuple[Expr, ...], centre: dict[str, Ball], values: dict[str, list[Expr]]
) -> bool:
    """Whether a box round `centre` holds a solution and none of the other possible `values`.

    Then `centre` is that solution. For roots of high degree this is far quicker than an exact test.
    """
    box = {key: arb(x.mid(), (abs(x.mid()) if x != 0 else 1) * arb(2) ** -100) for key, x in centre.items()}
    if len(equations) != len(box) or any(
        sum(map(box[key].overlaps, balls(tuple(values[key]), {}))) > 1 for key in box
    ):
        return False
    return Krawczyk(equations, tuple(box)).isolates(list(box.values()))
