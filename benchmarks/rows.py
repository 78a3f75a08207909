"""The rows of the table: each measures popmap beside its yardstick."""

import json
import math
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from measure import HERE, PEERS, NotMeasured, best, measure, output, peer_python, tool

POPMAP = (sys.executable, "-m", "popmap")
SYMPY = (sys.executable, "-c", "import sympy")
VALUES, TIME_LIMIT = 4096, 10


class Figure(NamedTuple):
    value: float
    unit: str


class Row(NamedTuple):
    work: str
    popmap: Figure
    against: dict[str, Figure]
    result: Figure | None


def ratio(work: str, ours: float, yardstick: str, theirs: float, unit: str = " s") -> Row:
    return Row(work, Figure(ours, unit), {yardstick: Figure(theirs, unit)}, Figure(ours / theirs, "×"))


def _beside_earlier(work: str, *arguments: object) -> Iterator[Row]:
    """CPU time beside that of the checkout in $POPMAP_BEFORE, if there is one."""
    if before := os.environ.get("POPMAP_BEFORE"):
        code = f"import sys; sys.path.insert(0, {before!r}); from popmap.cli.main import main; main()"
        ours, theirs = best((*POPMAP, *arguments), (sys.executable, "-c", code, *arguments), by="cpu")
        yield ratio(f"{work}, CPU time", ours.cpu, "before", theirs.cpu)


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
        yield ratio(work, ours, "C", theirs, " ns")


def powers() -> Iterator[Row]:
    values = "--r", f"2.4:2.59:{VALUES}", "--x0", 0.1, "--skip", 500_000, "-n", 1
    power, product = (("bifurcation", rule, *values) for rule in ("r*x - x^3", "r*x - x*x*x"))
    ours, theirs = best((*POPMAP, *power), (*POPMAP, *product), by="cpu")
    work = "`bifurcation 'r*x - x^3'`, 4,096 values × 500,000 steps"
    yield ratio(f"{work}, CPU time", ours.cpu, "`x*x*x`", theirs.cpu)
    yield from _beside_earlier(work, *power)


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


def _against_peers(work: str, job: str, peers: list[str]) -> Row:
    ours, theirs = _contest(job, peers)
    listed = {peer: Figure(1e3 * seconds, " ms") for peer, seconds in theirs.items()}
    return Row(work, Figure(1e3 * ours, " ms"), listed, Figure(min(theirs.values()) / ours, "× as fast"))


def peers() -> Iterator[Row]:
    for job in ("logistic", "ricker"):
        yield _against_peers(f"`bifurcation`, {job}, 4,096 values × 10,000 steps, warm", job, list(PEERS))


def spectrum() -> Iterator[Row]:
    yield _against_peers("Hénon's Lyapunov spectrum, 10^7 steps, warm", "henon", ["tsdynamics"])


def classify() -> Iterator[Row]:
    def plane(side: int) -> tuple[object, ...]:
        return "classify", "hassell", "--a", f"1.5:150:{side}", "--c", f"0.5:10:{side}", "--b", 1

    quarter, whole = (measure(*POPMAP, *plane(side)) for side in (500, 1000))
    work = "`classify hassell`, 1000 × 1000"
    yield ratio(f"{work}, CPU time", whole.cpu, "500 × 500", quarter.cpu)
    yield Row(
        "the same, wall time", Figure(whole.wall, " s"), {}, Figure(whole.cpu / whole.wall, " cores busy")
    )
    yield Row("the same, peak memory", Figure(whole.megabytes, " MB"), {}, None)
    yield from _beside_earlier("`classify hassell`, 500 × 500", *plane(500))


def csv() -> Iterator[Row]:
    rows, iterate = 5_000_000, (*POPMAP, "iterate", "logistic", "--r", 3.9, "--x0", 0.1, "-n")
    step = 'printf "%d,%.17g\\n", n, x; x = 3.9*x*(1-x)'
    loop = f"BEGIN {{ x = 0.1; for (n = 0; n <= {rows}; n++) {{ {step} }} }}"
    ours, theirs = best((*iterate, rows), (tool("awk"), loop))
    yield ratio("`iterate` to CSV, 5 million rows", ours.wall, "awk", theirs.wall)
    longer = measure(*iterate, 10 * rows)
    yield ratio(
        "the same, 50 million rows, peak memory", longer.megabytes, "5 million", ours.megabytes, " MB"
    )


def start() -> Iterator[Row]:
    ours, theirs = best((*POPMAP, "iterate", "logistic", "-n", 20), SYMPY, repeats=7)
    yield ratio("`iterate logistic -n 20`", ours.wall, "`import sympy`", theirs.wall)
    with tempfile.TemporaryDirectory() as folder:
        first, later = (
            ("env", f"POPMAP_CACHE={at}", *POPMAP, "stability", "ricker") for at in ("off", folder)
        )
        measure(*later)
        *ours, theirs = best(first, (*later, "--a", 9, "--b", 0.02), SYMPY, repeats=7)
    for work, run in zip(("the first time", "again, with other values"), ours, strict=True):
        yield ratio(f"`stability ricker`, {work}", run.wall, "`import sympy`", theirs.wall)


def stability() -> Iterator[Row]:
    births = " + ".join(f"0.05*n{age}" for age in range(20, 101))
    survivors = (f"n{age + 1} = 0.97*n{age}" for age in range(1, 100))
    leslie = "; ".join([f"n1 = {births}", *survivors])
    sweep = "ricker", "--a", "1.01:20:1000"
    for work, arguments in (
        ("1,000 values of `ricker`", sweep),
        ("a Leslie model of 100 classes", (leslie,)),
    ):
        (ours,) = best(("env", "POPMAP_CACHE=off", *POPMAP, "stability", *arguments))
        yield ratio(f"`stability`, {work}", ours.wall, "the time limit", TIME_LIMIT)


def workers() -> Iterator[Row]:
    def seconds(way: str) -> list[float]:
        return json.loads(output(sys.executable, HERE / "without_fork.py", way))

    warm, forked = (
        map(min, *runs) for runs in zip(*[(seconds("warm"), seconds("fork")) for _ in range(3)], strict=True)
    )
    for call, ours, theirs in zip(
        ("the first call, with imports", "a later call"), warm, forked, strict=True
    ):
        yield ratio(f"`describe` without fork, {call}", ours, "with fork", theirs)


GROUPS = {
    "c": c_loop,
    "powers": powers,
    "peers": peers,
    "spectrum": spectrum,
    "classify": classify,
    "csv": csv,
    "start": start,
    "stability": stability,
    "workers": workers,
}
