import numpy as np
import pytest

import popmap
from popmap.commands.bifurcation.figure import histograms
from popmap.model.model import Model
from popmap.model.parser import parse_formula
from popmap.output.panels.curves import graph, rule_of, zero_curve


def graph_of(formula, window):
    return graph(rule_of(Model.from_equations(formula), {}), window)


@pytest.mark.parametrize(
    ("formula", "breaks"),
    [
        ("if(x <= 1.234, 2*x, 0)", [1.234]),
        ("mod(1.1*x, 1)", [1 / 1.1, 2 / 1.1, 3 / 1.1]),
        ("1/(x - sqrt(2))", [2**0.5]),
        ("tanh(1e6*(x - 1.1))", []),
        ("abs(x - 1.1)", []),
    ],
)
def test_a_graph_breaks_at_jumps_and_poles_and_nowhere_else(formula, breaks):
    x, _ = graph_of(formula, (0, 3))
    assert x[np.flatnonzero(np.isnan(x)) - 1] == pytest.approx(breaks, abs=1e-12)


def test_a_graph_reaches_the_edge_of_where_it_is_defined():
    x, y = graph_of("x*exp(0.5*log(100/x))", (0, 150))
    known = np.isfinite(y)
    assert y[known] == pytest.approx(10 * np.sqrt(x[known]))
    assert y[known].min() < 1e-6


def test_a_narrow_peak_keeps_its_height():
    assert np.nanmax(graph_of("3000*x*exp(-1000*x)", (0, 3))[1]) == pytest.approx(3 / np.e, abs=0.01)


def test_a_zero_curve_is_the_whole_circle():
    x, y = zero_curve(
        parse_formula("(x/1e12)^2 + (y/1e-9)^2 - 1"), {}, {"x": (-2e12, 2e12), "y": (-2e-9, 2e-9)}
    )
    x, y = x[:-1] / 1e12, y[:-1] / 1e-9
    assert np.hypot(x, y) == pytest.approx(1, abs=1e-6)
    assert np.diff(np.sort(np.arctan2(y, x))).max() < 0.05


def test_a_change_of_sign_at_a_pole_is_no_nullcline():
    x, y = zero_curve(parse_formula("(y - 0.3)/(x - 0.5)"), {}, {"x": (0, 1), "y": (0, 1)})
    assert y[np.isfinite(y)] == pytest.approx(0.3, abs=1e-6)
    assert np.nanmax(x) - np.nanmin(x) > 0.99


def test_a_sample_of_a_long_run_is_small_and_true_and_keeps_the_extremes():
    record = popmap.iterate("henon", n=300_000)
    (sample,), states = record.sampled(), record.runs[0].states
    whole = np.column_stack([states["x"], states["y"]])
    assert len(sample.times) <= 40_000 < sample.rows
    assert (sample.values == whole[sample.times.astype(int)]).all()
    assert (np.ptp(sample.values, axis=0) == np.ptp(whole, axis=0)).all()
    assert sample.times[[0, -1]].tolist() == [0, 300_000]


def test_a_lagged_sample_pairs_each_value_with_the_one_before():
    record = popmap.iterate("delayed-logistic", r=2.1, n=100_000)
    sample, series = record.sampled(lagged=True)[0], record.runs[0].states["x"]
    assert (sample.values[1:, 1] == series[sample.times[1:].astype(int) - 1]).all()


def test_a_streamed_diagram_counts_every_point(monkeypatch):
    monkeypatch.setattr("popmap.commands.bifurcation.figure._MOST_HELD", 20_000)
    record = popmap.bifurcation("logistic", r="3.2:3.3:3000", n=50, skip=200)
    (histogram,), ((r, exponents),) = histograms(record, 1), record.lyapunov_curves
    assert histogram.counts.shape[1] < 3000
    assert (histogram.counts.sum(), histogram.outside) == (150_000, 0)
    # The 2-cycle's multiplier is 4 + 2r - r^2.
    assert np.exp(2 * exponents) == pytest.approx(abs(4 + 2 * r - r**2), abs=1e-6)
