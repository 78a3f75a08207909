import sys
from typing import Any

import click

import popmap
from popmap.cli.command import COUNT, ModelCommand, model_argument, picture_options, value_options
from popmap.cli.emit import emit, progress_bar


@click.command("bifurcation", cls=ModelCommand)
@model_argument
@click.option("-n", type=COUNT, show_default=True, metavar="POINTS", help="Points kept for each value.")
@click.option("--skip", type=COUNT, show_default=True, metavar="N", help="Take N steps first.")
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Give the orbit diagram over one parameter's range.

    \b
    Examples:
      popmap bifurcation logistic --r 2.5:4
      popmap bifurcation ricker --a 2:40:500 --b 0.02 -n 100 -o ricker.csv
    """
    # A bar would be torn by rows that stream to the same terminal.
    streams_here = sys.stdout.isatty() and options["format"] in ("csv", "tsv") and not options["output"]
    with progress_bar("Iterating") as progress:
        emit(popmap.bifurcation, model, progress=None if streams_here else progress, draws=True, **options)
