"""The values of constant formulas, to 60 digits and far beyond the range of floats."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from popmap.errors import InputError, quoted
from popmap.model.digits import in_digits
from popmap.model.tree import Expr, fold_numbers, names, replace, walk

MOST_EXPONENT = 10_000
_SMALLEST, _LARGEST = Decimal(f"1e-{MOST_EXPONENT}"), Decimal(f"1e{MOST_EXPONENT}")
_DIGITS, _MOST_DIGITS = 60, 1000
_CONTEXT = decimal.Context(
    Emax=10**9, Emin=-(10**9), traps=[decimal.InvalidOperation, decimal.DivisionByZero]
)


def _value(node: Expr, args: list[Any]) -> Any:
    if node.op == "if" and args[0] is not None:
        return args[1] if args[0] else args[2]
    if any(arg is None for arg in args):
        return None
    if node.op in ("true", "false", "and", "or"):
        return all(args) if node.op in ("true", "and") else any(args)
    value = in_digits(node.op, args)
    if node.op == "number":
        value = Decimal(node.value.numerator) / node.value.denominator
    if isinstance(value, Decimal):
        underflowed = not value and node.op in ("^", "exp") and (args[0] or node.op == "exp")
        if underflowed or (value and not _SMALLEST <= abs(value) <= _LARGEST):
            raise beyond_limit(repr(node))
    return value


def _values(root: Expr, digits: int) -> dict[Expr, Any]:
    values: dict[Expr, Any] = {}
    with decimal.localcontext(_CONTEXT, prec=digits):
        for node in walk(root):
            values[node] = _value(node, [values[arg] for arg in node.args])
    return values


def beyond_limit(text: str) -> InputError:
    return InputError(
        f"The number {quoted(text)} is beyond the limit of 1e±{MOST_EXPONENT}. Rescale the model's units."
    )


def approximate(root: Expr) -> Any:
    """A Decimal, or a bool for a condition; None if it holds a name or is undefined.

    Refuses a formula any constant part of which is beyond the limit.
    """
    values = _values(root, _DIGITS)
    # A very large or very small part costs as many digits, as in sin(10^70) or mod(10^70 + 1, 2).
    lost = max((abs(x.adjusted()) for x in values.values() if isinstance(x, Decimal) and x), default=0)
    if lost > 10 and root.args and not names(root):
        values = _values(root, min(_DIGITS + lost, _MOST_DIGITS))
    return values[root]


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
