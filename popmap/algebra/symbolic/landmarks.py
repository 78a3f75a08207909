"""Formulas for the places where some piece of a formula is zero, is level or ends."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import Unprintable, from_sympy, to_sympy
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.elimination import solutions
from popmap.algebra.symbolic.forms import put
from popmap.model.switches import every_piece, next_switch, switching_surfaces
from popmap.model.tree import Expr


def landmarks(
    formula: Expr,
    unknown: str,
    symbols: Mapping[str, Symbolic],
    kinds: Collection[str] = ("intercept", "stationary", "corner"),
) -> Iterator[tuple[str, Symbolic, Symbolic]]:
    """Each one's kind, place and value. It may lie outside its own piece, or not be real, so check it."""
    x = symbols[unknown]
    for (piece,), condition in every_piece([formula]):
        rule = to_sympy(piece, symbols)
        corners = [("corner", to_sympy(surface, symbols)) for surface in switching_surfaces(condition)]
        for kind, equation in (("intercept", rule), ("stationary", rule.diff(x)), *corners):
            if kind in kinds and equation.has(x) and not next_switch(piece):
                for solution in solutions([equation], [x]):
                    with suppress(KeyError, Undefined, Unprintable):
                        point = solution.values[x]
                        value = sympy.S.Zero if kind == "intercept" else put(rule, {x: point})
                        from_sympy(point), from_sympy(value)
                        yield kind, point, value
