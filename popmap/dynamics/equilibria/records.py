"""What is known about a model's equilibria at one setting of its parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from popmap.algebra import Symbolic
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import Expr, names
from popmap.workers.tasks import OUT_OF_TIME, incomplete

if TYPE_CHECKING:
    from popmap.dynamics.orbits.records import Fate


UNTESTED = f"{OUT_OF_TIME} before it was tested"


class InSympy:
    """A field that holds trees, and gives sympy's expressions when it is read. To print needs no sympy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, record: object, trees: Any) -> None:
        vars(record)[self.name] = trees

    def __get__(self, record: object, owner: type) -> Any:
        return None if record is None else _in_sympy(vars(record)[self.name])


def _in_sympy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _in_sympy(part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_in_sympy, value))
    if not isinstance(value, Expr):
        return value
    from sympy import Symbol

    from popmap.algebra.bridge import to_sympy

    return to_sympy(value, {key: Symbol(key) for key in names(value)})


def proof_region(model: Model, reach: float) -> str:
    bound = f", up to {reach:.2g} in size".replace("e+", "e")
    return model.domain_text + (bound if math.isfinite(reach) else "")


def sides_in_words(continuous: bool) -> tuple[str, str]:
    """What an eigenvalue has inside the border of stability, and outside it."""
    if continuous:
        return "a negative real part", "a positive real part"
    return "modulus below 1", "modulus above 1"


def border_in_words(continuous: bool) -> str:
    return "real part exactly 0" if continuous else "modulus exactly 1"


@dataclass(frozen=True)
class Verdict:
    """Whether an equilibrium holds, and why. What does not exist or was not found is None."""

    verdict: str = "undecided"
    reason: str = UNTESTED
    detail: str = ""  # finishes "it is stable ...": ", but the approach is slow"
    behaviour: str | None = None
    hyperbolic: bool | None = None
    slope: float | None = None
    eigenvalues: tuple[complex, ...] | None = None
    jacobian: tuple[tuple[float, ...], ...] | None = None
    kind: str | None = None


@dataclass(frozen=True, kw_only=True)
class FixedPoint(Verdict):
    """One isolated equilibrium, with its verdict."""

    state: dict[str, float]
    formula: InSympy = InSympy()
    # The state to some hundreds of digits, for checking a formula against it.
    fingerprint: tuple[Expr, ...] = field(default=(), repr=False, compare=False)

    @property
    def closed_form(self) -> dict[str, Expr] | None:
        """The `formula` as trees."""
        return vars(self)["formula"]


@dataclass(frozen=True)
class Continuum:
    """A curve, interval or region of equilibria."""

    description: str
    dimension: int
    sample: dict[str, float]
    formula: dict[str, Symbolic]  # each state in terms of the free ones
    low: float | None  # the ends, where there is one free state
    high: float | None
    attracts: bool | None  # None if only part of it does, or if that is not known
    reason: str


@dataclass(frozen=True)
class Basin:
    """In a one-state flow, every start strictly between `low` and `high` moves to `limit`."""

    low: float
    high: float
    limit: float
    fate: str  # equilibrium, unbounded, leaves (the domain) or stops (at a pole or a jump)


@dataclass(frozen=True)
class Equilibria:
    """Those at one setting of the parameters."""

    parameters: dict[str, float]
    region: str
    reason: str = OUT_OF_TIME  # why the list is not proved complete; empty if it is
    fixed_points: tuple[FixedPoint, ...] = ()
    continua: tuple[Continuum, ...] = ()
    outside_domain: tuple[FixedPoint, ...] = ()
    basins: tuple[Basin, ...] = ()
    long_run: Fate | None = None  # what happens instead, when no equilibrium is stable
    notes: tuple[Note, ...] = ()

    @property
    def completeness(self) -> str:
        return "searched" if self.reason else "proved"


def doubts(results: Sequence[Equilibria]) -> list[Note]:
    """One note, if any of the lists may be incomplete."""
    reasons = [result.reason for result in results if result.reason]
    return [incomplete("There may be more equilibria than are shown", reason, "") for reason in reasons[:1]]
