"""Derivatives of a tree, for numerical work.

sympy gives the derivatives that people read. These are for the engine and for interval arithmetic: they
need no import, cannot hang, and grow only in proportion to the formula. At a corner or a jump they are the
derivative of the branch in force.
"""

from collections.abc import Collection, Sequence

from popmap.model.tree import CONDITIONS, ONE, ZERO, Expr, fold, name, number, substitute, tidy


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


def flat_jacobian(rules: Sequence[Expr], variables: Sequence[str]) -> tuple[Expr, ...]:
    """Row after row."""
    return tuple(derivative(rule, variable) for rule in rules for variable in variables)


def dot(a: Sequence[Expr], b: Sequence[Expr]) -> Expr:
    return sum((x * y for x, y in zip(a, b, strict=True)), ZERO)


def error_bound(rule: Expr, rounded: Collection[str] = ()) -> Expr:
    """To first order, the most that rounding changes the rule, in units of the last place.

    Each operation adds its own rounding, and passes on its arguments' errors times its slopes. Given names
    that are themselves `rounded`, only the errors that vary with them count.
    """

    def visit(node: Expr, errors: list[Expr]) -> Expr:
        if node.op == "name" and node.value in rounded:
            return Expr("abs", node)
        if not node.args or node.op in CONDITIONS or (rounded and all(error is ZERO for error in errors)):
            return ZERO
        if node.op == "if":
            return tidy("if", node.args[0], *errors[1:])
        slots = dict(zip("ab", node.args, strict=False))
        operation = Expr(node.op, *map(name, slots))
        total = ZERO if node.op in ("neg", "abs", "min", "max", "floor") else Expr("abs", node)
        for slot, error in zip(slots, errors, strict=True):
            total += Expr("abs", substitute(derivative(operation, slot), slots)) * error
        return total

    return fold(rule, visit)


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
