"""Solutions against iteration, and dimensionless forms against the rescaled orbit."""

import math
import random

import pytest
import sympy

import popmap
from popmap.algebra.bridge import from_sympy
from popmap.commands.describe.case import Case, NotFound
from popmap.commands.describe.implicit import implicit_solution
from popmap.commands.describe.scaling import dimensionless
from popmap.commands.describe.solutions import explicit_solution
from popmap.commands.describe.verify import verify_flow, verify_map
from popmap.model.catalogue import Catalogue
from popmap.model.constants import as_float
from popmap.model.grid import prepare

# These tests compare with `iterate`, which would draw.
WITHOUT_DRAWS = [name for name in Catalogue().names if not popmap.load_model(name).random_step]
SOLVED = {
    *("geometric", "immigration", "gompertz", "logistic-ode"),
    *("beverton-holt", "beverton-holt-k", "beverton-holt-capacity"),
}
UNSCALED = {"geometric", "logistic", "tent", "henon", "delayed-logistic"}
FUNCTIONS = {key: getattr(math, key) for key in ("exp", "log", "sqrt", "sin", "cos", "atan", "pi", "e")}


def evaluate(formula, values):
    """What is printed, read by Python and not by popmap."""
    source = str(from_sympy(formula)).replace("^", "**").replace("if(", "choose(")
    return eval(source, FUNCTIONS | {"choose": lambda test, a, b: a if test else b}, values)


def found(part, model, values):
    """The best that a part finds, or None, and the values of every parameter and start."""
    grid = prepare(model, values)
    setting = grid.setting()
    starts = {
        f"{key}{row}": as_float(x) for row, state in enumerate(setting.rows) for key, x in state.items()
    }
    return [None, *part(grid.model, setting.parameters)][-1], setting.values | starts


def orbit(model, values, until=1.5):
    timing = {"until": until} if popmap.load_model(model).continuous else {}
    return popmap.iterate(model, n=9, set=values, **timing).runs[0]


def check_explicit(model, values):
    solution, known = found(explicit_solution, model, values)
    run, time = orbit(model, values), popmap.load_model(model).time or "n"
    for key, series in run.states.items():
        closed = [evaluate(solution.formulas[key], known | {time: each}) for each in run.n.tolist()]
        assert closed == pytest.approx(series.tolist(), rel=1e-9, abs=1e-12 * max(abs(series)))
    assert all(evaluate(each, known | {time: 0}) for each in solution.when)
    return solution


@pytest.mark.parametrize("model", WITHOUT_DRAWS)
def test_each_built_in_solution_matches_iteration(model):
    if model in SOLVED:
        assert not check_explicit(model, {}).rounded
    else:
        assert found(explicit_solution, model, {})[0] is None


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("immigration", {"a": 1}),
        ("immigration", {"a": 0}),
        ("immigration", {"a": -1}),
        ("beverton-holt", {"a": 1}),
        ("beverton-holt", {"a": 1e6, "b": 1e-12, "x0": 0}),
        ("hassell", {"c": 1}),
        ("gompertz", {"r": 1.7, "K": 1e12}),
        ("logistic", {"r": 2}),
        ("logistic", {"r": 4}),
        ("(a*x + b)/(c*x + d)", {"a": 1, "b": 2, "c": 3, "d": 4, "x0": 5}),
        ("(x - 1)/(x + 2)", {"x0": 0.3}),
        ("(2*x - 1)/x", {"x0": 3}),
        ("a*x/(1 + b*x^c)^(1/c)", {"a": 2, "b": 0.1, "c": 2.5, "x0": 1}),
        ("P = a*P^b", {"a": 2, "b": 0.5, "P0": 9}),
        ("x[t+1] = 2*x[t] + t^2 + 3^t", {"x0": 1}),
        ("x[n+2] = x[n+1] + x[n]", {"x0": 0, "x1": 1}),
        ("x[n+2] = a*x[n+1] + b*x[n]", {"a": 1, "b": -0.5, "x0": 1, "x1": 3}),
        ("x[n+2] = a*x[n+1] + b*x[n]", {"a": "2*sqrt(2)", "b": -2, "x0": 1, "x1": 3}),
        ("x[n+2] = a*x[n+1] + b*x[n]", {"a": 3, "b": 0, "x0": 7, "x1": 3}),
        ("x[n+4] = -2*x[n+2] - x[n]", {"x0": 1, "x1": 3, "x2": 2, "x3": 5}),
        ("x[n+1] = x[n]*x[n-1]", {"x0": 1.1, "x1": 0.9}),
        ("x = x + y; y = x + y", {"x0": 1, "y0": 2}),
        ("x[n+1] = x[n] + y[n-1]; y[n+1] = x[n]", {"x0": 1, "y0": 2, "x1": 5, "y1": 3}),
        ("dx/dt = -x^3", {"x0": -2}),
        ("dx/dt = 1 + x^2", {"x0": -2}),
        ("dx/dt = exp(x)", {"x0": -2}),
        ("dx/dt = r*x*(1 - (x/K)^theta)", {"r": 1, "K": 1e9, "theta": 2.5, "x0": 4e8}),
        ("dW/dt = a*W^(2/3) - b*W", {"a": 2, "b": 0.1, "W0": 1}),
        ("dx/dt = r*x*log(K/x)", {"r": 2, "K": 1e-9, "x0": 1e-12}),
        *(("dx/dt = x*(1 - x/K) - h", {"K": 100, "h": h, "x0": 70}) for h in (10, 25, 30)),
        ("dx/dt = sin(t) - x", {"x0": 1}),
        ("dx/dt = (1 + a*cos(t))*x*(1 - x/K)", {"a": 0.5, "K": 10, "x0": 1}),
        ("dx/dt = y; dy/dt = -w^2*x - c*y", {"w": 2, "c": 0.1, "x0": 1, "y0": 0}),
    ],
)
def test_solutions_match_iteration(model, values):
    check_explicit(model, values)


@pytest.mark.parametrize("seed", range(8))
def test_random_linear_delays(seed):
    chance = random.Random(seed)
    lags = range(chance.randint(2, 4))
    rule = " + ".join(f"({chance.randint(-4, 4) / 2})*x[n-{lag}]" for lag in lags)
    check_explicit(f"x[n+1] = {rule} + {seed % 3}", {f"x{row}": chance.randint(0, 9) for row in lags})


def test_only_the_special_value_is_put_in():
    solution = check_explicit("immigration", {"a": 1})
    a, b, n, x0 = sympy.symbols("a b n x0")
    assert (solution.formula, solution.when) == (x0 + b * n, (sympy.Eq(a, 1),))


def test_time_and_the_start_give_way_to_parameters():
    solution, _ = found(explicit_solution, "x = n*x + x0", {"n": 2, "x0": 3, "x[0]": 1})
    assert evaluate(solution.formula, {"n": 2, "x0": 3, "x_0": 1, "t": 2}) == 13


@pytest.mark.parametrize(("equations", "verify"), [("x = 2*x", verify_map), ("dx/dt = x", verify_flow)])
def test_a_wrong_solution_is_refused(equations, verify):
    case = Case(popmap.load_model(equations), {})
    start, growth = case.start("x"), (sympy.E if verify is verify_flow else 2) ** case.time
    verify(case, {"x": start * growth})
    for wrong in (2 * start * growth, abs(start) * growth, start * growth * (1 + case.time / 10**20)):
        with pytest.raises(NotFound):
            verify(case, {"x": wrong})


@pytest.mark.parametrize(
    ("model", "values", "starts"),
    [
        ("logistic-ode", {}, (3, 150)),
        ("threshold-ode", {}, (19, 21, 130)),
        ("threshold-ode", {"A": 100}, (50, 130)),
        ("dx/dt = x*(2 - x)^2", {}, (1, 2.01)),
        ("dx/dt = (1 + x^2)^2/50", {}, (-1,)),
        ("dx/dt = -v*x/(k + x)", {"v": 2, "k": 3}, (5,)),
        ("dx/dt = r*x*(1 - x/10) - x^2/(1 + x^2)", {"r": 0.56}, (0.5, 9)),
    ],
)
def test_implicit_solutions_give_the_time_on_each_side(model, values, starts):
    solution, known = found(implicit_solution, model, values | {"x0": 1})
    for start in starts:
        run = orbit(model, values | {"x0": start})
        times = [evaluate(solution.formula, known | {"x0": start, "x": x}) for x in run.states["x"].tolist()]
        assert times == pytest.approx(run.t.tolist(), rel=1e-8, abs=1e-11)


def check_dimensionless(model, values):
    form, known = found(dimensionless, model, values)
    run = orbit(model, values)
    rows = [known | dict(zip(run.states, row, strict=True)) for row in zip(*run.states.values(), strict=True)]
    scaled = {key: [evaluate(scale, row) for row in rows] for key, scale in form.scales.items() if key != "t"}
    new = {key: evaluate(formula, known) for key, formula in form.parameters.items()}
    new |= {f"{key}0": series[0] for key, series in scaled.items()}
    until = evaluate(form.scales.get("t", sympy.Symbol("t")), known | {"t": 1.5})
    again = orbit("; ".join(map(str, form.equations)), new, until)
    for key, series in scaled.items():
        assert again.states[key].tolist() == pytest.approx(series, rel=1e-9)
    return form


@pytest.mark.parametrize("model", WITHOUT_DRAWS)
def test_each_built_in_dimensionless_form_matches_the_rescaled_orbit(model):
    if model in UNSCALED:
        assert found(dimensionless, model, {})[0] is None
    else:
        assert check_dimensionless(model, {}).removed


@pytest.mark.parametrize(
    ("model", "values", "left"),
    [
        ("ricker", {"b": -0.001, "a": 0.5}, 1),
        ("predator-prey", {}, 2),
        ("threshold-ode", {}, 1),
        ("x[n+1] = x[n]*exp(r - b*x[n-1])", {"r": 0.5, "b": 2, "x0": 1}, 1),
        ("dx/dt = r*x*(log(K) - log(x))", {"r": 0.5, "K": 20, "x0": 1}, 0),
        ("dx/dt = r*x*(1 - x/K) - h*cos(w*t)", {"r": 2, "K": 20, "h": 1, "w": 3, "x0": 9}, 2),
        ("dx/dt = r*x*(1 - x/K) - b*x^2/(a^2 + x^2)", {"r": 2, "K": 20, "a": 3, "b": 5, "x0": 9}, 2),
        ("du/dt = -alpha*u*v; dv/dt = alpha*u*v - g*v", {"alpha": 0.1, "g": 2, "u0": 30, "v0": 1}, 0),
    ],
)
def test_as_few_parameters_as_the_textbooks_leave(model, values, left):
    assert len(check_dimensionless(model, values).parameters) == left


def test_the_textbook_form_of_the_logistic():
    form = check_dimensionless("logistic-crowding", {})
    assert (str(form.equations[0]), str(from_sympy(form.scales["u"]))) == ("u = r*u*(1 - u)", "d*x/r")


def test_nothing_is_scaled_by_zero():
    assert found(dimensionless, "immigration", {"b": 0})[0] is None


def test_a_given_start_is_put_into_the_solution(cli):
    (fibonacci,) = (
        popmap.describe("x[n+2] = x[n+1] + x[n]", x0=0, x1=1).results[0].explicit.from_start.values()
    )
    assert [sympy.expand(fibonacci.subs("n", n)) for n in (0, 1, 10)] == [0, 1, 55]
    assert "x[n] = 6 - 5/2^n" in cli("describe 'x = a*x + 3' --a 0.5 --x0 1 --format table").out


def test_a_typed_start_is_put_in_and_a_default_one_is_not():
    explicit = popmap.describe("a_n = a_{n-1} + 6a_{n-2}, a_0 = 3, a_1 = 4").results[0].explicit
    n = sympy.Symbol("n")
    assert explicit.from_start == {"a": (-2) ** n + 2 * 3**n}
    assert popmap.describe("beverton-holt").results[0].explicit.from_start is None


def test_a_start_at_which_the_solution_does_not_hold_is_not_put_in():
    assert popmap.describe("gompertz", x0=0).results[0].explicit.from_start is None
