"""The popmap command: finds the subcommand, and turns errors into messages and exit statuses."""

import errno
import gc
import io
import os
import sys
from importlib import import_module

import click

import popmap
from popmap.cli.emit import say
from popmap.errors import InputError, PopmapError, quoted, suggestion

COMMANDS = tuple(name for name, home in popmap._HOMES.items() if home == f"popmap.commands.{name}.api")
_INTERRUPTED = 130
# The help groups the commands by question. Each question begins with the command that is named here.
_QUESTIONS = {
    "models": "What does the model say?",
    "iterate": "What happens next?",
    "stability": "Where does it settle, and does that hold?",
    "bifurcation": "For which parameters?",
    "growth": "How fast does it grow, and how much can be taken?",
    "fit": "What do my counts show, and what is the risk?",
}


def _is_closed_pipe(error: OSError) -> bool:
    """Windows gives EINVAL for a write to one."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (on_windows and not sys.stdout.isatty())


def _command(name: str) -> click.Command:
    return import_module(f"popmap.commands.{name}.cli").command


class _Commands(click.Group):
    """Imports only the command that is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name in COMMANDS:
            return _command(name)
        if ctx.resilient_parsing:
            return None
        hint = suggestion(name, COMMANDS) or f" The commands are {', '.join(COMMANDS)}."
        raise InputError(f"There is no command {quoted(name)}.{hint}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: list[tuple[str, list[tuple[str, str]]]] = []
        width = max(map(len, COMMANDS))
        for name in COMMANDS:
            if name in _QUESTIONS:
                groups.append((_QUESTIONS[name], []))
            groups[-1][1].append((name.ljust(width), _command(name).get_short_help_str(limit=200)))
        for question, rows in groups:
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> None:
        # click would print "Aborted!" for Ctrl-C, and count a closed pipe as a failure.
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)
        except OSError as error:
            if not _is_closed_pipe(error):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(popmap.__version__, message="popmap %(version)s")
@click.option("--debug", is_flag=True, expose_value=False, help="Show a traceback with an error.")
def cli() -> None:
    """Iterate and analyse population models.

    MODEL is a name from `popmap models`, or equations such as 'a*x*exp(-b*x)'.

    \b
    Examples:
      popmap iterate logistic --r 3.3 --x0 0.1 -n 20
      popmap stability ricker --a 9 --b 0.02
      popmap fit counts.csv
    """


def _prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def run(args: list[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        return cli.main(args, "popmap", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        return _INTERRUPTED
    except Exception as error:
        if "--debug" in args:
            raise
        if isinstance(error, PopmapError):
            say(f"Error: {error}")
        elif isinstance(error, MemoryError | OSError):
            say(f"Error: the work could not be finished: {str(error) or 'out of memory'}.")
        else:
            say(f"Error: a fault in popmap ({type(error).__name__}: {error}). --debug shows where.")
        return 2 if isinstance(error, InputError) else 1


def main() -> None:
    # popmap's matrices are tiny, and a pool of BLAS threads only slows the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _prepare_streams()
    status = run(sys.argv[1:])
    gc.freeze()  # or Python would search every loaded module for garbage on its way out
    sys.exit(status)
