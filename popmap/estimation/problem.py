"""A least-squares problem, and its simplest kind: each count predicted from the ones before it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from popmap.data import Census
from popmap.engine import lanes, scalar
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.estimation.unknowns import Unknowns, bounded
from popmap.model.calculus import derivative, error_bound
from popmap.model.constants import as_float
from popmap.model.equations import split_index
from popmap.model.model import Model
from popmap.model.tree import Expr, name, substitute

_MOST_UNROLLED = 1000  # instructions
# As a share of the prediction. A limit such as Ricker's curve from Hassell's is reached about as closely.
TOLERANCE = 1e-7
_HALF_ULP = 2.0**-53


def on_every_lane(system: System, points: Array, parameters: Array) -> Array:
    """The rules at each column of `points` for each column of `parameters`: by rule, point and lane."""
    states = np.broadcast_to(points[:, :, None], (*points.shape, parameters.shape[1]))
    return lanes.advance(system, states, parameters, 1)[0]


@lru_cache(maxsize=128)  # the series of one file have few lengths
def _repeated(system: System, pairs: int) -> System:
    copies = [{key: name(f"{key} in pair {pair}") for key in system.states} for pair in range(pairs)]
    states = tuple(copy[key].value for key in system.states for copy in copies)
    rules = tuple(substitute(rule, copy) for rule in system.rules for copy in copies)
    return System(states, system.parameters, rules)


@dataclass(frozen=True)
class Rounding:
    """Keeps a search away from values at which floating point no longer computes the model.

    In (1 + b*x)^c with b = 1e-17 the sum rounds to a staircase, and its steps may suit the counts better than
    the true curve does. A running error bound finds such values in any formula.
    """

    system: System  # the rules, then their error bounds
    points: list[list[float]]  # the states at which they are tried
    sizes: list[float]  # for each rule, a size beside which any smaller result counts as 0

    @classmethod
    def of(cls, rules: System, points: Array, sizes: Sequence[float]) -> Rounding:
        return cls(
            rules.with_rules([*rules.rules, *map(error_bound, rules.rules)]), points.tolist(), list(sizes)
        )

    def share(self, parameters: Array) -> float:
        """The largest error bound, as a share of its result. One with no value, as at x^c for x = 0, is 0."""
        values, worst = parameters.tolist(), 0.0
        for point in self.points:
            results = scalar.evaluate(self.system, point, values)
            for result, error, size in zip(results, results[len(self.sizes) :], self.sizes, strict=False):
                if worst < (share := error / max(abs(result), size)) < np.inf:
                    worst = share
        return worst * _HALF_ULP

    def sound_lanes(self, parameters: Array, tolerance: float = TOLERANCE) -> Mask:
        """For each column of parameters, whether that share is within the tolerance."""
        results, errors = np.vsplit(on_every_lane(self.system, np.array(self.points).T, parameters), 2)
        shares = errors / np.maximum(np.abs(results), np.array(self.sizes)[:, None, None]) * _HALF_ULP
        return ~np.any((shares > tolerance) & (shares < np.inf), axis=(0, 1))


@dataclass(frozen=True, eq=False)
class FitProblem:
    """A model set against a census, with the values that the user holds fixed."""

    model: Model
    census: Census
    held: Mapping[str, Expr]  # parameters
    held_start: Mapping[str, float]  # by state of the first-order system
    log: bool
    order: int  # how many earlier rows a prediction waits for: the most that any rival model needs
    covariates: Mapping[str, Expr] = field(default_factory=dict)  # each one's value at an equilibrium

    @cached_property
    def parameters(self) -> Unknowns:
        free = [key for key in self.model.parameter_names if key not in (*self.held, *self.covariates)]
        return bounded(free, self.model.assumptions, self.held)

    @cached_property
    def rules(self) -> tuple[Expr, ...]:
        return self.model.rules_at(self.held)

    @cached_property
    def clock(self) -> tuple[str, ...]:
        """The name of time, if the rules use it."""
        return () if self.model.autonomous or self.model.time is None else (self.model.time,)

    @cached_property
    def drivers(self) -> dict[str, Array]:
        """What the rules read besides the states, at each row: the clock, and then the covariates."""
        read = {key: self.census.covariates[key] for key in self.covariates}
        return dict.fromkeys(self.clock, self.elapsed) | read

    @cached_property
    def resting(self) -> System:
        """The rules in the free parameters, with each covariate at its value for an equilibrium."""
        rules = self.model.rules_at({**self.held, **self.covariates})
        return System(self.model.states, self.parameters.names, rules)

    @cached_property
    def driven(self) -> Mask:
        """For each row, whether every rival model's covariates are known there."""
        return ~np.isnan(sum(self.census.covariates.values(), np.zeros(len(self.census.counts))))

    @cached_property
    def unseen_sizes(self) -> list[float]:
        """Held values above all the counts. A state that was not counted may be of such a size."""
        if not np.isnan(self.census.counts).all(axis=0).any():
            return []
        values = [*map(as_float, self.held.values()), *self.held_start.values()]
        return sorted({value for value in values if value > np.nanmax(np.abs(self.census.counts))})

    def all_parameters(self, free: Array) -> Array:
        """From rows of the free parameters, rows of all the model's. A covariate is as at an equilibrium."""
        known = {key: as_float(value) for key, value in {**self.held, **self.covariates}.items()}
        columns = dict(zip(self.parameters.names, free.T, strict=False)) | known
        rows = [np.broadcast_to(columns[key], len(free)) for key in self.model.parameter_names]
        return np.array(rows).reshape(-1, len(free)).T

    def require_covariates(self) -> None:
        """A method that runs on from step to step needs them at every one."""
        census = self.census
        if not census.covariates:
            return
        lacking = ~self.driven[:-1]
        if not self.model.continuous:
            lacking = lacking | (np.diff(self.elapsed) > 1)
        for row in np.flatnonzero(lacking & (np.diff(census.series) == 0))[:1]:
            where = "on" if not self.driven[row] else "for the missing census after"
            raise InputError(
                f"The fit runs through every step, but {' or '.join(census.covariates)} has no value {where} "
                f"line {census.lines[row]} of {census.source}. Give it one, or use --method step."
            )

    @cached_property
    def firsts(self) -> Indices:
        """For each row, the first row of its series."""
        return np.searchsorted(self.census.series, self.census.series)

    @cached_property
    def elapsed(self) -> Array:
        """For each row, the model's own time: steps, or for a flow the time since the first count."""
        if self.model.continuous or self.census.steps is None:
            return self.census.times - self.census.times[self.firsts]
        return self.census.steps.astype(float)

    @cached_property
    def lags(self) -> list[tuple[int, int]]:
        """For each state of the first-order system: its variable's column, and its lag (0, -1, ...)."""
        parts = map(split_index, self.model.states)
        return [(self.model.variables.index(variable), lag) for variable, lag in parts]

    @cached_property
    def rounding(self) -> Rounding:
        """The rules' rounding error at small, middling and large counts."""
        model, count = self.model, len(self.model.variables)
        counts = self.census.counts
        seen = np.isfinite(counts) & (counts != 0)
        columns = [
            counts[seen[:, i], i] if seen[:, i].any() else counts[seen] for i in range(counts.shape[1])
        ]
        inputs = [*(columns[column] for column, _ in self.lags), *self.drivers.values()]
        points = np.array([np.nanquantile(values, [0, 0.5, 1]) for values in inputs]).T
        span = (float(self.elapsed.max()) or 1.0) if model.continuous else 1.0
        size = np.min if self.log else np.mean
        sizes = [float(size(np.abs(column))) / span for column in columns[-count:]]
        rules = System((*model.states, *self.drivers), self.parameters.names, self.rules[:count])
        return Rounding.of(rules, points, sizes)


class LeastSquares(ABC):
    """Counts to be matched. `rows` and `columns` say where each lies in the census."""

    problem: FitProblem
    rows: Indices
    columns: Indices
    precision = 1e-11  # below this share of the counts, residuals are the arithmetic's and not the model's

    @property
    @abstractmethod
    def unknowns(self) -> Unknowns: ...

    @abstractmethod
    def predict(self, values: Array) -> tuple[Array, Array]:
        """The predicted counts, and their derivatives with a row for each unknown."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The work in a prediction, in units of the least that one takes. It sets the search's effort."""

    @cached_property
    def observed(self) -> Array:
        """The counts on the fitted scale."""
        counts = self.problem.census.counts[self.rows, self.columns]
        return np.log(counts) if self.problem.log else counts

    @cached_property
    def unit(self) -> float:
        """A usual size on the fitted scale."""
        return 1.0 if self.problem.log else float(np.sqrt(np.mean(self.observed**2))) or 1.0

    @cached_property
    def least_sse(self) -> float:
        return len(self.rows) * (self.precision * self.unit) ** 2

    def fitted(self, values: Array) -> tuple[Array, Array]:
        """`predict` on the fitted scale. A derivative with no value, as of x^c at x = 0, counts as 0."""
        predicted, slopes = self.predict(values)
        if self.problem.log:
            predicted, slopes = np.log(predicted), slopes / predicted
        if not np.isfinite(slopes.sum()):
            slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        return predicted, slopes

    def sound(self, values: Array, tolerance: float = TOLERANCE) -> bool:
        """Whether the predictions are the model's own, and not the work of rounding."""
        count = len(self.problem.parameters)
        return not count or self.problem.rounding.share(values[:count]) <= tolerance

    def sse(self, values: Array) -> float:
        """The sum of squared residuals; infinite where the model has no sound value or may not go."""
        if not (self.unknowns.allow(values) and self.sound(values)):
            return np.inf
        residuals = self.fitted(values)[0] - self.observed
        total = float(residuals @ residuals)
        return total if total < np.inf else np.inf

    def screen(self, trials: Array) -> Array:
        """`sse` for each row."""
        return np.array([self.sse(trial) for trial in trials])


@dataclass(frozen=True, eq=False)
class OneStep(LeastSquares):
    problem: FitProblem
    system: System  # the next value of each variable, then its derivative by each parameter
    inputs: Array  # a row for each of the system's states, and a column for each pair
    targets: Indices  # for each pair, the census row that it predicts

    @classmethod
    def of(cls, problem: FitProblem) -> OneStep:
        census, count = problem.census, len(problem.model.variables)
        complete = np.isnan(census.counts).sum(axis=1) == 0
        if census.paired:
            targets = np.flatnonzero(complete & problem.driven)
            inputs = [values[targets] for values in (census.counts[:, 0], *problem.drivers.values())]
            return cls.at(problem, problem.rules, tuple(problem.drivers), np.array(inputs), targets)
        targets = np.arange(problem.order, len(complete))
        usable = census.series[targets] == census.series[targets - problem.order]
        usable &= problem.elapsed[targets] - problem.elapsed[targets - problem.order] == problem.order
        usable &= problem.driven[targets - 1]
        for back in range(1, problem.order + 1):
            usable &= complete[targets - back]
        targets = targets[usable & ~np.isnan(census.counts[targets]).all(axis=1)]
        inputs = [census.counts[targets - 1 + lag, column] for column, lag in problem.lags]
        inputs += [values[targets - 1] for values in problem.drivers.values()]
        return cls.at(problem, problem.rules[:count], tuple(problem.drivers), np.array(inputs), targets)

    @classmethod
    def by_midpoints(cls, problem: FitProblem, stride: int) -> OneStep:
        """For a flow: the midpoint rule between counts `stride` rows apart, which gives a first guess."""
        census = problem.census
        kept = np.flatnonzero(~np.isnan(census.counts).any(axis=1))[::stride]
        same = census.series[kept[:-1]] == census.series[kept[1:]]
        before, after = kept[:-1][same], kept[1:][same]
        origins = [f"{state} before" for state in problem.model.states]
        rules = tuple(
            name(x) + name("the wait") * rate for x, rate in zip(origins, problem.rules, strict=True)
        )
        times = problem.elapsed
        inputs = [
            *(census.counts[before] + census.counts[after]).T / 2,
            *((times[before] + times[after]) / 2 for _ in problem.clock),
            *(census.covariates[key][before] for key in problem.covariates),
            *census.counts[before].T,
            times[after] - times[before],
        ]
        extra = (*problem.drivers, *origins, "the wait")
        return cls.at(replace(problem, log=False), rules, extra, np.array(inputs), after)

    @classmethod
    def at(
        cls,
        problem: FitProblem,
        rules: tuple[Expr, ...],
        extra: tuple[str, ...],
        inputs: Array,
        targets: Indices,
    ) -> OneStep:
        free = problem.parameters.names
        slopes = tuple(derivative(rule, key) for key in free for rule in rules)
        return cls(problem, System((*problem.model.states, *extra), free, rules + slopes), inputs, targets)

    @cached_property
    def _counted(self) -> tuple[Indices, Indices]:
        counts = self.problem.census.counts[self.targets, int(self.problem.census.paired) :]
        pairs, variables = np.nonzero(~np.isnan(counts))
        return pairs, variables

    @cached_property
    def rows(self) -> Indices:  # type: ignore[override]
        return self.targets[self._counted[0]]

    @cached_property
    def columns(self) -> Indices:  # type: ignore[override]
        return self._counted[1] + int(self.problem.census.paired)

    @cached_property
    def _flat(self) -> Indices:
        return self._counted[1] * len(self.targets) + self._counted[0]

    @property
    def unknowns(self) -> Unknowns:
        return self.problem.parameters

    @property
    def cost(self) -> float:
        return 1 + len(self.rows) / 1000

    @cached_property
    def _unrolled(self) -> System | None:
        """A few pairs as one long system, since NumPy's cost for each call would be most of the work."""
        pairs = len(self.targets)
        if pairs * len(self.system.program.instructions) > _MOST_UNROLLED:
            return None
        return _repeated(self.system, pairs)

    def predict(self, values: Array) -> tuple[Array, Array]:
        if self._unrolled:
            results = np.array(scalar.evaluate(self._unrolled, self.inputs.ravel().tolist(), values.tolist()))
        else:
            results = lanes.advance(self.system, self.inputs, values, 1)[0]
        if self._extinct is not None:
            results = self._with_limits(results.reshape(len(self.system.rules), -1), values)
        results = results.reshape(len(values) + 1, -1)[:, self._flat]
        return results[0], results[1:]

    def screen(self, trials: Array) -> Array:
        if self._extinct is not None or not trials.size:
            return super().screen(trials)
        rules = self.system.with_rules(self.system.rules[: len(self.problem.model.variables)])
        predicted = on_every_lane(rules, self.inputs, trials.T).reshape(-1, len(trials))[self._flat]
        misses = (np.log(predicted) if self.problem.log else predicted) - self.observed[:, None]
        sums = np.sum(misses**2, axis=0)
        sound = self.unknowns.allow_lanes(trials.T) & self.problem.rounding.sound_lanes(trials.T)
        return np.where(sound & (sums < np.inf), sums, np.inf)

    @cached_property
    def _extinct(self) -> Indices | None:
        """For a model of one state, the pairs that begin with a count of zero."""
        pairs = np.flatnonzero(self.inputs[0] == 0)
        return pairs if len(pairs) and len(self.problem.model.states) == 1 else None

    def _with_limits(self, results: Array, values: Array) -> Array:
        """A rule such as x*log(K/x) has no value at 0, but falls to 0 as x does."""
        assert self._extinct is not None
        pairs = self._extinct[np.isnan(results[0, self._extinct])]
        if len(pairs):
            inputs = np.tile(self.inputs[:, pairs], 2)
            inputs[0] = np.repeat([1e-100, 1e-200], len(pairs))
            near, nearer = np.hsplit(lanes.advance(self.system, inputs, values, 1)[0], 2)
            level = np.isclose(nearer[0], near[0], rtol=1e-9, atol=0) & (nearer[0] != 0)
            falling = np.abs(nearer[0]) <= np.abs(near[0])
            results[:, pairs] = np.where(level, nearer, np.where(falling, 0.0, np.nan))
        return results

    def thinned(self, most: int) -> OneStep:
        """Some of the pairs, with the extremes among them, as it is there that a model breaks down."""
        if len(self.targets) <= most:
            return self
        some = np.random.default_rng(0).choice(len(self.targets), most, replace=False)
        kept = np.unique([*some, *self.inputs.argmin(axis=1), *self.inputs.argmax(axis=1)])
        return replace(self, inputs=self.inputs[:, kept], targets=self.targets[kept])
