import math
from math import log, sqrt
from pathlib import Path

import numpy as np
import pytest
import sympy

import popmap
from popmap.engine.lanes import evaluate

BUILT_IN = popmap.models().models
S, U = "stable", "unstable"


@pytest.mark.parametrize("model", BUILT_IN, ids=lambda model: model.name)
def test_every_built_in_keeps_the_contract(model):
    found = popmap.stability(model, time_limit=120)
    values, size = found.results[0].parameters, len(model.states)

    def step(state):
        return evaluate(model.rules, values | dict(zip(model.states, state, strict=True)))

    def differences(state):
        nudges = 1e-6 * np.diag(np.abs(state))
        return np.transpose([(step(state + h) - step(state - h)) / (2 * h.sum()) for h in nudges])

    assert found.completeness == "proved"
    assert model.description
    assert model.assumptions
    assert found.fixed_points
    for point in found.fixed_points:
        state = np.array([point.state[key.split("[")[0]] for key in model.states])
        assert step(state) == pytest.approx(
            np.zeros(size) if model.continuous else state, rel=1e-13, abs=1e-13
        )
        for key, formula in (point.formula or {}).items():
            assert float(formula.subs(values)) == pytest.approx(point.state[key], rel=1e-9)
        if state.all():
            assert np.array(point.jacobian) == pytest.approx(differences(state), rel=1e-6, abs=1e-8)
    state = np.linspace(0.3, 0.7, size)
    exact = sympy.Matrix(found.derivative).subs(
        values | {sympy.Symbol(k): x for k, x in zip(model.states, state, strict=True)}
    )
    assert np.array(exact, dtype=float) == pytest.approx(differences(state), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ricker --a 9 --b 0.02", [(0, 9, U), (50 * log(9), 1 - log(9), U)]),
        ("ricker --a 0.5 --b 0.02", [(0, 0.5, S)]),
        ("logistic --r 10/3", [(0, 10 / 3, U), (0.7, -4 / 3, U)]),
        ("logistic-growth --r 0.962 --M 439.2", [(0, 1.962, U), (439.2, 0.038, S)]),
        ("beverton-holt --a 3.01 --b 0.00456", [(0, 3.01, U), (2.01 / 0.00456, 1 / 3.01, S)]),
        ("hassell --a 81 --b 0.002 --c 4", [(0, 81, U), (1000, -5 / 3, U)]),
        (
            "hassell --a 3.269 --b 0.00745 --c 0.8126",
            [
                (0, 3.269, U),
                ((3.269 ** (1 / 0.8126) - 1) / 0.00745, 1 - 0.8126 * (1 - 3.269 ** (-1 / 0.8126)), S),
            ],
        ),
        ("immigration --a 0.8 --b 10", [(50, 0.8, S)]),
        (
            "allee --a .5 --b .1",
            [(0, 0, S), (2.59171101819, 1.74082889818, U), (25.4264135777, -0.542641357774, S)],
        ),
        ("'9*x*exp(-2e-14*x) + 5e12'", [(112.141776906e12, -1.18742195487, U)]),
        ("'x + (x - 1)*(x - 1.000000001)'", [(1, 1 - 1e-9, S), (1.000000001, 1 + 1e-9, U)]),
        ("'x + exp(-x)'", []),
        ("gompertz --r 0.5 --K 100", [(100, 0.5, S)]),
        ("theta-ricker --r 1 --theta 0.3", [(0, math.e, U), (100, 0.7, S)]),
        ("contest --a 2 --K 10", [(0, 2, U), (20, 0, S)]),
        ("scramble --a 2 --K 10", [(0, 2, U)]),
        ("threshold-ode --a 0.5 --K 100 --A 20", [(0, -0.5, S), (20, 0.4, U), (100, -2, S)]),
    ],
)
def test_one_state(cli, line, expected):
    answer = cli(f"stability {line} --time-limit 120 --format json").json
    assert answer["completeness"] == "proved"
    found = [((point["state"]["x"], point["slope"]), point["verdict"]) for point in answer["fixed_points"]]
    assert found == [(pytest.approx(each[:2], rel=1e-10), each[2]) for each in expected]


@pytest.mark.parametrize(
    ("line", "verdict", "words"),
    [
        ("chalone", S, "third"),
        ("logistic --r 1", S, "only starts above"),
        ("logistic --r 1 --domain real", "semistable", "second"),
        ("logistic --r 3", S, "exactly -1"),
        ("ricker --a e^2 --b 0.02", S, "exactly -1"),
        ("hassell --a 5^2.5 --c 2.5", S, "exactly -1"),
        ("allee --a e/10 --b 0.1", "semistable", "exactly 1"),
        ("'-x - x^3' --domain real", U, "f(f(x))"),
        ("'x + 0.8*x*(1 - x/100) - 20'", "semistable", "second"),
        ("'sin(x)' --domain real", S, "third"),
        ("'x - x^40' --domain real", "semistable", "just above"),
        ("'x + x^1.5'", U, "just above"),
        ("'10 - x'", "neutral", "every nearby"),
        ("gompertz --r 2", "neutral", "every nearby"),
        ("'max(x/2, 2*x)' --domain real", "semistable", "corner"),
        ("'dx/dt = x*(2 - x)^2'", "semistable", "second"),
        ("'dx/dt = y; dy/dt = -x' --domain real", "neutral", "linear"),
        ("'dx/dt = x - x*y; dy/dt = x*y - y'", "neutral", "first integral"),
        ("delayed-logistic --r 2", S, "supercritical"),
    ],
)
def test_the_border(cli, line, verdict, words):
    point = cli(f"stability {line} --time-limit 120 --format json").json["fixed_points"][-1]
    assert (point["verdict"], point["hyperbolic"]) == (verdict, False)
    assert words in point["reason"]


@pytest.mark.parametrize(("r", "verdict"), [("3 + 1e-12", U), ("3 - 1e-300", S), ("3 + 1e-300", U)])
def test_beside_the_border_there_is_no_tolerance(r, verdict):
    point = popmap.stability("logistic", r=r).fixed_points[1]
    assert (point.verdict, point.hyperbolic) == (verdict, True)


@pytest.mark.parametrize(("slopes", "verdict"), [((-3, -0.2), S), ((-3, -0.5), U), ((-3, 0.5), S)])
def test_a_corner_is_judged_by_both_its_slopes(slopes, verdict):
    (point,) = popmap.stability("if(x < 0, a*x, b*x)", a=slopes[0], b=slopes[1], domain="real").fixed_points
    assert (point.verdict, point.slope) == (verdict, None)


@pytest.mark.parametrize(
    ("line", "state", "leading", "kinds"),
    [
        (
            "predator-prey --a 1.2 --b .5 --c .4 --d 2",
            [0.2, 2.4],
            [1, sqrt(0.48)],
            ["saddle", "spiral source"],
        ),
        (
            "beddington --r .5 --K 10 --a .2 --c 1",
            [5.57368177553, 1.10657955612],
            [0.807368177553, 0.462505047197],
            ["saddle", "spiral sink", "saddle"],
        ),
        (
            "lpa --cpa 0.35 --mua 0.96",
            [19.9372612761, 15.8401540839, 4.02850168854],
            [-1.06947274578, 0.650153082767],
            ["spiral source", "saddle"],
        ),
        ("delayed-logistic --r 1.9", [9 / 19], [0.5, sqrt(0.65)], ["saddle", "spiral sink"]),
    ],
)
def test_systems(cli, line, state, leading, kinds):
    points = cli(f"stability {line} --time-limit 120 --format json").json["fixed_points"]
    assert [point["kind"] for point in points] == kinds
    assert list(points[1]["state"].values()) == pytest.approx(state, rel=1e-10)
    assert points[1]["eigenvalues"][0] == pytest.approx(leading, rel=1e-10)
    assert points[1]["behaviour"] == "oscillating"


@pytest.mark.parametrize(
    ("model", "values", "description", "attracts"),
    [
        ("geometric", {"a": 1}, "x >= 0", False),
        ("min(5, x)", {}, "0 <= x <= 5", True),
        ("if(x < 1, x, min(x, 3))", {}, "0 <= x <= 3", True),
        ("max(0, a*x)", {"a": 1}, "x >= 0", False),
        ("if(x > 2, x, 2)", {}, "x >= 2", True),
        ("contest", {"a": 1}, "0 <= x <= 10", True),
        ("u = 0.7*u + 0.2*v; v = -p*u + 1.1*v", {"p": 0.15}, "v = 3*u/2, u >= 0", True),
        ("x = 2*x - y; y = y", {}, "y = x, x >= 0", False),
        ("dS/dt = -S*I; dI/dt = S*I - 2*I", {}, "I = 0, S >= 0", None),
    ],
)
def test_continua(model, values, description, attracts):
    found = popmap.stability(model, time_limit=120, **values)
    assert (found.fixed_points, found.completeness) == ((), "proved")
    assert [(each.description, each.attracts) for each in found.continua] == [(description, attracts)]


def test_clipping_at_zero_makes_no_corner_inside_the_domain():
    plain = popmap.stability("x = 2*x*(1 - x) - x*y; y = 3*x*y").fixed_points
    clipped = popmap.stability("x = max(0, 2*x*(1 - x) - x*y); y = max(0, 3*x*y)").fixed_points
    assert [(p.state, p.eigenvalues, p.verdict) for p in clipped] == [
        (p.state, p.eigenvalues, p.verdict) for p in plain
    ]


def test_a_circle_of_equilibria_is_sampled_all_along():
    (circle,) = popmap.stability("x = x + x^2 + y^2 - 1; y = y + (x - y)*(x^2 + y^2 - 1)").continua
    assert "repels them in others" in circle.reason


def test_formulas_are_in_the_parameters_names_and_on_the_right_branch():
    a, b = sympy.symbols("a b")
    assert popmap.stability("ricker", time_limit=120).fixed_points[1].formula == {"x": sympy.log(a) / b}
    formulas = [point.formula["x"] for point in popmap.stability("allee", time_limit=120).fixed_points]
    assert formulas[1:] == [-sympy.LambertW(-b / a) / b, -sympy.LambertW(-b / a, -1) / b]


def test_a_negative_equilibrium_is_set_aside_not_lost():
    found = popmap.stability("x^2 + c", c=-0.5)
    assert [point.state["x"] for point in found.fixed_points] == pytest.approx([(1 + sqrt(3)) / 2])
    assert [point.state["x"] for point in found.outside_domain] == pytest.approx([(1 - sqrt(3)) / 2])


def test_what_is_not_known_is_said():
    assert "undefined at x = 0" in popmap.stability("gompertz").notes[0]
    endless = popmap.stability("x + sin(x)", time_limit=120)
    assert (endless.completeness, endless.fixed_points[1].verdict) == ("searched", S)
    assert "infinitely many" in endless.notes[0]
    hurried = popmap.stability("lpa", time_limit=1e-6)
    assert hurried.completeness == "searched"
    assert "time limit" in hurried.notes[0]


def test_a_users_file_with_the_names_that_biologists_write(cli):
    Path("models.yaml").write_text(
        "models:\n  fishery:\n    equations: N = lambda*N/(1 + beta*N) - E*N + 0*K*k\n"
        "    parameters: {lambda: 3, beta: 1e-3, E: 0.5, K: 1, k: 2}\n"
    )
    answer = cli("stability Fishery --E 1/4,2 --K 7 --format json").json
    assert [[point["state"]["N"] for point in each["fixed_points"]] for each in answer["results"]] == [
        [0, 1400],
        [0],
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ricker --a 9 --b 0.02", "settles into a 2-cycle between 54.9306 and 164.792"),
        ("threshold-ode", "below 20 it dies out; above 20 it goes to 100"),
        ("chalone", "stable, but the approach is slow"),
        ("'x + 0.8*x*(1 - x/100) - 20'", "semistable: it attracts from above"),
        ("ricker --a 7 --b 0.02 --explain", "At x = 97.2955 the slope is -0.94591"),
        ("delayed-logistic --explain", "A first-order system"),
    ],
)
def test_the_conclusion_in_words(cli, line, words):
    assert words in " ".join(cli(f"stability {line} --time-limit 120 --format table").out.split())
