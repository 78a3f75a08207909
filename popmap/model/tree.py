"""The tree of a formula, exactly as it was written, and its text.

Equal subtrees are one object, so comparing is `is` and a rule composed with itself stays small. A sum of
5,000 terms is a tree 5,000 deep, so nothing here recurses: use `walk` and `fold`.
"""

from __future__ import annotations

import decimal
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from threading import RLock
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

COMPARISONS = ("<", "<=", ">", ">=")
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
CONDITIONS = (*COMPARISONS, "and", "or", "true", "false")
SWITCHES = ("abs", "min", "max", "floor", "mod", "if")
# Exact arithmetic stops folding here: 1.0001^(10^9) is an ordinary number with a gigabyte of digits.
_MOST_EXACT_BITS = 200_000
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_new_nodes = RLock()
OR, AND, COMPARISON, SUM, NEGATION, PRODUCT, POWER, ATOM = range(8)
PRECEDENCE = {"or": OR, "and": AND, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
PRECEDENCE |= dict.fromkeys(COMPARISONS, COMPARISON)
Printed = tuple[str, int]


class Expr:
    """A node: `op` applied to `args`.

    The leaves are `number` (`value` is a Fraction), `name` (a str), `e`, `pi`, `true` and `false`. Calling
    the class keeps a formula as written; the Python operators tidy as they build (0 + x is x).
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, *args: Expr, value: Any = None) -> Expr:
        key = (op, value, *args)
        node = _nodes.get(key)
        if node is None:
            node = super().__new__(cls)
            node.op, node.args, node.value = op, args, value
            with _new_nodes:  # another thread may have made it meanwhile
                node = _nodes.setdefault(key, node)
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        indexes = {node: index for index, node in enumerate(walk(self))}
        return _unflatten, ([(node.op, node.value, [indexes[arg] for arg in node.args]) for node in indexes],)

    def __repr__(self) -> str:
        return text(self)

    def __add__(self, other: Operand) -> Expr:
        return tidy("+", self, _operand(other))

    def __radd__(self, other: Operand) -> Expr:
        return tidy("+", _operand(other), self)

    def __sub__(self, other: Operand) -> Expr:
        return tidy("-", self, _operand(other))

    def __rsub__(self, other: Operand) -> Expr:
        return tidy("-", _operand(other), self)

    def __mul__(self, other: Operand) -> Expr:
        return tidy("*", self, _operand(other))

    def __rmul__(self, other: Operand) -> Expr:
        return tidy("*", _operand(other), self)

    def __truediv__(self, other: Operand) -> Expr:
        return tidy("/", self, _operand(other))

    def __rtruediv__(self, other: Operand) -> Expr:
        return tidy("/", _operand(other), self)

    def __pow__(self, other: Operand) -> Expr:
        return tidy("^", self, _operand(other))

    def __neg__(self) -> Expr:
        return tidy("neg", self)


Operand = Expr | int | Fraction


def number(value: int | float | Fraction) -> Expr:
    return Expr("number", value=Fraction(value))


def name(text: str) -> Expr:
    return Expr("name", value=text)


ZERO, ONE, TWO = number(0), number(1), number(2)
E, PI, TRUE, FALSE = Expr("e"), Expr("pi"), Expr("true"), Expr("false")


def _operand(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def _unflatten(rows: list[tuple[str, Any, list[int]]]) -> Expr:
    nodes: list[Expr] = []
    for op, value, args in rows:
        nodes.append(Expr(op, *(nodes[index] for index in args), value=value))
    return nodes[-1]


def is_integer(node: Expr) -> bool:
    return node.op == "number" and node.value.denominator == 1


def _exactly(op: str, a: Fraction, b: Fraction) -> Fraction | None:
    bits = a.numerator.bit_length() + a.denominator.bit_length()
    if op == "^":
        fits = b.denominator == 1 and (bits - 2) * abs(b) <= _MOST_EXACT_BITS
        return a ** int(b) if fits and (a or b >= 0) else None
    if op in _ARITHMETIC and bits <= _MOST_EXACT_BITS and (b or op != "/"):
        return _ARITHMETIC[op](a, b)
    return None


def fold_numbers(op: str, *args: Expr) -> Expr:
    """Build a node, doing any arithmetic on plain numbers. Never changes where a formula is defined."""
    if args and all(arg.op == "number" for arg in args):
        if op == "neg":
            return number(-args[0].value)
        if len(args) == 2 and (result := _exactly(op, args[0].value, args[1].value)) is not None:
            return number(result)
    return Expr(op, *args)


def tidy(op: str, *args: Expr) -> Expr:
    """Build a node without its noughts and ones. The result may be defined where the original is not."""
    node = fold_numbers(op, *args)
    if not node.args:
        return node
    a, b = args[0], args[-1]
    if (op in ("+", "-") and b is ZERO) or (op in ("*", "/", "^") and b is ONE):
        return a
    if (op == "+" and a is ZERO) or (op == "*" and a is ONE) or (op == "if" and args[1] is b):
        return b
    if (op == "*" and ZERO in args) or (op == "/" and a is ZERO and b is not ZERO) or (op == "-" and a is b):
        return ZERO
    if op == "-" and a is ZERO:
        return -b
    if (op == "^" and (b is ZERO or a is ONE)) or (op == "exp" and a is ZERO):
        return ONE
    if op == "log" and a in (ONE, E):
        return ZERO if a is ONE else ONE
    if (op, a.op) in (("neg", "neg"), ("log", "exp")):
        return a.args[0]
    return node


def all_of(conditions: Iterable[Expr]) -> Expr:
    result = TRUE
    for condition in conditions:
        if condition is not TRUE:
            result = condition if result is TRUE else Expr("and", result, condition)
    return result


def operands(root: Expr, op: str) -> list[Expr]:
    """Flatten a nest of one operation: the parts of `a and b and c`, or the factors of a product."""
    parts, stack = [], [root]
    while stack:
        node = stack.pop()
        if node.op == op:
            stack.extend(reversed(node.args))
        else:
            parts.append(node)
    return parts


def walk(*roots: Expr) -> list[Expr]:
    """Every distinct node, each after its arguments, from left to right."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, opened = stack.pop()
        if opened or not node.args:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def fold(root: Expr, visit: Callable[[Expr, list[T]], T]) -> T:
    """Compute `visit(node, results for its arguments)` from the leaves up."""
    results: dict[Expr, T] = {}
    for node in walk(root):
        results[node] = visit(node, [results[arg] for arg in node.args])
    return results[root]


def names(*roots: Expr) -> tuple[str, ...]:
    """The names used, in order of first appearance."""
    return tuple(node.value for node in walk(*roots) if node.op == "name")


def replace(root: Expr, nodes: Mapping[Expr, Expr], build: Callable[..., Expr] = Expr) -> Expr:
    """Swap subtrees, all at once, rebuilding with `Expr`, `fold_numbers` or `tidy`."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node in nodes:
            return nodes[node]
        return build(node.op, *args) if args else node

    return fold(root, visit)


def substitute(root: Expr, values: Mapping[str, Expr], build: Callable[..., Expr] = Expr) -> Expr:
    """Put formulas in place of names."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "name":
            return values.get(node.value, node)
        return build(node.op, *args) if args else node

    return fold(root, visit)


def decimal_text(value: Fraction) -> str | None:
    """The exact decimal of a number, or None if it has none."""
    digits = value.numerator.bit_length() + value.denominator.bit_length() + 2
    context = decimal.Context(prec=digits)
    exact = context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context)
    if context.flags[decimal.Inexact]:
        return None
    plain = -5 <= exact.adjusted() < 7 + len(exact.as_tuple().digits)
    return format(exact, "f" if plain else "e").replace("e+", "e")


def chain_middle(node: Expr) -> Expr | None:
    """The b of `a < b and b < c`, which reads better as a chain."""
    left, right = node.args
    left = left.args[1] if left.op == "and" else left
    linked = left.op in COMPARISONS and right.op in COMPARISONS and left.op[0] == right.op[0]
    return left.args[1] if node.op == "and" and linked and left.args[1] is right.args[0] else None


def bracket(part: Printed, least: int) -> str:
    return part[0] if part[1] >= least else f"({part[0]})"


def _number(value: Fraction) -> Printed:
    exact = decimal_text(value)
    written = exact or f"{Decimal(value.numerator):f}/{Decimal(value.denominator):f}"
    return written, NEGATION if value < 0 else ATOM if exact else PRODUCT


def _visit(node: Expr, parts: list[Printed]) -> Printed:
    op = node.op
    if op == "number":
        return _number(node.value)
    if not parts:
        return (op if node.value is None else str(node.value)), ATOM
    if op == "neg":
        return "-" + bracket(parts[0], PRODUCT), NEGATION
    if op == "^":
        return f"{bracket(parts[0], ATOM)}^{bracket(parts[1], ATOM)}", POWER
    if op in ("min", "max") and node.args[0].op == op:
        return f"{parts[0][0][:-1]}, {parts[1][0]})", ATOM
    if op not in PRECEDENCE:
        return f"{op}({', '.join(part[0] for part in parts)})", ATOM
    level = PRECEDENCE[op]
    if op == "and" and (middle := chain_middle(node)):
        return bracket(parts[0], AND) + parts[1][0].removeprefix(text(middle)), AND
    if level == PRODUCT:
        # (-a)*b is printed -a*b: the value is the same, to the last bit.
        negative = parts[0][1] == NEGATION
        return bracket(parts[0], NEGATION) + op + bracket(parts[1], POWER), NEGATION if negative else level
    right_level = PRODUCT if level == SUM else level
    return f"{bracket(parts[0], level)} {op} {bracket(parts[1], right_level)}", level


def text(root: Expr) -> str:
    return fold(root, _visit)[0]
