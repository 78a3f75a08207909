from math import asin, atan, cos, erf, exp, floor, log, pi, sin, sqrt, tan

import numpy as np
import pytest

import popmap
from popmap.engine.flow import Stopped, follow
from popmap.engine.system import System


def run(equations, start, until, n=10):
    """The rows reached, as (t, state), and the reason for stopping."""
    model = popmap.Model.from_equations(equations)
    times, rows = [until * row / n for row in range(n + 1)], []
    try:
        rows.extend(follow(System.of(model), [*start, *([] if model.autonomous else [0.0])], [], times))
    except Stopped as stop:
        return list(zip(times, rows, strict=False)), stop
    return list(zip(times, rows, strict=True)), None


def logistic(t, start, rate, capacity):
    return capacity / (1 + (capacity / start - 1) * exp(-rate * t))


def threshold_harvest(t):
    """Grows to 50, is held there until the harvest ends at t = 8, and grows again."""
    return min(50, logistic(t, 10, 1, 100)) if t <= 8 else logistic(t - 8, 50, 1, 100)


EXACT = [
    ("dx/dt = 0.5*x*(1 - x/100)", [10], 30, lambda t: logistic(t, 10, 0.5, 100)),
    ("dx/dt = 1e-9*x*(1 - x/1e12)", [1e-9], 6e10, lambda t: logistic(t, 1e-9, 1e-9, 1e12)),
    ("dx/dt = 1e12*x*(1 - x/1e-9)", [1e-12], 1e-11, lambda t: logistic(t, 1e-12, 1e12, 1e-9)),
    ("dx/dt = 1e9*x*(1 - x/7)", [1], 1e6, lambda t: logistic(t, 1, 1e9, 7)),
    ("dx/dt = -x", [1], 200, lambda t: exp(-t)),
    ("dx/dt = -1e9*x", [1], 10, lambda t: exp(-1e9 * t)),
    ("dx/dt = -x*(1 + x^0.5)", [1], 2000, lambda t: (exp(-t / 2) / (2 - exp(-t / 2))) ** 2),
    ("dx/dt = x^2*(1 - x/1e20)", [1], 7, lambda t: 1 / (1 - t) if t < 1 else 1e20),
    ("dx/dt = (1 - x)^1.5", [0], 1e9, lambda t: 1 - (1 + t / 2) ** -2),
    ("dx/dt = 1e-9 - x", [0], 10, lambda t: 1e-9 * (1 - exp(-t))),
    ("dx/dt = x*(1 - x)", [0], 10, lambda t: 0),
    ("dx/dt = sqrt(x)", [0], 10, lambda t: 0),
    ("dx/dt = t^12", [0], 2, lambda t: t**13 / 13),
    ("dx/dt = sqrt(t)", [0], 2, lambda t: t**1.5 / 1.5),
    ("dx/dt = x*cos(t)", [1], 100, lambda t: exp(sin(t))),
    ("dx/dt = -1e6*(x - 2 - sin(t)) + cos(t)", [2], 20, lambda t: 2 + sin(t)),
    ("dx/dt = exp(-100*(t - 53)^2)", [1], 100, lambda t: 1 + sqrt(pi) / 20 * (1 + erf(10 * (t - 53)))),
    (
        "dx/dt = -1000*x + y; dy/dt = -y/1000",
        [0, 1],
        5e4,
        lambda t: (exp(-t / 1e3) - exp(-1e3 * t)) / 999.999,
    ),
    ("dx/dt = y; dy/dt = -x", [1, 0], 500, cos),
    ("dx/dt = y; dy/dt = 3 - x - 2*y", [4, 0], 1e4, lambda t: 3 + (1 + t) * exp(-t)),
    ("dx/dt = if(t < 3.3, x, -2*x)", [1], 10, lambda t: exp(min(t, 9.9 - 2 * t))),
    ("dx/dt = if(41 < t < 41.001, 1000, 0)", [0], 100, lambda t: float(t > 41)),
    ("dx/dt = if((t - 41.03)^2 < 1e-6, 500, 0)", [0], 100, lambda t: float(t > 41)),
    ("dx/dt = if(mod(t, 1) < 0.25, x, 0)", [1], 30, lambda t: exp(t / 4)),
    ("dx/dt = if(sin(t) > 0.999, 1, 0)", [0], 20 * pi, lambda t: t / (2 * pi) * (pi - 2 * asin(0.999))),
    ("dx/dt = floor(t)", [0], 25, lambda t: floor(t) * (t - (floor(t) + 1) / 2)),
    ("dx/dt = min(x, 5)", [1], 10, lambda t: exp(t) if t < log(5) else 5 + 5 * (t - log(5))),
    ("dx/dt = if(x > 0, -0.3, 0)", [1], 10, lambda t: max(0, 1 - 0.3 * t)),
    ("dx/dt = if(x > 0, -sqrt(x), 0)", [1], 7, lambda t: max(0, 1 - t / 2) ** 2),
    ("dx/dt = if(x < 2, 1, -1)", [0.3], 10, lambda t: min(2, 0.3 + t)),
    ("dx/dt = if(x < 2, 1, -1)", [2], 10, lambda t: 2),
    ("dx/dt = if(x < 2, 1, -1); dy/dt = if(y > 1, -3, 1)", [0.3, 0], 10, lambda t: min(2, 0.3 + t)),
    ("dx/dt = if(x > 0, -1, 3 - t)", [1], 11, lambda t: max(0, 1 - t) if t <= 3 else -((t - 3) ** 2) / 2),
    ("dx/dt = x*(1 - x/100) - if(x > 50 and t < 8, 40, 0)", [10], 15, threshold_harvest),
    ("dx/dt = sqrt(1 - t)", [1], 1, lambda t: 1 + (1 - (1 - t) ** 1.5) / 1.5),
]


@pytest.mark.parametrize(("equations", "start", "until", "exact"), EXACT, ids=[each[0] for each in EXACT])
def test_agrees_with_the_closed_form(equations, start, until, exact):
    rows, stop = run(equations, start, until)
    assert stop is None
    assert [state[0] for _, state in rows] == pytest.approx([exact(t) for t, _ in rows], rel=1e-8, abs=0)


ENDINGS = [
    ("x^2", 1, "diverged", 1, lambda t: 1 / (1 - t)),
    ("-x^2", -1e-9, "diverged", 1e9, lambda t: -1 / (1e9 - t)),
    ("x^3", 1, "diverged", 0.5, lambda t: (1 - 2 * t) ** -0.5),
    ("x^50", 1, "diverged", 1 / 49, lambda t: (1 - 49 * t) ** (-1 / 49)),
    ("x^1.1", 1, "diverged", 10, lambda t: (1 - t / 10) ** -10),
    ("exp(x)", 0, "diverged", 1, lambda t: -log(1 - t)),
    ("1 + x^2", 0, "diverged", pi / 2, tan),
    ("x/(1 - t)", 1, "diverged", 1, lambda t: 1 / (1 - t)),
    ("1/(1 - t)", 0, "diverged", 1, lambda t: -log(1 - t)),
    ("1/(1 - t)^2", 1, "diverged", 1, lambda t: 1 / (1 - t)),
    ("1/sqrt(1 - t)", 0, "undefined", 1, lambda t: 2 - 2 * sqrt(1 - t)),
    ("-1/x", 1, "undefined", 0.5, lambda t: sqrt(1 - 2 * t)),
    ("-1/x^2", 1, "undefined", 1 / 3, lambda t: (1 - 3 * t) ** (1 / 3)),
    ("1/(1e12 - x)", 0, "undefined", 5e23, lambda t: 1e12 - sqrt(1e24 - 2 * t)),
    ("1/(1 - x)^2", 0, "undefined", 1 / 3, lambda t: 1 - (1 - 3 * t) ** (1 / 3)),
    ("tan(x)", atan(1), "undefined", log(2) / 2, lambda t: asin(exp(t) / sqrt(2))),
]


@pytest.mark.parametrize(
    ("rate", "start", "status", "end", "exact"), ENDINGS, ids=[each[0] for each in ENDINGS]
)
def test_names_the_end_and_gives_no_row_from_it(rate, start, status, end, exact):
    rows, stop = run(f"dx/dt = {rate}", [start], 2 * end)
    assert (stop.status, stop.time) == (status, pytest.approx(end, rel=1e-8))
    assert [state[0] for _, state in rows] == pytest.approx(
        [exact(end * row / 5) for row in range(5)], rel=1e-8
    )


@pytest.mark.parametrize(
    ("rate", "start", "status", "end"),
    [
        ("x", 1, "diverged", 709),
        ("-sqrt(x)", 1, "undefined", 2),
        ("-1 - sqrt(x)", 1, "undefined", 2 - 2 * log(2)),
        ("log(x)", 0.5, "undefined", 0.378671),  # -li(1/2)
        ("sqrt(x - 1) - 1", 1, "undefined", 0),
        ("log(x)", -1, "undefined", 0),
        ("exp(x)", 1000, "diverged", 0),
    ],
)
def test_overflow_and_the_edge_of_the_rule(rate, start, status, end):
    rows, stop = run(f"dx/dt = {rate}", [start], 1000, n=7)
    assert (stop.status, stop.time) == (status, pytest.approx(end, rel=0.01, abs=1e-9))
    assert all(t <= stop.time for t, _ in rows)


def test_robertson_keeps_its_mass_and_meets_the_long_time_law():
    equations = "dx/dt = -0.04*x + 1e4*y*z; dy/dt = 0.04*x - 1e4*y*z - 3e7*y^2; dz/dt = 3e7*y^2"
    rows, stop = run(equations, [1, 0, 0], 1e11)
    assert stop is None
    assert [sum(state) for _, state in rows] == pytest.approx([1] * 11, rel=1e-10)
    # Once y = 4e-6*x, the slow equation is dx/dt = -4.8e-4*x^2.
    assert rows[-1][1][0] == pytest.approx(1 / 4.8e7, rel=1e-4)


def test_predator_and_prey_keep_their_first_integral():
    rows, _ = run("dx/dt = x - x*y; dy/dt = x*y - y", [5, 1], 100)
    x, y = np.transpose([state for _, state in rows])
    assert x - np.log(x) + y - np.log(y) == pytest.approx(6 - log(5), rel=1e-11)


def test_rounding_in_the_rate_does_not_stall_it():
    rows, stop = run("dx/dt = 1 - exp(x)", [1], 1e4)
    assert stop is None
    assert abs(rows[-1][1][0]) < 1e-14


def test_a_run_that_would_take_for_ever_stalls(monkeypatch):
    monkeypatch.setattr("popmap.engine.flow._PROGRESS_CHECK", 1000)
    assert run("dx/dt = cos(1e9*t)", [0], 10)[1].status == "stalled"
