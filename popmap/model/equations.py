"""Reads equations, and turns delays into a first-order system."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from popmap.errors import InputError, quoted
from popmap.model.parser import CLOSING, RESERVED, Parser, Token, check_length, tokenize
from popmap.model.tree import Expr, name, names, substitute

MOST_STATES = 100
_INDEX = r"([nt])(?:([-+])([0-9]{1,6}))?"
_INDEXED_LEFT = re.compile(rf"(\w+?)(?:(?:_?[({{]|\[){_INDEX}[)\]}}])")
_LEFT_FORMS = "x = ..., x[n+1] = ... or dx/dt = ..."


@dataclass(frozen=True)
class LeftSide:
    variable: str
    time: str | None = None
    lead: int = 1  # the 2 of x[n+2]
    continuous: bool = False
    length: int = 0  # in tokens, with the = sign
    round_brackets: bool = False

    def __str__(self) -> str:
        if self.continuous:
            return f"d{self.variable}/dt"
        return indexed(self.variable, self.time, self.lead) if self.time else self.variable


@dataclass(frozen=True)
class Equation:
    """One equation as written; in `right`, an indexed state is a name such as `x[n-1]`."""

    left: LeftSide
    right: Expr

    def __str__(self) -> str:
        return f"{self.left} = {self.right}"


def indexed(variable: str, time: str, offset: int) -> str:
    return f"{variable}[{time}{offset:+}]" if offset else f"{variable}[{time}]"


def split_index(text: str) -> tuple[str, int]:
    """("x", -1) for x[n-1]; a plain name has offset 0."""
    variable, _, index = text.partition("[")
    return variable, int(index[1:-1] or 0)


def split_equations(source: str) -> list[str]:
    """Equations are parted by ; or by a new line that starts one."""
    check_length(source)
    parts = re.split(r"[;；]|\n(?=[^=<>\n;]*=)", source)
    return [part.strip() for part in parts if part.strip()]


def read_left_side(source: str) -> LeftSide:
    tokens = tokenize(source)
    texts = [token.text for token in tokens]
    if "=" not in texts:
        return LeftSide("x")
    length = texts.index("=") + 1
    left = "".join(texts[: length - 1])
    if sum(token.kind == "name" for token in tokens[:length]) > 1 and left.isidentifier():
        left = " ".join(texts[: length - 1])
    if match := re.fullmatch(r"(\w+)'(\(t\))?", left):
        raise InputError(
            f"{left} = is ambiguous. Write {match[1]}[n+1] = ... for the next step of a map, "
            f"or d{match[1]}/dt = ... for a rate of change."
        )
    if match := re.fullmatch(r"d(\w+)(?:\(t\))?/dt", left):
        side = LeftSide(match[1], "t", 0, True, length)
    elif match := _INDEXED_LEFT.fullmatch(left):
        lead = int(match[3] + match[4]) if match[3] else 0
        side = LeftSide(match[1], match[2], lead, False, length, "(" in left)
    elif (match := re.fullmatch(r"(\w+)_([nt])", left)) and match[1] + "_" in texts[length:]:
        side = LeftSide(match[1], match[2], 0, False, length)
    else:
        side = LeftSide(left, length=length)
    if not side.variable.isidentifier() or side.variable in (*RESERVED, side.time):
        raise InputError(
            f"The left side {quoted(left)} is not understood. Write {_LEFT_FORMS} (an index is n or t)."
        )
    return side


def check_left_sides(sides: Sequence[LeftSide]) -> None:
    if not sides:
        raise InputError(f"There is no equation. Write {_LEFT_FORMS}")
    if len(sides) > MOST_STATES:
        raise InputError(f"The model has {len(sides)} states; the limit is {MOST_STATES}.")
    if len(sides) > 1 and not all(side.length for side in sides):
        raise InputError("With several equations, each needs a left side: x = ...; y = ...")
    if len({side.continuous for side in sides}) > 1:
        raise InputError(
            "The model mixes maps (x[n+1] = ...) and flows (dx/dt = ...). Write every equation one way."
        )
    if len({side.time for side in sides} - {None}) > 1:
        raise InputError("The equations count time with both n and t. Use one of them throughout.")
    variables = [side.variable for side in sides]
    for side in sides:
        if variables.count(side.variable) > 1:
            raise InputError(f"The state {side.variable} is defined twice. Give each state one equation.")
        if side.time in variables:
            raise InputError(f"{side.time} is both time and a state. Rename the state.")


class _RightSide(Parser):
    """Reads x[n-1], x(n-1), x_{n-1} and x_n as the state at that time."""

    def __init__(self, source: str, side: LeftSide, sides: Sequence[LeftSide], declared: Collection[str]):
        self.variables = [side.variable for side in sides]
        super().__init__(source, [*declared, *self.variables])
        self.side, self.position = side, side.length
        self.time = next((side.time for side in sides if side.time), None)

    def reference(self, token: Token) -> Expr:
        variable, offset = token.text, self._peek_index()
        if variable not in self.declared:
            stem, _, suffix = variable.rpartition("_")
            if stem in self.variables and (suffix == self.time or (not suffix and offset)):
                variable, offset = stem, None if suffix else offset
        square = self.next.text == "[" and self.touching
        if variable not in self.variables:
            if square and offset:
                raise self.error(f"{variable} has an index but no equation of its own.", token)
            return super().reference(token)
        bracket_is_index = self.next.text != "(" or self.touching or self.side.round_brackets
        if offset and bracket_is_index and self.time:
            if offset[0] != self.time:
                raise self.error(f"The left side counts time with {self.time}, not {offset[0]}.")
            self.position += offset[2]
            return self._state(variable, offset[1], token)
        if square and (self.time or offset):
            example = indexed(variable, self.time or "n", 1)
            raise self.error(f"An index is time plus or minus a whole number, as in {example} = ...")
        return self._state(variable, 0, token)

    def _peek_index(self) -> tuple[str, int, int] | None:
        """The time's name, the offset and the number of tokens, if an index comes next."""
        for length in (3, 5):
            texts = [token.text for token in self.tokens[self.position : self.position + length]]
            match = re.fullmatch(_INDEX, "".join(texts[1:-1]))
            if match and CLOSING.get(texts[0]) == texts[-1]:
                return match[1], int(match[2] + match[3]) if match[2] else 0, len(texts)
        return None

    def _state(self, variable: str, offset: int, token: Token) -> Expr:
        if self.side.continuous and offset:
            raise self.error("A flow cannot have a delay. Write the model in steps: x[n+1] = ...", token)
        if self.side.continuous or not self.time:
            return name(variable)
        if offset >= self.side.lead:
            later = indexed(variable, self.time, offset)
            message = f"{self.side} cannot depend on {later}: all states update at once, from earlier values."
            raise self.error(message, token)
        return name(indexed(variable, self.time, offset))


def read_equation(
    source: str, side: LeftSide, sides: Sequence[LeftSide], declared: Collection[str] = ()
) -> Equation:
    return Equation(side, _RightSide(source, side, sides, declared).formula())


def first_order(equations: Sequence[Equation], time: str | None) -> dict[str, Expr]:
    """Each state's rule: the variables now, then the past values that they need, named like x[n-1]."""
    rules, lags = {}, {equation.left.variable: 0 for equation in equations}
    if time is None or equations[0].left.continuous:
        return {equation.left.variable: equation.right for equation in equations}

    def past(variable: str, lag: int) -> str:
        return indexed(variable, time, -lag) if lag else variable

    for equation in equations:
        shift = equation.left.lead - 1
        renamed = {time: name(time) - shift}
        for used in names(equation.right):
            variable, offset = split_index(used)
            if variable in lags:
                lags[variable] = max(lags[variable], shift - offset)
                renamed[used] = name(past(variable, shift - offset))
        rules[equation.left.variable] = substitute(equation.right, renamed)
    if (count := len(lags) + sum(lags.values())) > MOST_STATES:
        raise InputError(f"With its delays the model has {count} states; the limit is {MOST_STATES}.")
    for variable, most in lags.items():
        rules |= {past(variable, lag + 1): name(past(variable, lag)) for lag in range(most)}
    return rules
