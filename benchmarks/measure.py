"""Runs a process and measures it, and makes the peers' environments."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
# One environment each, since they need different versions of numba.
PEERS = {"pynamical": "0.3.3", "pynamicalsys": "1.7.0", "tsdynamics": "6.1.1"}


class NotMeasured(Exception):
    """A tool is missing, or a contestant failed."""


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    megabytes: float


def measure(*command) -> Usage:
    """A whole process, start-up included, with its output thrown away."""
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            raise NotMeasured(f"{' '.join(map(str, command))} failed: {errors.read()[-500:]}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Usage(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def best(*commands, repeats: int = 3, by: str = "wall") -> list[Usage]:
    """Each command's best run. They take turns, so that a busy spell falls on all alike."""
    rounds = [[measure(*command) for command in commands] for _ in range(repeats)]
    return [min(runs, key=lambda usage: getattr(usage, by)) for runs in zip(*rounds, strict=True)]


def output(*command) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise NotMeasured(f"{' '.join(map(str, command))} failed: {done.stderr[-500:]}")
    return done.stdout


def tool(name: str) -> str:
    if not (path := shutil.which(name)):
        raise NotMeasured(f"{name} is not installed")
    return path


def _python_for_peers() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = os.environ.get("PEER_PYTHON")
    usual = [sys.executable, "python3.12", "python3.13", *sorted(pyenv.glob("versions/3.1[23]*/bin/python"))]
    for python in filter(None, map(shutil.which, [named] if named else usual)):
        check = "import sys; sys.exit(sys.version_info[:2] not in [(3, 12), (3, 13)])"
        if not subprocess.run([python, "-c", check], capture_output=True).returncode:
            return python
    raise NotMeasured("the peers need Python 3.12 or 3.13; name one in PEER_PYTHON")


def peer_python(peer: str) -> Path:
    folder = HERE.parent / ".venv-benchmarks" / peer
    python, ready = folder / "bin" / "python", folder / f"installed-{PEERS[peer]}"
    if not ready.exists():
        print(f"Installing {peer} in {folder}", file=sys.stderr)
        output(_python_for_peers(), "-m", "venv", folder)
        output(python, "-m", "pip", "install", f"{peer}=={PEERS[peer]}")
        ready.touch()
    return python
