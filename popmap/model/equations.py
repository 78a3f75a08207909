"""Equations and definitions once they are read, and the first-order system that delays become."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from popmap.errors import InputError
from popmap.model.draws import Draw
from popmap.model.tree import Expr, name, names, substitute

MOST_STATES = 100


@dataclass(frozen=True)
class LeftSide:
    variable: str
    time: str | None = None
    lead: int = 1  # the 2 of x[n+2]
    continuous: bool = False
    explicit: bool = False  # written x[next], which can only be a state

    def __str__(self) -> str:
        if self.continuous:
            return f"d{self.variable}/dt"
        if self.time:
            return indexed(self.variable, self.time, self.lead)
        return f"{self.variable}[next]" if self.explicit else self.variable


@dataclass(frozen=True)
class Equation:
    """One state's rule; in `right`, an indexed state is a name such as `x[n-1]`.

    `right` has each named quantity written out, and each draw at its mean. Where that changes it, `written`
    is what the user wrote.
    """

    left: LeftSide
    right: Expr
    written: Expr | Draw | None = None

    @property
    def shown(self) -> Expr | Draw:
        return self.right if self.written is None else self.written

    def __str__(self) -> str:
        return f"{self.left} {'~' if isinstance(self.written, Draw) else '='} {self.shown}"


@dataclass(frozen=True)
class Definition:
    """A named quantity, worked out or drawn within each step."""

    left: LeftSide
    right: Expr | Draw

    def __str__(self) -> str:
        return f"{self.left} {'~' if isinstance(self.right, Draw) else ':='} {self.right}"


def indexed(variable: str, time: str, offset: int) -> str:
    return f"{variable}[{time}{offset:+}]" if offset else f"{variable}[{time}]"


def split_index(text: str) -> tuple[str, int]:
    """("x", -1) for x[n-1]; a plain name has offset 0."""
    variable, _, index = text.partition("[")
    return variable, int(index[1:-1] or 0)


def _past(variable: str, time: str, lag: int) -> str:
    return indexed(variable, time, -lag) if lag else variable


def in_first_order(formula: Expr, left: LeftSide, time: str | None, variables: Collection[str]) -> Expr:
    """A formula of this equation, in the latest values x and the past values x[n-1], x[n-2], ..."""
    if time is None or left.continuous:
        return formula
    shift = left.lead - 1
    renamed = {time: name(time) - shift}
    for used in names(formula):
        variable, offset = split_index(used)
        if variable in variables:
            renamed[used] = name(_past(variable, time, shift - offset))
    return substitute(formula, renamed)


def first_order(equations: Sequence[Equation], time: str | None, further: Iterable[Expr]) -> dict[str, Expr]:
    """Each state's rule: the variables now, then the past values that they or `further` formulas need."""
    lags = {equation.left.variable: 0 for equation in equations}
    rules = {e.left.variable: in_first_order(e.right, e.left, time, lags) for e in equations}
    if time is None:
        return rules
    for variable, offset in map(split_index, names(*rules.values(), *further)):
        if variable in lags:
            lags[variable] = max(lags[variable], -offset)
    if (count := len(lags) + sum(lags.values())) > MOST_STATES:
        raise InputError(f"With its delays the model has {count} states; the limit is {MOST_STATES}.")
    for variable, most in lags.items():
        rules |= {_past(variable, time, lag + 1): name(_past(variable, time, lag)) for lag in range(most)}
    return rules
