"""The box prover must never rule out a true solution, so most tests plant one."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx

from popmap.algebra.balls import ball
from popmap.algebra.boxes import BoxSearch
from popmap.algebra.combinations import cancelled
from popmap.algebra.exact import at, to_float
from popmap.algebra.intervals import Interval, around, enclose
from popmap.algebra.lane_intervals import Boxes, Span, outward
from popmap.algebra.rational_form import canonical
from popmap.algebra.slopes import PART_WAY, cofactor, slopes
from popmap.model.parser import parse_condition, parse_formula
from popmap.model.tree import ZERO, name, number
from popmap.workers.tasks import Deadline


def smooth_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "x", "y", "0.3", "2", "1e-3", "70"])
    a, b = smooth_formula(rng, depth - 1), smooth_formula(rng, rng.randrange(depth))
    function = rng.choice(["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "atan", "-"])
    power = rng.choice(["2", "3", "(-1)", "(-2)", "0.8", "2.5", "(-1.3)", "y"])
    forms = [f"({a} {op} {b})" for op in "+-*/"]
    return rng.choice([*forms, f"({function}({a}))", f"({a})^{power}", f"({a}/(1 - exp(-{a})))"])


@pytest.mark.parametrize("seed", range(120))
def test_boxes_hold_the_true_values_and_keep_their_points(seed):
    formula, rng = parse_formula(smooth_formula(random.Random(seed), 3)), np.random.default_rng(seed)
    points = rng.choice([-1, 0, 1, 1, 1], (2, 60)) * 10.0 ** (
        rng.normal(size=(2, 60)) * rng.choice([1, 30], 60)
    )
    widths = abs(points) * rng.choice([0, 1e-9, 0.1, 1, 50], (2, 2, 60))
    with ctx.workprec(2000):
        truth = [ball(formula, {"x": arb(x), "y": arb(y)}) for x, y in points.T]
    defined = np.array([value.is_finite() and value.rel_accuracy_bits() > 60 for value in truth])
    values = np.array([float(value) if known else 0 for value, known in zip(truth, defined, strict=True)])
    defined &= (abs(values) > 1e-300) & (abs(values) < 1e300)
    with np.errstate(all="ignore"):
        low, high = outward(points - widths[0], points + widths[1])
        boxes = Boxes({"x": Span(low[0], high[0]), "y": Span(low[1], high[1])})
        assert ((boxes[formula].low <= values) & (values <= boxes[formula].high))[defined].all(), formula
        possible = boxes.contract({formula: outward(values, values)})
    for key, point in zip("xy", points, strict=True):
        assert (possible & (boxes[name(key)].low <= point) & (point <= boxes[name(key)].high))[defined].all()


@pytest.mark.parametrize("seed", range(60))
def test_slopes_give_the_change_from_their_centre(seed):
    rng = random.Random(seed)
    formula = parse_formula(smooth_formula(rng, 3))
    centre = {key: number(rng.choice([0, 0, 1, Fraction(7, 10)])) for key in "xy"}
    point = {key: value + Fraction(rng.randint(1, 9), 100) for key, value in centre.items()}
    change = sum(
        (s * (name(k) - centre[k]) for s, k in zip(slopes(formula, centre), "xy", strict=True)), ZERO
    )
    with ctx.workprec(200):
        truth = ball(at(formula, point) - at(formula, centre))
        (found,) = enclose((at(change, point),), {PART_WAY: Interval(arb(0), arb(1))})
        if truth.is_finite() and found and found.regular:
            assert found.low <= around(truth).high and around(truth).low <= found.high, formula


def test_a_factor_is_taken_out_as_it_was_written():
    assert str(cofactor(parse_formula("3*x*exp(-x)/(1 + y) - x^1.5"), "x")) == "3*exp(-x)/(1 + y) - x^0.5"
    assert cofactor(parse_formula("1 - exp(-x)"), "x") is None


def test_infection_cancels_from_the_total():
    equations = ["10 + 0.5*S*exp(-I/(S + I)) - S", "0.5*S*(1 - exp(-I/(S + I))) - 0.5*I"]
    total = cancelled([*map(parse_formula, equations)])[-1]
    assert canonical(total) is canonical(parse_formula("S + I - 20"))


@pytest.mark.parametrize("seed", range(25))
def test_pruning_alone_reaches_every_planted_solution(seed):
    rng = random.Random(seed)
    scale = rng.choice([-6, 0, 0, 4, 9])
    roots = [sorted(rng.sample(range(40), 2)) for _ in "xy"]

    def vanishing(key, values):
        gaps = [f"({key}/1e{scale} - {value})" for value in values]
        return "*".join(rng.choice([u, f"(1 - exp(-{u}/9))", f"tanh({u})", f"atan({u})"]) for u in gaps)

    f, g = map(vanishing, "xy", roots)
    weight = rng.choice(["1", f"(1 + (x/1e{scale})^0.7)", f"(2 + y/(1e{scale} + x + y))"])
    equations = parse_formula(f"{f}*{weight}"), parse_formula(f"{g} + 0.3*atan({f})")
    search = BoxSearch(equations, ("x", "y"), parse_condition("x >= 0 and y >= 0"))
    assert search.prove(Deadline(120)), equations
    found = sorted(
        tuple(round(to_float(v) / 10.0**scale, 9) for v in point) for point in search.found.solutions
    )
    assert found == [(x, y) for x in roots[0] for y in roots[1]], equations


def test_a_double_root_is_not_proved_away():
    equations = parse_formula("exp(x - sqrt(2)) - 1 - (x - sqrt(2))"), parse_formula("y - sin(x)")
    search = BoxSearch(equations, ("x", "y"), parse_condition("x >= 0 and y >= 0"))
    assert not search.prove(Deadline(120), 50_000)


def test_a_state_beyond_the_smallest_box_is_kept():
    equations = parse_formula("exp(-y) - x"), parse_formula("500 - y - x")
    search = BoxSearch(equations, ("x", "y"), parse_condition("x >= 0 and y >= 0"))
    assert search.prove(Deadline(120))
    assert [[*map(to_float, point)] for point in search.found.solutions] == [[math.exp(-500), 500]]


@pytest.mark.parametrize("near", [1e-6, 0.003, 0.4, 30])
def test_an_invasion_threshold_hides_no_neighbour(near):
    invader = parse_formula(f"(1 - exp(-y))*(x - 2 + y/100 + y*(y - {near}))")
    equations = parse_formula("x*(2 - x - y/100)"), invader
    search = BoxSearch(equations, ("x", "y"), parse_condition("x > 1 and y >= 0"))
    if search.prove(Deadline(120)):
        assert sorted(to_float(y) for _, y in search.found.solutions) == [0, pytest.approx(near)]
    else:
        assert near**2 < 1e-11  # between the two, the equation is lost in rounding
