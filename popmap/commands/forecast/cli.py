from typing import Any

import click

import popmap
from popmap.cli.counts import census_options, given_options, method_options, words_argument, working
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command


@model_command(
    "forecast",
    count_option("-n", "STEPS", "Steps to run."),
    count_option("--runs", "N", "How many runs."),
    count_option("--seed", "N", "One seed gives one answer."),
    click.option(
        "--below",
        metavar="SIZE",
        show_default=True,
        help="The threshold for all states together: a size, or a share of the start.",
    ),
    method_options("state-space; for several states, step", "log", "2000; for the other methods, 200"),
    census_options,
    argument=words_argument("MODEL | [MODEL...] DATA"),
)
def command(words: tuple[str, ...], **options: Any) -> None:
    """Forecast with chance: bands, and the risk of falling too low.

    A MODEL with draws is run many times. With DATA, models are first fitted as by popmap fit, and the runs go
    on from the last count, each with its own model, values, noise and present size.

    \b
    Examples:
      popmap forecast branching --a 1.5 --x0 1 --below 0
      popmap forecast 'x = (1 - h)*1.3*x*exp(z); z ~ normal(0, 0.3)' --x0 100 --h 0:0.4:5
      popmap forecast examples/redstart.csv -n 10 --below 2
    """

    def forecast(**settings: Any) -> Any:
        with working("Forecasting", options["each"]) as helpers:
            return popmap.forecast(**helpers, **settings)

    emit(forecast, **given_options(words, options))
