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


@click.command("cycles", cls=ModelCommand)
@model_argument
@click.option("--period", type=COUNT, metavar="P", help="Find the cycles whose least period is P.")
@click.option(
    "--max-period", type=COUNT, metavar="P", help="Find those of every period up to P.  [default: 4]"
)
@time_limit_option
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Find every periodic orbit, stable or not.

    \b
    Examples:
      popmap cycles ricker --a 9 --b 0.02 --period 2
      popmap cycles logistic --r 3.83 --max-period 5
      popmap cycles henon --period 7 --format json
    """
    emit(popmap.cycles, model, **options)
