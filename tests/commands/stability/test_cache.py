import os
import pickle
import subprocess
import sys

import pytest
import sympy

import popmap
from popmap.dynamics.equilibria import cache
from popmap.model.parser import parse_formula

MODELS = ["ricker", "delayed-logistic", "predator-prey", "contest", "x = a*exp(-x)", "x = -e*x/3 + x^0.5"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, empty_folder):
    monkeypatch.setenv("POPMAP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def answer(model="ricker", **values):
    record = popmap.stability(
        model, explain=True, time_limit=120, **({"a": 2} if "a*exp" in model else values)
    )
    return [popmap.render(record, kind) for kind in ("json", "latex")], record.notes


@pytest.mark.parametrize("model", MODELS)
def test_the_cache_changes_no_answer(model, folder, monkeypatch):
    first, second = answer(model), answer(model)
    assert len(list(folder.iterdir())) == 1
    monkeypatch.setenv("POPMAP_CACHE", "off")
    assert first == second == answer(model)
    assert os.listdir() == ["cache"]


def test_a_second_question_loads_no_sympy():
    answer(a=9)
    code = (
        "import popmap, sys; record = popmap.stability('ricker', a=7, time_limit=120);"
        "assert 'log(a)/b' in popmap.render(record, 'table') and 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_formulas_from_the_cache_are_sympy_and_pickle():
    answer()
    record = pickle.loads(pickle.dumps(popmap.stability("ricker", time_limit=120)))
    a, b, x = sympy.symbols("a b x")
    assert record.fixed_points[1].formula == {"x": sympy.log(a) / b}
    assert sympy.simplify(record.derivative[0][0] - sympy.diff(a * x * sympy.exp(-b * x), x)) == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data.replace(b"exp", b"log"),
        lambda data: b"\xff" + data,
    ],
)
def test_a_damaged_file_is_written_again(folder, damage):
    right = answer()
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    assert answer() == right
    assert file.read_bytes() == whole


def test_a_cached_formula_is_still_checked_against_the_roots():
    cache.store(popmap.load_model("ricker"), ((parse_formula("a"),), (parse_formula("log(a)*b"),)))
    assert [point.formula for point in popmap.stability("ricker", time_limit=120).fixed_points] == [
        None,
        None,
    ]


def test_a_folder_that_cannot_be_made_is_passed_over(folder):
    folder.write_text("a file")
    assert "log(a)/b" in answer()[0][0]


def test_a_changed_model_has_its_own_file():
    formulas = [
        popmap.stability(model, a=3).fixed_points[1].formula["x"] for model in ("a*x/(1 + x)", "a*x/(2 + x)")
    ]
    assert [*map(str, formulas)] == ["a - 1", "a - 2"]


def test_only_the_oldest_of_its_own_files_go(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 2)
    folder.mkdir()
    (folder / "thesis.txt").write_text("mine")
    models = [popmap.load_model(f"{k}*x") for k in (2, 3, 4)]
    for model in models:
        for file in folder.iterdir():
            os.utime(file, (0, file.stat().st_mtime - 10))
        cache.store(model, (model.rules,))
    assert [cache.load(model) for model in models] == [None, (models[1].rules,), (models[2].rules,)]
    assert (folder / "thesis.txt").read_text() == "mine"
