"""Writes a sympy expression in its shortest form. Each rewriting keeps the value wherever it is real."""

from functools import lru_cache

import sympy
from sympy import Add, Mul, S

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy, plain_symbols
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.factors import Factors, collected, factors, is_undefined


def size(term: Symbolic) -> int:
    """Roughly how much there is to read."""
    if not term.args:
        return 1 + (not term.is_Integer)
    if term.is_Pow and term.exp.is_Rational and abs(term.exp) in (1, S.Half):
        return size(term.base) + 1
    if term.is_Mul:
        parts = [1 / arg if arg.is_Pow and arg.exp == -1 else arg for arg in term.args if arg != -1]
        return sum(map(size, parts)) + max(1, len(parts) - 1) - (len(parts) == 1 and parts[0] in term.args)
    return sum(map(size, term.args)) + max(1, len(term.args) - 1)


def _negatives(total: Symbolic) -> int:
    """How many more of a sum's terms have a minus sign than a plus."""
    return sum(1 if term.as_coeff_Mul()[0] < 0 else -1 for term in total.args)


def product(weight: Symbolic, parts: Factors, grouped: bool = False) -> Symbolic:
    """The product, with its minus signs put inside sums where that reads better: (1 - a)/b."""
    signed = []
    for factor, power in parts:
        turn = factor.is_Add and _negatives(factor) > 0
        signed.append((-factor if turn else factor, power))
        weight = -weight if turn and power % 2 else weight
    mixed = [i for i, (f, n) in enumerate(signed) if f.is_Add and n % 2 and _negatives(f) > -len(f.args)]
    if weight < 0 and mixed:
        index = max(reversed(mixed), key=lambda i: _negatives(signed[i][0]))
        weight, signed[index] = -weight, (-signed[index][0], signed[index][1])
    return Mul(weight, *((_grouped(factor) if grouped else factor) ** power for factor, power in signed))


def merged_powers(term: Symbolic) -> Symbolic:
    """Each product with one power of each base: exp(r)*exp(-b*x) is exp(r - b*x), x*x^c is x^(c + 1)."""
    if not term.args:
        return term
    args = [merged_powers(arg) for arg in term.args]
    if term.is_Mul:
        exponents: dict[Symbolic, Symbolic] = {}
        for base, exponent in (arg.as_base_exp() if arg.args else (arg, S.One) for arg in args):
            exponents[base] = exponents.get(base, S.Zero) + exponent
        if len(exponents) < len(args):
            args = [base**exponent for base, exponent in exponents.items()]
    return term if tuple(args) == term.args else term.func(*args)


@lru_cache(maxsize=4096)
def _grouped(total: Symbolic) -> Symbolic:
    """A polynomial as it is, or gathered by one kernel if that is shorter: a*(b + c) + 1."""
    if not total.is_Add or not 2 < len(total.args) <= 40:
        return total
    forms = [total]
    for symbol in sorted(total.free_symbols, key=lambda symbol: symbol.name):
        groups = collected(total, symbol)
        if 1 < len(groups) < len(total.args):
            forms.append(Add(*(key * product(*factors(rest)) for key, rest in groups.items())))
    return min(forms, key=size)


def logarithm(term: Symbolic) -> Symbolic:
    """The logarithm of a positive expression, in one form for a/b and b/a."""
    weight, parts = factors(term)
    exponents = Add(*(f.as_base_exp()[1] * n for f, n in parts if f.as_base_exp()[0] is S.Exp1))
    parts = tuple((f, n) for f, n in parts if f.as_base_exp()[0] is not S.Exp1)
    if weight == 1 and len(parts) == 1 and parts[0][0].is_Pow and not parts[0][0].exp.is_Integer:
        return exponents + parts[0][1] * parts[0][0].exp * logarithm(parts[0][0].base)
    if parts and all(power < 0 for _, power in parts) and abs(weight.p) == 1:
        return exponents - sympy.log(product(1 / weight, tuple((f, -n) for f, n in parts)))
    return exponents + sympy.log(product(weight, parts))


def raised(base: Symbolic, exponent: Symbolic) -> Symbolic:
    """base^exponent, for a base that is not negative unless the exponent is whole."""
    if base is S.Zero and not exponent.is_number and exponent.is_positive:
        return base
    inner = base.as_base_exp()
    if base.args and not inner[1].is_Integer:
        return inner[0] ** neat(inner[1] * exponent)
    if base.is_Pow and base.exp == -1:
        return base.base**-exponent
    return base**exponent


def _inside(term: Symbolic) -> Symbolic:
    """Tidy the arguments of every kernel, so that equal kernels look equal."""
    if not term.args or isinstance(term, sympy.Piecewise):
        return term
    if term.is_Add or term.is_Mul or (term.is_Pow and term.exp.is_Integer):
        return term.func(*map(_inside, term.args))
    args = [neat(arg) for arg in term.args]
    if isinstance(term, sympy.log):
        for w, n in factors(args[0])[1]:
            if isinstance(w, sympy.LambertW):  # W(z) = z*exp(-W(z))
                return neat(sympy.log(args[0] * (w.args[0] / w) ** n)) - n * w
        return logarithm(args[0])
    if isinstance(term, sympy.exp):
        rest, powers = [], []
        for part in Add.make_args(sympy.expand_mul(args[0])):
            logs = [f for f in Mul.make_args(part) if isinstance(f, sympy.log)]
            lamberts = [f for f in Mul.make_args(part) if isinstance(f, sympy.LambertW)]
            if len(logs) == 1:
                powers.append(raised(logs[0].args[0], neat(part / logs[0])))
            elif lamberts and (times := part / lamberts[0]).is_Integer:
                powers.append((lamberts[0].args[0] / lamberts[0]) ** times)
            else:
                rest.append(part)
        return Mul(*powers) * sympy.exp(neat(Add(*rest))) if powers else sympy.exp(args[0])
    return raised(*args) if term.is_Pow else term.func(*args)


@lru_cache(maxsize=8192)
def neat(term: Symbolic) -> Symbolic:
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
        forms.append(Add(*(rest * arg for arg in sums[0][0].args)))
        for kernel in sorted(sums[0][0].atoms(sympy.log, sympy.LambertW), key=sympy.default_sort_key):
            groups = collected(sums[0][0], kernel).items()
            forms.append(Add(*(key * product(*factors(rest * weight)) for key, weight in groups)))
        sign, above = above.as_coeff_Mul()
        forms.insert(0, above * product(sign, ((Add(*(arg / below for arg in sums[0][0].args)), 1),)))
    if 1 < len(upper := [f for f, n in sums if n == 1]) <= 3:
        whole = (sympy.expand_mul(Mul(*upper)), 1)
        forms.append(product(weight, (whole, *(part for part in parts if part[0] not in upper))))
    forms += [merged_powers(form) for form in forms]
    return min([*forms, term], key=size)


def for_reading(term: Symbolic) -> Symbolic:
    """With plain symbols, and with the square roots that sympy took apart put together again.

    Raises `Unprintable` now, inside the worker, if it cannot be written in the formula language.
    """

    def is_root(part: Symbolic) -> bool:
        return bool(part.is_Pow and part.exp in (S.Half, -S.Half) and part.free_symbols)

    def joined(whole: Symbolic) -> Symbolic:
        under = Mul(*(part**2 for part in whole.args if is_root(part)))
        rest = (part for part in whole.args if not is_root(part))
        return Mul(*rest, sympy.sqrt(min(under, sympy.expand_mul(under), key=size)))

    def is_apart(whole: Symbolic) -> bool:
        return whole.is_Mul and sum(map(is_root, whole.args)) > 1

    term = plain_symbols(term)
    forms = (
        [term, sympy.expand_mul(term, deep=False)] if term.is_Mul and any(map(is_root, term.args)) else [term]
    )
    best = min((form.replace(is_apart, joined) for form in forms), key=size)
    from_sympy(best)
    return best


def put(term: Symbolic, values: dict[Symbolic, Symbolic]) -> Symbolic:
    """Substitute and tidy. Raises `Undefined`."""
    return neat(term.xreplace(values)) if term.has(*values) else term
