"""The options that commands share: one for each idea."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import click

from popmap.cli.command import LaterOption, ModelCommand, ValueOption
from popmap.errors import PopmapError
from popmap.model.catalogue import Catalogue
from popmap.output.record import FORMATS

Decorator = Callable[[Any], Any]


def count_option(flag: str, metavar: str, help: str) -> Decorator:
    return click.option(flag, type=_Count(), metavar=metavar, show_default=True, help=help)


def time_limit_option(help: str = "Report what is known by then.") -> Decorator:
    return click.option("--time-limit", type=float, show_default=True, metavar="SECONDS", help=help)


models_option = click.option(
    "--models", multiple=True, type=click.Path(), metavar="FILE", help="Also read the models in this file."
)


def later_option(flag: str, **settings: Any) -> Decorator:
    return click.option(flag, cls=LaterOption, **settings)


def value_option(flag: str, metavar: str, help: str) -> Decorator:
    return click.option(flag, cls=ValueOption, expose_value=False, metavar=metavar, help=help)


def complete_model(ctx: click.Context, _: click.Parameter, incomplete: str) -> list[str]:
    try:
        return [name for name in Catalogue(ctx.meta.get("files")).names if name.startswith(incomplete)]
    except PopmapError:
        return []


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


class _CountOrTime(_Count):
    """The library judges anything but a whole number, since only it knows whether the model is a flow."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return super().convert(value, param, ctx)
        except click.BadParameter:
            return value


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def long_run_options(skip: int) -> Decorator:
    return together(
        click.option(
            "--skip",
            type=_CountOrTime(),
            metavar="N",
            help=f"Take N steps first; for a flow, run to this time.  [default: {skip} steps]",
        ),
        later_option("--until", metavar="T", help="For a flow, the time to stop at.  [default: as needed]"),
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


_SHARED_OPTIONS = together(
    value_option("--start", "VALUES", "Every state's start, in order: 10,5,2."),
    click.option(
        "--set", multiple=True, metavar="NAME=VALUE", help="Set a value whose name an option has taken."
    ),
    click.option(
        "--domain", metavar="CONDITION", help="real, or such as '0 <= x <= 1'.  [default: the model's]"
    ),
    models_option,
)
# ModelCommand passes a bare --plot on as --plot -.
_PLOT = click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="[FILE]",
    help="Draw in the terminal, or write a .png, .svg or .pdf file.",
)
_MODEL = click.argument("model", shell_complete=complete_model)


def model_command(
    name: str, *options: Decorator, argument: Decorator = _MODEL, plots: bool = True
) -> Decorator:
    """A command on a model, with its own `options` ahead of the shared ones."""
    shared = [_SHARED_OPTIONS, *([_PLOT] if plots else []), output_options]
    return together(click.command(name, cls=ModelCommand), argument, *options, *shared)
