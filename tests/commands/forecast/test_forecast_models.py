"""Forecasts from a model with draws, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import lambertw
from scipy.stats import norm

import popmap
from popmap.commands.forecast import ensemble
from popmap.output.tables.evidence import percent

WALK = "x = x*exp(z); z ~ normal(m, s)"


def test_a_walk_in_logarithms_has_lognormal_quantiles():
    bands = popmap.forecast(WALK, m=0.02, s=0.1, x0=100, n=20, runs=100_000).states["x"]
    steps = np.arange(21)
    for quantile, share in ((bands.low, 0.025), (bands.median, 0.5), (bands.high, 0.975)):
        expected = 100 * np.exp(0.02 * steps + 0.1 * np.sqrt(steps) * norm.ppf(share))
        assert quantile == pytest.approx(expected, rel=0.015)
    assert bands.mean == pytest.approx(100 * np.exp(0.025 * steps), rel=0.01)


def test_a_branching_process_dies_out_as_its_generating_function_says():
    result = popmap.forecast("x ~ poisson(1.5*x)", x0=1, n=30, below=0, runs=50_000)
    lost = [0.0]
    for _ in range(30):
        lost.append(math.exp(1.5 * (lost[-1] - 1)))
    assert lost[-1] == pytest.approx(-lambertw(-1.5 * math.exp(-1.5)).real / 1.5, rel=1e-5)
    assert np.all(np.abs(result.probability_below - lost) <= 4 * result.simulation_error)
    assert result.simulation_error[-1] == pytest.approx(math.sqrt(0.4172 * 0.5828 / 50_000), rel=0.01)


def test_a_neutral_allele_is_fixed_as_often_as_it_is_common():
    result = popmap.forecast("x ~ binomial(20, x/20)", x0=6, n=300, below=0, runs=20_000)
    assert result.probability_below[-1] == pytest.approx(0.7, abs=0.013)
    assert result.states["x"].mean[-1] == pytest.approx(20 * (1 - result.probability_below[-1]))


def test_a_dip_counts_even_if_the_run_recovers():
    result = popmap.forecast("x[next] ~ uniform(0, 1)", x0=1, n=5, below=0.2, runs=50_000)
    assert result.probability_below == pytest.approx(1 - 0.8 ** np.arange(6), abs=0.01)


def test_the_threshold_is_for_all_states_together():
    result = popmap.forecast("x = x/2; y = y/2 + 0*z; z ~ normal(0, 1)", x0=60, y0=40, n=5, runs=10)
    assert result.below == 10
    assert result.probability_below.tolist() == [0, 0, 0, 0, 1, 1]


def test_a_delay_has_the_variance_of_its_autoregression():
    result = popmap.forecast(
        "x[n+1] = 0.8*x[n-1] + z; z ~ normal(0, 1)", x0=0, domain="real", n=60, below=-99, runs=50_000
    )
    assert result.states["x"].high[-1] == pytest.approx(norm.ppf(0.975) / 0.6, rel=0.03)


def test_a_poisson_mean_past_any_integer():
    median = popmap.forecast("x ~ poisson(3*x)", x0=100, n=60, runs=100).states["x"].median
    assert median[-1] == pytest.approx(100 * 3.0**60, rel=0.05)


def test_one_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    def table(threads, seed):
        monkeypatch.setattr(ensemble, "thread_count", lambda: threads)
        return popmap.render(popmap.forecast(WALK, m=0, s=1, x0=1, n=3, runs=100_000, seed=seed), "csv")

    assert table(1, 7) == table(4, 7) != table(4, 8)


def test_runs_that_fail_are_counted(cli):
    line = "forecast 'x = 1 + sqrt(z); z ~ uniform(-1, 3)' --x0 1 -n 2 --format json"
    result = cli(line)
    assert result.json["undefined"] == pytest.approx([0, 2500, 4375], abs=200)
    assert "became undefined" in result.err
    result = cli("forecast 'x = x^(1 + 500*z); z ~ bernoulli(0.5)' --x0 10 -n 1 --format json")
    assert result.json["diverged"] == pytest.approx([0, 5000], abs=200)
    assert result.json["states"]["x"]["high"][1] == "inf"


def test_risk_against_a_harvest(cli):
    line = "forecast 'x ~ poisson((1 - h)*2*x)' --x0 1 --h 0,0.25,1 --below 0 -n 25"
    risks = [own["probability_below"][-1] for own in cli(f"{line} --format json").json["results"]]
    assert risks == pytest.approx([0.2032, 0.4172, 1], abs=0.02)
    assert "to 100%, with h = 1." in " ".join(cli(f"{line} --format table").out.split())
    assert cli(line).out.startswith("h,n,state,median,mean,low,high,below,probability_below,")


def test_a_model_with_no_draws_is_told_so(cli):
    result = cli("forecast geometric --a 0.5 --x0 100 --format table")
    assert "no draws" in result.err
    assert "at step 4" in " ".join(result.out.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'x = x + z; z ~ normal(0, s)' --s -1 --x0 1", "normal"),
        ("'x ~ binomial(x, 0.5 + n/3)' --x0 9 --set n=2", "binomial"),
        ("logistic-ode", "flow"),
        ("'x ~ poisson(x)' --x0 1 --below half", "--below"),
        ("'x ~ poisson(x)' --x0 1 --runs 10000000 -n 100000", "limit"),
        ("ricker hassell", "data file"),
        ("stocks.yaml", "--models"),
    ],
)
def test_refusals(cli, arguments, words):
    result = cli(f"forecast {arguments}")
    assert (result.status, result.out) == (2, "")
    assert words in result.err


def test_the_picture_has_a_fan_and_a_risk_curve():
    result = popmap.forecast(WALK, m=-0.1, s=0.3, x0=100, runs=500)
    fan, risk = popmap.plot(result).axes[:2]
    assert fan.collections
    tops = [max(line.get_ydata()) for line in risk.lines]
    assert any(
        top == pytest.approx(scale * result.probability_below[-1]) for top in tops for scale in (1, 100)
    )


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (0.00009999, "0.010%"), (0.039, "3.9%"), (0.0996, "10%"), (0.999, "over 99%"), (1, "100%")],
)
def test_a_chance_has_two_digits_and_is_never_rounded_to_a_certainty(share, text):
    assert percent(share) == text


@pytest.mark.parametrize("spread", [0, 0.1])
def test_draws_with_no_spread_are_pointed_out(spread):
    result = popmap.forecast("x = 0.9*x*exp(z); z ~ normal(0, s)", s=spread, x0=50, n=3)
    assert any("every run is the same" in note for note in result.notes) == (not spread)


def test_a_median_of_the_survivors_is_called_that():
    result = popmap.forecast("x = x + sqrt(x)*z; z ~ normal(0, 1)", x0=3, below=0, runs=500)
    (outlook,) = result.results
    assert outlook.probability_below[-1] > 0.5 and outlook.states["x"].median[-1] > 0
    assert f"only the {500 - outlook.undefined[-1]} runs" in " ".join(str(result).split())
