"""sympy's part: the derivative and closed forms, derived once and then checked against each root."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import sympy
from flint import ctx

from popmap.algebra import Ball, Symbolic
from popmap.algebra.balls import ball
from popmap.algebra.bridge import Unprintable, positive_parameters, to_sympy
from popmap.algebra.exact import at
from popmap.algebra.symbolic.elimination import solutions
from popmap.algebra.symbolic.forms import for_reading, neat, size
from popmap.dynamics.equilibria.records import FixedPoint
from popmap.dynamics.equilibria.search import FINGERPRINT_BITS
from popmap.model.calculus import derivative
from popmap.model.model import Model
from popmap.model.switches import every_piece, next_switch
from popmap.model.tree import Expr, walk

Formulas = dict[str, Symbolic]
_MOST_TIDIED_NODES = 40


def closed_forms(
    model: Model, given: Mapping[str, Expr] = MappingProxyType({})
) -> Iterator[dict[str, Symbolic]]:
    """Candidates for the equilibria: a sympy formula for each variable, with the `given` values put in.

    A candidate may be outside its own piece of the rule, or not real at the values in hand, so check it.
    """
    symbols = {key: sympy.Symbol(key, positive=True) for key in positive_parameters(model)}
    symbols |= {key: sympy.Symbol(key, real=True) for key in model.variables}
    unknowns, seen = [symbols[key] for key in model.variables], set()
    for rules, _ in every_piece(model.rules_at(given)):
        equations = [to_sympy(balance, symbols) for balance in model.balances(rules)]
        for solution in solutions(equations, unknowns):
            point = tuple(solution.values.get(x) for x in unknowns)
            if len(solution.values) == len(unknowns) and point not in seen:
                seen.add(point)
                with suppress(Unprintable):
                    yield dict(zip(model.variables, map(for_reading, point), strict=True))


def readable_derivative(rule: Expr, state: str) -> Symbolic:
    """sympy writes a corner with Heaviside's function, so a piecewise rule is differentiated by branch."""
    if next_switch(rule):
        slope = to_sympy(derivative(rule, state))
    else:
        slope = sympy.diff(to_sympy(rule), sympy.Symbol(state, real=True))
    if len(walk(rule)) <= _MOST_TIDIED_NODES:
        with suppress(ArithmeticError):
            slope = min((neat(slope), sympy.factor_terms(slope)), key=size)
    return for_reading(slope)


def derive(model: Model) -> Iterator[Any]:
    """The Jacobian as rows of sympy expressions, and then each candidate's formulas. Run it in a worker."""
    yield tuple(tuple(readable_derivative(rule, state) for state in model.states) for rule in model.rules)
    yield from closed_forms(model)


def labelled(
    points: Sequence[FixedPoint],
    candidates: Sequence[tuple[Formulas, list[Expr]]],
    parameters: Mapping[str, Expr],
) -> tuple[FixedPoint, ...]:
    """Give each point the first candidate whose value agrees with it to 200 digits."""
    if not points:
        return ()
    with ctx.workprec(FINGERPRINT_BITS):
        values = [
            (formulas, [ball(at(tree, parameters)) for tree in trees]) for formulas, trees in candidates
        ]

        def matches(point: FixedPoint, candidate: list[Ball]) -> bool:
            pairs = zip(map(ball, point.fingerprint), candidate, strict=False)
            return bool(point.fingerprint) and all(abs(a - b) <= (abs(a) or 1) * 1e-200 for a, b in pairs)

        firsts = [
            next((formulas for formulas, value in values if matches(point, value)), None) for point in points
        ]
        return tuple(replace(point, formula=formula) for point, formula in zip(points, firsts, strict=True))
