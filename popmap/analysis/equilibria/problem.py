"""A model with its values put in, as the equations that an equilibrium must meet."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from popmap.algebra.exact import Point, at
from popmap.algebra.worker import Deadline
from popmap.model.constants import approximate
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.tree import Expr, name


@dataclass(frozen=True)
class Problem:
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
        """f(x) - x for a map, and f(x) for a flow, with each past value equal to the present one."""
        resting = zip(self.model.variables, map(self.model.at_rest, self.rules), strict=False)
        return tuple(rule if self.model.continuous else Expr("-", rule, name(key)) for key, rule in resting)

    def whole_state(self, point: Point) -> dict[str, Expr]:
        return {state: point[split_index(state)[0]] for state in self.model.states}
