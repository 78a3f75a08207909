"""Options that several commands share, so that one idea has one flag."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import click

from popmap.output.formats import FORMATS

Decorator = Callable[[Any], Any]


class _Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 1e6."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            count = Decimal(value)
            whole = 0 <= count <= 10**18 and count == int(count)
        except InvalidOperation:
            whole = False
        if not whole:
            self.fail(f"{value!r} is not a whole number from 0 to 1e18.", param, ctx)
        return int(count)


COUNT = _Count()


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


models_option = click.option(
    "--models", multiple=True, type=click.Path(), metavar="FILE", help="Also read the models in this file."
)
value_options = together(
    click.option(
        "--set", multiple=True, metavar="NAME=VALUE", help="Set a value whose name an option has taken."
    ),
    click.option(
        "--domain", metavar="CONDITION", help="real, or such as '0 <= x <= 1'.  [default: the model's]"
    ),
    models_option,
)
time_limit_option = click.option(
    "--time-limit", type=float, show_default=True, metavar="SECONDS", help="Report what is known by then."
)
output_options = together(
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)}.  [default: table on a terminal, else csv]",
    ),
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Write to a file, in the format that its ending names.",
    ),
    click.option("--digits", type=click.IntRange(1, 17), metavar="N", help="Round to N significant digits."),
    click.option("--debug", is_flag=True, expose_value=False, help="Show a traceback with an error."),
)
# ModelCommand passes a bare --plot on as --plot -.
picture_options = together(
    click.option(
        "--plot",
        type=click.Path(path_type=Path),
        metavar="[FILE]",
        help="Draw in the terminal, or write a .png, .svg or .pdf file.",
    ),
    output_options,
)
