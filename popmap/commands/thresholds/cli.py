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


@click.command("thresholds", cls=ModelCommand)
@model_argument
@click.option(
    "--max-period", type=COUNT, show_default=True, metavar="P", help="Follow cycles up to period P."
)
@time_limit_option
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Solve for the values at which behaviour changes.

    Give one parameter a range, FIRST:LAST.

    \b
    Examples:
      popmap thresholds logistic --r 0.5:3.57 --max-period 32
      popmap thresholds 'x + 0.8*x*(1 - x/100) - h' --h 1:40
      popmap thresholds delayed-logistic --r 1.5:2.1
    """
    emit(popmap.thresholds, model, **options)
