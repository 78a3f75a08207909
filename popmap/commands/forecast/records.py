"""What many runs of one setting come to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from popmap.model.notes import Note

if TYPE_CHECKING:
    from popmap.engine.lanes import Array, Indices


@dataclass(frozen=True, eq=False)
class Bands:
    """One state at each step. The middle 95% of the runs lie from `low` to `high`."""

    median: Array
    mean: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class ModelRisk:
    """A fitted model's part in a forecast. `probability_below` is that of its own runs, at the last step."""

    model: str
    weight: float | None
    runs: int
    probability_below: float | None


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast at one setting of the values. Each array has an entry for each step."""

    states: dict[str, Bands]
    counts: dict[str, Bands] | None  # what a census would record, if the model was fitted to one
    below: float
    probability_below: Array  # the share of all runs that have been at or under `below`
    simulation_error: Array  # the standard error of that share
    diverged: Indices  # runs, so far
    undefined: Indices
    undecided: int  # runs that became undefined before they had fallen
    samples: Array = field(repr=False)  # a few whole runs: by step, state and run
    notes: tuple[Note, ...] = ()
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    models: tuple[ModelRisk, ...] = ()
