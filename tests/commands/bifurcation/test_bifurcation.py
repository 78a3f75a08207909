from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import popmap
from popmap.commands.bifurcation import batches


def test_csv_has_the_parameter_then_the_states(cli):
    lines = cli("bifurcation logistic --r 2.5:4:300 --skip 500 -n 50").out.splitlines()
    assert (lines[0], len(lines)) == ("r,x", 15001)
    assert [float(each) for each in lines[1].split(",")] == approx([2.5, 0.6])


@pytest.mark.parametrize("n", [3, 70])
def test_points_are_those_of_a_plain_loop(cli, n):
    expected = []
    for a in (1.0, 1.2, 1.4):
        x = y = 0.1
        for step in range(40 + n):
            x, y = 1 - a * (x * x) + y, 0.3 * x
            expected += [f"{a},{x},{y}"] if step >= 40 else []
    assert cli(f"bifurcation henon --a 1:1.4:3 --skip 40 -n {n}").out.splitlines() == ["a,x,y", *expected]


def test_the_two_cycle_has_its_closed_form():
    diagram = popmap.bifurcation("logistic", r="3.1:3.4:40", n=2)
    r, root = diagram.values, np.sqrt((diagram.values - 3) * (diagram.values + 1))
    assert approx(np.array([r + 1 - root, r + 1 + root]) / (2 * r)) == np.sort(diagram.states["x"]).T


def test_a_delay_shows_only_its_variable(cli):
    assert (
        cli("bifurcation delayed-logistic --r 1.5,1.6 -n 1 --digits 3").out == "r,x\n1.5,0.333\n1.6,0.375\n"
    )


def test_orbits_that_diverge_are_left_out_with_a_note(cli):
    result = cli("bifurcation logistic --r 3,4.5,5 -n 2")
    assert len(result.out.splitlines()) == 3 and "r = 4.5 (and 1 more): The orbit diverges" in result.err
    assert cli("bifurcation logistic --r 3,5 -n 2 --format json").json["results"][1]["states"] == {"x": []}


@pytest.mark.parametrize(
    ("model", "values", "word"),
    [("tent", {"r": "1.5,2"}, "nearby"), ("ricker-may", {"r": [3, 8]}, "underflow")],
)
def test_floats_do_not_collapse_the_picture(model, values, word):
    diagram = popmap.bifurcation(model, n=2000, **values)
    assert diagram.states["x"][1].max() > 0.9 and word in diagram.notes[0]


def test_a_true_crash_stays_in_the_picture():
    diagram = popmap.bifurcation("scramble", a="2:3:4")
    assert not diagram.states["x"].any() and "unstable" in diagram.notes[0]


def test_several_starts(cli):
    lines = cli("bifurcation allee --x0 1,20 --a 0.4,0.5 -n 1 --digits 3").out.splitlines()
    assert lines == ["a,x0,x", "0.4,1.0,0.0", "0.5,1.0,0.0", "0.4,20.0,21.5", "0.5,20.0,25.4"]


def test_small_pieces_and_an_executor_change_nothing(monkeypatch):
    whole = popmap.bifurcation("logistic", r="3.5:3.9:30", skip=10, n=25).states["x"]
    monkeypatch.setattr(batches, "_NUMBERS_IN_A_BATCH", 10)
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            diagram = popmap.bifurcation("logistic", r="3.5:3.9:30", skip=10, n=25, executor=executor)
            assert (diagram.states["x"] == whole).all()


def test_a_huge_diagram_streams():
    diagram = popmap.bifurcation("logistic", r="2.5:4:1e12", skip=100, n=1)
    assert next(diagram.pieces()).points[0, 0, 0] == approx(0.6)


def test_the_summary_counts_points(cli):
    table = cli("bifurcation logistic --r 0.5,2.5,3.2,3.5,5 --format table").out
    rows = [line.split() for line in table.splitlines()]
    assert [row[1] for row in rows if row and row[0] in ("0.5", "2.5", "3.2", "3.5", "5")] == [
        "1",
        "1",
        "2",
        "4",
        "0",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("logistic", "--r FIRST:LAST"),
        ("ricker --a 1:9 --b 1:2", "classify"),
        ("x/2 --x0 1:2", "has none"),
    ],
)
def test_refusals(cli, line, message):
    result = cli(f"bifurcation {line}")
    assert result.status == 2 and message in result.err


def test_a_flows_values_are_read_once():
    diagram = popmap.bifurcation("dx/dt = r*x - x^2", r=iter([1, 2]), x0=0.5, n=1)
    assert diagram.states["x"].ravel() == approx([1, 2])
