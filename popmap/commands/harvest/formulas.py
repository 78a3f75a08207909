"""Formulas for a greatest yield. They are proposed by sympy, in a worker, and checked against the numbers."""

import math
from collections.abc import Iterator
from contextlib import suppress

import sympy
from flint import ctx

from popmap.algebra import Symbolic
from popmap.algebra.balls import ball
from popmap.algebra.bridge import Unprintable, from_sympy, positive_parameters, to_sympy
from popmap.algebra.exact import at
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.forms import for_reading, neat, put, size
from popmap.algebra.symbolic.landmarks import landmarks
from popmap.commands.harvest.maximum import per_head, surplus
from popmap.commands.harvest.records import Yield
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.switches import every_piece
from popmap.model.tree import Expr

_LONGEST = 100
Formulas = dict[str, Expr]


def candidates(model: Model) -> Iterator[Formulas]:
    """Each is either the three formulas of a greatest yield, or that of a rate of collapse."""
    x, flow = model.variables[0], model.continuous
    symbols = {key: sympy.Symbol(key, positive=True) for key in (x, *positive_parameters(model))}

    def peaks(formula: Expr) -> Iterator[tuple[Symbolic, Symbolic]]:
        for (piece,), _ in every_piece([formula]):
            with suppress(Undefined):
                yield sympy.S.Zero, put(neat(to_sympy(piece, symbols)), {symbols[x]: sympy.S.Zero})
        yield from (pair[1:] for pair in landmarks(formula, x, symbols, ("stationary", "corner")))

    def short(formulas: dict[str, Symbolic]) -> Iterator[Formulas]:
        with suppress(Undefined, Unprintable):
            tidied = {key: for_reading(neat(formula)) for key, formula in formulas.items()}
            if max(map(size, tidied.values())) <= _LONGEST:
                yield {key: from_sympy(formula) for key, formula in tidied.items()}

    for _, growth in peaks(per_head(model)):
        yield from short({"collapse_rate": growth if flow else 1 - 1 / growth})
    for stock, taken in peaks(surplus(model)):
        yield from short({"yield": taken, "stock": stock, "rate": taken / (stock if flow else stock + taken)})


def matched(grid: Grid, results: list[Yield]) -> Iterator[tuple[int, Formulas]]:
    """The candidates that give each setting's numbers."""
    for candidate in candidates(grid.model):
        for index, (setting, result) in enumerate(zip(grid, results, strict=True)):
            with ctx.workprec(300):
                pairs = [
                    (ball(at(formula, setting.parameters)), result.quantities[key])
                    for key, formula in candidate.items()
                ]
            if result.yield_ != 0 and all(
                wanted is not None and value.is_finite() and math.isclose(float(value), wanted, rel_tol=1e-12)
                for value, wanted in pairs
            ):
                yield index, candidate
