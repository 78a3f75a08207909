"""Partial fractions in real numbers. Linear equations and rational flows are both solved from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial
from typing import Any

import sympy

from popmap.analysis.description.case import Case, NotFound, Radical


@dataclass(frozen=True)
class Complex:
    """Kept in two real parts, so that no formula ever holds i."""

    re: Any
    im: Any = sympy.S.Zero

    def __mul__(self, other: "Complex") -> "Complex":
        re, im = self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
        return Complex(sympy.expand(re), sympy.expand(im))

    def __pow__(self, power: int) -> "Complex":
        base, result = self, Complex(sympy.S.One)
        if power < 0:
            base = Complex(self.re / self.norm, -self.im / self.norm)
        for _ in range(abs(power)):
            result *= base
        return result

    @property
    def norm(self) -> Any:
        return sympy.expand(self.re**2 + self.im**2)


@dataclass(frozen=True)
class Pole:
    """The terms `weights[j]/(z - at)^(j + 1)`. A complex pole stands for its conjugate too."""

    at: Complex
    weights: tuple[Complex, ...]


def poles(top: Any, bottom: Any, z: Any, case: Case) -> Iterator[Pole]:
    """The poles of a ratio of polynomials in z: exact for factors up to degree 2, and beyond that rounded."""
    bottom, divisor = sympy.fraction(sympy.together(bottom))
    scale, found = sympy.factor_list(bottom)
    scale /= divisor
    factors: dict[Any, int] = {}
    for factor, times in found:
        polynomial = sympy.Poly(factor, z)
        scale *= polynomial.LC() ** times
        if polynomial.degree() == 2 and sympy.expand(polynomial.discriminant()) == 0:
            polynomial, times = polynomial.diff(z), 2 * times  # a square with irrational coefficients
        if polynomial.degree() > 0:
            monic = sympy.expand(polynomial.as_expr() / polynomial.LC())
            factors[monic] = factors.get(monic, 0) + times
    if any(sympy.degree(factor, z) > 2 and factor.free_symbols != {z} for factor in factors):
        raise NotFound
    case.divides_by(scale)
    for factor, times in factors.items():
        others = scale * sympy.Mul(*(each**power for each, power in factors.items() if each != factor))
        coefficients = sympy.Poly(factor, z).all_coeffs()
        method = {2: _linear, 3: _quadratic}.get(len(coefficients), _rounded)
        yield from method(top, others, z, coefficients, times, case)


def _taylor(regular: Any, z: Any, at: Any, times: int) -> list[Any]:
    """The weights of the pole of `regular/(z - at)^times`."""
    return [regular.diff(z, j).xreplace({z: at}) / factorial(j) for j in reversed(range(times))]


def _linear(top: Any, others: Any, z: Any, coefficients: list[Any], times: int, case: Case) -> Iterator[Pole]:
    root = -coefficients[1]
    case.divides_by(others.xreplace({z: root}))
    yield Pole(Complex(root), tuple(map(Complex, _taylor(top / others, z, root, times))))


def _quadratic(
    top: Any, others: Any, z: Any, coefficients: list[Any], times: int, case: Case
) -> Iterator[Pole]:
    """The roots are centre ± s. With s^2 known, every weight reduces to a + b*s."""
    s, centre = sympy.Dummy(), -coefficients[1] / 2
    square = sympy.factor(centre**2 - coefficients[2])
    sign = case.branch(square)
    radical = Radical.of(case.factored(sign * square))

    def parts(term: Any) -> list[Any]:
        powers = sympy.Poly(term, s).all_coeffs()[::-1]
        return [sympy.Add(*(c * square**k for k, c in enumerate(powers[odd::2]))) for odd in (0, 1)]

    c, d = parts(others.xreplace({z: centre + s}))
    case.divides_by(c**2 - d**2 * square)
    weights = []
    for weight in _taylor(top / (others * (z - centre + s) ** times), z, centre + s, times):
        (a, b), (c, d) = map(parts, sympy.fraction(sympy.together(weight)))
        norm = c**2 - d**2 * square
        weights.append((sympy.cancel((a * c - b * d * square) / norm), sympy.cancel((b * c - a * d) / norm)))
    if sign < 0:
        yield Pole(Complex(centre, radical), tuple(Complex(a, b * radical) for a, b in weights))
    else:
        for root in (radical, -radical):
            yield Pole(Complex(centre + root), tuple(Complex(a + b * root) for a, b in weights))


def _rounded(
    top: Any, others: Any, z: Any, coefficients: list[Any], times: int, case: Case
) -> Iterator[Pole]:
    from flint import acb, acb_poly, arb, ctx

    with ctx.workdps(4 * case.digits):
        polynomial = acb_poly([acb(arb(str(each.evalf(3 * case.digits)))) for each in coefficients[::-1]])
        try:
            balls = polynomial.roots(tol=arb(10) ** (-2 * case.digits), maxprec=40 * case.digits)
        except ValueError:  # roots that coincide
            raise NotFound from None
        parts = [
            [
                part.mid().str(case.digits, radius=False) if not part.contains(0) else "0"
                for part in (each.real, each.imag)
            ]
            for each in balls
        ]
    roots = [sympy.Float(re, case.digits) + sympy.I * sympy.Float(im, case.digits) for re, im in parts]
    for root in roots:
        if sympy.im(root) >= 0:
            rest = sympy.Mul(*(z - each for each in roots if each is not root)) ** times
            weights = [_split(each, case) for each in _taylor(top / (others * rest), z, root, times)]
            real = root.is_real
            yield Pole(Complex(*root.as_real_imag()), tuple(Complex(w.re) if real else w for w in weights))


def _split(term: Any, case: Case) -> Complex:
    """The parts of a polynomial in real symbols with complex coefficients."""
    top, bottom = sympy.fraction(sympy.together(term))
    if bottom.free_symbols:
        raise NotFound
    return Complex(*sympy.expand(top * (1 / bottom).evalf(case.digits)).as_real_imag())
