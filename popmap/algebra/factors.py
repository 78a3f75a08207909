"""Factors a sympy expression, and writes it in its shortest form.

An expression is read as a ratio of polynomials in its *kernels*: the symbols, and parts such as log(a),
exp(b*x) and a^(1/c). FLINT factors those in microseconds, where `sympy.simplify` takes tenths of a second.
Every rewriting here keeps the value wherever the expression is real.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Add, Mul, S

from popmap.algebra.bridge import plain_symbols

Factors = tuple[tuple[Any, int], ...]
_MOST_EXPANDED = 60


class Undefined(ArithmeticError):
    """A division by zero, or the logarithm of zero."""


def is_undefined(term: Any) -> bool:
    return bool(term.has(S.ComplexInfinity, S.NaN, S.Infinity, S.NegativeInfinity, S.ImaginaryUnit))


@lru_cache(maxsize=4096)
def _as_kernels(term: Any) -> Factors:
    """A power or an exponential as a product of whole powers: a^(2 - 1/c) is a^2 times (a^(1/c))^-1."""
    base, exponent = term.as_base_exp()
    found = []
    for part in Add.make_args(sympy.expand_mul(exponent)):
        weight, rest = part.as_coeff_Mul(rational=True)
        if rest is S.One:
            whole = int(weight) if abs(weight) <= _MOST_EXPANDED else 0
            found += [(base, whole), (base ** abs(weight - whole), 1 if weight > 0 else -1)]
        elif abs(weight.p) <= 4 and weight.q == 1:
            found.append((base**rest, weight.p))
        else:
            found.append((base ** (abs(weight) * rest), 1 if weight > 0 else -1))
    return tuple((kernel, power) for kernel, power in found if power and kernel is not S.One)


class Ring:
    """The polynomials in the kernels of some terms."""

    def __init__(self, terms: Iterable[Any], expand: bool = True) -> None:
        self.expand = expand
        self.parts: dict[Any, Factors | None] = {}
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

    def _powers(self, term: Any) -> Factors | None:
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

    def _gather(self, term: Any) -> None:
        if term not in self.parts:
            self.parts[term] = self._powers(term)
            for part, _ in self.parts[term] or ():
                self._gather(part)

    def ratio(self, term: Any) -> tuple[Any, Any]:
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

    def expression(self, polynomial: Any) -> Any:
        return Add(
            *(
                Mul(
                    _rational(weight), *(k ** int(n) for k, n in zip(self.kernels, powers, strict=False) if n)
                )
                for powers, weight in polynomial.terms()
            )
        )


def _is_shared(root: Any) -> bool:
    return bool(root.base.is_Symbol and root.exp != S.Half)


def _rational(value: Any) -> Any:
    return sympy.Rational(int(value.p), int(value.q))


@lru_cache(maxsize=8192)
def factors(term: Any, expand: bool = True) -> tuple[Any, Factors]:
    """A rational number, and irreducible factors with their powers, which are negative below the line.

    Without `expand`, a power such as (1 + b*x)^3 is left whole. Raises `Undefined`.
    """
    if term.is_Rational:
        return term, ()
    if is_undefined(term):
        raise Undefined
    ring, weight = Ring([term], expand), S.One
    found: dict[Any, int] = {}
    for side, polynomial in zip((1, -1), ring.ratio(term), strict=True):
        if polynomial.is_zero():
            return S.Zero, ()
        constant, parts = polynomial.factor()
        weight *= _rational(constant) ** side
        for part, power in parts:
            factor = ring.expression(part)
            # sympy has multiplied out sqrt(a)^2, which may leave more to factor.
            again = any(
                k.is_Pow and k.exp.is_Rational and degree >= k.exp.q > 1 and not _is_shared(k)
                for k, degree in zip(ring.kernels, part.degrees(), strict=False)
            )
            again = again and factor != term
            scale, pieces = factors(factor, expand) if again else (S.One, ((factor, 1),))
            if not scale and side < 0:
                raise Undefined
            weight *= scale ** (side * int(power))
            for piece, times in pieces:
                found[piece] = found.get(piece, 0) + side * int(power) * times
    return weight, tuple((factor, power) for factor, power in found.items() if power and weight)


def collected(polynomial: Any, *symbols: Any) -> dict[Any, Any]:
    """A sum by the parts of its terms that hold the symbols: a*x + b*x + c gives {x: a + b, 1: c}."""
    found: dict[Any, Any] = {}
    for term in Add.make_args(polynomial):
        parts = Mul.make_args(term)
        key = Mul(*(part for part in parts if part.has(*symbols)))
        found[key] = found.get(key, S.Zero) + Mul(*(part for part in parts if not part.has(*symbols)))
    return found


def divisors(term: Any) -> list[Any]:
    """Everything that the expression divides by."""
    return [each.base for each in sympy.preorder_traversal(term) if each.is_Pow and each.exp.is_negative]


def size(term: Any) -> int:
    """Roughly how much there is to read."""
    if not term.args:
        return 1 + (not term.is_Integer)
    if term.is_Pow and term.exp.is_Rational and abs(term.exp) in (1, S.Half):
        return size(term.base) + 1
    if term.is_Mul:
        parts = [1 / arg if arg.is_Pow and arg.exp == -1 else arg for arg in term.args if arg != -1]
        return sum(map(size, parts)) + max(1, len(parts) - 1) - (len(parts) == 1 and parts[0] in term.args)
    return sum(map(size, term.args)) + max(1, len(term.args) - 1)


def _negatives(total: Any) -> int:
    """How many more of a sum's terms have a minus sign than a plus."""
    return sum(1 if term.as_coeff_Mul()[0] < 0 else -1 for term in total.args)


def product(weight: Any, parts: Factors, grouped: bool = False) -> Any:
    """The product, with its minus signs put inside sums where that reads better: (1 - a)/b."""
    signed = []
    for factor, power in parts:
        turn = factor.is_Add and _negatives(factor) > 0
        signed.append((-factor if turn else factor, power))
        weight = -weight if turn and power % 2 else weight
    mixed = [i for i, (f, n) in enumerate(signed) if f.is_Add and n % 2 and _negatives(f) > -len(f.args)]
    if weight < 0 and mixed:
        place = max(reversed(mixed), key=lambda i: _negatives(signed[i][0]))
        weight, signed[place] = -weight, (-signed[place][0], signed[place][1])
    return Mul(weight, *((_grouped(factor) if grouped else factor) ** power for factor, power in signed))


def merged_powers(term: Any) -> Any:
    """Each product with one power of each base: exp(r)*exp(-b*x) is exp(r - b*x), x*x^c is x^(c + 1)."""
    if not term.args:
        return term
    args = [merged_powers(arg) for arg in term.args]
    if term.is_Mul:
        exponents: dict[Any, Any] = {}
        for base, exponent in (arg.as_base_exp() if arg.args else (arg, S.One) for arg in args):
            exponents[base] = exponents.get(base, S.Zero) + exponent
        if len(exponents) < len(args):
            args = [base**exponent for base, exponent in exponents.items()]
    return term if tuple(args) == term.args else term.func(*args)


@lru_cache(maxsize=4096)
def _grouped(total: Any) -> Any:
    """A polynomial as it is, or gathered by one kernel if that is shorter: a*(b + c) + 1."""
    if not total.is_Add or not 2 < len(total.args) <= 40:
        return total
    forms = [total]
    for symbol in sorted(total.free_symbols, key=lambda each: each.name):
        groups = collected(total, symbol)
        if 1 < len(groups) < len(total.args):
            forms.append(Add(*(key * product(*factors(rest)) for key, rest in groups.items())))
    return min(forms, key=size)


def logarithm(term: Any) -> Any:
    """The logarithm of a positive expression, in one form for a/b and b/a."""
    weight, parts = factors(term)
    exponents = Add(*(f.as_base_exp()[1] * n for f, n in parts if f.as_base_exp()[0] is S.Exp1))
    parts = tuple((f, n) for f, n in parts if f.as_base_exp()[0] is not S.Exp1)
    if weight == 1 and len(parts) == 1 and parts[0][0].is_Pow and not parts[0][0].exp.is_Integer:
        return exponents + parts[0][1] * parts[0][0].exp * logarithm(parts[0][0].base)
    if parts and all(power < 0 for _, power in parts) and abs(weight.p) == 1:
        return exponents - sympy.log(product(1 / weight, tuple((f, -n) for f, n in parts)))
    return exponents + sympy.log(product(weight, parts))


def raised(base: Any, exponent: Any) -> Any:
    """base^exponent, for a base that is not negative unless the exponent is whole."""
    if base is S.Zero and not exponent.is_number and exponent.is_positive:
        return base
    inner = base.as_base_exp()
    if base.args and not inner[1].is_Integer:
        return inner[0] ** neat(inner[1] * exponent)
    if base.is_Pow and base.exp == -1:
        return base.base**-exponent
    return base**exponent


def _inside(term: Any) -> Any:
    """Tidy the arguments of every kernel, so that equal kernels look equal."""
    if not term.args or isinstance(term, sympy.Piecewise):
        return term
    if term.is_Add or term.is_Mul or (term.is_Pow and term.exp.is_Integer):
        return term.func(*map(_inside, term.args))
    args = [neat(arg) for arg in term.args]
    if isinstance(term, sympy.log):
        return logarithm(args[0])
    if isinstance(term, sympy.exp):
        rest, powers = [], []
        for part in Add.make_args(sympy.expand_mul(args[0])):
            logs = [each for each in Mul.make_args(part) if isinstance(each, sympy.log)]
            lamberts = [each for each in Mul.make_args(part) if isinstance(each, sympy.LambertW)]
            if len(logs) == 1:
                powers.append(raised(logs[0].args[0], neat(part / logs[0])))
            elif lamberts and (times := part / lamberts[0]).is_Integer:
                powers.append((lamberts[0].args[0] / lamberts[0]) ** times)
            else:
                rest.append(part)
        return Mul(*powers) * sympy.exp(neat(Add(*rest))) if powers else sympy.exp(args[0])
    return raised(*args) if term.is_Pow else term.func(*args)


@lru_cache(maxsize=8192)
def neat(term: Any) -> Any:
    """The shortest of a few equal forms: 1 - 1/r, log(a)/b, (a^(1/c) - 1)/b. Raises `Undefined`."""
    if is_undefined(term):
        raise Undefined
    if not term.args:
        return term
    term = _inside(term)
    weight, parts = factors(term)
    forms = [product(weight, parts, grouped=True)]
    sums = [(factor, power) for factor, power in parts if factor.is_Add]
    if len(sums) == 1 and sums[0][1] == 1:
        rest = product(weight, tuple(part for part in parts if part != sums[0]))
        above, below = rest.as_numer_denom()
        forms.append(Add(*(rest * each for each in sums[0][0].args)))
        for kernel in sorted(sums[0][0].atoms(sympy.log, sympy.LambertW), key=sympy.default_sort_key):
            groups = collected(sums[0][0], kernel).items()
            forms.append(Add(*(key * product(*factors(rest * each)) for key, each in groups)))
        sign, above = above.as_coeff_Mul()
        forms.insert(0, above * product(sign, ((Add(*(each / below for each in sums[0][0].args)), 1),)))
    if 1 < len(upper := [f for f, n in sums if n == 1]) <= 3:
        whole = (sympy.expand_mul(Mul(*upper)), 1)
        forms.append(product(weight, (whole, *(part for part in parts if part[0] not in upper))))
    forms += [merged_powers(form) for form in forms]
    return min([*forms, term], key=size)


def for_reading(term: Any) -> Any:
    """With plain symbols, and with the square roots that sympy took apart put together again."""

    def is_root(part: Any) -> bool:
        return bool(part.is_Pow and part.exp in (S.Half, -S.Half) and part.free_symbols)

    def joined(whole: Any) -> Any:
        under = Mul(*(part**2 for part in whole.args if is_root(part)))
        rest = (part for part in whole.args if not is_root(part))
        return Mul(*rest, sympy.sqrt(min(under, sympy.expand_mul(under), key=size)))

    return plain_symbols(term).replace(lambda each: each.is_Mul and sum(map(is_root, each.args)) > 1, joined)
