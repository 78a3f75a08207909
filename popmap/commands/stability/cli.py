from typing import Any

import click

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import model_command, time_limit_option
from popmap.errors import InputError


@model_command(
    "stability",
    click.option("--symbolic", is_flag=True, help="Say for which parameters each equilibrium holds."),
    click.option("--assume", multiple=True, metavar="CONDITION", help="With --symbolic, assume this too."),
    click.option("--explain", is_flag=True, help="Show the worked solution."),
    time_limit_option(),
)
def command(model: str, **options: Any) -> None:
    """Find every equilibrium, and say whether it holds.

    \b
    Examples:
      popmap stability ricker --a 9 --b 0.02
      popmap stability logistic --symbolic
      popmap stability beverton-holt --explain --format latex
    """
    if options["symbolic"] and options["plot"]:
        raise InputError(
            "--symbolic gives formulas, so there is nothing to draw. To see where the behaviour changes "
            "with a parameter, give it a range: popmap thresholds MODEL --NAME FIRST:LAST --plot"
        )
    emit(popmap.stability, model, prose=options["explain"], **options)
