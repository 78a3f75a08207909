import sys
from typing import Any

import popmap
from popmap.cli.emit import emit, progress_bar
from popmap.cli.options import count_option, long_run_options, model_command


@model_command(
    "bifurcation",
    count_option("-n", "POINTS", "Points kept for each value."),
    long_run_options(2000),
)
def command(model: str, **options: Any) -> None:
    """Give the orbit diagram over one parameter's range.

    For a flow, the points are those at which a state turns.

    \b
    Examples:
      popmap bifurcation logistic --r 2.5:4
      popmap bifurcation ricker --a 2:40:500 --b 0.02 -n 100 -o ricker.csv
    """
    # A bar would be torn by rows that stream to the same terminal.
    streams_here = sys.stdout.isatty() and options["format"] in ("csv", "tsv") and not options["output"]
    with progress_bar("Iterating") as progress:
        emit(popmap.bifurcation, model, progress=None if streams_here else progress, draws=True, **options)
