"""The trend, the test of regulation, and the doubts that residuals raise."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popmap
from popmap.data import read_census
from popmap.estimation.trend import weigh


def evidence(data, **options):
    return weigh(read_census(data, **options), [])


def simulate(rng, growth, start, shocks, miscounts):
    logs = [np.log(start)]
    for shock in rng.normal(0, shocks, 29):
        logs.append(logs[-1] + growth(np.exp(logs[-1])) + shock)
    return np.exp(logs + rng.normal(0, miscounts, 30))


def words(result):
    return " ".join(str(result).split())


def test_the_trend_is_a_regression_through_the_origin():
    times, counts = np.array([1, 2, 3, 6, 7, 9, 10]), np.array([50, 61, 47, 33, 40, 29, 31])
    roots = np.sqrt(np.diff(times))
    (rate,), (sse,), *_ = np.linalg.lstsq(roots[:, None], np.diff(np.log(counts)) / roots)
    trend = evidence({"year": times, "n": counts}).trend
    assert (trend.rate, trend.variance) == approx((rate, sse / 5))
    assert trend.interval == approx(stats.t.interval(0.95, 5, rate, np.sqrt(sse / 5 / 9)))


def test_no_change_is_taken_across_groups_and_zeros_are_gaps():
    data = {"year": [1, 2, 3, 1, 2, 3], "n": [1, 2, 4, 100, 0, 400], "site": list("aaabbb")}
    trend, regulation = evidence(data, group="site")
    assert (trend.rate, trend.variance, regulation.verdict) == (approx(np.log(2)), approx(0), "not shown")
    assert evidence([4, 6]) == evidence([4, -6, 5, 7]) == (None, None)


@pytest.mark.parametrize(
    ("growth", "start", "shocks", "miscounts", "least", "most"),
    [
        (lambda x: 0, 500, 0.15, 0, 0, 0.1),
        (lambda x: 0, 500, 0.1, 0.2, 0, 0.1),
        (lambda x: -0.03, 500, 0, 0.1, 0, 0.1),
        (lambda x: 0.5 * (1 - x / 500), 20, 0.1, 0.1, 0.9, 1),
    ],
)
def test_how_often_regulation_is_shown(growth, start, shocks, miscounts, least, most):
    rng = np.random.default_rng(3)
    verdicts = [
        evidence(simulate(rng, growth, start, shocks, miscounts)).regulation.verdict for _ in range(60)
    ]
    assert least <= verdicts.count("shown") / 60 <= most


def test_a_miscounted_constant_looks_regulated_only_if_exact():
    counts = simulate(np.random.default_rng(0), lambda x: 0, 500, 0, 0.2)
    result = popmap.fit("ricker", counts, bootstrap=20)
    assert result.regulation.verdict == "if counts are exact"
    assert "--method state-space" in words(result) and "With exact counts" in words(result)


def test_a_random_walk_is_not_called_stable():
    result = popmap.fit("ricker", simulate(np.random.default_rng(4), lambda x: 0, 500, 0.15, 0), bootstrap=20)
    assert result.best.verdict == "stable" and ",not shown," in popmap.render(result, "csv")
    assert "random walk" in words(result) and "is stable" not in words(result)


def test_a_cycle_is_pointed_to_a_delay():
    rng, counts = np.random.default_rng(1), [300.0, 500.0]
    for shock in rng.normal(0, 0.1, 48):
        counts.append(counts[-1] * np.exp(0.85 * (1 - counts[-2] / 300) + shock))
    result = popmap.fit("ricker", counts, error="log", bootstrap=0)
    residuals = result.best.residuals[1:, 0] - result.best.residuals[1:, 0].mean()
    assert result.best.residual_autocorrelation == approx(
        residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    )
    (warning,) = (note for note in result.notes if note.kind == "warning")
    delayed = popmap.fit(warning.split("'")[1], counts, error="log", bootstrap=0)
    assert not any(note.kind == "warning" for note in delayed.notes)


def test_a_win_through_one_step_is_named():
    counts = list(simulate(np.random.default_rng(2), lambda x: 0.06, 50, 0.03, 0))
    data = {"year": range(1990, 2021), "n": [*counts, counts[-1] / 3]}
    result = popmap.fit(["geometric", "theta-ricker"], data, error="log", bootstrap=0)
    assert result.best.name == "theta-ricker"
    assert any("one outlying step" in note and "year 2020" in note for note in result.notes)


def test_a_win_through_an_undetermined_parameter_is_named():
    counts = simulate(np.random.default_rng(2), lambda x: 0.5 * (1 - x / 500), 20, 0.05, 0)
    result = popmap.fit(["geometric", "a*c*x*exp(-b*x)"], counts, bootstrap=0)
    assert any("only with a and c" in note and "geometric" in note for note in result.notes)
