from typing import Any

import click

import popmap
from popmap.cli.command import ModelCommand, model_argument, picture_options, time_limit_option, value_options
from popmap.cli.emit import emit


@click.command("describe", cls=ModelCommand)
@model_argument
@time_limit_option
@value_options
@picture_options
def command(model: str, **options: Any) -> None:
    """Show a rule's shape, solution and dimensionless form.

    \b
    Examples:
      popmap describe ricker --a 7 --b 0.02
      popmap describe 'x[n+2] = x[n+1] + x[n]'
      popmap describe threshold-ode --format latex
    """
    emit(popmap.describe, model, **options)
