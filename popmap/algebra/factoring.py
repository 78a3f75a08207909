"""Exact steps that make equations simpler: factoring, undoing a kernel, and resultants."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from math import prod

from flint import arb, ctx, fmpq_poly

from popmap.algebra import Polynomial, Rational
from popmap.algebra.balls import ball, nodes_of
from popmap.algebra.exact import sign, simplifies_to_zero
from popmap.algebra.rational_form import Ring, TooLarge, canonical
from popmap.model.tree import ONE, ZERO, Expr, is_integer, name, names, number, operands, replace

_MOST_RADICAL_DEGREE, _MOST_ELIMINANT_DEGREE, _FEW_EQUATIONS = 12, 300, 8


def vanishes(formula: Expr) -> bool:
    """Whether a formula with no switches is proved to be zero wherever it is defined."""
    return factors(canonical(formula)) is None


@lru_cache(maxsize=20_000)
def factors(equation: Expr) -> tuple[Expr, ...] | None:
    """Simpler formulas, one of which is zero wherever the canonical `equation` is. None if it always is."""
    if not names(equation):
        return () if sign(equation) else None
    ring = Ring(equation)
    try:
        numerator = _without_hidden_zeros(ring, ring.quotient(equation)[0])
    except TooLarge:
        return _each_of(product) if len(product := operands(equation, "*")) > 1 else (equation,)
    if numerator.is_zero():
        return None
    simpler: list[Expr] = []
    for polynomial, _ in numerator.factor()[1]:
        factor, undone = ring.tree(polynomial), _undo_kernel(ring, polynomial)
        has_kernel = any(generator.op != "name" for generator in ring.used(polynomial).values())
        if undone is None and has_kernel and _is_hidden_identity(factor):
            return None
        parts = (factor,) if undone is None else _each_of([canonical(part) for part in undone])
        if parts is None:
            return None
        simpler += [part for part in parts if names(part)]
    return tuple(dict.fromkeys(simpler))


def _each_of(equations: Sequence[Expr]) -> tuple[Expr, ...] | None:
    split = [factors(equation) for equation in equations]
    return None if None in split else tuple(factor for parts in split for factor in parts or ())


def _without_hidden_zeros(ring: Ring, polynomial: Polynomial) -> Polynomial:
    """Drop the terms whose irrational coefficients add up to zero, as in (sqrt(2)^2 - 2)*x."""
    varies = [bool(names(generator)) for generator in ring.generators]
    if all(varies):
        return polynomial
    groups: dict[tuple[int, ...], dict[tuple[int, ...], Rational]] = {}
    for powers, coefficient in polynomial.terms():
        key = tuple(power * flag for power, flag in zip(powers, varies, strict=True))
        groups.setdefault(key, {})[tuple(a - b for a, b in zip(powers, key, strict=True))] = coefficient
    for key, terms in groups.items():
        coefficient = ring.context.from_dict(terms)
        if not sign(ring.tree(coefficient)):
            polynomial -= coefficient * ring.context.from_dict({key: 1})
    return polynomial


def _is_hidden_identity(factor: Expr) -> bool:
    """Such as exp(x)*exp(-x) - 1. sympy is asked only if the factor looks like zero at several points."""
    unknowns, seen = names(factor), 0
    for trial in (0.7310585, 2.5029078, -1.4426950, 137.03599):
        with ctx.workprec(512):
            value = ball(factor, {key: arb(trial * (1 + index / 7)) for index, key in enumerate(unknowns)})
        if not value.contains(0):
            return False
        seen += value.is_finite()
    return bool(seen and unknowns) and simplifies_to_zero(factor)


def _undo_kernel(ring: Ring, polynomial: Polynomial) -> list[Expr] | None:
    """If a factor says that one kernel equals a constant, the equations for the kernel's argument."""
    varying = [(index, generator) for index, generator in ring.used(polynomial).items() if names(generator)]
    if len(varying) != 1 or not varying[0][1].args or polynomial.degrees()[varying[0][0]] != 1:
        return None
    (index, kernel), inner = varying[0], varying[0][1].args[0]
    value = canonical(-ring.tree(polynomial.subs({index: 0})) / ring.tree(polynomial.derivative(index)))
    match kernel.op:
        case "exp":
            return [inner - Expr("log", value)] if sign(value) > 0 else []
        case "log":
            return [inner - Expr("exp", value)]
        case "tanh" | "atan" if not sign(value):
            return [inner]
        case "tanh":
            inside = sign(1 - value * value) > 0
            return [2 * inner - Expr("log", (1 + value) / (1 - value))] if inside else []
        case "^" if not names(inner) and sign(inner) > 0:
            return [kernel.args[1] * Expr("log", inner) - Expr("log", value)] if sign(value) > 0 else []
        case "^" if not names(exponent := kernel.args[1]) and sign(exponent):
            if not sign(value):
                return [inner] if sign(exponent) > 0 else []
            # A wrong sign does no harm: every solution is checked at the end.
            size = (sign(value) * value) ** (ONE / exponent)
            if is_integer(exponent) and exponent.value % 2:
                return [inner - sign(value) * size]
            if is_integer(exponent):
                return [inner - size, inner + size] if sign(value) > 0 else []
            if exponent.op == "number" or _is_fraction(exponent):
                return [inner - size] if sign(value) > 0 else []
    return None


def _is_fraction(constant: Expr) -> bool:
    with ctx.workprec(256):
        return not ball(constant).contains_integer()


@lru_cache(maxsize=20_000)
def linear_parts(factor: Expr, unknown: str) -> tuple[Expr, Expr] | None:
    """(c, d) such that the factor is c*unknown + d, where neither holds the unknown."""
    ring, variable = Ring(factor), name(unknown)
    if variable not in ring.generators or any(
        generator.args and unknown in names(generator) for generator in ring.generators
    ):
        return None
    with suppress(TooLarge):
        polynomial, index = ring.quotient(factor)[0], ring.generators.index(variable)
        if polynomial.degrees()[index] == 1:
            return ring.tree(polynomial.derivative(index)), ring.tree(polynomial.subs({index: 0}))
    return None


def plain_link(equations: Sequence[Expr], unknowns: Sequence[str]) -> tuple[Expr, str, Expr, Expr] | None:
    """A large system's shortest equation, if it gives an unknown outright, as one age class gives the next.

    With it come that unknown and the `linear_parts`. To factor every equation first would take far longer.
    """
    if len(equations) > _FEW_EQUATIONS:
        equation = min(equations, key=lambda equation: len(nodes_of(equation)))
        for unknown in reversed(unknowns):
            parts = name(unknown) in nodes_of(equation) and linear_parts(canonical(equation), unknown)
            if parts and set(names(parts[0])).isdisjoint(unknowns):
                return equation, unknown, *parts
    return None


def _definition(kernel: Expr, stand_in: Expr) -> tuple[Expr, int] | None:
    """For an algebraic kernel, a rational formula that is zero when `stand_in` equals it, and its degree."""
    if kernel.op == "root" and (polynomial := kernel.value.polynomial) is not None:
        terms = (number(int(c)) * stand_in**power for power, c in enumerate(polynomial.coeffs()))
        return sum(terms, ZERO), polynomial.degree()
    if kernel.op == "^" and kernel.args[1].op == "number":
        top, bottom = kernel.args[1].value.as_integer_ratio()
        return (stand_in**bottom - kernel.args[0] ** top, bottom) if bottom > 1 and abs(top) < 100 else None
    return None


def _rationalised(equations: Sequence[Expr]) -> tuple[list[Expr], list[str]] | None:
    """Polynomial equations, with one more unknown and its definition for each radical."""
    pending, extra, degrees = list(equations), list[str](), list[int]()
    while kernels := [generator for generator in Ring(*pending).generators if generator.op != "name"]:
        kernel = max(kernels, key=lambda kernel: len(nodes_of(kernel)))
        extra.append(f"#{len(extra)}")
        definition = _definition(kernel, name(extra[-1]))
        if definition is None or prod(degrees) * definition[1] > _MOST_RADICAL_DEGREE:
            return None
        degrees.append(definition[1])
        pending = [*(replace(equation, {kernel: name(extra[-1])}) for equation in pending), definition[0]]
    return pending, extra


def eliminant(equations: Sequence[Expr], unknown: str) -> Polynomial:
    """An fmpq_poly whose roots include the unknown's value in every solution, or None if none is found."""
    if (rationalised := _rationalised(equations)) is None:
        return None
    ring = Ring(*rationalised[0])
    try:
        polynomials = [ring.quotient(equation)[0] for equation in rationalised[0]]
    except TooLarge:
        return None
    radicals = [name(key) for key in rationalised[1]]
    for generator in dict.fromkeys([*radicals, *ring.generators]):
        index = ring.generators.index(generator)
        holding = sorted((p for p in polynomials if p.degrees()[index] > 0), key=lambda p: p.degrees()[index])
        if generator.value == unknown or not holding:
            continue
        if holding[0].total_degree() * max(p.total_degree() for p in holding) > _MOST_ELIMINANT_DEGREE:
            return None
        resultants = [holding[0].resultant(other, index) for other in holding[1:]]
        polynomials = [p for p in polynomials if p.degrees()[index] <= 0]
        polynomials += [
            prod((f for f, _ in r.factor_squarefree()[1]), start=r**0) for r in resultants if not r.is_zero()
        ]
    result = fmpq_poly(0)
    for polynomial in polynomials:
        terms = {sum(powers): coefficient for powers, coefficient in polynomial.terms()}
        result = result.gcd(fmpq_poly([terms.get(power, 0) for power in range(max(terms, default=0) + 1)]))
    return None if result.is_zero() else result
