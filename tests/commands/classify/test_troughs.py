"""Troughs too deep for floats. The references follow log(x) by hand."""

from math import exp, inf, log

import numpy as np
import pytest
from pytest import approx

import popmap


def ricker(r):
    """The Lyapunov exponent of x*exp(r*(1 - x)), and the mean of log(x)."""
    u, growth, total, steps = -1.0, 0.0, 0.0, 400_000
    for _ in range(steps):
        growth += r * (1 - exp(u)) + log(abs(1 - r * exp(u)))
        total += u
        u += r * (1 - exp(u))
    return growth / steps, total / steps


def fate(model, **values):
    return popmap.classify(model, **values).results[0]


@pytest.mark.parametrize(("r", "start"), [(6, 1), (7.4, 1), (7.4, 0), (8, 1)])
def test_a_parasitoid_that_its_hosts_troughs_kill(r, start):
    exponent, mean_log = ricker(r)
    result = fate("beddington", r=r, y0=start)
    assert (result.regime, result.range["y"]) == ("chaos", (0, 0))
    assert result.lyapunov[0] == approx(exponent, abs=0.03)
    assert result.lyapunov[1] == approx(log(0.2 * 10) + mean_log, rel=0.1)  # its slope is a*c*x


@pytest.mark.parametrize(
    ("others", "values", "exponents"),
    [
        ("y = 0.5*y", {}, [log(0.5)]),
        ("y = y^2", {}, [-inf]),
        ("y = 3.2*y*(1 - y)", {}, [log(0.16) / 2]),
        ("y = -0.5*y + x", {"domain": "real"}, [log(0.5)]),
        ("y = 0.5*y + x; z = 0.3*z + x*y", {"z0": 0}, [log(0.5), log(0.3)]),
        ("y = 0.1*y + 0.2*z; z = 0.5*y + 0.3*z", {"z0": 1}, np.log([0.2 + 0.11**0.5, 0.11**0.5 - 0.2])),
    ],
)
def test_triangular_systems(others, values, exponents):
    result = fate(f"x = x*exp(7.3*(1 - x)); {others}", x0=0.3, y0=0.1, **values)
    assert result.lyapunov[0] == approx(ricker(7.3)[0], abs=0.03)
    assert result.lyapunov[1:] == approx(exponents, abs=1e-3)


@pytest.mark.parametrize("escape", ["(1 + y/2)^-2", "(2/(2 + y))^2", "1/(1 + y)", "0.4^y"])
def test_attacks_that_cancel_in_floats(escape):
    result = fate(f"x = x*exp(7.3*(1 - x))*{escape}; y = x*(1 - {escape})", x0=0.3, y0=0.2)
    exponent, mean_log = ricker(7.3)
    assert result.lyapunov[0] == approx(exponent, abs=0.03)
    assert result.lyapunov[1] == approx(mean_log, rel=0.1)


@pytest.mark.parametrize("r", [100, 800])
def test_a_trough_makes_no_cycle(r):
    assert fate(f"x*exp({r}*(1 - x))", x0=2).regime == "undecided"


def test_the_orbit_diagram_shows_a_state_that_underflows_beside_one_that_does_not():
    diagram = popmap.bifurcation("x = x*exp(r*(1 - x)); y = 3.9*y*(1 - y)", r=[3, 8], x0=0.3, y0=0.2, n=2000)
    assert diagram.states["x"][1].max() > 100 and "underflow" in diagram.notes[0]


@pytest.mark.parametrize("count", [4, 1000])
def test_the_lyapunov_curve_is_the_attractors_where_the_start_lands_on_an_unstable_point(count):
    ((r, curve),) = popmap.bifurcation("logistic", r=f"3:4:{count}", x0=0.1).lyapunov_curves
    assert curve[abs(r - 10 / 3).argmin()] == approx(log(4 / 9) / 2)
