"""What a series shows before any model is fitted: its trend, and whether it is regulated.

The trend is that of Dennis, Munholland and Scott (1991). The test of regulation is Dennis and Taper's (1994):
the correlation of growth with size, against that in simulated random walks. Miscounts alone make a high count
fall and a low one rise, so the test is made again with walks that are miscounted as these counts seem to be.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import stdtrit

from popmap.data import Census
from popmap.engine.lanes import Array, Indices
from popmap.errors import counted
from popmap.estimation.records import Evidence, Regulation, Trend
from popmap.model.notes import Note

LEVEL = 0.05
_FEWEST_CHANGES = 3  # for the test: a line through two changes fits them exactly
_MOST_CHANGES = 5000
_MOST_WALKS, _NUMBERS = 3999, 2_000_000
_AT_ONCE = 12_000  # numbers, which stay in the cache
_ALLOWED = 2.71  # the 95% point of the deviance for a variance of zero
_SHARES = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2


@dataclass(frozen=True)
class Changes:
    """The log counts, and each change from one to the next in its series."""

    logs: Array
    before: Indices  # for each change, the count that it leaves; it ends at the next
    waits: Array

    @property
    def sizes(self) -> Array:
        return self.logs[self.before + 1] - self.logs[self.before]

    @property
    def rate(self) -> float:
        return float(self.sizes.sum() / self.waits.sum())

    @property
    def variance(self) -> float:
        return float(np.sum((self.sizes - self.rate * self.waits) ** 2 / self.waits) / (len(self.waits) - 1))


def weigh(census: Census, notes: list[Note]) -> Evidence:
    counts = census.counts[:, 0]
    if np.any(counts < 0):
        notes.append(
            Note("Some counts are negative, so they have no trend in proportion, and no test of it.")
        )
        return Evidence()
    if zeros := int(np.sum(counts == 0)):
        text = f"the trend and the test of regulation use logs, so they pass over {counted(zeros, 'zero')}."
        if counts[~np.isnan(counts)][-1] == 0:
            notes.append(Note(f"the last count is zero, but {text}", "warning"))
        else:
            notes.append(Note(text.capitalize()))
    changes = _changes(census)
    count = len(changes.waits)
    if count < 2:
        notes.append(Note("A trend needs at least three counts above zero."))
        return Evidence()
    reach = float(stdtrit(count - 1, 0.975) * np.sqrt(changes.variance / changes.waits.sum()))
    trend = Trend(changes.rate, (changes.rate - reach, changes.rate + reach), changes.variance)
    if count > _MOST_CHANGES:
        notes.append(Note(f"The test of regulation used the first {_MOST_CHANGES:,} changes."))
        before = changes.before[:_MOST_CHANGES]
        changes = Changes(changes.logs[: before[-1] + 2], before, changes.waits[:_MOST_CHANGES])
    return Evidence(trend, _regulation(changes))


def _changes(census: Census) -> Changes:
    kept = census.counts[:, 0] > 0
    times, series = census.times[kept], census.series[kept]
    # A flow may have several counts at one time.
    moment = np.cumsum((np.diff(times, prepend=np.nan) != 0) | (np.diff(series, prepend=-1) != 0)) - 1
    logs = np.bincount(moment, np.log(census.counts[kept, 0])) / np.bincount(moment)
    firsts = np.flatnonzero(np.diff(moment, prepend=-1))
    before = np.flatnonzero(np.diff(series[firsts]) == 0)
    return Changes(logs, before, np.diff(times[firsts])[before])


def _regulation(changes: Changes) -> Regulation:
    steady = changes.variance * changes.waits.mean() < 1e-24
    if len(changes.waits) < _FEWEST_CHANGES or steady:
        return Regulation(1.0, 1.0, "not shown")
    noise = _noise(len(changes.logs))
    exact = _chance(changes, changes.rate, changes.variance, 0.0, noise)
    allowing = max(_chance(changes, *walk, noise) for walk in _miscounted_walks(changes))
    verdict = "shown" if allowing < LEVEL else "if counts are exact" if exact < LEVEL else "not shown"
    return Regulation(allowing, exact, verdict)


def _noise(length: int) -> Array:
    """Shocks and miscounts, by walk and count. It has its own seed, so that a series has one verdict."""
    return np.random.default_rng(0).standard_normal((2, min(_MOST_WALKS, _NUMBERS // length), length))


def _correlation(changes: Changes, logs: Array) -> Array:
    """For each row of log counts: that of growth with size, each change weighed by its wait."""
    root = np.sqrt(changes.waits)
    start = logs[:, changes.before]
    growth = (logs[:, changes.before + 1] - start) / root
    size = np.exp(start - start.max(axis=1, keepdims=True)) * root
    growth, size = (part - np.outer(part @ root, root) / (root @ root) for part in (growth, size))
    lengths = np.linalg.norm(growth, axis=1) * np.linalg.norm(size, axis=1)
    return np.sum(growth * size, axis=1) / np.maximum(lengths, 1e-300)


def _chance(changes: Changes, rate: float, shocks: float, miscounts: float, noise: Array) -> float:
    """How often a random walk with these variances seems at least as regulated as the counts do."""
    _, walks, length = noise.shape
    waits = np.zeros(length)
    waits[changes.before + 1] = changes.waits
    # Each series sets out from its own first count.
    first = np.flatnonzero(waits == 0)[np.cumsum(waits == 0) - 1]
    seen, as_strong = _correlation(changes, changes.logs[None]), 0
    for shocked, miscounted in np.array_split(noise, 1 + walks * length // _AT_ONCE, axis=1):
        logs = np.cumsum(rate * waits + np.sqrt(shocks * waits) * shocked, axis=1)
        logs += changes.logs[first] - logs[:, first] + np.sqrt(miscounts) * miscounted
        as_strong += int(np.sum(_correlation(changes, logs) <= seen))
    return (1 + as_strong) / (1 + walks)


def _miscounted_walks(changes: Changes) -> list[tuple[float, float, float]]:
    """The drift, and the variances of the shocks and of the miscounts, by restricted maximum likelihood.

    Also those of a walk with no shocks and the least drift, if the counts allow one. It seems the most
    regulated of any, and by the best fit alone 8% of miscounted constants would pass.

    A miscount enters two changes with opposite signs, so their covariance is a band. Given the share of
    the variance that is miscounting, the rest is weighted least squares.
    """
    sizes, usual, freedom = changes.sizes, changes.waits.mean(), len(changes.waits) - 1
    waits, joined = changes.waits / usual, np.diff(changes.before, prepend=-2) == 1
    tried = []
    for share in _SHARES:
        factor = cholesky_banded([-share * joined, (1 - share) * waits + 2 * share])
        weighted = cho_solve_banded((factor, False), np.column_stack([waits, sizes]))
        information, total = waits @ weighted
        drift = total / information
        variance = (sizes - drift * waits) @ (weighted[:, 1] - drift * weighted[:, 0]) / freedom
        deviance = freedom * np.log(variance) + 2 * np.log(factor[1]).sum() + np.log(information)
        tried.append((deviance, drift / usual, variance * (1 - share) / usual, variance * share))
    best = min(tried)
    if deviance - best[0] > _ALLOWED:  # the last share has no shocks
        return [best[1:]]
    least = np.sign(drift) * max(abs(drift) - 2 * np.sqrt(variance / information), 0)
    return [best[1:], (least / usual, 0.0, variance)]
