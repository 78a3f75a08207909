"""Parts a matrix into births and the rest, for the next-generation matrix and its root, R0."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from popmap.commands.growth.perron import perron
from popmap.commands.growth.records import Linear
from popmap.commands.growth.when_rare import values_of
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.reach import reach
from popmap.model.matrix import Matrix
from popmap.model.tree import ZERO, Expr, fold, tidy

_ROUNDING = 1e-3  # by which published chances of survival may add up to more than 1
_ASK = "Name them with --births: the stages that breed, or the parameters of the births."


class Unknown(Exception):
    """Why there is no R0."""


@dataclass(frozen=True)
class Births:
    """Which terms are births: those that hold the `parameters`, and those above the diagonal in `columns`.

    With neither, they are the top row, if that is a fair default.
    """

    parameters: tuple[str, ...] = ()
    columns: tuple[int, ...] = ()
    top_row: bool = False

    def entries(self, size: int) -> Mask:
        """Those that are births as a whole."""
        chosen = np.zeros((size, size), bool)
        chosen[0] = self.top_row
        for column in self.columns:
            chosen[:column, column] = True
        return chosen

    def rest(self, formulas: Matrix) -> Matrix:
        whole = self.entries(len(formulas)).tolist()
        return tuple(
            tuple(
                ZERO if born else _without(entry, self.parameters) for entry, born in zip(*pair, strict=True)
            )
            for pair in zip(formulas, whole, strict=True)
        )


def _without(formula: Expr, parameters: Collection[str]) -> Expr:
    """The terms that hold none of the parameters, as they would be once the products were multiplied out."""

    def visit(node: Expr, parts: list[Expr]) -> Expr:
        if not parts:
            return ZERO if node.op == "name" and node.value in parameters else node
        if tuple(parts) == node.args:
            return node
        if node.op in ("+", "-", "neg", "*") or (node.op == "/" and parts[1] is node.args[1]):
            return tidy(node.op, *parts)
        return ZERO

    return fold(formula, visit)


def could_be_survival(matrix: Array) -> bool:
    return bool(np.all(matrix.sum(axis=0) <= 1 + _ROUNDING))


def birth_matrix(linear: Linear, births: Births) -> Array:
    """Raises `Unknown`."""
    matrix = linear.matrix
    if births == Births():
        raise Unknown(f"The births are not known. {_ASK}")
    if not births.parameters:
        born = np.where(births.entries(len(matrix)), matrix, 0.0)
    elif linear.formulas:
        rest = values_of(births.rest(linear.formulas), linear.values)
        born = np.where(np.isclose(matrix, rest, 1e-12, 0), 0.0, matrix - rest)
    else:
        raise Unknown("The matrix has no formulas in which to find the births.")
    rest = matrix - born
    moves = rest - np.diag(np.diag(rest)) if linear.continuous else rest
    if (born < 0).any() or (moves < -1e-12 * np.abs(matrix)).any():
        raise Unknown("Those terms are not births alone: they, or what is left, would be negative.")
    if births.top_row and not could_be_survival(rest):
        stage = linear.stages[int(rest.sum(axis=0).argmax())]
        raise Unknown(f"The births are not all in the top row, since {stage} adds to other rows too. {_ASK}")
    return born


def breeding_stages(matrix: Array, born: Array) -> Indices:
    """The stages that lie between a birth and a birth. No other bears on R0, however long it lives."""
    reached = reach(matrix)
    return np.flatnonzero(reached[born.any(axis=0)].any(axis=0) & reached[:, born.any(axis=1)].any(axis=1))


def net_reproductive_rate(linear: Linear, born: Array) -> float:
    """The root of F*V^-1, where V^-1 is the time that is spent in each stage. Raises `Unknown`."""
    rest, level = linear.matrix - born, float(not linear.continuous)
    if perron(rest).root > level + 1e-12:
        raise Unknown(f"The population would grow with none of these births, so there are others. {_ASK}")
    stages = breeding_stages(linear.matrix, born)
    if not len(stages):
        return 0.0
    born, rest = born[np.ix_(stages, stages)], rest[np.ix_(stages, stages)]
    if perron(rest).root >= level - 1e-12 * np.abs(rest).max():
        raise Unknown("Some that breed never die or recover, so there is no limit to their offspring.")
    stays = np.linalg.inv(level * np.eye(len(stages)) - rest)
    return perron(born @ np.where(reach(rest), np.abs(stays), 0)).root


def named(words: Sequence[str], parameters: Sequence[str], stages: Sequence[str]) -> Births:
    """From --births, whose words are known to be parameters or stages."""
    columns = (stages.index(word) for word in words if word not in parameters)
    return Births(tuple(word for word in words if word in parameters), tuple(columns))
