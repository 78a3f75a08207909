"""Holds plain Python, NumPy and native code to one another on random formulas."""

import math
import random
import sys

import numpy as np
import pytest

from popmap.engine import lanes, run, scalar
from popmap.engine.system import TRANSCENDENTAL, System
from popmap.model.model import Model
from popmap.model.tree import COMPARISONS, Expr, name, number

pytest.importorskip("llvmlite")
from popmap.engine.native import runner
from popmap.engine.native.compiler import HOST, Processor

EXACT = ("+", "-", "*", "/", "neg", "abs", "sqrt", "floor", "mod", "min", "max", "if")
BINARY = ("+", "-", "*", "/", "mod", "min", "max", "^", "and", "or", *COMPARISONS)
SIZES = [0.0, 5e-324, 1e-310, 1e-200, 0.5, 1.0, 2.0, 2.5, 3.0, 709.9, 745.0, 2.0**53, 1e300, math.inf]
EDGES = [math.nan, *SIZES, *(-size for size in SIZES)]


def system_of(text):
    return System.of(Model.from_equations(text))


def condition(rng, ops, depth):
    if rng.random() < 0.3:
        return Expr(rng.choice(["and", "or"]), condition(rng, ops, depth - 1), condition(rng, ops, depth - 1))
    return Expr(rng.choice(COMPARISONS), formula(rng, ops, depth - 1), formula(rng, ops, depth - 1))


def formula(rng, ops, depth):
    if depth <= 0:
        return name(rng.choice("xyxyab")) if rng.random() < 0.8 else number(rng.choice([0, 1, -1, 0.5, 2, 3]))
    op = rng.choice(ops)
    if op == "whole power":
        return Expr("^", formula(rng, ops, depth - 1), number(rng.choice([0, 1, 2, 3, 3, 4, 7, -1, -2])))
    if op == "coefficient":
        return Expr(rng.choice(TRANSCENDENTAL[1:]), name("a")) * formula(rng, ops, depth - 1)
    args = [formula(rng, ops, depth - rng.randint(1, 2)) for _ in range(1 + (op in (*BINARY, "if")))]
    return Expr(op, condition(rng, ops, depth), *args) if op == "if" else Expr(op, *args)


def random_job(seed, ops, count):
    rng = random.Random(seed)
    system = System(("x", "y"), ("a", "b"), (formula(rng, ops, 4), formula(rng, ops, 3)))
    values = [rng.choice(EDGES) if rng.random() < 0.15 else rng.uniform(-2, 3) for _ in range(4 * count)]
    return system, *np.reshape(values, (2, 2, count))


def assert_same_bits(found, expected):
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_array_equal(a, b, strict=True)
        np.testing.assert_array_equal(np.signbit(a) | np.isnan(a), np.signbit(b) | np.isnan(b))


@pytest.mark.parametrize("seed", range(40))
def test_arithmetic_gives_the_same_bits_everywhere(seed):
    job = *random_job(seed, (*EXACT, "whole power", "coefficient"), 13 if seed % 2 else 75), 7, (1, 0)
    assert job[0].program.portable
    expected = run.lane_by_lane(*job)
    assert_same_bits(lanes.advance(*job), expected)
    assert_same_bits(runner.advance(*job), expected)


@pytest.mark.parametrize("seed", range(40))
def test_the_scalar_loop_gives_the_bits_of_python_with_every_function(seed):
    system, state, parameters = random_job(seed, (*EXACT, *TRANSCENDENTAL, *TRANSCENDENTAL), 40)
    for pair in range(0, 40, 2):
        job = system, state[:, pair : pair + 2], parameters[:, pair : pair + 2], 7, (0, 1)
        assert_same_bits(runner.advance(*job), run.lane_by_lane(*job))


@pytest.mark.parametrize("seed", range(25))
def test_every_part_of_a_random_formula_agrees_closely(seed):
    system, state, parameters = random_job(seed, (*EXACT, *TRANSCENDENTAL, *TRANSCENDENTAL), 64)
    expected = run.lane_by_lane(system, state, parameters, 1)[0]
    for back_end in (lanes, runner):
        found = back_end.advance(system, state, parameters, 1)[0]
        # In a few lanes a formula such as sin(exp(x)) rightly makes much of the last bit.
        assert np.isclose(found, expected, rtol=1e-9, atol=1e-12, equal_nan=True).mean() > 0.95


@pytest.mark.parametrize("op", sorted({*EXACT, *TRANSCENDENTAL, *BINARY}))
def test_each_operation_at_zeros_infinities_and_nans(op):
    x, y = name("x"), name("y")
    if op in ("and", "or"):
        rule = Expr(op, Expr("<", x, number(1)), Expr(">=", y, number(1)))
    elif op == "if":
        rule = Expr(op, Expr("<", x, number(1)), y, -x)
    else:
        rule = Expr(op, x, y) if op in BINARY else Expr(op, x)
    state = np.array(np.meshgrid(EDGES, EDGES)).reshape(2, -1)
    job = System(("x", "y"), (), (rule, y)), state, np.empty((0, state.shape[1])), 1, (0,)
    expected = run.lane_by_lane(*job)[1]
    one_by_one = [runner.advance(job[0], lane[:, None], np.empty((0, 1)), 1, (0,))[1] for lane in state.T]
    assert_same_bits(np.concatenate(one_by_one, axis=2), expected)
    for found in (lanes.advance(*job)[1], runner.advance(*job)[1]):
        rounded = np.isfinite(expected) & (expected != 0) & (op in TRANSCENDENTAL)
        np.testing.assert_array_max_ulp(found[rounded], expected[rounded], 4)
        assert_same_bits([found[~rounded]], [expected[~rounded]])


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("r*x*(1 - x)", 3.6, 4),
        ("r*x - x^3", 2.4, 2.9),
        ("exp(r)*x*(1 - x)", 1.3, 1.38),
        ("x = 1 - r*x^2 + y; y = 0.3*x", 1.2, 1.4),
    ],
)
def test_chaos_keeps_its_bits_on_any_back_end_and_any_number_of_threads(text, low, high, monkeypatch):
    system = system_of(text)
    job = system, np.full((len(system.states), 203), 0.1), np.linspace(low, high, 203)[None], 700, (0,)
    expected = run.lane_by_lane(*job)
    assert_same_bits(lanes.advance(*job), expected)
    monkeypatch.setattr(runner, "_SECONDS_WORTH_A_THREAD", 1e-9)
    monkeypatch.setattr(runner, "_SLICE_SECONDS", 1e-9)
    for threads in "125":
        monkeypatch.setenv("POPMAP_THREADS", threads)
        assert_same_bits(runner.advance(*job), expected)


def test_a_polynomial_keeps_its_bits_when_its_degree_is_a_parameter():
    parameters = np.array([np.linspace(1.8, 1.98, 64), np.tile([3.0, 4.0], 32)])
    job = system_of("r*x*(1 - x^c)"), np.full((1, 64), 0.1), parameters, 500, (0,)
    assert_same_bits(runner.advance(*job), run.lane_by_lane(*job))


def test_a_lane_does_not_depend_on_its_neighbours():
    system, state = system_of("r*x/(1 + x)^7.5 + exp(-x)/100"), np.full((1, 100), 0.1)
    state[0, 50::3], parameters = [*EDGES[:9], *EDGES[-8:]], np.linspace(60, 90, 100)[None]
    whole = runner.advance(system, state, parameters, 300)[0]
    part = runner.advance(system, state[:, 48:50].repeat(3, 1), parameters[:, 48:50].repeat(3, 1), 300)[0]
    assert_same_bits(part[:, ::3], whole[:, 48:50])


@pytest.mark.parametrize("features", ["", "+avx2,+avx,+fma"])
def test_older_processors_get_the_same_answers(features):
    if not {"+avx2", "+fma"} <= set(HOST.features.split(",")):
        pytest.skip("this processor cannot run that code")
    system = system_of("r*x*exp(-x) + floor(x)/1000 + log(1 + x^1.5)/100")
    job = system, np.full((1, 50), 0.1), np.linspace(15, 30, 50)[None], 300, (0,)
    expected = runner.advance(*job) if features else run.lane_by_lane(*job)
    assert_same_bits(runner.advance(*job, processor=Processor("x86-64", features)), expected)


@pytest.mark.parametrize("advance", [run.lane_by_lane, lanes.advance, runner.advance])
def test_a_decaying_sweep_does_not_stick_among_subnormal_numbers(advance):
    system = system_of("r*x")
    assert 0 < scalar.advance(system, [1e-300], [0.9], 2000)[0][0] < sys.float_info.min
    final, trace = advance(system, np.full((1, 30), 1e-300), np.full((1, 30), 0.9), 2000, (0,))
    assert not final.any()
    assert (trace[255] > 0).all()
    assert not trace[256:].any()


@pytest.mark.parametrize("advance", [run.lane_by_lane, lanes.advance, runner.advance])
def test_no_steps_and_strided_input(advance):
    system, state = system_of("x = y; y = 2"), np.arange(80.0).reshape(40, 2).T
    final, trace = advance(system, state, np.empty((0, 40)), 0, (1,))
    assert (final == state).all()
    assert trace.shape == (0, 1, 40)
    assert advance(system, state, np.empty((0, 40)), 1)[0].tolist() == [list(range(1, 80, 2)), [2] * 40]
    assert state[0, 1] == 2


def test_wrong_shapes_never_reach_machine_code():
    system = system_of("r*x")
    with pytest.raises(ValueError, match="row"):
        runner.advance(system, np.ones((1, 8)), np.ones((0, 8)), 1)
    with pytest.raises(IndexError):
        runner.advance(system, np.ones((1, 8)), np.ones((1, 8)), 1, (1,))


@pytest.mark.parametrize("count", [1, 40, 4000])
def test_a_sweep_takes_small_whole_powers_as_products(count):
    state = np.linspace(0.3, 1.7, count)[None]
    found = run.advance(system_of("x^3 + x^5 + x^-2"), state, np.empty((0, count)), 1, total=count**3)[0]
    x = state
    assert_same_bits([found], [x * x * x + (x * x) * (x * x) * x + (1 / x) * (1 / x)])
