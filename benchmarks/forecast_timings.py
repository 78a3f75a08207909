"""Time 100,000 runs of 100 steps against a plain NumPy loop that gives the same quantiles, and weigh memory.

Each time is the least CPU time of five, on one thread: python benchmarks/forecast_timings.py
"""

import os
import time
import tracemalloc

import numpy as np

import popmap

RUNS, STEPS = 100_000, 100
MODELS = {
    "x = x*exp(z); z ~ normal(0.02, 0.1)": lambda x, rng: x * np.exp(rng.normal(0.02, 0.1, RUNS)),
    "noisy-ricker": lambda x, rng: 1.5 * x * np.exp(-0.004 * x + rng.normal(0, 0.5, RUNS)),
    "x ~ poisson(x)": lambda x, rng: rng.poisson(x),
}


def plain(step):
    rng, x, bands = np.random.default_rng(0), np.full(RUNS, 100.0), []
    for _ in range(STEPS):
        x = step(x, rng)
        bands.append(np.quantile(x, [0.025, 0.5, 0.975]))
    return bands


def seconds(work, *arguments, **options):
    times = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def main():
    os.environ["POPMAP_THREADS"] = "1"
    for model, step in MODELS.items():
        ours, theirs = seconds(popmap.forecast, model, x0=100, n=STEPS, runs=RUNS), seconds(plain, step)
        print(f"{model}: {ours:.2f} s, against {theirs:.2f} s: {ours / theirs:.2f}×")
    for steps in (10, 100, 1000):
        tracemalloc.start()
        popmap.forecast("noisy-ricker", n=steps, runs=RUNS)
        print(f"{steps} steps: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB at the peak")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
