from typing import Any

import click

import popmap
from popmap.cli.emit import emit
from popmap.cli.options import models_option, output_options


@click.command("models")
@models_option
@output_options
def command(**options: Any) -> None:
    """List the models, with their equations and defaults.

    \b
    Example:
      popmap models --format json
    """
    emit(popmap.models, **options)
