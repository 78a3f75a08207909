"""Standard errors and intervals, and which unknowns the data cannot determine."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from popmap.data.cells import listing
from popmap.engine.lanes import Array
from popmap.estimation.problem import TOLERANCE, LeastSquares
from popmap.estimation.solver import Optimum, descend

_SINGULAR = 1e-8  # of the Jacobian, once its columns have length 1
_RIDGE = 1e3  # how many times a standard error must grow by trading off against other unknowns
_LEAP = 7.0  # in log coordinates: a factor of a thousand
MANY_COUNTS = 2000  # from here on the linear approximation stands in for fitting again
_FARTHEST = 14.0  # a millionfold change that the data allow counts as no limit at all


@dataclass(frozen=True, eq=False)
class Uncertainty:
    freedom: int  # residuals less unknowns
    variance: float  # of one residual
    errors: Array
    response: Array  # how each unknown moves with each count: the Jacobian's pseudo-inverse
    patterns: Array  # orthonormal rows: the changes in the counts that the unknowns can follow
    undetermined: dict[int, str]  # by the unknown's index: why


def assess(objective: LeastSquares, optimum: Optimum) -> tuple[Optimum, Uncertainty]:
    """Also returns the optimum, with any value that has run to a bound set on it."""
    optimum, undetermined = _at_limits(objective, optimum)
    values, names = optimum.values, objective.unknowns.names
    slopes = objective.fitted(values)[1]
    peaks = np.abs(slopes).max(axis=1, initial=0.0)
    slopes = slopes / np.where(peaks > 0, peaks, 1)[:, None]
    lengths = np.where(peaks > 0, np.linalg.norm(slopes, axis=1), 1)
    directions, strengths, patterns = np.linalg.svd(slopes / lengths[:, None], full_matrices=False)
    firm = strengths > _SINGULAR
    inverse = directions[:, firm] / strengths[firm]
    inflation = np.linalg.norm(inverse, axis=1)
    scales = np.where(peaks > 0, peaks * lengths, np.inf)
    freedom = len(objective.observed) - len(values)
    variance = optimum.sse / freedom
    errors = math.sqrt(variance) * inflation / scales

    loose = np.linalg.norm(directions[:, ~firm], axis=1) > 0.01
    # On a ridge that falls for ever the descent never ends, or ends where the arithmetic does.
    stopped = not (optimum.converged and objective.sound(values, TOLERANCE / 100))
    adrift = (errors > 30 * np.abs(values)) | stopped
    nearly_exact = optimum.sse < 1e8 * objective.least_sse
    loose |= (inflation > _RIDGE) & adrift | (inflation > _RIDGE**2) & nearly_exact
    for i in np.flatnonzero(loose).tolist():
        ridge = [names[j] for j in np.flatnonzero(loose & (peaks > 0))]
        if peaks[i] == 0 or len(ridge) == 1:
            undetermined.setdefault(i, "a small change does not alter the fit")
        else:
            undetermined.setdefault(i, f"{listing(ridge[:-1])} and {ridge[-1]} trade off along a ridge")
    response = (inverse / scales[:, None]) @ patterns[firm]
    return optimum, Uncertainty(freedom, variance, errors, response, patterns[firm], undetermined)


def _at_limits(objective: LeastSquares, optimum: Optimum) -> tuple[Optimum, dict[int, str]]:
    """Find each unknown that could go on to a bound, or to infinity, without harm to the fit."""
    unknowns, reasons = objective.unknowns, {}
    good = optimum.sse * (1 + 1e-7) + objective.least_sse

    def moved(i: int, value: float) -> Array:
        values = optimum.values.copy()
        values[i] = value
        return values

    def harmless(i: int, leap: float) -> bool:
        unknown, value = unknowns.members[i], float(optimum.values[i])
        unit = abs(value) or 1.0
        ahead, behind = (
            moved(i, unknown.decode(unknown.encode(value, unit) + dz, unit)[0]) for dz in (leap, -leap / 7)
        )
        if objective.sound(ahead):
            return objective.sse(ahead) <= good
        # Rounding bars the way, as it does to (x^c - 1)/c near c = 0, so see if the fit has levelled off.
        return objective.sse(behind) <= good * (1 + 1e-5)

    for i, unknown in enumerate(unknowns.members):
        value, origin = float(optimum.values[i]), float(optimum.origin[i])
        down, up = harmless(i, -_LEAP), harmless(i, _LEAP)
        if not (down or up):
            if not all(unknowns.allow(moved(i, value * factor)) for factor in (0.9999, 1.0001)):
                reasons[i] = "the best fit lies on the edge of the model's assumptions"
            continue
        # Far out, a leap either way is harmless, so the way back shows which end this is.
        if down and up and objective.sse(moved(i, origin)) <= good:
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
        if (sse := objective.sse(tidier)) <= good:
            optimum = replace(optimum, values=tidier, sse=sse)
    return optimum, reasons


def critical_t(uncertainty: Uncertainty) -> float:
    return float(stdtrit(uncertainty.freedom, 0.975))


def interval(
    objective: LeastSquares, optimum: Optimum, uncertainty: Uncertainty, i: int
) -> tuple[float, float]:
    """The 95% interval, from the profile of the sum of squares.

    It holds each value at which, with the other unknowns fitted again, the sum of squares is within t^2
    variances of its least. For a linear model that is the estimate plus or minus t standard errors.
    """
    unknown, value = objective.unknowns.members[i], float(optimum.values[i])
    reach = critical_t(uncertainty) * float(uncertainty.errors[i])
    linear = len(objective.observed) >= MANY_COUNTS or optimum.sse <= 1e4 * objective.least_sse
    if linear or uncertainty.undetermined or not 0 < reach < math.inf:
        return max(unknown.low, value - reach), min(unknown.high, value + reach)
    return _end(objective, optimum, uncertainty, i, -reach), _end(objective, optimum, uncertainty, i, reach)


def _end(objective: LeastSquares, optimum: Optimum, uncertainty: Uncertainty, i: int, reach: float) -> float:
    unknowns, target = objective.unknowns, critical_t(uncertainty)
    unknown, sign = unknowns.members[i], math.copysign(1, reach)
    units = np.maximum(np.abs(optimum.values), uncertainty.errors)
    centre = unknowns.encode(optimum.values, units)
    stretch = unknowns.decode(centre, units)[1]
    together = uncertainty.response @ uncertainty.response[i] / stretch
    heading = np.nan_to_num(together / together[i] * sign, posinf=0, neginf=0)

    inside, below, path = 0.0, 0.0, centre  # the farthest distance known to be inside, its t, its unknowns
    outside, above = math.inf, math.inf
    distance = min(abs(reach) / stretch[i], 1.0)
    for attempt in range(40):
        onward, level = path + heading * (distance - inside), path.copy()
        onward[i] = level[i] = centre[i] + sign * distance
        start = min((unknowns.decode(z, units)[0] for z in (onward, level)), key=objective.sse)
        refit = descend(objective, start, tolerance=1e-7, evaluations=50, pinned=i)
        t = math.sqrt(max(refit.sse - optimum.sse, 0) / uncertainty.variance)
        if abs(t - target) < 1e-3 or outside - inside < 1e-5 * inside:
            break
        if t < target:
            reached = unknowns.encode(refit.values, units)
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
