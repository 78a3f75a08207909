"""Derivatives of a tree, for numerical work.

sympy gives the derivatives that people read. These are for the engine and for interval arithmetic: they
need no import, cannot hang, and grow only in proportion to the formula. At a corner or a jump they are the
derivative of the branch in force.
"""

from collections.abc import Sequence

from popmap.model.tree import CONDITIONS, ONE, ZERO, Expr, fold, number, tidy


def derivative(root: Expr, variable: str) -> Expr:
    def visit(node: Expr, slopes: list[Expr]) -> Expr:
        if node.op == "name":
            return ONE if node.value == variable else ZERO
        if node.op in CONDITIONS or all(slope is ZERO for slope in slopes):
            return ZERO
        return _chain_rule(node, slopes)

    return fold(root, visit)


def jacobian(rules: Sequence[Expr], variables: Sequence[str]) -> tuple[tuple[Expr, ...], ...]:
    return tuple(tuple(derivative(rule, variable) for variable in variables) for rule in rules)


def _chain_rule(node: Expr, slopes: list[Expr]) -> Expr:
    u, v, du, dv = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "+" | "-" | "neg":
            return tidy(node.op, *slopes)
        case "*":
            return du * v + u * dv
        case "/":
            return (du - node * dv) / v
        case "^":
            return v * u ** (v - 1) * du + node * tidy("log", u) * dv
        case "exp":
            return node * du
        case "log":
            return du / u
        case "log10":
            return du / (u * Expr("log", number(10)))
        case "sqrt":
            return du / (2 * node)
        case "sin":
            return Expr("cos", u) * du
        case "cos":
            return -Expr("sin", u) * du
        case "tan":
            return (1 + node**2) * du
        case "tanh":
            return (1 - node**2) * du
        case "atan":
            return du / (1 + u**2)
        case "abs":
            return tidy("if", Expr("<", u, ZERO), -du, du)
        case "min" | "max":
            return tidy("if", Expr("<=" if node.op == "min" else ">=", u, v), du, dv)
        case "if":
            return tidy("if", u, slopes[1], dv)
        case "mod":
            return du - dv * Expr("floor", u / v)
        case "floor":
            return ZERO
    raise NotImplementedError(f"no derivative of {node.op}")
