"""R0 as a formula. It runs in a worker, and each formula is checked against the number."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import Unprintable, from_sympy, to_sympy
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.forms import for_reading, neat, size
from popmap.commands.growth.births import Births, breeding_stages
from popmap.commands.growth.records import Linear
from popmap.commands.growth.residents import without
from popmap.dynamics.equilibria.closed_forms import closed_forms
from popmap.engine import lanes
from popmap.model.model import Model
from popmap.model.tree import ZERO, Expr

_LONGEST = 150


def net_reproductive_formulas(
    model: Model, rare: Sequence[str], linear: Linear, births: Births, value: float
) -> Iterator[Expr]:
    """In the residents' names, and then with their equilibrium's own formulas put in."""
    assert linear.formulas
    symbols = {key: sympy.Symbol(key, positive=True) for key in linear.values}
    # An entry that is 0 at these values alone must stay in the formula.
    present = [[float(entry is not ZERO) for entry in row] for row in linear.formulas]
    whole, rest = (
        sympy.Matrix([[to_sympy(entry, symbols) for entry in row] for row in formulas])
        for formulas in (linear.formulas, births.rest(linear.formulas))
    )
    fertile = [
        [float(entry != 0) for entry in row] for row in (whole - rest).applyfunc(sympy.expand).tolist()
    ]
    stages = breeding_stages(np.array(present), np.array(fertile)).tolist()
    losses = (sympy.eye(whole.rows) * int(not linear.continuous) - rest).extract(stages, stages)
    new = (whole - rest).extract(stages, stages).applyfunc(neat)
    rows = [row for row in range(len(stages)) if any(new.row(row))]
    generation = (new * losses.inv(method="LU")).extract(rows, rows).applyfunc(neat)

    def checked(formula: Symbolic) -> Iterator[Expr]:
        with suppress(Undefined, Unprintable):
            tree = from_sympy(short := for_reading(neat(formula)))
            if size(short) <= _LONGEST and math.isclose(lanes.evaluate([tree], linear.values)[0], value):
                yield tree

    if (root := _root(generation)) is not None:
        yield from checked(root)
        if linear.residents and linear.shifts:
            for point in _resident_formulas(without(model, rare), linear, symbols):
                yield from checked(root.xreplace(point))


def _root(generation: Symbolic) -> Symbolic | None:
    """The leading eigenvalue, where the matrix has a rank of 1 or 2 or is triangular."""
    trace = generation.trace()
    if generation.is_lower or generation.is_upper:
        return sympy.Max(*generation.diagonal())
    if generation.rank(iszerofunc=lambda entry: neat(entry) == 0) == 1:
        return trace
    if generation.rows > 2:
        return None
    a, b, c, d = generation
    return sympy.sqrt(neat(b * c)) if trace == 0 else (trace + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2


def _resident_formulas(
    model: Model, linear: Linear, symbols: Mapping[str, Symbolic]
) -> Iterator[dict[Symbolic, Symbolic]]:
    for point in closed_forms(model):
        with suppress(KeyError):  # Lambert's W, which the engine lacks
            trees = [from_sympy(formula) for formula in point.values()]
            values = lanes.evaluate(trees, linear.parameters).tolist()
            if all(map(math.isclose, values, linear.residents.values())):
                yield {symbols[key]: to_sympy(tree, symbols) for key, tree in zip(point, trees, strict=True)}
                return
