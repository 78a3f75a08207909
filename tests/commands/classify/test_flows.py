"""The long run of flows, against closed forms and published values."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import brentq

import popmap

ENRICHED = "dx/dt = x*(1 - x/K) - x*y/(1 + x); dy/dt = y*(x/(1 + x) - 1/2)"
LORENZ = "dx/dt = 10*(y - x); dy/dt = x*(r - z) - y; dz/dt = x*y - 8/3*z"
ROSSLER = "dx/dt = -y - z; dy/dt = x + 0.2*y; dz/dt = 0.2 + z*(x - c)"
VOLTERRA = "dx/dt = x - x*y; dy/dt = x*y - y"
# In polar coordinates, r' = r (m - r^2) and the angle turns at w.
CIRCLE = "dx/dt = x*(m - x^2 - y^2) - w*y; dy/dt = y*(m - x^2 - y^2) + w*x"


def fate(model, **values):
    (result,) = popmap.classify(model, **values).results
    return result


@pytest.mark.parametrize(("m", "w"), [(1, 1), (0.001, 3), (1e-8, 1e-8), (400, 2), (1e12, 1e13)])
def test_a_circle_has_its_period_radius_and_multiplier_at_any_scale(m, w):
    found = fate(CIRCLE, m=m, w=w, start=[math.sqrt(m) / 3, 0], domain="real")
    assert (found.regime, found.period) == ("cycle", pytest.approx(2 * math.pi / w, rel=1e-9))
    assert found.range["x"] == pytest.approx((-math.sqrt(m), math.sqrt(m)), rel=1e-7)
    assert found.lyapunov == pytest.approx([0, -2 * m], rel=1e-6)
    assert found.multipliers == pytest.approx([1, math.exp(-4 * math.pi * m / w)], rel=1e-6)


def test_enrichment_turns_an_equilibrium_into_a_limit_cycle():
    calm, rich, richer = popmap.classify(ENRICHED, K="2,4,10", start="0.5,0.5").results
    assert (calm.regime, calm.period, calm.attractor) == (
        "fixed point",
        None,
        dict.fromkeys("xy", pytest.approx([1])),
    )
    assert calm.lyapunov == pytest.approx([-1 / 8, -1 / 8])
    assert [rich.period, richer.period] == pytest.approx([18.43629396, 38.13927397], rel=1e-8)
    assert rich.range["x"] == pytest.approx((0.14014, 3.15655), abs=1e-5)


def test_a_trough_far_below_the_floats_is_no_extinction():
    found = fate(ENRICHED, K=1000, start="0.5,0.5")
    assert (found.regime, found.range["x"][1]) == ("cycle", pytest.approx(1000))


def test_at_the_hopf_point_itself_nothing_is_claimed():
    found = fate(ENRICHED, K=3, start="0.5,0.5", until=2000)
    assert found.regime == "undecided"
    assert "--until" in found.notes[0]


@pytest.mark.parametrize(("m", "period"), [(1, 6.6632868593231), (100, 162.83707109237)])
def test_van_der_pol(m, period):
    found = fate("dx/dt = y; dy/dt = m*(1 - x^2)*y - x", m=m, start="2,0", domain="real")
    assert found.period == pytest.approx(period, rel=1e-9)


def test_a_stiff_oscillator_needs_no_options():
    oregonator = (
        "dx/dt = 77.27*(y + x*(1 - 8.375e-6*x - y)); dy/dt = (z - (1 + x)*y)/77.27; dz/dt = 0.161*(x - z)"
    )
    assert fate(oregonator, start="1,2,3").period == pytest.approx(302.85805, rel=1e-7)


@pytest.mark.parametrize("x0", [1.001, 2, 200])
def test_closed_orbits_are_no_limit_cycle(x0):
    record = popmap.classify(VOLTERRA, start=[x0, 1])
    (found,) = record.results
    least = math.exp(brentq(lambda u: math.exp(u) - u - x0 + math.log(x0), -300, 0, xtol=1e-14))
    assert found.range["x"] == pytest.approx((least, x0), rel=1e-6)
    assert list(found.lyapunov) == [0, 0]
    assert "goes round a closed orbit" in str(record)
    assert "not a limit cycle" in record.notes[0]


def test_lorenz_has_the_published_spectrum():
    found = fate(LORENZ, r=28, start="1,1,1", domain="real", until=5000)
    assert found.regime == "chaos"
    assert found.lyapunov == pytest.approx([0.9056, 0, -14.5723], abs=0.02)
    assert found.lyapunov.sum() == pytest.approx(-41 / 3, abs=1e-4)
    assert 0 < found.lyapunov_error[0] < 0.02


def test_a_run_too_short_to_tell_is_not_chaos():
    assert fate(LORENZ, r=28, start="1,1,1", domain="real", until=15).regime == "undecided"


def test_a_time_too_far_to_reach_still_gets_an_answer(monkeypatch):
    monkeypatch.setattr("popmap.dynamics.attractors.flows.decide.MOST_EFFORT", 2**14)
    assert fate(LORENZ, r=28, start="1,1,1", domain="real", until=1e9).regime == "chaos"
    assert "too many steps" in fate(ENRICHED, K=3, start="0.5,0.5", until=1e12).notes[0]


def test_transient_chaos_ends_at_its_equilibrium():
    found = fate(LORENZ, r=23, start="1,1,1", domain="real")
    assert (found.regime, found.attractor["z"]) == ("fixed point", pytest.approx([22]))


def test_periods_double_and_the_least_is_given():
    found = popmap.classify(ROSSLER, c="2.5,2.83,3.5,4", start="1,1,1", domain="real")
    assert list(np.round(found.periods / 5.77)) == [1, 1, 2, 4]
    assert found.results[1].multipliers[1].real == pytest.approx(-1, abs=0.01)


def test_two_unrelated_periods_are_quasiperiodic_and_related_ones_a_cycle():
    pair = CIRCLE + "; du/dt = u*(1 - u^2 - v^2) - v; dv/dt = v*(1 - u^2 - v^2) + u"
    torus, locked = popmap.classify(
        pair, m=1, w="sqrt(2),3/2", start="1,1,1,1", domain="real", until=4000
    ).results
    assert (torus.regime, torus.lyapunov) == ("quasiperiodic", pytest.approx([0, 0, -2, -2], abs=1e-3))
    assert (locked.regime, locked.period) == ("cycle", pytest.approx(4 * math.pi))


def test_a_slow_food_chain_is_chaotic():
    chain = (
        "dx/dt = x*(1 - x) - 5*x*y/(1 + 3*x); dy/dt = 5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.4*y;"
        "dz/dt = 0.1*y*z/(1 + 2*y) - 0.01*z"
    )
    assert fate(chain, start="0.8,0.2,8").regime == "chaos"


def test_a_loser_dies_out_at_its_rate_of_invasion():
    rivals = (
        "dx/dt = x*(1 - x/4) - x*(y + z)/(1 + x); dy/dt = y*(x/(1 + x) - 0.5); dz/dt = z*(x/(1 + x) - 0.6)"
    )
    found = fate(rivals, start="1,1,1")
    assert (found.period, found.range["z"]) == (pytest.approx(18.43629396), (0, 0))
    assert found.lyapunov[1] == pytest.approx(-0.1)
    assert found.notes == ("z dies out.",)


def test_an_epidemic_ends_at_its_final_size():
    found = fate("dS/dt = -3*S*I/1e6; dI/dt = 3*S*I/1e6 - I; dR/dt = I", start="999999,1,0")
    spared = brentq(lambda s: s - 999999 * math.exp(-3 * (1 - s / 1e6)), 1, 3e5)
    assert [found.attractor[key][0] for key in "SIR"] == pytest.approx([spared, 0, 1e6 - spared], rel=1e-7)


@pytest.mark.parametrize(
    ("rate", "x0", "regime", "end"),
    [
        ("-x", 1, "extinct", 0),
        ("-x^2", 1, "extinct", 0),
        ("0.3*x*(1 - x) - 0.3*x", 0.5, "extinct", 0),
        ("x*(1e-15 - x)", 1, "fixed point", 1e-15),
        ("x*log(5/x)", 1, "fixed point", 5),
        ("x*(x - 1)*(1 - x/5)", 0.999, "extinct", 0),
        ("x*(x - 1)*(1 - x/5)", 1e20, "fixed point", 5),
        ("0.3*x*(1 - x/100) - 7.5", 80, "fixed point", 50),
        ("x*(1 - x/100) - if(x > 50, 40, 0)", 10, "fixed point", 50),
        ("x", 1, "diverges", None),
        ("1", 0, "diverges", None),
        ("x^2", 1, "diverges", None),
        ("-1/x", 1, "undecided", None),
    ],
)
def test_one_state(rate, x0, regime, end):
    found = fate(f"dx/dt = {rate}", x0=x0)
    assert found.regime == regime
    assert (found.attractor and found.attractor["x"][0]) == (end and pytest.approx(end, rel=1e-6, abs=0))


def test_a_start_exactly_on_a_saddles_way_in_is_called_unstable():
    rivals = "dx/dt = x*(1 - x - 2*y); dy/dt = y*(1 - y - 2*x)"
    level, ahead = popmap.classify(rivals, x0=0.1, y0="0.1,0.11").results
    assert (level.unstable, level.attractor["x"]) == (True, pytest.approx([1 / 3]))
    assert (ahead.unstable, ahead.attractor) == (False, {"x": [0], "y": [1]})


def test_a_heteroclinic_cycle_is_not_taken_for_a_winner():
    ring = "; ".join(f"d{a}/dt = {a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in ("xyz", "yzx", "zxy"))
    found = fate(ring, start="0.1,0.2,0.3")
    assert found.regime == "undecided"
    assert "heteroclinic" in found.notes[0]


def test_a_cycle_with_a_jump_has_its_true_multiplier():
    """Each half turn is a damped swing about +1 or -1."""
    found = fate("dx/dt = y; dy/dt = -x - 0.2*y + if(y > 0, 1, -1)", start="2,1", domain="real")
    period = 2 * math.pi / math.sqrt(0.99)
    assert (found.period, found.lyapunov[1]) == (pytest.approx(period), pytest.approx(-0.1, rel=1e-4))


def test_without_the_compiler_the_answer_is_the_same(monkeypatch):
    monkeypatch.setattr("popmap.engine.cost.can_compile", lambda: False)
    assert fate(ENRICHED, K=4, start="0.5,0.5").period == pytest.approx(18.43629396, rel=1e-8)


def test_starts_that_reach_one_cycle_share_a_basin():
    with ThreadPoolExecutor(2) as pool:
        record = popmap.classify(ENRICHED, K=4, x0="0.5:3:20", y0=1, executor=pool)
    assert set(pickle.loads(pickle.dumps(record)).basins) == {1}


def test_stability_names_the_limit_cycle(cli):
    said = " ".join(cli(f"stability '{ENRICHED}' --K 4 --start 0.5,0.5 --format table").out.split())
    assert "settles into a limit cycle of period 18.4363" in said


def test_the_diagram_has_each_turning_point_once(cli):
    header, *rows = [
        line.split(",") for line in cli(f"bifurcation '{ENRICHED}' --K 2:4:2 --start 0.5,0.5").out.split()
    ]
    assert header == ["K", "x", "y", "turns"]
    assert [row[3] for row in rows] == ["", "x", "y", "x", "y"]
    assert [float(row[1]) for row in rows] == pytest.approx([1, 0.14014, 1, 3.15655, 1], abs=1e-5)


def test_every_point_of_a_chaotic_diagram_is_a_turn():
    diagram = popmap.bifurcation(LORENZ, r="28:30:2", start="1,1,1", domain="real", n=60)
    x, y, z = (diagram.states[key][diagram.turns == "z"] for key in "xyz")
    assert len(z) > 20
    assert x * y == pytest.approx(8 / 3 * z, rel=1e-7)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("classify logistic-ode -n 100", "--until"),
        ("classify logistic --until 5", "for a flow"),
        ("classify logistic --skip 2.5", "whole number"),
        ("classify logistic-ode --skip 9 --until 5", "later than --skip 9"),
        ("bifurcation logistic-ode --a 1:2 --skip -1", "one time"),
        ("classify 'dx/dt = sin(t) - x' --x0 1", "changes with time"),
    ],
)
def test_refusals(cli, line, words):
    result = cli(line)
    assert (result.status, words in result.err) == (2, True)


def test_a_parameter_named_until_keeps_its_flag(cli):
    assert fate("x = until*x*(1 - x)", until=3.2, x0=0.1).period == 2
    assert ",2," in cli("classify 'x = until*x*(1 - x)' --until 3.2 --x0 0.1").out


def test_an_overharvested_stock_is_not_said_simply_to_diverge():
    assert "leaves the domain, and diverges" in str(popmap.classify("dx/dt = x*(1 - x) - 0.3", x0=0.8))
    assert "the population diverges" in str(popmap.classify("dx/dt = x", x0=0.8))
