from typing import Any

import click

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command, time_limit_option, value_option


@model_command(
    "iterate",
    count_option("-n", "STEPS", "Steps; for a flow, equal intervals."),
    count_option("--skip", "N", "Take N steps first, and leave out their rows."),
    click.option("--until", metavar="T", help="For a flow, the time to run to.  [default: 10]"),
    click.option(
        "--exact", is_flag=True, help="The true orbit of the numbers as typed, free of rounding errors."
    ),
    time_limit_option("The time allowed for each --exact run."),
    value_option("--seed", "N", "For a model with draws: a run for each seed.  [default: 0]"),
)
def command(model: str, **options: Any) -> None:
    """Follow a model for the next steps.

    \b
    Examples:
      popmap iterate logistic --r 3.3 --x0 0.1 -n 20
      popmap iterate 'P = a*P/(1 + b*P)' --a 2,3 --b 0.01 --P0 5
      popmap iterate 'x ~ poisson(1.1*x)' --x0 10 --seed 1:5
    """
    emit(popmap.iterate, model, **options)
