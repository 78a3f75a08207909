import math
import subprocess
import sys
from fractions import Fraction

import mpmath
import pytest
from pytest import approx

import popmap
from popmap.engine.exact import Arithmetic, to_float
from popmap.model.parser import parse_formula


def exact(model, **values):
    (run,) = popmap.iterate(model, exact=True, time_limit=1000, **values).runs
    return run


def test_the_tent_map_does_not_collapse(cli):
    result = cli("iterate tent --r 2 --x0 0.1 -n 80 --exact --format json")
    assert result.json["runs"][0]["states"]["x"][79:] == [0.8, 0.4] and not result.err


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        ("3.9*x*(1 - x)", lambda x: mpmath.mpf(39) / 10 * x * (1 - x)),
        ("20*x*exp(-x)", lambda x: 20 * x * mpmath.exp(-x)),
        ("200*x/(1 + x)^7.5", lambda x: 200 * x / (1 + x) ** 7.5),
        ("abs(sin(pi*x))", lambda x: abs(mpmath.sin(mpmath.pi * x))),
        ("sqrt(3)*min(x, 1 - x)", lambda x: mpmath.sqrt(3) * min(x, 1 - x)),
        ("mod(e*x + 0.5, 1)", lambda x: (mpmath.e * x + 0.5) % 1),
        ("1e4*x*exp(-x)", lambda x: 10**4 * x * mpmath.exp(-x)),
    ],
)
def test_every_value_is_the_nearest_float(model, rule):
    with mpmath.workdps(600):
        truth = [mpmath.mpf(1) / 10]
        for _ in range(400):
            truth.append(rule(truth[-1]))
        expected = [float(mpmath.nstr(x, 40)) for x in truth]
    assert exact(model, x0=0.1, n=400).states["x"].tolist() == expected


def test_the_true_logistic_orbit():
    assert exact("logistic", r=3.9, x0=0.1, skip=200, n=0).states["x"] == approx([0.967671157403])


def test_delays_and_time():
    x = [Fraction(3, 10), Fraction(1, 7)]
    for n in range(1, 12):
        x.append(x[-1] * (1 - x[-2]) + Fraction(n, 100))
    run = exact("x[n+1] = x[n]*(1 - x[n-1]) + n/100", x0=0.3, x1="1/7", n=12)
    assert run.states["x"].tolist() == [float(each) for each in x]


def test_ties_endings_and_true_zeros():
    assert exact("if(x <= 0.3, 3*x, 0)", x0=0.1, n=3).states["x"].tolist() == [0.1, 0.3, 0.9, 0]
    assert exact("x^2 - 2", x0="sqrt(2)", n=2).states["x"].tolist()[1:] == [0, -2]
    assert exact("logistic", r=4.5, x0=0.5).status == "diverged"
    assert exact("log(x)", x0=2).status == exact("1/(x - 0.3)", x0="0.1*3").status == "undefined"


def test_what_cannot_be_settled_is_an_error(cli):
    tie = cli("iterate 'if(x^2 < 2, 1, 0)' --x0 'sqrt(2)' --exact --time-limit 1000")
    assert tie.status == 1 and "cannot settle step 1" in tie.err
    long = cli("iterate logistic --r 3.9 -n 1e9 --exact --time-limit 0.01")
    assert long.status == 1 and "--time-limit" in long.err
    assert cli("iterate logistic-ode --exact").status == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tent --r 2 --x0 0.1 -n 80", "collapse"),
        ("tent --r 2 --x0 0.1:0.2:150 -n 80", "collapse"),
        ("'mod(2x, 1)' --x0 0.3 -n 9000", "collapse"),
        ("logistic --r 3.5 --x0 5/7 -n 200", "repeats exactly"),
        ("'if(x <= 0.3, 3*x, 0)' --x0 0.1 -n 5", "at step 2, x is 0 in floating point, but truly 0.9"),
        ("ricker --a 1e4 -n 5", "underflows at step 2"),
        ("geometric --a 0.9 -n 9000", "underflows"),
        ("nicholson-bailey -n 100", "y cancels to 0"),
    ],
)
def test_a_changed_story_is_a_warning(cli, line, words):
    assert words in cli(f"iterate {line}").err


@pytest.mark.parametrize(
    "line",
    [
        "logistic --r 0.5,2,2.5,3.2,3.9,4.5 -n 500",
        "logistic --r 4 --x0 0.5",
        "scramble",
        "contest",
        "'x - 0.1' --x0 0.3 --domain real",
        "'max(0, x - 0.1)' --x0 0.3",
        "henon -n 500",
    ],
)
def test_no_false_alarms(cli, line):
    assert "Warning" not in cli(f"iterate {line}").err


def test_a_table_says_where_its_digits_go_wrong(cli):
    true, rounded = exact("logistic", r=3.9, n=100), popmap.iterate("logistic", r=3.9, n=100).runs[0]
    step = (abs(rounded.states["x"] / true.states["x"] - 1) > 5e-7).argmax()
    assert f"from step {step}." in " ".join(cli("iterate logistic --r 3.9 -n 100 --format table").out.split())
    for line in (f"--r 3.9 -n {step - 1}", "--r 3.2 -n 5000", "--r 3.9 -n 100 --exact"):
        assert "Rounding" not in cli(f"iterate logistic {line} --format table").out


@pytest.mark.parametrize("function", ["sin", "cos", "tan", "tanh", "atan", "exp", "log", "log10", "sqrt"])
@pytest.mark.parametrize("x", ["1e-12", "0.3", "2", "123.456"])
def test_decimal_functions(function, x):
    (value,) = Arithmetic().evaluate([parse_formula(f"{function}({x})")], {})
    with mpmath.workdps(70):
        assert abs(mpmath.mpf(str(value)) / getattr(mpmath, function)(mpmath.mpf(x)) - 1) < 1e-38
    assert math.isfinite(to_float(value))


def test_a_short_table_imports_nothing_slow():
    code = (
        "import sys; from popmap.cli.main import run; run(['iterate', 'sin(3*x)', '--x0', '1', "
        "'--format', 'table']);"
        "print({'numpy', 'sympy', 'flint'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("sin(10^22 + 1)", math.sin(1e22) * math.cos(1) + math.cos(1e22) * math.sin(1)),
        ("cos(2^900 + 2)", math.cos(2.0**900) * math.cos(2) - math.sin(2.0**900) * math.sin(2)),
        ("tan(4)", math.tan(4)),
        ("mod(10^70 + 1, 2)", 1),
        ("(exp(1e-70) - 1)*1e70", 1),
    ],
)
def test_the_identity_map_keeps_a_start_that_needs_many_digits(start, expected):
    first, second = popmap.iterate("x", x0=start, n=1, exact=True, domain="real").runs[0].states["x"]
    assert first == second == pytest.approx(expected, rel=1e-14)
