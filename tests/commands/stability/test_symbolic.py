import csv
import io
import json
import math
import random
import shutil
import subprocess
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy

import popmap
from popmap.algebra.bridge import from_sympy
from popmap.commands.stability.symbolic.records import CONDITIONS
from popmap.model.calculus import jacobian
from popmap.model.catalogue import Catalogue

BUILT_IN = Catalogue().names
TEXTBOOK = [
    "x + r*x*(1 - x/K) - h",
    "max(0, r*x*(1 - x) - h)",
    "r*x/(1 + (a*x)^b)",
    "a*log(1 + x)",
    "min(a*x, b*x/(1 + x))",
    "x[n+1] = x[n]*exp(r*(1 - x[n-2]/K))",
    "x = f*y + g*z; y = s*x; z = t*y",
    "x = r*x*(1 - x) - x*y; y = b*x*y",
    "dx/dt = r*x*(1 - (x + a*y)/K); dy/dt = s*y*(1 - (y + b*x)/L)",
    "dx/dt = r*x*(1 - x/K) - a*x*y/(1 + h*x); dy/dt = b*x*y/(1 + h*x) - m*y",
    "dS/dt = m - b*S*I - m*S; dI/dt = b*S*I - (g + m)*I; dR/dt = g*I - m*R",
]
NAMES = vars(math) | {
    "true": True,
    "false": False,
    "if_": lambda test, then, otherwise: then if test else otherwise,
    "lambertw": lambda z, branch: float(mpmath.lambertw(z, branch)),
}


@cache
def compiled(formula):
    text = str(from_sympy(formula) if isinstance(formula, sympy.Basic) else formula)
    return compile(text.replace("^", "**").replace("if(", "if_("), "formula", "eval")


def value(formula, values):
    return eval(compiled(formula), NAMES, values)


@cache
def derived(model, *assume, domain=None, **values):
    return popmap.stability(
        model, symbolic=True, explain=True, assume=assume, domain=domain, time_limit=300, **values
    )


def when(model, *assume, **values):
    points = derived(model, *assume, **values).fixed_points
    return [[str(point.conditions.get(key)) for key in CONDITIONS] for point in points]


def samples(record, count):
    chance, result = random.Random(7), record.results[0]
    while count:
        keys = record.grid.model.parameter_names
        values = {key: round(chance.lognormvariate(0, 1), 6) * chance.choice([1, 1, 1, -1]) for key in keys}
        if all(value(each, values) for each in result.assumptions):
            count -= 1
            yield values


def claimed(record, values):
    """Each equilibrium that is said to exist at these values, with what else is said of it."""
    for point in record.fixed_points:
        if not point.solves:
            said = [value(point.conditions[key], values) for key in CONDITIONS]
            assert all(isinstance(each, bool) for each in said)
            assert said[0] or not any(said)
            if said[0]:
                yield {key: value(each, values) for key, each in point.formula.items()}, point, said[1:]


@pytest.mark.parametrize("model", BUILT_IN + TEXTBOOK)
def test_conditions_agree_with_the_eigenvalues_at_random_parameters(model):
    record = derived(model)
    assert record.results[0].finished
    model = record.grid.model
    rules = [model.at_rest(rule) for rule in model.rules]
    slopes = [[model.at_rest(each) for each in row] for row in jacobian(model.rules, model.states)]
    for values in samples(record, 150):
        for state, point, said in claimed(record, values):
            # Just inside the domain, since x*x^(c - 1) cannot be evaluated at 0.
            there = values | {key: each or 1e-300 for key, each in state.items()}
            assert value(model.domain, values | state)
            for rule, now in zip(rules, state.values(), strict=False):
                assert value(rule, there) == pytest.approx(
                    0 if model.continuous else now, abs=1e-7 * (1 + abs(now))
                )
            if min(values.values()) > 0.1 or all(state.values()):
                matrix = np.array([[value(each, there) for each in row] for row in slopes])
                printed = [[value(each, values) for each in row] for row in point.jacobian]
                assert printed == pytest.approx(matrix, rel=1e-6, abs=1e-7)
                leading = max(np.linalg.eigvals(matrix), key=np.real if model.continuous else abs)
                stable = bool(leading.real < 0 if model.continuous else abs(leading) < 1)
                steady = bool(not leading.imag and (model.continuous or leading.real >= 0))
                assert said == [stable, stable and steady, stable and not steady], (values, state)


@pytest.mark.parametrize("model", BUILT_IN)
def test_conditions_agree_with_the_proved_verdicts_and_miss_no_equilibrium(model):
    record = derived(model)
    for values in samples(record, 2):
        given = {key: str(each) for key, each in values.items()}
        proved = list(popmap.stability(model, set=given, time_limit=300).fixed_points)
        for state, _, said in claimed(record, values):
            (match,) = [point for point in proved if point.state == pytest.approx(state, rel=1e-7, abs=0)]
            proved.remove(match)
            stable = match.verdict == "stable"
            assert said == [
                stable,
                stable and match.behaviour == "monotonic",
                stable and match.behaviour == "oscillating",
            ]
        assert not proved or not record.results[0].complete


@pytest.mark.parametrize(
    ("model", "place", "expected"),
    [
        ("logistic", 1, ["r > 1", "1 < r < 3", "1 < r < 2", "2 < r < 3"]),
        ("ricker", 1, ["a > 1", "1 < a < e^2", "1 < a < e", "e < a < e^2"]),
        ("beverton-holt-k", 1, ["r > K", "r > K", "r > K", "false"]),
        ("hassell", 1, ["a > 1", "a > 1 and (c <= 2 or a < (c/(c - 2))^c)"]),
        ("allee", 2, ["a > e*b", "e*b < a < b*e^3/3"]),
        ("predator-prey", 1, ["true", "false", "false", "false"]),
        ("nicholson-bailey", 1, ["r > 1", "false"]),
        ("henon", 1, ["true", "a < 3*(b - 1)^2/4"]),
        ("lpa", 0, ["true", "b < mua/(1 - mul)"]),
        ("delayed-logistic", 1, ["r > 1", "1 < r < 2", "1 < r < 5/4", "5/4 < r < 2"]),
        ("threshold-ode", 1, ["true", "false"]),
        ("threshold-ode", 2, ["true", "true", "true", "false"]),
        ("x[n+1] = x[n]*exp(r*(1 - x[n-2]/K))", 1, ["true", "r < sqrt(5)/2 - 1/2", "r < 4/27"]),
        ("dx/dt = a - (b + 1)*x + x^2*y; dy/dt = b*x - x^2*y", 0, ["true", "b < a^2 + 1"]),
    ],
)
def test_published_conditions(model, place, expected):
    assert when(model)[place][: len(expected)] == expected


def test_the_record_holds_sympy_with_plain_symbols():
    r, point = sympy.Symbol("r"), derived("logistic").fixed_points[1]
    assert (point.formula, point.slope_formula) == ({"x": 1 - 1 / r}, 2 - r)
    assert [bool(point.stable_when.subs(r, each)) for each in (0.5, 2, 4)] == [False, True, False]


def test_values_assumptions_and_the_domain():
    assert when("hassell", c=4)[1][1] == "1 < a < 16"
    assert when("ricker", "a > 2")[1][:2] == ["true", "a < e^2"]
    assert when("logistic", domain="0 <= x <= 1/2")[1][0] == "1 < r < 2"
    assert when("a*x + b", "a > -9", domain="real")[0][:2] == ["a < 1 or a > 1", "-1 < a < 1"]
    assert when("a*x", "a < 0")[0][1:] == ["a > -1", "false", "a > -1"]
    assert when("a*x + b", "a < 0.5")[0][3] == "false"  # a is still positive
    assert when("a*x/(1 + b*x)", "b >= 0")[1][0] == "b > 0 and a > 1"
    assert [point.formula for point in derived("logistic", r=0.5).results[0].outside_domain] == [{"x": -1}]


def test_a_border_between_pieces_is_not_a_gap():
    assert when("abs(a - 2)*x")[0][:2] == ["true", "1 < a < 3"]


@pytest.mark.parametrize(
    ("model", "domain", "reason"),
    [
        ("x/(1 + b*x)", None, "border"),
        ("dx/dt = -y - a*x^3; dy/dt = x", "real", "border"),
        ("a*abs(x)", "real", "corner"),
        ("if(x <= 0, 0, a + x/2)", None, "jump"),
        ("dx/dt = -a*sqrt(x)", None, "no finite derivative"),
    ],
)
def test_a_silent_linear_test_is_not_taken_for_never(model, domain, reason):
    record = derived(model, domain=domain)
    assert record.fixed_points[0].exists_when
    assert record.fixed_points[0].stable_when is None
    assert reason in " ".join(record.notes)


def test_lotka_and_volterras_centre_never_attracts():
    assert when("dx/dt = a*x - b*x*y; dy/dt = d*x*y - c*y")[1][:2] == ["true", "false"]


def test_a_continuum_has_its_threshold(cli):
    data = cli("stability 'dS/dt = -b*S*I; dI/dt = b*S*I - g*I' --symbolic --format json").json
    assert data["fixed_points"] == []
    assert [(each["formula"], each["stable_when"]) for each in data["continua"]] == [
        ({"S": "S", "I": "0"}, "S < g/b")
    ]


def test_an_equilibrium_with_no_closed_form_is_not_dropped(cli):
    data = cli("stability beddington --symbolic --format json").json
    assert [each["formula"]["x"] for each in data["fixed_points"]] == ["0", "K", None]
    assert data["fixed_points"][2]["stable_when"] is None
    assert not data["complete"]
    assert "no closed form" in data["notes"][0]


def test_an_undefined_point_gets_a_note():
    assert len(derived("gompertz").fixed_points) == 1
    assert "undefined at x = 0" in derived("gompertz").notes[0]


def test_lists_of_values(cli):
    results = cli("stability hassell --c 3,4 --symbolic --format json").json["results"]
    assert [(each["parameters"], each["fixed_points"][1]["stable_when"]) for each in results] == [
        ({"c": 3}, "1 < a < 27"),
        ({"c": 4}, "1 < a < 16"),
    ]
    rows = list(csv.DictReader(io.StringIO(cli("stability hassell --c 3,4 --symbolic").out)))
    assert [(row["c"], row["stable_when"]) for row in rows[2:]] == [("4.0", "a < 1"), ("4.0", "1 < a < 16")]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("logistic --assume 'r < 0'", "r > 0"),
        ("logistic --assume 'q > 1'", "q is not a name"),
        ("logistic --assume 'x > 1'", "--domain"),
        ("logistic --assume 'r > 3' --r 2", "r = 2"),
        ("logistic --assume r", "--assume"),
        ("'x[n+1] = a*n*x[n]'", "time"),
    ],
)
def test_refusals(cli, line, words):
    result = cli(f"stability {line} --symbolic")
    assert result.status == 2
    assert words in result.err


def test_running_out_of_time_is_said(cli):
    line = "stability lpa --symbolic --time-limit 0.001"
    data = cli(f"{line} --format json").json
    assert "time limit" in data["notes"][-1]
    assert not data["complete"]
    assert "There may be other equilibria" in cli(f"{line} --format table").out


def test_the_working_is_shown():
    text = popmap.render(derived("delayed-logistic"))
    steps = [
        "first-order",
        "r*x*(1 - x) = x",
        "1 - 1/r",
        "Jacobian",
        "Jury",
        "1 - a2 = 2 - r",
        "stable when 1 < r < 2",
    ]
    places = [text.index(step) for step in steps]
    assert places == sorted(places)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles():
    body = "\n".join(popmap.render(derived(model), "latex") for model in BUILT_IN + TEXTBOOK)
    Path("all.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}\n{body}\\end{{document}}\n")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"], capture_output=True
    )
    assert run.returncode == 0, Path("all.log").read_text(errors="replace")[-1500:]


@pytest.mark.parametrize("model", ["predator-prey", "nicholson-bailey", "delayed-logistic", *TEXTBOOK[7:]])
def test_eigenvalues_as_formulas_are_those_of_the_jacobian(model):
    rng, record = random.Random(0), derived(model)
    written = json.loads(popmap.render(record, "json"))["fixed_points"]
    assert any(point.eigenvalues for point in record.fixed_points)
    for point, data in zip(record.fixed_points, written, strict=True):
        for _ in range(8 if point.eigenvalues else 0):
            values = {
                key: rng.uniform(0.1, 1) * rng.choice([1, 3]) for key in record.grid.model.parameter_names
            }
            if all(
                value(test, values)
                for test in (*record.results[0].assumptions, point.conditions["exists_when"])
            ):
                truth = np.poly([[value(entry, values) for entry in row] for row in point.jacobian])
                assert np.poly([complex(z.subs(values)) for z in point.eigenvalues]) == pytest.approx(truth)
                parts = [complex(value(z["re"], values), value(z["im"], values)) for z in data["eigenvalues"]]
                assert np.poly(parts) == pytest.approx(truth)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("predator-prey", "Its eigenvalues are 1 ± i*sqrt(a*c)."),
        ("predator-prey", "never stable: an eigenvalue, a + 1, is always above 1."),
        ("predator-prey", "y = a/b is never stable: the product of its eigenvalues, a*c + 1, is always"),
        ("logistic-ode", "never stable: the slope, a, is always positive."),
        ("'dx/dt = a*x - y; dy/dt = b*x'", "the sum of its eigenvalues, a, is always positive."),
    ],
)
def test_it_says_why_a_point_is_never_stable(cli, model, words):
    assert words in " ".join(cli(f"stability {model} --symbolic --format table").out.split())


def test_mutation_and_selection_never_oscillate():
    model = "p = (1 - mu)*(p^2 + p*(1 - p)*(1 - h*s))/(1 - 2*p*(1 - p)*h*s - (1 - p)^2*s)"
    found = derived(model, "mu < 1", "h < 1", "s < 1", domain="0 <= p <= 1").fixed_points
    assert [point.oscillating_when for point in found] == [False] * 3
    for values in (
        {"mu": 0.001, "h": 0.1, "s": 0.05},
        {"mu": 0.1, "h": 0.9, "s": 0.5},
        {"mu": 0.1, "h": 0.9, "s": 0.45},
    ):
        stable = [value(p.formula["p"], values) for p in found if value(p.conditions["stable_when"], values)]
        proved = popmap.stability(model, domain="0 <= p <= 1", time_limit=120, **values).fixed_points
        assert sorted(stable) == pytest.approx([p.state["p"] for p in proved if p.verdict == "stable"])


@pytest.mark.parametrize("assume", ["real", "a, b real", ["a real", "b real"]])
def test_parameters_of_either_sign_give_jurys_triangle(assume):
    (result,) = popmap.stability("x[n+1] = a*x[n] + b*x[n-1]", symbolic=True, assume=assume).results
    assert not result.assumptions
    stable = result.fixed_points[0].stable_when
    for a in (-1.7, -0.6, 0.3, 1.2):
        for b in (-1.1, -0.8, 0.2, 0.9):
            assert bool(stable.subs({"a": a, "b": b})) == (abs(a) < 1 - b < 2)


def test_an_assumption_with_or_keeps_its_brackets(cli):
    out = cli("stability 'x = a*x + b' --symbolic --assume 'a < 1 or a > 2' --format table").out
    assert "(a < 1 or a > 2)" in out
