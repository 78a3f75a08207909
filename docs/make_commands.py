"""Writes docs/commands.md from the commands' own help: python docs/make_commands.py"""

from pathlib import Path

import click

from popmap.cli.main import COMMANDS, cli

PAGE = Path(__file__).with_name("commands.md")


def page() -> str:
    top = click.Context(cli, info_name="popmap", terminal_width=100, **cli.context_settings)
    sections = ["# Commands", "This page is generated from the help by `python docs/make_commands.py`."]
    sections.append(f"```text\n{top.get_help()}\n```")
    for name in COMMANDS:
        context = click.Context(cli.get_command(top, name), parent=top, info_name=name)
        sections += [f"## {name}", f"```text\n{context.get_help()}\n```"]
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
