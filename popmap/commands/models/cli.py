from typing import Any

import click

import popmap
from popmap.cli.command import models_option, output_options
from popmap.cli.emit import emit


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
