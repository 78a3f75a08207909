"""95% intervals from the profile of the sum of squares.

An interval holds each value at which, with the other unknowns fitted again, the sum of squares is within
t^2 variances of its least. For a linear model that is the estimate plus or minus t standard errors.
"""

import math

import numpy as np
from scipy.special import stdtrit

from popmap.estimation.problem import Problem
from popmap.estimation.solver import Solution, descend
from popmap.estimation.uncertainty import Uncertainty

MANY_COUNTS = 2000  # from here on the linear approximation stands in for fitting again
_FARTHEST = 14.0  # a millionfold change that the data allow counts as no limit at all


def critical_t(uncertainty: Uncertainty) -> float:
    return float(stdtrit(uncertainty.freedom, 0.975))


def interval(problem: Problem, solution: Solution, uncertainty: Uncertainty, i: int) -> tuple[float, float]:
    unknown, value = problem.unknowns.each[i], float(solution.values[i])
    reach = critical_t(uncertainty) * float(uncertainty.errors[i])
    linear = len(problem.observed) >= MANY_COUNTS or solution.sse <= 1e4 * problem.least_sse
    if linear or uncertainty.undetermined or not 0 < reach < math.inf:
        return max(unknown.low, value - reach), min(unknown.high, value + reach)
    return _end(problem, solution, uncertainty, i, -reach), _end(problem, solution, uncertainty, i, reach)


def _end(problem: Problem, solution: Solution, uncertainty: Uncertainty, i: int, reach: float) -> float:
    unknowns, target = problem.unknowns, critical_t(uncertainty)
    unknown, sign = unknowns.each[i], math.copysign(1, reach)
    units = np.maximum(np.abs(solution.values), uncertainty.errors)
    centre = unknowns.encode(solution.values, units)
    stretch = unknowns.decode(centre, units)[1]
    together = uncertainty.response @ uncertainty.response[i] / stretch
    heading = np.nan_to_num(together / together[i] * sign, posinf=0, neginf=0)

    inside, below, path = 0.0, 0.0, centre  # the farthest distance known to be inside, its t, its unknowns
    outside, above = math.inf, math.inf
    distance = min(abs(reach) / stretch[i], 1.0)
    for attempt in range(40):
        onward, level = path + heading * (distance - inside), path.copy()
        onward[i] = level[i] = centre[i] + sign * distance
        start = min((unknowns.decode(z, units)[0] for z in (onward, level)), key=problem.sse)
        found = descend(problem, start, tolerance=1e-7, evaluations=50, pinned=i)
        t = math.sqrt(max(found.sse - solution.sse, 0) / uncertainty.variance)
        if abs(t - target) < 1e-3 or outside - inside < 1e-5 * inside:
            break
        if t < target:
            reached = unknowns.encode(found.values, units)
            heading = np.clip((reached - path) / (distance - inside), -100, 100)
            inside, below, path = distance, t, reached
        else:
            outside, above = distance, t
        if outside < math.inf:
            share = (target - below) / (above - below) if above < math.inf and attempt % 4 < 3 else 0.5
            distance = inside + (outside - inside) * min(max(share, 0.02), 0.98)
        elif distance > _FARTHEST:
            return unknown.high if sign > 0 else unknown.low
        else:
            distance *= min(max(target / max(t, 1e-9), 1.02 + 0.1 * attempt), 2.5)
    return unknown.decode(float(centre[i] + sign * distance), float(units[i]))[0]
