import os
import sys
from itertools import count
from pathlib import Path
from typing import Any

import click

import popmap
from popmap.cli.emit import emit, say
from popmap.cli.options import count_option, model_command
from popmap.errors import InputError
from popmap.model.catalogue import find_model
from popmap.output.record import ENDINGS


@model_command(
    "explore",
    count_option("-n", "STEPS", "Steps that a map first shows.  [default: 50]"),
    click.option("--until", metavar="T", help="The time that a flow first runs to.  [default: 30]"),
    plots=False,
)
def command(model: str, **options: Any) -> None:
    """Write a web page with a slider for each value.

    The page is one file, which works offline. A range gives a slider's ends, and a value its place. With no
    -o, a terminal gets a new file, opened in the browser, and a pipe gets the page. --format lists the
    sliders instead.

    \b
    Examples:
      popmap explore logistic --r 2.5:4 -o logistic.html
      popmap explore 'dx/dt = x*(1 - y); dy/dt = a*y*(x - 1)' --a 0.2:3 --a 1
    """
    output = options["output"]
    ending = output.suffix.lower() if output else ""
    if options["format"] or ending in ENDINGS:
        emit(popmap.explore, model, **options)
        return
    if ending not in ("", ".html", ".htm"):
        raise InputError(f"explore writes a web page, so end the name with .html, not {ending}.")
    opens = output is None and sys.stdout.isatty()
    if opens:
        output = _new_file(model, options)
    options.update(format="html", output=output)
    emit(popmap.explore, model, **options)
    if opens:
        say(f"Wrote {output.resolve()}")
        _open(output)


def _new_file(model: str, options: dict[str, Any]) -> Path:
    from popmap.commands.explore.page import file_stem

    stem = file_stem(find_model(model, options["models"], options["set"])[0])
    paths = (Path(f"{stem}-{number}.html" if number > 1 else f"{stem}.html") for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def _open(page: Path) -> None:
    import webbrowser

    # With no desktop, Python would start a text browser, which cannot run the page.
    has_desktop = sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
    if not (has_desktop and webbrowser.open(page.resolve().as_uri())):
        say("No browser could be started here. Open that file in one.")
