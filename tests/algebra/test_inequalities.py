import math
import random

import numpy as np
import pytest
import sympy
from flint import fmpq_mpoly_ctx

from popmap.algebra.symbolic import criteria
from popmap.algebra.symbolic.inequalities.bounds import reduced
from popmap.algebra.symbolic.inequalities.cells import provable_sign, sign_patterns
from popmap.algebra.symbolic.inequalities.claims import every, positive, some
from popmap.algebra.symbolic.inequalities.region import Region

a, b = sympy.symbols("a b", positive=True)
s = sympy.Symbol("s", real=True)


def text(*terms, assume=()):
    region = Region().where(*map(positive, assume))
    return str(reduced(every(*map(positive, terms)), region, [a, b, s]))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ((a - 1, 3 - a, 5 - a), "1 < a < 3"),
        ((sympy.log(a) - 1, 2 - sympy.log(a)), "e < a < e^2"),
        ((a - 3, 5 + 2 * a - a**2), "3 < a < 1 + sqrt(6)"),
        ((s**2 - 2,), "s < -sqrt(2) or s > sqrt(2)"),
        ((a - 1, 1 - a * sympy.log(a) / (a - 1)), "false"),
        ((a**2 - 2 * a * b + b**2 + 1,), "true"),
        ((1 - 4 * s, 2 - sympy.sqrt(1 - 4 * s)), "-3/4 < s < 1/4"),
        (((a - 1) ** 2,), "a < 1 or a > 1"),
        (((1 - a) * (1 - b),), "a < 1 and b < 1 or a > 1 and b > 1"),
        ((a + 1 - a**5,), "a + 1 > a^5"),
    ],
)
def test_reductions(terms, expected):
    assert text(*terms) == expected


def test_what_is_assumed_is_left_out():
    assert text(a - 1, 3 - a, assume=[a - 2]) == "a < 3"
    assert text(a - s, assume=[b - s, a - b]) == "true"


def test_a_thin_region_is_not_missed():
    assert Region().allows(every(positive(a - 10**12), positive(10**12 + sympy.Rational(1, 10**30) - a)))


def test_sign_patterns_of_a_circle_and_a_line():
    x, y = fmpq_mpoly_ctx.get(("x", "y")).gens()
    found = {tuple(signs) for signs in sign_patterns([x**2 + y**2 - 2, x + y - 2], (), lambda _: True)}
    assert found == {(False, False), (True, False), (True, True)}  # the line only touches the circle


def test_signs_proved_by_substitution():
    x, y = fmpq_mpoly_ctx.get(("x", "y")).gens()
    assert provable_sign(x**3 * y - y**4, [x - y], {0, 1}) == 1
    assert provable_sign(x**3 * y - y**4, [y - x], {0, 1}) == -1
    assert provable_sign(x**3 * y - 2 * y**4, [x - y], {0, 1}) == 0


@pytest.mark.parametrize("seed", range(25))
def test_a_reduced_claim_says_the_same_and_never_fails_to_evaluate(seed):
    chance = random.Random(seed)
    kernel = chance.choice([sympy.sqrt(a + b), sympy.log(a), sympy.exp(b), a ** (1 / b), a * b])
    pool = [1, 1, a, b, s, a * s, a**2, kernel]
    p, q, r = (sum(chance.choice([-3, -1, 1, 2]) * each for each in chance.sample(pool, 3)) for _ in range(3))
    condition = str(reduced(every(positive(p), some(positive(q), positive(r))), Region(), [a, b, s]))
    code = compile(condition.replace("^", "**"), "condition", "eval")
    values = sympy.lambdify([a, b, s], [p, q, r], "math")
    for _ in range(300):
        point = {"a": chance.uniform(0.05, 5), "b": chance.uniform(0.2, 4), "s": chance.uniform(-5, 5)}
        p_, q_, r_ = values(*point.values())
        truth = eval(code, vars(math) | {"true": True, "false": False} | point)
        assert truth is (p_ > 0 and (q_ > 0 or r_ > 0)), (condition, point)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_criteria_agree_with_the_eigenvalues(order, continuous):
    chance, region, verdicts = np.random.default_rng(order), Region(), set()
    for trial in range(45):
        entries = chance.integers(-60 * (trial % 5 > 0), 61, (order, order)) * (
            chance.random((order, order)) < 0.85
        )
        entries -= 50 * continuous * np.eye(order, dtype=int)
        scale = int(47 * order**0.5)
        matrix = [[sympy.Rational(int(each), scale) for each in row] for row in entries]
        values = sorted(np.linalg.eigvals(entries / scale), key=np.real if continuous else abs)
        leading, polynomials = values[-1], criteria.characteristic_factors(matrix)
        margin = leading.real if continuous else abs(leading) - 1
        if abs(margin) > 1e-9:
            stable = region.allows(criteria.is_stable(matrix, polynomials, continuous, region))
            assert stable == (margin < 0)
            verdicts.add(stable)
        steady = criteria.is_monotonic(matrix, polynomials, continuous, region)
        tied = order > 1 and not continuous and abs(leading + values[-2]) < 1e-9
        assert steady is not None or order > 3
        if steady is not None and not tied:
            assert region.allows(steady) == (abs(leading.imag) < 1e-9 and (continuous or leading.real >= 0))
    assert verdicts == {True, False}
