"""The orbit of the numbers as typed, with every value proved to round to the float that is given.

It runs in fractions while they stay short, and then in Arb's balls, whose radius bounds every error. When a
ball grows too wide the orbit is begun again with twice the digits.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from time import monotonic

from flint import arb, ctx

from popmap.algebra.balls import as_fmpq, ball
from popmap.engine.exact import Arithmetic, Number, to_float
from popmap.engine.system import System
from popmap.errors import ComputationError
from popmap.model.calculus import jacobian
from popmap.model.switches import selector
from popmap.model.tree import CONDITIONS, SWITCHES, Expr, name, number, walk
from popmap.workers.settings import PROCESS_WIDE

_FIRST_BITS, _MOST_BITS = 256, 2**20
_GOOD_BITS = 100
_BELOW_FLOATS = arb(2) ** -1100
_BEYOND_FLOATS = arb(2) ** 1025
_UNSURE = arb.nan()
_PLAIN = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class _Balls(Arithmetic):
    """A ball that is not finite means that this precision cannot tell; None, that there is no value."""

    def inexact(self, value: Number) -> Number:
        return arb(as_fmpq(value)) if type(value) is Fraction else value

    def apply(self, op: str, args: Sequence[Number]) -> Number:
        if _has_no_value(op, args):
            return None
        if op in _PLAIN:
            return _PLAIN[op](*args)
        whole = op == "^" and args[1].is_integer() and abs(args[1]) < 2**64
        formula = _formula(op, len(args), int(args[1].unique_fmpz()) if whole else None)
        result = ball(formula, dict(zip("ab", args, strict=False)))
        if op in CONDITIONS or (op == "floor" and result.is_integer() and abs(result) < _BEYOND_FLOATS):
            return Fraction(int(result.unique_fmpz())) if result.is_finite() else _UNSURE
        return result

    def operate(self, op: str, args: list[Number]) -> Number:
        if op in ("and", "or") and any(
            arg == Fraction(op == "or") for arg in args if isinstance(arg, Fraction)
        ):
            return Fraction(op == "or")
        for arg in args[:1] if op == "if" else args:
            if type(arg) is arb and not arg.is_finite():
                return _UNSURE
        return super().operate(op, args)


@lru_cache(maxsize=256)
def _formula(op: str, count: int, exponent: int | None) -> Expr:
    return Expr(op, *[name("a"), name("b") if exponent is None else number(exponent)][:count])


def _has_no_value(op: str, args: Sequence[Number]) -> bool:
    if op in ("/", "mod"):
        return bool(args[1].is_zero())
    if op in ("log", "log10", "sqrt"):
        return bool(args[0] < 0 or (op != "sqrt" and args[0].is_zero()))
    return op == "^" and bool(
        (args[0] < 0 and not args[1].contains_integer()) or (args[0].is_zero() and args[1] < 0)
    )


def _nearest(value: Number) -> float | None:
    """The nearest float, or None if the ball is too wide to tell."""
    if isinstance(value, Fraction):
        return to_float(value)
    if abs(value) < _BELOW_FLOATS:
        return 0.0
    if abs(value) > _BEYOND_FLOATS:
        return math.inf
    if not value.is_finite() or value.rel_accuracy_bits() < _GOOD_BITS:
        return None
    mantissa, exponent = value.mid().man_exp()
    spare = max(0, int(mantissa.bit_length()) - 2 * _GOOD_BITS)
    return to_float(int(mantissa >> spare) * Fraction(2) ** (int(exponent) + spare))


class TrueOrbit:
    """Yields the state after each step. If it ends early, `status` is `diverged` or `undefined`."""

    def __init__(
        self, system: System, start: Sequence[Expr], parameters: Mapping[str, Expr], seconds: float
    ) -> None:
        self._system, self._start, self._parameters, self._seconds = system, start, parameters, seconds
        self._slopes = jacobian(system.rules, system.states)
        self._switches = tuple(selector(node) for node in walk(*system.rules) if node.op in SWITCHES)
        self.status = "finished"
        self.underflow: int | None = None  # how many steps came before the first value too small for a float

    def __iter__(self) -> Iterator[list[float]]:
        bits, given, spent = _FIRST_BITS, 0, 0.0
        while bits <= _MOST_BITS:
            balls, done, before = _Balls(max(bits, 2000)), 0, monotonic()
            with PROCESS_WIDE, ctx.workprec(bits):
                state, values = balls.evaluate(self._start, {}), balls.values(self._parameters)
            while True:
                with PROCESS_WIDE, ctx.workprec(bits):
                    state, done = self._step(balls, state, values), done + 1
                    if any(value is None for value in state):
                        self.status = "undefined"
                        return
                    floats = [_nearest(value) for value in state] if done > given else []
                spent, before = spent + monotonic() - before, monotonic()
                if spent > self._seconds:
                    raise ComputationError(
                        f"--exact reached step {given:,} in the {self._seconds:g} seconds allowed, working "
                        f"to {round(bits * math.log10(2)):,} digits. Raise --time-limit, or take fewer steps."
                    )
                known = [value for value in floats if value is not None]
                if len(known) < len(floats):
                    break
                if not all(map(math.isfinite, known)):
                    self.status = "diverged"
                    return
                if known:
                    if self.underflow is None and any(
                        x == 0 and _not_zero(v) for x, v in zip(known, state, strict=True)
                    ):
                        self.underflow = given
                    yield known
                    given, before = done, monotonic()
            bits *= 2
        raise ComputationError(
            f"--exact cannot settle step {given + 1:,} even with {round(_MOST_BITS * math.log10(2)):,} "
            "digits. The orbit may be exactly on a jump or a pole of the rule there. Take fewer steps, or "
            "leave out --exact."
        )

    def _step(self, balls: _Balls, state: list[Number], values: Mapping[str, Number]) -> list[Number]:
        """One step, by the mean value theorem where that is tighter: f(X) is in f(m) + J(X) (X - m).

        Plain ball arithmetic would lose digits at every step even on an orbit that attracts.
        """
        system, plain = self._system, balls.step(self._system, state, values)
        wide = [isinstance(value, arb) for value in state]
        if not any(wide) or not all(
            value is not None and balls.inexact(value).is_finite() for value in plain
        ):
            return plain
        at = {**values, **dict(zip(system.states, state, strict=True))}
        if not all(isinstance(side, Fraction) for side in balls.evaluate(self._switches, at)):
            return plain
        middle = balls.step(
            system, [x.mid() if is_ball else x for x, is_ball in zip(state, wide, strict=True)], values
        )
        for row, formulas in enumerate(self._slopes):
            slopes = balls.evaluate(formulas, at)
            if isinstance(plain[row], arb) and all(value is not None for value in (middle[row], *slopes)):
                terms = zip(slopes, state, wide, strict=True)
                spread = sum(balls.inexact(slope) * arb(0, x.rad()) for slope, x, is_ball in terms if is_ball)
                tight = balls.inexact(middle[row]) + spread
                if tight.is_finite() and tight.rad() < plain[row].rad():
                    plain[row] = tight
        return plain


def _not_zero(value: Number) -> bool:
    return bool(value != 0) if isinstance(value, Fraction) else not value.contains(0)
