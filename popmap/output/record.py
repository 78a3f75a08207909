"""What every command returns, and how it is written in any format."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, Generic, TextIO, TypeVar

from popmap.errors import InputError
from popmap.model.notes import Note
from popmap.output.cells import as_tree, native, rounded

T = TypeVar("T")
MOST_TILES = 4  # the settings, evenly chosen, to which a picture gives a panel each
FORMATS = ("table", "csv", "tsv", "json", "markdown", "latex")
ENDINGS = {".txt": "table", ".csv": "csv", ".tsv": "tsv", ".json": "json", ".md": "markdown", ".tex": "latex"}
MOST_HELD = 5_000_000


class Record:
    """A frozen result. The `view.py` beside its class gives it in any format, and `figure.py` draws it."""

    def _repr_html_(self) -> str:
        from popmap.output.document import Paragraph
        from popmap.output.markup import Html

        table = render(self, "html")
        notes = getattr(self, "notes", ())  # a notebook has no standard error to send them to
        shown = (Paragraph(labelled(note), strong=note.kind == "warning") for note in notes)
        return "\n".join([table, *map(Html(None).block, shown)])

    def __str__(self) -> str:
        return render(self, "table")


class OfOnlyResult(Generic[T]):
    """A field of the record's one result, read from the record itself."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, _: type | None = None) -> T:
        return self if record is None else getattr(only(record.results), self._name)  # type: ignore[return-value]


def labelled(note: Note) -> str:
    return note if note.kind == "warning" else f"Note: {note}"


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


def require_room(size: int, what: str) -> None:
    """Refuse a format that has to hold all of a very large answer."""
    if size > MOST_HELD:
        raise InputError(
            f"{size:,} numbers are too many for {what}; the limit is {MOST_HELD:,}. Use --format csv, "
            "which streams."
        )


def beside(record: object, module: str) -> str:
    """The full name of a module in the folder of the record's command."""
    return f"{type(record).__module__.rpartition('.')[0]}.{module}"


def write(record: Any, out: TextIO, format: str, digits: int | None = None) -> None:
    view = import_module(beside(record, "view"))
    if format in ("csv", "tsv"):
        from popmap.output.delimited import write_delimited

        write_delimited(view.rows(record), out, "," if format == "csv" else "\t", digits)
    elif format == "json":
        write_json({**view.data(record), "notes": record.notes}, out, digits)
    elif format == "table":
        from popmap.output.terminal import write_terminal

        write_terminal(list(view.document(record, True)), out, digits)
    elif format == "html" and hasattr(view, "page"):
        out.write(view.page(record))
    elif format in ("markdown", "latex", "html"):
        from popmap.output.latex import Latex
        from popmap.output.markup import Html, Markdown

        markup = {"markdown": Markdown, "latex": Latex, "html": Html}[format]
        markup(digits).write(list(view.document(record, format == "html")), out)  # type: ignore[abstract]
    else:
        raise InputError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)} or html.")


def _plain(value: Any, digits: int | None) -> Any:
    """For strict JSON: an infinity is a string, and what has no value is null."""
    value = native(value)
    if isinstance(value, float):
        return rounded(value, digits) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, complex):
        return [_plain(value.real, digits), _plain(value.imag, digits)]
    if isinstance(value, Mapping):
        return {key: _plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, digits) for item in value]
    return value if value is None or isinstance(value, str | int) else str(as_tree(value) or value)


def _layout(value: Any, indent: str) -> str:
    """Indented, but with a series or a state on one line."""
    import json  # the other formats do not wait for it

    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    sentences = isinstance(value, list) and any(isinstance(item, str) and " " in item for item in value)
    if not sentences and not any(isinstance(item, dict | list) for item in items):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"


def write_json(data: Mapping[str, Any], out: TextIO, digits: int | None) -> None:
    """A value that is an iterator is written as a list, item by item, and never held."""
    if not any(isinstance(value, Iterator) for value in data.values()):
        out.write(_layout(_plain(data, digits), "") + "\n")
        return
    for index, (key, value) in enumerate(data.items()):
        out.write((",\n  " if index else "{\n  ") + _layout(key, "") + ": ")
        if isinstance(value, Iterator):
            count = 0
            for count, item in enumerate(value, 1):
                out.write(("[" if count == 1 else ",") + "\n    " + _layout(_plain(item, digits), "    "))
            out.write("\n  ]" if count else "[]")
        else:
            out.write(_layout(_plain(value, digits), "  "))
    out.write("\n}\n")
