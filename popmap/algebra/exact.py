"""Exact decisions about constant trees. No tolerance is used: what cannot be proved raises `Undecided`.

A value is shown to be non-zero by a ball that excludes zero. It is shown to be zero by cancellation, by the
equation that defines a root, by Liouville's bound for an algebraic number, or by sympy's identities.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cmp_to_key, lru_cache
from itertools import islice, product

from flint import ctx

from popmap.algebra import Ball
from popmap.algebra.balls import ball, nodes_of, rational
from popmap.algebra.intervals import enclose
from popmap.algebra.rational_form import Ring, TooLarge, Undefined, canonical
from popmap.algebra.recognise import guesses
from popmap.algebra.roots import Root
from popmap.model.constants import as_float
from popmap.model.tree import (
    COMPARISONS,
    FALSE,
    SWITCHES,
    TRUE,
    Expr,
    fold_numbers,
    is_integer,
    number,
    replace,
    substitute,
)

_MOST_BITS = 2**16  # enough to tell 1 from 1 + 1e-10000
_MOST_PROOF_BITS = 2**19
UNDECIDED = "a number in the working could not be told from zero"
Point = Mapping[str, Expr]


class Undecided(ArithmeticError):
    """A number could not be told from zero, nor proved to be zero."""


def at(formula: Expr, point: Point) -> Expr:
    return substitute(formula, point, fold_numbers)


def _ball(constant: Expr, bits: int) -> Ball:
    with ctx.workprec(bits):
        return ball(constant)


def _ball_sign(constant: Expr, bits: int) -> int | None:
    value = _ball(constant, bits)
    return 1 if value > 0 else -1 if value < 0 else 0 if value.is_zero() else None


@lru_cache(maxsize=50_000)
def sign(constant: Expr) -> int:
    """-1, 0 or 1. Raises `Undefined` or `Undecided`."""
    if constant.op == "number":
        return (constant.value > 0) - (constant.value < 0)
    for bits in (64, 256):
        if (side := _ball_sign(constant, bits)) is not None:
            return side
    constant = canonical(settle(constant))
    if not _ball(constant, 1024).is_finite() and (span := enclose((constant,), {})[0]) and span.sign:
        return span.sign  # too large for a ball, as exp(exp(1e300)) is
    for bits, proves_zero in (
        (1024, _is_algebraically_zero),
        (8192, _is_identically_zero),
        (_MOST_BITS, None),
    ):
        if (side := _ball_sign(constant, bits)) is not None:
            return side
        if proves_zero and _ball(constant, bits).is_finite() and proves_zero(constant):
            return 0
    raise Undecided


def compare(a: Expr, b: Expr) -> int:
    return 0 if a is b else sign(fold_numbers("-", a, b))


def ascending(constants: Iterable[Expr]) -> list[Expr]:
    """Sorted, with each value once."""
    ordered = sorted(dict.fromkeys(constants), key=cmp_to_key(compare))
    return [value for index, value in enumerate(ordered) if not index or compare(ordered[index - 1], value)]


def satisfies(op: str, difference_sign: int) -> bool:
    """Whether `a op b`, given the sign of a - b."""
    return len(op) == 2 if not difference_sign else (difference_sign < 0) == (op[0] == "<")


def holds(condition: Expr) -> bool:
    """A comparison of undefined values does not hold."""
    try:
        return settle(condition) is TRUE
    except Undefined:
        return False


def is_defined(constant: Expr) -> bool:
    try:
        return _ball(constant, 64).is_finite() or settle(constant) is not None
    except Undefined:
        return False


def settle(constant: Expr) -> Expr:
    """Decide every switch and condition, and check that each remaining part is defined."""
    known: dict[Expr, Expr | ArithmeticError] = {}
    for node in nodes_of(constant):
        try:
            known[node] = _settled(node, [known[arg] for arg in node.args]) if node.args else node
        except (Undefined, Undecided) as failure:
            known[node] = failure  # it matters only if a branch that is taken needs it
    return _sound(known[constant])


def _sound(result: Expr | ArithmeticError) -> Expr:
    if isinstance(result, ArithmeticError):
        raise result
    return result


def _settled(node: Expr, results: list[Expr | ArithmeticError]) -> Expr:
    op = node.op
    if op == "if":
        return _sound(results[1] if _sound(results[0]) is TRUE else results[2])
    if op in ("and", "or") and (decisive := FALSE if op == "and" else TRUE) in results:
        return decisive
    args = [_sound(result) for result in results]
    a, b = args[0], args[-1]
    if op in ("and", "or"):
        return a
    if op in COMPARISONS:
        return TRUE if satisfies(op, compare(a, b)) else FALSE
    if op in ("/", "mod") and not sign(b):
        raise Undefined
    if op in SWITCHES:
        return _switched(op, a, b)
    if (op in ("log", "log10") and sign(a) <= 0) or (op == "tan" and not sign(Expr("cos", a))):
        raise Undefined
    if op == "sqrt" or (op == "^" and not (is_integer(b) and b.value >= 0)):
        return _settled_power(op, a, b)
    return fold_numbers(op, *args)


def _switched(op: str, a: Expr, b: Expr) -> Expr:
    if op == "abs":
        return -a if sign(a) < 0 else a
    if op in ("min", "max"):
        return a if (compare(a, b) <= 0) == (op == "min") else b
    return floor(a) if op == "floor" else a - b * floor(a / b)


def _settled_power(op: str, base: Expr, exponent: Expr) -> Expr:
    if sign(base) > 0:
        return Expr(op, base) if op == "sqrt" else fold_numbers(op, base, exponent)
    if not sign(base) and (op == "sqrt" or sign(exponent) >= 0):
        return number(op == "^" and not sign(exponent))
    if sign(base) and op == "^" and not compare(exponent, whole := floor(exponent)):
        return fold_numbers(op, base, whole)
    raise Undefined


def floor(constant: Expr) -> Expr:
    for bits in (128, 2048, _MOST_BITS):
        if constant.op == "number" or (value := _ball(constant, bits)).rad() < 0.25:
            nearest = number(round((constant if constant.op == "number" else rational(value)).value))
            return nearest if compare(constant, nearest) >= 0 else nearest - 1
    raise Undecided


def to_float(constant: Expr) -> float:
    """The nearest float. A value that cannot be told from zero is 0.0."""
    if constant.op == "number":
        return as_float(constant)
    for bits in (128, 1200, 8192, _MOST_BITS):
        value = _ball(constant, bits)
        if value.is_finite() and (value.rel_accuracy_bits() > 70 or abs(value) < 5e-324):
            return float(value) + 0.0 if not value.contains(0) else 0.0
        constant = settle(constant)
    return float(value) if value.is_finite() else math.copysign(math.inf, sign(constant))


def _suspect_factors(constant: Expr) -> list[Expr]:
    """The factors of the numerator that may be zero."""
    try:
        ring = Ring(constant)
        factors = [ring.tree(factor) for factor, _ in ring.quotient(constant)[0].factor()[1]]
    except TooLarge:
        factors = [constant]
    return [factor for factor in factors if _ball_sign(factor, 1024) in (None, 0)]


def _roots_in(constant: Expr) -> list[Root]:
    return [node.value for node in nodes_of(constant) if node.op == "root"]


def _is_algebraically_zero(constant: Expr) -> bool:
    suspects = _suspect_factors(constant)
    for relation in (relation for root in _roots_in(constant) for relation in root.relations):
        # The relation is zero, so if only one of its factors can be, that one is.
        if len(vanishing := _suspect_factors(canonical(relation))) == 1 and vanishing[0] in suspects:
            return True
    for factor in suspects:
        gap = _liouville_bits(factor)
        if gap is not None and gap < _MOST_PROOF_BITS:
            with ctx.workprec(2 * gap + 256):
                if abs(ball(factor)) < ball(number(2)) ** -gap:
                    return True
    return False


def _liouville_bits(constant: Expr) -> int | None:
    """A non-zero algebraic number of degree d and Weil height h is at least 2^-(d*h) in size."""
    degree, heights = 1, dict[Expr, float]()
    for node in nodes_of(constant):
        total = sum(heights[arg] for arg in node.args)
        if node.op == "number":
            heights[node] = max(part.bit_length() for part in node.value.as_integer_ratio())
        elif node.op == "root" and (polynomial := node.value.polynomial) is not None:
            # The height is the logarithm of the Mahler measure over the degree, and the 2-norm bounds that.
            order = polynomial.degree()
            degree, heights[node] = degree * order, (polynomial.height_bits() + math.log2(order + 1)) / order
        elif node.op == "^" and node.args[1].op == "number" and abs(node.args[1].value) < _MOST_PROOF_BITS:
            exponent = node.args[1].value
            degree, heights[node] = degree * exponent.denominator, heights[node.args[0]] * abs(exponent)
        elif node.op in ("+", "-", "*", "/", "neg"):
            heights[node] = total + (node.op in "+-")
        else:
            return None
        if degree > _MOST_PROOF_BITS or heights[node] > _MOST_PROOF_BITS:
            return None
    return math.ceil(degree * heights[constant]) + 1


@lru_cache(maxsize=4096)
def identify(root: Root) -> dict[Expr, Expr]:
    """Closed forms for a root and its fellow coordinates, if simple ones can be guessed and verified."""
    if root.polynomial is not None:
        if root.polynomial.degree() != 2:
            return {}
        c, b, a = (number(int(coefficient)) for coefficient in root.polynomial.coeffs())
        side = compare(root.leaf, -b / (2 * a)) * sign(a)
        return {root.leaf: (side * Expr("sqrt", b * b - 4 * a * c) - b) / (2 * a)}
    options = [list(islice(guesses(_ball(leaf, 256), root.equations), 2)) for leaf in root.solution]
    for guess in islice(product(*options), 8):
        point = dict(zip(root.unknowns, guess, strict=True))
        try:
            if not any(sign(at(equation, point)) for equation in root.equations):
                return dict(zip(root.solution, guess, strict=True))
        except (Undefined, Undecided):
            continue
    return {}


def _is_identically_zero(constant: Expr) -> bool:
    known = {leaf: form for root in _roots_in(constant) for leaf, form in identify(root).items()}
    if known:
        return sign(replace(constant, known, fold_numbers)) == 0
    return any(simplifies_to_zero(factor) for factor in _suspect_factors(constant))


def simplifies_to_zero(formula: Expr) -> bool:
    import sympy

    from popmap.algebra.bridge import to_sympy

    roots = {root.leaf: Expr("name", value=f"#{index}") for index, root in enumerate(_roots_in(formula))}
    # sympy fails in many ways on extreme input, and a failure only means that there is no proof.
    with suppress(ValueError, TypeError, OverflowError, NotImplementedError, RecursionError):
        expression = to_sympy(replace(formula, roots))
        quickly = expression == 0 or sympy.expand(sympy.expand_log(expression, factor=True)) == 0
        return quickly or sympy.simplify(expression) == 0
    return False
