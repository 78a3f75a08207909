"""The records of one model's fit."""

from __future__ import annotations

from dataclasses import dataclass, field

from popmap.dynamics.equilibria.records import FixedPoint
from popmap.engine.lanes import Array
from popmap.model.model import Model
from popmap.model.tree import Expr, substitute

Interval = tuple[float, float]


@dataclass(frozen=True)
class Start:
    """The start from which the fitted model best follows one whole series."""

    series: str  # the group's label, if there are groups
    state: dict[str, float]
    values: dict[str, float]  # by flag (x0, and with a delay x1, ...)
    sse: float  # of the whole series, on the fitted scale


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
    def right_sides(self) -> tuple[Expr, ...]:
        """The right side of each equation, with the fitted values put in."""
        values = {p.name: p.default for p in self.model.parameters if p.default is not None}
        return tuple(substitute(equation.right, values) for equation in self.model.equations)


@dataclass(frozen=True)
class Failure:
    """A model that could not be fitted, and why."""

    name: str
    reason: str

    @property
    def sentence(self) -> str:
        return f"{self.name} could not be fitted. {self.reason}"
