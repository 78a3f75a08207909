"""The linear test at one equilibrium, with the parameters as symbols."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import Unprintable, to_sympy
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic import criteria
from popmap.algebra.symbolic.factors import factors, vanishes
from popmap.algebra.symbolic.forms import for_reading, neat, product, put, size
from popmap.algebra.symbolic.inequalities.atoms import square_roots
from popmap.algebra.symbolic.inequalities.claims import (
    Claim,
    conjuncts,
    every,
    loosely,
    negated,
    positive,
    some,
    terms,
)
from popmap.commands.stability.symbolic.problem import Corner, Point, SymbolicProblem
from popmap.commands.stability.symbolic.records import CONDITIONS, Factor, Matrix, SymbolicPoint
from popmap.commands.stability.symbolic.search import Candidate
from popmap.commands.stability.symbolic.spectrum import roots, why_never_stable
from popmap.model.calculus import jacobian
from popmap.model.switches import next_switch
from popmap.model.tree import FALSE, Expr, name

_BORDER = "An eigenvalue stays exactly on the border of stability"
_SILENT = "so the linear test does not apply"


class _NoTest(Exception):
    """Why the linear test cannot be made."""


@dataclass(frozen=True)
class _Linearisation:
    rules: tuple[Expr, ...]
    applies: Claim
    matrix: Matrix


def plain_matrix(matrix: Matrix) -> Matrix:
    return tuple(tuple(map(for_reading, row)) for row in matrix)


def _entry(
    problem: SymbolicProblem, rule: Expr, state: str, slope: Expr, point: Point
) -> tuple[Symbolic, Claim]:
    """A derivative at the point. In a map f = x there, so it equals x*f'/f, in which powers often cancel."""
    value, smooth = problem.smooth_value(slope, point)
    if size(value) > 20 and not problem.model.continuous and not vanishes(problem.value(name(state), point)):
        relative = neat(problem.formula(problem.model.at_rest(name(state) * slope / rule)))
        with suppress(Undefined):
            value = min(value, put(relative, dict(point)), key=size)
    return value, smooth


def _matrix(problem: SymbolicProblem, rules: tuple[Expr, ...], point: Point) -> tuple[Matrix, Claim]:
    """The Jacobian at the point, and when it is finite."""
    if next_switch(*rules):
        raise _NoTest(f"The rule moves in steps (floor or mod), {_SILENT}.")
    states = problem.model.states
    try:
        rows = [
            [_entry(problem, rule, state, slope, point) for slope in row]
            for rule, state, row in zip(rules, states, jacobian(rules, states), strict=True)
        ]
    except Undefined:
        raise _NoTest(f"The rule has no finite derivative there, {_SILENT}.") from None
    smooth = every(*(claim for row in rows for _, claim in row))
    return tuple(tuple(value for value, _ in row) for row in rows), smooth


def _linearisations(problem: SymbolicProblem, candidate: Candidate) -> tuple[list[_Linearisation], str]:
    """One for each piece of the rule that can be in force all round the point, and any remark."""
    linearised, remark, region = [], "", problem.region.where(candidate.exists)
    for (rules, condition), solved in candidate.solved.items():
        try:
            applies = every(solved, loosely(problem.claim_nearby(condition, candidate.point)))
        except Corner:
            if region.allows(solved):
                raise _NoTest(f"It lies at a corner or a jump of the rule, {_SILENT}.") from None
            continue
        if region.allows(applies):
            matrix, smooth = _matrix(problem, rules, candidate.point)
            if not region.allows(every(applies, smooth)):
                raise _NoTest(f"The rule has no finite derivative there, {_SILENT}.")
            if region.where(applies).allows(negated(smooth)):
                remark = (
                    f"The linear test needs a finite derivative, so it covers only {problem.reduce(smooth)}."
                )
            linearised.append((applies, _Linearisation(rules, every(applies, smooth), matrix)))
    if region.allows(negated(some(*(applies for applies, _ in linearised)))):
        raise _NoTest(f"The rule can jump there, {_SILENT}.")
    return [piece for _, piece in linearised], remark


def _merged(problem: SymbolicProblem, linearised: list[_Linearisation]) -> Matrix:
    """One matrix, whose entries say `if` where the pieces differ."""
    if len({piece.matrix for piece in linearised}) == 1:
        return linearised[0].matrix
    tests = [to_sympy(problem.reduce(piece.applies), problem.symbols) for piece in linearised[:-1]]
    tests.append(sympy.true)
    rows = zip(*(piece.matrix for piece in linearised), strict=True)
    return tuple(
        tuple(sympy.Piecewise(*zip(entries, tests, strict=True)) for entries in zip(*row, strict=True))
        for row in rows
    )


def _keeps_volume(problem: SymbolicProblem, rules: tuple[Expr, ...], point: dict[Symbolic, Symbolic]) -> bool:
    """Whether volume is preserved, in the states or in their logarithms, as in Lotka and Volterra's model."""
    states, values = [problem.symbols[key] for key in problem.model.states], map(problem.formula, rules)
    matrix = [[problem.formula(slope) for slope in row] for row in jacobian(rules, problem.model.states)]
    rates = [value / x for value, x in zip(values, states, strict=True)]
    if problem.model.continuous:
        trace = sum(row[index] for index, row in enumerate(matrix))
        plain, logarithmic = trace, trace - sum(rates)
    else:
        growth = criteria.determinant(matrix) ** 2
        plain, logarithmic = growth - 1, growth - sympy.prod(rates) ** 2
    return vanishes(plain) or (not any(map(vanishes, point.values())) and vanishes(logarithmic))


def _working(problem: SymbolicProblem, polynomial: criteria.Coefficients) -> Factor:
    taken = (*problem.model.parameter_names, *problem.model.variables)
    labels = ([f"{letter}{n + 1}" for n in range(len(polynomial))] for letter in "apqcbghkmsuvw")
    symbols = sympy.symbols(next(label for label in labels if not set(label) & set(taken)))
    values, tests = dict(zip(symbols, polynomial, strict=True)), []
    for test in criteria.stability_tests(tuple(symbols), problem.model.continuous):
        weight, parts = factors(test)
        general = sympy.expand(product(sympy.sign(weight), parts))
        tests.append((general, for_reading(neat(general.xreplace(values)))))
    return Factor({key.name: for_reading(value) for key, value in values.items()}, tuple(tests))


def _stable(
    problem: SymbolicProblem, candidate: Candidate, piece: _Linearisation
) -> tuple[Claim, list[Symbolic], str]:
    """When one linearisation is stable, the factors of its characteristic polynomial, and any remark."""
    continuous, remark = problem.model.continuous, ""
    polynomials = criteria.characteristic_factors(piece.matrix)
    neutral = (sympy.S.Zero if continuous else sympy.S.NegativeOne,)
    for _ in range(min(len(candidate.free), polynomials.count(neutral))):  # the directions along a continuum
        polynomials.remove(neutral)
    if not polynomials:
        raise _NoTest(
            "Every state nearby is an equilibrium too, so a disturbance neither grows nor dies away."
        )
    region = problem.region.where(candidate.exists, piece.applies)
    test = criteria.is_stable(piece.matrix, polynomials, continuous, region)
    telling = [part for part in conjuncts(test) if not vanishes(part.term)]
    if len(telling) < len(conjuncts(test)) and region.allows(every(*telling)):
        if not _keeps_volume(problem, piece.rules, candidate.point):
            raise _NoTest(
                f"{_BORDER}, so the linear test cannot decide. Give values and leave out --symbolic."
            )
        remark = f"{_BORDER}. The rule preserves volume, so the equilibrium cannot attract."
    elif _is_surd(candidate, piece):
        test = _stable_at_surd(problem, candidate, piece) or test
    return every(candidate.exists, piece.applies, test), polynomials, remark


def _is_surd(candidate: Candidate, piece: _Linearisation) -> bool:
    """Whether it is one state's, with a square root. Put into the slope, that makes the algebra swell."""
    return len(piece.rules) == 1 and any(map(square_roots, candidate.point.values()))


def _slope(problem: SymbolicProblem, piece: _Linearisation) -> Symbolic:
    return sympy.diff(problem.formula(piece.rules[0]), problem.unknowns[0])


def _positive_at(problem: SymbolicProblem, candidate: Candidate, term: Symbolic) -> Claim:
    """That a term is positive at the point. A factor with one sign all over the domain needs no value."""
    domain = problem.region.where(problem.claim(problem.model.domain))
    weight, parts = factors(term)
    for factor, power in parts:
        value = put(factor, candidate.point)
        weight *= (value if vanishes(value) else domain.sign(factor) or value) ** power
    return positive(weight)


def _stable_at_surd(problem: SymbolicProblem, candidate: Candidate, piece: _Linearisation) -> Claim | None:
    """Where the balance is u*v and u is zero, its slope is u'*v."""
    (x,), balance = problem.unknowns, problem.formula(problem.model.balances(piece.rules)[0])
    zeros = [
        (factor, power) for factor, power in factors(balance)[1] if vanishes(factor.xreplace(candidate.point))
    ]
    if [power for _, power in zeros] != [1]:
        return None
    falls = _positive_at(problem, candidate, -sympy.diff(zeros[0][0], x) * balance / zeros[0][0])
    rises = _positive_at(problem, candidate, _slope(problem, piece))
    if problem.model.continuous or not problem.region.where(candidate.exists).allows(negated(rises)):
        return falls
    return every(falls, positive(1 + piece.matrix[0][0]))


def _stages(problem: SymbolicProblem, candidate: Candidate, explain: bool) -> Iterator[dict[str, Any]]:
    """New fields or conditions for the point. Raises `_NoTest` where no more can be said."""
    free = candidate.free
    # Along a continuum, that the free variables are in the domain goes without saying.
    given = every(*(part for part in conjuncts(candidate.inside) if free and set(terms(part)) <= set(free)))
    yield {"exists_when": problem.reduce(candidate.exists, free, given)}
    linearised, remark = _linearisations(problem, candidate)
    yield {"jacobian": plain_matrix(_merged(problem, linearised)), "remark": remark}
    region, continuous = problem.region.where(candidate.exists), problem.model.continuous
    if len(linearised) == 1 < len(problem.model.states):
        yield {"roots": roots(criteria.characteristic_factors(linearised[0].matrix), region)}
    stable, spectra, remarks = zip(*(_stable(problem, candidate, piece) for piece in linearised), strict=True)
    when = problem.reduce(some(*stable), free, given)
    yield {"stable_when": when, "remark": remark or max(remarks)}
    if when is FALSE and any(remarks):
        yield {"never_stable_because": ("the rule preserves volume, so it cannot attract",)}
    elif when is FALSE and len(linearised) == 1:
        yield {"never_stable_because": why_never_stable(spectra[0], continuous, region)}
    if explain and len(linearised) == 1:
        yield {"factors": tuple(_working(problem, factor) for factor in dict.fromkeys(spectra[0]))}
    monotonic, oscillating = [], []
    if when is not FALSE:
        for piece, polynomials, holds in zip(linearised, spectra, stable, strict=True):
            steady = criteria.is_monotonic(piece.matrix, polynomials, continuous, problem.region.where(holds))
            if not continuous and _is_surd(candidate, piece):
                steady = _positive_at(problem, candidate, _slope(problem, piece))
            if steady is None:
                raise _NoTest("With so many eigenvalues bound together, there is no test for oscillation.")
            monotonic.append(every(holds, loosely(steady)))
            oscillating.append(every(holds, negated(steady)))
    yield {"monotonic_when": problem.reduce(some(*monotonic), free, given)}
    yield {"oscillating_when": problem.reduce(some(*oscillating), free, given)}


def stages(
    problem: SymbolicProblem, candidate: Candidate, point: SymbolicPoint, explain: bool
) -> Iterator[SymbolicPoint]:
    """The point, each time with more known: first whether it exists, and last how it is approached."""
    if candidate.unsolved:
        (rules, _), *others = candidate.solved
        if not others and len(rules) == 1:
            with suppress(_NoTest):
                yield replace(point, jacobian=plain_matrix(_matrix(problem, rules, candidate.point)[0]))
        return
    try:
        for news in _stages(problem, candidate, explain):
            conditions = {key: news.pop(key) for key in CONDITIONS if key in news}
            yield (point := replace(point, conditions={**point.conditions, **conditions}, **news))
    except _NoTest as reason:
        yield replace(point, remark=str(reason))
    except (Undefined, Unprintable, RecursionError):
        yield replace(
            point, remark="Its formulas are beyond this algebra. Give values and leave out --symbolic."
        )
