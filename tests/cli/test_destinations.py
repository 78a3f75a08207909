"""No file is lost, and what cannot be written is refused before the work."""

import contextlib
import errno
import io
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from popmap.commands.classify import api as classify

BEETLES = Path(__file__).parents[2] / "examples" / "beetles.csv"
MODELS = "models:\n  m: {equations: x = 2*x, initial: {x: 1}}\n"


@pytest.mark.parametrize("piped", [False, True])
def test_counts_on_standard_input_are_not_replaced(cli, monkeypatch, piped):
    shutil.copy(BEETLES, "counts.csv")
    with io.TextIOWrapper(io.BytesIO(BEETLES.read_bytes())) if piped else open("counts.csv") as counts:
        monkeypatch.setattr(sys, "stdin", counts)
        result = cli("fit ricker - --bootstrap 0 -o counts.csv")
    assert result.status == 2 and "overwrite the counts" in result.err
    assert Path("counts.csv").read_bytes() == BEETLES.read_bytes()


def test_another_file_is_replaced_although_counts_are_piped(cli, monkeypatch):
    Path("fit.csv").write_text("old")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(BEETLES.read_bytes())))
    assert cli("fit ricker - --bootstrap 0 -o fit.csv").status == 0
    assert "ricker" in Path("fit.csv").read_text()


@pytest.mark.parametrize(
    ("name", "option"), [("m.yaml", "--models m.yaml"), ("models.yaml", ""), ("e.yaml", "")]
)
def test_a_model_file_in_use_is_not_replaced(cli, monkeypatch, name, option):
    Path(name).write_text(MODELS)
    if name == "e.yaml":
        monkeypatch.setenv("POPMAP_MODELS", name)
    result = cli(f"iterate m {option} --format csv -o ./{name}")
    assert result.status == 2 and "model file in use" in result.err and Path(name).read_text() == MODELS


@pytest.mark.parametrize("format", ["json", "markdown", "latex"])
def test_a_sweep_too_large_to_hold_is_refused_first(cli, monkeypatch, format):
    monkeypatch.setattr(classify, "fates_of", lambda *_: pytest.fail("it began"))
    assert "too many" in cli(f"classify logistic --r 2.5:4:3000000 --format {format}").err
    assert "too many" in cli(f"bifurcation logistic --r 2.5:4:3000000 --format {format} --plot a.png").err
    assert not os.listdir()


def test_a_file_in_a_folder_that_cannot_be_written_is_refused_first(cli, monkeypatch):
    def refuse(path):
        raise PermissionError(errno.EACCES, "Permission denied")

    Path("old.csv").write_text("old")
    monkeypatch.setattr(Path, "touch", refuse)  # permissions do not bind root
    monkeypatch.setattr(classify, "fates_of", lambda *_: pytest.fail("it began"))
    result = cli("classify logistic -o old.csv")
    assert result.status == 2 and "Permission denied" in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="no signals")
def test_sigterm_leaves_no_draft():
    command = [sys.executable, "-m", "popmap", "iterate", "logistic", "-n", "1e11", "-o", "out.csv"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not _being_written():
            time.sleep(0.02)
        process.terminate()
    assert (process.returncode, os.listdir()) == (-signal.SIGTERM, [])


def _being_written():
    with contextlib.suppress(FileNotFoundError):  # the trial file of the first check
        return any(path.stat().st_size for path in Path().iterdir())


def test_a_closed_pipe_on_windows_is_no_failure(cli, monkeypatch):
    def closed(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("popmap.cli.emit.write", closed)
    assert cli("models").status == 1
    monkeypatch.setattr(sys, "platform", "win32")
    with open("out", "w") as out:
        monkeypatch.setattr(sys, "stdout", out)
        assert cli("models").status == 0
