from typing import Any

import click

import popmap
from popmap.cli.command import (
    COUNT,
    ModelCommand,
    model_argument,
    picture_options,
    time_limit_option,
    value_options,
)
from popmap.cli.emit import emit


@click.command("cobweb", cls=ModelCommand)
@model_argument
@click.option("-n", type=COUNT, show_default=True, metavar="STEPS", help="Steps to draw.")
@click.option("--skip", type=COUNT, metavar="N", help="Take N steps first, and leave them out.")
@time_limit_option
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Draw the staircase of a one-state map.

    A pipe gets the staircase's corners.

    \b
    Examples:
      popmap cobweb ricker --a 7 --b 0.02 --x0 10
      popmap cobweb logistic --r 2.8,3.3,3.5,3.9 --plot cobwebs.pdf
    """
    emit(popmap.cobweb, model, draws=True, **options)
