import csv
import io
import shlex
import shutil
from pathlib import Path

import pytest
from pytest import approx


@pytest.fixture(autouse=True)
def examples(empty_folder):
    shutil.copytree(Path(__file__).parents[3] / "examples", ".", dirs_exist_ok=True)


def test_a_saved_fit_is_a_model(cli):
    fit = cli("fit ricker skeena.csv --bootstrap 20 --save salmon.yaml --format json").json["fits"][0]
    assert (
        cli("stability salmon --models salmon.yaml --format json").json["fixed_points"] == fit["fixed_points"]
    )
    run = cli(f"iterate '{fit['fitted_equations'][0]}' --x0 500 -n 1 --format json").json["runs"][0]
    assert run["states"]["x"][1] == approx(519.02, abs=0.01)


def test_a_missed_census_from_a_pipe(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(Path("beetles.csv").read_text().replace("14,361\n", "")))
    result = cli("fit beverton-holt - --bootstrap 0 --format json")
    assert result.json["observations"] == 13 and "gap" in result.err
    assert result.json["fits"][0]["parameters"] == approx({"a": 3.128606, "b": 0.00475572}, rel=1e-5)


def test_csv_has_a_row_for_each_parameter_and_each_failure(cli):
    Path("t.csv").write_text("n\n5\n9\n0\n7\n12\n10\n11\n")
    rows = list(csv.DictReader(io.StringIO(cli("fit ricker a/x t.csv --b 0.1 --bootstrap 0").out)))
    assert [(row["model"], row["parameter"], row["status"]) for row in rows] == [
        ("ricker", "a", "fitted"),
        ("ricker", "b", "held"),
        ("x = a/x", "", "failed"),
    ]
    assert rows[2]["reason"] and None not in rows[2].values()


def test_the_table_ends_with_the_verdict_and_its_doubts(cli):
    text = " ".join(cli("fit hassell skeena.csv --bootstrap 20 --format table").out.split())
    assert "would be stable" in text and "cannot determine a and b" in text


@pytest.mark.parametrize(
    ("line", "counts", "words"),
    [
        ("ricker t.csv --error log", "5 9 0 7 12", "line 4"),
        ("ricker t.csv", "5 9 -999 7 12", "--missing -999"),
        ("hassell t.csv", "5 9 12", "at least 4"),
        ("t.csv", "5", "Too few"),
        ("ricker t.csv", "0 0 0 0", "nothing to fit"),
        ("ricker", "", "comes last"),
        ("rickr skeena.csv", "", "Did you mean ricker"),
        ("ricker skeena.csv --q 1", "", "no --q"),
        ("ricker skeena.csv --a 1,2", "", "one value"),
        ("ricker skeena.csv --stock year", "", "go together"),
        ("lpa skeena.csv", "", "--column L=NAME"),
        ("ricker lpa skeena.csv", "", "one at a time"),
        ("logistic-ode yeast.csv --method step", "", "flow"),
        ("threshold-ode yeast.csv --K 0", "", "no room"),
        ("ricker skeena.csv --save skeena.csv", "", "overwrite"),
        ("ricker skeena.csv -o skeena.csv", "", "overwrite"),
        ("ricker skeena.csv --save fit.txt", "", ".yaml"),
    ],
)
def test_bad_input(cli, line, counts, words):
    Path("t.csv").write_text("year,n\n" + "".join(f"{i},{n}\n" for i, n in enumerate(counts.split())))
    result = cli(f"fit {line}")
    assert (result.status, result.out) == (2, "") and words in result.err


@pytest.mark.parametrize("file", ["My Salmon 2024.yaml", "Ann's $fit.yaml", "-a.yaml"])
def test_the_hint_after_saving_can_be_pasted(cli, file):
    hint = cli(f"fit ricker skeena.csv --bootstrap 0 {shlex.quote(f'--save={file}')}").err.split("with:")[1]
    assert cli(" ".join(hint.split()[1:])).status == 0


def test_an_undetermined_fit_gives_its_verdict_with_a_caveat(cli):
    out = cli("fit 'a*c*x*exp(-b*x)' skeena.csv --bootstrap 0 --format table").out
    assert "would be stable at the values shown, but that is uncertain" in " ".join(out.split())
