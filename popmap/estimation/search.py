"""The search for the best fit: screen many trials, descend from some, and polish the best."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from popmap.engine.lanes import Array
from popmap.estimation.problem import FitProblem, LeastSquares, OneStep
from popmap.estimation.scales import draw
from popmap.estimation.solver import Optimum, descend
from popmap.estimation.trajectory import Trajectory
from popmap.model.model import Model

_SEARCH_ROWS = 400
_FIRST_HORIZON = 6


def search_steps(objective: OneStep, rng: np.random.Generator) -> list[Optimum]:
    """The optima that were found, best first; none if the model had no value at any trial."""
    count = len(objective.unknowns)
    small = objective.thinned(_SEARCH_ROWS)
    trials = draw(objective.problem, min(160 * count, 1000) or 1, rng)
    optima = _ranked(small, (descend(small, start) for start in _promising(small, trials, 4 + 5 * count)))
    return _polished(objective, optima, small is not objective)


def search_trajectory(objective: Trajectory, rng: np.random.Generator) -> list[Optimum]:
    problem = objective.problem
    small = objective.thinned(_SEARCH_ROWS)
    count = len(problem.parameters)
    guesses = [_with_starts(objective, values, rng, 0) for values in _stepwise_guesses(problem, rng)]
    drawn = draw(problem, int(np.clip(6000 / small.cost, 32, 160 * count + 32)), rng)
    trials = np.array([_with_starts(objective, values, rng, 0.5 * (i % 2)) for i, values in enumerate(drawn)])
    descents = int(np.clip(300 / small.cost, 3, 4 + 4 * count))
    optima = [
        descend(small, start, evaluations=60) for start in [*guesses, *_promising(small, trials, descents)]
    ]
    # An orbit that oscillates has many false optima, which a short series has not.
    early = small.up_to(max(_FIRST_HORIZON, 2 * count))
    for start in [*guesses, *_promising(early, trials, descents // 2)]:
        optima.append(_lengthen(small, start, early.length, 1.5))
    optima = _ranked(small, optima)
    if small.length < objective.length and not problem.model.continuous:
        optima = [*(_lengthen(objective, best.values, small.length, 4) for best in optima[:1]), *optima[1:2]]
        optima += [Optimum(start, np.inf, start) for start in guesses[:1]]
    return _polished(objective, optima, len(small.kept) < len(objective.kept))


def search_start(objective: Trajectory, rng: np.random.Generator) -> Optimum:
    """With the parameters held, the start from which the orbit best fits one series."""
    small = objective.thinned(_SEARCH_ROWS)
    first = _with_starts(objective, np.empty(0), rng, 0)
    sizes = objective.sizes[[objective.problem.lags[i][0] for i in objective.free_states]]
    count = int(np.clip(600 / small.cost, 30, 240)) // 3
    trials = [_with_starts(objective, np.empty(0), rng, spread) for spread in (0.1, 2) for _ in range(count)]
    trials += [_inside(objective, 1.5 * sizes * rng.random(len(sizes)), rng) for _ in range(count)]
    optima = [
        descend(small, start, evaluations=40) for start in [first, *_promising(small, np.array(trials), 4)]
    ]
    optima.append(_lengthen(small, first, 3, 1.5))
    best = min(optima, key=lambda optimum: optimum.sse)
    evaluations = int(np.clip(4000 / objective.cost, 4, 100))
    best = descend(objective, best.values, tolerance=1e-14, evaluations=evaluations)
    # A descent can only approach a bound.
    lows = np.array([unknown.low for unknown in objective.unknowns.members])
    tidy = np.where(best.values - lows < 1e-9 * sizes, lows, best.values)
    if np.any(tidy != best.values) and (sse := objective.sse(tidy)) <= best.sse * (1 + 1e-7):
        return replace(best, values=tidy, sse=sse)
    return best


def _stepwise_guesses(problem: FitProblem, rng: np.random.Generator) -> list[Array]:
    if problem.model.continuous:
        # Close counts differ mostly by their noise, so wider strides are tried too.
        strides = {1, max(1, len(problem.census.counts) // 30)}
        objectives = [OneStep.by_midpoints(problem, stride) for stride in sorted(strides)]
    else:
        objectives = [OneStep.of(problem)]
    usable = [objective for objective in objectives if len(objective.rows) > len(problem.parameters)]
    searches = [search_steps(objective.thinned(20 * _SEARCH_ROWS), rng) for objective in usable]
    return [optimum.values for optima in searches for optimum in optima[:2]]


def _with_starts(objective: Trajectory, parameters: Array, rng: np.random.Generator, decades: float) -> Array:
    """The parameters, then starts within so many decades of the first counts."""
    starts = objective.first_counts
    spread = np.where(np.isnan(starts), 1.5, decades) * rng.uniform(-1, 1, len(starts))
    unseen = np.full(len(starts), np.nanmax(np.abs(objective.problem.census.counts)) / 3)
    if large := objective.problem.unseen_sizes:
        chosen = np.isnan(starts) & (rng.random(len(starts)) < 0.5)
        unseen[chosen], spread[chosen] = rng.choice(large, chosen.sum()), -0.1 * np.abs(spread[chosen])
    starts = np.where(np.isnan(starts), unseen, starts) * 10**spread
    return _inside(objective, np.concatenate([parameters, starts]), rng)


def _inside(objective: LeastSquares, values: Array, rng: np.random.Generator) -> Array:
    pairs = zip(objective.unknowns.members, values.tolist(), strict=True)
    return np.array([x if u.low < x < u.high else u.inside(x, rng.random()) for u, x in pairs])


def _promising(objective: LeastSquares, trials: Array, count: int) -> Array:
    """The best trials, and others down the ranks, as the very best may all lie in one false basin."""
    sums = objective.screen(trials)
    order = np.argsort(sums, kind="stable")[: np.isfinite(sums).sum()]
    if len(order) <= count:
        return trials[order]
    ranks = np.arange(count) + (np.linspace(0, 1, count) ** 3 * 0.6 * (len(order) - count)).astype(int)
    return trials[order[ranks]]


def _lengthen(objective: Trajectory, start: Array, rows: int, factor: float) -> Optimum:
    """Fit ever more of the series, each time from the last answer."""
    values = start
    while rows < objective.length:
        values = descend(objective.up_to(rows), values, tolerance=1e-5, evaluations=12).values
        rows = int(rows * factor) + 1
    return replace(descend(objective, values, evaluations=_evaluations(objective, 60)), origin=start)


def _evaluations(objective: LeastSquares, most: int) -> int:
    return int(np.clip(30_000 / objective.cost, 15, most))


def _ranked(objective: LeastSquares, optima: Iterable[Optimum]) -> list[Optimum]:
    """Each distinct optimum once. Among equals, positive parameters are what the user meant."""
    distinct: list[Optimum] = []
    finite = [optimum for optimum in optima if optimum.sse < np.inf]
    for optimum in sorted(finite, key=lambda optimum: optimum.sse):
        if not distinct or optimum.sse > distinct[-1].sse * (1 + 1e-6) + objective.least_sse:
            distinct.append(optimum)
        elif np.sum(optimum.values < 0) < np.sum(distinct[-1].values < 0):
            distinct[-1] = optimum
    return distinct


def _polished(objective: LeastSquares, optima: Sequence[Optimum], from_sample: bool) -> list[Optimum]:
    if from_sample:
        evaluations = _evaluations(objective, 100)
        whole = [
            replace(descend(objective, s.values, evaluations=evaluations), origin=s.origin)
            for s in optima[:3]
        ]
        optima = _ranked(objective, whole)
    if not optima:
        return []
    best = optima[0]
    for _ in range(2):  # each round centres the coordinates afresh
        best = descend(objective, best.values, tolerance=1e-15, evaluations=_evaluations(objective, 500))
        if best.converged:
            break
    return [replace(best, origin=optima[0].origin), *optima[1:]]


def best_starts(
    problem: FitProblem, fitted: Model, rng: np.random.Generator
) -> list[tuple[Trajectory, Array]]:
    """Hold the parameters at their fitted values, and fit the start of each series by itself."""
    held = {p.name: p.default for p in fitted.parameters if p.default and p.name not in problem.covariates}
    holding, orbits = replace(problem, held=held), []
    for series in range(len(problem.census.labels)):
        orbit = Trajectory(holding, np.flatnonzero(problem.census.series == series))
        if len(orbit.rows) and (best := search_start(orbit, rng)).sse < np.inf:
            orbits.append((orbit, best.values))
    return orbits
