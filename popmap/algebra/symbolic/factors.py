"""Factors a sympy expression.

An expression is read as a ratio of polynomials in its *kernels*: the symbols, and parts such as log(a),
exp(b*x) and a^(1/c). FLINT factors those in microseconds, where `sympy.simplify` takes tenths of a second.
"""

from collections.abc import Iterable
from functools import lru_cache

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Mul, S

from popmap.algebra import Polynomial, Rational, Symbolic
from popmap.algebra.rational_form import Undefined

Factors = tuple[tuple[Symbolic, int], ...]
_MOST_EXPANDED = 60
_UNEVEN = (sympy.LambertW, sympy.Abs, sympy.floor, sympy.Mod, sympy.Min, sympy.Max, sympy.Piecewise)


def is_undefined(term: Symbolic) -> bool:
    return bool(term.has(S.ComplexInfinity, S.NaN, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit))


@lru_cache(maxsize=4096)
def _as_kernels(term: Symbolic) -> Factors:
    """A power or an exponential as a product of whole powers: a^(2 - 1/c) is a^2 times (a^(1/c))^-1."""
    base, exponent = term.as_base_exp()
    kernels = []
    for part in Add.make_args(sympy.expand_mul(exponent)):
        weight, rest = part.as_coeff_Mul(rational=True)
        if rest is S.One:
            whole = int(weight) if abs(weight) <= _MOST_EXPANDED else 0
            kernels += [(base, whole), (base ** abs(weight - whole), 1 if weight > 0 else -1)]
        elif abs(weight.p) <= 4 and weight.q == 1:
            kernels.append((base**rest, weight.p))
        else:
            kernels.append((base ** (abs(weight) * rest), 1 if weight > 0 else -1))
    return tuple((kernel, power) for kernel, power in kernels if power and kernel is not S.One)


class Ring:
    """The polynomials in the kernels of some terms."""

    def __init__(self, terms: Iterable[Symbolic], expand: bool = True) -> None:
        self.expand = expand
        self.parts: dict[Symbolic, Factors | None] = {}
        for term in terms:
            self._gather(term)
        self._share_roots()
        kernels = [part for part, powers in self.parts.items() if powers is None]
        self.kernels = sorted(kernels, key=sympy.default_sort_key)
        self.context = fmpq_mpoly_ctx.get(("k", max(1, len(kernels))), "lex")
        self.one = self.context.constant(1)
        self.known = {k: (gen, self.one) for k, gen in zip(self.kernels, self.context.gens(), strict=False)}

    def _share_roots(self) -> None:
        """Write a, a^(1/3) and a^(2/3) as powers of one kernel."""
        roots = [k for k, powers in self.parts.items() if powers is None and k.is_Pow and k.exp.is_Rational]
        for base in {root.base for root in roots if root.base.is_Symbol and root.base.is_positive}:
            own = {root: root.exp for root in roots if root.base == base}
            if 2 < (degree := sympy.ilcm(1, *(power.q for power in own.values()))) <= 12:
                kernel = base ** sympy.Rational(1, degree)
                self.parts |= {k: ((kernel, int(n * degree)),) for k, n in (own | {base: 1}).items()}
                self.parts[kernel] = None

    def _powers(self, term: Symbolic) -> Factors | None:
        if term.is_Add or term.is_Mul or term.is_Rational:
            return tuple((arg, 1) for arg in term.args)
        if term.is_Pow and term.exp.is_Integer:
            if not term.base.is_Add or abs(term.exp) <= (_MOST_EXPANDED if self.expand else 2):
                return ((term.base, int(term.exp)),) if abs(term.exp) <= 1000 else None
            return ((1 / term, -1),) if term.exp < 0 else None
        if term.is_Pow or isinstance(term, sympy.exp):
            powers = _as_kernels(term)
            return None if any(kernel == term for kernel, _ in powers) else powers
        return None

    def _gather(self, term: Symbolic) -> None:
        if term not in self.parts:
            self.parts[term] = self._powers(term)
            for part, _ in self.parts[term] or ():
                self._gather(part)

    def ratio(self, term: Symbolic) -> tuple[Polynomial, Polynomial]:
        if term.is_Rational:
            return self.one * fmpq(term.p, term.q), self.one
        if term not in self.known:
            above, below = self.one * (not term.is_Add), self.one
            for part, power in self.parts[term] or ():
                top, bottom = self.ratio(part)[:: 1 if power > 0 else -1]
                if bottom.is_zero():
                    raise Undefined
                above = above * bottom + top * below if term.is_Add else above * top ** abs(power)
                below = below * bottom ** abs(power)
                common = above.gcd(below)
                above, below = above / common, below / common
            self.known[term] = above, below
        return self.known[term]

    def has_whole_root(self, polynomial: Polynomial) -> bool:
        """Whether it holds a power such as sqrt(a + 1)^2, which leaves more to factor once multiplied out."""
        return any(
            k.is_Pow
            and k.exp.is_Rational
            and degree >= k.exp.q > 1
            and (k.exp is S.Half or not k.base.is_Symbol)
            for k, degree in zip(self.kernels, polynomial.degrees(), strict=False)
        )

    def expression(self, polynomial: Polynomial) -> Symbolic:
        terms = []
        for powers, weight in polynomial.terms():
            parts = (k ** int(n) for k, n in zip(self.kernels, powers, strict=False) if n)
            terms.append(Mul(_rational(weight), *parts))
        return Add(*terms)


def _rational(value: Rational) -> Symbolic:
    return sympy.Rational(int(value.p), int(value.q))


@lru_cache(maxsize=8192)
def factors(term: Symbolic, expand: bool = True) -> tuple[Symbolic, Factors]:
    """A rational number, and irreducible factors with their powers, which are negative below the line.

    Without `expand`, a power such as (1 + b*x)^3 is left whole. Raises `Undefined`.
    """
    if term.is_Rational:
        return term, ()
    if is_undefined(term):
        raise Undefined
    ring, weight = Ring([term], expand), S.One
    powers: dict[Symbolic, int] = {}
    for side, polynomial in zip((1, -1), ring.ratio(term), strict=True):
        if polynomial.is_zero():
            return S.Zero, ()
        constant, parts = polynomial.factor()
        if side > 0 and sum(len(part) > 1 for part, _ in parts) > 1 and ring.has_whole_root(polynomial):
            constant, parts = fmpq(1), [(polynomial, 1)]  # (p - sqrt(q))*(p + sqrt(q)) is better as p^2 - q
        weight *= _rational(constant) ** side
        for part, power in parts:
            factor = ring.expression(part)
            again = ring.has_whole_root(part) and factor != term
            scale, pieces = factors(factor, expand) if again else (S.One, ((factor, 1),))
            if not scale and side < 0:
                raise Undefined
            weight *= scale ** (side * int(power))
            for piece, times in pieces:
                powers[piece] = powers.get(piece, 0) + side * int(power) * times
    return weight, tuple((factor, power) for factor, power in powers.items() if power and weight)


def collected(polynomial: Symbolic, *symbols: Symbolic) -> dict[Symbolic, Symbolic]:
    """A sum by the parts of its terms that hold the symbols: a*x + b*x + c gives {x: a + b, 1: c}."""
    groups: dict[Symbolic, Symbolic] = {}
    for term in Add.make_args(polynomial):
        parts = Mul.make_args(term)
        key = Mul(*(part for part in parts if part.has(*symbols)))
        groups[key] = groups.get(key, S.Zero) + Mul(*(part for part in parts if not part.has(*symbols)))
    return groups


def divisors(term: Symbolic) -> list[Symbolic]:
    """Everything that the expression divides by."""
    return [node.base for node in sympy.preorder_traversal(term) if node.is_Pow and node.exp.is_negative]


def _seems_zero(total: Symbolic) -> bool:
    """Whether a sum is zero to hundreds of digits at each of a few scattered points."""
    symbols = sorted(total.free_symbols, key=lambda symbol: symbol.name)
    if total.is_polynomial(*symbols) and all(
        weight.is_Rational for weight in collected(total, *symbols).values()
    ):
        return False
    # These can be one formula in part of their range, and another in the rest.
    if any(atom.free_symbols for atom in total.atoms(*_UNEVEN)):
        return False
    for digits, scale in ((30, 7), (600, 11), (600, 401), (600, 1)):
        values = (sympy.Float(2 + (scale + 5 * index) % 17, digits) / scale for index in range(len(symbols)))
        point = dict(zip(symbols, values, strict=True))
        terms = [arg.xreplace(point).evalf(digits) for arg in total.args]
        finite = all(term.is_finite for term in terms)
        if not finite or abs(Add(*terms)) * 10 ** (digits - 10) > abs(terms[0]):
            return False
    return True


@lru_cache(maxsize=8192)
def vanishes(term: Symbolic) -> bool:
    """Whether an expression is zero for all values. Factoring alone would miss log(4) - 2*log(2)."""
    weight, parts = factors(term)
    return not weight or any(power > 0 and factor.is_Add and _seems_zero(factor) for factor, power in parts)
