"""The native exp, log and powers against 200-bit values."""

import math

import numpy as np
import pytest
from flint import arb, ctx

from popmap.engine import lanes
from popmap.engine.system import System
from popmap.model.parser import parse_formula

runner = pytest.importorskip("popmap.engine.native.runner")
COUNT = 20_000


def worst_ulp(text, exact, x, y):
    system = System(("x", "y"), (), (parse_formula(text), parse_formula("y")))
    found = runner.advance(system, np.array([x, y]), np.empty((0, len(x))), 1, (0,))[1][0, 0]
    assert np.isfinite(found).all()
    with ctx.workprec(200):
        return max(
            abs(float((exact(arb(a), arb(b)) - value) / math.ulp(value)))
            for a, b, value in zip(x.tolist(), y.tolist(), found.tolist(), strict=True)
        )


def spread(rng, low, high):
    return np.exp(rng.uniform(math.log(low), math.log(high), COUNT))


@pytest.mark.parametrize(
    ("low", "high"), [(-746, 709.78), (-2, 2), (-1e-9, 1e-9), (-746, -707), (709, 709.78)]
)
def test_exp(low, high):
    x = np.random.default_rng(1).uniform(low, high, COUNT)
    assert worst_ulp("exp(x)", lambda a, _: a.exp(), x, x) < 2


@pytest.mark.parametrize(("low", "high"), [(5e-324, 1.7e308), (0.3, 3), (1 - 1e-9, 1 + 1e-9)])
def test_log(low, high):
    x = spread(np.random.default_rng(2), low, high)
    assert worst_ulp("log(x)", lambda a, _: a.log(), x, x) < 2


@pytest.mark.parametrize("size", [1, 709.7])
@pytest.mark.parametrize(("low", "high"), [(5e-324, 1.7e308), (0.3, 3), (1.39, 1.43), (0.999, 1.001)])
def test_powers_up_to_the_edge_of_overflow(low, high, size):
    rng = np.random.default_rng(3)
    x = spread(rng, low, high)
    assert worst_ulp("x^y", lambda a, b: a**b, x, rng.uniform(-1.05 * size, size, COUNT) / np.log(x)) < 2


@pytest.mark.parametrize("n", [-3, 3, 4, 5, 16, 17])
def test_a_whole_power_has_the_bits_of_the_c_library(n):
    rng = np.random.default_rng(4)
    near_one = 1 + rng.integers(-(2**27), 2**27, COUNT) * 2.0**-53
    ties = rng.integers(1, 2 ** (53 // abs(n) + 2), COUNT)
    extremes = rng.integers(0, 2**63 - 2**52, COUNT).view(float)
    x = np.concatenate([rng.uniform(-4, 4, 20 * COUNT), near_one, ties, extremes, [-0.0, -math.inf]])[None]
    job = System(("x",), (), (parse_formula(f"x^{n}"),)), x, np.empty((0, x.size)), 1, (0,)
    found, expected = runner.advance(*job)[1], lanes.advance(*job)[1]
    np.testing.assert_array_equal(found.view(np.int64), expected.view(np.int64))
