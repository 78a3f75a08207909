"""What every analysis returns, and the checks on options that they share."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import ClassVar, TypeVar

import popmap
from popmap.errors import InputError

T = TypeVar("T")
# Told how much of some long work is done: (done, total).
Progress = Callable[[int, int], None]


class Record:
    """A frozen result. `popmap.render` gives it in any format, and a notebook shows it as tables."""

    view: ClassVar[str]  # the module in output/views, and in output/figures, that draws it

    def _repr_html_(self) -> str:
        return popmap.render(self, "html")

    def __str__(self) -> str:
        return popmap.render(self, "table")


def only(results: Sequence[T]) -> T:
    """The result of a record that has just one."""
    if len(results) > 1:
        raise InputError("With a list or range of values there are several results. Read them from .results.")
    return results[0]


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
