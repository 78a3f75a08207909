"""The positive equilibrium for many sets of parameters at once, as the bootstrap needs it.

This is Newton's method from several seeds, not a proof: the fitted model's own equilibria come from
`dynamics/equilibria`.
"""

from collections.abc import Sequence

import numpy as np

from popmap.algebra.spectrum import margin, margin_unit
from popmap.engine.derivatives import linearise
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.newton import newton, solve_each
from popmap.estimation.problem import FitProblem

# Further than this factor from every count, an equilibrium is an artefact of a parameter near its bound.
REACH = 1e4
_SEEDS = (-3.0, -2, -1, -0.6, -0.3, -0.1, 0, 0.1, 0.3, 0.6, 1, 2, 3)  # in decades from the usual count
_AT_ONCE = 2**22


def _extent(problem: FitProblem) -> Array:
    """The logs of each variable's usual, least and greatest positive count, as three rows."""
    counts = problem.census.counts[:, : len(problem.model.variables)]
    everything = counts[counts > 0] if np.any(counts > 0) else np.ones(1)
    positive = [column[column > 0] if np.any(column > 0) else everything for column in counts.T]
    return np.log([[f(column) for column in positive] for f in (np.median, np.min, np.max)])


def _remoteness(extent: Array, logs: Array, restoring: Mask) -> Array:
    """Ranks equilibria, with infinity for those out of reach.

    One that pushes back (as a carrying capacity does, and a threshold does not) comes first, and then
    the nearest to the counts.
    """
    usual, least, most = extent
    near = np.all((logs > least - np.log(REACH)) & (logs < most + np.log(REACH)), axis=1)
    return np.where(near, np.abs(logs - usual).sum(axis=1) + 1e6 * ~restoring, np.inf)


def primary_equilibrium(
    problem: FitProblem, parameters: Array, known: Sequence[Sequence[float]]
) -> int | None:
    """Which of these positive equilibria the conclusion follows, if any is within reach of the counts."""
    if not known:
        return None
    logs = np.log(known)
    slopes = _linearised(problem, np.tile(parameters, (len(logs), 1)), np.exp(logs))[1]
    distance = _remoteness(_extent(problem), logs, _judged(problem, slopes)[0])
    return int(distance.argmin()) if distance.min() < np.inf else None


def positive_equilibria(
    problem: FitProblem, parameters: Array, known: Sequence[Sequence[float]] = ()
) -> tuple[Array, Mask]:
    """For each row of `parameters`: the variables at the equilibrium (NaN with none), and if it is stable.

    `known` equilibria of similar parameters serve as seeds.
    """
    usual, least, most = extent = _extent(problem)
    seeds = np.array([*(usual + decade * np.log(10) for decade in _SEEDS), least, most, *map(np.log, known)])
    pieces = 1 + len(parameters) * len(seeds) * len(problem.model.states) ** 2 // _AT_ONCE
    states, verdicts = [], []
    for part in np.array_split(parameters, min(pieces, len(parameters))):
        logs, restoring, stable = _at_rest(
            problem, np.repeat(part, len(seeds), axis=0), np.tile(seeds, (len(part), 1))
        )
        distance = _remoteness(extent, logs, restoring)
        exists = distance < np.inf
        best = distance.reshape(len(part), -1).argmin(axis=1) + len(seeds) * np.arange(len(part))
        states.append(np.where(exists[best, None], np.exp(logs[best]), np.nan))
        verdicts.append(exists[best] & stable[best])
    return np.concatenate(states), np.concatenate(verdicts)


def _linearised(problem: FitProblem, parameters: Array, x: Array) -> tuple[Array, Array]:
    """The rules and their Jacobian, for each row of parameters and of variables at rest."""
    return linearise(problem.resting, x.T[[column for column, _ in problem.lags]], parameters.T)


def _judged(problem: FitProblem, slopes: Array) -> tuple[Mask, Mask]:
    """For each Jacobian: whether its equilibrium pushes back, and whether it is stable."""
    flow = problem.model.continuous
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    eigenvalues = slopes[:, 0] if slopes.shape[1] == 1 else np.linalg.eigvals(slopes)
    restoring = np.prod((0 if flow else 1) - eigenvalues, axis=1).real > 0
    # A centre, as in Lotka and Volterra's model, must not be called stable by a rounding error.
    return restoring, margin(eigenvalues, flow).max(axis=1) < -1e-9 * margin_unit(eigenvalues, flow)


def _at_rest(problem: FitProblem, parameters: Array, seeds: Array) -> tuple[Array, Mask, Mask]:
    """Solve growth per head = 0 in the logs of the variables, which keeps clear of extinction."""
    count, rest = len(problem.model.variables), 0.0 if problem.model.continuous else 1.0
    spread = np.eye(count)[[column for column, _ in problem.lags]]  # each past value equals its variable

    def step(logs: Array, lanes: Indices) -> tuple[Array, Array]:
        x = np.exp(logs.T)
        images, slopes = _linearised(problem, parameters[lanes], x)
        per_head = images[:, :count] / x
        elasticities = slopes[:, :count] @ spread * x[:, None, :] / x[:, :, None]
        steps = solve_each(elasticities - per_head[:, :, None] * np.eye(count), rest - per_head).T
        length = np.abs(steps).max(axis=0)
        return logs + steps / np.maximum(1, length / 0.7), length

    logs, errors = newton(step, seeds.T, 1e-11, 60)
    # Far along a ridge the rule is good to seven digits only, and the steps never get below its noise.
    logs = np.where(errors < 1e-4, logs, np.nan).T
    return logs, *_judged(problem, _linearised(problem, parameters, np.exp(logs))[1])
