"""The rows of the table: each measures popmap beside its yardstick, and says whether the target is met."""

import json
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from measure import HERE, PEERS, NotMeasured, best, measure, output, peer_python, tool

POPMAP = (sys.executable, "-m", "popmap")
VALUES = 4096


class Row(NamedTuple):
    work: str
    popmap: str
    against: str
    result: str
    target: str
    met: bool


def c_loop() -> Iterator[Row]:
    for model, rule, flag, first, last, steps, more in (
        ("logistic", "r*x*(1-x)", "--r", 3.6, 3.999, 5_000_000, ()),
        ("ricker", "r*x*exp(-x)", "--a", 15, 27, 500_000, ("--b", 1)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            programs = {block: Path(folder, f"sweep{block}") for block in (16, 32, 64, 128, 512, VALUES)}
            for block, program in programs.items():
                flags = "-O3", "-march=native", "-ffast-math", f"-DRULE={rule}", f"-DBLOCK={block}"
                output(tool("cc"), *flags, HERE / "sweep.c", "-o", program, "-lm")
            fastest = min(programs.values(), key=lambda each: measure(each, first, last, steps // 20).cpu)
            values = flag, f"{first}:{last}:{VALUES}", *more, "--x0", 0.1, "--skip", steps - 10, "-n", 10
            runs = best((*POPMAP, "bifurcation", model, *values), (fastest, first, last, steps), by="cpu")
        ours, theirs = (1e9 * run.cpu / (VALUES * steps) for run in runs)
        work = f"`bifurcation {model}`, 4,096 values × {steps:,} steps, CPU time a step"
        ratio = ours / theirs
        yield Row(
            work, f"{ours:.3g} ns", f"C {theirs:.3g} ns", f"{ratio:.2f}× the time", "at most 2×", ratio <= 2
        )


def _contest(job: str, peers: list[str]) -> tuple[float, dict[str, float]]:
    pythons = {"popmap": sys.executable} | {peer: peer_python(peer) for peer in peers}
    runs = {key: json.loads(output(each, HERE / "contestants.py", key, job)) for key, each in pythons.items()}
    ours = runs.pop("popmap")
    for peer, run in runs.items():
        if not all(
            math.isclose(*pair, rel_tol=0.02) for pair in zip(ours["answer"], run["answer"], strict=True)
        ):
            raise NotMeasured(f"popmap gives {ours['answer']} for {job}, but {peer} gives {run['answer']}")
    return ours["seconds"], {peer: run["seconds"] for peer, run in runs.items()}


def _against_peers(work: str, job: str, peers: list[str], target: int) -> Row:
    ours, theirs = _contest(job, peers)
    listed = ", ".join(f"{peer} {1e3 * seconds:,.0f} ms" for peer, seconds in theirs.items())
    ratio = min(theirs.values()) / ours
    return Row(
        work, f"{1e3 * ours:.3g} ms", listed, f"{ratio:.1f}× as fast", f"at least {target}×", ratio >= target
    )


def peers() -> Iterator[Row]:
    for job in ("logistic", "ricker"):
        yield _against_peers(f"`bifurcation`, {job}, 4,096 values × 10,000 steps, warm", job, list(PEERS), 10)


def spectrum() -> Iterator[Row]:
    yield _against_peers("Hénon's Lyapunov spectrum, 10^7 steps, warm", "henon", ["tsdynamics"], 2)


def classify() -> Iterator[Row]:
    cores = int(
        output(sys.executable, "-c", "from popmap.workers.pools import thread_count; print(thread_count())")
    )
    quarter, whole = (
        measure(*POPMAP, "classify", "hassell", "--a", f"1.5:150:{side}", "--c", f"0.5:10:{side}", "--b", 1)
        for side in (500, 1000)
    )
    busy, growth = whole.cpu / whole.wall, whole.wall / quarter.wall
    work = "`classify hassell`, 1000 × 1000"
    yield Row(
        f"{work}, CPU time",
        f"{whole.cpu:.1f} s",
        f"wall {whole.wall:.1f} s",
        f"{busy:.2f} of {cores} cores",
        "at least 85% busy",
        busy >= 0.85 * cores,
    )
    yield Row(
        f"{work}, peak memory", f"{whole.megabytes:.0f} MB", "", "", "under 500 MB", whole.megabytes < 500
    )
    yield Row(
        f"{work}, wall time",
        f"{whole.wall:.1f} s",
        f"500 × 500 {quarter.wall:.1f} s",
        f"{growth:.2f}× the time",
        "linear: at most 4.4×",
        growth <= 4.4,
    )


def csv() -> Iterator[Row]:
    rows, iterate = 5_000_000, (*POPMAP, "iterate", "logistic", "--r", 3.9, "--x0", 0.1, "-n")
    step = 'printf "%d,%.17g\\n", n, x; x = 3.9*x*(1-x)'
    loop = f"BEGIN {{ x = 0.1; for (n = 0; n <= {rows}; n++) {{ {step} }} }}"
    ours, theirs = best((*iterate, rows), (tool("awk"), loop))
    ratio, longer = ours.wall / theirs.wall, measure(*iterate, 10 * rows)
    yield Row(
        "`iterate` to CSV, 5 million rows",
        f"{ours.wall:.2f} s",
        f"awk {theirs.wall:.2f} s",
        f"{ratio:.2f}× the time",
        "at most 1×",
        ratio <= 1,
    )
    growth = longer.megabytes / ours.megabytes
    yield Row(
        "the same, 50 million rows, peak memory",
        f"{longer.megabytes:.0f} MB",
        f"5 million {ours.megabytes:.0f} MB",
        f"{growth:.2f}× the memory",
        "flat: at most 1.1×",
        growth <= 1.1,
    )


def start() -> Iterator[Row]:
    for command, target in (("iterate logistic -n 20", 0.5), ("stability ricker", 2.5)):
        ours, theirs = best((*POPMAP, *command.split()), (sys.executable, "-c", "import sympy"), repeats=7)
        ratio = ours.wall / theirs.wall
        yield Row(
            f"`{command}`",
            f"{ours.wall:.3f} s",
            f"`import sympy` {theirs.wall:.3f} s",
            f"{ratio:.2f}× the time",
            f"at most {target}×",
            ratio <= target,
        )


GROUPS = {"c": c_loop, "peers": peers, "spectrum": spectrum, "classify": classify, "csv": csv, "start": start}
