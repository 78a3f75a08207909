from pathlib import Path
from typing import Any

import click

import popmap
from popmap.cli.counts import file_options, words_argument
from popmap.cli.emit import emit, saved
from popmap.cli.options import model_command, time_limit_option
from popmap.errors import InputError
from popmap.model.catalogue import is_data


@model_command(
    "growth",
    click.option(
        "--rare", multiple=True, metavar="STATES", help="Only these are rare; the others are at equilibrium."
    ),
    click.option(
        "--births",
        multiple=True,
        metavar="NAMES",
        help="The parameters of births or infections, or the stages that breed.  [default: the top row]",
    ),
    click.option(
        "--save", type=click.Path(path_type=Path), metavar="FILE", help="Add the matrix to a model file."
    ),
    time_limit_option("Give up after this long."),
    file_options,
    argument=words_argument("MODEL | FILE"),
)
def command(words: tuple[str, ...], save: Path | None, **options: Any) -> None:
    """Give the growth rate, stable stages, elasticities and R0.

    FILE holds a square matrix, in which a column is the stage left and a row the stage reached. A nonlinear
    MODEL is taken when rare.

    \b
    Examples:
      popmap growth '[0 1 5; 0.3 0 0; 0 0.5 0]'
      popmap growth examples/loggerhead.csv --save turtles.yaml
      popmap growth 'dS/dt = -b*S*I; dI/dt = b*S*I - g*I' --b 0.002 --g 0.5 --S0 800 --rare I --births b
    """
    if words[1:]:
        raise InputError("growth takes one model or file. Put quotes around a matrix: '[0 2; 0.3 0.5]'.")

    def growth(**settings: Any) -> Any:
        record = popmap.growth(words[0], **settings)
        return saved(record, record.model, save) if save else record

    emit(growth, reads=words[0] if is_data(words[0], options["models"]) else None, saves=save, **options)
