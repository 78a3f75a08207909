"""What every analysis returns, and the checks on options that they share."""

import io
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from popmap.errors import InputError
from popmap.output.formats import write

T = TypeVar("T")
MOST_TILES = 4  # the settings, evenly chosen, to which a picture gives a panel each


class Record:
    """A frozen result. The `view.py` beside its class gives it in any format, and `figure.py` draws it."""

    def _repr_html_(self) -> str:
        return render(self, "html")

    def __str__(self) -> str:
        return render(self, "table")


class OfOnlyResult(Generic[T]):
    """A field of the record's one result, read from the record itself."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, _: type | None = None) -> T:
        return self if record is None else getattr(only(record.results), self._name)  # type: ignore[return-value]


def only(results: Sequence[T]) -> T:
    """The result of a record that has just one."""
    if len(results) > 1:
        raise InputError("With a list or range of values there are several results. Read them from .results.")
    return results[0]


def render(record: Any, format: str = "table", *, digits: int | None = None) -> str:
    """Return a result as text: table, csv, tsv, json, markdown, latex or html."""
    if not isinstance(record, Record):
        raise InputError(f"render takes the whole result of an analysis, not a {type(record).__name__}.")
    out = io.StringIO()
    write(record, out, format, digits)
    return out.getvalue()
