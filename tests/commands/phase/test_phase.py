import numpy as np
import pytest

import popmap


def test_a_line_has_starts_on_each_side_of_each_equilibrium_and_time_to_arrive():
    record = popmap.phase("threshold-ode", a=0.5, K=100, A=20, time_limit=100)
    starts, ends = np.array([run.states["x"][[0, -1]] for run in record.runs]).T
    assert set(np.searchsorted([0, 20, 100], starts)) == {1, 2, 3}
    assert ends == pytest.approx(np.where(starts < 20, 0, 100), abs=5)


@pytest.mark.parametrize(("rate", "capacity"), [(1e-6, 1e12), (1e5, 1e-9)])
def test_solutions_at_any_scale_are_the_logistic_curve(rate, capacity):
    for run in popmap.phase("logistic-ode", a=rate, K=capacity, time_limit=100).runs:
        expected = capacity / (1 + (capacity / run.initial["x"] - 1) * np.exp(-rate * run.t))
        assert run.states["x"] == pytest.approx(expected, rel=1e-7, abs=0)
        assert 3 < rate * run.t[-1] < 30


def test_a_chosen_start_is_not_followed_to_its_blow_up():
    record = popmap.phase("dx/dt = x*(1 - x) - 0.3", time_limit=100)
    assert {run.status for run in record.runs} <= {"left", "finished"}
    assert min(run.states["x"].min() for run in record.runs) > -1
    assert record.notes == ()


def test_given_starts_give_the_rows_of_iterate(cli):
    assert (
        cli("phase henon --x0 0,0.1 -n 9 --skip 2").out == cli("iterate henon --x0 0,0.1 -n 9 --skip 2").out
    )


def test_a_plane_keeps_the_start_that_was_given_and_chooses_the_other():
    runs = popmap.phase("x = x/2 + 1; y = y/2 + 3", x0=7, n=5, time_limit=100).runs
    assert {run.initial["x"] for run in runs} == {7}
    assert len({run.initial["y"] for run in runs}) > 1


def test_axes(cli):
    assert cli("phase lpa --axes A,L -n 1 --format json").json["axes"] == ["A", "L"]
    assert popmap.phase("delayed-logistic").axes == ("x[n-1]", "x")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("logistic", "cobweb"),
        ("lpa --axes L,Q", "L, P, A"),
        ("lpa --axes L,L", "two different"),
        ("delayed-logistic --axes x,x", "only x"),
        ("henon --until 3", "-n"),
        ("'dx/dt = t*x'", "iterate"),
    ],
)
def test_refusals(cli, line, advice):
    result = cli(f"phase {line}")
    assert result.status == 2
    assert advice in result.err


@pytest.mark.parametrize(("option", "told"), [("", True), ("--domain real", False)])
def test_a_plane_that_shows_negative_states_says_that_equilibria_were_not_sought_there(cli, option, told):
    out = cli(f"phase 'dx/dt = y; dy/dt = x - x^3' --start 2,0 --until 9 --plot {option}").out
    assert ("goes below 0" in out) == told
