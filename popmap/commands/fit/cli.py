import os
from pathlib import Path
from typing import Any

import click

import popmap
from popmap.cli.counts import census_options, fit_options, read_where, words_argument, working
from popmap.cli.emit import emit, saved
from popmap.cli.options import model_command
from popmap.errors import InputError, quoted
from popmap.model.catalogue import Catalogue
from popmap.model.notes import Note

_ONE_MODE = (
    "The saved model has the best fit's values and shocks, and none of their uncertainty. For a forecast, "
    "give popmap forecast the counts."
)


@model_command(
    "fit",
    fit_options,
    click.option(
        "--save", type=click.Path(path_type=Path), metavar="FILE", help="Add the best fit to a model file."
    ),
    census_options,
    argument=words_argument("[MODEL...] DATA"),
)
def command(words: tuple[str, ...], where: tuple[str, ...], save: Path | None, **options: Any) -> None:
    """Fit models to counts, and judge the population's stability.

    DATA is a table of counts (text or a workbook), or - for standard input. With no MODEL, the usual
    one-species models are compared. A parameter that is given a value is held at it.

    \b
    Examples:
      popmap fit examples/beetles.csv
      popmap fit ricker examples/skeena.csv --save salmon.yaml
      popmap fit gompertz examples/redstart.csv --method state-space
    """
    *models, data = words
    if not os.path.exists(data) and data != "-" and data in Catalogue(options["models"]):
        raise InputError(f"{quoted(data)} is a model. The data file comes last: popmap fit {data} counts.csv")
    if save and options["each"]:
        raise InputError(
            "--save writes one fit, and --each makes many. Choose a series with --column or --where."
        )

    def fit(**settings: Any) -> Any:
        with working("Fitting", options["each"]) as helpers:
            record = popmap.fit(models, data, **helpers, **settings)
        if save:
            caution = [Note(_ONE_MODE)] if record.method == "state-space" else []
            return saved(record, record.best.model_with_shocks, save, *caution)
        return record

    emit(fit, reads=data, saves=save, where=read_where(where), **options)
