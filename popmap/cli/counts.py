"""What the commands that fit counts share: [MODEL...] DATA, and the options for reading and fitting it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from popmap.cli.emit import progress_bar
from popmap.cli.options import Decorator, complete_model, count_option, later_option, together
from popmap.errors import InputError
from popmap.model.catalogue import model_and_data


def _complete(ctx: click.Context, parameter: click.Parameter, incomplete: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    models = complete_model(ctx, parameter, incomplete) if incomplete else []
    return [CompletionItem(name) for name in models] or [CompletionItem(incomplete, type="file")]


def words_argument(metavar: str) -> Decorator:
    """Models and perhaps a file, which the command takes as `words`."""
    return click.argument("words", nargs=-1, required=True, metavar=metavar, shell_complete=_complete)


def method_options(method: str, error: str, bootstrap: str) -> Decorator:
    """The arguments are the defaults that the help shows."""

    def choice(flag: str, choices: Sequence[str], help: str) -> Decorator:
        return click.option(flag, type=click.Choice(choices, case_sensitive=False), metavar="NAME", help=help)

    return together(
        choice(
            "--method",
            ("step", "trajectory", "state-space"),
            "step predicts each count from the last; trajectory, all from a fitted start; state-space allows "
            f"for both shocks and miscounts.  [default: {method}]",
        ),
        choice(
            "--error",
            ("additive", "log", "poisson"),
            f"additive fits the counts, and log their logs; poisson is for state-space.  [default: {error}]",
        ),
        later_option(
            "--stationary", is_flag=True, help="For state-space: the series begins in its long run."
        ),
        count_option("--bootstrap", "N", f"Replicates; 0 for none.  [default: {bootstrap}]"),
    )


fit_options = together(
    method_options(
        "step; for a flow, trajectory", "additive; for state-space, log", "200; for state-space, 2000"
    ),
    count_option("--seed", "N", "For the bootstrap."),
)
file_options = together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1250."),
    click.option("--delimiter", metavar="NAME", help="comma, semicolon, tab, bar or space."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: point or comma."),
)
census_options = together(
    later_option("--each", is_flag=True, help="Treat every series in the file on its own."),
    click.option("--column", multiple=True, metavar="NAME", help="The counts; for a system, STATE=NAME."),
    click.option("--time", metavar="NAME", help="The times, or none to take each row as a step."),
    click.option(
        "--group", multiple=True, metavar="NAME", help="The column that tells series apart, or none."
    ),
    click.option("--where", multiple=True, metavar="NAME=VALUE", help="Use only the rows with this value."),
    click.option("--stock", metavar="NAME", help="With --recruits: fit independent pairs."),
    click.option("--recruits", metavar="NAME", help="What came of each stock."),
    later_option("--lag", type=click.IntRange(0), metavar="N", help="The recruits stand N rows later."),
    later_option(
        "--covariate", multiple=True, metavar="NAME", help="Read this name from its column, or NAME=COLUMN."
    ),
    click.option("--interval", metavar="TIME", help="The time that a step takes.  [default: the usual one]"),
    file_options,
    click.option("--dates", metavar="ORDER", help="For 01/02/2024: day-first or month-first."),
    click.option(
        "--missing", multiple=True, metavar="TEXT", help="A code for a missing count, such as -999."
    ),
)


def read_where(tests: Sequence[str]) -> dict[str, str] | None:
    if not all("=" in test for test in tests):
        raise InputError("--where takes a column and a value: --where NAME=VALUE.")
    selection = {name.strip(): value.strip() for name, value in (test.split("=", 1) for test in tests)}
    if len(selection) < len(tests):
        raise InputError("--where takes one value for each column. For several series, use --group NAME.")
    return selection or None


def given_options(words: Sequence[str], options: dict[str, Any]) -> dict[str, Any]:
    """For `emit`, where DATA is optional: the `model`, the `data`, and just the options that were given."""
    *models, last = words
    model, data = model_and_data(models or last, last if models else None, options["models"])
    given = {key: value for key, value in options.items() if value != () and value is not False}
    return given | {"model": model, "data": data, "reads": data, "where": read_where(options["where"])}


@contextmanager
def working(label: str, each: bool) -> Iterator[dict[str, Any]]:
    """Keywords for the library: a `progress` bar, and for --each an `executor` where it cannot fork."""
    from popmap.workers.pools import thread_count
    from popmap.workers.processes import can_fork

    with progress_bar(label) as progress:
        if not each or can_fork() or thread_count() == 1:
            yield {"progress": progress}
            return
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        # The library cannot do this itself, as each new process would run its caller's script again.
        with ProcessPoolExecutor(min(thread_count(), 61), get_context("spawn")) as pool:  # Windows' limit
            yield {"progress": progress, "executor": pool}
