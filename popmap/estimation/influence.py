"""Doubts that the residuals raise: that they are not independent, or that one step decides the ranking."""

from collections.abc import Iterator, Sequence

import numpy as np

from popmap.data import Census
from popmap.engine.lanes import Array
from popmap.estimation.records import Fit
from popmap.model.notes import Note

CLOSE = 2  # a difference in AICc that the counts cannot settle
_FEWEST_PAIRS = 4
_OUTLYING = 3  # standard deviations of the other residuals


def autocorrelation(census: Census, residuals: Array) -> float | None:
    """The correlation of each residual with the next. Of several states, the strongest."""
    follows = np.diff(census.series) == 0
    if census.steps is not None:
        follows &= np.diff(census.steps) == 1
    found = []
    for column in residuals.T:
        if (seen := ~np.isnan(column)).any():
            centred = column - column[seen].mean()
            products = (centred[1:] * centred[:-1])[follows & seen[1:] & seen[:-1]]
            if len(products) >= _FEWEST_PAIRS and (squares := np.sum(centred[seen] ** 2)) > 0:
                # Gaps leave fewer pairs than an unbroken series has.
                found.append(float(np.clip(products.mean() * (seen.sum() - 1) / squares, -1, 1)))
    return max(found, key=abs, default=None)


def correlated(fit: Fit, census: Census, method: str) -> Iterator[Note]:
    correlation, count = fit.residual_autocorrelation, fit.observations // len(fit.model.variables)
    # Independent residuals have a mean of -1/n, and a variance of 1/n.
    if correlation is None or abs(correlation) < 0.2 or abs(correlation + 1 / count) * np.sqrt(count) < 1.96:
        return
    if census.paired:
        advice = "The curve may have the wrong shape, or something else may be at work: try --covariate."
    elif method == "trajectory":
        advice = "Shocks to the population would do that, which --method step and state-space allow for."
    elif correlation < 0 and method == "step":
        advice = "Miscounts would do that, which --method state-space allows for; so might a delay."
    elif len(fit.model.states) == 1:
        advice = "The population may cycle: try a delay, such as 'x[n+1] = a*x[n]*exp(-b*x[n] - c*x[n-1])'."
    else:
        advice = "The population may cycle: try a longer delay, or another state."
    yield Note(
        f"the residuals are correlated ({correlation:.2f} from one to the next), so the intervals and the "
        f"verdict are less sure than they seem. {advice}",
        "warning",
    )


def narrow_wins(fits: Sequence[Fit], savings: Sequence[Array], census: Census) -> Iterator[Note]:
    """`savings` has, for each fit and row, the share of its sum of squares that leaving the row out saves."""
    best = fits[0]
    rivals = [(fit, own) for fit, own in zip(fits, savings, strict=True) if fit.delta_aicc is not None][1:]
    sound = next((fit for fit, _ in rivals if fit.identifiable), None)
    if sound and not best.identifiable:
        yield Note(
            f"{best.name} comes first only with {' and '.join(best.undetermined)} at values that the counts "
            f"cannot determine. The best model that they do determine is {sound.name}.",
            "warning",
        )
    count = best.observations
    for rival, own in rivals:
        lead = (rival.delta_aicc or 0) + count * (np.log1p(-own) - np.log1p(-savings[0]))
        outlying = own / (1 - own) * (count - 1) > _OUTLYING**2
        if (rival.delta_aicc or 0) >= CLOSE and np.any(outlying & (lead < 0)):
            row = int(np.where(outlying, lead, np.inf).argmin())
            timed = census.time_name and not census.paired
            where = f"{census.time_name} {census.times[row]:.10g}" if timed else f"line {census.lines[row]}"
            yield Note(
                f"{best.name} comes first through one outlying step, to the count at {where}. Without it, "
                f"{rival.name} would probably fit better. Check that count.",
                "warning",
            )
            return
