"""Covariates and lags, against ordinary regression and exact orbits."""

import numpy as np
import pytest
from pytest import approx

import popmap

RULE = "x = x*exp(r - b*x + c*rain)"
RAIN = np.array([3.0, 9, 4, 7, 1, 8, 8, 2, 5, 6, 9, 1, 4, 7, 3, 5])


def series(shocks):
    rng, counts = np.random.default_rng(0), [20.0]
    for rain in RAIN[:-1]:
        counts.append(counts[-1] * np.exp(0.3 - 0.005 * counts[-1] + 0.05 * rain + rng.normal(0, shocks)))
    return {"year": range(2000, 2016), "n": np.array(counts), "rain": RAIN}


def best(*args, **options):
    return popmap.fit(*args, bootstrap=0, **options).best


def test_a_covariate_is_read_at_the_start_of_each_step():
    data = series(0.1)
    design = np.column_stack([np.ones(15), -data["n"][:-1], RAIN[:-1]])
    r, b, c = np.linalg.lstsq(design, np.diff(np.log(data["n"])))[0]
    result = popmap.fit(RULE, data, covariate="rain", error="log", bootstrap=20)
    assert result.best.parameters == approx({"r": r, "b": b, "c": c})
    assert result.best.equilibrium == approx({"x": (r + c * RAIN.mean()) / b})
    assert "at rain = 5.125" in " ".join(str(result).split())
    assert best(RULE, data, covariate="rain", error="log", rain=9).equilibrium == approx(
        {"x": (r + 9 * c) / b}
    )


@pytest.mark.parametrize("method", ["step", "trajectory", "state-space"])
def test_every_method_recovers_the_values(method):
    fit = best(RULE.replace("rain", "w"), series(1e-4), covariate="w=rain", method=method)
    assert fit.parameters == approx({"r": 0.3, "b": 0.005, "c": 0.05}, rel=5e-3)


def test_in_a_flow_a_covariate_holds_until_the_next_row():
    times = np.cumsum(RAIN[::-1]) / 10
    counts = 5 * np.exp(np.append(0, np.cumsum((0.1 * RAIN[:-1] - 0.4) * np.diff(times))))
    fit = best("dx/dt = (c*rain - m)*x", {"time": times, "n": counts, "rain": RAIN}, covariate="rain")
    assert fit.parameters == approx({"c": 0.1, "m": 0.4}, rel=1e-6)


def test_a_missing_covariate_costs_every_rival_the_same_pair():
    data = series(0.1) | {"rain": np.where(np.arange(16) == 4, np.nan, RAIN)}
    result = popmap.fit([RULE, "ricker"], data, covariate="rain", bootstrap=0)
    assert [fit.observations for fit in result.fits] == [14, 14] and any("line 5" in n for n in result.notes)
    with pytest.raises(popmap.InputError, match="no value on line 5"):
        best(RULE, data, covariate="rain", method="trajectory")
    with pytest.raises(popmap.InputError, match="none has a parameter 'rain'"):
        best("ricker", data, covariate="rain")


def test_a_lag_pairs_within_a_series_and_never_across_a_gap():
    years, stock = [1, 2, 3, 4, 6, 7, 8, 9], np.array([10.0, 20, 30, 40, 60, 70, 80, 90])
    data = {
        "year": years * 2,
        "river": list("aaaaaaaabbbbbbbb"),
        "S": [*stock, *stock],
        "R": [*3 * (stock - 20)] * 2,
    }
    data["R"][0] = data["R"][8] = np.nan
    fit = best("a*x", data, stock="S", recruits="R", lag=2, group="river")
    assert (fit.parameters["a"], fit.observations) == (approx(3), 10)
    assert best("a*x", {"n": [1, 5, 2, 10, 4, 20]}, stock="n", recruits="n", lag=2).parameters == approx(
        {"a": 2}
    )


def test_a_parameter_keeps_a_name_that_a_later_option_took():
    assert best("x = a*x + lag + each", [1, 5, 13, 29], lag=0, each=3).parameters == approx(
        {"a": 2, "lag": 0, "each": 3}
    )


@pytest.mark.parametrize("rule", ["y = c/(1 + a*exp(-b*x))", "y = c/(1 + a*exp(-b*t))"])
def test_a_curve_in_time_is_not_a_map(rule):
    with pytest.raises(popmap.InputError, match=r"curve in time.*logistic-ode"):
        best(rule, {"x": range(8), "y": [12, 19, 31, 47, 66, 88, 108, 123]})


def test_a_curve_in_x_is_doubted_and_can_be_fitted_as_it_stands():
    hours = np.arange(9)
    counts = {"hour": hours, "yeast": 600 / (1 + 70 * np.exp(-0.9 * hours))}
    notes = popmap.fit("y = c/(1 + a*exp(-b*x))", counts, bootstrap=0).notes
    assert any("curve in time" in note and "--stock 'hour' --recruits 'yeast'" in note for note in notes)
    assert not any("curve in time" in note for note in popmap.fit("y = a*x", counts, bootstrap=0).notes)
    for rule in ("y = c/(1 + a*exp(-b*x))", "y = c/(1 + a*exp(-b*t))"):
        fit = best(rule, counts, stock="hour", recruits="yeast")
        assert fit.parameters == approx({"c": 600, "a": 70, "b": 0.9})


def test_a_rule_with_only_a_limit_at_zero():
    counts = np.array([12, 0, 5, 9, 14, 11, 16, 13, 18, 15.0])
    fit = best("gompertz", counts)
    r, capacity = fit.parameters.values()
    assert fit.sse == approx(np.sum((counts[1:] - capacity**r * counts[:-1] ** (1 - r)) ** 2))
    assert (r, capacity) == approx((0.7163647, 12.09973), rel=1e-5)
