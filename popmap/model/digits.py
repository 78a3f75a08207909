"""The formula's operations on decimals, to the precision of the context in force."""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache
from typing import Any


def _series(term: Decimal, ratio: Callable[[int], Decimal]) -> Decimal:
    total, order = term, 1
    while total + (term := term * ratio(order)) != total:
        total, order = total + term, order + 1
    return total


def _atan(x: Decimal) -> Decimal:
    if abs(x) > Decimal("0.1"):
        return 2 * _atan(x / (1 + (1 + x * x).sqrt()))
    return _series(x, lambda k: -x * x * (2 * k - 1) / (2 * k + 1))


@cache
def _pi(digits: int) -> Decimal:
    with decimal.localcontext(prec=digits + 5):
        return 4 * _atan(Decimal(1))


def _rounded_pi() -> Decimal:
    return +_pi(decimal.getcontext().prec)


def _sin(x: Decimal) -> Decimal:
    rest = x.remainder_near(_rounded_pi())
    value = _series(rest, lambda k: -rest * rest / (2 * k * (2 * k + 1)))
    return -value if ((x - rest) / _rounded_pi()).to_integral_value() % 2 else value


def _cos(x: Decimal) -> Decimal:
    return _sin(_rounded_pi() / 2 - x)


def _tanh(x: Decimal) -> Decimal:
    fall = (-2 * abs(x)).exp()
    return x - x**3 / 3 if abs(x) < Decimal("1e-10") else ((1 - fall) / (1 + fall)).copy_sign(x)


def _floor(x: Decimal) -> Decimal:
    return x.to_integral_value(decimal.ROUND_FLOOR)


# Those that fractions have too.
RATIONAL: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "abs": abs,
    "floor": math.floor,
    "mod": operator.mod,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **RATIONAL,
    "e": lambda: Decimal(1).exp(),
    "pi": _rounded_pi,
    "^": lambda a, b: a**b if b else Decimal(1),
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "sqrt": Decimal.sqrt,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda x: _sin(x) / _cos(x),
    "tanh": _tanh,
    "atan": _atan,
    "min": min,
    "max": max,
    "floor": _floor,
    "mod": lambda a, b: a - b * _floor(a / b),
}


def in_digits(op: str, args: Sequence[Decimal]) -> Decimal | bool | None:
    """None where there is no real value. A comparison gives a bool, and an overflow an infinity."""
    if (
        op not in _OPERATIONS
        or (op in ("log", "log10") and not args[0])
        or (op == "^" and not args[0] and args[1] < 0)
    ):
        return None
    try:
        return _OPERATIONS[op](*args)
    except ArithmeticError:
        return None
