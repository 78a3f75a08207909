import csv
import io
import time
from math import e, inf, pi

import numpy as np
import pytest
import sympy

import popmap
from popmap.commands.describe.limits import competition, limits
from popmap.commands.describe.shape import shape
from popmap.model.grid import prepare
from popmap.model.parser import parse_formula
from popmap.workers.tasks import Task

PATIENT = "--time-limit 300"


def best(part, model, values, *args, domain=None):
    grid = prepare(model, values, domain=domain, parameters="optional", start="given")
    return [None, *part(grid.model, grid.setting().parameters, *args)][-1]


def close(found, expected):
    return np.ravel(found).tolist() == pytest.approx(np.ravel(expected).tolist(), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("model", "values", "intercepts", "maxima", "minima"),
    [
        ("ricker", {"a": 7, "b": 0.02}, [0], [[50, 350 / e]], []),
        ("ricker", {"a": 7, "b": 1e-12}, [0], [[1e12, 7e12 / e]], []),
        ("hassell", {"a": 81, "b": 0.002, "c": 4}, [0], [[500 / 3, 13500 * 0.75**4]], []),
        ("hassell", {"a": 1, "b": 1e9, "c": 1.0001}, [0], [[1e-5, 1e-5 / 10001**1.0001]], []),
        ("hassell", {"c": 0.8126}, [0], [], []),
        ("logistic-k", {"r": 3, "K": 1e-9}, [0, 1e-9], [[5e-10, 7.5e-10]], []),
        ("immigration", {}, [], [], []),
        ("tent", {"r": 1.5}, [0, 1], [[0.5, 0.75]], []),
        ("contest", {"a": 2, "K": 10}, [0], [[10, 20]], []),
        ("scramble", {"a": 2, "K": 10}, [0], [[10, 20]], []),
        ("min(2*x, 4, 10 - x)", {}, [0, 10], [[2, 4], [6, 4]], []),
        ("max(0, 3*x*(1 - x))", {}, [0, 1], [[0.5, 0.75]], [[1, 0]]),
        ("if(x < 1, x, if(x < 2, 1, x - 1))", {}, [0], [], []),
        ("x*(x - 1)^3", {}, [0, 1], [], [[0.25, -27 / 256]]),
        ("x*log(x)", {}, [1], [], [[1 / e, -1 / e]]),
        ("x/(x - 2)", {}, [0], [], []),
        ("logistic-ode", {"a": 0.5, "K": 100}, [0, 100], [[50, 12.5]], []),
    ],
)
def test_intercepts_maxima_and_minima(model, values, intercepts, maxima, minima):
    found = best(shape, model, values, 600)
    assert found.reach == inf
    assert close(found.intercepts, intercepts) and close(found.maxima, maxima) and close(found.minima, minima)


def test_plateaus_jumps_and_poles():
    found = best(shape, "scramble", {"a": 2, "K": 10}, 600)
    assert (found.plateaus, found.jumps) == (((10, inf, 0),), ((10, 20, 0),))
    assert best(shape, "x/(x - 2) + (x^2 - 9)/(x - 3)", {}, 600).poles == (2,)


def test_the_domain_bounds_the_shape():
    assert close(best(shape, "allee", {}, 600, domain="real").minima, [[0, 0]])
    assert close(best(shape, "logistic", {}, 600, domain="0 <= x <= 0.4").maxima, [])
    assert best(limits, "logistic", {}, domain="0 <= x <= 1") is None


def test_a_rule_that_turns_for_ever_says_how_far_it_was_followed():
    found = best(shape, "sin(x)", {}, 600)
    assert close(found.maxima[:, 0], np.arange(pi / 2, found.reach, 2 * pi))


@pytest.mark.parametrize(
    ("model", "values", "limit", "kind"),
    [
        ("geometric", {}, inf, "none"),
        ("geometric", {"a": -1}, -inf, "none"),
        ("immigration", {}, inf, "none"),
        ("hassell", {"c": 0.9999}, inf, "undercompensating"),
        ("hassell", {"a": 3, "b": 1e-9, "c": 1}, 3e9, "exact"),
        ("hassell", {"c": 1.0001}, 0, "overcompensating"),
        ("gompertz", {"r": 0.5}, inf, "undercompensating"),
        ("ricker", {}, 0, "overcompensating"),
        ("logistic", {}, -inf, "overcompensating"),
        ("tent", {}, -inf, "overcompensating"),
        ("contest", {"a": 2, "K": 10}, 20, "exact"),
        ("scramble", {}, 0, "overcompensating"),
        ("log(1 + x)", {}, inf, "undercompensating"),
        ("atan(x)", {}, pi / 2, "exact"),
        ("floor(3*x/(1 + x))", {}, 2, "exact"),
        ("x*(2 + sin(x))", {}, inf, "none"),
        ("a*x*exp(-b*x)", {}, 0, "overcompensating"),
    ],
)
def test_the_limit_and_the_kind_of_competition(model, values, limit, kind):
    assert best(limits, model, values).limit == pytest.approx(limit, rel=1e-14, abs=0)
    assert best(competition, model, values).kind == kind


@pytest.mark.parametrize("model", ["2 + sin(x)", "mod(2*x, 1)", "x*sqrt(1 - x)", "a*x/(1 + b*x)^c"])
def test_no_limit_is_made_up(model):
    assert best(limits, model, {}) is None


def test_a_sloping_asymptote():
    assert best(limits, "x^2/(1 + x)", {}).asymptote == sympy.Symbol("x") - 1


def test_json(cli):
    found = cli(f"describe beverton-holt --a 20 --b 0.02 --format json {PATIENT}").json
    assert (found["shape"]["intercepts"], found["shape"]["maxima"], found["shape"]["limit"]) == (
        [0],
        [],
        1000,
    )
    assert (found["competition"], found["derivative"]) == ("exact", "a/(b*x + 1)^2")
    assert found["dimensionless"] == {
        "equations": ["u = a*u/(1 + u)"],
        "scales": {"u": "b*x"},
        "parameters": {"a": "a"},
    }
    assert found["implicit_solution"] is None and not found["notes"]


def test_a_model_with_no_values_gets_its_formulas(cli):
    result = cli(f"describe 'P = a*P/(1 + b*P)' --format json {PATIENT}")
    found = result.json
    assert (found["shape"]["maxima"], found["shape"]["limit"], found["shape"]["limit_formula"]) == (
        None,
        None,
        "a/b",
    )
    assert found["competition"] == "exact" and "P0" in found["solution"]
    assert "--a VALUE --b VALUE" in result.err


def test_a_list_gives_a_result_for_each_value(cli):
    rows = list(csv.DictReader(io.StringIO(cli(f"describe hassell --c 0.5,1.0,2 {PATIENT}").out)))
    kinds = [(row["c"], row["name"]) for row in rows if row["property"] == "competition"]
    assert kinds == [("0.5", "undercompensating"), ("1.0", "exact"), ("2.0", "overcompensating")]
    assert all(parse_formula(row["formula"]) for row in rows if row["property"] in ("solution", "derivative"))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("threshold-ode", "tau = a*t"),
        ("x[n+2] = x[n+1] + x[n]", "sqrt(5)"),
        ("x[n+1] = (2 + cos(pi*n))*x[n]", "None was found"),
        ("scramble", "jumps from 20 to 0"),
    ],
)
def test_every_format_shows_it(model, words):
    record = popmap.describe(model, time_limit=300)
    assert words in " ".join(str(record).split())
    assert all("Derivative" in popmap.render(record, each) for each in ("markdown", "latex", "html"))
    assert not any("failed" in note for note in record.notes)


def never_ends():
    time.sleep(600)
    yield


def test_a_part_that_runs_out_leaves_the_others(monkeypatch):
    def hurried(seconds, work, *args):
        return Task(0.01, never_ends) if args[1:] == (limits,) else Task(seconds, work, *args)

    monkeypatch.setattr("popmap.commands.describe.api.Task", hurried)
    record = popmap.describe("beverton-holt", time_limit=300)
    assert record.shape.limit is None and record.results[0].unfinished == ("limit",)
    (note,) = record.notes
    assert (
        note
        == "The limit was not worked out in full: the time limit ran out. A longer --time-limit may help."
    )
    assert note.kind == "incomplete"
    assert (
        record.solution is not None and record.competition == "exact" and close(record.shape.intercepts, [0])
    )
