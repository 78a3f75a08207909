"""What commands share: flags that come from the model, and one option for each idea."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import popmap
from popmap.errors import InputError, PopmapError, quoted, suggestion
from popmap.model.catalogue import Catalogue
from popmap.model.grid import MissingValueError, UnknownValueError, value_flags
from popmap.model.model import Model
from popmap.output.cells import readable_default
from popmap.output.pictures import PICTURE_ENDINGS
from popmap.output.record import FORMATS

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

Decorator = Callable[[Any], Any]


def count_option(flag: str, metavar: str, help: str) -> Decorator:
    return click.option(flag, type=_Count(), metavar=metavar, show_default=True, help=help)


def time_limit_option(help: str = "Report what is known by then.") -> Decorator:
    return click.option("--time-limit", type=float, show_default=True, metavar="SECONDS", help=help)


models_option = click.option(
    "--models", multiple=True, type=click.Path(), metavar="FILE", help="Also read the models in this file."
)


class _LaterOption(click.Option):
    pass


class _ValueOption(click.Option):
    pass


def later_option(flag: str, **settings: Any) -> Decorator:
    """An option added to a released command. A model's own parameter of that name takes the flag first."""
    return click.option(flag, cls=_LaterOption, **settings)


def value_option(flag: str, metavar: str, help: str) -> Decorator:
    """A line of help for a flag that `prepare` reads among the model's values."""
    return click.option(flag, cls=_ValueOption, expose_value=False, metavar=metavar, help=help)


def _parameter_names(words: list[str], files: list[str]) -> set[str]:
    """Of the models among these words, or if there are none, of those that `fit` would compare."""
    catalogue, models = Catalogue(files), []
    named = [word for word in words if word in catalogue or not (word == "-" or os.path.isfile(word))]
    for word in named:
        with suppress(PopmapError):
            models.append(catalogue.resolve(word))
    if not any(model.parameters for model in models):
        for word in catalogue.names:
            with suppress(PopmapError):
                if (model := catalogue.get(word)).compare:
                    models.append(model)
    return {key for model in models for key in model.parameter_names}


class ModelCommand(click.Command):
    """Takes any `--name value` that is not an option as a value, and passes them all on as `set`."""

    def _options(self, ctx: click.Context) -> dict[str, click.Option]:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {flag: o for flag, o in self._options(ctx).items() if not isinstance(o, _ValueOption)}
        flags = {word.partition("=")[0] for word in args}
        later = [flag for flag in flags if isinstance(options.get(flag), _LaterOption)]
        if later and not ctx.resilient_parsing:
            self._sort(ctx, args, options)
            taken = _parameter_names(ctx.meta["words"], ctx.meta["files"])
            options = {flag: o for flag, o in options.items() if not (flag in later and flag[2:] in taken)}
        return super().parse_args(ctx, self._sort(ctx, args, options))

    def _sort(self, ctx: click.Context, args: list[str], options: dict[str, click.Option]) -> list[str]:
        """Put the words, model files and values in `ctx.meta`, and return what is left for click."""
        rest = list(args)
        kept, words, files, values = list[str](), list[str](), list[str](), dict[str, list[str]]()
        ctx.meta.update(words=words, files=files, values=values)
        plots = list[tuple[int, int]]()  # the word after each --plot: its places in kept and in words
        asks_help = ctx.resilient_parsing or not set(ctx.help_option_names).isdisjoint(args)
        while rest:
            word = rest.pop(0)
            flag, equals, value = word.partition("=") if word.startswith("--") else (word, "", "")
            option = options.get(flag)
            if word == "--":
                words += rest
                break
            if option is None and not flag.startswith("--"):
                (words if self._is_word(word, options) else kept).append(word)
                continue
            if option and option.is_flag:
                kept.append(word)
                continue
            if flag == "--plot" and not option and not ctx.resilient_parsing:
                raise InputError(f"{self.name} takes no --plot. Name the file that it writes with -o.")
            if option and flag == "--plot" and not equals:
                kept += [flag, "-"]
                if rest and self._is_word(rest[0], options):
                    plots.append((len(kept) - 1, len(words)))
                continue
            if not equals and rest and not rest[0].startswith("--") and rest[0] not in options:
                equals, value = "=", rest.pop(0)
            if option and flag != "--set":
                kept += [flag, value] if equals else [flag]
                if flag == "--models" and equals:
                    files.append(value)
                continue
            key = flag[2:]
            if option:
                key, equals, value = (part.strip() for part in value.partition("="))
            if not equals and not asks_help:
                hint = suggestion(flag, options) if len(flag) > 4 else ""
                form = "--set NAME=VALUE" if option else f"{flag} VALUE"
                if hint and not option:
                    raise InputError(f"There is no option {flag}.{hint}")
                raise InputError(f"{flag} needs a value: {form}.")
            values.setdefault(key, []).append(value)
        for option_place, word_place in reversed(plots):
            if self._names_picture(words, word_place):
                kept[option_place] = words.pop(word_place)
        if words[1:] and not self._takes_several and not asks_help:
            raise InputError(
                f"{self.name} takes one MODEL, but {quoted(words[1])} follows it. Put quotes around "
                "equations, and write a value as --r 3.2, --r 1,2 or --r 1:2."
            )
        return [*kept, "--", *words] if words else kept

    @property
    def _takes_several(self) -> bool:
        return any(parameter.nargs < 0 for parameter in self.params)

    @staticmethod
    def _is_word(word: str, options: dict[str, click.Option]) -> bool:
        """-n20 is an option, but -x+1 is a formula."""
        joined = word[:2] in options and word[2:].lstrip("=").isdigit()
        return not (joined or word in options or word.startswith("--"))

    def _names_picture(self, words: list[str], index: int) -> bool:
        """Whether the word after --plot is its FILE, or else the MODEL or DATA after a bare --plot."""
        word, others = words[index], [*words[:index], *words[index + 1 :]]
        if word.lower().endswith(PICTURE_ENDINGS):
            return True
        if not self._takes_several:
            return bool(others)
        if index < len(others):  # only a model can come before the data
            return bool(re.search(r"\.[A-Za-z]\w*$", word))
        return bool(others) and (others[-1] == "-" or os.path.isfile(others[-1]))

    def invoke(self, ctx: click.Context) -> Any:
        ctx.params["set"] = ctx.meta["values"]
        try:
            return super().invoke(ctx)
        except MissingValueError as error:
            message = str(error)
            for flag in error.flags:
                message = message.replace(f"--{flag} VALUE", self._spelled(ctx, flag), 1)
            raise InputError(message) from None
        except UnknownValueError as error:
            if f"-{error.name}" in self._options(ctx):
                raise InputError(f"{error} Did you mean -{error.name}?") from None
            if error.suggests or len(error.name) <= 2:
                raise
            raise InputError(f"{error}{suggestion(f'--{error.name}', self._options(ctx))}") from None

    def _spelled(self, ctx: click.Context, flag: str) -> str:
        """How to give a model's value, whose name an option may have taken."""
        taken = type(self._options(ctx).get(f"--{flag}")) is click.Option
        return f"--set {flag}=VALUE" if taken else f"--{flag} VALUE"

    def _model_flags(self, ctx: click.Context) -> tuple[Model | None, list[tuple[str, str]]]:
        """The model on the command line so far, and each of its flags with its meaning."""
        try:
            model = Catalogue(ctx.meta["files"]).resolve(ctx.meta["words"][0])
        except (PopmapError, LookupError):
            return None, []
        meanings = {p.name: (p.description, p.default) for p in model.parameters}
        for variable in model.variables:
            stated = dict(enumerate(model.initial.get(variable, ())))
            for row in range(model.order):
                meaning = (
                    f"{variable} at step {row}, if not as at the start" if row else f"{variable} at the start"
                )
                meanings[model.start_name(variable, row)] = meaning, stated.get(row)
        rows = []
        for flag in value_flags(model):
            meaning, default = meanings[flag]
            if default:
                meaning = f"{meaning}  [default: {readable_default(str(default))}]".strip()
            rows.append((self._spelled(ctx, flag), meaning))
        return model, rows

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # An option has no default of its own. The library's is used, and shown here.
        parameters = inspect.signature(getattr(popmap, str(self.name))).parameters
        ctx.default_map = {key: p.default for key, p in parameters.items() if type(p.default) in (int, str)}
        model, rows = self._model_flags(ctx)
        with formatter.section(f"Values for {model.name}" if model else "Values"):
            if model:
                formatter.write_dl(rows)
                formatter.write_paragraph()
            else:
                formatter.write_text(
                    "--NAME VALUE sets a parameter, and --x0 the start of x. To list a model's flags, "
                    "put its name before --help."
                )
            formatter.write_text(
                "A value is a number (3.3), a formula (10/3), a list (2.5,3.3) or a range (2.5:4 or "
                "2.5:4:100)."
            )
        super().format_options(ctx, formatter)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        from click.shell_completion import CompletionItem

        flags = [(spelled.split()[0], meaning) for spelled, meaning in self._model_flags(ctx)[1]]
        offered = [(flag, meaning) for flag, meaning in flags if incomplete and flag.startswith(incomplete)]
        own = [CompletionItem(flag, help=meaning) for flag, meaning in offered]
        return own + super().shell_complete(ctx, incomplete)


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
