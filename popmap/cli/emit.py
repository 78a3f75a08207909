"""Sends a record to standard output or a file, and its notes to standard error."""

import io
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from popmap.errors import InputError
from popmap.output.cells import printable
from popmap.output.files import check_writable, replacing
from popmap.output.formats import ENDINGS, write


def say(message: str) -> None:
    """Write to standard error, wrapped on a terminal. Indented lines point into a formula, and stay whole."""
    for line in printable(message).splitlines():
        if sys.stderr.isatty() and not line.startswith(" "):
            line = textwrap.fill(line, shutil.get_terminal_size().columns, break_on_hyphens=False)
        print(line, file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """A `progress` callback for the library, which draws on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task(label)

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if done >= total:
            bar.stop()
        elif bar.live.is_started:
            bar.refresh()
        else:
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def _choose_format(format: str | None, output: Path | None, prose: bool) -> str:
    if format:
        return format
    if output is None:
        return "table" if prose or sys.stdout.isatty() else "csv"
    if output.suffix and output.suffix.lower() not in ENDINGS:
        raise InputError(
            f"The ending of {output} names no format. Use one of {', '.join(ENDINGS)}, or add --format. "
            "For a picture, use --plot FILE."
        )
    return ENDINGS.get(output.suffix.lower(), "csv")


def emit(analysis: Callable[..., Any], *args: Any, prose: bool = False, **options: Any) -> None:
    """Call a library function with a command's options, less those of output, and show what it returns.

    `prose` output has no rows, so it stays text in a pipe.
    """
    output, digits = options.pop("output"), options.pop("digits")
    output = None if output == Path("-") else output
    format = _choose_format(options.pop("format"), output, prose)
    if output:
        check_writable(output)
    record = analysis(*args, **options)
    if output:
        with replacing(output) as draft, draft.open("w", encoding="utf-8", newline="\n") as out:
            write(record, out, format, digits)
    else:
        if format != "table" and not sys.stdout.isatty() and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
        write(record, sys.stdout, format, digits)
        sys.stdout.flush()
    grid = getattr(record, "grid", None)
    if format in ("csv", "tsv") and grid and grid.defaulted:
        say(f"Defaults used: {', '.join(f'{flag} = {grid.axes[flag]}' for flag in grid.defaulted)}.")
    for note in record.notes:
        say(note if note.startswith("Warning") else f"Note: {note}")
