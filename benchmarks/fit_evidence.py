"""On simulated series of 30 counts: how often is regulation shown, and do state-space intervals hold?

Run from the project's root: python benchmarks/fit_evidence.py regulation|intervals [SERIES]
"""

import sys
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from popmap.data import read_census
from popmap.estimation.options import Options
from popmap.estimation.study import evidence, make_plan, study


class Truth(NamedTuple):
    rule: Callable[[float], float]
    start: float
    shocks: float
    miscounts: float | None  # None for Poisson counts

    def simulate(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sizes = [self.start]
        for shock in rng.lognormal(0, self.shocks, 29):
            sizes.append(self.rule(sizes[-1]) * shock)
        if self.miscounts is None:
            return np.array(sizes), rng.poisson(sizes)
        return np.array(sizes), sizes * rng.lognormal(0, self.miscounts, 30)

    def __str__(self) -> str:
        return f"{self.shocks:g} | {'Poisson' if self.miscounts is None else format(self.miscounts, 'g')}"


def geometric(a: float) -> Callable[[float], float]:
    return lambda x: a * x


def ricker(a: float, b: float) -> Callable[[float], float]:
    return lambda x: a * x * np.exp(-b * x)


REGULATION = (
    ("random walk", Truth(geometric(1), 500, 0.15, 0)),
    ("random walk", Truth(geometric(1), 500, 0.15, 0.15)),
    ("random walk from 8", Truth(geometric(1), 8, 0.15, None)),
    ("decline of 5% a step", Truth(geometric(0.95), 500, 0.1, 0)),
    ("decline of 3% a step", Truth(geometric(0.97), 500, 0, 0.1)),
    ("decline of 1% a step", Truth(geometric(0.99), 500, 0.03, 0.2)),
    ("constant", Truth(geometric(1), 500, 0, 0.2)),
    ("growth from 20 to a plateau of 500", Truth(ricker(1.65, 0.001), 20, 0.1, 0.2)),
    ("growth from 100 to that plateau", Truth(ricker(1.65, 0.001), 100, 0.1, 0.15)),
    ("on that plateau throughout", Truth(ricker(1.65, 0.001), 500, 0.1, 0.2)),
    ("strong feedback (Ricker, a = 6)", Truth(ricker(6, 0.0036), 500, 0.15, 0)),
)
INTERVALS = (
    ("geometric, declining", {"a": 0.97}, Truth(geometric(0.97), 500, 0.1, 0.15)),
    ("gompertz, on its plateau", {"r": 0.3, "K": 100}, Truth(lambda x: x * (100 / x) ** 0.3, 100, 0.2, 0.2)),
    ("ricker, on its plateau", {"a": 1.65, "b": 0.001}, Truth(ricker(1.65, 0.001), 500, 0.1, 0.2)),
    ("ricker, growing to it", {"a": 1.65, "b": 0.001}, Truth(ricker(1.65, 0.001), 30, 0.15, 0.2)),
    ("ricker, in a 2-cycle", {"a": 10, "b": 0.005}, Truth(ricker(10, 0.005), 300, 0.1, 0.2)),
    ("ricker, about 5 animals", {"a": 2, "b": 0.14}, Truth(ricker(2, 0.14), 5, 0.4, None)),
    (
        "beverton-holt, on its plateau",
        {"a": 2, "b": 0.002},
        Truth(lambda x: 2 * x / (1 + 0.002 * x), 500, 0.15, 0.15),
    ),
    (
        "hassell, growing",
        {"a": 5, "b": 0.005, "c": 2},
        Truth(lambda x: 5 * x / (1 + 0.005 * x) ** 2, 20, 0.15, 0.15),
    ),
)


def regulation(series: int) -> None:
    print("| truth | shocks | miscounts | shown | if counts are exact |\n| --- | --- | --- | --- | --- |")
    for label, truth in REGULATION:
        rng = np.random.default_rng(1)
        tests = (evidence(read_census(truth.simulate(rng)[1]), []).regulation for _ in range(series))
        verdicts = Counter(test.verdict for test in tests if test)
        shares = " | ".join(f"{verdicts[key] / series:.0%}" for key in ("shown", "if counts are exact"))
        print(f"| {label} | {truth} | {shares} |", flush=True)


def intervals(series: int) -> None:
    """A fit that gives no interval counts as a miss."""
    print("| truth | shocks | miscounts | parameters | noise levels | true sizes |\n" + "| --- " * 6 + "|")
    for label, values, truth in INTERVALS:
        options = Options(method="state-space", error="poisson" if truth.miscounts is None else "log")
        plan, rng = make_plan(label.split(",")[0], options, {}, aim="draws"), np.random.default_rng(1)
        noise = {"process_sd": truth.shocks} | ({"counting_sd": truth.miscounts} if truth.miscounts else {})
        hits, inside = Counter[str](), 0.0
        for _ in range(series):
            sizes, counts = truth.simulate(rng)
            fit = study(plan, read_census(counts)).best
            ends = fit.intervals | (fit.noise_intervals or {})
            hits.update(
                key for key, x in (values | noise).items() if (own := ends.get(key)) and own[0] <= x <= own[1]
            )
            if fit.states_interval is not None:
                inside += np.mean((fit.states_interval[0] <= sizes) & (sizes <= fit.states_interval[1]))
        parameters = ", ".join(f"{key} {hits[key] / series:.0%}" for key in values)
        levels = ", ".join(f"{hits[key] / series:.0%}" for key in noise)
        print(f"| {label} | {truth} | {parameters} | {levels} | {inside / series:.0%} |", flush=True)


if __name__ == "__main__":
    table, usual = {"regulation": (regulation, 500), "intervals": (intervals, 100)}[sys.argv[1]]
    table(int(sys.argv[2]) if sys.argv[2:] else usual)
