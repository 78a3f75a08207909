"""Every real root of one equation in one unknown, by undoing powers, exponentials and logarithms."""

from collections.abc import Sequence

import sympy
from sympy import Add, Mul, S

from popmap.algebra import Symbolic
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.factors import collected, factors, is_undefined, vanishes
from popmap.algebra.symbolic.forms import logarithm, neat, product, put, raised

# A value, and the expressions that must be positive for it to be a solution.
Root = tuple[Symbolic, tuple[Symbolic, ...]]


class Stuck(Exception):
    """No closed form by these methods."""


def _without_exp(factor: Symbolic, unknowns: Sequence[Symbolic]) -> list[Symbolic]:
    """exp(u) - exp(v) is zero where u - v is."""
    if factor.is_Add and len(factor.args) == 2:
        parts = Mul.make_args(-factor.args[0] / factor.args[1])
        if all(part.as_base_exp()[0] is S.Exp1 for part in parts):
            return zero_factors(Add(*(part.as_base_exp()[1] for part in parts)), unknowns)
    return [factor]


def zero_factors(term: Symbolic, unknowns: Sequence[Symbolic], expand: bool = False) -> list[Symbolic]:
    """The factors that hold an unknown and can be zero."""
    vanishing = []
    for factor, power in factors(term, expand)[1]:
        if power > 0 and factor.has(*unknowns) and not isinstance(factor, sympy.exp):
            if factor.is_Pow:
                vanishing += zero_factors(factor.base, unknowns, expand)
            else:
                vanishing += _without_exp(factor, unknowns)
    return list(dict.fromkeys(vanishing))


def _roots(term: Symbolic, x: Symbolic, depth: int, *positive: Symbolic) -> list[Root]:
    if depth > 8 or vanishes(term):
        raise Stuck
    return [
        (value, (*(put(need, {x: value}) for need in positive), *needs))
        for factor in zero_factors(term, [x])
        for value, needs in factor_roots(factor, x, depth + 1)
    ]


def _power_roots(exponent: Symbolic, value: Symbolic) -> list[Root]:
    """Solve u^exponent = value for u."""
    if exponent in (1, -1):
        return [(value**exponent, ())]
    root = raised(neat(value), 1 / exponent)
    if not exponent.is_Integer:
        return [(root, (value,))]
    if exponent % 2:
        return [(root, (value,)), (-raised(neat(-value), 1 / exponent), (-value,))]
    return [(-root, (value,)), (root, (value,))]


def _square_root(term: Symbolic) -> tuple[Symbolic, Symbolic]:
    """Plus or minus the square root, with squares taken outside, and what stays under the sign."""
    weight, parts = factors(term)
    outside, inside = sympy.sqrt(abs(weight)).as_coeff_Mul()
    under = neat(product(sympy.sign(weight) * inside**2, tuple((f, 1) for f, n in parts if n % 2)))
    return product(outside, tuple((f, n // 2) for f, n in parts)) * sympy.sqrt(under), under


def _polynomial_roots(weights: dict[int, Symbolic]) -> list[Root]:
    """The roots of a sum of weights[n]*u^n that is linear or quadratic in some power of u."""
    low = min(weights)
    step = sympy.igcd(0, *(n - low for n in weights))
    c, b, a = (weights.get(low + step * n, S.Zero) for n in range(3))
    if max(weights) - low > 2 * step:
        raise Stuck
    roots: list[Root] = [(-c / b, ())]
    if a != 0:
        root, under = _square_root(b**2 - 4 * a * c)
        roots = [((-b + sign * root) / (2 * a), (under,)) for sign in (-1, 1)]
    return [(u, (*needs, *more)) for value, needs in roots for u, more in _power_roots(S(step), value)]


def _kernel_roots(
    kernel: Symbolic, value: Symbolic, x: Symbolic, depth: int, needs: tuple[Symbolic, ...]
) -> list[Root]:
    """Solve kernel = value by undoing the kernel's outermost function."""
    if kernel == x:
        return [(neat(value), needs)]
    if kernel.is_Add:
        return _roots(kernel - value, x, depth, *needs)
    inner = kernel.args[0]
    if isinstance(kernel, sympy.log):
        return _roots(neat(inner - sympy.exp(value)), x, depth, *needs)
    if isinstance(kernel, sympy.tanh):
        return _roots(
            inner - logarithm((1 + value) / (1 - value)) / 2, x, depth, 1 - value, 1 + value, *needs
        )
    if isinstance(kernel, sympy.atan):
        return _roots(inner - sympy.tan(value), x, depth, S.Pi / 2 - value, S.Pi / 2 + value, *needs)
    if kernel.is_Pow or isinstance(kernel, sympy.exp):
        return _product_roots(kernel / value, x, depth, needs)
    raise Stuck


def _product_roots(term: Symbolic, x: Symbolic, depth: int, needs: tuple[Symbolic, ...] = ()) -> list[Root]:
    """Solve term = 1, where the term is a constant times powers and exponentials."""
    weight, parts = factors(term, False)
    value = 1 / product(weight, tuple((f, n) for f, n in parts if not f.has(x)))
    growth, bases = S.Zero, dict[Symbolic, Symbolic]()
    for factor, power in (part for part in parts if part[0].has(x)):
        base, exponent = factor.as_base_exp()
        if exponent.has(x):
            growth += power * exponent * sympy.log(base)
        else:
            bases[base] = bases.get(base, S.Zero) + power * exponent
    if not bases:
        return [] if value.is_negative else _roots(neat(growth - logarithm(value)), x, depth, value, *needs)
    (base, power), *others = bases.items()
    whole = all(ratio.is_Integer for ratio in bases.values())
    if others and (whole or not all(neat(n / power).is_Rational for _, n in others)):
        raise Stuck
    base = Mul(base, *(other ** neat(n / power) for other, n in others))
    roots = _lambert_roots(base, power, growth, value, x) if growth != 0 else _power_roots(power, value)
    return [root for u, more in roots for root in _real_roots(base - u, x, depth, *more, *needs)]


def _real_roots(term: Symbolic, x: Symbolic, depth: int, *positive: Symbolic) -> list[Root]:
    try:
        return [] if any(need.is_negative for need in positive) else _roots(term, x, depth, *positive)
    except Undefined:
        return []


def _lambert_branches(z: Symbolic) -> list[Root]:
    """The real w with w*exp(w) = z."""
    upper, lower = sympy.LambertW(z), sympy.LambertW(z, -1)
    powers = [(factor.as_base_exp(), n) for factor, n in factors(z)[1]]
    plain = neat(Add(*(exponent * n for (base, exponent), n in powers if base is S.Exp1)))
    if vanishes(z - plain * sympy.exp(plain)):
        # One branch is that plain solution in disguise, and which one depends on the parameters.
        return [(plain, ()), *([(upper, (-1 - plain,)), (lower, (1 + plain, -z))] if plain != -1 else [])]
    return [(upper, (z + 1 / S.Exp1,)), (lower, (z + 1 / S.Exp1, -z))]


def _lambert_roots(
    base: Symbolic, power: Symbolic, growth: Symbolic, value: Symbolic, x: Symbolic
) -> list[Root]:
    """Solve u^power*exp(growth) = value for u = base, where growth = rate*u^q + shift.

    With w = k*u^q and k = rate*q/power, this is w*exp(w) = k*(value*exp(-shift))^(q/power).
    """
    q = neat(1 + growth.diff(x, 2) / growth.diff(x) * base / base.diff(x))
    if q.has(x) or base.diff(x).has(x) or q == 0:
        raise Stuck
    rate = neat(growth.diff(x) / (q * base ** (q - 1) * base.diff(x)))
    shift, k = neat(growth - rate * base**q), rate * q / power
    if rate.has(x) or shift.has(x) or (abs(q) != 1 and (q.is_Integer or not value.is_positive)):
        raise Stuck
    roots: list[Root] = []
    for side, needs in _power_roots(power / q, value * sympy.exp(-shift)):
        if not any(need.is_negative for need in needs):
            for w, real in _lambert_branches(neat(k * side)):
                if not any(need.is_negative for need in real):
                    roots += [(u, (*needs, *real, *more)) for u, more in _power_roots(q, w / k)]
    return roots


def _as_polynomial(groups: dict[Symbolic, Symbolic]) -> tuple[Symbolic, dict[int, Symbolic]] | None:
    """The one kernel of which every key is a whole power, and the weight of each power."""
    for key in groups.keys() - {S.One}:
        base, exponent = key.as_base_exp()
        for kernel in (base, key):
            unit = S.One if kernel == base else exponent
            powers = {k: S.Zero if k == 1 else k.as_base_exp()[1] / unit for k in groups}
            same = all(k == 1 or k.as_base_exp()[0] == base for k in groups)
            if same and not kernel.is_Mul and all(n.is_Integer for n in powers.values()):
                return kernel, {int(powers[k]): weight for k, weight in groups.items()}
    return None


def factor_roots(factor: Symbolic, x: Symbolic, depth: int = 0) -> list[Root]:
    """Every real root of one irreducible factor."""
    roots = _other_roots(factor, x, depth)
    # a*x^b - x does not factor, and dividing through by x would lose the root at 0.
    powers = [atom for atom in factor.atoms(sympy.Pow) if atom.base.has(x) and not atom.exp.is_negative]
    for base in sorted({power.base for power in powers}, key=sympy.default_sort_key):
        rest = factor.xreplace({power: S.Zero for power in powers if power.base == base})
        if is_undefined(rest):
            continue
        common = [
            part for part in zero_factors(base, [x]) if vanishes(rest) or part in zero_factors(rest, [x])
        ]
        roots = [root for part in common for root in factor_roots(part, x, depth + 1)] + roots
    return roots


def _other_roots(factor: Symbolic, x: Symbolic, depth: int) -> list[Root]:
    groups = collected(factor, x)
    if len(groups) == 1:
        return _kernel_roots(next(iter(groups)), S.Zero, x, depth, ())
    if polynomial := _as_polynomial(groups):
        kernel, weights = polynomial
        roots = []
        for value, needs in _polynomial_roots(weights):
            if not any(need.is_negative for need in needs):
                roots += _kernel_roots(kernel, value, x, depth, needs)
        return roots
    # P(x) + Q(x)*kernel = 0, with polynomials P and Q.
    sides: dict[Symbolic, Symbolic] = {}
    for key, weight in groups.items():
        kernel = Mul(*(part for part in Mul.make_args(key) if not part.is_polynomial(x)))
        sides[kernel] = sides.get(kernel, S.Zero) + weight * key / kernel
    if len(sides) == 1:
        sides = groups
    if len(sides) != 2:
        raise Stuck
    (kernel, q), (other, p) = sorted(sides.items(), key=lambda side: side[0] == 1)
    if other == 1 and isinstance(kernel, sympy.log):
        return _kernel_roots(kernel, -p / q, x, depth, ())
    if other == 1 and kernel.is_Pow and kernel.exp is S.Half:
        return _roots(p**2 - q**2 * kernel.base, x, depth, -p / q)
    return _product_roots(-q * kernel / (p * other), x, depth)
