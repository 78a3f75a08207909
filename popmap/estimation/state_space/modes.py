"""Finds the peaks of the likelihood, which often has several, some with a variance of zero.

The share of the variance that is miscounting is searched from end to end. Every start climbs at once, since
the filter costs little more on hundreds of lanes than on one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from popmap.engine.lanes import Array, Indices, Mask
from popmap.estimation.scales import draw
from popmap.estimation.solver import Optimum
from popmap.estimation.state_space.filtering import FINE, LEAST_SD, ROUGH, Mesh, StateSpace

RIVAL = 1.92  # log-likelihoods this close cannot be told apart at the 95% level
_ANGLES = np.linspace(0, np.pi / 2, 7)
_SHOCKS = np.array([0, 0.3, 0.7, 1.2, 2, 3])  # for Poisson counts
_NUDGE = 1e-3
_DAMPINGS = np.array([1e-9, 1e-9, 1e-3, 0.1, 1, 10, 100, 1e4])
_STRETCHES = np.array([2, 1, 1, 1, 1, 1, 1, 1])  # the longer step hastens a climb along a ridge
_LONGEST_STEP = 2.0
_TRIALS = 96


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Free of bounds: the parameters' own, then the log of the whole noise and the angle that shares it out.

    The shocks are its cosine and the miscounts its sine, so a variance of zero is a level point like any
    other. Poisson counts have only the shocks, as an asinh in units of a usual count's own error.
    """

    space: StateSpace
    units: Array

    @cached_property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.units)

    @cached_property
    def poisson_sd(self) -> float:
        return float(np.nanmean(np.exp(self.space.logs)) ** -0.5)

    def noise(self, point: Array) -> Array:
        """The shocks' sd and the miscounts', from the last rows of the coordinates."""
        if self.space.poisson:
            return np.abs([self.poisson_sd * np.sinh(point[-1]), 0 * point[-1]])
        return np.exp(point[-2]) * np.abs([np.sin(np.pi / 2 - point[-1]), np.sin(point[-1])])

    def values(self, points: Array) -> Array:
        parameters = self.space.problem.parameters.decode_lanes(points[: self.size], self.units)[0]
        return np.vstack([parameters, self.noise(points)])

    def encode(self, parameters: Array) -> Array:
        """For rows of parameters, columns of coordinates."""
        unknowns = self.space.problem.parameters
        return np.array([unknowns.encode(row, self.units) for row in parameters]).T

    def height(self, mesh: Mesh) -> Callable[..., Array]:
        return lambda points, *_: self.space.log_likelihood(self.values(points), mesh)

    def folded(self, points: Array) -> Array:
        """The same values, with the last coordinate in its first quadrant."""
        last = points[-1]
        last = np.abs(last) if self.space.poisson else np.abs((last + np.pi / 2) % np.pi - np.pi / 2)
        return np.vstack([points[:-1], last])


class Peak(NamedTuple):
    point: Array
    log_likelihood: float
    origin: Array  # where its climb began
    converged: bool


class Survey(NamedTuple):
    coordinates: Coordinates
    peaks: list[Peak]  # the highest first
    profile: Array  # the best point for each share of the variance
    trials: Array  # parameters of a natural size, as coordinates


def climb(
    height: Callable[[Array, Indices], Array], starts: Array, free: int, tolerance: float, most: int
) -> tuple[Array, Array, Mask]:
    """Newton's method with several dampings, on the first `free` coordinates of each column of `starts`.

    `height(points, columns)` is told the start that each point belongs to. Returns the tops, their heights,
    and whether each had settled.
    """
    points, active = starts.copy(), np.arange(starts.shape[1])
    heights = height(points, active)
    active = active[np.isfinite(heights) & (free > 0)]
    axes, pairs = np.eye(len(points))[:free], list(combinations(range(free), 2))
    ahead = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)]).reshape(-1, len(points))
    stencil = _NUDGE * np.vstack([ahead, -ahead]).T

    def around(moves: Array) -> Array:
        tried = (points[:, None, active] + moves).reshape(len(points), -1)
        return height(tried, np.tile(active, moves.shape[1])).reshape(-1, len(active))

    for _ in range(most):
        if not len(active):
            break
        up, down = np.vsplit(around(stencil[:, :, None]) - heights[active], 2)
        # Beside a wall, only the open side tells the slope.
        up, down = np.where(np.isfinite(up), up, -down), np.where(np.isfinite(down), down, -up)
        up, down = (np.where(np.isfinite(side), side, 0) for side in (up, down))
        slope, bends = (up - down)[:free].T / (2 * _NUDGE), (up + down) / _NUDGE**2
        hessian = bends[:free].T[:, :, None] * np.eye(free)
        for bend, (i, j) in zip(bends[free:], pairs, strict=True):
            hessian[:, i, j] = hessian[:, j, i] = (bend - bends[i] - bends[j]) / 2
        curvatures, directions = np.linalg.eigh(hessian)
        along = np.einsum("lij,li->lj", directions, slope) / (np.abs(curvatures) + _DAMPINGS[:, None, None])
        along = along.clip(-_LONGEST_STEP, _LONGEST_STEP) * _STRETCHES[:, None, None]
        moves = np.einsum("ai,lij,dlj->adl", axes.T, directions, along)
        reached = around(moves)
        best, each = reached.argmax(axis=0), np.arange(len(active))
        gains = reached[best, each] - heights[active]
        better = gains > 0
        points[:, active[better]] += moves[:, best, each][:, better]
        heights[active[better]] = reached[best, each][better]
        active = active[gains > tolerance]
    return points, heights, ~np.isin(np.arange(len(heights)), active)


def survey(space: StateSpace, guesses: list[Optimum], rng: np.random.Generator) -> Survey:
    """`guesses` are fits that take the counts as exact. There are no peaks if no values have a likelihood."""
    drawn = draw(space.problem, _TRIALS * max(len(space.problem.parameters), 1), rng)
    coordinates = Coordinates(space, np.median(np.abs(drawn), axis=0))
    trials, rough = coordinates.encode(drawn), coordinates.height(ROUGH)
    known = [values for guess in guesses[:2] for values in (guess.values, guess.origin)]
    shares = _SHOCKS if space.poisson else _ANGLES
    scatter = np.nanstd(np.diff(space.logs[~np.isnan(space.logs)]))
    exact = [np.sqrt(guess.sse / len(space.scored)) for guess in guesses[:1]]
    levels = np.log(np.array([*exact, scatter, scatter / 2]) + LEAST_SD)

    def best_at_each_share(parameters: Array, levels: Array) -> tuple[Array, Indices]:
        """`levels` has a row for each level to try, with a column for each set of parameters or for all."""
        count = parameters.shape[1]
        noise = [] if space.poisson else [np.broadcast_to(levels, (len(levels), count)).ravel()]
        block = np.vstack([np.tile(parameters, 1 if space.poisson else len(levels)), *noise])
        points = np.vstack([np.tile(block, len(shares)), np.repeat(shares, block.shape[1])])
        best = rough(points).reshape(len(shares), -1).argmax(axis=1)
        return points[:, best + block.shape[1] * np.arange(len(shares))], best % count

    starts = [best_at_each_share(part, levels[-1:, None])[0] for part in np.array_split(trials, 2, axis=1)]
    origins = list(starts)
    if known:
        fitted, which = best_at_each_share(coordinates.encode(np.array(known[::2])), levels[:, None])
        starts.append(fitted)
        origins.append(
            np.vstack([coordinates.encode(np.array(known[1::2]))[:, which], fitted[coordinates.size :]])
        )
    free = len(starts[0]) - 1
    points, heights, _ = climb(rough, np.hstack(starts), free, 1e-2, 15)
    best = heights.reshape(-1, len(shares)).argmax(axis=0) * len(shares) + np.arange(len(shares))
    origin = np.hstack(origins)[:, best]
    # What was found at one share may be the better start at another.
    swapped, which = best_at_each_share(points[: coordinates.size, best], points[-2:-1, best])
    profile, heights, _ = climb(rough, swapped, free, 1e-3, 15)
    around = np.pad(heights, 1, constant_values=-np.inf)
    tops = np.flatnonzero((heights >= around[:-2]) & (heights >= around[2:]) & np.isfinite(heights))
    tops = tops[np.argsort(-heights[tops])][:3]
    tops = tops[heights[tops] >= heights.max() - 3 * RIVAL]
    return Survey(coordinates, polish(coordinates, profile[:, tops], origin[:, which[tops]]), profile, trials)


def polish(coordinates: Coordinates, starts: Array, origins: Array) -> list[Peak]:
    """The distinct peaks that these starts lead to, the highest first."""
    if not starts.shape[1]:
        return []
    free, fine = len(starts), coordinates.height(FINE)
    ends = [0.0] if coordinates.space.poisson else [0.0, np.pi / 2]
    # At either end the slope is zero whether or not there is a peak.
    inner = np.vstack(
        [starts[:-1], starts[-1].clip(0.08, np.inf if coordinates.space.poisson else np.pi / 2 - 0.08)]
    )
    points = climb(coordinates.height(ROUGH), inner, free, 1e-6, 30)[0]
    points = np.where(fine(points) >= fine(starts) - 0.1, points, starts)
    points, heights, settled = climb(fine, points, free, 1e-7, 25)
    points = coordinates.folded(points)
    for end in ends:
        on_end = np.vstack([points[:-1], np.full(len(heights), end)])
        level = fine(on_end)
        snapped = level >= heights - 1e-5
        points, heights = np.where(snapped, on_end, points), np.where(snapped, level, heights)
    peaks: list[Peak] = []
    for i in np.argsort(-heights):
        if np.isfinite(heights[i]) and all(abs(points[-1, i] - peak.point[-1]) > 0.1 for peak in peaks):
            peaks.append(Peak(points[:, i], float(heights[i]), origins[:, i], bool(settled[i])))
    return peaks
