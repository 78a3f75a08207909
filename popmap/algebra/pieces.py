"""The smooth pieces of a formula that may apply in a box, by interval arithmetic."""

from collections.abc import Iterator
from itertools import islice

from flint import ctx

from popmap.algebra.intervals import Box, Interval, enclose, may_hold, may_vanish
from popmap.algebra.isolate import Frontier, fineness
from popmap.model.switches import STEPS, Piece, branch, pieces, selector
from popmap.model.tree import (
    Expr,
)
from popmap.workers.tasks import Deadline

_FEW, _MOST_STEPS = 16, 200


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
                found = list(islice(pieces_in(formulas, box), _FEW + 1 if bits < 40 else None))
            except TooManyPieces:
                found = None
            if found is None or (len(found) > _FEW and bits < 40):
                frontier.split(low, high)
                continue
            fresh = [piece for piece in found if piece not in seen and may_vanish(piece.formulas, box)]
        seen.update(fresh)
        yield from fresh
