"""Formulas for a model's equilibria, in its parameters' names. Run these inside a worker."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import sympy

from popmap.algebra.bridge import Unprintable, positive_parameters, to_sympy
from popmap.algebra.symbolic.elimination import solutions
from popmap.algebra.symbolic.forms import for_reading
from popmap.model.model import Model
from popmap.model.switches import every_piece
from popmap.model.tree import Expr


def closed_forms(model: Model, given: Mapping[str, Expr] = MappingProxyType({})) -> Iterator[dict[str, Any]]:
    """Candidates for the equilibria: a sympy formula for each variable, with the `given` values put in.

    A candidate may be outside its own piece of the rule, or not real at the values in hand, so check it.
    """
    symbols = {key: sympy.Symbol(key, positive=True) for key in positive_parameters(model)}
    symbols |= {key: sympy.Symbol(key, real=True) for key in model.variables}
    unknowns, seen = [symbols[key] for key in model.variables], set()
    for rules, _ in every_piece(model.rules_at(given)):
        for found in solutions([to_sympy(each, symbols) for each in model.balances(rules)], unknowns):
            point = tuple(found.values.get(x) for x in unknowns)
            if len(found.values) == len(unknowns) and point not in seen:
                seen.add(point)
                with suppress(Unprintable):
                    yield dict(zip(model.variables, map(for_reading, point), strict=True))
