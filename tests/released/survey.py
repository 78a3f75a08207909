"""Lists what this version offers to programs. At a release: python tests/released/survey.py

That writes VERSION.json beside this file. A file, once written, is never edited.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

import click

import popmap
from popmap.cli.main import cli, run

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"

LINES = [
    "models",
    "describe hassell --time-limit 100",
    "describe logistic-ode --time-limit 100",
    "describe predator-prey --a 0.1,0.2 --time-limit 100",
    "iterate logistic --r 3.3 --x0 0.1 -n 3",
    "iterate henon --a 1,1.4 --skip 5 -n 1 --exact",
    "iterate logistic-ode --until 10 -n 2",
    "iterate 'x = seed*x + runs + below + start' --seed 2 --runs 1 --below 1 --start 1 --x0 1 -n 2",
    "stability ricker --a 9 --b 0.02 --time-limit 100",
    "stability geometric --a 1,2 --time-limit 100",
    "stability delayed-logistic --time-limit 100",
    "stability predator-prey --time-limit 100",
    "stability threshold-ode --time-limit 100",
    "stability 'x = x^2 - 2' --time-limit 100",
    "stability ricker --symbolic --time-limit 100",
    "stability predator-prey --symbolic --a 0.1,0.2 --time-limit 100",
    "stability 'S = S - b*S*I; I = I + b*S*I - g*I' --symbolic --time-limit 100",
    "cycles logistic --r 4 --period 3 --time-limit 100",
    "cycles henon --a 1,1.4 --period 2 --time-limit 100",
    "cycles 1/x --period 2 --time-limit 100",
    "classify logistic --r 2.5,3.2,3.9 -n 4000",
    "classify allee --x0 1,5",
    "classify henon -n 4000",
    "bifurcation henon --a 0.5:1:2 --x0 0,0.1 -n 2",
    "thresholds logistic --r 0.5:3.56 --time-limit 100",
    "thresholds delayed-logistic --r 1.5:2.1 --max-period 1 --time-limit 100",
    "cobweb ricker --a 5,7 -n 2 --time-limit 100",
    "phase predator-prey -n 2 --time-limit 100",
    "phase threshold-ode -n 2 --time-limit 100",
    "fit ricker EXAMPLES/skeena.csv --bootstrap 20",
    "fit ricker 'x = log(-x) + a' EXAMPLES/beetles.csv --error log --method trajectory --bootstrap 0",
    "fit logistic-ode EXAMPLES/yeast.csv --bootstrap 0",
    "fit geometric EXAMPLES/redstart.csv --method state-space --bootstrap 50",
    "fit ricker EXAMPLES/skeena.csv --each --bootstrap 0",
    "iterate 'x ~ poisson(2*x)' --start 5 --seed 1:2 -n 2",
    "classify 'dx/dt = x*(1 - y); dy/dt = y*(x - 1)' --start 2,1",
    "bifurcation logistic-ode --a 0.5:1:2",
    "thresholds 'dx/dt = a + b*x - x^3' --a -1:1 --b -1:1 --domain real --time-limit 100",
    "explore logistic --r 2.5:4",
    "growth '[0, f; 0.3, 0.5]' --f 2,3 --time-limit 100",
    "growth EXAMPLES/loggerhead.csv",
    "growth 'dS/dt = 1 - S - b*S*I; dI/dt = b*S*I - I' --b 2 --rare I --births b --time-limit 100",
    "harvest ricker --a 4,9 --time-limit 100",
    "harvest beverton-holt EXAMPLES/beetles.csv --bootstrap 20 --time-limit 100",
    "forecast 'x ~ poisson(a*x)' --a 1,2 --x0 3 -n 2 --runs 100",
    "forecast geometric EXAMPLES/redstart.csv -n 2 --runs 100 --bootstrap 50",
]

GRIDS = [
    "logistic --r 0.55:4.15:37 --x0 0.123,0.5",
    "tent --r 0.5,1,1.5,2 --x0 0.1,0.123",
    "ricker-may --r 0.5,2.3,2.6,3,3.12,9",
    "hassell --a 2,12,140 --c 0.5,3,9 --b 1",
    "delayed-logistic --r 0.5,1.5,2.1,2.18,2.27,2.5",
    "henon --a 0.2,0.5,1,1.4,1.6",
    "allee --x0 0,1,5,20",
]

# Working parts that a record carries. They stay, but what is inside them is private.
_OPAQUE = {"grid", "schedule", "fates", "orbits", "census", "fingerprint", "equations", "parameters"}


def command(line, format):
    words = [word.replace("EXAMPLES", str(EXAMPLES)) for word in shlex.split(line)]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        assert run([*words, "--format", format]) == 0, line
    return out.getvalue()


def _typed_paths(value, path):
    """A null is what is not known, so it may later be of any type."""
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _typed_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _typed_paths(item, f"{path}[]")
    elif value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"


def json_keys(line):
    return sorted(set(_typed_paths(json.loads(command(line, "json")), "")))


def csv_columns(line):
    return command(line, "csv").partition("\n")[0]


def flags(name):
    """Each flag, followed by = if it takes a value."""
    options = cli.get_command(click.Context(cli), name).params
    return [
        flag if option.is_flag else f"{flag}="
        for option in options
        if isinstance(option, click.Option)
        for flag in option.opts
    ]


def arguments(name):
    """As they are written in the signature. Positional ones come first."""
    parameters = inspect.signature(getattr(popmap, name)).parameters.values()
    return [f"{each.kind.name.lower()} {each.replace(annotation=each.empty)}" for each in parameters]


def _attributes(value, path):
    if isinstance(value, Sequence) and not isinstance(value, str):
        for item in value:
            yield from _attributes(item, f"{path}[]")
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += dict(inspect.getmembers(type(value), lambda x: not callable(x) and hasattr(x, "__get__")))
        for name in (name for name in names if not name.startswith("_")):
            yield f"{path}.{name}"
            if name not in _OPAQUE and not isinstance(value, popmap.Model):
                yield from _attributes(getattr(value, name), f"{path}.{name}")


CALLS = {
    "models": lambda: popmap.models(),
    "describe a map": lambda: popmap.describe("beverton-holt", time_limit=100),
    "describe a flow": lambda: popmap.describe("logistic-ode", time_limit=100),
    "iterate": lambda: popmap.iterate("logistic"),
    "stability": lambda: popmap.stability("ricker", a=9, time_limit=100),
    "stability of a flow": lambda: popmap.stability("threshold-ode", time_limit=100),
    "stability of a continuum": lambda: popmap.stability("geometric", a=1, time_limit=100),
    "stability in symbols": lambda: popmap.stability("ricker", symbolic=True, time_limit=100),
    "cycles": lambda: popmap.cycles("1/x", max_period=2, time_limit=100),
    "classify": lambda: popmap.classify("logistic", r=3.2),
    "bifurcation": lambda: popmap.bifurcation("logistic", r="2.5:3.2:3", n=2),
    "thresholds": lambda: popmap.thresholds("logistic", r="2.5:3.2", time_limit=100),
    "fit": lambda: popmap.fit(["ricker", "x = log(-x) + a"], EXAMPLES / "beetles.csv", bootstrap=20),
    "cobweb": lambda: popmap.cobweb("ricker", n=2, time_limit=100),
    "phase": lambda: popmap.phase("predator-prey", n=2, time_limit=100),
    "thresholds in a plane": lambda: popmap.thresholds(
        "dx/dt = a + b*x - x^3", a="-1:1", b="-1:1", domain="real", time_limit=100
    ),
    "explore": lambda: popmap.explore("logistic"),
    "growth": lambda: popmap.growth("[0, f; 0.3, 0.5]", f=2, time_limit=100),
    "harvest": lambda: popmap.harvest("ricker", a=4, time_limit=100),
    "forecast": lambda: popmap.forecast("x ~ poisson(2*x)", x0=3, n=2, runs=100),
}


def fields(call):
    return sorted(set(_attributes(CALLS[call](), "")))


def regimes(grid):
    results = json.loads(command(f"classify {grid} -n 4000", "json"))["results"]
    return ", ".join(f"{fate['regime']} {fate['period'] or ''}".strip() for fate in results)


def _named_in_the_manual(paths):
    """Only those fields are promised."""
    manual = "".join(
        (HERE.parents[1] / "docs" / page).read_text("utf-8") for page in ("library.md", "output.md")
    )
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    return [path for path in paths if words.issuperset(re.findall(r"\w+", path))]


def survey():
    functions = [name for name in popmap.__all__ if inspect.isfunction(getattr(popmap, name))]
    return {
        "names": sorted(popmap.__all__),
        "flags": {name: flags(name) for name in cli.list_commands(click.Context(cli))},
        "arguments": {name: arguments(name) for name in functions},
        "csv": {line: csv_columns(line) for line in LINES},
        "json": {line: json_keys(line) for line in LINES},
        "fields": {call: _named_in_the_manual(fields(call)) for call in CALLS},
        "regimes": {grid: regimes(grid) for grid in GRIDS},
    }


def _one_entry_a_line(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {_one_entry_a_line(value[key])}" for key in value) + "\n}"


if __name__ == "__main__":
    with (HERE / f"{popmap.__version__}.json").open("x", encoding="utf-8") as file:
        file.write(_one_entry_a_line(survey()) + "\n")
