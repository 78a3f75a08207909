"""The likelihood of the counts, by a filter on a grid that follows the log of the true size.

At each count the grid is laid afresh over the sizes that are still likely, so a few nodes serve however small
the errors are. Where a step's shock is too narrow for the grid, it is widened, and the nodes' images are
drawn together to keep the mean and the variance. So a model that is linear in the log size gets the Kalman
filter's answer, even with a variance of zero. Many sets of values run at once, on lanes, the last axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from popmap.engine import lanes
from popmap.engine.lanes import Array, Indices
from popmap.engine.newton import newton
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.estimation.problem import TOLERANCE, FitProblem

MOST_STEPS = 5000
LEAST_SD = 1e-6
_MARGIN = 7.0  # the log size stays within this of the counts; a rule with no positive value gives the least
_SETTLING = 12  # steps that turn a normal guess into the long-run distribution
_NUMBERS = 300_000  # in one array, so that it stays in the cache
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class Mesh:
    """Nodes, in standard deviations. A `normal` mesh takes each prediction to be normal, which is quicker."""

    reach: float
    spacing: float
    normal: bool = False

    @cached_property
    def nodes(self) -> Array:
        return np.arange(-self.reach, self.reach + self.spacing / 2, self.spacing)[:, None]


ROUGH, MEDIUM, FINE = Mesh(4, 1, normal=True), Mesh(4.2, 0.7), Mesh(6, 0.4)


class Step(NamedTuple):
    row: int  # of the census, or -1 for a missing step
    counted: float
    drivers: tuple[float, ...] | None  # on the way here; None at the start of a series


class Belief(NamedTuple):
    """What is known of the log size after a step's count, and what had been predicted of it."""

    nodes: Array
    weights: Array
    log_likelihood: Array | float  # of this count
    predicted: Array
    predicted_variance: Array
    covariance: Array | float  # of the prediction with the log size a step before

    @property
    def moments(self) -> tuple[Array, Array]:
        return _moments(self.nodes, self.weights)


def _moments(nodes: Array, weights: Array) -> tuple[Array, Array]:
    mean = (weights * nodes).sum(axis=0)
    return mean, (weights * (nodes - mean) ** 2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Its methods take `values`: a row for each free parameter, then the sd of shocks and of miscounts."""

    problem: FitProblem
    poisson: bool
    stationary: bool

    @cached_property
    def steps(self) -> list[Step]:
        problem, steps = self.problem, list[Step]()
        counts, elapsed = problem.census.counts[:, 0], problem.elapsed.astype(int)
        for series in range(len(problem.census.labels)):
            rows = np.flatnonzero(problem.census.series == series)
            # A first count of zero sets no lower limit on a size about which nothing else is known.
            firsts = rows[counts[rows] >= 0 if self.stationary else counts[rows] > 0]
            if not len(firsts):
                continue
            first, last = firsts[0], rows[counts[rows] >= 0][-1]
            if len(steps) + elapsed[last] - elapsed[first] >= MOST_STEPS:
                raise InputError(
                    f"--method state-space runs through every step, and takes at most {MOST_STEPS:,}. Fit a "
                    "part of the counts with --where, or use --method step."
                )
            steps.append(Step(first, counts[first], None))
            for row in range(first + 1, last + 1):
                read = [problem.drivers[key][row - 1] for key in problem.covariates]
                for time in range(elapsed[row - 1], elapsed[row]):
                    drivers = (*[time] * len(problem.clock), *read)
                    arrived = time + 1 == elapsed[row]
                    steps.append(Step(row, counts[row], drivers) if arrived else Step(-1, math.nan, drivers))
        return steps

    @cached_property
    def scored(self) -> Indices:
        """The steps whose counts enter the likelihood."""
        return np.flatnonzero(
            [s.counted >= 0 and (self.stationary or s.drivers is not None) for s in self.steps]
        )

    @cached_property
    def logs(self) -> Array:
        """The log of each count, with a half for a zero."""
        counts = np.array([step.counted for step in self.steps])
        return np.log(np.where(counts == 0, 0.5, counts))

    @cached_property
    def _limits(self) -> tuple[float, float]:
        return float(np.nanmin(self.logs)) - _MARGIN, float(np.nanmax(self.logs)) + _MARGIN

    @cached_property
    def _system(self) -> System:
        problem = self.problem
        return System(problem.model.states, (*problem.parameters.names, *problem.drivers), problem.rules)

    def image(self, logs: Array, parameters: Array, drivers: tuple[float, ...] = ()) -> Array:
        """The log of the next size, before its shock."""
        sizes = lanes.advance(self._system, np.exp(logs)[None], [*parameters, *drivers], 1)[0][0]  # type: ignore[arg-type]
        return np.minimum(np.fmax(np.log(sizes), self._limits[0]), self._limits[1])

    def log_likelihood(self, values: Array, mesh: Mesh) -> Array:
        """Minus infinity on a lane whose values the model rules out."""
        problem, total = self.problem, np.full(values.shape[1], -np.inf)
        sound = problem.rounding.sound_lanes(values[:-2], TOLERANCE / 100) & problem.parameters.allow_lanes(
            values[:-2]
        )
        width = _NUMBERS // len(mesh.nodes) ** (1 if mesh.normal else 2)
        for begin in range(0, sound.sum(), width):
            part = np.flatnonzero(sound)[begin : begin + width]
            total[part] = sum(belief.log_likelihood for belief in self.beliefs(values[:, part], mesh))
        return np.where(np.isnan(total), -np.inf, total)

    def beliefs(self, values: Array, mesh: Mesh) -> Iterator[Belief]:
        """One for each step."""
        parameters, least = values[:-2], 1e-8 * (values[-2:] ** 2).sum(axis=0) + LEAST_SD**2
        shocks, miscounts = values[-2] ** 2 + least, values[-1] ** 2 + least
        for _, count, drivers in self.steps:
            if drivers is None and not self.stationary:
                belief = self._first(count, miscounts, mesh)
            else:
                if drivers is None:
                    belief = self._long_run(parameters, shocks, mesh)
                belief = self._next(belief, parameters, drivers or (), count, shocks, miscounts, mesh)
            yield belief

    def _first(self, count: float, miscounts: Array, mesh: Mesh) -> Belief:
        """From a flat prior."""
        variance = np.full_like(miscounts, 1 / count) if self.poisson else miscounts
        nodes = math.log(count) + np.sqrt(variance) * mesh.nodes
        weights = self._log_density(count, nodes, miscounts)
        weights = np.exp(weights - weights.max(axis=0))
        return Belief(nodes, weights / weights.sum(axis=0), 0.0, np.nan * variance, np.inf * variance, 0.0)

    def _long_run(self, parameters: Array, shocks: Array, mesh: Mesh) -> Belief:
        """That of the linear model at the equilibrium, run on. NaN where no equilibrium pushes back."""

        def slope_at(logs: Array, values: Array) -> tuple[Array, Array]:
            below, image, above = self.image(logs + np.array([[-1e-4], [0], [1e-4]]), values)
            return image, (above - below) / 2e-4

        def step(logs: Array, active: Indices) -> tuple[Array, Array]:
            image, slope = slope_at(logs, parameters[:, active])
            # Moving with the growth leads to an equilibrium that pushes back, and never to a threshold.
            move = np.clip((image - logs) / np.maximum(np.abs(1 - slope), 1e-9), -1, 1)
            return logs + move, np.abs(move)

        rest, errors = newton(step, np.full(len(shocks), np.nanmean(self.logs)), 1e-9, 25)
        slope = slope_at(rest, parameters)[1]
        inside = (rest > self._limits[0] + 1e-3) & (rest < self._limits[1] - 1e-3)
        rest = np.where((errors < 1e-6) & (slope < 1) & inside, rest, np.nan)
        # Near an oscillation the linear variance knows no limit, but the curve of the rule sets one.
        variance = np.where(slope > -1, shocks / (1 - slope**2), np.inf)
        bent = np.abs(self.image(rest + 1, parameters) + self.image(rest - 1, parameters) - 2 * rest) > 1e-6
        variance = np.where(bent, np.minimum(variance, shocks + 2 * np.nanvar(self.logs)), variance)
        weights = np.exp(-(mesh.nodes**2) / 2)
        belief = Belief(
            rest + np.sqrt(variance) * mesh.nodes, weights / weights.sum(), 0.0, rest, variance, 0.0
        )
        for _ in range(_SETTLING):
            belief = self._next(belief, parameters, (), math.nan, shocks, shocks, mesh)
        return belief._replace(weights=np.where(np.isfinite(rest + variance), belief.weights, np.nan))

    def _next(
        self,
        before: Belief,
        parameters: Array,
        drivers: tuple[float, ...],
        count: float,
        shocks: Array,
        miscounts: Array,
        mesh: Mesh,
    ) -> Belief:
        images = self.image(before.nodes, parameters, drivers)
        mean = (before.weights * images).sum(axis=0)
        images -= mean
        pulls = before.weights * images
        spread = (pulls * images).sum(axis=0)
        variance = spread + shocks
        centre, width = self._likeliest(count, mean, variance, miscounts)
        nodes = centre + width * mesh.nodes
        if mesh.normal:
            logs = (nodes - mean) ** 2 / (-2 * variance) - np.log(variance) / 2
        else:
            kernel = np.maximum(shocks, (0.8 * mesh.spacing) ** 2 * variance)
            images *= np.sqrt(np.maximum(variance - kernel, 0) / (spread + 1e-300))
            scale = np.sqrt(0.5 / kernel)
            terms = ((nodes - mean) * scale)[:, None] - images * scale
            terms *= terms
            nearest = terms.min(axis=1)
            np.subtract(nearest[:, None], terms, out=terms)
            np.exp(np.maximum(terms, -200, out=terms), out=terms)  # exp is slow where it underflows
            logs = np.log(np.einsum("jkl,kl->jl", terms, np.broadcast_to(before.weights, images.shape)))
            logs -= nearest + np.log(kernel) / 2
        if count >= 0:
            logs += self._log_density(count, nodes, miscounts)
        peak = logs.max(axis=0)
        weights = np.exp(logs - peak)
        total = weights.sum(axis=0)
        score = peak + np.log(total * width * mesh.spacing) - _LOG_ROOT_TWO_PI if count >= 0 else 0.0
        return Belief(nodes, weights / total, score, mean, variance, (pulls * before.nodes).sum(axis=0))

    def _likeliest(self, count: float, mean: Array, variance: Array, miscounts: Array) -> tuple[Array, Array]:
        """Where the log size lies, and how widely, if its prediction is normal."""
        if not count >= 0:
            return mean, np.sqrt(variance)
        if self.poisson:
            # The mode solves z - mean = variance*(count - exp(z)).
            omega = wrightomega(np.log(variance) + mean + variance * count)
            return np.log(omega / variance), np.sqrt(variance / (1 + omega))
        gain = variance / (variance + miscounts)
        return mean + gain * (math.log(count) - mean), np.sqrt(gain * miscounts)

    def _log_density(self, count: float, logs: Array, miscounts: Array) -> Array:
        if not self.poisson:
            return (logs - math.log(count)) ** 2 / (-2 * miscounts) - (
                np.log(miscounts) / 2 + _LOG_ROOT_TWO_PI
            )
        if not count:
            return -np.exp(logs)
        excess = logs - math.log(count)
        return count * (excess - np.expm1(excess)) + (
            count * math.log(count) - count - math.lgamma(count + 1)
        )

    def smoothed(self, values: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
        """For each step: the mean and variance of the log size given all the counts, and its prediction.

        This is Rauch, Tung and Striebel's backward pass, on the filter's means and variances.
        """
        passed = [
            (*b.moments, b.predicted, b.predicted_variance, b.covariance) for b in self.beliefs(values, mesh)
        ]
        means, variances, predicted = (np.array([row[i] for row in passed]) for i in range(3))
        for later in range(len(passed) - 1, 0, -1):
            if self.steps[later].drivers is not None:
                *_, variance, covariance = passed[later]
                gain = covariance / variance
                means[later - 1] += gain * (means[later] - predicted[later])
                variances[later - 1] += gain**2 * (variances[later] - variance)
        return means, np.maximum(variances, 0), predicted
