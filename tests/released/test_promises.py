"""What a release offered, every later version offers too. More may be added; nothing may go."""

import json
import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import popmap

HERE = Path(__file__).parent
now = SimpleNamespace(**runpy.run_path(str(HERE / "survey.py")))
RELEASES = {file.stem: json.loads(file.read_text("utf-8")) for file in sorted(HERE.glob("*.json"))}


def offered(topic):
    cases, last = [], {}
    for version, release in RELEASES.items():
        for key, value in release[topic].items():
            if value != last.get(key):  # or else an earlier release has asked the same
                cases.append(pytest.param(key, value, id=f"{version} {key}"))
            last[key] = value
    return pytest.mark.parametrize(("key", "released"), cases)


@pytest.mark.parametrize("version", RELEASES)
def test_names(version):
    assert set(RELEASES[version]["names"]) <= set(popmap.__all__)


@offered("flags")
def test_flags(key, released):
    assert set(released) <= set(now.flags(key))


@offered("arguments")
def test_arguments_keep_their_order_and_defaults(key, released):
    arguments = now.arguments(key)
    positional = [each for each in released if each.startswith("positional")]
    assert arguments[: len(positional)] == positional
    assert set(released) <= set(arguments)


@offered("csv")
def test_new_csv_columns_come_last(key, released):
    assert f"{now.csv_columns(key)},".startswith(f"{released},")


@offered("json")
def test_json_keys_and_their_types(key, released):
    assert set(released) <= set(now.json_keys(key))


@offered("fields")
def test_record_fields(key, released):
    assert set(released) <= set(now.fields(key))


@offered("regimes")
def test_regimes_over_a_grid(key, released):
    assert now.regimes(key) == released


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("iterate logistic --r 5 --x0 0.1 -n 50", 0),
        ("iterate logistic --r 4 --x0 0.1 -n 1e6 --exact --time-limit 1e-9", 1),
        ("iterate no-such-model(", 2),
        ("no-such-command", 2),
    ],
)
def test_exit_statuses(cli, line, status):
    assert cli(line).status == status


def test_a_saved_fit_opens_whole():
    model = popmap.load_model("salmon", models=HERE / "0.1.0-fit.yaml")
    a, b, start = 1.5343688643067916, 0.0007815892386225073, 1103.728290783623
    run = popmap.iterate(model, n=1).runs[0]
    assert run.parameters == {"a": a, "b": b}
    assert run.states["x"].tolist() == [start, a * start * math.exp(-b * start)]
    assert (model.description, model.reference) == ("ricker, fitted to skeena.csv", "Ricker (1954)")
    assert model.parameters[1].description == "strength of crowding"
    assert [str(each) for each in model.assumptions] == ["a > 0", "b > 0"]


def test_a_saved_fit_with_shocks_and_a_saved_matrix_open_whole():
    fit = popmap.load_model("redstart", models=HERE / "0.2.0-redstart.yaml")
    assert fit.statements == ["x = a*x*exp(z)", "z ~ normal(0, process_sd)"]
    assert popmap.iterate(fit, n=0).runs[0].parameters == {
        "a": 0.9737561162577659,
        "process_sd": 0.19664335419523077,
    }
    turtles = popmap.load_model("turtles", models=HERE / "0.2.0-turtles.yaml")
    assert popmap.growth(turtles).growth_rate == pytest.approx(0.945, abs=5e-4)  # Crouse and others (1987)
    assert turtles.variables[-1] == "mature"


def test_a_model_file_opens_whole_and_its_models_are_still_built_in(cli):
    def listed(options):
        keys = ("equations", "domain", "parameters", "initial", "assume")
        models = cli(f"models {options} --format json").json["models"]
        return {model["name"]: (model["source"], [model[key] for key in keys]) for model in models}

    file = HERE / "0.1.0-models.yaml"
    released = {
        name: facts for name, (source, facts) in listed(f"--models '{file}'").items() if source == str(file)
    }
    built_in = listed("")
    assert len(released) == 28
    assert released == {name: built_in[name][1] for name in released}
