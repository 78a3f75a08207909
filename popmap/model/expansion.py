"""Writes named quantities out in full. Each becomes a shared node, and a draw its mean or a symbol."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from popmap.errors import InputError
from popmap.model.constants import approximate
from popmap.model.draws import Draw, formulas
from popmap.model.equations import (
    MOST_STATES,
    Definition,
    Equation,
    LeftSide,
    in_first_order,
    indexed,
    split_index,
)
from popmap.model.tree import ZERO, Expr, fold, name, names, substitute, tidy

MOST_DEFINITIONS = 100
_MOST_NODES = 50_000


class RandomStep(NamedTuple):
    """The variables' rules with a symbol for each draw. A draw's arguments may use those before it."""

    rules: tuple[Expr, ...]
    draws: Mapping[str, Draw]


def drawn_state(variable: str) -> str:
    """The symbol for a state's own draw. No formula can hold it."""
    return f"{variable}~"


def stems(right: Expr | Draw) -> set[str]:
    """The names that it uses, without their indexes."""
    return {split_index(used)[0] for used in names(*formulas(right))}


def circle(uses: Mapping[str, Collection[str]]) -> list[str]:
    """Some of these names that each use the next, back to the first; or none."""
    if not uses:
        return []
    from graphlib import CycleError, TopologicalSorter

    try:
        TopologicalSorter({key: sorted(set(used) & set(uses)) for key, used in uses.items()}).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def check_circle(uses: Mapping[str, Collection[str]]) -> None:
    if len(uses) > MOST_DEFINITIONS:
        raise InputError(f"The model has {len(uses)} definitions; the limit is {MOST_DEFINITIONS}.")
    found = circle(uses)
    if len(found) == 2:
        raise InputError(
            f"{found[0]} is defined by itself. If it is a state, give it an equation of its own, with a "
            f"plain = and not after where: {found[0]} = ..."
        )
    if found:
        raise InputError(
            f"These definitions go in a circle: {' needs '.join(found)}. Define one of them from the "
            "states and parameters."
        )


def check_size(formula: Expr) -> Expr:
    """Each of a few definitions can double a formula, and it is printed in full."""
    if fold(formula, lambda _, sizes: 1 + sum(sizes)) > _MOST_NODES:
        raise InputError(
            f"With its definitions written out, a rule passes the limit of {_MOST_NODES:,} symbols."
        )
    approximate(formula)  # refuses a constant part beyond the limit
    return formula


class Expansion:
    def __init__(
        self, definitions: Iterable[Definition], variables: Collection[str], time: str | None
    ) -> None:
        self._definitions = {definition.left.variable: definition for definition in definitions}
        self._variables, self._time = variables, time
        self._draws: dict[str, Draw] = {}
        self._drawn_at: dict[str, int] = {}
        self._begin(LeftSide(""), True)

    def _begin(self, left: LeftSide, at_mean: bool) -> None:
        self._left, self._at_mean = left, at_mean
        self._indexed = self._time if not left.continuous else None
        self._known: dict[tuple[str, int, int], Expr] = {}

    def equation(self, left: LeftSide, written: Expr | Draw) -> Equation:
        if isinstance(written, Expr) and not (
            self._definitions and stems(written) & self._definitions.keys()
        ):
            self._begin(left, True)
            self._check_times(written)
            return Equation(left, written)
        self._rule(left, written, at_mean=False)  # checks the arguments that the mean leaves out
        return Equation(left, self._rule(left, written, at_mean=True), written)

    def formula(self, written: Expr) -> Expr:
        """One that is no state's rule, such as a domain."""
        return self._stepped(self._rule(LeftSide(""), written, at_mean=True))

    def random_step(self, equations: Sequence[Equation]) -> RandomStep:
        rules = [self._stepped(self._rule(e.left, e.shown, at_mean=False)) for e in equations]
        return RandomStep(tuple(rules), self._draws)

    def _stepped(self, formula: Expr) -> Expr:
        return in_first_order(formula, self._left, self._time, self._variables)

    def _rule(self, left: LeftSide, written: Expr | Draw, at_mean: bool) -> Expr:
        self._begin(left, at_mean)
        now = min(0, left.lead - 1) if self._indexed else 0
        if isinstance(written, Draw):
            rule = self._draw(drawn_state(left.variable), written, 0, now)
        else:
            rule = self._written_out(written, 0, now)
        self._check_times(rule)
        return check_size(rule)

    def _check_times(self, formula: Expr) -> None:
        for used in names(formula) if self._indexed else ():
            variable, offset = split_index(used)
            if variable in self._variables and offset >= self._left.lead:
                raise InputError(
                    f"{self._left} cannot depend on {used}: all states update at once, from earlier values. "
                    "To use a new value within the step, name it with :=."
                )

    def _written_out(self, formula: Expr, shift: int, now: int) -> Expr:
        """`shift` is added to each index, and a name without one is taken at `now`."""
        values = {}
        for used in names(formula):
            key, offset = split_index(used)
            at = now if key == used else offset + shift
            if key in self._definitions:
                values[used] = self._quantity(self._definitions[key], at, shift if key == used else at)
            elif key in self._variables and self._indexed:
                values[used] = name(indexed(key, self._indexed, at))
            elif key == self._indexed:
                values[used] = name(key) + shift if shift > 0 else name(key) - abs(shift)
        # A shock whose mean is 0 should leave no "+ 0" or "*exp(0)" in the rule.
        zeros = [self._definitions.get(split_index(used)[0]) for used in values if values[used] is ZERO]
        vanishes = any(zero and isinstance(zero.right, Draw) for zero in zeros)
        return substitute(formula, values, tidy if vanishes else Expr)

    def _quantity(self, definition: Definition, at: int, shift: int) -> Expr:
        key, right = definition.left.variable, definition.right
        if abs(at) > 2 * MOST_STATES:
            raise InputError(f"{key} is needed {abs(at)} steps away; the limit is {MOST_STATES} states.")
        if definition.left.time:
            shift = at - definition.left.lead
        if (key, shift, at) not in self._known:
            if isinstance(right, Draw):
                if self._drawn_at.setdefault(key, at - self._left.lead) != at - self._left.lead:
                    raise InputError(
                        f"The draw {key} is used at two different steps, but a draw is not remembered. "
                        f"To keep it, make it a state: {key}[next] ~ {right}, used a step later."
                    )
                self._known[key, shift, at] = self._draw(key, right, shift, at)
            else:
                self._known[key, shift, at] = self._written_out(right, shift, at)
        return self._known[key, shift, at]

    def _draw(self, symbol: str, draw: Draw, shift: int, now: int) -> Expr:
        draw = Draw(draw.distribution, tuple([self._written_out(a, shift, now) for a in draw.arguments]))
        if self._at_mean:
            return draw.mean
        for argument in draw.arguments:
            self._check_times(check_size(argument))
        self._draws.setdefault(symbol, draw.mapped(self._stepped))
        return name(symbol)
