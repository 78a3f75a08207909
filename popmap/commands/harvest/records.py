"""The most that a stock can yield for ever."""

from __future__ import annotations

from dataclasses import dataclass, field

from popmap.dynamics.equilibria.records import InSympy
from popmap.model.notes import Note
from popmap.model.tree import Expr

QUANTITIES = ("yield", "stock", "rate", "collapse_rate")


@dataclass(frozen=True, eq=False)
class Yield:
    """At one setting of the values. What does not exist is None, and `reason` says why.

    `verdict` is on the equilibrium under a fixed `rate`, and `quota_verdict` under a fixed `yield_`.
    """

    parameters: dict[str, float]
    yield_: float | None = None
    stock: float | None = None
    rate: float | None = None
    collapse_rate: float | None = None
    reason: str | None = None
    sudden: bool = False  # whether the stock is still above 0 as it collapses
    verdict: str | None = None
    quota_verdict: str | None = None
    completeness: str = "proved"  # that no other stock yields more
    notes: tuple[Note, ...] = field(default=())
    formulas: InSympy = InSympy()  # noqa: RUF009 (a descriptor)

    @property
    def quantities(self) -> dict[str, float | None]:
        return dict(zip(QUANTITIES, (self.yield_, self.stock, self.rate, self.collapse_rate), strict=True))

    @property
    def closed_forms(self) -> dict[str, Expr | None]:
        """The `formulas` as trees."""
        return dict.fromkeys(QUANTITIES) | (vars(self)["formulas"] or {})
