"""How often do fit's 95% intervals hold the truth? Simulates counts from known values, and fits them.

Run from the project's root: python benchmarks/fit_coverage.py [SERIES]
"""

import sys
from collections.abc import Callable

import numpy as np

import popmap

Rng = np.random.Generator
RICKER, RICKER_REST = {"a": 5.0, "b": 0.02}, np.log(5) / 0.02
BEVERTON_HOLT, BEVERTON_HOLT_REST = {"a": 3.0, "b": 0.005}, 400.0


def ricker(rows: int, shocks: float, miscounts: float) -> Callable[[Rng], np.ndarray]:
    def simulate(rng: Rng) -> np.ndarray:
        counts = [10.0]
        for shock in rng.normal(0, shocks, rows - 1):
            counts.append(5 * counts[-1] * np.exp(shock - 0.02 * counts[-1]))
        return counts * np.exp(rng.normal(0, miscounts, rows))

    return simulate


def beverton_holt(rng: Rng) -> np.ndarray:
    counts = [40.0]
    for shock in rng.normal(0, 20, 15):
        counts.append(3 * counts[-1] / (1 + 0.005 * counts[-1]) + shock)
    return np.array(counts)


def logistic_curve(rate: float, capacity: float, start: float) -> Callable[[Rng], np.ndarray]:
    """Beverton and Holt's orbit lies on this curve too, with rate = log(a)."""
    curve = capacity / (1 + (capacity / start - 1) * np.exp(-rate * np.arange(16)))
    return lambda rng: curve * np.exp(rng.normal(0, 0.1, len(curve)))


LOG = {"error": "log"}
SCENARIOS = (
    ("ricker, 12 counts, 20% shocks, log", ricker(12, 0.2, 0), RICKER, RICKER_REST, LOG),
    ("ricker, 50 counts, 20% shocks, log", ricker(50, 0.2, 0), RICKER, RICKER_REST, LOG),
    ("beverton-holt, 16 counts, shocks of 20", beverton_holt, BEVERTON_HOLT, BEVERTON_HOLT_REST, {}),
    (
        "beverton-holt, 16 counts, 10% miscounts, trajectory, log",
        *(
            logistic_curve(np.log(3), 400, 5),
            BEVERTON_HOLT,
            BEVERTON_HOLT_REST,
            LOG | {"method": "trajectory"},
        ),
    ),
    (
        "logistic-ode, 16 counts, 10% miscounts, log",
        logistic_curve(0.5, 100, 2),
        {"a": 0.5, "K": 100},
        100,
        LOG,
    ),
    ("ricker, 50 counts, 20% shocks, but fitted as additive", ricker(50, 0.2, 0), RICKER, RICKER_REST, {}),
    ("ricker, 50 counts, 20% miscounts, but fitted by steps", ricker(50, 0, 0.2), RICKER, RICKER_REST, LOG),
)


def holds(ends: tuple[float, float] | None, truth: float) -> bool:
    """A fit that gives no interval counts as a miss."""
    return ends is not None and ends[0] <= truth <= ends[1]


def main(series: int) -> None:
    print("| simulated and fitted as | parameters | equilibrium |\n| --- | --- | --- |")
    for label, simulate, truth, rest, options in SCENARIOS:
        rng, hits = np.random.default_rng(1), []
        for seed in range(series):
            fit = popmap.fit(label.split(",")[0], simulate(rng), seed=seed, **options).best
            around = fit.bootstrap.intervals if fit.bootstrap else None
            hits.append(
                [
                    *(holds(fit.intervals[key], truth[key]) for key in truth),
                    holds(around and around["x"], rest),
                ]
            )
        *shares, equilibrium = np.mean(hits, axis=0)
        parameters = ", ".join(f"{key} {share:.1%}" for key, share in zip(truth, shares, strict=True))
        print(f"| {label} | {parameters} | {equilibrium:.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
