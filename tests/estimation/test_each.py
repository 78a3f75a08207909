"""Every series on its own, and the draws that a forecast takes from a fit."""

import csv
import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import popmap
from popmap.estimation.draws import draw_runs
from popmap.estimation.options import Options
from popmap.estimation.study import make_plan, read_counts, study

BIRDS = "year,heron,egret,ibis,stork\n2001,8,100,,5\n2002,16,50,,x9\n2003,32,25,3,7\n2004,64,12.5,,8\n"
COUNTS = [50, 61, 47, 33, 40, 29, 31, 36, 28, 22, 27, 24]


@pytest.fixture(autouse=True)
def birds(empty_folder):
    Path("t.csv").write_text(BIRDS)


def test_one_failure_stops_no_other(cli):
    heron, egret, ibis, stork = cli("fit geometric t.csv --each --format json").json["series"]
    assert [one["fits"][0]["parameters"]["a"] for one in (heron, egret)] == approx([2, 0.5])
    assert heron["error"] is None and "Too few" in ibis["error"] and "line 3" in stork["error"]
    rows = list(csv.DictReader(io.StringIO(cli("fit geometric t.csv --each").out)))
    assert [(row["series"], row["status"]) for row in rows][1:3] == [("egret", "fitted"), ("ibis", "failed")]
    lines = cli("fit geometric t.csv --each --format table").out.splitlines()
    assert lines[2].split()[:2] == ["heron", "+100%"] and lines[4].split() == ["ibis", "failed"]


def test_a_series_gives_what_it_gives_alone_on_any_executor():
    data, models, calls = {"year": range(12), "a": COUNTS, "b": COUNTS[::-1]}, ["ricker", "geometric"], []
    alone = popmap.fit(models, data, column="b")
    with ThreadPoolExecutor(2) as pool:
        result = popmap.fit(models, data, each=True, executor=pool, progress=lambda *c: calls.append(c))
    among = pickle.loads(pickle.dumps(result)).series[-1].result
    assert [fit.parameters for fit in among.fits] == [fit.parameters for fit in alone.fits]
    assert (among.best.bootstrap, among.regulation) == (alone.best.bootstrap, alone.regulation)
    assert calls[-1] == (2, 2) and popmap.plot(result)


def test_bad_input(cli):
    assert "--each" in cli("fit t.csv").err
    assert "one fit" in cli("fit t.csv --each --save a.yaml").err
    assert cli("fit t.csv --each --time nothing").status == 2


def drawn(models, **options):
    plan = make_plan(models, Options(**options), {}, aim="draws")
    result = study(plan, read_counts(plan, COUNTS))
    return result, draw_runs(result.fits, 20_000, np.random.default_rng(0))


def test_draws_carry_the_doubt_about_the_drift_and_the_noise():
    result, ((_, draws),) = drawn("geometric", error="log", bootstrap=2000)
    assert np.quantile(np.log(draws.parameters), [0.025, 0.975]) == approx(result.trend.interval, abs=0.015)
    assert np.median(draws.process_sd) ** 2 == approx(
        result.trend.variance * 10 / stats.chi2.median(10), rel=0.05
    )
    assert (set(draws.state.ravel()), draws.counting_sd.max(), draws.row) == ({24}, 0, 11)


def test_runs_are_shared_by_weight_and_the_present_size_is_uncertain():
    result, groups = drawn(["geometric", "gompertz"], method="state-space")
    assert [len(draws) / 20_000 for _, draws in groups] == approx(
        [fit.weight for fit in result.fits], abs=0.01
    )
    fit, draws = groups[0]
    assert np.quantile(draws.state, [0.025, 0.975]) == approx(fit.states_interval[:, -1], rel=0.08)


@pytest.mark.parametrize("method", ["step", "trajectory", "state-space"])
def test_without_a_bootstrap_the_best_fit_is_exact(method):
    result, ((fit, draws),) = drawn(["geometric", "ricker"], method=method, bootstrap=0)
    assert fit is result.best and np.ptp(draws.state) == 0
    assert draws.parameters[0] == approx(list(fit.parameters.values()))
