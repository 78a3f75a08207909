"""Writes docs/commands.md from the commands' own help: python docs/make_commands.py"""

from collections import defaultdict
from pathlib import Path

import click

from popmap.cli.main import COMMANDS, cli

PAGE = Path(__file__).with_name("commands.md")
_SHARED_BY = 3  # an option that so many commands have is listed once

Option = tuple[str, str]  # as it is spelled, and its help


def _options(context: click.Context) -> list[Option]:
    context.get_help()  # finds the defaults
    parameters = context.command.get_params(context)
    return [option.get_help_record(context) for option in parameters if isinstance(option, click.Option)]


def _block(formatter: click.HelpFormatter, options: list[Option]) -> str:
    if options:
        with formatter.section("Options"):
            formatter.write_dl(options)
    return f"```text\n{formatter.getvalue().strip()}\n```"


def _users(names: tuple[str, ...]) -> str:
    others = [name for name in COMMANDS if name not in names]
    if len(others) > len(names):
        return ", ".join(names)
    return "Every command" + (f" but {' and '.join(others)}" if others else "")


def page() -> str:
    top = click.Context(cli, info_name="popmap", terminal_width=100, **cli.context_settings)
    contexts = {name: click.Context(cli.get_command(top, name), top, name) for name in COMMANDS}
    options = {name: _options(context) for name, context in contexts.items()}
    users = {
        option: tuple(name for name in COMMANDS if option in options[name])
        for own in options.values()
        for option in own
    }
    sections = [
        "# Commands",
        "`python docs/make_commands.py` writes this page from the help. Each command also takes the\n"
        "[shared options](#shared-options), and the model's [values](models.md#values).",
    ]
    for name, context in contexts.items():
        formatter = context.make_formatter()
        context.command.format_usage(context, formatter)
        context.command.format_help_text(context, formatter)
        own = [option for option in options[name] if len(users[option]) < _SHARED_BY]
        sections += [f"## {name}", _block(formatter, own)]
    shared = defaultdict(list)
    for option, names in users.items():
        if len(names) >= _SHARED_BY:
            shared[names].append(option)
    sections.append("## Shared options")
    for names in sorted(shared, key=len, reverse=True):
        sections += [f"### {_users(names)}", _block(top.make_formatter(), shared[names])]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
