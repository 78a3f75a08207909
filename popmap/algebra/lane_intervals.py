"""Interval arithmetic in floats, on many boxes at once, with contraction by the HC4 method.

Each end is moved outward by at least 64 units in the last place, which far exceeds the error of NumPy's
functions. An end is 0, infinite, or from `SMALLEST` to its reciprocal in size, so that no product underflows.
Call it with NumPy's warnings off.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from flint import ctx

from popmap.algebra.balls import ball, nodes_of
from popmap.algebra.rational_form import HALF, Undefined, canonical
from popmap.engine.lanes import Array, Mask
from popmap.model.tree import COMPARISONS, FALSE, ONE, Expr, fold, is_integer, names, number

SMALLEST, SLACK = 1e-150, 2.0**-46


class Span(NamedTuple):
    """An interval on each lane."""

    low: Array
    high: Array

    @property
    def holds_zero(self) -> Mask:
        return (self.low <= 0) & (self.high >= 0)


def span(low: float, high: float) -> Span:
    return Span(np.array(low, float), np.array(high, float))


ZEROS, EVERYTHING, NOT_NEGATIVE = span(0, 0), span(-np.inf, np.inf), span(0, np.inf)


def _up(end: Array) -> Array:
    end = np.maximum(end, -1 / SMALLEST)
    size = abs(end)
    end = np.where(size < SMALLEST, (end > 0) * SMALLEST, end + SLACK * size)
    return np.where(end < 1 / SMALLEST, end, np.inf)  # NaN too


def outward(low: Array, high: Array) -> Span:
    return Span(0.0 - _up(-low), _up(high))


def _meet(a: Span, b: Span) -> Span:
    return Span(np.maximum(a.low, b.low), np.minimum(a.high, b.high))


def _unless(unknown: Mask, a: Span) -> Span:
    return Span(np.where(unknown, -np.inf, a.low), np.where(unknown, np.inf, a.high))


def _negate(a: Span) -> Span:
    return Span(-a.high, -a.low)


def _add(a: Span, b: Span) -> Span:
    return outward(a.low + b.low, a.high + b.high)


def _subtract(a: Span, b: Span) -> Span:
    return outward(a.low - b.high, a.high - b.low)


def _multiply(a: Span, b: Span) -> Span:
    # An infinite end stands for "very large", so zero times it, which is NaN, is passed over.
    products = [x * y for x in a for y in b]
    return outward(reduce(np.fmin, products), reduce(np.fmax, products))


def _divide(a: Span, b: Span) -> Span:
    inverse = Span(np.where(b.high == 0, -np.inf, 1 / b.high), np.where(b.low == 0, np.inf, 1 / b.low))
    return _multiply(a, _unless((b.low < 0) & (b.high > 0), outward(*inverse)))


def _other_factor(product: Span, factor: Span) -> Span:
    return _unless(product.holds_zero & factor.holds_zero, _divide(product, factor))


def _exp(a: Span) -> Span:
    return outward(np.exp(a.low), np.maximum(np.exp(a.high), SMALLEST))


def _log(a: Span) -> Span:
    return outward(*(np.log(np.maximum(end, 0)) for end in a))


def _size(a: Span) -> Span:
    return Span(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _wave(function: np.ufunc, a: Span) -> Span:
    """sin or cos, whose slope is at most 1."""
    middle, reach = function((a.low + a.high) / 2), (a.high - a.low) / 2 + SLACK * (abs(a.low) + abs(a.high))
    return outward(
        np.fmax(middle - reach - SLACK * abs(middle), -1), np.fmin(middle + reach + SLACK * abs(middle), 1)
    )


def _bernoulli(a: Span) -> Span:
    """u/(exp(u) - 1), which falls as u grows, and has the limit 1 at 0."""
    high, low = (np.where(u == 0, 1, np.fmax(u / np.expm1(u), 0)) for u in a)
    return outward(low, np.maximum(high, SMALLEST))


_OPERATIONS: dict[str, Callable[..., Span]] = {
    "+": _add,
    "-": _subtract,
    "*": _multiply,
    "/": _divide,
    "neg": _negate,
    "exp": _exp,
    "log": _log,
    "bernoulli": _bernoulli,
    "square": lambda a: outward(*np.square(_size(a))),
    "radical": lambda a, b: _exp(_multiply(_log(a), b)),
    # A negative base has real powers at whole exponents.
    "^": lambda a, b: _unless(a.low < 0, _exp(_multiply(_log(a), b))),
    "sin": lambda a: _wave(np.sin, a),
    "cos": lambda a: _wave(np.cos, a),
    "tanh": lambda a: outward(*np.tanh(a)),
    "atan": lambda a: outward(*np.arctan(a)),
}


def _root_of_square(z: Span, a: Span) -> Span:
    low, high = outward(*np.sqrt(np.maximum(z, 0)))
    return Span(np.where(a.low > -low, low, -high), np.where(a.high < low, -low, high))


# What a node's value z, and its other argument, leave for each argument.
_INVERSES: dict[str, Sequence[Callable[[Span, Span, Span], Span]]] = {
    "+": (lambda z, a, b: _subtract(z, b), lambda z, a, b: _subtract(z, a)),
    "-": (lambda z, a, b: _add(z, b), lambda z, a, b: _subtract(a, z)),
    "*": (lambda z, a, b: _other_factor(z, b), lambda z, a, b: _other_factor(z, a)),
    "/": (lambda z, a, b: _multiply(z, b), lambda z, a, b: _other_factor(a, z)),
    "neg": (lambda z, a, b: _negate(z),),
    "exp": (lambda z, a, b: _log(z),),
    "log": (lambda z, a, b: _exp(z),),
    "square": (lambda z, a, b: _root_of_square(z, a),),
    "radical": (lambda z, a, b: _exp(_divide(_log(z), b)),),
}


def _whole_power(base: Expr, exponent: int) -> Expr:
    if exponent < 2:
        return base if exponent == 1 else 1 / _whole_power(base, -exponent)
    square = Expr("square", _whole_power(base, exponent // 2))
    return square * base if exponent % 2 else square


def _without_false_pole(node: Expr) -> Expr | None:
    """u/(1 - exp(-u)), as in the rates of a neuron's gates, with the zero above and below cancelled."""
    top, bottom = node.args
    power = next((arg for arg in bottom.args if arg.op == "exp"), None)
    if bottom.op != "-" or power is None or ONE not in bottom.args or not names(power):
        return None
    with suppress(Undefined):
        rest = canonical(top / power.args[0]) * (1 if bottom.args[0] is power else -1)
        if len(nodes_of(rest)) < len(nodes_of(top)):
            return rest * Expr("bernoulli", *power.args)
    return None


@lru_cache(maxsize=4096)
def _lowered(formula: Expr) -> Expr:
    """In the operations above, with each constant part as one leaf."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "name":
            return node
        if all(arg.op == "constant" for arg in args):
            return Expr("constant", value=node)
        a, exponent = args[0], node.args[-1]
        if node.op == "^" and is_integer(exponent) and 0 < abs(exponent.value) < 2**20:
            return _whole_power(a, int(exponent.value))
        if node.op == "^" and exponent.op == "number" and not is_integer(exponent):
            return Expr("radical", *args)
        if node.op == "/" and (smooth := _without_false_pole(node)):
            return _lowered(smooth)
        if node.op == "sqrt":
            return Expr("radical", a, HALF)
        if node.op == "tan":
            return Expr("sin", a) / Expr("cos", a)
        if node.op == "log10":
            return Expr("log", a) / Expr("log", number(10))
        return Expr(node.op, *args) if node.op in _OPERATIONS else Expr("unknown", value=node)

    return fold(formula, visit)


@lru_cache(maxsize=4096)
def constant_span(constant: Expr) -> Span:
    with ctx.workprec(128):
        value = ball(constant)
        if not value.is_finite():
            return EVERYTHING
        low, high = (
            np.array(float(end) or float(end.sgn()) * SMALLEST) for end in (value.lower(), value.upper())
        )
    return outward(low, high)


class Boxes:
    """Formulas' values on a box for each lane. The unknowns in `nonzero` never reach an end that is 0."""

    def __init__(self, sides: Mapping[str, Span], nonzero: Collection[str] = ()) -> None:
        self.known = {Expr("name", value=key): side for key, side in sides.items()}
        self._nonzero = {Expr("name", value=key) for key in nonzero}

    def __getitem__(self, formula: Expr) -> Span:
        """Holds the formula's values wherever it is defined."""
        root, known = _lowered(formula), self.known
        for node in nodes_of(root):
            if node in known:
                continue
            if node.op in ("constant", "number"):
                known[node] = constant_span(node.value if node.op == "constant" else node)
            elif node.op in _OPERATIONS:
                known[node] = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
            else:
                known[node] = EVERYTHING
        return known[root]

    def regular(self, *formulas: Expr) -> Mask:
        """Where the formulas are defined and continuous throughout the box."""
        for formula in formulas:
            self[formula]
        nodes = nodes_of(*map(_lowered, formulas))
        return reduce(np.logical_and, (self._is_regular(node) for node in nodes), np.array(True))

    def _is_regular(self, node: Expr) -> Mask | bool:
        if node.op not in ("/", "log", "radical", "^"):
            return node.op in _OPERATIONS or (not node.args and self.known[node] is not EVERYTHING)
        operand = node.args[node.op == "/"]
        value, is_open = self.known[operand], operand in self._nonzero
        if node.op == "/":
            return is_open or ~value.holds_zero
        may_touch = is_open or (node.op != "log" and self.known[node.args[1]].low > 0)
        return (value.low > 0) | ((value.low == 0) & may_touch)

    def may_hold(self, condition: Expr) -> Mask:
        if condition.op in ("and", "or"):
            first, second = map(self.may_hold, condition.args)
            return first & second if condition.op == "and" else first | second
        if condition.op not in COMPARISONS:
            return np.array(condition is not FALSE)
        below, above = condition.args if condition.op[0] == "<" else condition.args[::-1]
        if len(condition.op) == 1:
            return self[below].low < self[above].high
        return self[below].low <= self[above].high

    def contract(self, ranges: Mapping[Expr, Span]) -> Mask:
        """Shrink `known` to where each formula is defined and in its range. False where nothing is left."""
        known, possible = self.known, np.array(True)
        for formula, allowed in ranges.items():
            known[_lowered(formula)] = _meet(self[formula], allowed)
        for node in reversed(nodes_of(*map(_lowered, ranges))):
            value = known[node]
            possible = possible & (value.low <= value.high)
            for arg, inverse in zip(node.args, _INVERSES.get(node.op, ()), strict=False):
                if arg.op not in ("constant", "number"):
                    known[arg] = _meet(known[arg], inverse(value, known[node.args[0]], known[node.args[-1]]))
        return possible
