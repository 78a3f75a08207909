from typing import Any

import popmap
from popmap.cli.counts import census_options, fit_options, given_options, words_argument, working
from popmap.cli.emit import emit
from popmap.cli.options import model_command, time_limit_option


@model_command(
    "harvest",
    time_limit_option("After this, search in place of proving."),
    fit_options,
    census_options,
    argument=words_argument("MODEL | [MODEL...] DATA"),
)
def command(words: tuple[str, ...], **options: Any) -> None:
    """Find the greatest sustainable yield, and the rate of collapse.

    The MODEL has one state, and a map is harvested after it breeds. With DATA, models are first fitted as by
    popmap fit, and each answer has an interval.

    \b
    Examples:
      popmap harvest ricker --a 9 --b 0.02
      popmap harvest logistic-ode --a 0.4 --K 1000 --plot
      popmap harvest ricker examples/skeena.csv --error log
    """

    def harvest(**settings: Any) -> Any:
        with working("Fitting", options["each"]) as helpers:
            return popmap.harvest(**helpers, **settings)

    emit(harvest, **given_options(words, options))
