"""Writes a tree back in the formula language, with explicit * and only the brackets that it needs."""

import decimal
from decimal import Decimal
from fractions import Fraction

from popmap.model.tree import COMPARISONS, Expr, fold

OR, AND, COMPARISON, SUM, NEGATION, PRODUCT, POWER, ATOM = range(8)
PRECEDENCE = {"or": OR, "and": AND, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
PRECEDENCE |= dict.fromkeys(COMPARISONS, COMPARISON)
Printed = tuple[str, int]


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


def _bracket(part: Printed, least: int) -> str:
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
        return "-" + _bracket(parts[0], PRODUCT), NEGATION
    if op == "^":
        return f"{_bracket(parts[0], ATOM)}^{_bracket(parts[1], ATOM)}", POWER
    if op in ("min", "max") and node.args[0].op == op:
        return f"{parts[0][0][:-1]}, {parts[1][0]})", ATOM
    if op not in PRECEDENCE:
        return f"{op}({', '.join(part[0] for part in parts)})", ATOM
    level = PRECEDENCE[op]
    if op == "and" and (middle := chain_middle(node)):
        return _bracket(parts[0], AND) + parts[1][0].removeprefix(text(middle)), AND
    if level == PRODUCT:
        # (-a)*b is printed -a*b: the value is the same, to the last bit.
        negative = parts[0][1] == NEGATION
        return _bracket(parts[0], NEGATION) + op + _bracket(parts[1], POWER), NEGATION if negative else level
    right_level = PRODUCT if level == SUM else level
    return f"{_bracket(parts[0], level)} {op} {_bracket(parts[1], right_level)}", level


def text(root: Expr) -> str:
    return fold(root, _visit)[0]
