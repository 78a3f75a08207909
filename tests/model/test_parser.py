import math
import pickle
import random
from fractions import Fraction

import pytest

from popmap import InputError, load_model
from popmap.engine import scalar
from popmap.engine.system import System
from popmap.model.calculus import derivative
from popmap.model.parser import parse_formula


def value(formula, **values):
    tree = parse_formula(formula) if isinstance(formula, str) else formula
    return scalar.evaluate(System(tuple(values), (), (tree,)), [float(x) for x in values.values()])[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 1 / 8),
        ("2x (1 − x)", -12),
        ("x² × 2·x³", 486),
        ("x⁻¹", 1 / 3),
        ("x - 2 - 1", 0),
        ("12/x/2", 2),
        ("ln(e^x) + log10(100) + π", 5 + math.pi),
        ("min(5, x, 4) + max(1, x)", 6),
        ("mod(-x, 2) + floor(-x/2)", -1),
        ("if(1 < x <= 3 and x > 2 or x < 0, 7, 8)", 7),
        ("if(1 < x < 3, 7, 8)", 8),
        ("if(x > 0, x, log(-1))", 3),
        ("2e-1x", 0.2 * 3),
        ("[1 + x]{x}", 12),
    ],
)
def test_meaning(formula, expected):
    assert value(formula, x=3) == pytest.approx(expected, rel=1e-15)


def test_numbers_are_exact_as_typed():
    assert parse_formula("1e-8").value == Fraction(1, 10**8)
    assert parse_formula("010").value == 10


@pytest.mark.parametrize(
    "rule",
    [
        "9*x*exp(-0.02*x)",
        "9x e^(−0.02x)",
        "P[n+1] = 9 P[n] exp(-P[n]/50)",
        "N(t+1) = 9·N(t)·e**(-2e-2*N(t))",
        "P_{n+1} = 9 P_n e^(-0.02 P_n)",
        "P[n] = 9 P[n-1] exp(-P[n-1]/50)",
    ],
)
def test_one_rule_as_people_type_it(cli, rule):
    last = cli(f"iterate '{rule}' --x0 50 -n 1").out.splitlines()[-1]
    assert float(last.split(",")[1]) == pytest.approx(450 / math.e, rel=1e-14)


def test_a_state_may_end_in_an_underscore():
    assert load_model("P_[n+1] = 2*P_[n]").variables == ("P_",)


def test_biologists_names_are_plain_symbols():
    model = load_model("N = lambda*N/(1 + β*N) - E*N + S*I*gamma*n*t")
    assert model.parameter_names == ("lambda", "β", "E", "S", "I", "gamma", "n", "t")
    assert model.autonomous


def test_a_delay_becomes_a_first_order_system():
    model = load_model("x[n+2] = x[n+1]*y[n] + n; y[n+1] = x[n]")
    assert model.states == ("x", "y", "y[n-1]")
    assert (model.order, model.autonomous) == (2, False)
    assert str(model.rules[0]) == "x*y[n-1] + (n - 1)"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2x", r"ambiguous.*1/\(2\*x\).*\(1/2\)"),
        ("x*e^-0.02x", "ambiguous"),
        ("x e^r(1 - x)", r"e\^\(r\*\(1 - x\)\) or e\^r\*\(1 - x\)"),
        ("x' = x", r"ambiguous.*x\[n\+1\].*dx/dt"),
        ("r*x*(1 - x", "bracket"),
        ("x)", "bracket"),
        ('__import__("os").getcwd()', "not part of a formula"),
        ("0,5*x", "point"),
        ("sinh(x)", "no function sinh"),
        ("exp x + 1", "is a function"),
        ("x*9^9^9^9", "limit"),
        ("x*1e10001", "limit"),
        ("x*1e-10001", "limit"),
        ("x + (x > 1)", "condition is not a number"),
        ("if(x, 1, 2)", "condition is needed"),
        ("x = x; x = 2", "twice"),
        ("x = x*y; dy/dt = x", "mixes"),
        ("x[n+1] = x[n+1]", "cannot depend"),
        ("dx/dt = x(t-1)", "delay"),
        ("x[n+1] = x[n-100]", "limit is 100"),
        ("(" * 101 + "x" + ")" * 101, "100 levels"),
        ("x+" * 5000 + "1", "10,000"),
        (";".join(f"s{k}_ = 1" for k in range(101)), "limit is 100"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        load_model(text)


def test_everything_under_the_limits_works():
    long = parse_formula("x+" * 4999 + "11")
    assert value(long, x=1) == 5010
    assert value(derivative(long, "x"), x=1) == 4999
    assert pickle.loads(pickle.dumps(long)) is long
    assert value("-(" * 100 + "x" + ")" * 100, x=2) == 2
    assert parse_formula("1e10000").value == 10**10000
    assert len(load_model("x[n+1] = x[n-99]").states) == 100


@pytest.mark.parametrize("seed", range(5))
def test_printing_keeps_every_bit(seed, random_formula):
    rng = random.Random(seed)
    for _ in range(60):
        tree = parse_formula(random_formula(rng, 4))
        assert repr(value(str(tree), x=0.7)) == repr(value(tree, x=0.7))


def test_noise_gives_a_model_or_our_own_error():
    rng, parsed = random.Random(1), 0
    words = [*"xynte1+-*/^()[]{},;=<_'² ", "2.5", "1e9", ">=", "if", "min", "exp", "and", "dx/dt", "x[n+1]="]
    for _ in range(4000):
        try:
            model = load_model("x" + "".join(rng.choices(words, k=rng.randint(1, 6))))
        except InputError:
            continue
        parsed += 1
        assert load_model(model.name).name == model.name
    assert parsed > 100


@pytest.mark.parametrize(
    ("source", "name"), [("r*x", "n"), ("N[t+1] = r*N[t]", "t"), ("n*x", "t"), ("n = t*n + 1", "n_")]
)
def test_time_takes_a_name_that_the_model_leaves_free(source, name):
    assert load_model(source).time_name == name
