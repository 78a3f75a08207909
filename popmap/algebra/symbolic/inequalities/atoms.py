"""Rewrites a claim in *atoms*: irreducible polynomials in the parameters and in kernels such as log(a).

Square roots are squared away, and a kernel that is compared with a constant is undone. Any other kernel is
treated as one more unknown, tied to the parameters only by `kernel_facts`. That allows more cases than can
really occur, so it may leave a claim longer than it need be, but never makes it wrong.
"""

from functools import lru_cache

import sympy
from sympy import Add, Mul, S

from popmap.algebra import Symbolic
from popmap.algebra.symbolic.factors import collected, factors, vanishes
from popmap.algebra.symbolic.forms import logarithm, neat
from popmap.algebra.symbolic.inequalities.claims import (
    ALWAYS,
    NEVER,
    Claim,
    even,
    every,
    negated,
    positive,
    rebuilt,
    some,
)

_MOST_SQUARED = 120  # terms in a polynomial whose square root is squared away


def is_power(term: Symbolic) -> bool:
    """Whether it is an exponential or a power that is not whole, either of which is positive if real."""
    return isinstance(term, sympy.exp) or bool(term.is_Pow and not term.exp.is_Integer)


def _plain_sign(factor: Symbolic) -> int:
    """The sign that every term has on its face, or 0."""
    signs = set()
    for term in Add.make_args(factor):
        sign = 1
        for part in Mul.make_args(term):
            base, power = part.as_base_exp()
            if part.is_number:
                sign *= _constant_sign(part)
            elif not (is_power(part) or (base.is_Atom and base.is_positive) or power.is_even):
                return 0
        signs.add(sign)
        if len(signs) > 1:
            return 0
    return signs.pop()


def _constant_sign(constant: Symbolic) -> int:
    value = constant if constant.is_Rational else constant.evalf(30, maxn=1000)
    return 1 if value.is_positive else -1 if value.is_negative else 0


def _without_root(factor: Symbolic, under: Symbolic) -> Claim | None:
    """p + q*sqrt(under) > 0, by the signs of p, q and p^2 - q^2*under."""
    p = q = S.Zero
    for term in factor.args:
        roots = [f for f in Mul.make_args(term) if f.is_Pow and f.base == under and (2 * f.exp).is_odd]
        p, q = (p, q + term / sympy.sqrt(under)) if roots else (p + term, q)
    if q == 0 or (p + q).has(sympy.sqrt(under)):
        return None
    gap = p**2 - q**2 * under
    if vanishes(gap):
        return every(positive(p), positive(q))
    return some(every(positive(p), positive(gap)), every(positive(q), positive(-gap)))


def _without_lambert(kernel: Symbolic, slope: Symbolic, rest: Symbolic) -> Claim:
    """slope*W(z) + rest > 0. The upper branch rises from -1, and the lower one falls from -1."""
    level = neat(-rest / slope)
    gap = kernel.args[0] - neat(level * sympy.exp(level))
    low = positive(-1 - level)
    above = some(low, positive(gap)) if len(kernel.args) == 1 else every(low, positive(-gap))
    return even(positive(slope), above)


def _undone(factor: Symbolic) -> Claim | None:
    """A factor such as log(a) - 2 or exp(r) - exp(s), without its kernels."""
    groups = collected(factor, *factor.free_symbols)
    logs = [key for key in groups if isinstance(key, sympy.log)]
    if len(logs) == 1 and groups.keys() <= {logs[0], S.One}:
        weight = groups[logs[0]]
        return positive(weight * (logs[0].args[0] - neat(sympy.exp(-groups.get(S.One, S.Zero) / weight))))
    if len(groups) == 2:
        (first, a), (second, b) = groups.items()
        powers = [part.as_base_exp() for part in Mul.make_args(first / second) if is_power(part)]
        if len(powers) == len(Mul.make_args(first / second)) and _constant_sign(-b / a) > 0:
            return positive(a * (Add(*(n * logarithm(base) for base, n in powers)) - logarithm(-b / a)))
    return None


def _rewritten(factor: Symbolic, square: bool) -> Claim | None:
    if kernel := min(factor.atoms(sympy.Abs), key=sympy.default_sort_key, default=None):
        sides = (kernel.args[0], -kernel.args[0])
        return some(*(every(positive(u), positive(factor.xreplace({kernel: u}))) for u in sides))
    if len(lamberts := [atom for atom in factor.atoms(sympy.LambertW) if atom.free_symbols]) == 1:
        groups = collected(factor, kernel := lamberts[0])
        if kernel in groups and groups.keys() <= {kernel, S.One}:
            return _without_lambert(kernel, groups[kernel], groups.get(S.One, S.Zero))
    if square and factor.is_Add and len(factor.args) <= _MOST_SQUARED:
        for root in sorted(square_roots(factor), key=sympy.default_sort_key, reverse=True):
            if claim := _without_root(factor, root):
                return claim
    return _undone(factor)


def square_roots(term: Symbolic) -> set[Symbolic]:
    """What stands under each square root, constants aside."""
    powers = term.atoms(sympy.Pow)
    return {p.base for p in powers if p.exp.is_Rational and p.exp.q == 2 and p.free_symbols}


@lru_cache(maxsize=8192)
def _factor_claim(factor: Symbolic, square: bool) -> Claim:
    if sign := _plain_sign(factor) if factor.free_symbols else _constant_sign(factor):
        return ALWAYS if sign > 0 else NEVER
    claim = _rewritten(factor, square) if factor.free_symbols else None
    return in_atoms(claim, square) if claim else positive(factor)


@lru_cache(maxsize=8192)
def in_atoms(claim: Claim, square: bool = True) -> Claim:
    """The same claim about atoms alone. Without `square`, square roots stay as kernels."""
    if claim.term is None:
        return rebuilt(claim.op, (in_atoms(part, square) for part in claim.parts))
    if vanishes(claim.term):
        return NEVER
    if claim.op == "nonzero":
        return ALWAYS
    weight, parts = factors(claim.term)
    signs = [_factor_claim(factor, square) for factor, power in parts if power % 2]
    return even(ALWAYS if weight > 0 else NEVER, *signs)


def boundaries(claim: Claim, square: bool = True) -> set[Symbolic]:
    """Atoms that are not zero wherever the claim holds. A condition must not reach across one."""
    if claim.term is not None:
        signs = (_factor_claim(factor, square) for factor, _ in factors(claim.term)[1])
        literals = (sign.parts[0] if sign.op == "not" else sign for sign in signs)
        return {literal.term for literal in literals if literal.term is not None}
    if not claim.parts or claim.op not in ("and", "or"):
        return set()
    atoms = [boundaries(part, square) for part in claim.parts]
    return set.union(*atoms) if claim.op == "and" else set.intersection(*atoms)


def needs(term: Symbolic) -> list[Symbolic]:
    """What must be positive for the term to be real, innermost first."""
    arguments = []
    for part in sympy.postorder_traversal(term):
        if isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_Integer):
            arguments.append(part.args[0])
        elif isinstance(part, sympy.LambertW):
            arguments += [part.args[0] + 1 / S.Exp1, *[-part.args[0]] * (len(part.args) - 1)]
    return list(dict.fromkeys(arguments))


def kernel_facts(kernel: Symbolic, tangents: bool) -> Claim:
    """What is known of a kernel wherever it is real, as a claim about atoms.

    With `tangents`, also that log and exp lie on one side of their tangents: 1 - 1/u < log(u) < u - 1.
    """

    def raw(term: Symbolic) -> Claim:
        """The sign of a term that is linear in the kernel, which must not be undone."""
        weight, parts = factors(term)
        signs = [positive(f) if f.has(kernel) else _factor_claim(f, True) for f, n in parts if n % 2]
        return even(ALWAYS if weight > 0 else NEVER, *signs)

    inner, facts = kernel.args[0], []
    if is_power(kernel):
        base, exponent = kernel.as_base_exp()
        facts = [even(raw(kernel - 1), in_atoms(positive(exponent * (base - 1))))]
        if tangents and base is S.Exp1:
            facts += [raw(kernel - 1 - inner), raw(1 - kernel * (1 - inner)), raw(kernel - S.Exp1 * inner)]
    elif isinstance(kernel, sympy.log):
        facts = [even(raw(kernel), in_atoms(positive(inner - 1)))]
        if tangents:
            facts += [raw(inner - 1 - kernel), raw(kernel - 1 + 1 / inner)]
    elif isinstance(kernel, sympy.LambertW):
        facts = [raw(-1 - kernel)]
        if len(kernel.args) == 1:
            facts = [raw(kernel + 1), even(raw(kernel), in_atoms(positive(inner)))]
    elif isinstance(kernel, sympy.sin | sympy.cos | sympy.tanh):
        facts = [raw(1 - kernel), raw(1 + kernel)]
    if isinstance(kernel, sympy.tanh | sympy.atan):
        facts.append(even(raw(kernel), in_atoms(positive(inner))))
    return some(negated(in_atoms(every(*map(positive, needs(kernel))))), every(*facts))
