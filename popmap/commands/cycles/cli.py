from typing import Any

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import count_option, model_command, time_limit_option


@model_command(
    "cycles",
    count_option("--period", "P", "Find the cycles whose least period is P."),
    count_option("--max-period", "P", "Find those of every period up to P.  [default: 4]"),
    time_limit_option(),
)
def command(model: str, **options: Any) -> None:
    """Find every periodic orbit, stable or not.

    \b
    Examples:
      popmap cycles ricker --a 9 --b 0.02 --period 2
      popmap cycles logistic --r 3.83 --max-period 5
      popmap cycles henon --period 7 --format json
    """
    emit(popmap.cycles, model, **options)
