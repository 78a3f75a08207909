"""Writes a reduced claim as bounds on parameters: 1 < r < 3, or a > 1 and c < 2*a/(a - 1).

Read from left to right, with `and` and `or` stopping early, nothing is ever undefined: a part divides or
takes a root only where the parts before it have made that safe.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy
from sympy import Add, S

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy
from popmap.algebra.symbolic.factors import collected, divisors, factors
from popmap.algebra.symbolic.forms import for_reading, logarithm, neat, raised, size
from popmap.algebra.symbolic.inequalities.atoms import boundaries, in_atoms, is_power, needs
from popmap.algebra.symbolic.inequalities.claims import Claim, positive, terms
from popmap.algebra.symbolic.inequalities.cover import Literals, cover
from popmap.algebra.symbolic.inequalities.region import Region, in_order
from popmap.model.tree import FALSE, TRUE, Expr, all_of, fold

_LONGEST_SOLVED = 150
_OPPOSITE = {"<": ">=", ">": "<="}


@dataclass(frozen=True)
class _Bound:
    """subject > limit if `side` is 1, and subject < limit if it is -1."""

    subject: Symbolic
    side: int
    limit: Symbolic


_Part = _Bound | Expr


@lru_cache(maxsize=1024)
def _tree(part: _Part) -> Expr:
    if isinstance(part, Expr):
        return part
    return Expr(
        ">" if part.side > 0 else "<", *(from_sympy(for_reading(side)) for side in (part.subject, part.limit))
    )


def _length(parts: Sequence[_Part]) -> int:
    """The number of nodes, with more for a minus sign: b > g + m reads better than m < b - g."""

    def visit(node: Expr, lengths: list[int]) -> int:
        minus = node.op in ("-", "neg") or (node.op == "number" and node.value < 0)
        return 1 + sum(lengths) + minus * (1 if node.op == "-" else 2)

    return sum(fold(_tree(part), visit) for part in parts)


def _firm_sign(term: Symbolic, region: Region) -> int:
    """The sign of a term that is also never zero, as (a - 1)^2 is."""
    weight, parts = factors(term)
    return int(
        reduce(lambda sign, part: sign * region.sign(part[0]) ** abs(part[1]), parts, sympy.sign(weight))
    )


def _is_safe(term: Symbolic, region: Region) -> bool:
    return all(_firm_sign(part, region) > 0 for part in needs(term)) and all(
        _firm_sign(part, region) for part in divisors(term)
    )


def _compared(
    kernel: Symbolic, side: int, level: Symbolic, p: Symbolic, region: Region
) -> list[_Part] | None:
    """Solve kernel > level, or kernel < level, for p."""
    if kernel == p or isinstance(kernel, sympy.log):
        return [_Bound(kernel, side, neat(level))]
    base, exponent = kernel.as_base_exp()
    if base == kernel or _firm_sign(level, region) <= 0 or _firm_sign(base, region) <= 0:
        return None
    if base is S.Exp1:
        return _solved(side * (exponent - logarithm(level)), p, region)
    if exponent.has(p) or not (rising := _firm_sign(exponent, region)):
        return None
    return _solved(side * rising * (base - raised(neat(level), 1 / exponent)), p, region)


def _linear(
    kernel: Symbolic, slope: Symbolic, rest: Symbolic, p: Symbolic, region: Region
) -> list[_Part] | None:
    """Solve slope*kernel + rest > 0 for p."""
    if side := _firm_sign(slope, region):
        return _compared(kernel, side, -rest / slope, p, region)
    side = -_firm_sign(rest, region)
    if not side or _firm_sign(kernel, region) <= 0 or sum(n % 2 for _, n in factors(slope)[1]) != 1:
        return None
    # The slope must have the other sign from the rest, for there to be a bound at all.
    guard = _shortest(side * slope, sorted(slope.free_symbols, key=str), region)
    bound = _compared(kernel, side, -rest / slope, p, region.where(positive(side * slope)))
    if bound is None or side > 0:
        return bound and [*guard, *bound]
    if len(guard) > 1 or (test := _tree(guard[0])).op not in _OPPOSITE:
        return None
    return [Expr("or", Expr(_OPPOSITE[test.op], *test.args), all_of(map(_tree, bound)))]


def _quadratic(
    term: Symbolic, groups: dict[Symbolic, Symbolic], p: Symbolic, region: Region
) -> list[_Part] | None:
    a, b, c = (groups.get(p**n, S.Zero) for n in (2, 1, 0))
    if not (side := _firm_sign(a, region)) or _firm_sign(b**2 - 4 * a * c, region) <= 0:
        return None
    spread = sympy.sqrt(neat(b**2 - 4 * a * c))
    low, high = (neat((-b + sign * side * spread) / (2 * a)) for sign in (-1, 1))
    # Keep only the roots that the region reaches past.
    past = region.where(positive(side * term))
    ends = [(low, -1), (high, 1)]
    bounds = [
        _Bound(p, side * end, x) for x, end in ends if past.allows(positive(side * end * (2 * a * p + b)))
    ]
    if side > 0 and len(bounds) == 2:
        return [Expr("or", *map(_tree, bounds))]
    return [*bounds] or None


@lru_cache(maxsize=1024)
def _solved(term: Symbolic, p: Symbolic, region: Region) -> list[_Part] | None:
    """term > 0 as bounds on p, if it can be so written."""
    weight, parts = factors(term)
    if size(term) > _LONGEST_SOLVED:
        return None
    signs = {f: region.sign(f) ** abs(power) if len(parts) > 1 else 0 for f, power in parts}
    unknown = [part for part in parts if not signs[part[0]]]
    if len(unknown) != 1 or unknown[0][1] != 1 or not unknown[0][0].has(p):
        return None
    term = sympy.sign(weight) * sympy.prod(filter(None, signs.values())) * unknown[0][0]
    groups = collected(term, p)
    kernels = groups.keys() - {S.One}
    if kernels == {p, p**2}:
        return _quadratic(term, groups, p, region)
    if len(kernels) != 1:
        return None
    kernel = kernels.pop()
    bounds = _linear(kernel, groups[kernel], groups.get(S.One, S.Zero), p, region)
    return _quadratic(term, groups, p, region) if bounds is None and kernel == p**2 else bounds


@lru_cache(maxsize=1024)
def _unreduced(term: Symbolic) -> Expr:
    """term > 0, with the negative terms taken across."""
    above = Add(*(t for t in Add.make_args(term) if t.as_coeff_Mul()[0] > 0))
    left, right = neat(above), neat(above - term)
    return _tree(_Bound(right, -1, left) if left.is_number else _Bound(left, 1, right))


def _shortest(term: Symbolic, parameters: Sequence[Symbolic], region: Region) -> list[_Part]:
    solved = [bounds for p in parameters if term.has(p) and (bounds := _solved(term, p, region))]
    plain: list[_Part] = [_unreduced(term)]
    best = min(solved, key=_length, default=plain)
    alone = len(term.free_symbols) == 1 or any(map(is_power, sympy.preorder_traversal(term)))
    return best if _length(best) <= (3 if alone else 1.5) * _length(plain) + 4 else plain


def _chained(parts: list[tuple[_Part, Region]]) -> list[Expr]:
    """Join a lower and an upper bound on one parameter, where the later is safe in the earlier's place."""
    chained = []
    while parts:
        first, region = parts.pop(0)
        for index, (other, _) in enumerate(parts):
            if not (isinstance(first, _Bound) and isinstance(other, _Bound)):
                continue
            if other.subject == first.subject and other.side != first.side and _is_safe(other.limit, region):
                low, high = (first, other)[:: first.side]
                del parts[index]
                first = Expr("and", Expr("<", *_tree(low).args[::-1]), _tree(high))
                break
        chained.append(_tree(first))
    return chained


def _guards(atom: Symbolic, up: bool, region: Region) -> Iterator[Symbolic]:
    """What must be said to be positive before the atom can be evaluated."""
    for divisor in in_order(factor for d in divisors(atom) for factor, n in factors(d)[1] if n > 0):
        if not region.sign(divisor) and not needs(divisor):
            side = region.where(positive(atom if up else -atom)).sign(divisor)
            yield side * divisor if side else divisor**2
            region = region.where(positive(side * divisor)) if side else region
    for term in needs(atom):
        if _firm_sign(term, region) <= 0:
            covering = cover(positive(term), region)
            simple = covering.options == ((),)
            yield from [atom if up else -atom for atom, up in covering.shared] if simple else [term]
            region = region.where(positive(term))


def _conjunction(literals: Literals, parameters: Sequence[Symbolic], region: Region) -> tuple[Expr, Region]:
    """The literals, with as many as is useful solved for one parameter; and the region that they leave."""
    steps: list[tuple[Symbolic, Region]] = []
    for atom, up in literals:
        for term in [*_guards(atom, up, region), atom if up else -atom]:
            if any(term == earlier for earlier, _ in steps):
                continue
            steps.append((term, region))
            # A long inequality costs much to carry along, and seldom helps with the next.
            region = region.where(positive(term)) if size(term) < 60 else region
    forms: list[tuple[float, int, list[Expr]]] = []
    for subject in (None, *parameters):
        parts = [
            (part, before)
            for term, before in steps
            for part in (subject and _solved(term, subject, before)) or _shortest(term, parameters, before)
        ]
        trees = _chained(parts)
        # Favour chains, and then the first parameters, so that an equilibrium's conditions look alike.
        rank = min(parameters.index(subject), 2) if subject else 2
        forms.append((_length(trees) + 8 * (len(trees) - len(parts)) + 0.9 * rank, len(forms), trees))
    return all_of(min(forms)[2]), region


def reduced(
    claim: Claim, region: Region, parameters: Sequence[Symbolic], closure: Region | None = None
) -> Expr:
    """The claim as a condition in popmap's language, leaving out what the region already says.

    Bounds are put on the earlier `parameters` by choice. If the region includes some of its edge, give a
    slightly larger `closure`, in which nothing may be divided by zero.
    """
    covering = cover(claim, region)
    if not covering.options:
        return FALSE
    closure = closure or region
    edges = boundaries(claim) & set(terms(in_atoms(region.known))) - set(terms(in_atoms(closure.known)))
    stated = closure.where(*(positive(atom if up else -atom) for atom, up in covering.shared))
    barred = tuple((e, side > 0) for e in in_order(edges) if (side := region.sign(e)) and not stated.sign(e))
    shared, inside = _conjunction(barred + covering.shared, parameters, closure)
    options = [_conjunction(option, parameters, inside)[0] for option in covering.options]
    return all_of([shared, TRUE if TRUE in options else reduce(lambda a, b: Expr("or", a, b), options)])
