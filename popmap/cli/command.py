"""A command whose flags come from the model as well as from its own options."""

from __future__ import annotations

import inspect
import os
import re
from typing import TYPE_CHECKING, Any

import click

import popmap
from popmap.errors import InputError, PopmapError, quoted, suggestion
from popmap.model.catalogue import Catalogue, is_data, parameter_names
from popmap.model.flags import MissingValueError, UnknownValueError, value_flags
from popmap.model.model import Model
from popmap.output.cells import readable_default
from popmap.output.pictures import PICTURE_ENDINGS

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class LaterOption(click.Option):
    """An option added to a released command. A model's own parameter of that name takes the flag first."""


class ValueOption(click.Option):
    """A line of help for a flag that `prepare` reads among the model's values."""


class ModelCommand(click.Command):
    """Takes any `--name value` that is not an option as a value, and passes them all on as `set`."""

    def _options(self, ctx: click.Context) -> dict[str, click.Option]:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {flag: o for flag, o in self._options(ctx).items() if not isinstance(o, ValueOption)}
        flags = {word.partition("=")[0] for word in args}
        later = [flag for flag in flags if isinstance(options.get(flag), LaterOption)]
        if later and not ctx.resilient_parsing:
            self._sort(ctx, args, options)
            files = ctx.meta["files"]
            taken = parameter_names([word for word in ctx.meta["words"] if not is_data(word, files)], files)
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
