"""sympy's part: the derivative, and closed forms that may be equilibria."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.balls import nodes_of
from popmap.algebra.bridge import Unprintable, from_sympy, positive_parameters, to_sympy
from popmap.algebra.exact import at
from popmap.algebra.factoring import plain_link
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.symbolic.elimination import solutions
from popmap.algebra.symbolic.forms import for_reading, neat, size
from popmap.model.calculus import derivative
from popmap.model.model import Model
from popmap.model.switches import every_piece, next_switch
from popmap.model.tree import Expr, name

_MOST_TIDIED_NODES, _MOST_NODES_FOR_SYMPY = 40, 200


def closed_forms(
    model: Model, given: Mapping[str, Expr] = MappingProxyType({})
) -> Iterator[dict[str, Symbolic]]:
    """Candidates for the equilibria: a sympy formula for each variable, with the `given` values put in.

    A candidate may be outside its own piece of the rule, or not real at the values in hand, so check it.
    """
    symbols = {key: sympy.Symbol(key, positive=True) for key in positive_parameters(model)}
    symbols |= {key: sympy.Symbol(key, real=True) for key in model.variables}
    seen = set()
    for rules, _ in every_piece(model.rules_at(given)):
        balances, linked = _without_links(model.balances(rules), model.variables)
        unknowns = [symbols[key] for key in model.variables if key not in linked]
        for solution in solutions([to_sympy(balance, symbols) for balance in balances], unknowns):
            if len(solution.values) < len(unknowns):
                continue
            with suppress(Unprintable, Undefined):
                values = dict(solution.values)
                for key, tree in reversed(linked.items()):
                    values[symbols[key]] = to_sympy(tree, symbols).xreplace(values)
                point = tuple(values[symbols[key]] for key in model.variables)
                if point not in seen:
                    seen.add(point)
                    yield dict(zip(model.variables, map(for_reading, point), strict=True))


def _without_links(
    balances: Sequence[Expr], variables: Sequence[str]
) -> tuple[Sequence[Expr], dict[str, Expr]]:
    """What is left for sympy, and the variables taken out, each in terms of those that were still there."""
    linked = {}
    with suppress(Undefined):
        while link := plain_link(balances, variables):
            used, key, slope, rest = link
            linked[key] = canonical(-rest / slope)
            others = (balance for balance in balances if balance is not used)
            balances = [at(f, {key: linked[key]}) if name(key) in nodes_of(f) else f for f in others]
    return balances, linked


def readable_derivative(rule: Expr, state: str) -> Symbolic:
    """sympy writes a corner with Heaviside's function, so a piecewise rule is differentiated by branch."""
    if name(state) not in nodes_of(rule):
        return sympy.S.Zero
    if next_switch(rule) or len(nodes_of(rule)) > _MOST_NODES_FOR_SYMPY:
        slope = to_sympy(derivative(rule, state))
    else:
        slope = sympy.diff(to_sympy(rule), sympy.Symbol(state, real=True))
    if len(nodes_of(rule)) <= _MOST_TIDIED_NODES:
        with suppress(ArithmeticError):
            slope = min((neat(slope), sympy.factor_terms(slope)), key=size)
    return for_reading(slope)


def derive(model: Model) -> Iterator[tuple[Expr, ...]]:
    """Each row of the Jacobian, and then each candidate's formulas. Run it in a worker."""
    for rule in model.rules:
        yield tuple(from_sympy(readable_derivative(rule, state)) for state in model.states)
    for formulas in closed_forms(model):
        yield tuple(map(from_sympy, formulas.values()))
