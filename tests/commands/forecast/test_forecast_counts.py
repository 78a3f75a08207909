"""Forecasts from counts, against the closed forms of a random walk with drift."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm, t

import popmap

EXAMPLES = Path(__file__).parents[3] / "examples"
CHANGES = np.random.default_rng(3).normal(0.02, 0.12, 20)
COUNTS = {"year": list(range(1980, 2001)), "count": (100 * np.exp(np.cumsum([0, *CHANGES]))).tolist()}
LAST = COUNTS["count"][-1]


def test_a_fit_taken_as_exact_gives_a_lognormal_band():
    result = popmap.forecast("geometric", COUNTS, method="step", bootstrap=0, n=10, runs=100_000)
    bands = result.states["x"]
    assert list(result.time) == list(range(2000, 2011))
    assert bands.median[-1] == pytest.approx(LAST * np.exp(10 * CHANGES.mean()), rel=0.01)
    reach = np.log(bands.high[-1] / bands.low[-1]) / 2
    assert reach == pytest.approx(norm.ppf(0.975) * CHANGES.std(ddof=1) * np.sqrt(10), rel=0.04)
    assert any("taken as exact" in note for note in result.notes)


def test_doubt_about_the_trend_and_the_noise_gives_students_band():
    result = popmap.forecast("geometric", COUNTS, method="step", n=30, runs=50_000)
    bands = result.states["x"]
    reach = np.log(bands.high[-1] / bands.low[-1]) / 2
    assert reach == pytest.approx(t.ppf(0.975, 19) * CHANGES.std(ddof=1) * np.sqrt(30 + 30**2 / 20), rel=0.1)
    assert any("counts span only 20" in note and note.kind == "warning" for note in result.notes)


def test_doubt_raises_a_small_risk():
    def risk(**options):
        result = popmap.forecast("geometric", COUNTS, method="step", n=40, below="20%", **options)
        return result.probability_below[-1]

    assert risk() > 2 * risk(bootstrap=0) > 0


def test_with_nothing_else_said_the_models_share_the_runs(cli):
    result = cli(f"forecast {EXAMPLES / 'redstart.csv'} --runs 2000 --format json").json
    assert (result["method"], result["error"], result["time"][0]) == ("state-space", "log", 1995)
    assert "geometric" in [model["model"] for model in result["models"]]
    assert sum(model["runs"] for model in result["models"]) == 2000
    for model in result["models"]:
        assert model["runs"] == pytest.approx(2000 * model["weight"], abs=90)
    size, count = result["states"]["x"], result["counts"]["x"]
    assert size["low"][0] < size["high"][0], "today's true size is in doubt"
    assert count["low"][5] < size["low"][5] < size["high"][5] < count["high"][5]
    assert result["probability_below"] == sorted(result["probability_below"])


def test_each_series_has_its_own_forecast(cli):
    rows = zip(COUNTS["year"], COUNTS["count"], strict=True)
    Path("two.csv").write_text("year,a,b,c\n" + "".join(f"{y},{x},{10 * x},NA\n" for y, x in rows))
    line = "forecast geometric two.csv --each --method step -n 3 --runs 500 --format json"
    a, b, *failed = cli(line).json["series"]
    assert b["states"]["x"]["median"] == pytest.approx(10 * np.array(a["states"]["x"]["median"]), rel=1e-4)
    assert all(series["error"] for series in failed)


def test_what_cannot_be_run_on_is_refused():
    with pytest.raises(popmap.InputError, match="flow"):
        popmap.forecast("logistic-ode", COUNTS)
    with pytest.raises(popmap.InputError, match="pairs"):
        popmap.forecast("ricker", {"s": [1, 2, 3], "r": [2, 3, 3]}, stock="s", recruits="r")


def test_dated_counts_are_forecast_by_date():
    days = np.datetime64("2020-03-02") + 7 * np.arange(21)
    counts = {"date": [*map(str, days)], "count": COUNTS["count"]}
    text = " ".join(str(popmap.forecast("geometric", counts, method="step", bootstrap=0, n=2)).split())
    assert "from 2020-03-02 to 2020-07-20" in text and "The median size for 2020-08-03" in text
