"""Linear equations with constant coefficients, in steps or in continuous time.

Let x_k be the k-th value of a map's state, or the k-th derivative at 0 of a flow's. Then the sum of
x_k/z^(k+1) is a ratio N(z)/p(z), with p the characteristic polynomial (the z or Laplace transform). Each pole
gives a mode: a power of n times root^n, or of t times exp(root*t), and a complex pair gives a cosine and a
sine.
"""

from collections.abc import Iterator, Sequence
from math import factorial

import sympy

from popmap.algebra import Symbolic
from popmap.commands.describe.case import Case, NotFound
from popmap.commands.describe.poles import Complex, Pole, poles

Modes = dict[Symbolic, Symbolic]  # each function of time with its coefficient


def affine(rules: Sequence[Symbolic], states: Sequence[Symbolic]) -> tuple[Symbolic, list[Symbolic]]:
    """A and g such that the rules are A*states + g."""
    if not all(rule.is_polynomial(*states) for rule in rules):
        raise NotFound
    matrix = sympy.Matrix(rules).jacobian(states)
    # A second derivative that is plainly not 0 saves expanding a high power.
    sample = {state: sympy.Rational(3, 7 + index) for index, state in enumerate(states)}
    curved = (entry.diff(state).xreplace(sample).is_nonzero for entry in matrix for state in states)
    if any(curved) or (matrix := matrix.expand()).has(*states):
        raise NotFound
    return matrix, [rule.xreplace(dict.fromkeys(states, sympy.S.Zero)) for rule in rules]


def _forcing_polynomial(forcing: Sequence[Symbolic], z: Symbolic, case: Case) -> Symbolic:
    """The characteristic polynomial of terms such as b, n^2*2^n and, in a flow, exp(-t)*sin(2*t)."""
    time, flow, powers = case.time, case.model.continuous, dict[Symbolic, int]()
    for term in (term for push in forcing if push != 0 for term in sympy.Add.make_args(sympy.expand(push))):
        degree, rate, turns = 0, sympy.S.Zero if flow else sympy.S.One, list[Symbolic]()
        for factor in (part for part in sympy.Mul.make_args(term) if part.has(time)):
            base, exponent = factor.as_base_exp()
            if base == time and exponent.is_Integer and exponent > 0:
                degree += int(exponent)
            elif not base.has(time):
                slope = exponent.diff(time)
                rate = rate + slope * sympy.log(base) if flow else rate * base**slope
            elif flow and not turns and isinstance(factor, sympy.sin | sympy.cos):
                turns.append(factor.args[0].diff(time))
            else:
                raise NotFound
        factor = (z - rate) ** 2 + turns[0] ** 2 if turns else z - rate
        if factor.has(time):
            raise NotFound
        powers[factor] = max(powers.get(factor, 0), degree + 1)
    return sympy.Mul(*(factor**power for factor, power in powers.items()))


def _modes(pole: Pole, case: Case) -> Iterator[tuple[Symbolic, Symbolic]]:
    time, root = case.time, pole.at
    if case.model.continuous:
        growth, angle = sympy.exp(case.factored(root.re) * time), root.im
    elif root.im == 0:
        growth, angle = case.factored(root.re) ** time, 0
    elif root.im.is_Float:
        growth, angle = sympy.sqrt(root.norm) ** time, sympy.atan2(root.im, root.re).evalf(case.digits)
    else:
        growth = case.factored(case.squared(root.norm)) ** (time / 2)
        angle = sympy.pi / 2 - sympy.atan(case.factored(root.re / root.im))
    for order, weight in enumerate(pole.weights):
        shape = time**order
        if order and not case.model.continuous:
            case.divides_by(root.norm)
            shape, weight = sympy.ff(time, order), weight * root**-order
        shape *= growth
        if root.im == 0:
            yield shape, weight.re / factorial(order)
        else:
            yield shape * sympy.cos(angle * time), 2 * weight.re / factorial(order)
            yield shape * sympy.sin(angle * time), -2 * weight.im / factorial(order)


def solve_linear(
    matrix: Symbolic,
    forcing: Sequence[Symbolic],
    rows: Sequence[Sequence[Symbolic]],
    first: Sequence[Symbolic],
    case: Case,
) -> tuple[list[Modes], int]:
    """The modes of each variable, and how many first rows of a map they miss (as a root 0 makes them).

    `rows` are the variables' starting values, and `first` is the whole state at the last of those rows.
    """
    if matrix.has(case.time):
        raise NotFound
    z, time, flow = sympy.Dummy("z"), case.time, case.model.continuous
    characteristic = matrix.charpoly(z)
    bottom = characteristic.as_expr().xreplace({characteristic.gen: z}) * z ** (len(rows) - 1)
    bottom = sympy.Poly(bottom * _forcing_polynomial(forcing, z, case), z)
    series, state, push = [list(row) for row in rows], sympy.Matrix(first), sympy.Matrix(forcing)
    while len(series) < bottom.degree():
        state = (
            matrix * state + push.xreplace({time: sympy.Integer(0 if flow else len(series) - 1)})
        ).expand()
        push = push.diff(time) if flow else push
        series.append(list(state))
    solutions, early, coefficients = [], 0, bottom.all_coeffs()
    for index in range(len(rows[0])):
        top = sympy.Add(
            *(
                sympy.expand(sum(coefficients[k - j] * series[j][index] for j in range(k + 1)))
                * z ** (len(series) - 1 - k)
                for k in range(len(series))
            )
        )
        # Rows that the rule does not need give a factor z on both sides.
        common = z ** min(sympy.Poly(part, z).monoms()[-1][0] for part in (top, bottom))
        top, below = sympy.expand(top / common), sympy.expand(bottom.as_expr() / common)
        modes: Modes = {}
        for pole in poles(top, below, z, case):
            if not flow and pole.at == Complex(sympy.S.Zero):
                missed = [row + 1 for row, weight in enumerate(pole.weights) if sympy.cancel(weight.re) != 0]
                early = max([early, *missed])
                continue
            for mode, coefficient in _modes(pole, case):
                modes[mode] = modes.get(mode, 0) + coefficient
        solutions.append(modes)
    return solutions, early
