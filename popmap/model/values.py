"""Values as users give them: a constant, a list or a range."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from popmap.errors import InputError, quoted
from popmap.model.constants import approximate, as_fraction, nearest_float
from popmap.model.parser import parse_formula, split_outside_brackets
from popmap.model.tree import Expr, fold_numbers, is_integer, names, number, replace

Values = float | Fraction | Decimal | str | Iterable[Any]
_MOST_VALUES = 10**15
_PLAIN = r"[0-9]*\.?[0-9]+"
_WITH_COMMA = r"-?\d+,\d+([eE][-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d+)?"
_EXAMPLES = "Give a number (3.3), a formula (10/3), a list (2.5,3.3) or a range (2.5:4:100)."


def read_constant(value: Any) -> Expr:
    """A float counts as the decimal that it prints as, so 0.1 is one tenth."""
    if isinstance(value, Integral | Fraction) and not isinstance(value, bool):
        constant = number(Fraction(value))
    elif isinstance(value, Expr):
        constant = value
    else:
        constant = parse_formula(str(value))
    if names(constant):
        raise InputError(f"{quoted(str(value))} is not a number.")
    if approximate(constant) is None:
        raise InputError(f"{quoted(str(value))} has no real value.")
    return replace(constant, {}, fold_numbers)


@dataclass(frozen=True)
class Span:
    """`count` equally spaced values, ends included. A single value is a span of one."""

    first: Expr
    last: Expr
    count: int = 1

    def exact(self, index: int) -> Expr:
        if index in (0, self.count - 1):
            return self.last if index else self.first
        return self.first + (self.last - self.first) * Fraction(index, self.count - 1)

    @cached_property
    def line(self) -> tuple[int, int, int]:
        """Whole numbers such that value i is (first + i*step)/scale."""
        first, last = as_fraction(self.first), as_fraction(self.last)
        step = (last - first) / max(1, self.count - 1)
        scale = math.lcm(first.denominator, step.denominator)
        return int(first * scale), int(step * scale), scale

    def rounded(self, index: int) -> float:
        first, step, scale = self.line
        return nearest_float(first + index * step, scale)


@dataclass(frozen=True)
class Axis:
    """The values given for one name. They are computed on demand, so a long range takes no memory."""

    spans: tuple[Span, ...]

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return sum(span.count for span in self.spans)

    @property
    def is_range(self) -> bool:
        return len(self.spans) == 1 and len(self) > 1

    @property
    def ends(self) -> list[Expr]:
        return list(dict.fromkeys(end for span in self.spans for end in (span.first, span.last)))

    def _locate(self, index: int) -> tuple[Span, int]:
        if len(self.spans) == len(self):
            return self.spans[index], 0
        for span in self.spans:
            if index < span.count:
                return span, index
            index -= span.count
        raise IndexError(index)

    def exact(self, index: int) -> Expr:
        return Span.exact(*self._locate(index))

    def thinned(self, most: int) -> Axis:
        """At most so many of the values, or for a range as many over the same span."""
        if len(self) <= most:
            return self
        if self.is_range:
            return Axis((Span(self.spans[0].first, self.spans[0].last, most),))
        return Axis(tuple(Span(self.exact(index), self.exact(index)) for index in spread(len(self), most)))

    def rounded(self, index: int) -> float:
        return Span.rounded(*self._locate(index))

    def __str__(self) -> str:
        parts = [
            f"{s.first} to {s.last} ({s.count} values)" if s.count > 1 else str(s.first) for s in self.spans
        ]
        return ", ".join(parts if len(parts) <= 8 else [*parts[:3], f"... {parts[-1]} ({len(self)} values)"])


def listed(values: Values) -> list[Any]:
    """The items of a sequence, or of text with commas."""
    texts = (
        split_outside_brackets(item, ",") if isinstance(item, str) else [item] for item in _items(values)
    )
    return [part for parts in texts for part in parts]


def _span(text: str, count: int) -> Span:
    parts = [read_constant(part) for part in text.split(":", 3)]
    if len(parts) == 1:
        return Span(parts[0], parts[0])
    if len(parts) > 3 or (len(parts) == 3 and not (is_integer(parts[2]) and parts[2].value >= 2)):
        raise InputError(
            f"The range {quoted(text)} is not FIRST:LAST:COUNT, with a whole count of 2 or more."
        )
    count = int(parts[2].value) if len(parts) == 3 else count
    if count > _MOST_VALUES:
        raise InputError(f"The range {quoted(text)} has more values than the limit of 1e15.")
    return Span(parts[0], parts[1], count)


def _items(values: Values) -> list[Any]:
    single = (
        isinstance(values, str | Real) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    )
    return [values] if single else list(values)  # type: ignore[arg-type]


def read_axis(flag: str, values: Values, count: int) -> Axis:
    """`count` is the number of values in a range that does not say."""
    spans: list[Span] = []
    try:
        for item in listed(values):
            if isinstance(item, str):
                spans.append(_span(item, count))
            else:
                constant = read_constant(item)
                spans.append(Span(constant, constant))
        if not spans:
            raise InputError("The list is empty.")
    except InputError as error:
        raise InputError(f"--{flag}: {error}\n{_EXAMPLES}") from None
    return Axis(tuple(spans))


def read_seeds(values: Values) -> Axis:
    """Whole numbers. A range that gives no count holds every one."""
    spans = []
    for span in read_axis("seed", values, 0).spans:
        if all(is_integer(end) and 0 <= end.value <= _MOST_VALUES for end in (span.first, span.last)):
            width = int(abs(span.last.value - span.first.value))
            if span.count < 2 or width % (span.count - 1) == 0:
                spans.append(Span(span.first, span.last, span.count or width + 1))
                continue
        raise InputError(
            "--seed takes whole numbers from 0 to 1e15: one (7), a list (1,2,3) or a range (1:10)."
        )
    return Axis(tuple(spans))


def other_reading(values: Values) -> str | None:
    """What to type instead, if the text looks like another tool's or another country's notation."""
    for text in (item.strip() for item in _items(values) if isinstance(item, str)):
        if any(re.fullmatch(_WITH_COMMA, part.strip()) for part in text.split(":")):
            return "For one number, use a decimal point only."
        if (match := re.fullmatch(f"({_PLAIN})[-–]({_PLAIN})", text)) and float(match[1]) < float(match[2]):
            return f"For a range, write {match[1]}:{match[2]}."
        if match := re.fullmatch(f"({_PLAIN}):({_PLAIN}):({_PLAIN})", text):
            first, step, last = map(float, match.groups())
            if 0 < step < min(first, 1) and first < last:  # as MATLAB writes a range
                return "A range is FIRST:LAST:COUNT, with no step."
    return None


class Usual:
    """Marks an argument's default, which gives way where the kind of model or of question needs another."""


class UsualNumber(Usual, int):
    pass


class UsualText(Usual, str):
    pass


def whole_number(flag: str, value: object, least: int = 0, most: int = 10**18) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{flag} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def seconds(value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) <= 1e6:
        raise InputError(f"--time-limit must be a number of seconds above 0, up to a million, not {value!r}.")
    return float(value)


def spread(count: int, most: int) -> list[int]:
    """At most `most` evenly spaced places among `count`, with the first and the last."""
    if count <= most:
        return list(range(count))
    return [(count - 1) * index // (most - 1) for index in range(most)]
