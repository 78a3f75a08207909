"""Formulas for a model's equilibria, in its parameters' names. Run these inside a worker."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import sympy

from popmap.algebra.bridge import Unprintable, from_sympy, plain_symbols, positive_parameters, to_sympy
from popmap.algebra.elimination import solutions
from popmap.model.model import Model
from popmap.model.tree import ZERO, Expr, name, replace, walk


@dataclass(frozen=True)
class Piece:
    """Smooth rules, which are in force where each test has the truth value beside it."""

    rules: tuple[Expr, ...]
    tests: tuple[tuple[Expr, bool], ...] = ()


def _as_choice(node: Expr) -> tuple[Expr, ...]:
    """A switch as (condition, then, else)."""
    if node.op == "abs":
        return Expr(">=", node.args[0], ZERO), node.args[0], -node.args[0]
    if node.op == "if":
        return node.args
    return Expr("<=" if node.op == "min" else ">=", *node.args), *node.args


def pieces(rules: Sequence[Expr]) -> Iterator[Piece]:
    """The rules with each branch of every `if`, `min`, `max` and `abs` taken in turn."""
    stack = [Piece(tuple(rules))]
    while stack:
        piece = stack.pop()
        switch = next((node for node in walk(*piece.rules) if node.op in ("if", "min", "max", "abs")), None)
        if switch is None:
            yield piece
            continue
        test, then, otherwise = _as_choice(switch)
        for holds, branch in ((False, otherwise), (True, then)):
            if (test, not holds) not in piece.tests:
                taken = tuple(replace(rule, {switch: branch}) for rule in piece.rules)
                stack.append(Piece(taken, (*piece.tests, (test, holds))))


def balances(model: Model, rules: Sequence[Expr]) -> list[Expr]:
    """For each variable, what is zero at an equilibrium: f(x) - x for a map, and f(x) for a flow."""
    resting = zip(model.variables, map(model.at_rest, rules), strict=False)
    return [rule if model.continuous else rule - name(variable) for variable, rule in resting]


def closed_forms(model: Model, given: Mapping[str, Expr] = MappingProxyType({})) -> Iterator[dict[str, Any]]:
    """Candidates for the equilibria: a sympy formula for each variable, with the `given` values put in.

    A candidate may be outside its own piece of the rule, or not real at the values in hand, so check it.
    """
    symbols = {key: sympy.Symbol(key, positive=True) for key in positive_parameters(model)}
    symbols |= {key: sympy.Symbol(key, real=True) for key in model.variables}
    unknowns, seen = [symbols[key] for key in model.variables], set()
    for piece in pieces(model.rules_at(given)):
        for found in solutions([to_sympy(each, symbols) for each in balances(model, piece.rules)], unknowns):
            point = tuple(found.values.get(x) for x in unknowns)
            if len(found.values) == len(unknowns) and point not in seen:
                seen.add(point)
                try:
                    for formula in point:
                        from_sympy(formula)
                except Unprintable:
                    continue
                yield dict(zip(model.variables, map(plain_symbols, point), strict=True))
