import math
import random

import pytest
from pytest import approx

import popmap
from popmap.engine import scalar
from popmap.engine.logarithms import logarithmic_flow, logarithmic_map
from popmap.engine.system import System


def system_of(formula):
    return System.of(popmap.load_model(f"x = {formula}"))


def test_any_formula_keeps_its_value(random_formula):
    rng = random.Random(1)
    for _ in range(300):
        system, x = system_of(f"x + ({random_formula(rng, 3)})^2"), rng.uniform(0.1, 3)
        (value,) = scalar.evaluate(system, [x])
        if math.isfinite(value):
            assert scalar.evaluate(logarithmic_map(system, (0,)), [math.log(x)]) == approx(
                [math.log(value)], abs=1e-6
            )
            assert scalar.evaluate(logarithmic_flow(system, (0,)), [math.log(x)]) == approx(
                [value / x], rel=1e-6
            )


@pytest.mark.parametrize(
    ("formula", "slope"),
    [
        ("x + 2*x*(1 - x)", 3),
        ("x*x/(x + 3*x)", 1 / 4),
        ("max(0, 2*x - x^2)", 2),
        ("if(x > 0, 5*x, 1)", 5),
        ("1 - exp(-3*x)", 3),
        ("log(1 + 2*x) + tanh(x)", 3),
        ("sqrt(4*x^2) + m", 2),
    ],
)
def test_far_below_the_least_float(formula, slope):
    system = system_of(formula)
    step = scalar.evaluate(logarithmic_map(system, (0,)), [-5000.0], [0.0] * len(system.parameters))
    assert step == approx([-5000 + math.log(slope)], abs=1e-9)


def test_a_flow_whose_products_underflow():
    """In the end x' = -x and y' = -y/2. The values at t = 500 are from Radau in logarithms."""
    model = "dx/dt = x*(1 - x) - 2*x*y/(y + x); dy/dt = y*(-0.5 + x/(y + x))"
    run = popmap.iterate(model, x0=0.5, y0=0.5, until=1500, n=3).runs[0]
    assert run.status == "finished" and run.states["x"][1] == approx(4.32742844e-217, rel=1e-7, abs=0)
    assert run.states["y"][2] == approx(7.25790622e-109 * math.exp(-250), rel=1e-7, abs=0)


def test_a_flow_recovers_from_any_trough():
    run = popmap.iterate("dx/dt = x*(t - 100)", x0=1, until=200, n=2).runs[0]  # down to exp(-5000)
    assert run.states["x"] == approx([1, 0, 1], rel=1e-8)


def test_a_tiny_state_may_still_pass_through_zero():
    run = popmap.iterate("dx/dt = -x - if(t > 100, 1, 0)", x0=1, until=101, n=1).runs[0]
    assert run.states["x"][1] == approx(math.exp(-1) - 1, rel=1e-8)
