from typing import Any

import click

import popmap
from popmap.cli.command import ModelCommand, model_argument, picture_options, time_limit_option, value_options
from popmap.cli.emit import emit


@click.command("stability", cls=ModelCommand)
@model_argument
@click.option("--symbolic", is_flag=True, help="Say for which parameters each equilibrium holds.")
@click.option("--assume", multiple=True, metavar="CONDITION", help="With --symbolic, assume this too.")
@click.option("--explain", is_flag=True, help="Show the worked solution.")
@time_limit_option
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Find every equilibrium, and say whether it holds.

    \b
    Examples:
      popmap stability ricker --a 9 --b 0.02
      popmap stability logistic --symbolic
      popmap stability beverton-holt --explain --format latex
    """
    emit(popmap.stability, model, prose=options["explain"], **options)
