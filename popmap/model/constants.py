"""The values of constant formulas, to 60 digits and far beyond the range of floats."""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from popmap.errors import InputError, quoted
from popmap.model.tree import Expr, fold, fold_numbers, replace

MOST_EXPONENT = 10_000
_CONTEXT = decimal.Context(prec=60, Emax=10**9, Emin=-(10**9), traps=[decimal.InvalidOperation])
_PI = Decimal("3.14159265358979323846264338327950288419716939937510582097494")


def _through_float(function: Callable[[float], float]) -> Callable[[Decimal], Decimal]:
    return lambda x: Decimal(function(float(x)))


def _floor(x: Decimal) -> Decimal:
    return x.to_integral_value(decimal.ROUND_FLOOR)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "e": lambda: Decimal(1).exp(),
    "pi": lambda: _PI,
    "true": lambda: True,
    "false": lambda: False,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b if b else None,
    "^": lambda a, b: Decimal(1) if not b else a**b if a or b > 0 else None,
    "neg": lambda a: -a,
    "exp": Decimal.exp,
    "log": lambda a: a.ln() if a else None,
    "log10": lambda a: a.log10() if a else None,
    "sqrt": Decimal.sqrt,
    "abs": abs,
    "min": min,
    "max": max,
    "floor": _floor,
    "mod": lambda a, b: a - b * _floor(a / b) if b else None,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    ">": lambda a, b: a > b,
    ">=": lambda a, b: a >= b,
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    **{op: _through_float(getattr(math, op)) for op in ("sin", "cos", "tan", "tanh", "atan")},
}


def _visit(node: Expr, args: list[Any]) -> Any:
    if node.op == "if" and args[0] is not None:
        return args[1] if args[0] else args[2]
    if node.op == "number":
        value = Decimal(node.value.numerator) / node.value.denominator
    elif node.op not in _OPERATIONS or any(arg is None for arg in args):
        return None
    else:
        try:
            value = _OPERATIONS[node.op](*args)
        except (decimal.InvalidOperation, ValueError):
            return None
    if isinstance(value, Decimal):
        underflowed = not value and node.op in ("^", "exp") and (args[0] or node.op == "exp")
        if underflowed or (value and not _SMALLEST <= abs(value) <= _LARGEST):
            raise beyond_limit(repr(node))
    return value


_SMALLEST, _LARGEST = Decimal(f"1e-{MOST_EXPONENT}"), Decimal(f"1e{MOST_EXPONENT}")


def beyond_limit(text: str) -> InputError:
    return InputError(
        f"The number {quoted(text)} is beyond the limit of 1e±{MOST_EXPONENT}. Rescale the model's units."
    )


def approximate(root: Expr) -> Any:
    """A Decimal, or a bool for a condition; None if it holds a name or is undefined.

    Refuses a formula any constant part of which is beyond the limit.
    """
    with decimal.localcontext(_CONTEXT):
        return fold(root, _visit)


def as_fraction(constant: Expr) -> Fraction:
    """Exact for a rational constant; otherwise good to more digits than a float has."""
    folded = replace(constant, {}, fold_numbers)
    return folded.value if folded.op == "number" else Fraction(approximate(folded))


def nearest_float(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


def as_float(constant: Expr) -> float:
    """Round a constant once."""
    exact = constant.value if constant.op == "number" else as_fraction(constant)
    return nearest_float(exact.numerator, exact.denominator)
