import csv
import io
import random
from collections import Counter
from fractions import Fraction
from math import log, pi, sin, sqrt

import numpy as np
import pytest
from flint import fmpq, fmpq_poly

import popmap
from popmap.engine.lanes import evaluate

PLENTY = 300  # seconds, so that a slow machine changes nothing
NECKLACES = {1: 2, 2: 1, 3: 2, 4: 3, 5: 6, 6: 9, 7: 18}  # binary necklaces of each least period


def find(model, **options):
    return popmap.cycles(model, time_limit=PLENTY, **options)


def counts(found):
    return dict(Counter(cycle.period for cycle in found.cycles))


@pytest.mark.parametrize("b", [0.02, 1e-12, 1e9])
def test_the_ricker_two_cycle_at_any_scale(b):
    (cycle,) = find("ricker", a=9, b=b, period=2).cycles
    assert cycle.states["x"] == pytest.approx([log(9) / 2 / b, 1.5 * log(9) / b], rel=1e-14)
    assert cycle.multiplier == pytest.approx(0.226397727765)
    assert cycle.verdict == "stable"


def test_the_ninety_nine_ten_cycles_are_those_of_the_closed_form():
    found = find("logistic", r=4, period=10)
    shorter = [sin(pi * k / n) ** 2 for n in (3, 5, 31, 33) for k in range(n)]
    every = [sin(pi * k / n) ** 2 for n in (1023, 1025) for k in range(1, (n + 1) // 2)]
    expected = sorted(x for x in every if min(abs(x - other) for other in shorter) > 1e-12)
    assert found.completeness == "proved"
    assert len(found.cycles) == 99
    assert sorted(x for cycle in found.cycles for x in cycle.states["x"]) == pytest.approx(
        expected, rel=1e-12
    )
    assert {abs(cycle.multiplier) for cycle in found.cycles} == {1024}


@pytest.mark.parametrize(("model", "r", "most"), [("logistic", 4, 7), ("logistic", 5, 5), ("tent", 2, 6)])
def test_a_full_hump_has_every_necklace_in_order(model, r, most):
    found = find(model, r=r, max_period=most)
    assert found.completeness == "proved"
    assert counts(found) == {period: NECKLACES[period] for period in range(1, most + 1)}
    keys = [(cycle.period, cycle.states["x"][0]) for cycle in found.cycles]
    assert keys == sorted(keys)
    assert all(cycle.states["x"].argmin() == 0 for cycle in found.cycles)


@pytest.mark.parametrize("seed", range(4))
def test_the_points_are_the_real_roots_of_the_expanded_iterate(seed):
    r = Fraction(random.Random(seed).randint(3600, 3999), 1000)
    x = iterate = fmpq_poly([0, 1])
    for _ in range(6):
        iterate = fmpq(r.numerator, r.denominator) * iterate * (1 - iterate)
    roots = [float(root.real) for root, _ in (iterate - x).complex_roots() if root.imag == 0]
    found = find("logistic", r=r, max_period=6)
    points = [x for cycle in found.cycles if 6 % cycle.period == 0 for x in cycle.states["x"]]
    assert sorted(points) == pytest.approx(sorted(roots), rel=1e-13)


@pytest.mark.parametrize(
    ("r", "most", "expected", "multiplier", "verdict"),
    [
        ("3", 6, {1: 2}, -1, "stable"),
        ("1+sqrt(8)", 3, {1: 2, 2: 1, 3: 1}, 1, "semistable"),
        ("1+sqrt(6)", 3, {1: 2, 2: 1}, -1, "stable"),
        ("1+sqrt(5)", 2, {1: 2, 2: 1}, 0, "stable"),
    ],
)
def test_a_parameter_exactly_at_a_special_value(r, most, expected, multiplier, verdict):
    found = find("logistic", r=r, max_period=most)
    assert (found.completeness, counts(found)) == ("proved", expected)
    assert (found.cycles[-1].multiplier, found.cycles[-1].verdict) == (multiplier, verdict)


def test_either_side_of_a_doubling():
    below, above = find("logistic", r="3-1e-12,3+1e-12", period=2).results
    assert (below.completeness, below.cycles) == ("proved", ())
    assert [cycle.verdict for cycle in above.cycles] == ["stable"]


def test_the_butterflies_four_cycle():
    (cycle,) = find("hassell", a=81, b=0.002, c=4, period=4).cycles
    assert cycle.states["x"] == pytest.approx([41.7354947792, 2453.13492696, 163.287639844, 4270.81471385])


def test_every_point_must_be_in_the_domain():
    assert find("logistic", r=3.3, period=2, domain="0 <= x <= 0.8").cycles == ()
    assert find("1 - x^2", period=2).cycles[0].points == ((0,), (1,))
    assert find("x^2 - 1", period=2).cycles == ()


@pytest.mark.parametrize(
    ("rule", "domain", "period", "description"),
    [
        ("10 - x", None, 2, "0 <= x < 5"),
        ("4/x", None, 2, "0 < x < 2"),
        ("1/(1 - x)", "real", 3, "x < 0"),
        ("x = -y; y = x", "real", 4, "any state"),
    ],
)
def test_a_continuum_is_said_to_be_one(rule, domain, period, description):
    found = find(rule, domain=domain, max_period=4)
    assert [(each.period, each.description) for each in found.continua] == [(period, description)]
    assert found.completeness == "proved"
    assert all(cycle.period == 1 for cycle in found.cycles)


def test_a_cycle_through_a_corner_has_no_multiplier():
    (cycle,) = find("tent", r="(1+sqrt(5))/2", period=3).cycles
    assert 0.5 in cycle.states["x"]
    assert (cycle.multiplier, cycle.verdict) == (None, "unstable")


def test_a_system_is_proved_where_algebra_reaches():
    found = find("henon", max_period=4)
    assert (found.completeness, counts(found)) == ("proved", {1: 2, 2: 1, 4: 1})
    assert found.cycles[2].states["x"] == pytest.approx([(0.7 + side * sqrt(4.13)) / 2.8 for side in (-1, 1)])
    assert all(np.prod(cycle.eigenvalues) == pytest.approx((-0.3) ** cycle.period) for cycle in found.cycles)


@pytest.mark.parametrize(("period", "count"), [(6, 2), (7, 4), (8, 7)])
def test_many_starts_find_all_of_henons_cycles(period, count):
    from popmap.commands.cycles.search import survey
    from popmap.dynamics.cycles.records import Cycle
    from popmap.model.grid import prepare

    grid = prepare("henon", {}, start="given")
    found = [each for _, each in survey(grid, [(0, period)], PLENTY) if isinstance(each, Cycle)]
    assert len(found) == count
    for cycle in found:
        images = evaluate(grid.model.rules, {"a": 1.4, "b": 0.3, **cycle.states})
        assert images == pytest.approx(np.roll(list(cycle.states.values()), -1, axis=1), abs=1e-14)


def test_a_delay_gives_one_series():
    (cycle,) = find("x[n+1] = 3.2*x[n-1]*(1 - x[n-1])", period=2).cycles
    assert cycle.points == ((0,), (0.6875,))


def test_running_out_of_time_is_said():
    found = popmap.cycles("logistic", r=4, period=30, time_limit=0.3)
    assert found.completeness == "searched"
    assert "time limit" in found.notes[-1]


def test_formats(cli):
    line = "cycles logistic --r 2.5,3.2 --period 2"
    rows = list(csv.DictReader(io.StringIO(cli(line).out)))
    assert [(row["r"], row["n"], row["verdict"]) for row in rows] == [
        ("2.5", "", ""),
        ("3.2", "0", "stable"),
        ("3.2", "1", "stable"),
    ]
    none, one = cli(f"{line} --format json").json["results"]
    assert (none["cycles"], one["cycles"][0]["multiplier"]) == ([], pytest.approx(0.16))
    assert "2-cycle through x = 0.513045 settles" in " ".join(cli(f"{line} --format table").out.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("logistic-ode", "works on maps"),
        ("logistic --period 2 --max-period 3", "not both"),
        ("logistic --period 0", "from 1 to 256"),
        ("'x[n+1] = x[n] + n'", "changes with time"),
    ],
)
def test_bad_input(cli, line, words):
    result = cli(f"cycles {line}")
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize(
    ("rule", "period", "description"),
    [("if(x < 50, 2*x, x/2)", 2, "25 <= x < 50"), ("if(x < 50, 2*x, x/4)", 3, "12.5 <= x < 25")],
)
def test_a_continuum_of_cycles_ends_at_a_jump(rule, period, description):
    found = popmap.cycles(rule, period=period, time_limit=120)
    assert [each.description for each in found.continua] == [description]


@pytest.mark.parametrize("starts", [{"x0": 0.5, "x1": 0.55}, {"x0": "0.5:0.55:40", "x1": "0.5:0.55:40"}])
def test_classify_begins_a_cycle_at_the_same_point(starts):
    # Two interleaved copies of the logistic 2-cycle, so its smaller value comes twice in a row.
    rule, root = "x[n+1] = 3.2*x[n-1]*(1 - x[n-1])", (4.2 * 0.2) ** 0.5
    low, high = (4.2 - root) / 6.4, (4.2 + root) / 6.4
    cycles = popmap.cycles(rule, period=4, time_limit=100).cycles
    (stable,) = (cycle for cycle in cycles if cycle.verdict == "stable")
    assert stable.states["x"] == pytest.approx([low, low, high, high])
    for fate in popmap.classify(rule, **starts).results[::7]:
        assert fate.attractor["x"] == pytest.approx([low, low, high, high])
