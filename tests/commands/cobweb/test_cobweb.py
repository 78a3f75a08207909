import math

import numpy as np
import pytest

import popmap


def test_corners_as_csv(cli):
    assert cli("cobweb contest --a 2 --K 10 --x0 3 -n 2").out.split() == [
        *("x,x_next", "3.0,0.0", "3.0,6.0", "6.0,6.0", "6.0,12.0", "12.0,12.0")
    ]


def test_corners_lie_in_turn_on_the_rule_and_the_diagonal_across_chunks(cli):
    corners = np.loadtxt(cli("cobweb logistic --r 3.9 --x0 0.1 -n 9000").out.split()[1:], delimiter=",")
    x, y = corners[1::2].T
    assert len(corners) == 18001
    assert (y == 3.9 * x * (1 - x)).all()
    assert (corners[2::2] == y[:, None]).all()
    assert (corners == popmap.cobweb("logistic", r=3.9, x0=0.1, n=9000).corners[0]).all()


def test_after_a_skip_the_staircase_starts_on_the_diagonal():
    assert popmap.cobweb("2*x", x0=1, skip=3, n=1).corners[0].tolist() == [[8, 8], [8, 16], [16, 16]]


def test_json_holds_the_equilibria_of_each_setting(cli):
    found = cli("cobweb ricker --a 7,9 --b 0.02 --x0 10,20 -n 1 --time-limit 100 --format json").json
    assert [len(run["corners"]) for run in found["runs"]] == [3] * 4
    assert [
        (each["fixed_points"][1]["state"]["x"], each["fixed_points"][1]["verdict"])
        for each in found["equilibria"]
    ] == [(pytest.approx(50 * math.log(7)), "stable"), (pytest.approx(50 * math.log(9)), "unstable")]


def test_a_screen_gets_only_the_first_corners():
    record = popmap.cobweb("logistic", n=500)
    assert "900 more corners are not shown" in str(record)
    assert popmap.render(record, "markdown").count("\n|") > 1001


@pytest.mark.parametrize("model", ["predator-prey", "delayed-logistic", "logistic-ode", "'x=a*y;y=x'"])
def test_other_models_are_sent_to_phase(cli, model):
    result = cli(f"cobweb {model}")
    assert result.status == 2
    assert "phase" in result.err
