from typing import Any

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command, time_limit_option


@model_command(
    "cobweb",
    count_option("-n", "STEPS", "Steps to draw."),
    count_option("--skip", "N", "Take N steps first, and leave them out."),
    time_limit_option(),
)
def command(model: str, **options: Any) -> None:
    """Draw the staircase of a one-state map.

    A pipe gets the staircase's corners.

    \b
    Examples:
      popmap cobweb ricker --a 7 --b 0.02 --x0 10
      popmap cobweb logistic --r 2.8,3.3,3.5,3.9 --plot cobwebs.pdf
    """
    emit(popmap.cobweb, model, draws=True, **options)
