"""A tree in Arb's ball arithmetic, at flint's current precision: each result encloses the true value.

A ball is not finite where the formula is undefined, or where the precision cannot tell.
"""

import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

from flint import arb, arb_series, ctx, fmpq

from popmap.algebra import Ball, Rational
from popmap.model.tree import COMPARISONS, OPPOSITE, Expr, is_integer, number, walk

NAN = arb.nan()
nodes_of = lru_cache(maxsize=4096)(walk)
_COMPARE = dict(zip(COMPARISONS, (operator.lt, operator.le, operator.gt, operator.ge), strict=True))


def as_fmpq(value: Fraction) -> Rational:
    return fmpq(value.numerator, value.denominator)


def rational(value: Rational | Ball) -> Expr:
    """The tree of an fmpq, or of a ball's midpoint."""
    if isinstance(value, arb):
        mantissa, exponent = value.mid().man_exp()
        return number(int(mantissa) * Fraction(2) ** int(exponent))
    return number(Fraction(int(value.p), int(value.q)))


def _truth(holds: bool, fails: bool) -> Ball:
    return arb(1) if holds else arb(0) if fails else NAN


def _whole_power(base: Ball, exponent: int) -> Ball:
    """By squaring: Arb's own power gives up on a ball that holds zero."""
    if exponent < 0:
        return 1 / _whole_power(base, -exponent)
    result = None
    for bit in bin(exponent)[2:]:
        result = base if result is None else result * result * base if bit == "1" else result * result
    return result if exponent else base * 0 + 1


_OPERATIONS: dict[str, Callable[..., Ball]] = {
    **{
        op: operator.methodcaller(op)
        for op in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "atan", "floor")
    },
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    **{
        op: lambda a, b, op=op: _truth(_COMPARE[op](a, b), _COMPARE[OPPOSITE[op]](a, b)) for op in COMPARISONS
    },
    "neg": operator.neg,
    "abs": abs,
    "min": arb.min,
    "max": arb.max,
    "log10": lambda a: a.log() / arb(10).log(),
    "mod": lambda a, b: a - b * (a / b).floor(),
    "lambertw": lambda a, branch: a.lambertw(int(branch.unique_fmpz())),
    "and": lambda a, b: _truth(a == 1 and b == 1, a == 0 or b == 0),
    "or": lambda a, b: _truth(a == 1 or b == 1, a == 0 and b == 0),
    "if": lambda condition, a, b: a if condition == 1 else b if condition == 0 else NAN,
    "e": arb.const_e,
    "pi": arb.pi,
    "true": lambda: arb(1),
    "false": lambda: arb(0),
}


def leaf_ball(node: Expr) -> Ball:
    if node.op == "number":
        return arb(as_fmpq(node.value))
    return node.value.ball() if node.op == "root" else _OPERATIONS[node.op]()


def _apply(node: Expr, args: list[Ball]) -> Ball:
    if node.op == "^" and is_integer(node.args[1]) and abs(node.args[1].value) < 2**64:
        return _whole_power(args[0], int(node.args[1].value))
    return _OPERATIONS[node.op](*args)


def balls(roots: tuple[Expr, ...], values: Mapping[str, Ball]) -> list[Ball]:
    known: dict[Expr, Ball] = {}
    for node in nodes_of(*roots):
        if node.args:
            args = [known[arg] for arg in node.args]
            # Arb would give atan(NaN) a finite ball, and so hide that the argument is undefined.
            usable = node.op in ("if", "and", "or") or (args[0].is_finite() and args[-1].is_finite())
            known[node] = _apply(node, args) if usable else NAN
        else:
            known[node] = values[node.value] if node.op == "name" else leaf_ball(node)
    return [known[root] for root in roots]


def ball(root: Expr, values: Mapping[str, Ball] | None = None) -> Ball:
    return balls((root,), values or {})[0]


def _series_step(node: Expr, args: list[Ball]) -> Ball:
    first = args[0]
    if node.op == "tanh":
        return 1 - 2 / ((2 * first).exp() + 1)
    if node.op == "/" and isinstance(args[1], arb_series) and args[1][0].contains(0):
        raise ValueError  # flint would cancel the pole
    if node.op == "^" and not is_integer(node.args[1]):
        return (first.log() * args[1]).exp()
    if node.op in ("abs", "min", "max", "floor", "mod", "if", "lambertw", "and", "or", *COMPARISONS):
        raise ValueError
    return _apply(node, args)


def taylor(root: Expr, variable: str, at: Ball, length: int) -> list[Ball]:
    """The first Taylor coefficients, f^(k)/k!, for every point of `at`. Only for a smooth formula."""
    known: dict[Expr, Ball] = {}
    cap, ctx.cap = ctx.cap, length
    try:
        for node in nodes_of(root):
            args = [known[arg] for arg in node.args]
            if not args:
                is_variable = node.op == "name" and node.value == variable
                known[node] = arb_series([at, 1], prec=length) if is_variable else leaf_ball(node)
            elif any(isinstance(arg, arb_series) for arg in args):
                known[node] = _series_step(node, args)
            else:
                known[node] = _apply(node, args)
    except (ValueError, ZeroDivisionError):
        return [NAN] * length
    finally:
        ctx.cap = cap
    terms = known[root].coeffs() if isinstance(known[root], arb_series) else [known[root]]
    if not all(term.is_finite() for term in terms):
        return [NAN] * length
    return [*terms, *[arb(0)] * (length - len(terms))]
