"""The textbook's quantities for one matrix (Caswell 2001)."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from popmap.commands.growth.births import (
    Births,
    Unknown,
    birth_matrix,
    could_be_survival,
    net_reproductive_rate,
)
from popmap.commands.growth.perron import Perron, perron
from popmap.commands.growth.records import Linear, Projection, rate_symbol
from popmap.commands.growth.when_rare import by_parameters
from popmap.data.cells import listing
from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.model.equations import split_index
from popmap.model.notes import Note
from popmap.model.tree import ZERO, Expr, name, number

_MOST_DEGREE, _MOST_TERMS = 12, 6
_VECTORS = ("stable_distribution", "reproductive_value")
_SENSITIVITIES = ("sensitivities", "parameter_sensitivities")
_ELASTICITIES = ("elasticities", "parameter_elasticities")


def _require_projection(linear: Linear) -> None:
    matrix = linear.matrix
    signed = matrix - np.diag(np.diag(matrix)) if linear.continuous else matrix
    for row, column in np.argwhere(~(np.abs(matrix) < 1e150) | (signed < 0))[:1]:
        where = f"The entry from {linear.stages[column]} to {linear.stages[row]}"
        if matrix[row, column] < 0:
            raise InputError(
                f"{where} is negative ({matrix[row, column]:.6g}), so this is no projection matrix. popmap "
                "stability gives the eigenvalues of any model."
            )
        raise InputError(f"{where} is undefined or too large at these values. Check the parameters.")


def _structure(linear: Linear, spectrum: Perron, period: int) -> Iterator[str]:
    def among(chosen: Sequence[int]) -> str:
        return listing([linear.stages[stage] for stage in chosen])

    if spectrum.root == 0 and not linear.continuous:
        yield "No stage ever leads back to itself, so the population is gone after a few steps."
        return
    if spectrum.leading[1:]:
        groups = "; ".join(among(stages.tolist()) for stages in spectrum.leading[:4])
        yield f"The matrix is reducible, and {len(spectrum.leading)} groups of stages grow alike ({groups})."
    elif spectrum.classes[1:] and spectrum.left is not None and spectrum.right is not None:
        text = f"The matrix is reducible: the growth is that of {among(spectrum.leading[0].tolist())}."
        if len(barren := np.flatnonzero(spectrum.left == 0)):
            text += f" Nothing leads back from {among(barren.tolist())}, whose reproductive value is 0."
        if len(passing := np.flatnonzero(spectrum.right == 0)):
            text += f" The share in {among(passing.tolist())} falls to 0."
        yield text
    if period > 1:
        yield (
            f"The matrix cycles with a period of {period}, so the stages never settle. λ is the mean growth "
            "in a step, and the stable distribution an average over the cycle."
        )


def _polynomial(matrix: Array, symbol: str) -> Expr | None:
    """In exact arithmetic, so that a coefficient of 0 is 0."""
    if not 1 < len(matrix) <= _MOST_DEGREE:
        return None
    from flint import fmpq, fmpq_mat

    exact = fmpq_mat([[fmpq(*Fraction(f"{x:.15g}").as_integer_ratio()) for x in row] for row in matrix])
    terms = [(power, value) for power, value in enumerate(exact.charpoly().coeffs()) if value]
    if len(terms) > _MOST_TERMS or any(abs(value) > 10**300 for _, value in terms):
        return None
    total = ZERO
    for power, value in reversed(terms):
        term = number(Fraction(f"{abs(int(value.p) / int(value.q)):.6g}")) * name(symbol) ** power
        total = total + term if value > 0 else total - term
    return total


def _generation_time(linear: Linear, spectrum: Perron, born: Array, r0: float) -> float | None:
    if not (r0 and (linear.continuous or spectrum.root)):
        return None
    if abs(math.log(r0)) > 1e-7:
        return math.log(r0) / (spectrum.root if linear.continuous else math.log(spectrum.root))
    # The limit as R0 nears 1, where the ratio is 0/0.
    sensitivities = spectrum.sensitivities
    return None if sensitivities is None else 1 / float((sensitivities * born).sum())


def _notes(linear: Linear, births: Births, born: Array | None, spectrum: Perron) -> Iterator[Note]:
    matrix, stages = linear.matrix, linear.stages
    if births.top_row and born is None and could_be_survival(matrix.T[1:]):
        yield Note(
            "the first column looks like births, so the matrix may be transposed. A column should be the "
            "stage left, and a row the stage reached.",
            "warning",
        )
    moves = matrix[1:][matrix[1:] != 0]
    if births.top_row and len(moves) and moves.min() > 1 and could_be_survival(matrix[1:] / 100):
        yield Note(
            "every entry below the top row is over 1, so none is a chance of survival. If they are "
            f"percentages, write {moves[0]:g} as {moves[0] / 100:g}.",
            "warning",
        )
    if born is not None and births.top_row and matrix[0, 0] and could_be_survival(matrix[:, :1]):
        text = f"The first entry, {matrix[0, 0]:.6g}, was counted as births. If it is {stages[0]} staying put"
        yield Note(f"{text}, name the stages that breed with --births.", "reading")
    if born is not None and not (births.top_row or linear.continuous):
        # The past values of a delay are copies, not survivors.
        rest = (matrix - born)[[not split_index(stage)[1] for stage in stages]]
        if not could_be_survival(rest):
            stage = stages[int(rest.sum(axis=0).argmax())]
            yield Note(f"apart from these births, more than one comes of each in {stage}.", "warning")
    if spectrum.left is not None and not spectrum.left[0] and (spectrum.root or linear.continuous):
        first = stages[int(np.argmax(spectrum.left > 0))]
        yield Note(f"{stages[0]} has no reproductive value, so that of {first} was set to 1.")


def project(linear: Linear, births: Births) -> Projection:
    _require_projection(linear)
    spectrum, flow, reasons = perron(linear.matrix), linear.continuous, dict[str, str]()
    rate, sensitivities, vectors = spectrum.root, spectrum.sensitivities, (spectrum.right, spectrum.left)
    period, damping = 1 if flow else spectrum.period, None
    if not (flow or rate):
        sensitivities, vectors = None, (None, None)
        reasons |= dict.fromkeys((*_VECTORS, *_SENSITIVITIES, *_ELASTICITIES), "The population dies out.")
    elif sensitivities is None:
        unsettled = [key for key, vector in zip(_VECTORS, vectors, strict=True) if vector is None]
        reasons |= dict.fromkeys(unsettled, "The long run depends on the start.")
        reasons |= dict.fromkeys((*_SENSITIVITIES, *_ELASTICITIES), "A repeated root has no derivative.")
    if flow:
        reasons |= dict.fromkeys(("damping_ratio", *_ELASTICITIES), "This belongs to maps, not to flows.")
    elif not (rate and len(spectrum.others)):
        reasons["damping_ratio"] = "There is no second eigenvalue to compare."
    else:
        second = rate if period > 1 or spectrum.leading[1:] else float(spectrum.others.max())
        damping = rate / second if second > 1e-14 * rate else math.inf
    slopes = None if sensitivities is None else by_parameters(linear, sensitivities)
    if sensitivities is not None and slopes is None:
        lacking = (_SENSITIVITIES[1], _ELASTICITIES[1])
        reasons |= dict.fromkeys(lacking, "The matrix has no derivative by the parameters here.")
    elastic = (
        None
        if flow or slopes is None
        else {k: s * linear.parameters[k] / rate + 0.0 for k, s in slopes.items()}
    )

    born = r0 = generation = None
    try:
        born = birth_matrix(linear, births)
        r0 = net_reproductive_rate(linear, born)
        if (generation := _generation_time(linear, spectrum, born, r0)) is None:
            reasons["generation_time"] = "There is no next generation, or no single one."
    except Unknown as reason:
        reasons |= dict.fromkeys(("net_reproductive_rate", "generation_time"), str(reason))
    stable, value = (
        None if x is None else dict(zip(linear.stages, x.tolist(), strict=True)) for x in vectors
    )
    return Projection(
        parameters=linear.parameters,
        residents=linear.residents,
        matrix=linear.matrix,
        growth_rate=rate,
        stable_distribution=stable,
        reproductive_value=value,
        damping_ratio=damping,
        period=period,
        sensitivities=sensitivities,
        elasticities=None if flow or sensitivities is None else sensitivities * linear.matrix / rate,
        parameter_sensitivities=slopes,
        parameter_elasticities=elastic,
        net_reproductive_rate=r0,
        generation_time=generation,
        births=born,
        characteristic_polynomial=_polynomial(linear.matrix, rate_symbol(flow, linear.values)),
        structure=tuple(_structure(linear, spectrum, period)),
        reasons=reasons,
        notes=(*linear.notes, *_notes(linear, births, born, spectrum)),
    )
