"""Takes all the runs forward together, and keeps only each step's summary.

The runs come in batches of a fixed size, each with its own generator, so the threads change no number.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.random import Generator

from popmap.commands.forecast.records import Bands, Outlook
from popmap.engine.chance import RandomMap
from popmap.engine.lanes import Array, Indices, Mask
from popmap.errors import InputError
from popmap.model.notes import Note
from popmap.workers.pools import share, thread_count

BATCH = 16_384  # runs whose arrays stay in the cache
_RUNS_FOR_A_THREAD = 2 * BATCH
_SAMPLES = 5
_SHARES = np.array([0.5, 0.025, 0.975])
_BETWEEN_REPORTS, _COST_OF_A_STEP = 5_000_000, 5000  # in steps of one run


def in_batches(runs: int) -> list[slice]:
    return [slice(first, min(first + BATCH, runs)) for first in range(0, runs, BATCH)]


class Batch(ABC):
    """Runs of one model. One that fails is held, as an infinity where it diverged and NaN elsewhere."""

    def __init__(self, rule: RandomMap, start: Array, rng: Generator) -> None:
        self.rule, self.state, self.rng = rule, start, rng
        self.runs = start.shape[1]
        self._inputs = np.zeros((rule.size + rule.draws, self.runs))
        self._failed: Mask | None = None

    @abstractmethod
    def sizes(self, step: int) -> Array:
        """Move on to this step. Returns a row for each variable, and then any for their counts."""

    def _next(self, inputs: Array, step: int) -> Array:
        return self.rule.step(inputs, self.rng, step)

    def _advance(self, step: int) -> None:
        self._inputs[: self.rule.size] = self.state
        if self._failed is not None:
            self._inputs[:, self._failed] = np.nan  # so that no draw complains of them
        state = self._next(self._inputs, step)
        if self._failed is not None:
            state = np.where(self._failed, self.state, state)
        if not math.isfinite(state.sum()):
            self._failed = np.asarray(~np.isfinite(state).all(axis=0))
            state[self._failed & ~np.isinf(state)] = np.nan
        self.state = state


def _summary(sizes: Array) -> tuple[float, float, float, float]:
    """The fields of `Bands`. Each quantile is some run's own value, so whole numbers and infinities stay."""
    ordered = np.sort(sizes)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    if not len(ordered):
        return math.nan, math.nan, math.nan, math.nan
    median, low, high = ordered[np.ceil(_SHARES * len(ordered) - 1e-6).astype(int) - 1]
    return median, min(max(ordered.mean(), ordered[0]), ordered[-1]), low, high


def binomial_error(fallen: Mask) -> float:
    chance = np.count_nonzero(fallen) / len(fallen)
    return math.sqrt(chance * (1 - chance) / len(fallen))


class Ensemble:
    """`fallen` marks the runs that have been at or under the threshold."""

    def __init__(self, batches: Sequence[Batch], variables: Sequence[str], with_counts: bool = False) -> None:
        self._batches, self._variables = batches, variables
        ends = [0, *accumulate(batch.runs for batch in batches)]
        self._places, self.runs = [slice(*pair) for pair in pairwise(ends)], ends[-1]
        self._rows = np.empty((len(variables) * (1 + with_counts), self.runs))
        self.sizes = self._rows[: len(variables)]
        self.fallen = np.zeros(self.runs, bool)

    def _step(self, step: int, threads: int) -> None:
        refusals: dict[int, InputError] = {}

        def work(index: int) -> Iterator[None]:
            try:
                with np.errstate(all="ignore"):
                    self._rows[:, self._places[index]] = self._batches[index].sizes(step)
            except InputError as error:
                refusals[index] = error
            yield

        share(work, len(self._batches), threads)
        if refusals:
            raise refusals[min(refusals)]  # the same one on any number of threads

    @np.errstate(all="ignore")
    def run(
        self,
        steps: int,
        below: float,
        report: Callable[[float], None],
        error: Callable[[Mask], float] = binomial_error,
        watch: Callable[[Array], None] | None = None,
    ) -> Outlook:
        """`report` is told the share that is done, and `watch` the sizes at each step."""
        count, shown = len(self._variables), np.linspace(0, self.runs - 1, _SAMPLES).astype(int)[: self.runs]
        summaries, samples = (
            np.empty((len(self._rows), 4, steps + 1)),
            np.empty((steps + 1, count, len(shown))),
        )
        risks, errors = np.zeros((2, steps + 1))
        diverged, undefined = np.zeros((2, steps + 1), np.intp)
        threads = min(thread_count(), 1 + self.runs // _RUNS_FOR_A_THREAD)
        between = 1 + _BETWEEN_REPORTS // (self.runs + _COST_OF_A_STEP)
        undecided = 0
        for step in range(steps + 1):
            self._step(step, threads)
            total = self.sizes.sum(axis=0) if count > 1 else self.sizes[0]
            self.fallen |= total <= below
            if not math.isfinite(total.sum()):
                lost = np.isnan(self.sizes).all(axis=0)
                diverged[step], undefined[step] = np.isinf(self.sizes).any(axis=0).sum(), lost.sum()
                undecided = int(np.count_nonzero(lost & ~self.fallen))
            risks[step], errors[step] = np.count_nonzero(self.fallen) / self.runs, error(self.fallen)
            summaries[:, :, step], samples[step] = [*map(_summary, self._rows)], self.sizes[:, shown]
            if watch:
                watch(self.sizes)
            if (step + 1) % between == 0:
                report(step / (steps + 1))
        states, counts = (
            {key: Bands(*rows) for key, rows in zip(self._variables, part, strict=False)}
            for part in (summaries[:count], summaries[count:])
        )
        notes = tuple(self._notes(diverged, undefined))
        return Outlook(
            states, counts or None, below, risks, errors, diverged, undefined, undecided, samples, notes
        )

    def _notes(self, diverged: Indices, undefined: Indices) -> Iterator[Note]:
        def so_many(failed: Indices, did: str) -> str:
            return f"{failed[-1]:,} of {self.runs:,} runs {did}, the first at step {np.argmax(failed > 0)}."

        if diverged[-1]:
            others = " in the state that did so, and has no value in any other" if self._variables[1:] else ""
            yield Note(f"{so_many(diverged, 'diverged')} Each counts as infinite{others}.", "warning")
        if undefined[-1]:
            yield Note(
                f"{so_many(undefined, 'became undefined')} The rule has no real value there, so the bands "
                "are those of the other runs. The risk is a share of all the runs.",
                "warning",
            )
        magnitudes = np.abs(self.sizes)
        largest = (magnitudes.max(axis=1) / magnitudes.sum(axis=1)).max()
        if self.runs >= 1000 and largest > 0.1:
            yield Note(
                f"At the last step one run makes up {largest:.0%} of the mean, so the mean is not to be "
                "trusted. Go by the median."
            )
