from typing import Any

import popmap
from popmap.cli.emit import emit, progress_bar
from popmap.cli.options import count_option, long_run_options, model_command


@model_command(
    "classify",
    count_option(
        "-n",
        "STEPS",
        "A map's steps to measure over.  [default: 100000, or 4000 in a sweep; more if undecided]",
    ),
    long_run_options(1000),
)
def command(model: str, **options: Any) -> None:
    """Tell what a model does in the long run.

    One range gives a Lyapunov curve, two give a regime map, and ranges of starts give basins.

    \b
    Examples:
      popmap classify ricker --a 9 --b 0.02
      popmap classify logistic --r 2.5:4:300
      popmap classify allee --x0 0:100
      popmap classify 'dx/dt = x*(1 - y); dy/dt = y*(x - 1)' --start 2,1
    """
    from popmap.commands.classify.api import NUMBERS_A_RESULT, grid_of

    def size() -> int:
        return (
            grid_of(model, {}, options["set"], options["domain"], options["models"]).size * NUMBERS_A_RESULT
        )

    with progress_bar("Classifying") as progress:
        emit(popmap.classify, model, progress=progress, size=size, **options)
