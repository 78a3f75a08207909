"""What is asked of a forecast, and the limits on that."""

from __future__ import annotations

import math
from dataclasses import dataclass

from popmap.errors import InputError, quoted
from popmap.model.constants import as_float
from popmap.model.model import Model
from popmap.model.values import read_constant, whole_number

MOST_STEPS, MOST_RUNS = 100_000, 10_000_000
_MOST_AT_ONCE = 50_000_000  # runs times states and draws
_MOST_WORK = 10**10  # that, times steps and settings
_MOST_ROWS = 500_000  # steps times settings and states


@dataclass(frozen=True)
class Request:
    steps: int
    runs: int
    seed: int
    size: float  # of the threshold
    is_share: bool  # of the start

    @classmethod
    def of(cls, n: int, runs: int, seed: int, below: float | str) -> Request:
        text = str(below).strip()
        try:
            size = as_float(read_constant(text.removesuffix("%")))
        except InputError:
            size = math.nan
        if not math.isfinite(size):
            raise InputError(
                f"--below takes one size, like 20, or a share of the start, like 10%; not {quoted(text)}."
            )
        steps, runs = whole_number("-n", n, most=MOST_STEPS), whole_number("--runs", runs, 1, MOST_RUNS)
        return cls(steps, runs, whole_number("--seed", seed), size, text.endswith("%"))

    def threshold(self, start: float) -> float:
        # 10% of 3 should read 0.3, and 57% of 100 must take in a run that stands at 57.
        return float(f"{start * self.size / 100:.15g}") if self.is_share else self.size

    def require_room(self, model: Model, settings: int = 1) -> None:
        width = len(model.states) + (len(model.random_step.draws) if model.random_step else 0)
        rows = (self.steps + 1) * settings
        for size, most, what, fewer in (
            (self.runs * width, _MOST_AT_ONCE, "numbers at once", "--runs"),
            (self.runs * width * rows, _MOST_WORK, "numbers in all", "--runs, steps or values"),
            (rows * len(model.variables), _MOST_ROWS, "rows", "steps or values"),
        ):
            if size > most:
                raise InputError(
                    f"This forecast needs {size:,} {what}, and the limit is {most:,}. Ask for fewer {fewer}."
                )
