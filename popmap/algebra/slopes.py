"""Slope forms: f(x) = f(c) + the sum of s_k(x)*(x_k - c_k), with each s_k a formula (Krawczyk and Neumaier).

They stay finite where the derivative's formula does not. About 0, x/(1 + x^0.8) has the slope 1/(1 + x^0.8).
"""

from typing import NamedTuple

from popmap.algebra.exact import Point
from popmap.algebra.rational_form import HALF, Undefined
from popmap.model.calculus import derivative, dot
from popmap.model.tree import ONE, ZERO, Expr, fold, name, names, substitute, tidy

# From the mean value theorem. It stands for some number from 0 to 1, and for another wherever it recurs.
PART_WAY = "@t"


class _Form(NamedTuple):
    centre: Expr
    slopes: list[Expr]
    steep: bool = False  # it holds a power such as x^0.8, about 0


def _exponent(op: str, args: tuple[Expr, ...]) -> Expr | None:
    """That of a power with a plain number for one."""
    if op == "sqrt":
        return HALF
    return args[1] if op == "^" and args[1].op == "number" else None


def _tidy_at_zero(op: str, *args: Expr) -> Expr:
    exponent = _exponent(op, args)
    if args[0] is ZERO and (op in ("sin", "tan", "tanh", "atan") or (exponent and exponent.value > 0)):
        return ZERO
    return tidy(op, *args)


def restricted(formula: Expr, values: Point) -> Expr:
    """The formula with values put in, and without the terms that they remove. Raises `Undefined`."""

    def build(op: str, *args: Expr) -> Expr:
        exponent = _exponent(op, args)
        if op in ("/", "log", "log10") and args[-1] is ZERO:
            raise Undefined
        if exponent and exponent.value < 0 and args[0] is ZERO:
            raise Undefined
        return _tidy_at_zero(op, *args)

    return substitute(formula, values, build)


def cofactor(formula: Expr, variable: str) -> Expr | None:
    """The formula over the variable, if that is a factor of each term as it was written."""

    def visit(node: Expr, parts: list[Expr | None]) -> Expr | None:
        if not parts:
            return ONE if node is name(variable) else None
        first, last, exponent = parts[0], parts[-1], _exponent(node.op, node.args)
        if node.op in ("+", "-", "neg") and first and last:
            return tidy(node.op, *filter(None, parts))
        if node.op in ("*", "/") and first:
            return tidy(node.op, first, node.args[1])
        if node.op == "*" and last:
            return node.args[0] * last
        if first and exponent and (exponent.value >= 1 or first is ONE):
            return node.args[0] ** (exponent - 1) * first
        return None

    return fold(formula, visit)


def slopes(formula: Expr, centre: Point) -> list[Expr]:
    """One for each variable of `centre`. The identity holds wherever they and the formula are defined."""
    offsets = [name(key) - value for key, value in centre.items()]

    def visit(node: Expr, forms: list[_Form]) -> _Form:
        if node.op == "name" and node.value in centre:
            return _Form(centre[node.value], [ONE if key == node.value else ZERO for key in centre])
        if all(form.centre is arg for form, arg in zip(forms, node.args, strict=True)):
            return _Form(node, [ZERO] * len(centre))
        value = _tidy_at_zero(node.op, *(form.centre for form in forms))
        exponent = _exponent(node.op, node.args)
        steep = any(form.steep for form in forms)
        if exponent and exponent.value > 0 and forms[0].centre is ZERO:
            factor = node.args[0] ** (exponent - 1)
            return _Form(ZERO, [factor * slope for slope in forms[0].slopes], steep or exponent.value < 1)
        if node.op == "/" and forms[0].centre is ZERO:
            value = ZERO
        weights = _weights(node, value, forms, offsets)
        columns = zip(*(form.slopes for form in forms), strict=True)
        return _Form(value, [dot(weights, column) for column in columns], steep)

    return fold(formula, visit).slopes


def _weights(node: Expr, value: Expr, forms: list[_Form], offsets: list[Expr]) -> list[Expr]:
    """What each argument's slope is multiplied by. `value` is the node's at the centre."""
    (u, v), (left, right) = (node.args[0], node.args[-1]), (forms[0], forms[-1])
    if node.op == "*":
        # Either factor can be held at the centre. One that is zero there removes the other's slope.
        if right.centre is ZERO and (left.centre is not ZERO or left.steep):
            return [ZERO, u]
        return [v, left.centre]
    if node.op == "/":
        return [ONE / v, -value / v]
    between = {}
    for slot, form, arg in zip("ab", forms, node.args, strict=False):
        change = arg - form.centre
        if names(form.centre):  # this spelling has no terms that cancel
            change = dot(form.slopes, offsets)
        between[slot] = form.centre + name(PART_WAY) * change
    operation = Expr(node.op, *map(name, between))
    if node.op == "^" and not any(slope is not ZERO for slope in right.slopes):
        return [v * between["a"] ** (v - 1), ZERO]
    return [substitute(derivative(operation, slot), between, tidy) for slot in between]
