"""Fits that would look sound and be wrong: by rounding, or by a name taken for a constant."""

import numpy as np
import pytest
from pytest import approx

import popmap
from popmap.errors import InputError, PopmapError

STOCK = np.array([20.0, 45, 80, 130, 190, 260, 340, 430])
PAIRS = {
    "spawners": STOCK,
    "R": 4 * STOCK * np.exp(-STOCK / 150) + [3, -5, 4, 6, -7, 2, -3, 1],
    "temp": STOCK % 7,
}


def pairs(model, **options):
    return popmap.fit(model, PAIRS, stock="spawners", recruits="R", bootstrap=0, **options)


def ricker_series(seed):
    rng, x = np.random.default_rng(seed), [50.0]
    for _ in range(24):
        x.append(round(x[-1] * np.exp(1.8 * (1 - x[-1] / 500) + rng.normal(0, 0.25))))
    return np.array(x)


@pytest.mark.parametrize("seed", [8, 9])
@pytest.mark.parametrize("model", ["hassell", "a*x/(1 + b*x)^c"])
def test_a_ridge_ends_at_its_limit_and_not_in_rounding(model, seed):
    x = ricker_series(seed)
    fit, limit = (popmap.fit(each, x, bootstrap=20).best for each in (model, "ricker"))
    a, b, c = (fit.parameters[key] for key in "abc")
    assert fit.sse == approx(np.sum((x[1:] - a * x[:-1] * np.exp(-c * np.log1p(b * x[:-1]))) ** 2), rel=1e-6)
    if b > 0:
        assert fit.sse == approx(limit.sse, rel=1e-5)
        assert set(fit.undetermined) == {"b", "c"} and "ridge" in fit.undetermined["b"]
        assert (fit.equilibrium, fit.verdict) == (fit.fixed_points[1].state, fit.fixed_points[1].verdict)
        assert fit.equilibrium == approx(limit.equilibrium, rel=1e-4)
        assert fit.bootstrap.probability_exists == 1


def test_a_difference_that_cancels_is_not_exploited():
    # Steeper at small counts than any positive power allows, so theta^2 runs to 0, where the rule has a log.
    y = 9 - 60 / STOCK + np.array([1, -2, 1, 2, -1, 0, -2, 1]) / 20
    rule = "a + b*(x^(theta^2) - 1)/theta^2"
    fit = popmap.fit(rule, {"s": STOCK, "r": y}, stock="s", recruits="r", bootstrap=0).best
    assert fit.sse == approx(np.polyfit(np.log(STOCK), y, 1, full=True)[1][0], rel=1e-4)
    assert fit.intervals["theta"] is None or fit.intervals["theta"][0] < 0 < fit.intervals["theta"][1]


def test_a_formula_that_floats_cannot_compute_is_refused():
    with pytest.raises(PopmapError, match="Rounding"):
        pairs("hassell", c=1e15, b=1e-17)


@pytest.mark.parametrize("stock", ["S", "x", "Spawners"])
def test_the_stock_may_have_another_name_than_the_recruits(stock):
    result = pairs(f"R = a*{stock}*exp(-b*{stock})")
    assert result.best.parameters == approx(pairs("ricker").best.parameters)
    assert any(f"{stock} was taken for the population" in note for note in result.notes)


def test_a_rule_with_no_state_is_never_fitted_silently():
    with pytest.raises(InputError, match=r"write 'E = a\*E\*exp"):
        pairs("R = a*E*exp(-b*E)")
    constant = pairs("R = a")
    assert constant.best.parameters == approx({"a": PAIRS["R"].mean()})
    assert any(note.startswith("Warning") and "never uses R" in note for note in constant.notes)


def test_a_covariate_is_not_a_silent_constant():
    def warnings(model, **held):
        return [note for note in pairs(model, **held).notes if "one constant" in note]

    assert "column 'temp'" in warnings("x*exp(Temp - b*x)")[0]
    assert not warnings("x*exp(temp - b*x)", temp=1) and not warnings("x*exp(r - b*x)")


def out_of_line(counts):
    return [note for note in popmap.fit("ricker", counts, bootstrap=0).notes if "out of line" in note]


@pytest.mark.parametrize("slip", [0, 9999, 41])
def test_a_count_far_out_of_line_is_named(slip):
    counts = [380, 410, 395, 440, 402, slip, 415, 371, 399, 428]
    (note,) = out_of_line(counts)
    assert note.kind == "warning" and f"{slip} (line 6," in note


@pytest.mark.parametrize(
    "counts",
    [
        ricker_series(1),
        [3, 1, 4, 0, 5, 2, 2, 6, 1, 3],
        [410, 380, 450, 420, 395, 430, 40, 55, 70, 95],
        [20, 900, 15, 40, 1100, 12, 30, 800, 25, 60],
    ],
    ids=["shocks", "few", "a crash", "outbreaks"],
)
def test_real_swings_are_not_called_slips(counts):
    assert not out_of_line(counts)


def test_a_start_that_only_delays_the_orbit_is_not_passed_on():
    counts = [90, 60, 40, 45, 70, 50, 80, 60, 55, 75, 300, 900, 1400, 1200, 1500]
    result = popmap.fit("x = a*x^0.6", counts, a=18, bootstrap=0)
    assert result.best.initial.vanishing and "a start next to 0" in " ".join(str(result).split())
    assert any("no estimate of the first size" in note for note in result.notes)
    assert str(result.best.model.initial["x"][0]) == "90"


def test_the_only_model_with_a_score_is_not_called_the_best():
    result = popmap.fit(["geometric", "ricker"], [33, 45, 40, 52, 47], bootstrap=0)
    assert "not shown to fit best" in " ".join(str(result).split())


def test_models_that_fail_alike_share_a_note():
    result = popmap.fit(["geometric", "ricker", "gompertz"], [40, 52, 47], bootstrap=0)
    assert sum("ricker, gompertz could not be fitted" in note for note in result.notes) == 1


def test_a_start_that_was_held_is_taken_as_meant():
    assert not popmap.fit("ricker", ricker_series(1), x0=1e-4, bootstrap=0).best.initial.vanishing


def test_advice_on_correlated_residuals_names_a_method_that_takes_the_model():
    rule = "x[n+1] = r*x[n]/(1 + x[n-1]/50)"
    true = popmap.iterate(rule, r=2, x0=10, n=24).runs[0].states["x"]
    miscounted = [size * (1 + 0.05 * (-1) ** step) for step, size in enumerate(true)]
    (warning,) = [note for note in popmap.fit(rule, miscounted, bootstrap=0).notes if "correlated" in note]
    assert "--method trajectory" in warning
    advised = popmap.fit(rule, miscounted, method="trajectory", bootstrap=0)
    assert advised.best.parameters["r"] == pytest.approx(2, rel=0.02)
