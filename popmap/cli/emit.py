"""Sends a record to standard output or a file, and its notes to standard error."""

import io
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import popmap
from popmap.cli.destinations import check_destinations
from popmap.errors import InputError
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.output.cells import printable
from popmap.output.files import check_writable, replacing
from popmap.output.pictures import check_picture_path, picture_of
from popmap.output.record import ENDINGS, labelled, require_room, write
from popmap.output.tables.settings import value_text

_STANDARD_OUTPUT = Path("-")
_HELD_WHOLE = {"json": "JSON", "markdown": "a table", "latex": "a table"}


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


def _write(record: Any, format: str, output: Path | None, digits: int | None) -> None:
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
        say(f"Defaults used: {', '.join(f'{flag} = {value_text(grid, flag)}' for flag in grid.defaulted)}.")


def _draw(record: Any, file: Path | None, in_characters: bool) -> None:
    if file:
        popmap.plot(record, file)
    if in_characters:
        from popmap.output.drawing.terminal import write_characters

        picture = picture_of(record, short=True)
        # The notes follow, and should not push the title off the screen.
        width = shutil.get_terminal_size().columns
        notes = sum((len(note) + 12) // width + 1 for note in record.notes) if sys.stderr.isatty() else 0
        write_characters(picture, sys.stdout, min(notes, 4))
        sys.stdout.flush()


def saved(record: Any, model: Model, path: Path, *notes: Note) -> Any:
    """For --save: add the model to a file, and give the record with notes that say so."""
    return replace(record, notes=(*record.notes, Note(popmap.save_model(model, path)), *notes))


def emit(
    analysis: Callable[..., Any],
    *args: Any,
    prose: bool = False,
    draws: bool = False,
    reads: str | None = None,
    saves: Path | None = None,
    size: Callable[[], int] | None = None,
    **options: Any,
) -> None:
    """Call a library function with a command's options, less those of output, and show what it returns.

    `prose` output has no rows, so it stays text in a pipe. A command that `draws` needs no --plot on a
    terminal. The data file that it `reads` (- for standard input) is kept safe from the files written, which
    include the model file that it `saves`. `size` foretells how many numbers the answer will hold.
    """
    output, digits, asked, plot = (options.pop(key, None) for key in ("output", "digits", "format", "plot"))
    in_characters = plot == _STANDARD_OUTPUT or (draws and sys.stdout.isatty() and not asked and not output)
    output, file = (None if path == _STANDARD_OUTPUT else path for path in (output, plot))
    if in_characters and asked and not output:
        raise InputError(
            f"A bare --plot draws in place of the rows, so it cannot go with --format {asked}. "
            "Use --plot FILE, or send the rows to -o FILE."
        )
    if file:
        check_picture_path(file)
    check_destinations({"-o": output, "--plot": file, "--save": saves}, reads, options.get("models"))
    if saves:
        from popmap.output.model_file import check_destination

        check_destination(saves)
    format = _choose_format(asked, output, prose)
    if output:
        check_writable(output)
    if size and format in _HELD_WHOLE:
        require_room(size(), _HELD_WHOLE[format])
    record = analysis(*args, **{key: value for key, value in options.items() if value is not None})
    if format in _HELD_WHOLE:  # a record that computes as it is read would be drawn in vain
        require_room(getattr(record, "size", 0), _HELD_WHOLE[format])
    # The picture comes first, since a pipe that closes early ends the command.
    if file or in_characters:
        _draw(record, file, in_characters)
    if output or not in_characters:
        _write(record, format, output, digits)
    for note in record.notes:
        say(labelled(note))
