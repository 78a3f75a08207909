"""How often does the 95% band of a forecast from counts hold the count that comes?

    python benchmarks/forecast_bands.py [SERIES]     simulated: SERIES of each kind (40)
    python benchmarks/forecast_bands.py FILE...      real counts, with the last five held out

The rival is "no change": the last count, with the band of a random walk whose steps are as large as the
series' own. The interval score (Gneiting and Raftery 2007) is the band's width, plus 40 times the distance of
any count outside it. It is taken on log(1 + count), and less is better.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import t as student

import popmap
from popmap.data import read_census

COUNTS, AHEAD, HELD_OUT, FUTURES = 30, 10, 5, 2000
SHOCKS, MISCOUNTS = 0.15, 0.15
# The first size, and the change in the log size.
KINDS = {
    "random walk": (200, lambda size: 0),
    "decline": (2000, lambda size: -0.07),
    "plateau": (20, lambda size: 0.5 * (1 - size / 200)),
}


def simulated(kind, miscounts, rng):
    """A series, and many counts that might follow it."""
    start, growth = KINDS[kind]

    def step(size):
        return size * np.exp(growth(size) + rng.normal(0, SHOCKS, np.shape(size)))

    sizes = [float(start)]
    while len(sizes) < COUNTS:
        sizes.append(step(sizes[-1]))
    later = np.full(FUTURES, sizes[-1])
    for _ in range(AHEAD):
        later = step(later)
    return [values * np.exp(rng.normal(0, miscounts, len(values))) for values in (np.array(sizes), later)]


def no_change(times, counts, ahead):
    changes = np.diff(np.log(counts)) / np.sqrt(np.diff(times))
    reach = student.ppf(0.975, len(changes)) * np.sqrt(np.mean(changes**2) * ahead)
    return counts[-1] * np.exp(-reach), counts[-1] * np.exp(reach)


def judged(band, counts):
    """The share of the counts that the band holds, and its mean interval score."""
    low, high, counts = map(np.log1p, (*band, counts))
    outside = np.maximum(low - counts, 0) + np.maximum(counts - high, 0)
    return np.mean(outside == 0), np.mean(high - low + 40 * outside)


def trial(kind, miscounts, seed):
    counts, later = simulated(kind, miscounts, np.random.default_rng([seed, miscounts > 0, len(kind)]))
    bands = popmap.forecast(counts.tolist(), n=AHEAD).counts["x"]
    rival = no_change(np.arange(COUNTS), counts, AHEAD)
    return [*judged((bands.low[-1], bands.high[-1]), later), *judged(rival, later)]


def report(name, rows):
    (held, score, rival_held, rival_score), rows = np.mean(rows, axis=0), np.array(rows)
    held_error, lead_error = np.std([rows[:, 0], rows[:, 1] - rows[:, 3]], axis=1) / np.sqrt(len(rows))
    print(
        f"{name:26} holds {held:6.1%} ± {held_error:5.1%}, scores {score:5.2f}; no change holds "
        f"{rival_held:6.1%}, scores {rival_score:5.2f}; "
        f"difference {score - rival_score:+.2f} ± {lead_error:.2f}",
        flush=True,
    )


def held_out(path):
    census = read_census(path)
    seen = ~np.isnan(census.counts[:, 0])
    times, counts = census.times[seen], census.counts[seen, 0]
    known, later = slice(-HELD_OUT), slice(-HELD_OUT, None)
    steps = np.rint((times - times[known][-1]) / np.diff(times).min()).astype(int)
    bands = popmap.forecast({"time": steps[known], "count": counts[known]}, n=int(steps[-1])).counts["x"]
    own = bands.low[steps[later]], bands.high[steps[later]]
    rival = no_change(steps[known], counts[known], steps[later])
    return [*judged(own, counts[later]), *judged(rival, counts[later])]


def main(words):
    everything = []
    if words and not words[0].isdigit():
        for path in words:
            everything.append(held_out(path))
            report(Path(path).stem, everything[-1:])
    else:
        for kind in KINDS:
            for miscounts in (0, MISCOUNTS):
                rows = [trial(kind, miscounts, seed) for seed in range(int(words[0]) if words else 40)]
                report(f"{kind}, {'miscounted' if miscounts else 'exact'}", rows)
                everything += rows
    report("all", everything)


if __name__ == "__main__":
    main(sys.argv[1:])
