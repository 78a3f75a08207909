"""Sustainable yields, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

import popmap

EXAMPLES = Path(__file__).parents[3] / "examples"


def answers(result):
    return [result.yield_, result.stock, result.rate, result.collapse_rate]


def words(result):
    return " ".join(str(result).split())


def ricker(a, b):
    rate = 1 - lambertw(math.e / a).real
    return [rate**2 / (b * (1 - rate)), rate / b, rate, 1 - 1 / a]


def beverton_holt(a, b):
    return [(a**0.5 - 1) ** 2 / b, (a**0.5 - 1) / b, 1 - a**-0.5, 1 - 1 / a]


@pytest.mark.parametrize(("model", "known"), [("ricker", ricker), ("beverton-holt", beverton_holt)])
def test_maps_and_their_formulas(model, known):
    result = popmap.harvest(model, a=9, b=0.02)
    assert answers(result) == pytest.approx(known(9, 0.02), rel=1e-12)
    assert (result.results[0].completeness, result.results[0].verdict) == ("proved", "stable")
    assert "knife's edge" in words(result)
    elsewhere = {"a": 2.5, "b": 3}
    values = [
        float(formula.subs({symbol: elsewhere[symbol.name] for symbol in formula.free_symbols}))
        for formula in result.formulas.values()
    ]
    assert values == pytest.approx(known(2.5, 3))


def test_a_logistic_flow(cli):
    result = cli("harvest logistic-ode --a 0.4 --K 1000 --format json").json
    assert [result[key] for key in ("yield", "stock", "rate", "collapse_rate")] == [100, 500, 0.2, 0.4]
    assert (result["verdict"], result["quota_verdict"]) == ("stable", "semistable")


def test_a_stock_with_a_threshold_collapses_at_a_fold():
    result = popmap.harvest("allee", a=0.5, b=0.1)
    assert answers(result) == pytest.approx([10.1696603, 14.177021, 0.4177021, 0.45634363])
    assert "all at once" in words(result)


def test_the_greatest_of_two_humps_however_narrow():
    result = popmap.harvest("dx/dt = x*(1 - x) + 3000/(1 + (1000*(x - 50))^2)")
    assert (result.stock, result.yield_) == (pytest.approx(50), pytest.approx(550))


def test_the_knifes_edge_needs_no_closed_form():
    assert "knife's edge" in words(popmap.harvest("x = x*exp(0.8*(1 - x^1.3))"))


@pytest.mark.parametrize(
    ("model", "most", "reason"),
    [("1.2*x", None, "without limit"), ("0.9*x/(1 + x)", 0, "does not grow"), ("x + x/(1 + x)", 1, "limit")],
)
def test_no_best_stock(model, most, reason):
    (result,) = popmap.harvest(model).results
    assert (result.yield_, result.stock) == (most, None)
    assert reason in result.reason


def test_a_range(cli):
    results = cli("harvest ricker --a 2:20:4 --b 1 --format json").json["results"]
    assert [own["yield"] for own in results] == pytest.approx([ricker(a, 1)[0] for a in (2, 8, 14, 20)])


def test_the_picture_peaks_at_the_greatest_yield():
    result = popmap.harvest("ricker", a=5, b=0.02)
    curve = max(popmap.plot(result).axes[0].lines, key=lambda line: len(line.get_xdata()))
    rates, yields = (np.asarray(part, float) for part in curve.get_data())
    inside = (rates > 0) & (rates < 0.79)
    rates, yields = rates[inside], yields[inside]
    assert yields == pytest.approx(np.log(5 * (1 - rates)) / 0.02 * rates / (1 - rates))
    assert yields.max() == pytest.approx(result.yield_, rel=1e-3)


def pairs(crowding):
    rng = np.random.default_rng(1)
    stock = rng.uniform(5, 150, 40)
    return {"s": stock, "r": 4 * stock * np.exp(-crowding * stock + rng.normal(0, 0.2, 40))}


def test_counts_give_intervals_around_the_regressions_answer():
    data = pairs(0.02)
    result = popmap.harvest("ricker", data, stock="s", recruits="r", error="log")
    slope, level = np.polyfit(data["s"], np.log(data["r"] / data["s"]), 1)
    assert answers(result) == pytest.approx(ricker(math.exp(level), -slope))
    for (low, high), truth in zip(result.intervals.values(), ricker(4, 0.02), strict=True):
        assert 0.6 * truth < low < truth < high < 1.4 * truth
    assert "the median" in words(result)


def test_counts_without_crowding_set_no_limit():
    result = popmap.harvest("ricker", pairs(-0.001), stock="s", recruits="r", error="log")
    assert result.intervals["stock"][1] == math.inf
    assert any(note.kind == "warning" and "crowding is not shown" in note for note in result.notes)


def test_each(cli):
    (series,) = cli(f"harvest ricker {EXAMPLES / 'skeena.csv'} --each --format json").json["series"]
    assert series["yield"] == pytest.approx(ricker(1.53437, 0.000781589)[0], rel=1e-4)
    assert (series["curve"], series["regulation"]["verdict"]) == ("mean", "not shown")


def test_a_system_is_refused(cli):
    result = cli("harvest lpa")
    assert result.status == 2
    assert "one state" in result.err


def test_a_catch_as_a_covariate_leaves_only_the_rest_of_the_yield():
    catches, stock = [2, 5, 9, 12, 14, 11, 6, 3, 8, 10], [95.0]
    for catch in catches[:-1]:
        stock.append(stock[-1] + 0.5 * stock[-1] * (1 - stock[-1] / 100) - catch)
    given = "x = x + r*x*(1 - x/K) - catch", {"count": stock, "catch": catches}
    rest = popmap.harvest(*given, covariate="catch", bootstrap=0)
    whole = popmap.harvest(*given, covariate="catch", bootstrap=0, catch=0)
    assert [rest.yield_, whole.yield_] == pytest.approx([12.5 - np.mean(catches), 12.5])
    assert [any("--catch 0" in note for note in own.notes) for own in (rest, whole)] == [True, False]


def test_models_without_a_score_are_not_said_to_be_allowed_for():
    result = popmap.harvest(["geometric", "ricker"], [33, 45, 40, 52, 47], bootstrap=20)
    assert "every model" not in words(result) and any("leaves them out" in note for note in result.notes)


def test_with_a_delay_only_a_steady_stock_is_spoken_for():
    """Alternating between 0 and L, this stock gives 2*L in two steps, however large L is."""
    text = words(popmap.harvest("x[n+1] = 3*x[n-1]*exp(-x[n])"))
    assert "from a steady stock" in text
    assert "does not recover" not in text
