"""Time `popmap fit` as a user runs it: CPU seconds (children included) and peak memory.

Run from the project's root, on Linux or macOS: python benchmarks/fit_timings.py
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


def main() -> None:
    rng = np.random.default_rng(1)
    print("| job | CPU seconds | peak MB |\n| --- | --- | --- |")
    measure("ricker on the salmon", "ricker", "examples/skeena.csv")
    measure("the usual models on the beetles", "examples/beetles.csv")
    measure("logistic-ode on the yeast", "logistic-ode", "examples/yeast.csv")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        for rows in (10_000, 1_000_000, 100_000):
            measure(f"ricker, {rows:,} rows", "ricker", write(path, np.arange(rows), noisy_ricker(rows, rng)))
        measure("hassell, 100,000 rows", "hassell", path)
        measure("ricker as a trajectory, 100,000 rows", "ricker", path, "--method", "trajectory")
        times = np.arange(100_000) / 5000
        counts = 660 / (1 + 70 * np.exp(-0.55 * times)) * np.exp(rng.normal(0, 0.05, len(times)))
        measure("logistic-ode, 100,000 rows", "logistic-ode", write(path, times, counts))


if __name__ == "__main__":
    main()
