"""Every command on every kind of model, in every format and as a picture. Each answers or redirects."""

import csv
import io
import random
import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

import popmap
from popmap.cli.main import COMMANDS


class Kind(NamedTuple):
    equations: str  # with one parameter, r
    r: float
    span: str
    start: str


KINDS = {
    "one state": Kind("N = r*N*exp(-N/50)", 3, "2:9", "10"),
    "system": Kind("H = r*H/(1 + H/50 + P/20); P = P/2 + H*P/40", 2, "1.2:3", "10,5"),
    "delay": Kind("x[n+1] = r*x[n]/(1 + x[n-1]/50)", 2, "0.5:3", "10"),
    "flow": Kind("dN/dt = r*N*(1 - N/50)", 0.5, "0.2:2", "2"),
    "flow of two": Kind("dH/dt = r*H*(1 - H/50) - H*P/20; dP/dt = H*P/40 - P/2", 1, "0.5:2", "10,5"),
    "matrix": Kind("[0, 1, r; 0.3, 0, 0; 0, 0.5, 0]", 5, "3:6", "10,5,2"),
    "named quantities": Kind("N = s*N + B where B = r*N/(1 + N/50), s = 1/2", 2, "0.2:3", "10"),
    "draws": Kind("N = r*N*exp(-N/50 + z); z ~ normal(0, 0.1)", 3, "2:9", "10"),
    "drawn state": Kind("N ~ poisson(r*N/(1 + N/50))", 3, "0.5:4", "10"),
    "changing rule": Kind("x[n+1] = r*(2 + cos(pi*n))*x[n]/(1 + x[n]/50)", 1, "0.5:2", "10"),
}
# counts.csv holds miscounts of the model's own run.
QUESTIONS = {
    "describe": "describe {model} --r {r}",
    "iterate": "iterate {model} --r {r} --start {start}",
    "stability": "stability {model} --r {r}",
    "explain": "stability {model} --r {r} --explain",
    "symbolic": "stability {model} --symbolic",
    "cycles": "cycles {model} --r {r} --max-period 2 --time-limit 3",
    "classify": "classify {model} --r {r} --start {start}",
    "bifurcation": "bifurcation {model} --r {span}:8 --start {start} -n 5",
    "thresholds": "thresholds {model} --r {span} --max-period 1",
    "cobweb": "cobweb {model} --r {r} --start {start}",
    "phase": "phase {model} --r {r} --start {start} -n 30",
    "explore": "explore {model} --r {r} --start {start}",
    "growth": "growth {model} --r {r}",
    "harvest": "harvest {model} --r {r}",
    "forecast": "forecast {model} --r {r} --start {start} --runs 200 -n 5",
    "fit": "fit {model} counts.csv --bootstrap 10",
    "forecast DATA": "forecast {model} counts.csv --bootstrap 10 --runs 200 -n 5",
    "harvest DATA": "harvest {model} counts.csv --bootstrap 10",
}
FLOWS = {"flow", "flow of two"}
ONE_STATE_MAPS = {"one state", "named quantities", "draws", "drawn state"}
SEVERAL_STATES = {"system", "flow of two", "matrix"}
CHANGING = {"changing rule"}
REFUSED = {
    **dict.fromkeys(("stability", "explain", "symbolic", "classify"), CHANGING),
    **dict.fromkeys(("bifurcation", "thresholds", "growth"), CHANGING),
    **dict.fromkeys(("harvest", "harvest DATA"), SEVERAL_STATES | CHANGING),
    **dict.fromkeys(("forecast", "forecast DATA"), FLOWS),
    "cycles": FLOWS | CHANGING,
    "cobweb": set(KINDS) - ONE_STATE_MAPS,
    "phase": ONE_STATE_MAPS | CHANGING,
}
NO_PICTURE = {"symbolic": set(KINDS), "explore": set(KINDS), "describe": CHANGING}


def write_counts(kind):
    (run,) = popmap.iterate(kind.equations, r=kind.r, start=kind.start, n=15).runs
    rng = random.Random(1)
    rows = [
        [f"{x * rng.lognormvariate(0, 0.05):.4g}" for x in row]
        for row in zip(*run.states.values(), strict=True)
    ]
    lines = [["year", *run.states], *([str(2000 + step), *row] for step, row in enumerate(rows))]
    Path("counts.csv").write_text("\n".join(map(",".join, lines)))


def work_once(command, monkeypatch):
    """So that each format shows the same record, without the wait."""
    function, records = getattr(popmap, command), []

    def remembered(*args, **options):
        if not records:
            records.append(function(*args, **options))
        return records[0]

    monkeypatch.setitem(vars(popmap), command, remembered)


def check_refusal(result, kind):
    """It says what would work, and a command that it names does not refuse this kind of model too."""
    assert (result.status, result.out) == (2, "")
    offered = set(re.findall(r"popmap (\w+)", result.err)) & set(COMMANDS)
    assert offered or re.search(r"\. (Name|Write|Give) ", result.err), result.err
    assert [command for command in offered if kind in REFUSED.get(command, ())] == [], result.err


def check_formats(cli, line):
    def answer(format):
        result = cli(f"{line} --format {format}")
        assert result.status == 0, result.err
        assert not re.search(r"\b(nan|None\b(?!:| was| of)|np\.float64)\b", result.out), result.out
        return result

    assert max(map(len, answer("table").out.splitlines())) <= 80
    rows = list(csv.reader(io.StringIO(answer("csv").out)))
    assert {len(row) for row in rows} == {len(set(rows[0]))}
    assert list(csv.reader(io.StringIO(answer("tsv").out), delimiter="\t")) == rows
    assert "notes" in answer("json").json
    for block in answer("markdown").out.split("\n\n"):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in block.splitlines()}) == 1
    latex = re.sub(r"\\[{}$]", "", answer("latex").out)
    assert latex.isascii() and latex.count("{") == latex.count("}") and latex.count("$") % 2 == 0


def check_pictures(cli, line):
    drawn = cli(f"{line} --plot")
    assert drawn.status == 0, drawn.err
    assert "┌" in drawn.out and max(map(len, drawn.out.splitlines())) <= 80
    assert cli(f"{line} --plot picture.svg").status == 0
    assert "<path" in Path("picture.svg").read_text("utf-8")


def test_every_command_on_a_model_is_asked():
    assert {line.split()[0] for line in QUESTIONS.values()} == set(COMMANDS) - {"models"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_it_answers_or_says_what_would_work(cli, monkeypatch, question, kind):
    monkeypatch.setenv("COLUMNS", "80")
    line = QUESTIONS[question].format(model=shlex.quote(KINDS[kind].equations), **KINDS[kind]._asdict())
    if "counts.csv" in line:
        write_counts(KINDS[kind])
    if kind in REFUSED.get(question, ()):
        check_refusal(cli(line), kind)
        return
    work_once(line.split()[0], monkeypatch)
    check_formats(cli, line)
    if kind in NO_PICTURE.get(question, ()):
        check_refusal(cli(f"{line} --plot"), kind)
    else:
        check_pictures(cli, line)
