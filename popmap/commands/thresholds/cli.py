from typing import Any

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command, time_limit_option


@model_command(
    "thresholds",
    count_option("--max-period", "P", "Follow cycles up to period P."),
    time_limit_option("Report what is known by then.  [default: 10, or 30 with two ranges]"),
)
def command(model: str, **options: Any) -> None:
    """Solve for the values at which behaviour changes.

    Give one parameter a range, FIRST:LAST. Two ranges give curves in a plane.

    \b
    Examples:
      popmap thresholds logistic --r 0.5:3.57 --max-period 32
      popmap thresholds 'x + 0.8*x*(1 - x/100) - h' --h 1:40
      popmap thresholds hassell --a 1:30 --c 1:10 --plot
    """
    emit(popmap.thresholds, model, **options)
