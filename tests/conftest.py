import json
import shlex
from dataclasses import dataclass

import pytest

from popmap.cli.main import run


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, out of reach of the user's own model files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("POPMAP_MODELS", raising=False)
    monkeypatch.setenv("POPMAP_CACHE", "off")


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process: cli("iterate logistic --r 3").out."""

    def call(line):
        status = run(shlex.split(line))
        out, err = capsys.readouterr()
        assert "a fault in popmap" not in err
        return Result(status, out, err)

    return call


def _random_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "x", "0.3", "2", "pi", "1e-9"])
    a, b = _random_formula(rng, depth - 1), _random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            *(f"({a}) {op} ({b})" for op in "+-*/"),
            *(f"{name}({a})" for name in ("sin", "cos", "tanh", "atan", "abs", "-")),
            *(f"{name}(1 + ({a})^2)" for name in ("log", "log10", "sqrt")),
            *(f"exp(sin({a}))", f"(2 + cos({a}))^sin({b})", f"min({a}, {b})", f"if({a} < {b}, {b}, x)"),
        ]
    )


@pytest.fixture
def random_formula():
    """Makes the text of a formula in x: random_formula(rng, depth)."""
    return _random_formula
