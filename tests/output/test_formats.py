import csv
import io
import json
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import popmap
from popmap.model.parser import parse_formula
from popmap.output import tex

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
AWKWARD = r"=1+1 [bold] <b> a|b 50% $\frac$ _x_ #1 Größe β 魚"


@pytest.fixture
def listing():
    Path("models.yaml").write_text(
        f"models:\n  m:\n    description: '{AWKWARD}'\n    equations: x = x/2\n", "utf-8"
    )
    return popmap.models()


def test_users_text_stays_text(listing):
    assert (
        list(csv.DictReader(io.StringIO(popmap.render(listing, "csv"))))[-1]["description"] == "'" + AWKWARD
    )
    assert json.loads(popmap.render(listing, "json"))["models"][-1]["description"] == AWKWARD
    assert "[bold] <b>" in popmap.render(listing, "table")
    assert r"\[bold\] \<b> a\|b" in popmap.render(listing, "markdown")
    assert "&lt;b&gt;" in listing._repr_html_()


def test_a_formula_in_csv_is_guarded_and_can_be_pasted_back():
    rows = list(
        csv.DictReader(io.StringIO(popmap.render(popmap.stability("dx/dt = -a - b*x", a=-6, b=2), "csv")))
    )
    assert rows[0]["formula"] == "(-a/b)"


def test_json_is_strict(cli):
    assert cli("stability 'sqrt(x)' --format json").json["fixed_points"][0]["slope"] == "inf"


def test_every_format_shows_the_same_answer():
    record = popmap.stability("ricker", a=7, b=0.02)
    for format in ("table", "csv", "tsv", "json", "markdown", "latex", "html"):
        text = popmap.render(record, format, digits=5)
        assert "97.296" in text
        assert "-0.94591" in text


def test_a_wide_table_is_split_and_no_number_is_cut(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = popmap.render(popmap.iterate("geometric", a="1:30:30", x0=1234.56, n=1)).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.count("1234.56") for line in lines if line.startswith("0")) == 30


def overruns(records):
    """By how many points each line or page of the records, set by pdflatex, is too large."""
    body = "\n".join(popmap.render(record, "latex") for record in records)
    Path("a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"], capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1500:]
    return [float(points) for points in re.findall(rb"Overfull \\.box \(([\d.]+)pt", done.stdout)]


@needs_latex
def test_the_latex_compiles(listing):
    models = ["allee", "scramble", "lpa", "delayed-logistic", "threshold-ode", "chalone"]
    records = [popmap.stability(each, explain=True) for each in models]
    records.append(
        popmap.stability("N_a = β_1*abs(N_a)^2/mod(k2, 3)", explain=True, set={"β_1": 1e-9, "k2": 2})
    )
    assert max(overruns([listing, *records]), default=0) < 5


@needs_latex
def test_wide_latex_keeps_within_the_page():
    terms = " + ".join(f"{k}.25*x^{k}" for k in range(1, 15))
    stages = [[0.123456 * (row == 0 or row == column + 1) for column in range(14)] for row in range(14)]
    records = [
        popmap.iterate("logistic", r="2:4:15", n=100),
        popmap.iterate(f"if(x < 1, sqrt({terms}), exp(-({terms}))/(1 + ({terms})^2))", x0=0.1, n=1),
        popmap.describe("[0 1 5; 0.3 0 0; 0 0.5 0]"),
        popmap.cycles("logistic", r=4, period=7),
        popmap.growth(stages),
        popmap.stability("lpa"),
    ]
    assert max(overruns(records), default=0) < 5


def test_a_formula_set_to_break_keeps_its_meaning(random_formula):
    """With no room at all, the LaTeX has plain brackets only. popmap's own reader takes it back."""
    rng = random.Random(0)
    for _ in range(200):
        text = random_formula(rng, 4)
        source = tex.formula(parse_formula(text), room=0).replace(r"\allowbreak", "")
        ends = [popmap.iterate(f"x = {each}", x0=0.7, n=1).runs[0].states["x"] for each in (text, source)]
        assert ends[1] == pytest.approx(ends[0]), source


def test_latex_keeps_flags_and_lists_readable():
    assert tex.escape("--assume 'x >= 0'") == r"-{}-assume 'x $\ge$ 0'"
    assert "$2$, $0.5$" in popmap.render(popmap.stability("x = 2*x; y = y/2"), "latex")
