"""The time that a one-state flow takes from its start, in closed form."""

from collections.abc import Iterator, Mapping

import sympy

from popmap.algebra import Symbolic
from popmap.commands.describe.case import Case, NotFound, most_general
from popmap.commands.describe.poles import Complex, Pole, poles
from popmap.commands.describe.records import Solution
from popmap.commands.describe.verify import verify_implicit
from popmap.model.model import Model
from popmap.model.tree import Expr


def _integrals(pole: Pole, x: Symbolic, start: Symbolic, case: Case) -> Iterator[tuple[Symbolic, Symbolic]]:
    """Pairs of a coefficient and a function of x that is 0 at the start."""
    re, im = case.factored(pole.at.re), pole.at.im
    for order, weight in enumerate(pole.weights):
        if im == 0 and not order:
            yield weight.re, sympy.log((x - re) / (start - re))
        elif im == 0:
            yield weight.re / order, (start - re) ** -order - (x - re) ** -order
        elif not order:
            yield weight.re, sympy.log(_squared_distance(x, pole) / _squared_distance(start, pole))
            yield -2 * weight.im, sympy.atan((x - re) / im) - sympy.atan((start - re) / im)
        else:
            part = (
                sympy.factor((weight * Complex(x - re, im) ** order).re) / _squared_distance(x, pole) ** order
            )
            yield sympy.Rational(2, order), part.xreplace({x: start}) - part


def _squared_distance(x: Symbolic, pole: Pole) -> Symbolic:
    return (x - pole.at.re) ** 2 + pole.at.im**2


def _time_taken(case: Case) -> dict[str, Symbolic]:
    (x,), (rule,), (start,) = case.states, case.rules, case.first_state
    if not rule.is_rational_function(x):
        raise NotFound
    bottom, top = sympy.fraction(sympy.cancel(rule))
    if bottom == 0:
        raise NotFound
    case.divides_by(sympy.LC(bottom, x))
    whole = sympy.Poly(top, x).quo(sympy.Poly(bottom, x))
    terms = [
        (weight / (power + 1), x ** (power + 1) - start ** (power + 1)) for (power,), weight in whole.terms()
    ]
    terms += [term for pole in poles(top, bottom, x, case) for term in _integrals(pole, x, start, case)]
    time = case.spelled(sympy.Add(*(case.factored(coefficient) * term for coefficient, term in terms)))
    verify_implicit(case, time)
    return {"t": time}


def implicit_solution(model: Model, values: Mapping[str, Expr]) -> Iterator[Solution]:
    """For a one-state rational flow, t is the integral of 1/f from x0 to x.

    Each logarithm is of a ratio, (x - root)/(x0 - root). A solution never crosses an equilibrium, so that
    ratio is positive on whichever side it starts.
    """
    return most_general(model, values, _time_taken)
