"""The search for the best fit: screen many trials, descend from some, and polish the best."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from popmap.engine.lanes import Array
from popmap.estimation.problem import OneStep, Problem, Subject
from popmap.estimation.scales import draw
from popmap.estimation.solver import Solution, descend
from popmap.estimation.trajectory import Trajectory
from popmap.model.model import Model

_SEARCH_ROWS = 400
_FIRST_HORIZON = 6


def search_steps(problem: OneStep, rng: np.random.Generator) -> list[Solution]:
    """The optima that were found, best first; none if the model had no value at any trial."""
    count = len(problem.unknowns)
    small = problem.thinned(_SEARCH_ROWS)
    trials = draw(problem.subject, min(160 * count, 1000) or 1, rng)
    found = _ranked(small, (descend(small, start) for start in _promising(small, trials, 4 + 5 * count)))
    return _polished(problem, found, small is not problem)


def search_trajectory(problem: Trajectory, rng: np.random.Generator) -> list[Solution]:
    subject = problem.subject
    small = problem.thinned(_SEARCH_ROWS)
    count = len(subject.parameters)
    guesses = [_with_starts(problem, values, rng, 0) for values in _stepwise_guesses(subject, rng)]
    drawn = draw(subject, int(np.clip(6000 / small.cost, 32, 160 * count + 32)), rng)
    trials = np.array([_with_starts(problem, values, rng, 0.5 * (i % 2)) for i, values in enumerate(drawn)])
    descents = int(np.clip(300 / small.cost, 3, 4 + 4 * count))
    found = [
        descend(small, start, evaluations=60) for start in [*guesses, *_promising(small, trials, descents)]
    ]
    # An orbit that oscillates has many false optima, which a short series has not.
    early = small.up_to(max(_FIRST_HORIZON, 2 * count))
    for start in [*guesses, *_promising(early, trials, descents // 2)]:
        found.append(_lengthen(small, start, early.length, 1.5))
    found = _ranked(small, found)
    if small.length < problem.length and not subject.model.continuous:
        found = [*(_lengthen(problem, each.values, small.length, 4) for each in found[:1]), *found[1:2]]
        found += [Solution(start, np.inf, start) for start in guesses[:1]]
    return _polished(problem, found, len(small.kept) < len(problem.kept))


def search_start(problem: Trajectory, rng: np.random.Generator) -> Solution:
    """With the parameters held, the start from which the orbit best fits one series."""
    small = problem.thinned(_SEARCH_ROWS)
    first = _with_starts(problem, np.empty(0), rng, 0)
    sizes = problem.sizes[[problem.subject.places[i][0] for i in problem.free_states]]
    count = int(np.clip(600 / small.cost, 30, 240)) // 3
    trials = [_with_starts(problem, np.empty(0), rng, spread) for spread in (0.1, 2) for _ in range(count)]
    trials += [_inside(problem, 1.5 * sizes * rng.random(len(sizes)), rng) for _ in range(count)]
    found = [
        descend(small, start, evaluations=40) for start in [first, *_promising(small, np.array(trials), 4)]
    ]
    found.append(_lengthen(small, first, 3, 1.5))
    best = min(found, key=lambda solution: solution.sse)
    return descend(
        problem, best.values, tolerance=1e-14, evaluations=int(np.clip(4000 / problem.cost, 4, 100))
    )


def _stepwise_guesses(subject: Subject, rng: np.random.Generator) -> list[Array]:
    if subject.model.continuous:
        # Close counts differ mostly by their noise, so wider strides are tried too.
        strides = {1, max(1, len(subject.census.counts) // 30)}
        problems = [OneStep.by_midpoints(subject, stride) for stride in sorted(strides)]
    else:
        problems = [OneStep.of(subject)]
    usable = [problem for problem in problems if len(problem.rows) > len(subject.parameters)]
    found = [search_steps(problem.thinned(20 * _SEARCH_ROWS), rng) for problem in usable]
    return [solution.values for solutions in found for solution in solutions[:2]]


def _with_starts(problem: Trajectory, parameters: Array, rng: np.random.Generator, decades: float) -> Array:
    """The parameters, then starts within so many decades of the first counts."""
    starts = problem.first_counts
    spread = np.where(np.isnan(starts), 1.5, decades) * rng.uniform(-1, 1, len(starts))
    starts = np.where(np.isnan(starts), problem.sizes.max() / 3, starts) * 10**spread
    return _inside(problem, np.concatenate([parameters, starts]), rng)


def _inside(problem: Problem, values: Array, rng: np.random.Generator) -> Array:
    pairs = zip(problem.unknowns.each, values.tolist(), strict=True)
    return np.array([x if u.low < x < u.high else u.place(x, rng.random()) for u, x in pairs])


def _promising(problem: Problem, trials: Array, count: int) -> Array:
    """The best trials, and others down the ranks, as the very best may all lie in one false basin."""
    sums = np.array([problem.sse(trial) for trial in trials])
    order = np.argsort(sums, kind="stable")[: np.isfinite(sums).sum()]
    if len(order) <= count:
        return trials[order]
    ranks = np.arange(count) + (np.linspace(0, 1, count) ** 3 * 0.6 * (len(order) - count)).astype(int)
    return trials[order[ranks]]


def _lengthen(problem: Trajectory, start: Array, rows: int, factor: float) -> Solution:
    """Fit ever more of the series, each time from the last answer."""
    values = start
    while rows < problem.length:
        values = descend(problem.up_to(rows), values, tolerance=1e-5, evaluations=12).values
        rows = int(rows * factor) + 1
    return replace(descend(problem, values, evaluations=_evaluations(problem, 60)), origin=start)


def _evaluations(problem: Problem, most: int) -> int:
    return int(np.clip(30_000 / problem.cost, 15, most))


def _ranked(problem: Problem, solutions: Iterable[Solution]) -> list[Solution]:
    """One solution for each distinct optimum. Among equals, positive parameters are what the user meant."""
    distinct: list[Solution] = []
    for solution in sorted((each for each in solutions if each.sse < np.inf), key=lambda each: each.sse):
        if not distinct or solution.sse > distinct[-1].sse * (1 + 1e-6) + problem.least_sse:
            distinct.append(solution)
        elif np.sum(solution.values < 0) < np.sum(distinct[-1].values < 0):
            distinct[-1] = solution
    return distinct


def _polished(problem: Problem, found: Sequence[Solution], from_sample: bool) -> list[Solution]:
    if from_sample:
        evaluations = _evaluations(problem, 100)
        whole = [
            replace(descend(problem, s.values, evaluations=evaluations), origin=s.origin) for s in found[:3]
        ]
        found = _ranked(problem, whole)
    if not found:
        return []
    best = found[0]
    for _ in range(2):  # each round centres the coordinates afresh
        best = descend(problem, best.values, tolerance=1e-15, evaluations=_evaluations(problem, 500))
        if best.converged:
            break
    return [replace(best, origin=found[0].origin), *found[1:]]


def best_starts(subject: Subject, fitted: Model, rng: np.random.Generator) -> list[tuple[Trajectory, Array]]:
    """Hold the parameters at their fitted values, and fit the start of each series by itself."""
    held = {each.name: each.default for each in fitted.parameters if each.default is not None}
    holding, found = replace(subject, held=held), []
    for series in range(len(subject.census.labels)):
        orbit = Trajectory(holding, np.flatnonzero(subject.census.series == series))
        if len(orbit.rows) and (best := search_start(orbit, rng)).sse < np.inf:
            found.append((orbit, best.values))
    return found
