"""What every analysis returns, and the checks on options that they share."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

import popmap
from popmap.errors import InputError

T = TypeVar("T")
MOST_TILES = 4  # the settings, evenly chosen, to which a picture gives a panel each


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
