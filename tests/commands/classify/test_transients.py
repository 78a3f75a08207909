"""Long transients and long cycles."""

import pytest

import popmap


def fate(model, **values):
    return popmap.classify(model, **values).results[0]


def test_chaos_just_past_a_crisis_is_a_transient():
    """Henon's attractor meets the edge of its basin at a = 1.4269211."""
    before, after = popmap.classify("henon", a=[1.4269, 1.426922], n=4000).results
    assert (before.regime, before.notes) == ("chaos", ())
    assert after.regime == "diverges"


@pytest.mark.parametrize(("width", "regime"), [(2e-6, "fixed point"), (1e-12, "chaos")])
def test_a_transient_far_longer_than_the_run(width, regime):
    model = "x = if(y > 0.5, x/2 + 0.1, 3.99*x*(1 - x)); y = if(y > 0.5 or abs(x - 0.3) < width, 1, 0)"
    result = fate(model, width=width, x0=0.1, y0=0, n=1000)
    assert result.regime == regime and (regime == "chaos" or "transient" in result.notes[0])


def test_a_transient_whose_end_is_not_known_is_undecided():
    # The leak leads to one of many stable points, by the last digits of x.
    model = (
        "x = if(y > 0.5, 0.2, 3.99*x*(1 - x));"
        "y = if(y > 0.5, (y + floor(y) + 0.5)/2, if(abs(x - 0.3) < w, 1 + 1e9*abs(x - 0.3), 0))"
    )
    results = popmap.classify(model, w=2e-7, x0=[0.1, 0.11, 0.12], y0=0, n=1000).results
    assert "chaos" not in {result.regime for result in results}
    assert any(result.regime == "undecided" and "--skip" in result.notes[0] for result in results)


def test_a_long_cycle_on_a_loop_is_not_quasiperiodic():
    r = 2.01 + 0.27 * 214 / 299
    x = y = 0.1
    for _ in range(1574 * 300):
        x, y = r * x * (1 - y), x
    first = x
    for _ in range(1574):
        x, y = r * x * (1 - y), x
    assert x == pytest.approx(first, abs=1e-11)
    assert fate("delayed-logistic", r=r).period == 1574
    brief = fate("delayed-logistic", r=r, n=4000)
    assert brief.regime == "undecided" and "-n" in brief.notes[0]


def test_a_rotation_by_a_fraction_is_a_cycle_however_long():
    turn = "x = x*cos(w) - y*sin(w); y = x*sin(w) + y*cos(w)"
    rational, irrational = popmap.classify(turn, w=["2*pi*1000/6007", 1], x0=1, y0=0, domain="real").results
    assert rational.regime != "quasiperiodic" and irrational.regime == "quasiperiodic"
