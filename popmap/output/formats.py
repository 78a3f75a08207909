"""Writes any record in any format."""

from importlib import import_module
from typing import Any, TextIO

from popmap.errors import InputError

FORMATS = ("table", "csv", "tsv", "json", "markdown", "latex")
ENDINGS = {".txt": "table", ".csv": "csv", ".tsv": "tsv", ".json": "json", ".md": "markdown", ".tex": "latex"}
MOST_HELD = 5_000_000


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
        from popmap.output.strict_json import write_json

        write_json({**view.data(record), "notes": record.notes}, out, digits)
    elif format == "table":
        from popmap.output.terminal import write_terminal

        write_terminal(list(view.document(record, True)), out, digits)
    elif format in ("markdown", "latex", "html"):
        from popmap.output.markup import Html, Latex, Markdown

        markup = {"markdown": Markdown, "latex": Latex, "html": Html}[format]
        markup(digits).write(list(view.document(record, format == "html")), out)  # type: ignore[abstract]
    else:
        raise InputError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)} or html.")
