"""The immutable Model: equations, parameters, a start and a domain."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from popmap.errors import InputError, suggestion
from popmap.model.equations import (
    Equation,
    check_left_sides,
    first_order,
    read_equation,
    read_left_side,
    split_equations,
    split_index,
)
from popmap.model.parser import parse_condition
from popmap.model.tree import TRUE, ZERO, Expr, all_of, fold_numbers, name, names, substitute


@dataclass(frozen=True)
class Parameter:
    """A model's parameter. Its default is an exact formula."""

    name: str
    default: Expr | None = None
    description: str = ""


@dataclass(frozen=True)
class Model:
    """A population model. Get one from `popmap.load_model`."""

    name: str
    equations: tuple[Equation, ...]
    parameters: tuple[Parameter, ...]
    # Each variable's first values: one, or with a delay up to `order` of them.
    initial: Mapping[str, tuple[Expr, ...]] = field(default_factory=dict, hash=False)
    assumptions: tuple[Expr, ...] = ()
    stated_domain: Expr | None = None
    description: str = ""
    reference: str = ""
    compare: bool = False  # whether `fit` tries it when no model is named
    source: str = ""  # the file, "built-in", or nothing for equations typed in place

    @classmethod
    def from_equations(cls, text: str) -> Model:
        """A model typed in place: every name that is not a state or time is a parameter."""
        sources = split_equations(text)
        sides = [read_left_side(source) for source in sources]
        check_left_sides(sides)
        equations = tuple(read_equation(*pair, sides) for pair in zip(sources, sides, strict=True))
        model = cls("; ".join(map(str, equations)), equations, ())
        free = [used for used in names(*model.rules) if used not in (*model.states, model.time)]
        return replace(model, parameters=tuple(map(Parameter, free)))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The states that the user wrote. They come first in `states`."""
        return tuple(equation.left.variable for equation in self.equations)

    @cached_property
    def time(self) -> str | None:
        """`n` or `t`, if the left sides use one."""
        return next((equation.left.time for equation in self.equations if equation.left.time), None)

    @property
    def time_name(self) -> str:
        """For formulas and axes: n, unless the model counts with t or has an n of its own."""
        return self.time or unused(("n", "t", "n_"), (*self.variables, *self.parameter_names))

    @property
    def continuous(self) -> bool:
        return self.equations[0].left.continuous

    @cached_property
    def _first_order(self) -> dict[str, Expr]:
        return first_order(self.equations, self.time)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The states of the first-order system: the variables, then past values such as `x[n-1]`."""
        return tuple(self._first_order)

    @cached_property
    def rules(self) -> tuple[Expr, ...]:
        """For each of `states`: its next value, or in a flow its rate of change."""
        return tuple(self._first_order.values())

    @cached_property
    def order(self) -> int:
        """How many rows of values it takes to start: 1 without a delay."""
        return 1 - min(split_index(state)[1] for state in self.states)

    @cached_property
    def autonomous(self) -> bool:
        return self.time not in names(*self.rules)

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def domain(self) -> Expr:
        """A condition on the variables; `TRUE` for all real values."""
        if self.stated_domain is not None:
            return self.stated_domain
        return all_of(Expr(">=", name(variable), ZERO) for variable in self.variables)

    @property
    def domain_text(self) -> str:
        if self.domain is TRUE:
            return f"all real {', '.join(self.variables)}"
        if self.stated_domain is None:
            return f"{', '.join(self.variables) if len(self.variables) <= 4 else 'every state'} >= 0"
        return str(self.domain)

    def with_domain(self, text: str) -> Model:
        if text.strip().lower() in ("real", "reals"):
            return replace(self, stated_domain=TRUE)
        domain = read_condition(text, (*self.variables, *self.parameter_names))
        return replace(self, stated_domain=domain)

    def start_name(self, variable: str, row: int = 0) -> str:
        """The flag for a starting value: x0, or x[0] where a parameter is called x0."""
        plain = f"{variable}{row}"
        taken = plain in self.parameter_names or (row > 9 and plain[:-1] in self.variables)
        return f"{variable}[{row}]" if taken else plain

    def rules_at(self, parameters: Mapping[str, Expr]) -> tuple[Expr, ...]:
        """The rules with exact values put in."""
        return tuple(substitute(rule, parameters, fold_numbers) for rule in self.rules)

    def at_rest(self, formula: Expr) -> Expr:
        """A formula with each past value equal to the present one, as at an equilibrium."""
        return substitute(formula, {state: name(split_index(state)[0]) for state in self.states})

    def balances(self, rules: Sequence[Expr]) -> tuple[Expr, ...]:
        """For each variable, what is zero at an equilibrium: f(x) - x for a map, and f(x) for a flow."""
        resting = zip(self.variables, map(self.at_rest, rules), strict=False)
        return tuple(rule if self.continuous else Expr("-", rule, name(key)) for key, rule in resting)

    def require_fixed_rule(self, wanted: str) -> None:
        if not self.autonomous:
            raise InputError(
                f"This rule changes with time ({self.time}), so it has no {wanted}: that needs the same rule "
                "at every step. You can still follow it with popmap iterate."
            )

    def require_map(self, command: str) -> None:
        if self.continuous:
            raise InputError(
                f"{command} works on maps (x[n+1] = ...), and this model is a flow in continuous time. "
                "Try stability, thresholds, phase or iterate --until."
            )


def unused(choices: Iterable[str], taken: Collection[str]) -> str:
    """The first name that is free, or else the last with underscores added."""
    for choice in choices:
        if choice not in taken:
            return choice
    return unused([f"{choice}_"], taken)


def read_condition(text: str, known: Collection[str]) -> Expr:
    """A condition that uses only the `known` names."""
    condition = parse_condition(text, known)
    for used in names(condition):
        if used not in known:
            choices = ", ".join(known) or "none"
            raise InputError(
                f"{used} is not a name in the model (it has {choices}).{suggestion(used, known)}"
            )
    return condition
