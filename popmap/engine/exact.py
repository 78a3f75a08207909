"""Runs a system on the numbers as typed: in fractions while they stay short, then to many digits.

Fractions settle what no number of digits can, such as whether 3*(1/3) <= 1. Nothing slow is imported.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from popmap.engine.system import System
from popmap.model.constants import nearest_float
from popmap.model.digits import RATIONAL, in_digits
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
        with decimal.localcontext(DIGITS):
            result = in_digits(op, args)
        if isinstance(result, bool) or (
            op == "floor" and result is not None and result.adjusted() < DIGITS.prec
        ):
            return Fraction(result)
        return result  # DIGITS traps an overflow, which then has no value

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

    def values(self, parameters: Mapping[str, Expr]) -> dict[str, Number]:
        return dict(zip(parameters, self.evaluate(list(parameters.values()), {}), strict=True))

    def orbit(
        self, system: System, start: Sequence[Expr], parameters: Mapping[str, Expr]
    ) -> Iterator[list[Number]]:
        """The state after each step. It ends with the first state that is undefined."""
        values, state = self.values(parameters), self.evaluate(start, {})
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
        if op in RATIONAL:
            return Fraction(RATIONAL[op](*args))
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
