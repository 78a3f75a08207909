"""Standard errors, and which unknowns the data cannot determine."""

import math
from dataclasses import dataclass, replace

import numpy as np

from popmap.data.cells import listing
from popmap.engine.lanes import Array
from popmap.estimation.problem import Problem
from popmap.estimation.rounding import TOLERANCE
from popmap.estimation.solver import Solution

_SINGULAR = 1e-8  # of the Jacobian, once its columns have length 1
_RIDGE = 1e3  # how many times a standard error must grow by trading off against other unknowns
_LEAP = 7.0  # in log coordinates: a factor of a thousand


@dataclass(frozen=True, eq=False)
class Uncertainty:
    freedom: int  # residuals less unknowns
    variance: float  # of one residual
    errors: Array
    response: Array  # how each unknown moves with each count: the Jacobian's pseudo-inverse
    patterns: Array  # orthonormal rows: the changes in the counts that the unknowns can follow
    undetermined: dict[int, str]  # by the unknown's place: why


def assess(problem: Problem, solution: Solution) -> tuple[Solution, Uncertainty]:
    """Also returns the solution, with any value that has run to a bound set on it."""
    solution, undetermined = _at_limits(problem, solution)
    values, names = solution.values, problem.unknowns.names
    slopes = problem.fitted(values)[1]
    peaks = np.abs(slopes).max(axis=1, initial=0.0)
    slopes = slopes / np.where(peaks > 0, peaks, 1)[:, None]
    lengths = np.where(peaks > 0, np.linalg.norm(slopes, axis=1), 1)
    directions, strengths, patterns = np.linalg.svd(slopes / lengths[:, None], full_matrices=False)
    firm = strengths > _SINGULAR
    inverse = directions[:, firm] / strengths[firm]
    inflation = np.linalg.norm(inverse, axis=1)
    scales = np.where(peaks > 0, peaks * lengths, np.inf)
    freedom = len(problem.observed) - len(values)
    variance = solution.sse / freedom
    errors = math.sqrt(variance) * inflation / scales

    loose = np.linalg.norm(directions[:, ~firm], axis=1) > 0.01
    # On a ridge that falls for ever the descent never ends, or ends where the arithmetic does.
    stopped = not (solution.converged and problem.sound(values, TOLERANCE / 100))
    adrift = (errors > 30 * np.abs(values)) | stopped
    loose |= (inflation > _RIDGE) & adrift | (inflation > _RIDGE**2) & (
        solution.sse < 1e8 * problem.least_sse
    )
    for i in np.flatnonzero(loose).tolist():
        ridge = [names[j] for j in np.flatnonzero(loose & (peaks > 0))]
        if peaks[i] == 0 or len(ridge) == 1:
            undetermined.setdefault(i, "a small change does not alter the fit")
        else:
            undetermined.setdefault(i, f"{listing(ridge[:-1])} and {ridge[-1]} trade off along a ridge")
    response = (inverse / scales[:, None]) @ patterns[firm]
    return solution, Uncertainty(freedom, variance, errors, response, patterns[firm], undetermined)


def _at_limits(problem: Problem, solution: Solution) -> tuple[Solution, dict[int, str]]:
    """Find each unknown that could go on to a bound, or to infinity, without harm to the fit."""
    unknowns, reasons = problem.unknowns, {}
    good = solution.sse * (1 + 1e-7) + problem.least_sse

    def moved(i: int, value: float) -> Array:
        values = solution.values.copy()
        values[i] = value
        return values

    def harmless(i: int, leap: float) -> bool:
        unknown, value = unknowns.each[i], float(solution.values[i])
        unit = abs(value) or 1.0
        ahead, behind = (
            moved(i, unknown.decode(unknown.encode(value, unit) + dz, unit)[0]) for dz in (leap, -leap / 7)
        )
        if problem.sound(ahead):
            return problem.sse(ahead) <= good
        # Rounding bars the way, as it does to (x^c - 1)/c near c = 0, so see if the fit has levelled off.
        return problem.sse(behind) <= good * (1 + 1e-5)

    for i, unknown in enumerate(unknowns.each):
        value, origin = float(solution.values[i]), float(solution.origin[i])
        down, up = harmless(i, -_LEAP), harmless(i, _LEAP)
        if not (down or up):
            if not all(unknowns.allow(moved(i, value * factor)) for factor in (0.9999, 1.0001)):
                reasons[i] = "the best fit lies on the edge of the model's assumptions"
            continue
        # Far out, a leap either way is harmless, so the way back shows which end this is.
        if down and up and problem.sse(moved(i, origin)) <= good:
            reasons[i] = "no effect on the fit to these counts"
            continue
        limit = unknown.high if (value > origin if down and up else up) else unknown.low
        if math.isfinite(limit):
            reasons[i] = f"the best fit lies on its bound, {limit:g}"
            tidier = moved(i, limit)
        elif abs(value) >= abs(origin):
            reasons[i] = "the fit is as good however large it grows"
            tidier = moved(i, math.copysign(min(abs(value), 1e12 * abs(origin)), value))
        else:
            continue  # a value near 0 with no bound there is an estimate like any other
        if (sse := problem.sse(tidier)) <= good:
            solution = replace(solution, values=tidier, sse=sse)
    return solution, reasons
