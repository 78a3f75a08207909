import math
import subprocess
import sys

import numpy as np
import pytest

import popmap

# Steps 15 to 19 of a published table of the logistic map from 0.1.
PUBLISHED = {
    2.5: [0.6000, 0.6000, 0.6000, 0.6000, 0.6000],
    3.3: [0.8226, 0.4816, 0.8239, 0.4788, 0.8235],
    3.33: [0.7309, 0.6550, 0.7525, 0.6202, 0.7844],
    3.9: [0.7029, 0.8145, 0.5892, 0.9439, 0.2064],
}


def test_a_published_table(cli):
    runs = cli("iterate logistic --r 2.5,3.3,3.33,3.9 --x0 0.1 -n 19 --format json").json["runs"]
    assert [run["parameters"]["r"] for run in runs] == list(PUBLISHED)
    for run, expected in zip(runs, PUBLISHED.values(), strict=True):
        assert run["states"]["x"][15:] == pytest.approx(expected, abs=5e-5)


def test_the_bits_are_those_of_a_students_loop():
    x = y = 0.1
    for _ in range(200):
        x, y = 3.9 * x * (1 - x), 20 * y * math.exp(-0.02 * y)
    assert popmap.iterate("logistic", r=3.9, x0=0.1, n=200).runs[0].states["x"][-1] == x == 0.9635628047465586
    assert popmap.iterate("ricker", a=20, b=0.02, x0=0.1, n=200).runs[0].states["x"][-1] == y


@pytest.mark.parametrize(
    ("line", "states", "tolerance"),
    [
        ("beverton-holt --a 20 --b 0.02 --x0 200 -n 3", {"x": [200, 800, 16000 / 17, 320000 / 337]}, 1e-14),
        ("hassell --a 81 --b 0.002 --c 4 --x0 200 -n 2", {"x": [200, 4217, 43.13]}, 2e-3),
        ("chalone --x0 10 -n 3", {"x": [10, 20.0, 39.94, 77.90]}, 3e-4),
        ("contest --a 2 --K 10 --x0 3 -n 4", {"x": [3, 6, 12, 20, 20]}, 0),
        ("scramble --a 2 --K 10 --x0 3 -n 4", {"x": [3, 6, 12, 0, 0]}, 0),
        (
            "predator-prey --a 1.2 --b .5 --c .4 --d 2 --x0 1 --y0 1 -n 2",
            {"x": [1, 1.7, 1.53], "y": [1, 2.6, 10.4]},
            1e-14,
        ),
        ("'x[n+2] = x[n+1] + x[n]' --x0 0 --x1 1 -n 10", {"x": [0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55]}, 0),
        ("'x[n+1] = x[n] + x[n-1]' --x0 1 -n 3", {"x": [1, 1, 2, 3]}, 0),
        ("'x[n+2] = n' --x0 7 -n 2", {"x": [7, -1, 0]}, 0),
        ("'x[n+1] = (2 + cos(pi*n))*x[n]' --x0 1 -n 4", {"x": [1, 3, 3, 9, 9]}, 0),
        ("geometric --a 2 --x0 1 --skip 3 -n 1", {"x": [8, 16]}, 0),
        (
            "threshold-ode --a .5 --K 100 --A 20 --x0 19 --until 10 -n 2",
            {"x": [19, 14.1081105058, 3.9431675092]},
            1e-9,
        ),
    ],
)
def test_orbits(cli, line, states, tolerance):
    (run,) = cli(f"iterate {line} --format json").json["runs"]
    assert run["status"] == "finished"
    assert run["states"] == {
        key: pytest.approx(series, rel=tolerance, abs=0) for key, series in states.items()
    }


@pytest.mark.parametrize(
    ("line", "status", "rows"),
    [
        ("logistic --r 4.5 --x0 0.5", "diverged", 11),
        ("'exp(x)' --x0 1", "diverged", 4),
        ("'x^2 - x^3 + x^4' --x0 1e100", "diverged", 1),
        ("'(x - 2)^0.5' --x0 3", "undefined", 2),
        ("'1/(x - 1)' --x0 2", "undefined", 2),
        ("gompertz --x0 0", "undefined", 1),
    ],
)
def test_a_run_that_stops_keeps_its_last_finite_row(cli, line, status, rows):
    answer = cli(f"iterate {line} -n 100 --format json").json
    (run,) = answer["runs"]
    assert (run["status"], len(run["n"])) == (status, rows)
    assert np.isfinite(run["states"]["x"]).all()
    assert any(f"step {rows}" in note.lower() for note in answer["notes"])


def test_going_negative_is_flagged_once(cli):
    assert cli("iterate 'x - 1' --x0 1.5 -n 9000").err.count("negative at step 2") == 1


def test_the_first_value_named_varies_slowest(cli):
    result = cli("iterate geometric --x0 1 --x0 5 --a 2:3:2 -n 0")
    assert result.out == "x0,a,n,x\n1.0,2.0,0,1.0\n1.0,3.0,0,1.0\n5.0,2.0,0,5.0\n5.0,3.0,0,5.0\n"


def test_a_range_is_rounded_once():
    runs = popmap.iterate("geometric", a="0:1:11", n=0).runs
    assert [run.parameters["a"] for run in runs] == [k / 10 for k in range(11)]


def test_a_long_table_shows_its_head_and_tail(cli):
    out = cli("iterate 'x + 1' --x0 0 -n 10000 --format table").out
    assert [line.split()[0] for line in out.splitlines() if line.split()[1:] == line.split()[:1] != []] == [
        *map(str, range(20)),
        "...",
        *map(str, range(9981, 10001)),
    ]
    assert "--format csv" in out


def test_a_small_job_imports_no_heavy_library():
    code = (
        "import sys; from popmap.cli.main import run; run(['iterate', 'logistic', '--format', 'table']);"
        "print(*{'numpy', 'sympy', 'flint', 'scipy', 'matplotlib', 'llvmlite'} & set(sys.modules), "
        "file=sys.stderr)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
        == "\n"
    )


def test_a_flow_stops_where_it_would_recover_from_underflow():
    lost = popmap.iterate("dx/dt = -400*x*sin(t)", x0=-1, domain="real", until="2*pi", n=2)  # no logarithm
    assert lost.runs[0].status == "undefined"
    assert "underflow" in lost.notes[0]
    decayed = popmap.iterate("dx/dt = x - 9*y; dy/dt = 9*x - 14*y", x0=1, y0=1, until=200, n=2).runs[0]
    assert (decayed.status, decayed.states["x"][-1]) == ("finished", 0)


def test_a_flow_stays_on_an_unstable_equilibrium():
    assert popmap.iterate("dx/dt = 0.3*x - 0.9", x0=3, until=200, n=2).runs[0].states["x"].tolist() == [
        3,
        3,
        3,
    ]
