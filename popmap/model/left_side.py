"""Reads what stands before the =, := or ~ of a statement."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from popmap.errors import InputError, quoted
from popmap.model.equations import MOST_STATES, LeftSide
from popmap.model.parser import RESERVED, Token

SIGNS = ("=", ":=", "~")
TIMES = "ntijk"
_INDEX = rf"(?P<time>[{TIMES}])(?P<offset>[-+][0-9]{{1,6}})?"
_BRACKETED = re.compile(rf"(?P<variable>\w+?)(?:_?[({{]|\[){_INDEX}[)\]}}]")
_LOWERED = re.compile(rf"(?P<variable>\w+?)_{_INDEX}")
_GLUED = re.compile(r"(?P<variable>\w+?)(?P<time>[nt])(?P<offset>\+[0-9]{1,6})")
_FORMS = "x = ..., x[n+1] = ... or dx/dt = ..."

# How an index is written: x[n+1] or x_{n+1}; x(n+1); x_n+1; and xn+1, which has lost its subscript.
Style = Literal["plain", "round", "lowered", "glued"]


@dataclass(frozen=True)
class Head:
    """A statement's left side as it was written."""

    side: LeftSide
    sign: str = "="
    length: int = 0  # in tokens, with the sign
    style: Style = "plain"
    change: bool = False  # the right side is the change in a step
    arguments: tuple[str, ...] = ()  # of f(x) = ...
    row: int | None = None  # of a start, x[0] = ...


def _indexed(match: re.Match[str], style: Style) -> Head:
    return Head(LeftSide(match["variable"], match["time"], int(match["offset"] or 0)), style=style)


def _at_a_step(left: str) -> Head | None:
    if match := _BRACKETED.fullmatch(left):
        return _indexed(match, "round" if "(" in left else "plain")
    if match := _LOWERED.fullmatch(left):
        return _indexed(match, "lowered" if match["offset"] else "plain")
    if match := _GLUED.fullmatch(left):
        return _indexed(match, "glued")
    return None


def _ambiguous(left: str, variable: str, step: str) -> InputError:
    return InputError(f"{left} = is ambiguous. Write {step}, or d{variable}/dt = ... for a rate of change.")


def _rate(left: str, right: Sequence[str]) -> Head | None:
    if match := re.fullmatch(r"(\w+)'(\(t\))?", left):
        raise _ambiguous(left, match[1], f"{match[1]}[n+1] = ... for the next step of a map")
    bare = re.sub(r"[(){}]", "", re.sub(r"(?<=\w)(\(t\)|\[t\])", "", left))
    if match := re.fullmatch(r"Δ(\w+)/Δt", bare):
        raise _ambiguous(bare, match[1], f"Δ{match[1]} = ... for the change in a step")
    if {"tau", "τ"}.isdisjoint(right):  # the time of a dimensionless form
        bare = re.sub(r"/d(tau|τ)$", "/dt", bare)
    match = re.fullmatch(r"d(\w+)/dt|d/dt(\w+)|D\[(\w+),t\]", bare) or re.fullmatch(r"(\w+)'\[t\]", left)
    return match and Head(LeftSide(match[match.lastindex or 1], "t", 0, True))


def _difference(left: str) -> Head | None:
    """N[t+1] - N[t]."""
    for minus in re.finditer("-", left[:200]):
        later, earlier = _at_a_step(left[: minus.start()]), _at_a_step(left[minus.end() :])
        if later and earlier and replace(later.side, lead=later.side.lead - 1) == earlier.side:
            return replace(later, change=True)
    return None


def _form(left: str, right: Sequence[str]) -> Head:
    if head := _rate(left, right) or _difference(left):
        return head
    if match := re.fullmatch(r"(\w+)\[next\]", left):
        return Head(LeftSide(match[1], explicit=True))
    if match := re.fullmatch(r"(\w+?)(?:_?[({]|\[)(-?[0-9]{1,6})[)\]}]", left):
        return Head(LeftSide(match[1]), row=int(match[2]))
    if head := _at_a_step(left):
        side = head.side
        if left.isidentifier():  # x_n is a plain name, unless x_{n-1} follows
            if side.variable + "_" in right:
                return head
        elif side.lead or side.time in ("n", "t") or side.variable in right:  # f(k) is a function
            return head
    if match := re.fullmatch(r"(\w+)[(\[](\w+(?:,\w+)*)[)\]]", left):
        return Head(LeftSide(match[1]), arguments=tuple(match[2].split(",")))
    return Head(LeftSide(left))


def read_head(tokens: Sequence[Token]) -> Head:
    texts = [token.text for token in tokens]
    length = next((index + 1 for index, text in enumerate(texts) if text in SIGNS), 0)
    if not length:
        return Head(LeftSide("x"))
    left = "".join(texts[: length - 1])
    if left.isidentifier() and length > 2 and not (length == 3 and texts[0] == "Δ"):
        left = " ".join(texts[: length - 1])
    is_name = left.isalnum() and left.isidentifier()
    head = Head(LeftSide(left)) if is_name else _form(left, texts[length:])
    named = (head.side.variable, *head.arguments)
    if any(not key.isidentifier() or key in (*RESERVED, head.side.time) for key in named):
        raise InputError(
            f"The left side {quoted(left)} is not understood. Solve for the next value or the first "
            f"derivative, and write {_FORMS} (an index is n or t)."
        )
    return replace(head, sign=texts[length - 1], length=length)


def in_context(head: Head, defined: Collection[str], used: Collection[str], time: str | None) -> Head:
    """ΔN, dNdt and N_next are about N, and N_t is N[t], unless the model uses them as plain names."""
    side, key = head.side, head.side.variable
    if side.continuous or head.arguments or head.row is not None or len(key) == 1:
        return head

    def is_about(stem: str) -> bool:
        return stem.isidentifier() and stem not in (*defined, *RESERVED) and key not in used

    match = None if side.time else _LOWERED.fullmatch(key)
    if match and match["time"] == time and match["variable"] not in defined:
        return replace(head, side=_indexed(match, "plain").side)
    if key.startswith("Δ") and head.sign == "=":
        lowered = None if side.time else _LOWERED.fullmatch(key[1:])
        stem = _indexed(lowered, "plain").side if lowered else replace(side, variable=key[1:])
        if is_about(stem.variable):
            return replace(head, side=replace(stem, lead=stem.lead + 1) if stem.time else stem, change=True)
    match = re.fullmatch(r"d(?P<rate>\w+?)_?dt|(?P<next>\w+?)_?(?:next|new)|d(?P<either>\w+)", key)
    if match and match.lastgroup and head.sign == "=" and not side.time:
        variable = match[match.lastgroup]
        if is_about(variable) and any(word in (variable, word[0] + variable) for word in used):
            if match["either"]:
                raise _ambiguous(key, variable, f"Δ{variable} = ... for the change in a step")
            return replace(
                head, side=LeftSide(variable, "t", 0, True) if match["rate"] else LeftSide(variable)
            )
    return head


def check_times(sides: Sequence[LeftSide]) -> str | None:
    """The one name that these count time with."""
    times = list(dict.fromkeys(side.time for side in sides if side.time))
    if len(times) > 1:
        raise InputError(
            f"The equations count time with both {times[0]} and {times[1]}. Use one of them throughout."
        )
    variables = [side.variable for side in sides]
    for variable in variables:
        if variables.count(variable) > 1:
            raise InputError(f"{variable} is defined twice. Give each state or quantity one equation.")
        if variable in times:
            raise InputError(f"{variable} is both time and a state. Rename the state.")
    return times[0] if times else None


def check_states(heads: Sequence[Head]) -> None:
    if not heads:
        raise InputError(f"There is no equation for a state. Write {_FORMS}")
    if len(heads) > MOST_STATES:
        raise InputError(f"The model has {len(heads)} states; the limit is {MOST_STATES}.")
    if len(heads) > 1 and not all(head.length for head in heads):
        raise InputError(
            "With several equations, each needs a left side: x = ...; y = ... "
            "To name a quantity or a value, write a := ..."
        )
    if len({head.side.continuous for head in heads}) > 1:
        raise InputError(
            "The model mixes maps (x[n+1] = ...) and flows (dx/dt = ...). Write every equation one way."
        )
