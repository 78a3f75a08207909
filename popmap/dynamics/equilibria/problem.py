"""A model with its values put in, as the equations that an equilibrium must meet."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from popmap.algebra.exact import Point, at
from popmap.model.constants import approximate
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.tree import Expr
from popmap.workers.tasks import Deadline


@dataclass(frozen=True)
class EquilibriumProblem:
    model: Model
    parameters: Mapping[str, Expr]
    deadline: Deadline

    @cached_property
    def rules(self) -> tuple[Expr, ...]:
        rules = self.model.rules_at(self.parameters)
        for rule in rules:
            approximate(rule)  # refuses a number beyond the limit
        return rules

    @cached_property
    def domain(self) -> Expr:
        return at(self.model.domain, self.parameters)

    @cached_property
    def equations(self) -> tuple[Expr, ...]:
        return self.model.balances(self.rules)

    def whole_state(self, point: Point) -> dict[str, Expr]:
        return {state: point[split_index(state)[0]] for state in self.model.states}
