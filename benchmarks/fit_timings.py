"""Time `popmap fit` as a user runs it: CPU seconds (children included) and peak memory.

Run from the project's root, on Linux or macOS: python benchmarks/fit_timings.py [models|rows|series]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

COMMAND = [sys.executable, "-c", "from popmap.cli.main import main; main()", "fit"]


def measure(label: str, *arguments: object) -> None:
    child = subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if status:
        sys.exit(f"{label}: popmap failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"| {label} | {usage.ru_utime + usage.ru_stime:.1f} | {megabytes:.0f} |", flush=True)


def write(path: Path, times: np.ndarray, counts: np.ndarray) -> Path:
    np.savetxt(path, np.column_stack([times, counts]), "%.9g", ",", header="time,count", comments="")
    return path


def noisy_ricker(rows: int, rng: np.random.Generator) -> np.ndarray:
    counts = np.full(rows, 10.0)
    for row, shock in enumerate(rng.normal(0, 0.2, rows - 1)):
        counts[row + 1] = 5 * counts[row] * np.exp(shock - 0.02 * counts[row])
    return counts


def wide_table(path: Path, series: int, rng: np.random.Generator) -> Path:
    """As the Living Planet database is laid out: a row for each population, with 30 counts among 70 years."""
    with path.open("w") as out:
        print("ID,Binomial,Country,Units", *range(1950, 2020), sep=",", file=out)
        for row in range(series):
            counts = np.round(10 * noisy_ricker(30, rng) * np.exp(np.cumsum(rng.normal(0, 0.1, 30))))
            before = rng.integers(40)
            cells = [*["NULL"] * before, *counts, *["NULL"] * (40 - before)]
            print(row + 1, f"Species_{row % 500}", "Peru", "individuals", *cells, sep=",", file=out)
    return path


def models(_: Path) -> None:
    measure("ricker on the salmon", "ricker", "examples/skeena.csv")
    measure("the usual models on the beetles", "examples/beetles.csv")
    measure("logistic-ode on the yeast", "logistic-ode", "examples/yeast.csv")
    measure("the usual models on the 30 redstart counts", "examples/redstart.csv")
    measure("the same, by state-space", "examples/redstart.csv", "--method", "state-space")


def rows(path: Path) -> None:
    rng = np.random.default_rng(1)
    for count in (10_000, 1_000_000, 100_000):
        measure(f"ricker, {count:,} rows", "ricker", write(path, np.arange(count), noisy_ricker(count, rng)))
    measure("hassell, 100,000 rows", "hassell", path)
    measure("ricker as a trajectory, 100,000 rows", "ricker", path, "--method", "trajectory")
    times = np.arange(100_000) / 5000
    counts = 660 / (1 + 70 * np.exp(-0.55 * times)) * np.exp(rng.normal(0, 0.05, len(times)))
    measure("logistic-ode, 100,000 rows", "logistic-ode", write(path, times, counts))


def series(path: Path) -> None:
    rng = np.random.default_rng(1)
    measure("the usual models, one series of 30 counts", wide_table(path, 200, rng), "--where", "ID=1")
    measure("the usual models, `--each` of 200", path, "--each")
    for count in (200, 2000):
        label = f"geometric with no bootstrap, `--each` of {count:,}"
        measure(label, "geometric", wide_table(path, count, rng), "--each", "--bootstrap", 0)


if __name__ == "__main__":
    print("| job | CPU seconds | peak MB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for table in (models, rows, series):
            if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
                table(Path(folder, "counts.csv"))
