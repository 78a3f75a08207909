"""The immutable Model: equations, parameters, a start and a domain."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from popmap.errors import InputError, suggestion
from popmap.model.draws import Draw, formulas
from popmap.model.equations import Definition, Equation, LeftSide, first_order, split_index
from popmap.model.expansion import Expansion, RandomStep
from popmap.model.matrix import Matrix, matrix_equations, matrix_text, read_entries, stage_names
from popmap.model.notes import Note
from popmap.model.parser import parse_condition, parse_formula, plain_number
from popmap.model.pasted import statements
from popmap.model.reading import Reading
from popmap.model.tree import TRUE, ZERO, Expr, all_of, fold_numbers, name, names, substitute
from popmap.model.values import read_constant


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
    definitions: tuple[Definition, ...] = ()  # named quantities and draws
    written_matrix: Matrix | None = None
    notes: tuple[Note, ...] = field(default=(), compare=False)  # on how it was read
    typed: str = field(default="", compare=False, repr=False)

    @classmethod
    def from_equations(cls, text: str, given: Collection[str] = ()) -> Model:
        """A model typed in place: every name that it does not define, except time, is a parameter.

        The names `given` have values, which settles that e or bx is a parameter.
        """
        notes: list[Note] = []
        reading = Reading(statements(text, notes), notes, given)
        return replace(cls.from_reading(reading, notes), typed=text)._named()

    @classmethod
    def from_reading(cls, reading: Reading, notes: Iterable[Note]) -> Model:
        model = cls(
            "",
            reading.equations,
            (),
            reading.initial,
            definitions=reading.definitions,
            written_matrix=reading.matrix,
            notes=tuple(dict.fromkeys(notes)),
        )
        order = model.order  # refuses too many states
        for variable, values in model.initial.items():
            if len(values) > order:
                raise InputError(f"{variable} has {len(values)} starting values; the model takes {order}.")
        return model

    @classmethod
    def from_matrix(cls, rows: Sequence[Sequence[Expr | str]], stages: Sequence[str] | None = None) -> Model:
        """A projection matrix. The stages' labels are made into names, and are n1, n2, ... by default."""
        matrix = read_entries(rows, lambda text: plain_number(text) or parse_formula(text))
        equations = tuple(matrix_equations(matrix, stage_names(stages, len(matrix))))
        return cls("", equations, (), written_matrix=matrix)._named()

    def _named(self) -> Model:
        """With its own text for a name, and each free name as a parameter."""
        free = [key for key in self.free_names if key not in (*self.variables, self.time)]
        return replace(self, name="; ".join(self.statements), parameters=tuple(map(Parameter, free)))

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        """The variables, time and parameters that its statements use, in order of first appearance."""
        rights = [*(e.right for e in self.equations), *(e.written for e in self.equations if e.written)]
        rights += [definition.right for definition in self.definitions]
        used = (split_index(key)[0] for key in names(*(part for right in rights for part in formulas(right))))
        return tuple(key for key in dict.fromkeys(used) if key not in self.quantity_names)

    @property
    def statements(self) -> list[str]:
        """The model in the plain notation, which reads back as the same model."""
        if self.written_matrix:
            return [matrix_text(self.written_matrix, self.variables), *map(str, self.definitions)]
        return [*map(str, self.equations), *map(str, self.definitions)]

    @cached_property
    def quantity_names(self) -> tuple[str, ...]:
        return tuple(definition.left.variable for definition in self.definitions)

    def _expansion(self) -> Expansion:
        return Expansion(self.definitions, self.variables, self.time if not self.continuous else None)

    @cached_property
    def matrix(self) -> Matrix | None:
        """The entries, if the model was given as a projection matrix."""
        if not (self.written_matrix and self.definitions):
            return self.written_matrix
        written_out = cache(self._expansion().formula)
        return tuple(tuple(map(written_out, row)) for row in self.written_matrix)

    @cached_property
    def random_step(self) -> RandomStep | None:
        """The rules with their draws, if there are any. `rules` has each at its mean."""
        rights = [*(e.written for e in self.equations), *(d.right for d in self.definitions)]
        if not any(isinstance(right, Draw) for right in rights):
            return None
        step = self._expansion().random_step(self.equations)
        return step if step.draws else None

    def at_mean(self, kept: Collection[str] = ()) -> Model:
        """The model with each draw at its mean, less any parameter, not `kept`, that only set the noise."""

        def mean(right: Expr | Draw) -> Expr:
            return right.mean if isinstance(right, Draw) else right

        model = replace(
            self,
            equations=tuple(replace(e, written=e.written and mean(e.written)) for e in self.equations),
            definitions=tuple(replace(d, right=mean(d.right)) for d in self.definitions),
            typed="",
        )
        needed = {*kept, *names(*model.rules, model.domain)}
        lost = (set(self.free_names) - set(model.free_names) - needed) & set(self.parameter_names)
        return replace(
            model,
            parameters=tuple(p for p in self.parameters if p.name not in lost),
            assumptions=tuple(a for a in self.assumptions if lost.isdisjoint(names(a))),
        )

    def with_shocks(self, sd: float) -> Model:
        """A map of one state, multiplied at each step by a lognormal shock."""
        taken = (*self.variables, *self.parameter_names, *self.quantity_names)
        shock, spread = unused(("z", "shock"), taken), unused(("process_sd",), taken)
        (equation,) = self.equations
        rule = equation.right if isinstance(equation.shown, Draw) else equation.shown
        model = replace(
            self,
            definitions=(
                *self.definitions,
                Definition(LeftSide(shock), Draw("normal", (ZERO, name(spread)))),
            ),
            parameters=(
                *self.parameters,
                Parameter(spread, read_constant(sd), "sd of the shocks to the log size"),
            ),
            written_matrix=None,
            typed="",
        )
        shocked = model._expansion().equation(equation.left, Expr("*", rule, Expr("exp", name(shock))))
        return replace(model, equations=(shocked,))

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The states that the user wrote. They come first in `states`."""
        return tuple(equation.left.variable for equation in self.equations)

    @cached_property
    def time(self) -> str | None:
        """`n` or `t`, if the left sides use one."""
        sides = [*(e.left for e in self.equations), *(d.left for d in self.definitions)]
        return next((side.time for side in sides if side.time), None)

    @property
    def time_name(self) -> str:
        """For formulas and axes: n, unless the model counts with t or has an n of its own."""
        return self.time or unused(
            ("n", "t", "n_"), (*self.variables, *self.parameter_names, *self.quantity_names)
        )

    @property
    def continuous(self) -> bool:
        return self.equations[0].left.continuous

    @cached_property
    def _first_order(self) -> dict[str, Expr]:
        step = self.random_step
        further = [*step.rules, *(a for draw in step.draws.values() for a in draw.arguments)] if step else []
        return first_order(self.equations, self.time, further)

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
        domain = read_condition(text, (*self.variables, *self.parameter_names, *self.quantity_names))
        if self.definitions:
            domain = self._expansion().formula(domain)
            if not set(names(domain)) <= {*self.variables, *self.parameter_names}:
                raise InputError("A domain cannot depend on time or on past values.")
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
                "at all times. You can still follow it with popmap iterate."
            )

    def require_map(self, command: str, instead: str) -> None:
        if self.continuous:
            raise InputError(
                f"{command} works on maps (x[n+1] = ...), and this model is a flow in continuous time. "
                f"Try popmap {instead}."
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
