import math
import random
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from flint import arb, ctx

from popmap.algebra.balls import ball
from popmap.algebra.exact import sign, to_float
from popmap.algebra.intervals import Interval, enclose
from popmap.algebra.rational_form import Undefined
from popmap.algebra.solve import solve
from popmap.algebra.spectrum import spectrum
from popmap.model.parser import parse_condition, parse_formula
from popmap.model.tree import number
from popmap.workers.tasks import Deadline


def solved(*equations, where="x >= 0", unknowns="x"):
    return solve([parse_formula(each) for each in equations], unknowns, parse_condition(where), Deadline(120))


def values(found):
    return [to_float(value) for point in found.points for value in point.values()]


def planted(rng):
    """A formula with known roots, wrapped so that factoring alone does not give them away."""
    scale = rng.choice([-12, -6, -2, 0, 0, 3, 9, 13])
    roots = {Fraction(rng.randint(1, 999), 100) * Fraction(10) ** scale for _ in range(rng.randint(1, 3))}
    if rng.random() < 0.3:
        roots.add(min(roots) * (1 + Fraction(1, 10 ** rng.randint(4, 12))))
    factors = []
    for root in roots:
        u = f"(x/({root}) - 1)"
        simple = rng.choice([u, f"(exp({u}) - 1)", f"({u} + atan({u}))", f"tanh({u})", f"(2{u} + sin({u}))"])
        multiple = rng.choice(
            [f"(exp({u}) - 1 - {u})", f"({u} - atan({u}))", f"{simple}^{rng.randint(2, 4)}"]
        )
        factors.append(rng.choice([simple, simple, multiple]))
    s = f"(x/1e{scale})"
    factors.append(rng.choice(["1", f"exp(-{s})", f"(2 + cos({s}))", f"1/(1 + {s}^2.7)", f"log(2 + {s})"]))
    product = "*".join(factors)
    return rng.choice([product, f"{product} + ({product})^3", f"atan({product})"]), sorted(map(float, roots))


@pytest.mark.parametrize("seed", range(60))
def test_planted_roots_are_all_found_and_proved(seed):
    formula, roots = planted(random.Random(seed))
    found = solved(formula)
    assert values(found) == pytest.approx(roots, rel=1e-14, abs=0), formula
    assert found.proved


@pytest.mark.parametrize("seed", range(20))
def test_no_change_of_sign_is_lost_from_a_random_formula(seed, random_formula):
    tree = parse_formula(random_formula(random.Random(seed), 3) + " - x/3 - 0.1")
    found = solve([tree], "x", parse_condition("-4 <= x <= 4"), Deadline(120), most=40)
    grid = np.linspace(-4, 4, 401) + 1e-3
    for low, high in pairwise(grid[:-1]):
        span = enclose((tree,), {"x": Interval(arb(low), arb(high))})[0]
        ends = [ball(tree, {"x": arb(end)}) for end in (low, high)]
        assert all(span.low <= end.upper() and end.lower() <= span.high for end in ends if end.is_finite())
        if found.proved and span and span.regular and ends[0] * ends[1] < 0:
            assert any(low <= root <= high for root in values(found))
    with ctx.workprec(200):
        assert all(ball(tree, {"x": ball(point["x"])}).contains(0) for point in found.points)


@pytest.mark.parametrize(
    ("formula", "roots"),
    [
        ("exp(x) - 2 - 2*(x - log(2))", [math.log(2)]),
        ("exp(x) - 2 - 2*(x - log(2)) + 1e-40", []),
        ("exp(x) - 2 - 2*(x - log(2)) - 1e-40", [math.log(2)] * 2),
        ("(x - 1e-200)*(x - 1e200)*exp(-x)", [1e-200, 1e200]),
        ("x*exp(-x*1e-250) - 1e-250", [1e-250, -1e250 * float(mpmath.lambertw(-mpmath.mpf("1e-500"), -1))]),
        ("sqrt(x - 2) + 2 - x", [2, 3]),
        ("sqrt(x^2 + 1) - x", []),
        ("(x^2 - 1)/(x - 1) - 2", []),
        ("mod(3*x, 1) - x", [0, 0.5]),
        ("if(x < 1, 2*x + 1, x/2 + 0.2) - x", []),
        (" + ".join(f"abs(x - {k})" for k in range(1, 21)) + " - 110", [22 / 3, 41 / 3]),
    ],
    ids=range(11),
)
def test_awkward_roots(formula, roots):
    found = solved(formula)
    assert (values(found), found.proved) == (pytest.approx(roots, rel=1e-12, abs=0), True)


def test_no_proof_is_claimed_for_endless_roots():
    found = solve([parse_formula("sin(x)")], "x", parse_condition("x >= 0"), Deadline(120), most=5)
    assert not found.proved
    assert values(found)[:3] == pytest.approx([0, math.pi, 2 * math.pi])


def test_a_system_that_needs_resultants():
    found = solved("x^2 + y^2 - 5", "x^2*y^2 + x^3 + y^3 - 13", where="x >= 0 and y >= 0", unknowns="xy")
    assert found.proved
    assert {(1, 2), (2, 1)} <= set(zip(values(found)[::2], values(found)[1::2], strict=True))


def test_a_system_that_needs_the_krawczyk_test():
    found = solved("x*exp(y) + x^2 - 2", "y*exp(x) + y^2 - 2", where="x >= 0 and y >= 0", unknowns="xy")
    x, y = values(found)
    assert (found.proved, found.reach, x) == (True, 1e15, pytest.approx(y))
    assert x * math.exp(x) + x * x == pytest.approx(2, rel=1e-15)


def test_a_continuum_is_cut_at_a_pole_of_its_condition():
    found = solved("0*x", where="x >= 0 and 1/(1 - x) >= 0")
    assert [each.stretch.bounds for each in found.continua] == [(0, 1)]


def test_a_line_that_only_touches_the_domain_is_one_point():
    found = solved("x + y", "2*x + 2*y", where="x >= 0 and y >= 0", unknowns="xy")
    assert (values(found), found.continua, found.proved) == ([0, 0], [], True)


@pytest.mark.parametrize(
    ("constant", "expected"),
    [
        ("sqrt(2) + sqrt(3) - sqrt(5 + 2*sqrt(6))", 0),
        ("log(e^2) - 2", 0),
        ("log(6) - log(2) - log(3)", 0),
        ("sin(pi/6) - 1/2", 0),
        ("exp(pi*sqrt(163)) - 640320^3 - 744", -1),
        ("exp(1e-5000) - 1", 1),
    ],
)
def test_exact_signs(constant, expected):
    assert sign(parse_formula(constant)) == expected


def test_a_hidden_division_by_zero_is_undefined():
    with pytest.raises(Undefined):
        sign(parse_formula("1/(sqrt(8) - 2*sqrt(2))"))


@pytest.mark.parametrize("seed", range(30))
def test_planted_eigenvalues_are_counted_exactly(seed):
    rng, continuous, irrational = random.Random(seed), seed % 2 == 0, seed % 3 == 0
    sizes = [rng.choice([Fraction(1, 2), 1, 1, 1 + Fraction(1, 10**90), 2]) for _ in range(2)]
    margin, lone = sizes[0] - 1, sizes[1] - 1 if continuous else sizes[1] * rng.choice([1, -1])
    c, s = (margin, 1) if continuous else (sizes[0] * Fraction(3, 5), sizes[0] * Fraction(4, 5))
    mix, unmix = np.array([[1, 1, 0], [0, 1, 1], [1, 1, 1]]), np.array([[0, -1, 1], [1, 1, -1], [-1, 0, 1]])
    matrix = mix @ np.array([[c, -s, 0], [s, c, 0], [0, 0, lone]], dtype=object) @ unmix
    scale = parse_formula("sqrt(2)" if irrational else "1")
    trees = [[number(matrix[i, k]) * scale ** (i - k) for k in range(3)] for i in range(3)]
    found, sizes = spectrum(trees, continuous), [sizes[0], *sizes]
    assert (found.inside, found.border, found.outside) == (
        sum(x < 1 for x in sizes),
        sizes.count(1),
        sum(x > 1 for x in sizes),
    )
