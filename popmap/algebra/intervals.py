"""Interval arithmetic with Arb's outward rounding. Unlike a ball, two ends can span 1e-300 to 1e300."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from flint import arb, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import leaf_ball, nodes_of
from popmap.model.switches import STEPS, Piece, branch, pieces, selector
from popmap.model.tree import COMPARISONS, OPPOSITE, Expr

INF, _ZERO, _ONE = arb.pos_inf(), arb(0), arb(1)
_WIDE, _WIDEST = arb(2) ** 60, arb(2) ** 1200
_MOST_STEPS = 200  # of a floor or a mod in one box


class Interval(NamedTuple):
    """Holds a formula's values wherever in a box it is defined. A condition is 0 for false and 1 for true."""

    low: Ball
    high: Ball
    regular: bool = True  # defined and continuous throughout the box

    @property
    def sign(self) -> int:
        """0 if zero cannot be ruled out."""
        return 1 if self.low > _ZERO else -1 if self.high < _ZERO else 0

    @property
    def ball(self) -> Ball:
        return self.low.union(self.high)


Box = Mapping[str, Interval]
EVERYTHING = Interval(-INF, INF)
_UNKNOWN = Interval(-INF, INF, False)


def _outward(low: Ball, high: Ball, regular: bool = True) -> Interval:
    return Interval(-INF if low.is_nan() else low.lower(), INF if high.is_nan() else high.upper(), regular)


def around(value: Ball) -> Interval:
    return _outward(value, value) if value.is_finite() else _UNKNOWN


def _negate(a: Interval) -> Interval:
    return _outward(-a.high, -a.low)


def _add(a: Interval, b: Interval) -> Interval:
    return _outward(a.low + b.low, a.high + b.high)


def _subtract(a: Interval, b: Interval) -> Interval:
    return _outward(a.low - b.high, a.high - b.low)


def _multiply(a: Interval, b: Interval) -> Interval:
    if a.low > _ZERO and b.low > _ZERO:
        return _outward(a.low * b.low, a.high * b.high)
    # An infinite end stands for "very large", so zero times it is zero.
    products = [_ZERO if x.is_zero() or y.is_zero() else x * y for x in a[:2] for y in b[:2]]
    return Interval(min(p.lower() for p in products), max(p.upper() for p in products))


def _reciprocal(a: Interval) -> Interval | None:
    if a.sign:
        return _outward(1 / a.high, 1 / a.low)
    if a.low.is_zero():
        return None if a.high.is_zero() else _outward(1 / a.high, INF, False)
    return _outward(-INF, 1 / a.low, False) if a.high.is_zero() else _UNKNOWN


def _divide(a: Interval, b: Interval) -> Interval | None:
    inverse = _reciprocal(b)
    return inverse and _multiply(a, inverse)._replace(regular=inverse.regular)


def _exp_end(x: Ball, upper: bool) -> Ball:
    if -_WIDE < x < _WIDE:
        return x.exp().upper() if upper else x.exp().lower()
    if not -_WIDEST <= x <= _WIDEST:
        if x > 0:
            return INF if upper else _exp_end(_WIDEST, False)
        return _exp_end(-_WIDEST, True) if upper else _ZERO
    with ctx.workprec(max(ctx.prec, 1300)):  # Arb gives up on exp(x) once x has twice as many bits as this
        value = x.exp()
    return value.upper() if upper else value.lower()


def _exp(a: Interval) -> Interval:
    return Interval(_exp_end(a.low, False), _exp_end(a.high, True))


def _log(a: Interval) -> Interval | None:
    if a.high <= 0:
        return None
    return _outward(a.low.log() if a.low > 0 else -INF, a.high.log(), a.low > 0)


def _sqrt(a: Interval) -> Interval | None:
    return None if a.high < 0 else _outward(max(a.low, _ZERO).sqrt(), a.high.sqrt(), a.low >= 0)


def _abs(a: Interval) -> Interval:
    if a.low >= 0:
        return a
    return _negate(a) if a.high <= 0 else _outward(_ZERO, max(abs(a.low).upper(), a.high))


def _whole_power(a: Interval, exponent: int) -> Interval | None:
    if exponent < 0:
        positive = _whole_power(a, -exponent)
        return positive and _reciprocal(positive)
    base = a if exponent % 2 else _abs(a)
    ends = [end**exponent if end.is_finite() else end for end in base[:2]]
    return _outward(*ends) if exponent else Interval(_ONE, _ONE)


def _power(a: Interval, b: Interval) -> Interval | None:
    if b.low == b.high and b.low.is_integer() and abs(b.low) < _WIDE:
        return _whole_power(a, int(b.low.unique_fmpz()))
    if a.low < 0 and not b.low.ceil() > b.high:
        return _UNKNOWN  # a negative base has real powers at whole exponents
    logarithm = _log(a)
    if logarithm is None:
        return None if a.high < 0 or b.high < 0 else Interval(_ZERO, _ZERO if b.low > 0 else _ONE, False)
    return _exp(_multiply(logarithm, b))._replace(regular=a.low > 0 or (a.low >= 0 and b.low > 0))


def _wave(a: Interval, function: str, crest: float) -> Interval:
    """sin or cos: the values at the ends, and ±1 where a crest or a trough lies between them."""
    if not a.high - a.low < 7:
        return Interval(-_ONE, _ONE)
    ends = [getattr(end, function)() for end in a[:2]]
    turns = a.ball / (2 * arb.pi()) - crest
    low = -_ONE if (turns - 0.5).contains_integer() else min(end.lower() for end in ends)
    return Interval(low, _ONE if turns.contains_integer() else max(end.upper() for end in ends))


def _tan(a: Interval) -> Interval:
    return _outward(a.low.tan(), a.high.tan()) if _wave(a, "cos", 0).sign else _UNKNOWN


def _floor(a: Interval) -> Interval:
    ends = _outward(*(end.floor() if end.is_finite() else end for end in a[:2]))
    return ends._replace(regular=ends.low == ends.high)


def _mod(a: Interval, b: Interval) -> Interval | None:
    quotient = _divide(a, b)
    if quotient and quotient.regular and (whole := _floor(quotient)).regular:
        return _subtract(a, _multiply(b, whole))
    return quotient and Interval(min(b.low, _ZERO), max(b.high, _ZERO), False)


_OPERATIONS: dict[str, Callable[..., Interval | None]] = {
    "+": _add,
    "-": _subtract,
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "neg": _negate,
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "abs": _abs,
    "tan": _tan,
    "floor": _floor,
    "mod": _mod,
    "log10": lambda a: (
        (value := _log(a)) and _multiply(value, around(1 / arb(10).log()))._replace(regular=value.regular)
    ),
    "sin": lambda a: _wave(a, "sin", 0.25),
    "cos": lambda a: _wave(a, "cos", 0),
    "tanh": lambda a: _outward(a.low.tanh(), a.high.tanh()),
    "atan": lambda a: _outward(a.low.atan(), a.high.atan()),
    "min": lambda a, b: Interval(min(a.low, b.low), min(a.high, b.high)),
    "max": lambda a, b: Interval(max(a.low, b.low), max(a.high, b.high)),
}


def _certainly(op: str, a: Interval, b: Interval) -> bool:
    below, above = (a, b) if op[0] == "<" else (b, a)
    return below.high < above.low if len(op) == 1 else below.high <= above.low


def _logic(op: str, args: list[Interval | None]) -> Interval | None:
    """A comparison of undefined values counts as false, and is not regular."""
    a, b = args[0], args[-1]
    if op in COMPARISONS:
        if a is None or b is None:
            return Interval(_ZERO, _ZERO, False)
        regular = a.regular and b.regular
        always, never = regular and _certainly(op, a, b), _certainly(OPPOSITE[op], a, b)
        return Interval(arb(int(always)), arb(int(not never)), regular)
    assert a is not None
    if op == "if":
        taken = [span for span, possible in ((args[1], a.high == 1), (b, a.low == 0)) if span and possible]
        regular = a.regular and a.low == a.high and all(span.regular for span in taken)
        if not taken:
            return None
        return Interval(min(span.low for span in taken), max(span.high for span in taken), regular)
    assert b is not None
    pick, decisive = (min, _ZERO) if op == "and" else (max, _ONE)
    settled = any(side.regular and side.low == side.high == decisive for side in (a, b))
    return Interval(pick(a.low, b.low), pick(a.high, b.high), settled or (a.regular and b.regular))


def enclose(roots: tuple[Expr, ...], box: Box) -> list[Interval | None]:
    """An interval for each formula, or None if it is defined nowhere in the box."""
    known: dict[Expr, Interval | None] = {}
    value: Interval | None
    for node in nodes_of(*roots):
        args = [known[arg] for arg in node.args]
        if not args:
            value = box.get(node.value, EVERYTHING) if node.op == "name" else around(leaf_ball(node))
        elif node.op not in _OPERATIONS:
            value = _logic(node.op, args)
        elif args[0] is None or args[-1] is None:
            value = None
        else:
            value = _OPERATIONS[node.op](*args)
            if value and not (args[0].regular and args[-1].regular):
                value = value._replace(regular=False)
        known[node] = value
    return [known[root] for root in roots]


def may_hold(condition: Expr, box: Box) -> bool:
    truth = enclose((condition,), box)[0]
    return truth is not None and truth.high == 1


def may_vanish(roots: tuple[Expr, ...], box: Box) -> bool:
    return all(value is not None and not value.sign for value in enclose(roots, box))


class TooManyPieces(ArithmeticError):
    pass


def pieces_in(formulas: tuple[Expr, ...], box: Box) -> Iterator[Piece]:
    """Those that may apply somewhere in the box. Their conditions do not overlap."""

    def choose(switch: Expr) -> list[int]:
        choices = _steps_in(selector(switch).args[0], box) if switch.op in STEPS else range(2)
        return [choice for choice in choices if may_hold(branch(switch, choice)[1], box)]

    return pieces(formulas, choose)


def _steps_in(argument: Expr, box: Box) -> range:
    if (span := enclose((argument,), box)[0]) is None:
        return range(0)
    if not span.high - span.low < _MOST_STEPS or not abs(span.low) < 2**50:
        raise TooManyPieces
    return range(int(span.low.floor().unique_fmpz()), int(span.high.floor().unique_fmpz()) + 1)
