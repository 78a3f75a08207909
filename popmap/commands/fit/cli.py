import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import popmap
from popmap.cli.command import complete_model, count_option, model_command, together
from popmap.cli.emit import emit, progress_bar
from popmap.errors import InputError, quoted
from popmap.model.catalogue import Catalogue
from popmap.model.notes import Note


def _complete(ctx: click.Context, parameter: click.Parameter, incomplete: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    models = complete_model(ctx, parameter, incomplete) if incomplete else []
    return [CompletionItem(name) for name in models] or [CompletionItem(incomplete, type="file")]


def _choice(flag: str, choices: tuple[str, ...], help: str) -> Any:
    return click.option(flag, type=click.Choice(choices, case_sensitive=False), show_default=True, help=help)


_column_options = together(
    click.option("--column", multiple=True, metavar="NAME", help="The counts; for a system, STATE=NAME."),
    click.option("--time", metavar="NAME", help="The times, or none to take each row as a step."),
    click.option(
        "--group", multiple=True, metavar="NAME", help="The column that tells series apart, or none."
    ),
    click.option("--where", multiple=True, metavar="NAME=VALUE", help="Use only the rows with this value."),
    click.option("--stock", metavar="NAME", help="With --recruits: fit independent pairs."),
    click.option("--recruits", metavar="NAME", help="What came of each stock."),
    click.option("--interval", metavar="TIME", help="The time that a step takes.  [default: the usual one]"),
)
_file_options = together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1250."),
    click.option("--delimiter", metavar="NAME", help="comma, semicolon, tab, bar or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma."),
    click.option("--dates", metavar="ORDER", help="For 01/02/2024: day-first or month-first."),
    click.option(
        "--missing", multiple=True, metavar="TEXT", help="A code for a missing count, such as -999."
    ),
)


@model_command(
    "fit",
    _choice(
        "--method",
        ("step", "trajectory"),
        "Predict each count from the last, or all from a fitted start.  "
        "[default: step; for a flow, trajectory]",
    ),
    _choice("--error", ("additive", "log"), "Fit the counts or their logs."),
    count_option("--bootstrap", "N", "Replicates; 0 for none.  [default: 200]"),
    count_option("--seed", "N", "For the bootstrap."),
    click.option(
        "--save", type=click.Path(path_type=Path), metavar="FILE", help="Add the best fit to a model file."
    ),
    _column_options,
    _file_options,
    argument=click.argument(
        "words", nargs=-1, required=True, metavar="[MODEL...] DATA", shell_complete=_complete
    ),
)
def command(words: tuple[str, ...], where: tuple[str, ...], save: Path | None, **options: Any) -> None:
    """Fit models to counts, and judge the population's stability.

    DATA is a table of counts (text or a workbook), or - for standard input. With no MODEL, the usual
    one-species models are compared. A parameter that is given a value is held at it.

    \b
    Examples:
      popmap fit examples/beetles.csv
      popmap fit ricker examples/skeena.csv --save salmon.yaml
      popmap fit hassell --c 1 examples/beetles.csv --error log
    """
    *models, data = words
    if not os.path.exists(data) and data != "-" and data in Catalogue(options["models"]):
        raise InputError(f"{quoted(data)} is a model. The data file comes last: popmap fit {data} counts.csv")
    if not all("=" in test for test in where):
        raise InputError("--where takes a column and a value: --where NAME=VALUE.")
    tests = [test.split("=", 1) for test in where]
    selection = {name.strip(): value.strip() for name, value in tests}
    if len(selection) < len(tests):
        raise InputError("--where takes one value for each column. For several series, use --group NAME.")
    for flag, path in (("-o", options["output"]), ("--save", save)):
        if path and os.path.isfile(path) and os.path.isfile(data) and path.samefile(data):
            raise InputError(f"{flag} {path} would overwrite the counts. Choose another name.")
    if save and options["output"] and save.resolve() == options["output"].resolve():
        raise InputError(f"-o and --save both name {save}. Give each its own file.")

    def fit(**settings: Any) -> Any:
        from popmap.output.model_file import check_destination

        if save:
            check_destination(save)
        with progress_bar("Fitting") as progress:
            record = popmap.fit(models, data, where=selection, progress=progress, **settings)
        saved = [Note(popmap.save_model(record.best.model, save))] if save else []
        return replace(record, notes=(*record.notes, *saved))

    emit(fit, **options)
