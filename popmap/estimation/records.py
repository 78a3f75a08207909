"""The records of one model's fit, and of what the counts show without one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from popmap.dynamics.equilibria.records import FixedPoint
from popmap.engine.lanes import Array, Indices
from popmap.model.model import Model
from popmap.model.tree import Expr, substitute

Interval = tuple[float, float]


@dataclass(frozen=True)
class Trend:
    """The mean change in the log count for a unit of time, its 95% interval, and the variance about it."""

    rate: float
    interval: Interval
    variance: float


@dataclass(frozen=True)
class Regulation:
    """How often a random walk would seem as regulated as the counts: if miscounted like them, or if not."""

    p: float
    p_exact_counts: float
    verdict: str  # shown, if counts are exact, or not shown


class Evidence(NamedTuple):
    trend: Trend | None = None
    regulation: Regulation | None = None


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely accounts of a population at its last count. Each array has a row for each draw.

    The noise levels are standard deviations on the fitted scale, with a column for each variable.
    """

    parameters: Array  # a column for each of the model's, held or not
    state: Array  # the true size: a column for each of the model's first-order states
    process_sd: Array  # of the shock after each step
    counting_sd: Array  # 0 where the counts are taken as exact, or are Poisson
    row: int  # of the census, at which `state` stands

    def __len__(self) -> int:
        return len(self.parameters)

    def take(self, rows: Indices) -> Draws:
        return Draws(
            self.parameters[rows], self.state[rows], self.process_sd[rows], self.counting_sd[rows], self.row
        )


@dataclass(frozen=True)
class Mode:
    """A peak of a state-space likelihood. A Poisson count has no `counting_sd`."""

    parameters: dict[str, float]
    process_sd: float
    counting_sd: float | None
    log_likelihood: float


@dataclass(frozen=True)
class Start:
    """The start from which the fitted model best follows one whole series."""

    series: str  # the group's label, if there are groups
    state: dict[str, float]
    values: dict[str, float]  # by flag (x0, and with a delay x1, ...)
    sse: float  # of the whole series, on the fitted scale
    vanishing: tuple[str, ...] = ()  # the flags so far below the counts that they only delay the orbit


@dataclass(frozen=True)
class Bootstrap:
    """What the replicates say of the positive equilibrium. Those that could not be fitted are left out."""

    replicates: int
    failed: int
    probability_exists: float
    probability_stable: float  # that it exists and attracts
    intervals: dict[str, Interval] | None  # for each variable, among the replicates that have one


@dataclass(frozen=True, eq=False)
class Fit:
    """One model's fit. `model` has the fitted values for its defaults, so every function takes it as it is.

    `predicted`, `residuals` and `simulated` have the shape of the census's counts, with NaN where they
    have no value. The residuals are observed less predicted, on the fitted scale.
    """

    model: Model
    parameters: dict[str, float]
    held: tuple[str, ...]
    standard_errors: dict[str, float | None]
    intervals: dict[str, Interval | None]
    undetermined: dict[str, str]  # each parameter that the data cannot determine, and why
    observations: int
    sse: float
    aicc: float | None
    predicted: Array = field(repr=False)
    residuals: Array = field(repr=False)
    simulated: Array = field(repr=False)  # the orbits from `starts`
    curve: Array | None = field(repr=False)  # a flow's orbits between the counts too, with the time first
    starts: tuple[Start, ...]
    remarks: tuple[str, ...]
    fixed_points: tuple[FixedPoint, ...] | None = None
    completeness: str | None = None
    equilibrium: dict[str, float] | None = None  # the positive one that the bootstrap follows
    verdict: str | None = None  # on that equilibrium
    bootstrap: Bootstrap | None = None
    delta_aicc: float | None = None
    weight: float | None = None
    covariates: dict[str, float] = field(default_factory=dict)  # the values at which the equilibria hold
    residual_autocorrelation: float | None = None
    draws: Draws | None = field(default=None, repr=False)
    # The rest belong to the state-space method.
    process_sd: float | None = None
    counting_sd: float | None = None
    noise_intervals: dict[str, Interval] | None = None  # of those two
    log_likelihood: float | None = None
    rival_modes: tuple[Mode, ...] = ()
    states: Array | None = field(default=None, repr=False)  # the true size at each row of the census
    states_interval: Array | None = field(default=None, repr=False)  # its low and high ends, as two rows

    def __post_init__(self) -> None:
        for values in (self.predicted, self.residuals, self.simulated):
            values.flags.writeable = False

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def identifiable(self) -> bool:
        return not self.undetermined

    @property
    def initial(self) -> Start | None:
        return self.starts[0] if self.starts else None

    @property
    def probability_stable(self) -> float | None:
        return self.bootstrap.probability_stable if self.bootstrap else None

    @property
    def model_with_shocks(self) -> Model:
        """`model`, with a state-space fit's shocks as a draw."""
        return self.model if self.process_sd is None else self.model.with_shocks(self.process_sd)

    @property
    def right_sides(self) -> tuple[Expr, ...]:
        """The right side of each equation, with the fitted values put in."""
        values = {p.name: p.default for p in self.model.parameters if p.default and p.name in self.parameters}
        return tuple(substitute(equation.right, values) for equation in self.model.equations)


@dataclass(frozen=True)
class Failure:
    """A model that could not be fitted, and why."""

    name: str
    reason: str


def failure_sentences(failed: Sequence[Failure]) -> list[str]:
    """One for each reason, as a short series stops most models alike."""
    names: dict[str, list[str]] = {}
    for failure in failed:
        names.setdefault(failure.reason, []).append(failure.name)
    return [f"{', '.join(alike)} could not be fitted. {reason}" for reason, alike in names.items()]
