"""A model with one parameter left free, and the smooth pieces of its rule."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from flint import arb

from popmap.algebra.balls import balls
from popmap.algebra.exact import at
from popmap.engine.derivatives import linearised
from popmap.engine.scalar import evaluate
from popmap.engine.system import System
from popmap.model.constants import approximate
from popmap.model.model import Model
from popmap.model.switches import Piece, chosen, next_switch, selector
from popmap.model.tree import TRUE, Expr

T = TypeVar("T")
# A state of zero is the edge of most domains, so the rule that counts there is the one just above it.
_JUST_ABOVE = 1e-150
# No float is small enough for a limit at zero: the power 0.01 of 1e-150 is still 0.03.
ALMOST_ZERO = arb(2) ** -100_000
_STEEP = 1e75  # stands for an infinite slope


def nudged(point: Sequence[float]) -> list[float]:
    return [x or _JUST_ABOVE for x in point]


def with_limits(system: System, size: int, point: Sequence[float], value: float) -> list[float]:
    """`size` rules and then their derivatives, which at a state of zero may exist only as limits."""
    values = evaluate(system, point, (value,))
    if not all(point) and not math.isfinite(sum(values)):
        above = [arb(x) if x else ALMOST_ZERO for x in point]
        box = dict(zip((*system.states, *system.parameters), (*above, arb(value)), strict=True))
        slopes = (float(slope) for slope in balls(system.rules[size:], box))
        values[size:] = [math.copysign(_STEEP, slope) if abs(slope) > _STEEP else slope for slope in slopes]
    return values


@dataclass(frozen=True, eq=False)
class FamilyRule:
    """The rules with some switches decided. They stay in force while `condition` holds."""

    rules: tuple[Expr, ...]
    condition: Expr
    states: tuple[str, ...]
    parameter: str

    def box(self, point: Sequence[T], value: T) -> dict[str, T]:
        return dict(zip(self.states, point, strict=True)) | {self.parameter: value}

    def system(self, formulas: Sequence[Expr]) -> System:
        return System(self.states, (self.parameter,), tuple(formulas))

    @cached_property
    def linearised(self) -> System:
        """The rules, then each one's derivatives by the states and by the parameter."""
        return linearised(self.system(self.rules), (self.parameter,))

    def at(self, point: Sequence[float], value: float) -> list[float]:
        return with_limits(self.linearised, len(self.rules), point, value)

    @cached_property
    def _switch(self) -> tuple[Expr, System] | None:
        switch = next_switch(*self.rules)
        return None if switch is None else (switch, self.system([selector(switch)]))

    @cached_property
    def _parts(self) -> dict[float, FamilyRule]:
        return {}

    def smooth_at(self, point: Sequence[float], value: float) -> FamilyRule | None:
        """The part with no switches that is in force at a point; None where a test is undefined."""
        piece = self
        while piece._switch:
            switch, test = piece._switch
            outcome = evaluate(test, nudged(point), (value,))[0]
            if not math.isfinite(outcome):
                return None
            if outcome not in piece._parts:
                part = chosen(Piece(piece.rules, piece.condition), switch, int(outcome))
                piece._parts[outcome] = FamilyRule(*part, self.states, self.parameter)
            piece = piece._parts[outcome]
        return piece


class Extent:
    """The range of a parameter."""

    def __init__(self, parameter: str, low: float, high: float) -> None:
        self.parameter, self.low, self.high = parameter, low, high
        # Branches are followed a little past each end, so that a threshold exactly at an end is crossed.
        self.margins = [max(1e-4 * self.unit(end), 1e-13 * abs(end)) for end in (low, high)]
        self.first, self.last = low - self.margins[0], high + self.margins[1]

    def magnitude(self, value: float) -> float:
        """The parameter's size, which is taken to stop shrinking near zero."""
        ends = sorted((abs(self.low), abs(self.high)))
        return max(abs(value), 1e-4 * ends[1] if self.low <= 0 <= self.high else ends[0])

    def unit(self, value: float) -> float:
        """A large change in the parameter: an eighth of the range, or the value itself if that is less."""
        return min((self.high - self.low) / 8, self.magnitude(value))

    def holds(self, value: float) -> bool:
        return self.first <= value <= self.last

    def is_well_inside(self, value: float) -> bool:
        return self.low + 10 * self.margins[0] < value < self.high - 10 * self.margins[1]


class Family(Extent):
    def __init__(
        self, model: Model, given: Mapping[str, Expr], parameter: str, low: float, high: float
    ) -> None:
        super().__init__(parameter, low, high)
        self.model, self.given = model, given
        self.size, self.continuous = len(model.states), model.continuous
        self.whole = FamilyRule(model.rules_at(given), TRUE, model.states, parameter)
        for rule in self.whole.rules:
            approximate(rule)  # refuses a number beyond the limit
        self.domain = at(model.domain, given)
        self._domain = self.whole.system([self.domain])

    def in_domain(self, point: Sequence[float], value: float) -> bool:
        return evaluate(self._domain, point, (value,))[0] == 1
