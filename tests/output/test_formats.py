import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import pytest

import popmap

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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(listing):
    models = ["allee", "scramble", "lpa", "delayed-logistic", "threshold-ode", "chalone"]
    records = [popmap.stability(each, explain=True) for each in models]
    records.append(
        popmap.stability("N_a = β_1*abs(N_a)^2/mod(k2, 3)", explain=True, set={"β_1": 1e-9, "k2": 2})
    )
    body = "".join(popmap.render(record, "latex") for record in [listing, *records])
    Path("a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"], capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1500:]
