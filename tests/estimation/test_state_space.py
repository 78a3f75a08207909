"""The state-space fit, against multivariate normal densities, a dense fixed grid and a published fit."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popmap
from popmap.data import in_steps, read_census
from popmap.estimation.problem import FitProblem
from popmap.estimation.state_space.filtering import FINE, StateSpace

REDSTART = Path(__file__).parents[2] / "examples" / "redstart.csv"


def simulate(rule, start, shocks, miscounts, length=30, seed=1):
    rng, sizes = np.random.default_rng(seed), [start]
    for shock in rng.normal(0, shocks, length - 1):
        sizes.append(rule(sizes[-1]) * math.exp(shock))
    counts = rng.poisson(sizes) if miscounts is None else sizes * rng.lognormal(0, miscounts, length)
    return np.array(sizes), counts.astype(float)


def space_of(model, counts, poisson=False, stationary=False):
    problem = FitProblem(popmap.load_model(model), in_steps(read_census(counts)), {}, {}, True, 1)
    return StateSpace(problem, poisson, stationary)


def likelihood(space, *values):
    with np.errstate(all="ignore"):
        return space.log_likelihood(np.array(values, float)[:, None], FINE)[0]


def fitted(model, counts, **options):
    return popmap.fit(model, counts, method="state-space", **options)


def on_a_fixed_grid(rule, counts, shocks, miscounts, stationary=False):
    logs = np.linspace(-9, 9, 1500)
    moves = stats.norm.pdf(logs[:, None], np.log(rule(np.exp(logs)) + 1e-300).clip(-8), shocks)
    moves /= moves.sum(axis=0)
    belief, total = np.exp(-((logs - 3) ** 2) * stationary), 0.0
    for _ in range(200 * stationary):
        belief = moves @ belief / belief.sum()
    for step, count in enumerate(counts):
        belief = moves @ belief if step else belief
        if count >= 0 and miscounts is None:
            belief = belief * stats.poisson.pmf(count, np.exp(logs))
        elif count >= 0:
            belief = belief * stats.norm.pdf(math.log(count), logs, miscounts)
        total += math.log(belief.sum()) if step or stationary else 0
        belief /= belief.sum()
    return total


@pytest.mark.parametrize(("shocks", "miscounts"), [(0.2, 0.15), (0, 0.3), (0.3, 0), (0.01, 0.3)])
def test_a_miscounted_walk_has_the_density_of_its_changes(shocks, miscounts):
    counts = simulate(lambda x: 0.95 * x, 400, shocks, miscounts, 45)[1]
    counts[[3, *range(10, 28)]] = np.nan
    times = np.flatnonzero(counts > 0)
    waits, change = np.diff(times), np.diff(np.eye(len(times)), axis=0)
    covariance = shocks**2 * np.diag(waits) + miscounts**2 * change @ change.T
    exact = stats.multivariate_normal.logpdf(
        np.diff(np.log(counts[times])), math.log(0.95) * waits, covariance
    )
    assert likelihood(space_of("geometric", counts), 0.95, shocks, miscounts) == approx(exact, abs=1e-4)


@pytest.mark.parametrize("slope", [0.97, 0.5, -0.9])
def test_a_stationary_gompertz_is_an_autoregression_with_noise(slope):
    counts = simulate(lambda x: 50 * (x / 50) ** slope, 50, 0.2, 0.1)[1]
    lags = np.abs(np.subtract.outer(range(30), range(30)))
    signal = 0.04 / (1 - slope**2) * slope**lags
    covariance, logs = signal + 0.01 * np.eye(30), np.log(counts / 50)
    space, values = space_of("gompertz", counts, stationary=True), np.array([[1 - slope, 50, 0.2, 0.1]]).T
    assert likelihood(space, *values[:, 0]) == approx(
        stats.multivariate_normal.logpdf(logs, cov=covariance), abs=5e-3
    )
    means, variances, _ = space.smoothed(values, FINE)
    assert means[:, 0] == approx(math.log(50) + signal @ np.linalg.solve(covariance, logs), abs=1e-3)
    assert variances[:, 0] == approx(np.diag(signal - signal @ np.linalg.solve(covariance, signal)), rel=1e-2)


@pytest.mark.parametrize(
    ("a", "b", "shocks", "miscounts", "stationary"),
    [
        (1.65, 0.01, 0.15, 0.2, False),
        (9, 0.05, 0.2, 0.3, False),
        (2, 0.15, 0.5, None, False),
        (4, 0.03, 0.3, 0.2, True),
    ],
)
def test_a_curved_rule_agrees_with_a_dense_grid(a, b, shocks, miscounts, stationary):
    def rule(x):
        return a * x * np.exp(-b * x)

    counts = simulate(rule, math.log(a) / b, shocks, miscounts)[1]
    counts[[7, 15, 16]] = np.nan
    space = space_of("ricker", counts, miscounts is None, stationary)
    dense = on_a_fixed_grid(rule, counts, shocks, miscounts, stationary)
    assert likelihood(space, a, b, shocks, miscounts or 0) == approx(dense, abs=0.03)


def test_the_published_redstart_fit_and_its_rival():
    # Dennis, Ponciano, Lele, Taper and Staples (2006): a = 0.3929, c = 0.7934, variances 0.09726 and 0.2315.
    result = fitted("gompertz", REDSTART, stationary=True)
    fit, (r, capacity) = result.best, result.best.parameters.values()
    assert (r * math.log(capacity), 1 - r) == approx((0.3929, 0.7934), abs=1e-4)
    assert (fit.process_sd**2, fit.counting_sd**2) == approx((0.09726, 0.2315), rel=3e-4)
    assert (fit.log_likelihood, fit.observations) == (approx(-28.4959, abs=1e-3), 30)
    assert fit.aicc == approx(-2 * fit.log_likelihood + 8 + 40 / 25)
    (rival,) = fit.rival_modes
    assert rival.counting_sd == 0 and fit.log_likelihood - rival.log_likelihood == approx(0.06, abs=0.01)
    assert any("rival mode" in note for note in result.notes)


def test_a_saved_fit_keeps_its_shocks(cli, tmp_path):
    path = tmp_path / "birds.yaml"
    cli(f"fit gompertz '{REDSTART}' --stationary --bootstrap 0 --save birds.yaml")
    assert "z ~ normal(0, process_sd)" in path.read_text()
    # The log size is an autoregression about log K, with the published variance of shocks.
    logs = np.log(popmap.iterate("birds", models=[path], n=4000).runs[0].states["x"])
    assert np.var(logs[1:] - 0.7934 * logs[:-1]) == approx(0.09726, rel=0.07)
    assert logs.mean() == approx(0.3929 / (1 - 0.7934), abs=0.08)


def test_the_averaging_agrees_with_quadrature():
    counts = simulate(lambda x: 1.05 * x, 100, 0.15, 0.15, 15)[1]
    fit, changes = fitted("geometric", counts).best, np.diff(np.log(counts))
    # Given the share of the noise, the drift has Student's t distribution.
    difference, rates = np.diff(np.eye(15), axis=0), np.linspace(-0.4, 0.5, 1801)
    density = np.zeros(len(rates))
    for angle in (np.arange(100) + 0.5) * np.pi / 200:
        shape = math.cos(angle) ** 2 * np.eye(14) + math.sin(angle) ** 2 * difference @ difference.T
        misses = changes - rates[:, None]
        density += np.sum(misses @ np.linalg.inv(shape) * misses, axis=1) ** -7 / np.linalg.det(shape) ** 0.5
    ends = np.interp([0.025, 0.975], np.cumsum(density) / density.sum(), rates)
    assert np.log(fit.intervals["a"]) == approx(ends, abs=0.06 * np.ptp(ends))


def test_intervals_are_repeatable_and_do_not_depend_on_the_spelling():
    sizes, counts = simulate(lambda x: 1.65 * x * math.exp(-x / 1000), 30, 0.15, 0.2)
    one, again, typed = (
        fitted("ricker", counts).best,
        fitted("ricker", counts, seed=5).best,
        fitted("x*exp(r - x/M)", counts).best,
    )
    assert (one.parameters, one.intervals) == (again.parameters, again.intervals)
    assert typed.log_likelihood == approx(one.log_likelihood, abs=1e-4)
    assert np.exp(typed.intervals["r"]) == approx(one.intervals["a"], rel=0.04)
    assert one.intervals["a"][0] < 1.65 < one.intervals["a"][1]
    low, high = one.states_interval
    assert np.mean((low < sizes) & (sizes < high)) >= 0.85
    assert np.std(np.log(one.states / sizes)) < np.std(np.log(counts / sizes))


def test_a_variance_of_zero_is_the_simpler_method_and_is_reported():
    counts = 100 * 0.9 ** np.arange(14) * np.exp(0.2 * (-1) ** np.arange(14))
    result = fitted("geometric", counts)
    orbit = popmap.fit("geometric", counts, method="trajectory", error="log", bootstrap=0).best
    assert result.best.process_sd == 0 and result.best.parameters == approx(orbit.parameters, rel=1e-5)
    assert result.best.noise_intervals["process_sd"][1] > 0
    assert any("variance of zero" in note for note in result.notes)


def test_exact_counts_have_no_noise():
    result = fitted("geometric", [3, 6, 12, 24, 48, 96, 192])
    assert result.best.parameters == approx({"a": 2}) and any("exactly" in note for note in result.notes)


def test_poisson_counts_may_begin_and_end_with_zeros():
    result = fitted("geometric", [0, 0, 9, 7, 8, 4, 5, 2, 3, 0, 1, 0, 0], error="poisson")
    assert result.observations == 10 and result.best.counting_sd is None and result.best.intervals["a"][1] < 1
    assert any("omits 2 zeros" in note for note in result.notes)


def test_counts_that_are_never_a_step_apart():
    counts = simulate(lambda x: 1.2 * x, 10, 0.02, 0.02)[1]
    times = [0, 2, 5, 7, 10, 12, 16, 18, 21, 23, 26]
    assert fitted("geometric", {"year": times, "n": counts[times]}).best.parameters == approx(
        {"a": 1.2}, rel=0.01
    )


def test_a_model_with_no_long_run_fails_alone():
    result = fitted(["geometric", "ricker"], REDSTART, stationary=True, bootstrap=0)
    assert result.best.name == "ricker" and "long-run" in result.failed[0].reason


@pytest.mark.parametrize(
    ("model", "counts", "options", "words"),
    [
        ("lpa", REDSTART, {}, "lpa is a system"),
        ("delayed-logistic", REDSTART, {}, "has a delay"),
        ("logistic-ode", REDSTART, {}, "is a flow"),
        ("ricker", [4, 0, 6, 7, 3, 5, 8], {}, "--error poisson"),
        ("ricker", [4, 0.5, 6, 7, 3, 5, 8], {"error": "poisson"}, "whole number"),
        ("ricker", REDSTART, {"error": "additive"}, "logarithms"),
        ("ricker", [4, 6, 7, 3], {}, "Too few"),
        ("geometric", {"year": [1, 2, 3, 4, 5, 9000], "n": [4, 6, 7, 3, 5, 4]}, {}, "at most 5,000"),
    ],
)
def test_refusals(model, counts, options, words):
    with pytest.raises(popmap.InputError, match=words):
        fitted(model, counts, **options)
