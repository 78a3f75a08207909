"""Runs a system on the numbers as typed: in fractions while they stay short, then to many digits.

Fractions settle what no number of digits can, such as whether 3*(1/3) <= 1. Nothing slow is imported.
"""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from popmap.engine.system import System
from popmap.model.constants import nearest_float
from popmap.model.tree import Expr, walk

# A Fraction, an inexact number of the arithmetic in use, or None where there is no real value.
# A condition is 1 or 0.
Number = Any
DIGITS = decimal.Context(
    prec=50,
    Emax=10**15,
    Emin=-(10**15),
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)
_nodes = lru_cache(maxsize=64)(walk)

_RATIONAL: dict[str, Callable[..., Any]] = {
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
_KNOWN_VALUES = {
    **{(op, 0): Fraction(0) for op in ("sin", "tan", "tanh", "atan")},
    ("exp", 0): Fraction(1),
    ("cos", 0): Fraction(1),
    ("log", 1): Fraction(0),
    ("log10", 1): Fraction(0),
}


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


class Arithmetic:
    """Fractions of up to `most_bits` bits, and beyond that decimals of 50 digits."""

    def __init__(self, most_bits: int = 600) -> None:
        self.most_bits = most_bits

    def inexact(self, value: Number) -> Number:
        return DIGITS.divide(value.numerator, value.denominator) if type(value) is Fraction else value

    def apply(self, op: str, args: Sequence[Number]) -> Number:
        """An operation on inexact numbers."""
        try:
            with decimal.localcontext(DIGITS):
                result = _DECIMAL[op](*args)
        except ArithmeticError:
            return None
        return Fraction(result) if isinstance(result, int) else result if result.is_finite() else None

    def evaluate(self, formulas: Sequence[Expr], values: Mapping[str, Number]) -> list[Number]:
        known: dict[Expr, Number] = {}
        for node in _nodes(*formulas):
            if node.op == "name":
                known[node] = values[node.value]
            elif node.op in ("number", "true", "false"):
                known[node] = node.value if node.op == "number" else Fraction(node.op == "true")
            else:
                known[node] = self.operate(node.op, [known[arg] for arg in node.args])
        return [known[formula] for formula in formulas]

    def orbit(
        self, system: System, start: Sequence[Expr], parameters: Mapping[str, Expr]
    ) -> Iterator[list[Number]]:
        """The state after each step. It ends with the first state that is undefined."""
        values = dict(zip(parameters, self.evaluate(list(parameters.values()), {}), strict=True))
        state = self.evaluate(start, {})
        while all(value is not None for value in state):
            state = self.step(system, state, values)
            yield state

    def step(self, system: System, state: Sequence[Number], values: Mapping[str, Number]) -> list[Number]:
        return self.evaluate(system.rules, {**values, **dict(zip(system.states, state, strict=True))})

    def operate(self, op: str, args: list[Number]) -> Number:
        if op == "if":
            return None if args[0] is None else args[1] if args[0] else args[2]
        if op in ("and", "or"):
            decisive = Fraction(op == "or")
            return decisive if decisive in args else None if None in args else args[0]
        if any(arg is None for arg in args):
            return None
        exact = [arg for arg in args if type(arg) is Fraction]  # isinstance is slow for an abstract base
        if op in ("min", "max"):  # the one that is chosen stays exact
            first = self.operate("<=" if op == "min" else ">=", args)
            return self.apply(op, [*map(self.inexact, args)]) if first is None else args[0 if first else 1]
        if op == "*" and 0 in exact:
            return Fraction(0)
        if args and len(exact) == len(args):
            try:
                result = self._exactly(op, args[0], args)
            except ZeroDivisionError:
                return None
            if result is not None:
                return result if _bits(result) <= self.most_bits else self.inexact(result)
        return self.apply(op, [*map(self.inexact, args)])

    def _exactly(self, op: str, first: Fraction, args: list[Fraction]) -> Fraction | None:
        if op in _RATIONAL:
            return Fraction(_RATIONAL[op](*args))
        if op == "sqrt" or (op == "^" and args[1] == Fraction(1, 2)):
            root = Fraction(math.isqrt(abs(first.numerator)), math.isqrt(first.denominator))
            return root if root * root == first else None
        if op != "^":
            return _KNOWN_VALUES.get((op, first.numerator)) if first.denominator == 1 else None
        if first in (0, 1):
            return first ** ((args[1] > 0) - (args[1] < 0))
        short = args[1].denominator == 1 and (_bits(first) - 2) * abs(args[1]) <= self.most_bits
        return first ** int(args[1]) if short else None


def to_float(value: Fraction | Decimal) -> float:
    return nearest_float(value.numerator, value.denominator) if isinstance(value, Fraction) else float(value)


def _series(term: Decimal, ratio: Callable[[int], Decimal]) -> Decimal:
    total, place = term, 1
    while total + (term := term * ratio(place)) != total:
        total, place = total + term, place + 1
    return total


def _atan(x: Decimal) -> Decimal:
    if abs(x) > Decimal("0.1"):
        return 2 * _atan(x / (1 + (1 + x * x).sqrt()))
    return _series(x, lambda k: -x * x * (2 * k - 1) / (2 * k + 1))


@cache
def _pi() -> Decimal:
    return 4 * _atan(Decimal(1))


def _sin(x: Decimal) -> Decimal:
    x = x.remainder_near(2 * _pi())
    return _series(x, lambda k: -x * x / (2 * k * (2 * k + 1)))


def _cos(x: Decimal) -> Decimal:
    return _sin(_pi() / 2 - x)


def _tanh(x: Decimal) -> Decimal:
    fall = (-2 * abs(x)).exp()
    return x - x**3 / 3 if abs(x) < Decimal("1e-10") else ((1 - fall) / (1 + fall)).copy_sign(x)


def _floor(x: Decimal) -> Decimal:
    return x.to_integral_value(decimal.ROUND_FLOOR)


_DECIMAL: dict[str, Callable[..., Any]] = {
    **_RATIONAL,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "sqrt": Decimal.sqrt,
    "sin": _sin,
    "cos": _cos,
    "tanh": _tanh,
    "atan": _atan,
    "pi": _pi,
    "e": lambda: Decimal(1).exp(),
    "^": lambda a, b: a**b if b else 1,
    "tan": lambda x: _sin(x) / _cos(x),
    "floor": lambda x: int(_floor(x)) if x.adjusted() < DIGITS.prec else x,
    "mod": lambda a, b: a - b * _floor(a / b),
}
