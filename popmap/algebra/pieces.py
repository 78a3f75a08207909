"""Splits piecewise formulas into smooth pieces, each with the condition under which it applies."""

from collections.abc import Iterator
from itertools import islice

from flint import ctx

from popmap.algebra.balls import OPPOSITE
from popmap.algebra.intervals import Box, Interval, enclose, may_hold, may_vanish
from popmap.algebra.isolate import Frontier, fineness
from popmap.model.tree import (
    COMPARISONS,
    FALSE,
    SWITCHES,
    TRUE,
    ZERO,
    Expr,
    all_of,
    fold,
    fold_numbers,
    number,
    replace,
)
from popmap.workers.tasks import Deadline

Piece = tuple[tuple[Expr, ...], Expr]
_FEW, _MOST_STEPS = 16, 200


class TooManyPieces(ArithmeticError):
    pass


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
    found, seen, stack = None, set(), list(formulas)
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            if node.op in SWITCHES:
                found, seen, stack = node, set(), list(node.args[:1] if node.op == "if" else node.args)
            else:
                stack += node.args
    return found


def step_argument(switch: Expr) -> Expr:
    """What a floor or a mod rounds down."""
    return switch.args[0] if switch.op == "floor" else Expr("/", *switch.args)


def step_value(switch: Expr, whole: Expr) -> Expr:
    return whole if switch.op == "floor" else switch.args[0] - switch.args[1] * whole


def two_ways(switch: Expr) -> tuple[Expr, Expr, Expr]:
    """An if, abs, min or max as a condition, the value when it holds, and the value when it does not."""
    a, b = switch.args[0], switch.args[-1]
    if switch.op == "if":
        return a, switch.args[1], b
    return (
        (Expr(">=", a, ZERO), a, -a)
        if switch.op == "abs"
        else (Expr("<=" if switch.op == "min" else ">=", a, b), a, b)
    )


def _branches(switch: Expr, box: Box) -> Iterator[tuple[Expr, Expr]]:
    if switch.op not in ("floor", "mod"):
        condition, then, otherwise = two_ways(switch)
        yield from ((negation(condition), otherwise), (condition, then))
        return
    argument = step_argument(switch)
    if (span := enclose((argument,), box)[0]) is None:
        return
    if not span.high - span.low < _MOST_STEPS or not abs(span.low) < 2**50:
        raise TooManyPieces
    for whole in map(
        number, range(int(span.low.floor().unique_fmpz()), int(span.high.floor().unique_fmpz()) + 1)
    ):
        yield all_of([Expr("<=", whole, argument), Expr("<", argument, whole + 1)]), step_value(switch, whole)


def pieces(formulas: tuple[Expr, ...], box: Box) -> Iterator[Piece]:
    """Those that may apply somewhere in the box. Their conditions do not overlap."""
    stack = [(formulas, TRUE)]
    while stack:
        formulas, condition = stack.pop()
        switch = next_switch(*formulas)
        if switch is None:
            yield formulas, condition
            continue
        for test, value in _branches(switch, box):
            if may_hold(test, box):
                chosen = tuple(replace(formula, {switch: value}, fold_numbers) for formula in formulas)
                stack.append((chosen, all_of([condition, test])))


def pieces_on_line(
    formulas: tuple[Expr, ...], unknown: str, condition: Expr, deadline: Deadline
) -> Iterator[Piece]:
    """The pieces on which formulas in one unknown may vanish. Bisection spares it the empty combinations."""
    frontier, seen = Frontier(), set[Piece]()
    while frontier:
        low, high = frontier.pop()
        box, bits = {unknown: Interval(low, high)}, fineness(low, high)
        if deadline.passed or bits > 60:
            raise TooManyPieces
        with ctx.workprec(128):
            if not may_hold(condition, box) or not may_vanish(formulas, box):
                continue
            try:
                found = list(islice(pieces(formulas, box), _FEW + 1 if bits < 40 else None))
            except TooManyPieces:
                found = None
            if found is None or (len(found) > _FEW and bits < 40):
                frontier.split(low, high)
                continue
            fresh = [piece for piece in found if piece not in seen and may_vanish(piece[0], box)]
        seen.update(fresh)
        yield from fresh
