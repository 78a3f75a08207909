from collections import Counter
from math import cos, e, exp, pi, sqrt

import numpy as np
import pytest
import sympy

import popmap
from popmap.engine.lanes import evaluate

PLENTY = 300  # seconds, so that a slow machine changes nothing
SUPER, SUB = "supercritical", "subcritical"


def find(model, **options):
    return popmap.thresholds(model, **{"max_period": 1, "time_limit": PLENTY, **options})


def assert_are(found, expected):
    assert [(each.type, each.period, each.criticality) for each in found.thresholds] == [
        row[1:] for row in expected
    ]
    assert [each.value for each in found.thresholds] == pytest.approx(
        [row[0] for row in expected], rel=1e-11, abs=0
    )
    assert found.coverage.finished
    assert not [note for note in found.notes if "could not" in note]


def test_the_logistic_cascade():
    found = find("logistic", r="0.5:3.567", max_period=8)
    flips = zip((3, 1 + sqrt(6), 3.544090359552, 3.564407266095), (1, 2, 4, 8), strict=True)
    assert_are(found, [(1, "transcritical", 1, None), *((r, "flip", period, SUPER) for r, period in flips)])
    assert [each.formula for each in found.thresholds] == [1, 3, 1 + sympy.sqrt(6), None, None]
    assert [each.ratio for each in found.thresholds[2:]] == [
        None,
        pytest.approx(4.751446),
        pytest.approx(4.656251),
    ]


def test_the_ratios_approach_feigenbaums_constant():
    last = find("ricker", a="7:14.77", max_period=32).thresholds[-1]
    assert (last.period, last.ratio) == (32, pytest.approx(4.6692, abs=0.05))


def test_every_cycle_of_the_full_logistic_map_has_its_birth():
    found = find("logistic", r="2.5:4", max_period=6)
    kinds = Counter((each.type, each.period) for each in found.thresholds)
    born = [2 * kinds["fold", period] + kinds["flip", period / 2] for period in range(2, 7)]
    assert born == [1, 2, 3, 6, 9]
    assert {kind for kind, _ in kinds} == {"fold", "flip"}


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        (
            "logistic",
            {"r": "3.8:3.845", "max_period": 3},
            [(1 + sqrt(8), "fold", 3, None), (3.84149900754, "flip", 3, SUPER)],
        ),
        ("logistic", {"r": "1:3", "max_period": 2}, [(1, "transcritical", 1, None), (3, "flip", 1, SUPER)]),
        ("logistic", {"r": "1+sqrt(8):3.8", "max_period": 3}, [(1 + sqrt(8), "fold", 3, None)]),
        ("logistic", {"r": "1.000001:2.999999"}, []),
        ("a*x - x^3", {"a": "0:2.1", "domain": "real"}, [(1, "pitchfork", 1, SUPER), (2, "flip", 1, SUPER)]),
        ("a*x + x^3", {"a": "0:2", "domain": "real"}, [(1, "pitchfork", 1, SUB)]),
        ("-a*x - x^3", {"a": "0:2", "domain": "real"}, [(1, "flip", 1, SUB)]),
        ("gompertz", {"r": "0.1:3", "max_period": 2}, [(2, "flip", 1, None)]),
        ("geometric", {"a": "0.5:2"}, [(1, "transcritical", 1, None)]),
        ("theta-ricker", {"r": "0.1:6", "theta": 0.5}, [(4, "flip", 1, SUPER)]),
        ("chalone", {"b": "1e-9:1e-7"}, []),  # the slope is -1 for every b
        (
            "(3.0001 - (r - 1.37)^2)*x*(1 - x)",
            {"r": "0:2.5"},
            [(1.36, "flip", 1, SUPER), (1.38, "flip", 1, SUPER)],
        ),
        ("r*x*(1 - x) + 1e-6", {"r": "0.5:2"}, []),
        ("tent", {"r": "1.2:2", "max_period": 3}, [((1 + sqrt(5)) / 2, "border", 3, None)]),
        ("if(x < 50, a*x*exp(-x/50), 0)", {"a": "2:5"}, [(e, "border", 1, None)]),
        ("delayed-logistic", {"r": "1.5:2.1"}, [(2, "neimark-sacker", 1, SUPER)]),
        (
            "x[n+1] = x[n]*exp(r*(1 - x[n-6]/1000))",
            {"r": "0.01:0.5"},
            [(2 * cos(6 * pi / 13), "neimark-sacker", 1, SUPER)],
        ),
        (
            "henon",
            {"a": "-0.2:1", "max_period": 2},
            [(-0.1225, "fold", 1, None), (0.3675, "flip", 1, SUPER), (0.9125, "flip", 2, SUPER)],
        ),
        ("lpa", {"b": "0.001:20"}, [(0.007629 / 0.7945, "transcritical", 1, None)]),
        ("nicholson-bailey", {"r": "0.5:3"}, [(1, "transcritical", 1, None)]),
        ("x = x*exp(r - x); y = 3*y", {"r": "1:2.2"}, [(2, "flip", 1, SUPER)]),  # unstable throughout
        ("x = a*x; y = y/2", {"a": "1.5:3", "domain": "real"}, []),  # a neutral saddle at 2
        ("threshold-ode", {"A": "1:200"}, [(100, "transcritical", 1, None)]),
        ("dx/dt = y; dy/dt = x + m*y", {"m": "-1:1", "domain": "real"}, []),  # a neutral saddle at 0
        ("dx/dt = y; dy/dt = m*y - x", {"m": "-1:1", "domain": "real"}, [(0, "hopf", 1, None)]),
        ("dx/dt = a*x - x*y; dy/dt = x*y - y", {"a": "0.5:2"}, []),  # a centre throughout
        (
            "dx/dt = x*(1 - x/K) - x*y/(1 + x); dy/dt = y*(x/(1 + x) - 0.5)",
            {"K": "0.5:5"},
            [(1, "transcritical", 1, None), (3, "hopf", 1, SUPER)],
        ),
        (
            "dx/dt = 10*(y - x); dy/dt = x*(r - z) - y; dz/dt = x*y - 8*z/3",
            {"r": "0.5:30", "domain": "real"},
            [(1, "pitchfork", 1, SUPER), (470 / 19, "hopf", 1, SUB)],
        ),
    ],
)
def test_thresholds_known_on_paper(model, options, expected):
    assert_are(find(model, **options), expected)


@pytest.mark.parametrize("b", [0.02, 1e-12, 1e9])
def test_ricker_at_any_scale(b):
    found = find("ricker", a="0.5:13", b=b, max_period=2)
    assert_are(
        found,
        [(1, "transcritical", 1, None), (e**2, "flip", 1, SUPER), (exp(2.526467725854), "flip", 2, SUPER)],
    )
    assert found.thresholds[1].formula == sympy.exp(2)
    assert found.thresholds[1].states["x"] == pytest.approx([2 / b])


@pytest.mark.parametrize(("capacity", "harvest"), [(100, "1:40"), (1e12, "0:1e13"), (1e-9, "0:1")])
def test_the_harvest_at_which_a_stock_collapses(capacity, harvest):
    found = find("x + 0.8*x*(1 - x/K) - h", K=capacity, h=harvest)
    assert_are(found, [(capacity / 5, "fold", 1, None)])
    assert (found.thresholds[0].below, found.thresholds[0].above) == ("stable", None)


@pytest.mark.parametrize("cubic", [-0.3, 0.3])
@pytest.mark.parametrize("quadratic", [0, 1])
def test_neimark_sacker_criticality_agrees_with_simulation(quadratic, cubic):
    rules = (
        f"x = m*(0.6*x - 0.8*y) + {quadratic}*x*y + ({cubic})*x^3; y = m*(0.8*x + 0.6*y) + {quadratic}*x^2"
    )
    (threshold,) = (each for each in find(rules, m="0.99:1.01", domain="real").thresholds)
    run = popmap.iterate(rules, m=1, x0=0.02, y0=0, n=4000).runs[0]
    sizes = run.states["x"] ** 2 + run.states["y"] ** 2
    assert threshold.criticality == (SUPER if sizes[-1000:].mean() < sizes[:1000].mean() else SUB)


def test_a_window_that_opens_and_closes_between_sample_values():
    found = find("delayed-logistic", r="0.5:2.3", max_period=7)
    opens, closes = (each for each in found.thresholds if each.period == 7)
    assert (opens.type, opens.above, closes.type, closes.below) == ("fold", "stable", "fold", "stable")
    run = popmap.iterate("delayed-logistic", r=(opens.value + closes.value) / 2, x0=0.3, n=3000).runs[0]
    assert run.states["x"][-1] == pytest.approx(run.states["x"][-8])


@pytest.mark.parametrize(
    ("model", "options", "formula"),
    [
        ("allee", {"a": "0.1:0.5"}, "e/10"),
        ("hassell", {"a": "2:100", "c": 3.3}, "(33/13)^(33/10)"),
        ("(1 - h)*9*x*exp(-x/50)", {"h": "0:0.5"}, "1 - e^2/9"),
        ("r*sin(pi*x)", {"r": "0.1:0.5"}, "1/pi"),
        ("hassell", {"a": 81, "c": "1:10"}, None),
    ],
)
def test_closed_forms(cli, model, options, formula):
    flags = " ".join(f"--{key} {value}" for key, value in options.items())
    found = cli(f"thresholds '{model}' {flags} --max-period 1 --time-limit {PLENTY} --format json").json
    assert [each["formula"] for each in found["thresholds"]] == [formula]


def test_the_branches_are_orbits_with_their_stability():
    found = find("logistic", r="0.5:3.5", max_period=2)
    assert [branch.period for branch in found.branches] == [1, 1, 2]
    for branch in found.branches:
        r, x = branch.values[:, None], branch.states["x"]
        assert evaluate(found.grid.model.rules, {"r": r, "x": x})[0] == pytest.approx(np.roll(x, -1, axis=1))
        assert (branch.stable == (abs((r * (1 - 2 * x)).prod(axis=1)) < 1)).all()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("immigration", {"a": "0.5:2"}, "without bound on the way to a = 1."),
        ("x/2 + 10 - h", {"h": "0:20"}, "edge of the domain near h = 10."),
        ("dS/dt = -b*S*I; dI/dt = b*S*I - I", {"b": "0.5:2"}, "continuum"),
    ],
)
def test_what_is_no_threshold_gets_a_note(model, options, words):
    found = find(model, **options)
    assert found.thresholds == ()
    assert words in found.notes[-1]


def test_running_out_of_time_is_said():
    found = find("logistic", r="3:4", max_period=256, time_limit=0.2)
    assert not found.coverage.finished
    assert "time limit" in found.notes[-1]


def test_formats(cli):
    line = f"thresholds ricker --a 2:8 --max-period 1 --time-limit {PLENTY}"
    assert (
        cli(line).out.splitlines()[1] == "7.38905609893065,e^2,flip,1,supercritical,stable,unstable,,,100.0"
    )
    table = " ".join(cli(f"{line} --format table").out.split())
    assert "7.3890560989" in table
    assert "x = 100 loses its stability, and a stable 2-cycle grows out of it" in table
    assert "Equilibria were sought for x >= 0" in table


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("logistic", "needs a range"),
        ("logistic --r 3,4", "needs a range"),
        ("logistic --r 3:3", "differ"),
        ("hassell --a 1:2 --b 1:2 --c 1:2", "one or two parameters"),
        ("ricker --x0 1:2", "is a start"),
        ("2*x", "has none"),
    ],
)
def test_bad_input(cli, line, words):
    result = cli(f"thresholds {line}")
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize("model", ["0.5*x^b", "0.8*x^b/(1 + x^b)", "dx/dt = 0.5*x^b - x"])
def test_an_exponent_that_passes_1_gives_no_false_value(model):
    """The slope at 0 is infinite for every b below 1, however near."""
    result = popmap.thresholds(model, b="0.3:1.5")
    assert all(threshold.value == 1 for threshold in result.thresholds)
    assert result.thresholds or any(note.kind == "incomplete" for note in result.notes)


def test_a_branch_that_leaves_zero_very_flatly_crosses_it_once():
    """It is x = (a - 1)^10."""
    result = popmap.thresholds("a*x/(1 + x^0.1)", a="0.5:3", max_period=1)
    assert [threshold.value for threshold in result.thresholds] == [1]


def test_a_tiny_power_does_not_move_the_crossing_at_zero():
    """The slope at 0 is a, for any positive power."""
    result = popmap.thresholds("a*x/(1 + x^0.01)", a="0.5:3", max_period=1)
    assert [threshold.value for threshold in result.thresholds] == [1]


def test_a_cycle_born_at_zero_is_said_to_leave_the_domain():
    rule = "x = r*x/(1 + x) - h*x/(0.1 + x)"  # the slope at 0 is r - 10*h
    assert "turn negative" in " ".join(str(popmap.thresholds(rule, r=3, h="0.3:0.5")).split())
    assert "negative" not in str(popmap.thresholds("logistic", r="2.5:3.2"))
