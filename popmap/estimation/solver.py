"""One descent: MINPACK's Levenberg-Marquardt, with exact derivatives, in coordinates free of bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from popmap.engine.lanes import Array
from popmap.estimation.problem import LeastSquares

_OUT_OF_BOUNDS = 1e100  # a residual so large that the step is refused


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Array
    sse: float
    origin: Array  # where the descent began
    converged: bool = True


def descend(
    objective: LeastSquares,
    start: Array,
    *,
    tolerance: float = 1e-8,
    evaluations: int = 100,
    observed: Array | None = None,
    pinned: int | None = None,
    check_rounding: bool = False,
) -> Optimum:
    """Go down from `start`. `observed` stands in for the counts, and the unknown `pinned` stays put.

    A descent that ends where rounding spoils the predictions is made again, with `check_rounding` on.
    """
    unknowns, unit = objective.unknowns, objective.unit
    observed = objective.observed if observed is None else observed
    units = np.where(start == 0, 1.0, np.abs(start))
    origin = unknowns.encode(start, units)
    moving = np.array([i for i in range(len(start)) if i != pinned], dtype=int)
    latest: dict[bytes, tuple[Array, Array]] = {}
    best = Optimum(start, np.inf, start)

    def evaluate(move: Array) -> tuple[Array, Array]:
        nonlocal best
        if (key := move.tobytes()) not in latest:
            z = origin.copy()
            z[moving] += move
            values, stretch = unknowns.decode(z, units)
            predicted, slopes = objective.fitted(values)
            residuals = (predicted - observed) / unit
            size = float(residuals @ residuals)
            if (
                size < _OUT_OF_BOUNDS
                and unknowns.allow(values)
                and (not check_rounding or objective.sound(values))
            ):
                slopes = (slopes * (stretch / unit)[:, None])[moving].clip(-_OUT_OF_BOUNDS, _OUT_OF_BOUNDS)
                if size * unit**2 < best.sse:
                    best = Optimum(values, size * unit**2, start)
            else:
                residuals = np.full(len(observed), _OUT_OF_BOUNDS)
                slopes = np.zeros((len(moving), len(observed)))
            latest.clear()
            latest[key] = residuals, slopes
        return latest[key]

    stay = np.zeros(len(moving))
    evaluate(stay)
    if best.sse == np.inf or not 0 < len(moving) <= len(observed):
        return best if objective.sound(start) else Optimum(start, np.inf, start)
    # Measuring from the start, with diag and factor at 1, makes the first step at most a factor of e.
    status = leastsq(
        lambda move: evaluate(move)[0].copy(),
        stay,
        Dfun=lambda move: evaluate(move)[1],
        full_output=True,
        col_deriv=True,
        ftol=tolerance,
        xtol=1e-12,
        maxfev=evaluations,
        factor=1.0,
        diag=np.ones(len(moving)),
    )[-1]
    if not (check_rounding or objective.sound(best.values)):
        return descend(
            objective,
            start,
            tolerance=tolerance,
            evaluations=evaluations,
            observed=observed,
            pinned=pinned,
            check_rounding=True,
        )
    return Optimum(best.values, best.sse, start, converged=status != 5)
