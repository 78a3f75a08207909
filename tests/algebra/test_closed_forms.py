import random

import pytest
import sympy

from popmap import load_model
from popmap.algebra.bridge import from_sympy, plain_symbols, to_sympy
from popmap.algebra.symbolic.elimination import solutions
from popmap.algebra.symbolic.factors import vanishes
from popmap.algebra.symbolic.forms import for_reading, neat
from popmap.dynamics.equilibria.closed_forms import closed_forms
from popmap.model.parser import parse_formula

a, b, c = sympy.symbols("a b c", positive=True)
x, y = sympy.symbols("x y", real=True)


def printed(model, **given):
    values = {key: parse_formula(text) for key, text in given.items()}
    found = closed_forms(load_model(model), values)
    return [", ".join(str(from_sympy(each)) for each in point.values()) for point in found]


@pytest.mark.parametrize(
    ("model", "formulas"),
    [
        ("ricker", ["0", "log(a)/b"]),
        ("logistic", ["0", "1 - 1/r"]),
        ("logistic-k", ["0", "K*(1 - 1/r)"]),
        ("hassell", ["0", "(a^(1/c) - 1)/b"]),
        ("theta-ricker", ["0", "K"]),
        ("allee", ["0", "-lambertw(-b/a, 0)/b", "-lambertw(-b/a, -1)/b"]),
        ("tent", ["0", "r/(r + 1)"]),
        ("delayed-logistic", ["0", "1 - 1/r"]),
        ("threshold-ode", ["0", "K", "A"]),
        ("nicholson-bailey", ["0, 0", "r*log(r)/(a*c*(r - 1)), log(r)/a"]),
        ("beddington", ["0, 0", "K, 0"]),
        ("lpa", ["0, 0, 0"]),
        ("a*x^b", ["0", "a^(1/(1 - b))"]),
        ("a*x^2000", ["0", "1/a^(1/1999)", "-(-1/a)^(1/1999)"]),
        ("a*(1 + x)^3 - 1", ["-1", "-1 - 1/sqrt(a)", "1/sqrt(a) - 1"]),
        ("a*exp(-x)", ["lambertw(a, 0)", "lambertw(a, -1)"]),
    ],
)
def test_formulas_read_as_in_a_textbook(model, formulas):
    assert sorted(printed(model)) == sorted(formulas)


def test_given_values_are_put_in():
    assert printed("ricker", b="0.02") == ["0", "50*log(a)"]
    assert "(a^(5000/4063) - 1)/b" in printed("hassell", c="0.8126")
    assert "(a^(1/100) - 1)/b" in printed("hassell", c="100")


@pytest.mark.parametrize("name", ["henon", "allee", "chalone", "nicholson-bailey", "x + r*x*log(K/x) - h/99"])
def test_each_formula_solves_the_equations(name):
    model, chance = load_model(name), random.Random(1)
    values = {
        sympy.Symbol(key): chance.uniform(0.2, 0.3) + 4 * (key in "ar") for key in model.parameter_names
    }
    points = [point for point in closed_forms(model) if any(each != 0 for each in point.values())]
    assert points
    for point in points:
        state = {sympy.Symbol(key): value.subs(values) for key, value in point.items()}
        for balance in model.balances(model.rules):
            assert abs(plain_symbols(to_sympy(balance)).subs(values | state).evalf()) < 1e-9


def test_what_cannot_be_solved_is_handed_back():
    found = list(solutions([x * (a * x * sympy.exp(-x) + c - x)], [x]))
    assert [each.values for each in found if not each.unsolved][:1] == [{x: 0}]
    assert sum(bool(each.unsolved) for each in found) == 1


def test_dividing_by_an_unknown_loses_no_solution():
    found = [each.values for each in solutions([x * y - (y - 1) * x**2 - (y - 1), x * (x - a)], [x, y])]
    assert {x: 0, y: 1} in found
    assert len(found) == 2


def test_zero_is_recognised_in_disguise_and_only_then():
    assert vanishes(sympy.log(a * b) - sympy.log(a) - sympy.log(b))
    assert not vanishes(sympy.tanh(100) - 1)
    assert not vanishes(sympy.LambertW(-90 * a * sympy.exp(-90 * a), -1) + 90 * a)
    assert not vanishes(abs(a - 900) + a - 900)


def test_tidying_keeps_the_value():
    chance = random.Random(2)
    steps = [
        *(lambda u, v: u + v, lambda u, v: u * v, lambda u, v: u / v, lambda u, v: (u - v) ** 2 + 1),
        *(lambda u, v: sympy.sqrt(u) * v, lambda u, v: sympy.log(1 + u), lambda u, v: u ** (1 / c)),
        *(lambda u, v: sympy.exp(-u) * v, lambda u, v: u ** sympy.Rational(-2, 3)),
    ]
    for _ in range(60):
        terms = [a, b, c, sympy.S(2)]
        for _ in range(4):
            terms.append(chance.choice(steps)(terms[-1], chance.choice(terms)))
        point = {key: chance.uniform(0.5, 2) for key in "abc"}
        tidied = for_reading(neat(terms[-1])).subs(point)
        assert float(tidied) == pytest.approx(float(plain_symbols(terms[-1]).subs(point)), rel=1e-7)
