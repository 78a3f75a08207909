import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popmap

EXAMPLES = Path(__file__).parents[3] / "examples"
SALMON, BEETLES, YEAST = (EXAMPLES / f"{name}.csv" for name in ("skeena", "beetles", "yeast"))


def best(*args, bootstrap=0, **options):
    return popmap.fit(*args, bootstrap=bootstrap, **options).best


def test_the_salmon():
    result = popmap.fit("ricker", SALMON)
    fit = result.best
    # The optimum and its errors, solved to 40 digits with mpmath.
    assert fit.parameters == approx({"a": 1.53436886543, "b": 7.81589239688e-4}, rel=1e-7)
    assert fit.standard_errors == approx({"a": 0.36903873658, "b": 3.34256361234e-4}, rel=1e-7)
    assert (result.observations, fit.sse, fit.identifiable) == (10, approx(124518.57), True)
    assert fit.aicc == approx(10 * math.log(2 * math.pi * fit.sse / 10) + 10 + 6 + 24 / 6)
    assert [point.verdict for point in fit.fixed_points] == ["unstable", "stable"]
    assert fit.equilibrium == approx({"x": math.log(fit.parameters["a"]) / fit.parameters["b"]})
    assert fit.bootstrap.intervals["x"][0] < 547 < fit.bootstrap.intervals["x"][1]
    assert 0.85 < fit.probability_stable < 1
    np.testing.assert_allclose(fit.residuals, result.census.counts - fit.predicted)
    orbit = popmap.iterate(fit.model, n=10).runs[0].states["x"]
    np.testing.assert_allclose(fit.simulated[:, 0], orbit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.sse = 0


def test_the_usual_models_on_the_beetles():
    result = popmap.fit(BEETLES, bootstrap=0)
    fits = {fit.name: fit for fit in result.fits}
    assert result.best.name == "beverton-holt" and len(fits) == 8
    assert sum(fit.weight for fit in result.fits) == approx(1)
    assert fits["ricker"].weight / result.best.weight == approx(math.exp(-fits["ricker"].delta_aicc / 2))
    assert fits["beverton-holt"].parameters == approx({"a": 3.009697, "b": 0.00456255}, rel=1e-5)
    assert fits["beverton-holt"].initial.state == approx({"x": 2.63157}, rel=1e-5)
    assert fits["logistic-growth"].initial.sse == approx(12026.76)
    assert fits["hassell"].sse == approx(9954.64)


def test_trajectories():
    fit = best("beverton-holt", BEETLES, method="trajectory")
    assert fit.parameters == approx({"a": 2.563174, "b": 0.00352525}, rel=1e-5)
    assert (fit.sse, fit.initial.state["x"]) == approx((7804.40, 5.33211), rel=1e-5)
    # Beverton and Holt's orbit lies on the logistic curve, so the flow and the map must agree.
    fits = {fit.name: fit for fit in popmap.fit(["logistic-ode", "beverton-holt"], YEAST, bootstrap=0).fits}
    assert fits["logistic-ode"].parameters == approx({"a": 0.547614, "K": 662.655}, rel=1e-5)
    assert math.log(fits["beverton-holt"].parameters["a"]) == approx(0.547614, rel=1e-5)
    assert [fit.sse for fit in fits.values()] == approx([192.2386] * 2)


def test_held_values():
    fit = best("hassell", BEETLES, c=1)
    assert fit.parameters == approx({"a": 3.009697, "b": 0.00456255, "c": 1}, rel=1e-5)
    assert (fit.held, fit.standard_errors["c"]) == (("c",), None)
    assert best("beverton-holt", BEETLES, method="trajectory", x0=4).initial.state == {"x": 4}
    assert best("geometric", [1, 2, 5, 10], a=2).sse == approx(1)


@pytest.mark.parametrize("rows", [12, 3000])
def test_a_linear_model_gives_the_textbook_regression(rows):
    rng = np.random.default_rng(2)
    stock = rng.uniform(10, 100, rows)
    data = {"s": stock, "r": 80 - 0.5 * stock + rng.normal(0, 3, rows)}
    fit, line = (
        best("a*x + b", data, stock="s", recruits="r", bootstrap=400),
        stats.linregress(stock, data["r"]),
    )
    assert fit.parameters == approx({"a": line.slope, "b": line.intercept})
    assert fit.standard_errors == approx({"a": line.stderr, "b": line.intercept_stderr})
    reach = stats.t.ppf(0.975, rows - 2) * line.stderr
    assert fit.intervals["a"] == approx((line.slope - reach, line.slope + reach), abs=2e-3 * reach)
    # The delta method for the equilibrium b/(1 - a).
    rest, spread = line.intercept / (1 - line.slope), math.sqrt(fit.sse / (rows - 2))
    error = (
        spread * math.sqrt(1 / rows + (rest - stock.mean()) ** 2 / (rows * stock.var())) / (1 - line.slope)
    )
    assert np.ptp(fit.bootstrap.intervals["x"]) == approx(2 * stats.t.ppf(0.975, rows - 2) * error, rel=0.2)


def test_an_interval_does_not_depend_on_how_the_model_is_spelled():
    by_b, by_k = best("ricker", BEETLES), best("ricker-k", BEETLES)
    assert by_b.intervals["b"] == approx([1 / end for end in by_k.intervals["K"][::-1]], rel=1e-3)


def test_the_log_scale():
    counts = np.loadtxt(BEETLES, delimiter=",", skiprows=1)[:, 1]
    line = stats.linregress(counts[:-1], np.diff(np.log(counts)))
    assert best("ricker", counts, error="log").parameters == approx(
        {"a": math.exp(line.intercept), "b": -line.slope}
    )


GROWING = 10 * np.exp(0.2 * np.arange(12) + 0.01 * np.arange(12) ** 2)


@pytest.mark.parametrize(
    ("model", "data", "reasons"),
    [
        ("hassell", SALMON, {"a": "ridge", "b": "ridge"}),
        ("a*b*x*exp(-c*x)", SALMON, {"a": "ridge", "b": "ridge"}),
        ("ricker", GROWING, {"b": "bound"}),
        ("ricker-may", GROWING, {"K": "however large"}),
        ("a*x + 0*b", GROWING, {"b": "no effect"}),
        ("ricker", [5] * 8, {"a": "ridge", "b": "ridge"}),
    ],
)
def test_what_the_counts_cannot_determine_is_named(model, data, reasons):
    fit = best(model, data)
    assert not fit.identifiable and set(fit.undetermined) == set(reasons)
    for key, word in reasons.items():
        assert word in fit.undetermined[key] and fit.standard_errors[key] is None


def test_no_verdict_is_invented():
    growing = best("ricker", GROWING, bootstrap=50)
    assert (growing.equilibrium, growing.probability_stable) == (None, 0)
    constant = best("ricker", [5] * 8, bootstrap=50)
    assert (constant.verdict, constant.probability_stable) == ("undecided", None)


def test_the_bootstrap_follows_the_upper_equilibrium_and_its_seed():
    counts = popmap.iterate("ricker", a=9, n=20).runs[0].states["x"] * np.random.default_rng(1).lognormal(
        0, 0.02, 21
    )
    assert best("ricker", counts, bootstrap=30).probability_stable == 0
    one, again, other = (best("allee", BEETLES, bootstrap=30, seed=seed) for seed in (1, 1, 2))
    assert one.bootstrap == again.bootstrap != other.bootstrap and one.parameters == other.parameters
    assert one.equilibrium == one.fixed_points[2].state and one.bootstrap.intervals["x"][0] > 350


def test_groups_share_parameters_and_no_pair_crosses_a_gap_or_a_group():
    data = {"year": [1, 2, 3, 5, 6, 7, 8, 9], "n": [1, 2, 4, 16, 32, 3, 6, 12], "site": list("aaaaabbb")}
    for method, observations in (("step", 5), ("trajectory", 8)):
        fit = best("geometric", data, group="site", method=method)
        assert (fit.parameters["a"], fit.observations) == (approx(2), observations)
        assert {start.series: start.state["x"] for start in fit.starts} == approx({"a": 1, "b": 3})


def test_a_delay_is_compared_on_the_same_counts():
    counts = popmap.iterate("delayed-logistic", x1=0.2, n=15).runs[0].states["x"]
    result = popmap.fit(["logistic", "delayed-logistic"], counts, bootstrap=0)
    assert [fit.observations for fit in result.fits] == [14, 14]
    assert result.best.initial.values == approx({"x0": 0.1, "x1": 0.2})


def test_a_state_that_was_not_counted():
    prey = popmap.iterate("predator-prey", n=30).runs[0].states["x"]
    with pytest.raises(popmap.InputError, match="trajectory"):
        popmap.fit("predator-prey", {"x": prey})
    fit = best("predator-prey", {"x": prey}, method="trajectory", b=0.01)
    assert (fit.parameters["d"], fit.initial.state["y"]) == approx((0.002, 10), rel=1e-4)


def test_a_model_that_fails_is_listed_and_progress_ends():
    calls = []
    result = popmap.fit(
        ["a/x", "ricker"], [5, 9, 0, 7, 12, 10], bootstrap=0, progress=lambda *c: calls.append(c)
    )
    assert [fit.name for fit in result.fits] == ["ricker"]
    assert result.failed[0].name == "x = a/x" and "line 3" in result.failed[0].reason
    assert calls == sorted(calls) and calls[-1][0] == calls[-1][1]


def test_a_yearly_survey_with_dates_has_a_yearly_trend():
    dates = ["2001-05-03", "2002-05-20", "2003-04-28", "2004-05-11", "2005-05-03"]
    result = popmap.fit("geometric", {"date": dates, "count": [100, 115, 118, 135, 146.41]}, bootstrap=0)
    assert "The trend is +10% a year" in " ".join(str(result).split())


def test_a_terminal_picture_has_every_state():
    from popmap.commands.fit.figure import picture

    counts = {"x": [10, 13, 15, 19, 22], "y": [30, 26, 25, 21, 19]}
    drawn = picture(popmap.fit("x = a*x; y = b*y", counts, bootstrap=0), short=True)
    assert [panel.y.label for panel in drawn.columns[1]] == ["x", "y"]
