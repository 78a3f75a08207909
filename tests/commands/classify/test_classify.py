import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from math import inf, log, sqrt
from multiprocessing import get_context

import numpy as np
import pytest
from pytest import approx

import popmap
from popmap.dynamics.attractors import sweep
from popmap.engine.sweep import axis_values
from popmap.model.grid import prepare
from popmap.model.values import read_axis
from popmap.output.cells import readable
from popmap.output.tables.runs import fate_data, fate_phrase
from popmap.workers.pools import Abandoned, on_all_cores


def fate(model, **values):
    (result,) = popmap.classify(model, **values).results
    return result


def said(result):
    return " ".join(result.notes)


def test_four_logistic_regimes(cli):
    results = cli("classify logistic --r 2.5,3.3,3.33,3.9 --x0 0.1 --format json").json["results"]
    assert [(each["regime"], each["period"]) for each in results] == [
        ("fixed point", 1),
        ("cycle", 2),
        ("cycle", 2),
        ("chaos", None),
    ]
    assert results[0]["attractor"] == {"x": [0.6]}
    assert results[0]["lyapunov"] == approx([log(0.5)], rel=1e-14)
    assert results[1]["lyapunov"] == approx([log(0.29) / 2], rel=1e-14)
    assert results[3]["attractor"] is None


def test_cycles_are_polished_and_start_at_their_smallest_point():
    assert fate("ricker", a=9, b=0.02).attractor["x"] == approx([25 * log(9), 75 * log(9)], rel=3e-16)
    butterflies = fate("hassell", a=81, b=0.002, c=4, x0=200)
    assert butterflies.attractor["x"] == approx(
        [41.7354947792, 2453.13492696, 163.287639844, 4270.81471385], rel=1e-11
    )


@pytest.mark.parametrize(
    ("model", "values", "regime", "period"),
    [
        ("logistic", {"r": 2.9999}, "fixed point", 1),
        ("logistic", {"r": 3}, "fixed point", 1),
        ("logistic", {"r": "3 - 1e-9"}, "fixed point", 1),
        ("logistic", {"r": "3 + 1e-9"}, "cycle", 2),
        ("logistic", {"r": 3.0001}, "cycle", 2),
        ("logistic", {"r": "1 + sqrt(6)"}, "cycle", 2),
        ("logistic", {"r": 3.4495}, "cycle", 4),
        ("logistic", {"r": "1 + sqrt(8)"}, "cycle", 3),
        ("logistic", {"r": 3.8284}, "chaos", None),
        ("logistic", {"r": 3.56995}, "chaos", None),
        ("logistic", {"r": 1}, "extinct", 1),
        ("logistic", {"r": 0.99999}, "extinct", 1),
        ("logistic", {"r": 1.00001}, "fixed point", 1),
        ("x - x^3", {"x0": 0.5}, "extinct", 1),
        ("geometric", {"a": 1.0001}, "diverges", None),
        ("geometric", {"a": 1.001}, "diverges", None),
        ("x + 1/x", {"x0": 1}, "diverges", None),
        ("immigration", {"a": 1}, "diverges", None),
        ("immigration", {"a": 0.999999}, "fixed point", 1),
        ("x + 1e-6*x*(1 - x/400)", {"x0": 10}, "fixed point", 1),
        ("delayed-logistic", {"r": 1.9999}, "fixed point", 1),
        ("delayed-logistic", {"r": 2}, "fixed point", 1),
        ("delayed-logistic", {"r": 2.1}, "quasiperiodic", None),
        ("delayed-logistic", {"r": 2.27}, "chaos", None),
        ("mod(x + sqrt(2), 1)", {"x0": 0.3}, "quasiperiodic", None),
        ("mod(x + 0.1, 1)", {"x0": 0.3}, "cycle", 10),
        ("x[n+1] = (1 + x[n])/x[n-1]", {"x0": "sqrt(2)"}, "cycle", 5),
        ("x[n+1] = (2 + x[n])/x[n-1]", {"x0": 1.3}, "quasiperiodic", None),
        ("ricker", {"a": 20, "b": 1e9, "x0": 1e-9}, "chaos", None),
        ("ricker", {"a": 20, "b": 1e-12}, "chaos", None),
        ("nicholson-bailey", {}, "diverges", None),
        ("theta-ricker", {"r": -0.5, "theta": 0.5}, "extinct", 1),
        ("gompertz", {"r": -0.5}, "extinct", 1),
        ("x*exp(-1/x)", {"x0": 5}, "extinct", 1),
        ("if(x < 1, x/2 + 1/2, 0)", {"x0": 0.1}, "undecided", None),  # only floats ever reach 1
    ],
)
def test_what_simulation_alone_gets_wrong(model, values, regime, period):
    result = fate(model, **values)
    assert (result.regime, result.period) == (regime, period)


def test_points_on_the_border_of_stability():
    for result, point in (fate("chalone", x0=10), 100), (fate("x + 0.8*x*(1 - x/100) - 20", x0=80), 50):
        assert (result.attractor["x"].tolist(), result.lyapunov.tolist()) == ([point], [0])
        assert "border of stability" in said(result)


def test_superstable_orbits(cli):
    assert cli("classify logistic --r 2 --x0 0.1 --format json").json["results"][0]["lyapunov"] == ["-inf"]
    assert fate("logistic", r="1 + sqrt(5)").lyapunov.tolist() == [-inf]


def test_one_diverging_value_does_not_spoil_a_sweep():
    full, beyond = popmap.classify("logistic", r=[4, 4.5], x0=0.3).results
    assert (full.regime, beyond.regime, beyond.lyapunov) == ("chaos", "diverges", None)
    assert full.lyapunov == approx([log(2)], abs=1e-3)
    assert "leaves the domain" in said(beyond)


@pytest.mark.parametrize(
    ("model", "values", "points"),
    [
        ("logistic", {"r": 4, "x0": 0.5}, [0]),
        ("logistic", {"r": 3.5, "x0": "5/7"}, [5 / 7]),
        ("tent", {"r": 2, "x0": 0.1}, [0.4, 0.8]),
        ("scramble", {}, [0]),
        ("ricker", {"a": 9, "b": 1, "x0": "log(9)"}, [log(9)]),
    ],
)
def test_landing_on_an_unstable_orbit_is_called_out(model, values, points):
    result = fate(model, **values)
    assert result.unstable and "unstable" in said(result)
    assert result.attractor["x"].tolist() == points


@pytest.mark.parametrize("model", ["2*min(x, 1 - x)", "mod(2*x, 1)"])
def test_a_collapse_of_floats_is_not_extinction(model):
    result = fate(model, x0="pi/10")
    assert result.regime == "chaos" and "rounding" in said(result)
    assert result.lyapunov == approx([log(2)], abs=1e-3)


def test_a_trough_that_underflows_is_not_extinction():
    recovers = fate("ricker", a=5, b=0.02, x0=1e6)
    assert recovers.attractor["x"] == approx([50 * log(5)], rel=1e-15)
    chaotic, too_deep = popmap.classify("ricker-may", r=[8, 100]).results
    assert (chaotic.regime, too_deep.regime) == ("chaos", "undecided")
    assert all("underflow" in said(each) for each in (recovers, chaotic, too_deep))
    assert not fate("ricker-may", r=5).notes


def test_a_chaotic_transient_longer_than_the_run():
    result = fate("logistic", r="4 + 1e-12", n=4000)
    assert result.regime == "diverges" and "transient" in said(result)


def test_thin_evidence_is_undecided():
    result = fate("logistic", r=3.56995, n=1000)
    assert result.regime == "undecided" and "-n" in said(result)


def test_one_species_dies_out():
    settled = fate("beddington", c=0.2)
    assert {key: each.tolist() for key, each in settled.attractor.items()} == {"x": [10], "y": [0]}
    assert settled.lyapunov == approx([log(0.5), log(0.4)])
    chaotic = fate("beddington", r=2.8, c=0.2)
    assert (chaotic.regime, chaotic.range["y"]) == ("chaos", (0, 0))
    assert "y dies out" in said(settled) and "y dies out" in said(chaotic)


def test_leaving_the_domain_and_becoming_undefined():
    assert "leaves the domain" in said(fate("x/2 - 10", x0=3))
    assert "leaves the domain" in said(fate("logistic", r=3.9, domain="x <= 0.9"))
    assert not fate("x/2 - 10", x0=3, domain="real").notes
    stopped = fate("(x - 2)^0.5", x0=3)
    assert stopped.regime == "undecided" and "Step 2 is undefined" in said(stopped)


def test_henon_spectrum():

    spectrum = fate("henon", n=1_000_000).lyapunov
    assert spectrum == approx([0.41922, -1.62319], abs=0.002)
    assert spectrum.sum() == approx(log(0.3), abs=1e-9)


def test_a_long_cycle_keeps_its_small_exponent():
    result = fate("henon", a=1.057)
    assert result.period >= 16 and result.lyapunov.sum() == approx(log(0.3), rel=1e-12)


@pytest.mark.parametrize("count", [3, 8])
def test_spectrum_of_many_states_on_very_different_scales(count):
    rates = [0.9 - 0.1 * place for place in range(count - 1)]
    rules = [
        "x = 4*x*(1 - x)",
        *(f"y{chr(97 + i)} = {rate:.1f}*y{chr(97 + i)} + 1e12*x" for i, rate in enumerate(rates)),
    ]
    starts = {f"y{chr(97 + i)}0": 1 for i in range(count - 1)}
    assert fate("; ".join(rules), x0=0.3, n=4000, **starts).lyapunov == approx(
        [log(2), *np.log(rates)], abs=0.01
    )


def test_a_lyapunov_curve_follows_the_closed_forms():
    record = popmap.classify("logistic", r="0.2:3.44:1501")
    r = record.axes["r"]
    multiplier = np.where(r < 1, r, np.where(r < 3, 2 - r, np.sqrt(abs(4 + 2 * r - r * r))))
    assert np.exp(record.lyapunov[:, 0]) == approx(abs(multiplier), abs=1e-9)
    assert (record.periods == np.where(r < 3, 1, 2)).all()
    assert ((record.regimes == "extinct") == (r < 1)).all()


def test_a_regime_map_has_hassells_border():
    record = popmap.classify("hassell", a="2:200:50", c="1:8:40")
    a, c = record.axes["a"][:, None], record.axes["c"]
    assert ((record.regimes == "fixed point") == (c * (1 - a ** (-1 / c)) < 2)).all()


def test_bounded_maps_are_not_given_impossible_regimes():
    assert (
        "diverges"
        not in popmap.classify("delayed-logistic", r=[2.1255818181818182, 2.151490909090909] * 12).regimes
    )
    assert "quasiperiodic" not in popmap.classify("henon", a="1.05:1.06:200").regimes


def test_basins(cli):
    results = cli("classify allee --a 0.5 --b 0.1 --x0 2,3,20,1000 --format json").json["results"]
    assert [each["basin"] for each in results] == [1, 2, 2, 1]
    assert [each["regime"] for each in results[:2]] == ["extinct", "fixed point"]
    assert results[1]["attractor"]["x"] == approx([25.4264135777])
    mirrored = popmap.classify("2.4*x - x^3", x0="-1:1:30", domain="real")
    assert set(mirrored.regimes) == {"chaos"} and mirrored.basins.tolist() == [1] * 15 + [2] * 15


def test_csv_and_tables(cli):
    lines = cli("classify logistic --r 2.5,4.5").out.splitlines()
    assert lines == [
        "r,regime,period,lyapunov,x_min,x_max",
        f"2.5,fixed point,1,{log(0.5)},0.6,0.6",
        "4.5,diverges,,,,",
    ]
    assert "2-cycle between 54.9306" in cli("classify ricker --a 9 --format table").out
    assert "4-cycle" in cli("classify logistic --r 2.5:4 --format table").out
    assert "starts" in cli("classify allee --x0 0:100 --format table").out
    assert "unstable" in cli("classify logistic --r 4 --x0 0.5").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'x[n+1] = x[n] + n' --x0 1", "changes with time"),
        ("logistic -n 0", "-n"),
        ("logistic --r 1:4:1e6 --x0 0:1:1e6", "at most"),
    ],
)
def test_refusals(cli, line, message):
    result = cli(f"classify {line}")
    assert result.status == 2 and message in result.err


def test_executors_give_the_same_answers(monkeypatch):
    monkeypatch.setattr(sweep, "_LANES", 400)
    seen = []
    alone = popmap.classify("logistic", r="3:4:1100", progress=lambda *done: seen.append(done))
    assert seen[0] == (0, 1100) and seen[-1] == (1100, 1100)
    for pool in ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn")):
        with pool:
            shared = popmap.classify("logistic", r="3:4:1100", executor=pool)
        assert (shared.periods == alone.periods).all()
        assert shared.lyapunov == approx(alone.lyapunov, rel=1e-12)


def test_an_error_in_one_block_abandons_the_others(monkeypatch):
    monkeypatch.setenv("POPMAP_THREADS", "2")

    def work(part, abandoned):
        if not part.start:
            raise KeyboardInterrupt
        while not abandoned():
            pass
        raise Abandoned

    with pytest.raises(KeyboardInterrupt):
        list(on_all_cores(work, [range(1), range(1, 2)]))


@pytest.mark.parametrize("text", ["2.5:4:301", "-1/3:7/9:50", "1e-30:1e12:7", "e:pi:9", "1,5,2:3:4"])
def test_axis_values_are_rounded_once(text):
    axis = read_axis("r", text, 2)
    assert axis_values(axis).tolist() == [axis.rounded(place) for place in range(len(axis))]


def test_long_run():
    grid = prepare("logistic", {"r": 3.2})
    result = sweep.long_run(grid.model, grid.setting(), 1000)
    low, high = ((4.2 + sign * sqrt(0.2 * 4.2)) / 6.4 for sign in (-1, 1))
    assert readable(fate_phrase(result), 4) == f"settles into a 2-cycle between {low:.4g} and {high:.4g}"
    assert fate_data(result)["period"] == 2
    assert sweep.long_run(grid.model, grid.setting(), 0) is None


def test_long_run_imports_nothing_slow():
    code = (
        "import sys; from popmap.dynamics.attractors.sweep import long_run;"
        "from popmap.model.grid import prepare; g = prepare('henon', {});"
        "print(long_run(g.model, g.setting(), 1000).regime, {'scipy', 'sympy', 'llvmlite'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["chaos", "set()"]


def test_ever_wider_swings_are_not_extinction():
    results = popmap.classify("gompertz", r=[2.1, 2.5, 3, 5], K=10, x0=5).results
    assert {each.regime for each in results} == {"diverges"}


@pytest.mark.parametrize(
    ("rule", "start"),
    [
        ("3.2*(x - 1e9)*(1 - (x - 1e9)) + 1e9", "1e9 + 0.1"),
        ("if(x < 1, 0.5*x + 0.5, 5)", 0),
        ("x*exp(1e-17*(1 - x))", 0.1),
        ("x*(1 + x)", 1e-20),
    ],
)
def test_a_fixed_point_that_only_rounding_reaches_is_not_reported(rule, start):
    (fate,) = popmap.classify(rule, x0=start).results
    assert fate.regime == "undecided"
    assert "rounding" in fate.notes[0]


def test_an_empty_cohort_makes_a_true_cycle():
    (fate,) = popmap.classify("J = 3*A/(1 + A); A = J", J0=0, A0=1).results
    assert (fate.period, fate.attractor["J"].tolist()) == (2, [0, 2])


def test_forked_blocks_give_what_one_process_gives(monkeypatch):
    monkeypatch.setattr(sweep, "_LANES", 16)
    found = []
    for threads in "12":
        monkeypatch.setenv("POPMAP_THREADS", threads)
        found.append(popmap.classify("logistic", r="2.5:3.9:80", n=2000).lyapunov.tolist())
    assert found[0] == found[1]


def test_a_large_sweep_takes_powers_of_zero_and_of_negative_numbers():
    record = popmap.classify("r*x - x^c", r="2.5:2.9:1200", c=3, x0=-0.3, domain="real", n=400)
    assert set(record.regimes) <= {"chaos", "cycle", "undecided"} and np.isfinite(record.lyapunov).all()
    extinct = popmap.classify("max(0, r*x*(1 - x^1.5))", r="0.1:0.9:1200", x0=2)
    assert set(extinct.regimes) == {"extinct"}


def test_a_grid_wider_than_a_block_has_the_logistic_maps_periods():
    record = popmap.classify("logistic", r=f"2.9:3.56:{sweep._LANES + 1}")
    r = np.linspace(2.9, 3.56, sweep._LANES + 1)
    doublings = np.array([3, 1 + sqrt(6), 3.5440903596])
    clear = abs(r[:, None] - doublings).min(1) > 1e-4
    assert (record.fates.period == 2 ** np.searchsorted(doublings, r))[clear].all()
