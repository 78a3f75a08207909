from typing import Any

import click

import popmap
from popmap.cli.command import COUNT, ModelCommand, model_argument, picture_options, value_options
from popmap.cli.emit import emit


@click.command("iterate", cls=ModelCommand)
@model_argument
@click.option(
    "-n", type=COUNT, show_default=True, metavar="STEPS", help="Steps; for a flow, equal intervals."
)
@click.option("--skip", type=COUNT, metavar="N", help="Take N steps first, and leave out their rows.")
@click.option("--until", metavar="T", help="For a flow, the time to run to.  [default: 10]")
@click.option(
    "--exact", is_flag=True, help="The true orbit of the numbers as typed, free of rounding errors."
)
@click.option(
    "--time-limit",
    type=float,
    show_default=True,
    metavar="SECONDS",
    help="The time allowed for each --exact run.",
)
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Follow a model for the next steps.

    \b
    Examples:
      popmap iterate logistic --r 3.3 --x0 0.1 -n 20
      popmap iterate 'P = a*P/(1 + b*P)' --a 2,3 --b 0.01 --P0 5
    """
    emit(popmap.iterate, model, **options)
