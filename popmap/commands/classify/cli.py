from typing import Any

import popmap
from popmap.cli.command import count_option, model_command
from popmap.cli.emit import emit, progress_bar


@model_command(
    "classify",
    count_option(
        "-n",
        "STEPS",
        "Steps over which to measure.  [default: 100000, or 4000 in a sweep; more if undecided]",
    ),
    count_option("--skip", "N", "Take N steps first."),
)
def command(model: str, **options: Any) -> None:
    """Tell what a map does in the long run.

    One range gives a Lyapunov curve, two give a regime map, and ranges of starts give basins.

    \b
    Examples:
      popmap classify ricker --a 9 --b 0.02
      popmap classify logistic --r 2.5:4:300
      popmap classify allee --x0 0:100
    """
    from popmap.commands.classify.api import NUMBERS_A_RESULT, grid_of

    def size() -> int:
        return (
            grid_of(model, {}, options["set"], options["domain"], options["models"]).size * NUMBERS_A_RESULT
        )

    with progress_bar("Classifying") as progress:
        emit(popmap.classify, model, progress=progress, size=size, **options)
