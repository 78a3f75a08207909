"""The branches of a piecewise formula. Each analysis chooses among them with its own arithmetic.

A switch is an `if`, `abs`, `min`, `max`, `floor` or `mod`. Its branches are numbered by the value of its
`selector`: 1 or 0 as a condition holds or fails, or the whole number that a `floor` or `mod` rounds down to.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from popmap.model.tree import (
    COMPARISONS,
    FALSE,
    OPPOSITE,
    SWITCHES,
    TRUE,
    ZERO,
    Expr,
    all_of,
    fold,
    fold_numbers,
    number,
    replace,
    walk,
)

STEPS = ("floor", "mod")


class Piece(NamedTuple):
    """Formulas with their switches decided, and the condition under which that is right."""

    formulas: tuple[Expr, ...]
    condition: Expr


def negation(condition: Expr) -> Expr:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in COMPARISONS:
            return Expr(OPPOSITE[node.op], *node.args)
        if node.op in ("and", "or"):
            return Expr("or" if node.op == "and" else "and", *args)
        return {TRUE: FALSE, FALSE: TRUE}.get(node, node)

    return fold(condition, visit)


def next_switch(*formulas: Expr) -> Expr | None:
    """A switch that is evaluated whichever way the others go, and whose own test holds no switch."""
    switch, seen, stack = None, set(), list(formulas)
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            if node.op in SWITCHES:
                switch, seen, stack = node, set(), list(node.args[:1] if node.op == "if" else node.args)
            else:
                stack += node.args
    return switch


def spelled_out(switch: Expr) -> Expr:
    """The same formula, with only an `if` or a `floor` to switch."""
    a, b = switch.args[0], switch.args[-1]
    match switch.op:
        case "abs":
            return Expr("if", Expr(">=", a, ZERO), a, -a)
        case "min" | "max":
            return Expr("if", Expr("<=" if switch.op == "min" else ">=", a, b), a, b)
        case "mod":
            return a - b * selector(switch)
    return switch


def selector(switch: Expr) -> Expr:
    if switch.op in STEPS:
        return switch if switch.op == "floor" else Expr("floor", Expr("/", *switch.args))
    return spelled_out(switch).args[0]


@lru_cache(maxsize=4096)
def branch(switch: Expr, choice: int) -> tuple[Expr, Expr]:
    """The switch's value on that branch, and the condition for it."""
    if switch.op in STEPS:
        argument, whole = selector(switch).args[0], number(choice)
        value = whole if switch.op == "floor" else switch.args[0] - switch.args[1] * whole
        return value, all_of([Expr("<=", whole, argument), Expr("<", argument, whole + 1)])
    condition, then, otherwise = spelled_out(switch).args
    return (then, condition) if choice else (otherwise, negation(condition))


def chosen(piece: Piece, switch: Expr, choice: int) -> Piece:
    value, condition = branch(switch, choice)
    formulas = tuple(replace(formula, {switch: value}, fold_numbers) for formula in piece.formulas)
    return Piece(formulas, all_of([piece.condition, condition]))


def pieces(formulas: Sequence[Expr], choose: Callable[[Expr], Iterable[int] | None]) -> Iterator[Piece]:
    """A piece for each way through the branches that `choose(switch)` allows. None ends the way."""
    stack = [Piece(tuple(formulas), TRUE)]
    while stack:
        piece = stack.pop()
        switch = next_switch(*piece.formulas)
        if switch is None or (choices := choose(switch)) is None:
            yield piece
        else:
            stack += [chosen(piece, switch, choice) for choice in choices]


def every_piece(formulas: Sequence[Expr]) -> Iterator[Piece]:
    """For parameters with no values. Then a `floor` or `mod` has no known steps, so it stays."""
    return pieces(formulas, lambda switch: None if switch.op in STEPS else (0, 1))


def switching_surfaces(condition: Expr) -> list[Expr]:
    """Formulas, one of which is zero wherever the condition changes."""
    return [node.args[0] - node.args[1] for node in walk(condition) if node.op in COMPARISONS]
