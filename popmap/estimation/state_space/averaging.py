"""Averages over the parameters and both noise levels, by adaptive importance sampling.

A profile of the likelihood rests on the one share of the variance that fits best, and is too sure of itself.
Here every set of values has the weight of its likelihood, times a prior. That is stated in what the rule
predicts: the log of the next size, at as many sizes across the counts as there are parameters. So it is the
same however the model is spelled, and the weight lies in a rounder heap than among the parameters themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, qr
from scipy.special import logsumexp

from popmap.engine.lanes import Array, Indices
from popmap.engine.newton import newton, solve_each
from popmap.engine.system import System
from popmap.estimation.problem import on_every_lane
from popmap.estimation.state_space.filtering import LEAST_SD, MEDIUM
from popmap.estimation.state_space.modes import Coordinates, Survey, climb
from popmap.model.calculus import derivative

ENOUGH = 1000  # independent draws that the weighted ones are worth
_BATCH, _MOST_ROUNDS = 1500, 8
_FREEDOM = 4  # of the proposals, whose tails must be the heavier
_STRATA = 4
_REACH = 14.0  # a millionfold from parameters of a natural size


class Sample(NamedTuple):
    """Weighted points. `complete` is false if some parameters could be anything, and so were not varied."""

    points: Array
    weights: Array
    log_likelihoods: Array
    complete: bool

    @property
    def worth(self) -> float:
        return _worth(self.weights)

    def quantiles(self, values: Array, shares: list[float]) -> list[float]:
        order = np.argsort(values)
        reached = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.interp(shares, reached, values[order]).tolist()


def _worth(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class _Predictions:
    """The rule's log predictions at some `inputs`: a row for the size, and one for each driver."""

    coordinates: Coordinates
    inputs: Array

    @cached_property
    def _system(self) -> System:
        problem = self.coordinates.space.problem
        (rule,), free = problem.rules, problem.parameters.names
        rules = (rule, *(derivative(rule, key) for key in free))
        return System((*problem.model.states, *problem.drivers), free, rules)

    def at(self, points: Array) -> tuple[Array, Array]:
        """By input and lane; and their slopes, by lane, input and coordinate."""
        coordinates = self.coordinates
        values, stretch = coordinates.space.problem.parameters.decode_lanes(points, coordinates.units)
        results = on_every_lane(self._system, self.inputs, values)
        return np.log(results[0]), (results[1:] / results[0] * stretch[:, None]).T

    def solve(self, wanted: Array, centre: Array) -> Array:
        """The coordinates that give these predictions; NaN where the model cannot."""

        def step(points: Array, active: Indices) -> tuple[Array, Array]:
            predicted, slopes = self.at(points)
            misses = (wanted[:, active] - predicted).T
            if len(wanted) == len(centre):
                moves = solve_each(slopes, misses).T
            else:  # the shortest move that will do
                moves = np.einsum(
                    "lij,li->jl", slopes, solve_each(slopes @ slopes.transpose(0, 2, 1), misses)
                )
            length = np.abs(moves).max(axis=0)
            points = points + moves / np.maximum(1, length / 1.5)
            return points, np.where(np.abs(points - centre[:, None]).max(axis=0) < _REACH, length, np.nan)

        starts = np.tile(centre[:, None], wanted.shape[1])
        if not len(wanted):
            return starts
        points, errors = newton(step, starts, 1e-4, 24)
        return np.where(errors <= 1e-4, points, np.nan)


def _chart(found: Survey) -> tuple[_Predictions, Array]:
    """The sizes at which predictions serve as coordinates, and a point well inside the model's bounds."""
    coordinates, best = found.coordinates, found.peaks[0].point
    space, count = coordinates.space, coordinates.size
    logs = space.logs.clip(*np.nanquantile(space.logs, [0.1, 0.9]))
    logs = np.where(np.isnan(logs), np.nanmedian(logs), logs)
    pairs = zip(logs, space.steps[1:], strict=False)
    inputs = np.array([(math.exp(log), *step.drivers) for log, step in pairs if step.drivers is not None])
    everywhere = _Predictions(coordinates, inputs[:: 1 + len(inputs) // 100].T)
    if not count:
        return _Predictions(coordinates, everywhere.inputs[:, :0]), best[:0]
    fitted = everywhere.at(best[:count, None])[0]
    noise = np.sum(coordinates.noise(best) ** 2) + space.poisson * coordinates.poisson_sd**2

    def likeness(points: Array) -> Array:
        misses = np.where(np.isfinite(fitted), everywhere.at(points)[0] - fitted, 0)
        return np.nan_to_num(-np.sum(misses**2, axis=0) / (noise + 1e-4), nan=-np.inf, neginf=-np.inf)

    # The best fit may lie far along a ridge, so a point of natural size is drawn towards it.
    anchors = found.trials[:, np.argsort(-likeness(found.trials))[:6]]
    points, heights, _ = climb(
        lambda points, own: likeness(points) - np.sum((points - anchors[:, own]) ** 2, axis=0),
        anchors,
        count,
        1e-2,
        25,
    )
    centre = points[:, heights.argmax()] if np.isfinite(heights.max()) else best[:count]
    slopes = np.nan_to_num(everywhere.at(centre[:, None])[1][0], posinf=0, neginf=0).T
    triangle, order = qr(
        slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300), mode="r", pivoting=True
    )
    rank = np.sum(np.abs(np.diag(triangle)) > 1e-8)
    return _Predictions(coordinates, everywhere.inputs[:, order[:rank]]), centre


class _Proposal(NamedTuple):
    """Student's t in several dimensions."""

    mean: Array
    factor: Array  # Cholesky's, of its scale

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        widths = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        return self.mean[:, None] + self.factor @ rng.standard_normal((len(self.mean), count)) * widths

    def log_density(self, places: Array) -> Array:
        """Less a constant that all share."""
        squares = np.sum((np.linalg.inv(self.factor) @ (places - self.mean[:, None])) ** 2, axis=0)
        return (
            -(_FREEDOM + len(self.mean)) / 2 * np.log1p(squares / _FREEDOM)
            - np.log(np.diag(self.factor)).sum()
        )


def _log_prior(coordinates: Coordinates, points: Array) -> Array:
    """Flat in the predictions, but for 1/|1 - c|, where c is the rule's slope across the counts, in logs.

    For a straight line that is flat in the slope and the equilibrium. Without it, a slow return has too
    little weight, and miscounts pass for regulation. A return slower than the series is long gains no more.
    """
    space = coordinates.space
    ends = np.nanquantile(space.logs, [[0.1], [0.9]]) + np.array([[-0.01], [0.01]])
    drivers = tuple(np.mean([step.drivers for step in space.steps if step.drivers is not None], axis=0))
    low, high = space.image(ends + np.zeros(points.shape[1]), coordinates.values(points)[:-2], drivers)
    return -np.log(np.hypot(1 - (high - low) / np.ptp(ends), 1 / len(space.steps)))


def _adapted(places: Array, logs: Array) -> list[_Proposal]:
    """One for the whole heap, and one for each part of it by the share of the noise, which sets its shape."""
    power, wanted = 1.0, min(20 * len(places), len(logs) / 3)
    # While few points have any weight, the weights are evened out, so that the proposals close in by stages.
    while _worth(weights := np.exp(power * (logs - logs.max()))) < wanted:
        power *= 0.7

    def fitted(rows: Indices, blur: Array) -> _Proposal:
        mean = np.average(places[:, rows], axis=1, weights=weights[rows])
        scale: Array = np.atleast_2d(np.cov(places[:, rows], aweights=weights[rows], ddof=0))
        return _Proposal(mean, cholesky(scale + blur + np.diag(1e-9 * np.diag(scale) + 1e-18), lower=True))

    order = np.argsort(places[-1])
    whole = fitted(order, np.zeros(1))
    ends = np.searchsorted(np.cumsum(weights[order]), weights.sum() * np.arange(1, _STRATA) / _STRATA)
    parts = [rows for rows in np.split(order, ends) if weights[rows].sum() > 0]
    return [whole, *(fitted(rows, whole.factor @ whole.factor.T / _worth(weights[rows])) for rows in parts)]


def average(found: Survey, rng: np.random.Generator) -> Sample | None:
    """Every round's points are kept, each weighed against the mixture of all the proposals so far."""
    coordinates = found.coordinates
    space, count = coordinates.space, coordinates.size
    predictions, centre = _chart(found)
    rank = predictions.inputs.shape[1]
    proposals = []
    for point in coordinates.folded(np.column_stack([found.peaks[0].point, found.profile])).T:
        noise = math.sqrt(np.sum(coordinates.noise(point) ** 2) + space.poisson * coordinates.poisson_sd**2)
        doubt = len(space.scored) ** -0.5
        widths = [*[1.5 * noise * doubt + LEAST_SD] * rank, *([] if space.poisson else [doubt]), 0.2]
        mean = np.concatenate([predictions.at(point[:count, None])[0][:, 0], point[count:]])
        if np.isfinite(mean).all():
            proposals.append(_Proposal(mean, np.diag(widths)))
    used: list[tuple[_Proposal, int]] = []
    places, points = np.empty((rank + len(found.profile) - count, 0)), np.empty((len(found.profile), 0))
    heights, proposed = np.empty(0), np.empty(0)

    def mixture(members: list[tuple[_Proposal, int]], at: Array) -> Array:
        return logsumexp([math.log(size) + member.log_density(at) for member, size in members], axis=0)

    for _ in range(_MOST_ROUNDS if proposals else 0):
        batch = [(proposal, _BATCH // len(proposals)) for proposal in proposals]
        new = np.hstack([proposal.draw(size, rng) for proposal, size in batch])
        allowed = (
            new[-1] >= 0
            if space.poisson
            else (new[-1] >= 0) & (new[-1] <= np.pi / 2) & (new[-2] > math.log(LEAST_SD))
        )
        new = new[:, allowed]
        solved = np.vstack([predictions.solve(new[:rank], centre), new[rank:]])
        reached = ~np.isnan(solved).any(axis=0)
        height = coordinates.height(MEDIUM)(solved[:, reached])
        kept = np.flatnonzero(reached)[np.isfinite(height)]
        used += batch
        proposed = np.concatenate(
            [np.logaddexp(proposed, mixture(batch, places)), mixture(used, new[:, kept])]
        )
        places, points = np.hstack([places, new[:, kept]]), np.hstack([points, solved[:, kept]])
        heights = np.concatenate([heights, height[np.isfinite(height)]])
        if len(heights) < 5 * len(places):
            continue
        logs = heights + _log_prior(coordinates, points) - proposed
        if _worth(np.exp(logs - logs.max())) >= ENOUGH:
            break
        proposals = _adapted(places, logs)
    if len(heights) < 5 * len(places):
        return None
    weights = np.exp(logs - logs.max())
    return Sample(points, weights / weights.sum(), heights, rank == count)
