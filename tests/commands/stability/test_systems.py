"""Systems that elimination alone does not settle, and verdicts where the linear test is silent."""

import random
from math import sqrt

import numpy as np
import pytest

import popmap
from popmap.algebra.exact import to_float
from popmap.algebra.systems import SystemSolver
from popmap.workers.tasks import Deadline

S, U = "stable", "unstable"
HYPERPARASITOID = (
    "H = H*exp(1 - H/30 - 0.08*P); P = H*(1 - exp(-0.08*P))*exp(-0.05*Q); "
    "Q = H*(1 - exp(-0.08*P))*(1 - exp(-0.05*Q))"
)
# The values that are not plain are from a separate 60-digit calculation.
KNOWN = {
    HYPERPARASITOID: [(0, 0, 0, U), (15.71204784891, 5.953313396287, 0, S), (30, 0, 0, U)],
    "H = 4*H/(1 + 0.01*H)*(1 + 0.05*P/1.3)^(-1.3); P = H*(1 - (1 + 0.05*P/1.3)^(-1.3))": [
        (0, 0, U),
        (47.53038343082, 29.99994420041, S),
        (300, 0, U),
    ],
    "H = H*exp(1 - H/100)*(1 + P/15)^(-0.75); P = H*(1 - (1 + P/15)^(-0.75))": [
        (0, 0, U),
        (40.49937643939, 18.16157574459, S),
        (100, 0, U),
    ],
    "H = H*exp(1 - H/20)*(1 + P/15)^(-0.75); P = H*(1 - (1 + P/15)^(-0.75))": [(0, 0, U), (20, 0, S)],
    "S = 100 + 0.9*S*exp(-1.2*I/(S + I)) + 0.36*I; I = 0.9*S*(1 - exp(-1.2*I/(S + I))) + 0.54*I": [
        (550.9422822378, 449.0577177622, S),
        (1000, 0, U),
    ],
    "x = 3.2*x/(1 + x^2.5) + 0.6*y/(1 + y^2.5); y = 0.8*x/(1 + x^2.5) + 2.4*y/(1 + y^2.5)": [
        (0, 0, U),
        (1.52191852317, 1.353192398361, S),
    ],
    "du/dt = 1000/(1 + v^12.5) - u; dv/dt = 1000/(1 + u^12.5) - v": [
        (10**-34.5, 1000, S),
        (1.667894287866, 1.667894287866, U),
        (1000, 10**-34.5, S),
    ],
    "x = 1 - exp(-1.5*x - 0.3*y - 0.3*z); y = 1 - exp(-0.3*x - 1.5*y - 0.3*z); "
    "z = 1 - exp(-0.3*x - 0.3*y - 1.5*z)": [(0, 0, 0, U), (*[0.8220648682057] * 3, S)],
    "x[n+1] = 0.5*x[n] + 2*x[n-1]/(1 + x[n-1]^0.8)": [(0, U), (3**1.25, S)],
}


def points(model, **options):
    found = popmap.stability(model, time_limit=120, **options)
    assert found.completeness == "proved"
    return found.fixed_points


@pytest.mark.parametrize("model", KNOWN)
def test_every_equilibrium_is_proved_and_judged(model):
    for point, (*state, verdict) in zip(points(model), KNOWN[model], strict=True):
        assert [*point.state.values()] == pytest.approx(state, rel=1e-10, abs=0)
        assert point.verdict == verdict


def test_the_search_gives_its_points_before_any_elimination(monkeypatch):
    monkeypatch.setattr(SystemSolver, "_eliminate", None)
    model = popmap.load_model(HYPERPARASITOID)
    solver = SystemSolver(
        model.balances(model.rules), model.variables, model.domain, Deadline(120), 300, True
    )
    hosts = sorted(to_float(point["H"]) for _, point in zip(range(3), solver.points(), strict=False))
    assert hosts == pytest.approx([0, 15.71204784891, 30])


def test_the_resting_potential_is_proved_past_the_false_poles_of_the_gates():
    (rest,) = points(
        "dV/dt = -120*m^3*h*(V - 50) - 36*k^4*(V + 77) - 0.3*(V + 54.4); "
        "dm/dt = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m; "
        "dh/dt = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10)); "
        "dk/dt = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - k) - 0.125*exp(-(V + 65)/80)*k",
        domain="real",
    )
    assert (rest.state["V"], rest.verdict) == (pytest.approx(-65, abs=0.01), S)


def test_a_small_power_has_a_slope_at_zero():
    delayed = points("x[n+1] = 0.5*x[n] + 2*x[n-1]/(1 + x[n-1]^0.8)")[0]
    assert delayed.eigenvalues == pytest.approx([(0.5 + sqrt(8.25)) / 2, (0.5 - sqrt(8.25)) / 2])
    coupled = points("x = 0.2*x/(1 + x^0.8) + y^0.5*x + 0.3*y; y = 0.4*y/(1 + (x + y)^0.3)")[0]
    assert (coupled.jacobian, coupled.verdict) == (((0.2, 0.3), (0, 0.4)), S)


def test_an_infinite_slope_lets_a_parasitoid_invade():
    *_, alone = points("H = H*exp(1.2*(1 - H/200) - 0.1*P^0.55); P = H*(1 - exp(-0.1*P^0.55))")
    assert (alone.state, alone.verdict, alone.eigenvalues) == ({"H": 200, "P": 0}, U, None)


def test_a_double_eigenvalue_is_given_twice():
    model = next(model for model in KNOWN if "z" in model)
    survival = 1 - 0.8220648682057
    assert points(model)[1].eigenvalues == pytest.approx([2.1 * survival, 1.2 * survival, 1.2 * survival])


SIS = "S = S - 0.3*S*I + 0.2*I + 0.1*(1 - S); I = 0.7*I + 0.3*S*I"


@pytest.mark.parametrize(
    ("model", "domain", "state", "verdict", "reason"),
    [
        (SIS, None, (1, 0), S, "-0.3*u^2 (only starts above it count)"),
        (SIS, "real", (1, 0), "semistable", "-0.3*u^2"),
        ("dS/dt = 1 - S - 2*S*I; dE/dt = 2*S*I - 2*E; dI/dt = E - I", None, (1, 0, 0), S, "u^2"),
        (
            "S = 20 + 0.8*S*exp(-I/(2*S + 2*I)); I = 0.8*S*(1 - exp(-I/(2*S + 2*I))) + 0.6*I",
            None,
            (100, 0),
            S,
            "u^2",
        ),
        # A backward bifurcation, at R0 = 1.
        ("dS/dt = 1 - S - S*I*(1 + 3*I); dI/dt = S*I*(1 + 3*I) - I", None, (1, 0), U, "2*u^2"),
        ("x[n+1] = 0.5*x[n] + 0.5*x[n-1]*exp(-x[n-1])", None, (0,), S, "u^2"),
        ("dx/dt = x*y; dy/dt = -y - x^2", "real", (0, 0), S, "-1*u^3"),
        ("dx/dt = x*y; dy/dt = -y + x^2", "real", (0, 0), U, " 1*u^3"),
        ("dx/dt = x^2*y - x^5; dy/dt = -y + x^2", "real", (0, 0), "semistable", " 1*u^4"),
        ("dx/dt = x*y - x^3 - 2*x^5; dy/dt = -y + x^2", "real", (0, 0), S, "-2*u^5"),
        ("x = 3*x*(1 - x); y = 0.5*y + x", None, (2 / 3, 4 / 3), S, "two steps by -18*u^3"),
        ("x = -x - x^3; y = x^2", "real", (0, 0), U, "two steps by 2*u^3"),
        ("x[n+1] = 2*x[n]*(1 - x[n-1])", None, (0.5,), S, "supercritical Neimark-Sacker"),
        (
            "dx/dt = x*(1 - x/3) - x*y/(1 + x); dy/dt = y*(x/(1 + x) - 1/2)",
            None,
            (1, 4 / 3),
            S,
            "supercritical Hopf",
        ),
        ("dx/dt = -y + x*y^2; dy/dt = x - x^2", "real", (0, 0), U, "subcritical Hopf"),
        ("dx/dt = 2*x - x*y; dy/dt = x*y/2 - 3*y", None, (6, 2), "neutral", "first integral"),
        (
            "dx/dt = x*(1 - x)*(2*y - 1); dy/dt = y*(1 - y)*(1 - 3*x)",
            None,
            (1 / 3, 0.5),
            "neutral",
            "integral",
        ),
        ("dx/dt = y; dy/dt = -x - x^3", "real", (0, 0), "neutral", "first integral"),
        # The fifth-order term decides, so it is no centre.
        ("dx/dt = -y - x^5; dy/dt = x", "real", (0, 0), "undecided", "silent"),
        # A turn of a quarter is resonant, and two real eigenvalues need a manifold of two dimensions.
        ("x[n+1] = 3*x[n-1]*(1 - x[n-1])", None, (2 / 3,), "undecided", "silent"),
        ("x = x - x^2; y = y - y^2", None, (0, 0), "undecided", "silent"),
    ],
)
def test_a_system_on_the_border(model, domain, state, verdict, reason):
    found = popmap.stability(model, domain=domain, time_limit=120).fixed_points
    (point,) = (point for point in found if np.allclose([*point.state.values()], state))
    assert (point.verdict, point.hyperbolic) == (verdict, False)
    assert reason in point.reason


@pytest.mark.parametrize("seed", range(12))
def test_a_verdict_on_the_border_agrees_with_the_orbits(seed):
    rng = random.Random(seed)
    linear = rng.choice([("x", "0.5*y + x"), ("-x", "0.3*y"), ("0.6*x - 0.8*y", "0.8*x + 0.6*y")])
    terms = ["x^2", "x*y", "y^2", "x^3", "y^3"]
    rules = [rule + "".join(f" + ({rng.choice([-3, -2, 1, 4])})*{term}" for term in terms) for rule in linear]
    model = f"x = {rules[0]}; y = {rules[1]}"
    (point,) = popmap.stability(model, domain="x^2 + y^2 < 1e-6", time_limit=120).fixed_points
    grows = set()
    for run in popmap.iterate(model, domain="real", x0=[-0.005, 0.005], y0=0, n=3000).runs:
        sizes = np.hypot(run.states["x"], run.states["y"])
        grows.add(bool(len(sizes) <= 3000 or sizes[-200:].mean() > sizes[20:220].mean()))
    assert grows == {S: {False}, U: {True}, "semistable": {True, False}}[point.verdict], model


def test_a_long_sweep_is_shared_among_cores_and_stays_in_order(monkeypatch):
    monkeypatch.setenv("POPMAP_THREADS", "3")
    results = popmap.stability("ricker", a="2:9:64", b=0.5, time_limit=120).results
    assert [result.fixed_points[1].state["x"] for result in results] == pytest.approx(
        2 * np.log(np.linspace(2, 9, 64))
    )
    assert {result.completeness for result in results} == {"proved"}


def test_a_leslie_model_of_many_ages_has_its_closed_form():
    ages = range(1, 41)
    births = " + ".join(f"x{age}" for age in ages[4:])
    model = "; ".join([f"x1 = ({births})/(1 + b*x1)", *(f"x{age + 1} = 0.9*x{age}" for age in ages[:-1])])
    _, point = points(model, b=0.01)
    newborn = (sum(0.9 ** (age - 1) for age in ages[4:]) - 1) / 0.01
    assert [*point.state.values()] == pytest.approx([newborn * 0.9 ** (age - 1) for age in ages])
    assert float(point.formula["x40"].subs("b", 0.01)) == pytest.approx(newborn * 0.9**39)


def test_a_closed_population_keeps_its_curve_of_endemic_states():
    infected = "S*(1 - exp(-0.8*I/(S + I)))"
    (found,) = popmap.stability(f"S = S - {infected} + 0.3*I; I = {infected} + 0.7*I", time_limit=60).results
    assert found.continua and found.completeness == "searched"


@pytest.mark.parametrize(
    "model",
    [
        "dS/dt = -b*S*I; dI/dt = b*S*I - g*I; dR/dt = g*I",
        "S = S*exp(-b*I); I = S*(1 - exp(-b*I)) + (1 - g)*I; R = R + g*I",
    ],
)
def test_a_plane_free_of_disease_attracts_below_the_epidemic_threshold(model):
    (plane,) = popmap.stability(model, b=0.002, g=0.4).continua
    assert plane.reason == "It attracts where 0 <= S < 200, and repels where S > 200."  # g/b


def test_an_equilibrium_outside_the_domain_is_not_denied(cli):
    out = " ".join(cli("stability 'x = x/2 - 1; y = y/2' --format table").out.split())
    assert "There is no equilibrium in the domain. To count those outside it, add --domain real." in out


def test_the_limits_of_a_surface_are_written_plainly():
    (surface,) = popmap.stability("x = x; y = y; z[next] = 1 - x - y").continua
    assert "1 - x - y >= 0" in surface.description
