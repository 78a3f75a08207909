from typing import Any

import click

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command, time_limit_option


@model_command(
    "phase",
    count_option(
        "-n",
        "STEPS",
        "Steps; for a flow, equal intervals.  [default: 1000; 200 on a line; 4000 for a larger flow]",
    ),
    count_option("--skip", "N", "Take N steps first, and leave them out."),
    click.option(
        "--until", metavar="T", help="For a flow, the time to run to.  [default: chosen from its rates]"
    ),
    click.option("--axes", metavar="X,Y", help="The two states to draw.  [default: the first two]"),
    time_limit_option(),
)
def command(model: str, **options: Any) -> None:
    """Draw the phase line of a flow, or the phase plane of a system or a delay.

    Starts that are left out are chosen. A pipe gets the orbits.

    \b
    Examples:
      popmap phase threshold-ode --a 0.5 --K 100 --A 20
      popmap phase delayed-logistic --r 2.1 --plot plane.png
    """
    emit(popmap.phase, model, draws=True, **options)
