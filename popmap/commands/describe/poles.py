"""Partial fractions in real numbers. Linear equations and rational flows are both solved from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import factorial

import sympy
from flint import acb, acb_poly, acb_series, arb, ctx

from popmap.algebra import Ball, Polynomial, Symbolic
from popmap.commands.describe.case import Case, NotFound


@dataclass(frozen=True)
class Complex:
    """Kept in two real parts, so that no formula ever holds i."""

    re: Symbolic
    im: Symbolic = sympy.S.Zero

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
    def norm(self) -> Symbolic:
        return sympy.expand(self.re**2 + self.im**2)


@dataclass(frozen=True)
class Pole:
    """The terms `weights[j]/(z - at)^(j + 1)`. A complex pole stands for its conjugate too."""

    at: Complex
    weights: tuple[Complex, ...]


def poles(top: Symbolic, bottom: Symbolic, z: Symbolic, case: Case) -> Iterator[Pole]:
    """The poles of a ratio of polynomials in z: exact for factors up to degree 2, and beyond that rounded."""
    bottom, divisor = sympy.fraction(sympy.together(bottom))
    scale, factored = sympy.factor_list(bottom)
    scale /= divisor
    factors: dict[Symbolic, int] = {}
    for factor, times in factored:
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
        others = scale * sympy.Mul(*(other**power for other, power in factors.items() if other != factor))
        coefficients = sympy.Poly(factor, z).all_coeffs()
        method = {2: _linear, 3: _quadratic}.get(len(coefficients), _rounded)
        yield from method(top, others, z, coefficients, times, case)


def _taylor(regular: Symbolic, z: Symbolic, at: Symbolic, times: int) -> list[Symbolic]:
    """The weights of the pole of `regular/(z - at)^times`."""
    return [regular.diff(z, j).xreplace({z: at}) / factorial(j) for j in reversed(range(times))]


def _linear(
    top: Symbolic, others: Symbolic, z: Symbolic, coefficients: list[Symbolic], times: int, case: Case
) -> Iterator[Pole]:
    root = -coefficients[1]
    case.divides_by(others.xreplace({z: root}))
    yield Pole(Complex(root), tuple(map(Complex, _taylor(top / others, z, root, times))))


def _quadratic(
    top: Symbolic, others: Symbolic, z: Symbolic, coefficients: list[Symbolic], times: int, case: Case
) -> Iterator[Pole]:
    """The roots are centre ± s, where s is real or imaginary."""
    s, centre = sympy.Dummy(), -coefficients[1] / 2
    square = sympy.factor(centre**2 - coefficients[2])
    sign = case.branch(square)
    radical = case.square_root(sign * square)

    def parts(term: Symbolic) -> tuple[Symbolic, ...]:
        """a and b such that the polynomial is a + b*s."""
        powers = sympy.Poly(term, s).all_coeffs()[::-1]
        return tuple(sympy.Add(*(c * square**k for k, c in enumerate(powers[odd::2]))) for odd in (0, 1))

    c, d = parts(others.xreplace({z: centre + s}))
    case.divides_by(c**2 - d**2 * square)
    weights = []
    for weight in _taylor(top / (others * (z - centre + s) ** times), z, centre + s, times):
        # Each weight is (a + b*s)/s, which is how a textbook would leave it.
        (a, b), (c, d) = map(parts, sympy.fraction(sympy.together(weight * s)))
        norm = c**2 - d**2 * square
        weights.append((sympy.cancel((a * c - b * d * square) / norm), sympy.cancel((b * c - a * d) / norm)))
    if sign < 0:
        yield Pole(Complex(centre, radical), tuple(Complex(b, -a / radical) for a, b in weights))
    else:
        for root in (radical, -radical):
            yield Pole(Complex(centre + root), tuple(Complex(b + a / root) for a, b in weights))


def _rounded(
    top: Symbolic, others: Symbolic, z: Symbolic, coefficients: list[Symbolic], times: int, case: Case
) -> Iterator[Pole]:
    """In Arb's complex balls. `top` may hold symbols, so the polynomial beside each is taken by itself."""
    if others.free_symbols - {z} or times > ctx.cap:
        raise NotFound

    def as_balls(terms: list[Symbolic]) -> Polynomial:
        return acb_poly([acb(str(term.evalf(3 * case.digits))) for term in terms[::-1]])

    def as_float(ball: Ball) -> Symbolic:
        if ball.contains(0):
            return sympy.S.Zero
        return sympy.Float(ball.str(case.digits, radius=False), case.digits)

    rounded, symbols, tops = [], top.free_symbols - {z}, dict[Symbolic, Symbolic]()
    for term in sympy.Add.make_args(sympy.expand(top)):
        plain, symbolic = term.as_independent(*symbols, as_Add=False) if symbols else (term, 1)
        tops[symbolic] = tops.get(symbolic, 0) + plain
    with ctx.workdps(4 * case.digits):
        factor, rest = as_balls(coefficients), as_balls(sympy.Poly(others, z).all_coeffs())
        try:
            roots = factor.roots(tol=arb(10) ** (-2 * case.digits), maxprec=40 * case.digits)
        except ValueError:  # roots that coincide
            raise NotFound from None
        for root in (root for root in roots if not root.imag < 0):
            near = acb_poly([root, 1])
            bottom = rest(near) * acb_poly(factor(near).coeffs()[1:]) ** times
            re, im = [sympy.S.Zero] * times, [sympy.S.Zero] * times
            for coefficient, polynomial in tops.items():
                above = as_balls(sympy.Poly(polynomial, z).all_coeffs())(near)
                series = acb_series(above.coeffs(), prec=times) / acb_series(bottom.coeffs(), prec=times)
                for order, ball in enumerate(series.coeffs()):
                    re[order] += as_float(ball.real) * coefficient
                    im[order] += as_float(ball.imag) * coefficient
            weights = tuple(map(Complex, reversed(re), reversed(im)))
            rounded.append(Pole(Complex(as_float(root.real), as_float(root.imag)), weights))
    yield from rounded
