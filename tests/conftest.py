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


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process: cli("iterate logistic --r 3").out."""

    def call(line):
        status = run(shlex.split(line))
        out, err = capsys.readouterr()
        assert "a fault in popmap" not in err
        return Result(status, out, err)

    return call
