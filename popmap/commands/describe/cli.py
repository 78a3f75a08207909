from typing import Any

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import model_command, time_limit_option


@model_command("describe", time_limit_option())
def command(model: str, **options: Any) -> None:
    """Show a rule's shape, solution and dimensionless form.

    \b
    Examples:
      popmap describe ricker --a 7 --b 0.02
      popmap describe 'x[n+2] = x[n+1] + x[n]'
      popmap describe threshold-ode --format latex
    """
    emit(popmap.describe, model, **options)
