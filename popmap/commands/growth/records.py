"""A model's matrix when it is rare, and what follows from it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from popmap.dynamics.equilibria.records import InSympy
from popmap.model.matrix import Matrix
from popmap.model.model import unused
from popmap.model.notes import Note
from popmap.model.tree import Expr

if TYPE_CHECKING:
    from popmap.engine.lanes import Array


@dataclass(frozen=True, eq=False)
class Linear:
    """A column of the `matrix` is the stage left, and a row the stage reached."""

    stages: tuple[str, ...]
    matrix: Array
    continuous: bool = False
    formulas: Matrix | None = None  # the entries, in the parameters and the residents
    parameters: dict[str, float] = field(default_factory=dict)
    residents: dict[str, float] = field(default_factory=dict)
    # How fast each resident's equilibrium moves with each parameter; None where that is not known.
    shifts: dict[str, dict[str, float]] | None = field(default_factory=dict)
    notes: tuple[Note, ...] = ()

    @property
    def values(self) -> dict[str, float]:
        return self.parameters | self.residents


@dataclass(frozen=True, eq=False)
class Projection:
    """Growth at one setting of the values. What does not exist is None, and `reasons` says why."""

    parameters: dict[str, float]
    residents: dict[str, float]
    matrix: Array
    growth_rate: float
    stable_distribution: dict[str, float] | None
    reproductive_value: dict[str, float] | None
    damping_ratio: float | None
    period: int
    sensitivities: Array | None
    elasticities: Array | None
    parameter_sensitivities: dict[str, float] | None
    parameter_elasticities: dict[str, float] | None
    net_reproductive_rate: float | None
    generation_time: float | None
    births: Array | None  # the part of the matrix that is births; the rest is survival and moves
    characteristic_polynomial: Expr | None
    structure: tuple[str, ...]  # sentences on a matrix that is reducible, or that cycles
    reasons: dict[str, str]
    notes: tuple[Note, ...]
    net_reproductive_formula: InSympy = InSympy()  # noqa: RUF009 (a descriptor)


def rate_symbol(continuous: bool, parameters: Collection[str]) -> str:
    """λ, or for a flow r, unless that is the name of a parameter."""
    return unused(("r", "λ", "ρ") if continuous else ("λ", "ρ"), parameters)
