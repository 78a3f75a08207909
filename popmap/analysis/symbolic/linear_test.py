"""The linear test at one equilibrium, with the parameters as symbols."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy

from popmap.algebra import criteria
from popmap.algebra.bridge import to_sympy
from popmap.algebra.elimination import vanishes
from popmap.algebra.factors import Undefined, factors, for_reading, neat, product
from popmap.algebra.inequalities.claims import Claim, conjuncts, every, loosely, negated, some, terms
from popmap.algebra.pieces import next_switch
from popmap.analysis.symbolic.problem import Corner, Problem
from popmap.analysis.symbolic.records import Factor, Matrix, SymbolicPoint
from popmap.analysis.symbolic.search import Candidate
from popmap.model.calculus import jacobian
from popmap.model.tree import FALSE, Expr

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


def _matrix(problem: Problem, rules: tuple[Expr, ...], point: dict[Any, Any]) -> tuple[Matrix, Claim]:
    if next_switch(*rules):
        raise _NoTest(f"The rule moves in steps (floor or mod), {_SILENT}.")
    try:
        rows = [
            [problem.smooth_value(each, point) for each in row]
            for row in jacobian(rules, problem.model.states)
        ]
    except Undefined:
        raise _NoTest(f"The rule has no finite derivative there, {_SILENT}.") from None
    return tuple(tuple(value for value, _ in row) for row in rows), every(
        *(c for row in rows for _, c in row)
    )


def _linearisations(problem: Problem, candidate: Candidate) -> tuple[list[_Linearisation], str]:
    """One for each piece of the rule that can be in force all round the point, and any remark."""
    found, remark, region = [], "", problem.region.where(candidate.exists)
    for (rules, condition), solved in candidate.solved.items():
        try:
            applies = every(solved, problem.claim_nearby(condition, candidate.point))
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
            found.append((applies, _Linearisation(rules, every(applies, smooth), matrix)))
    if region.allows(negated(some(*(applies for applies, _ in found)))):
        raise _NoTest(f"The rule can jump there, {_SILENT}.")
    return [each for _, each in found], remark


def _merged(problem: Problem, found: list[_Linearisation]) -> Matrix:
    """One matrix, whose entries say `if` where the pieces differ."""
    if len({each.matrix for each in found}) == 1:
        return found[0].matrix
    tests = [*(to_sympy(problem.reduce(each.applies), problem.symbols) for each in found[:-1]), sympy.true]
    rows = zip(*(each.matrix for each in found), strict=True)
    return tuple(
        tuple(sympy.Piecewise(*zip(entries, tests, strict=True)) for entries in zip(*row, strict=True))
        for row in rows
    )


def _keeps_volume(problem: Problem, rules: tuple[Expr, ...], point: dict[Any, Any]) -> bool:
    """Whether volume is preserved, in the states or in their logarithms, as in Lotka and Volterra's model."""
    states, values = [problem.symbols[key] for key in problem.model.states], map(problem.formula, rules)
    matrix = [[problem.formula(each) for each in row] for row in jacobian(rules, problem.model.states)]
    rates = [value / x for value, x in zip(values, states, strict=True)]
    if problem.model.continuous:
        trace = sum(row[place] for place, row in enumerate(matrix))
        plain, logarithmic = trace, trace - sum(rates)
    else:
        growth = criteria.determinant(matrix) ** 2
        plain, logarithmic = growth - 1, growth - sympy.prod(rates) ** 2
    return vanishes(plain) or (not any(map(vanishes, point.values())) and vanishes(logarithmic))


def _working(problem: Problem, polynomial: criteria.Polynomial) -> Factor:
    taken = (*problem.model.parameter_names, *problem.model.variables)
    labels = ([f"{letter}{n + 1}" for n in range(len(polynomial))] for letter in "apqcbghkmsuvw")
    symbols = sympy.symbols(next(each for each in labels if not set(each) & set(taken)))
    values, tests = dict(zip(symbols, polynomial, strict=True)), []
    for test in criteria.stability_tests(tuple(symbols), problem.model.continuous):
        weight, parts = factors(test)
        general = sympy.expand(product(sympy.sign(weight), parts))
        tests.append((general, for_reading(neat(general.xreplace(values)))))
    return Factor({key.name: for_reading(value) for key, value in values.items()}, tuple(tests))


def stages(
    problem: Problem, candidate: Candidate, point: SymbolicPoint, explain: bool
) -> Iterator[SymbolicPoint]:
    """The point, each time with more known: first whether it exists, and last how it is approached."""
    continuous, free = problem.model.continuous, candidate.free
    # Along a continuum, that the free variables are in the domain goes without saying.
    given = every(*(c for c in conjuncts(candidate.inside) if free and set(terms(c)) <= set(free)))

    def with_condition(key: str, claim: Claim) -> SymbolicPoint:
        return replace(point, conditions={**point.conditions, key: problem.reduce(claim, free, given)})

    if not candidate.unsolved:
        yield (point := with_condition("exists_when", candidate.exists))
    try:
        if candidate.unsolved:
            (rules, _), *others = candidate.solved
            if not others and len(rules) == 1 and not next_switch(*rules):
                yield replace(point, jacobian=plain_matrix(_matrix(problem, rules, candidate.point)[0]))
            return
        found, remark = _linearisations(problem, candidate)
    except _NoTest as reason:
        yield replace(point, remark=str(reason))
        return
    yield (point := replace(point, jacobian=plain_matrix(_merged(problem, found)), remark=remark))

    stable, spectra = [], []
    for each in found:
        polynomials = criteria.characteristic_factors(each.matrix)
        neutral = (sympy.S.Zero if continuous else sympy.S.NegativeOne,)
        for _ in range(min(len(free), polynomials.count(neutral))):  # the directions along a continuum
            polynomials.remove(neutral)
        region = problem.region.where(candidate.exists, each.applies)
        test = criteria.is_stable(each.matrix, polynomials, continuous, region)
        telling = [part for part in conjuncts(test) if not vanishes(part.term)]
        if not polynomials:
            return
        if len(telling) < len(conjuncts(test)) and region.allows(every(*telling)):
            if not _keeps_volume(problem, each.rules, candidate.point):
                yield replace(
                    point,
                    remark=f"{_BORDER}, so the linear test cannot decide. Give values and leave out --symbolic.",
                )
                return
            point = replace(point, remark=f"{_BORDER}. The rule preserves volume, so it cannot attract.")
        stable.append(every(candidate.exists, each.applies, test))
        spectra.append(polynomials)
    yield (point := with_condition("stable_when", some(*stable)))
    if explain and len(found) == 1:
        working = tuple(_working(problem, each) for each in dict.fromkeys(spectra[0]))
        yield (point := replace(point, factors=working))

    if point.conditions["stable_when"] is FALSE:
        yield replace(
            point, conditions={**point.conditions, "monotonic_when": FALSE, "oscillating_when": FALSE}
        )
        return
    monotonic, oscillating = [], []
    for each, polynomials, holds in zip(found, spectra, stable, strict=True):
        steady = criteria.is_monotonic(each.matrix, polynomials, continuous, problem.region.where(holds))
        if steady is None:
            yield replace(
                point, remark="With so many states there is no test here for whether it oscillates."
            )
            return
        monotonic.append(every(holds, loosely(steady)))
        oscillating.append(every(holds, negated(steady)))
    yield (point := with_condition("monotonic_when", some(*monotonic)))
    yield with_condition("oscillating_when", some(*oscillating))
