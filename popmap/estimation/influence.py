"""Doubts about single counts, and about residuals that are not independent."""

from collections.abc import Iterator, Sequence

import numpy as np

from popmap.data import Census
from popmap.engine.lanes import Array
from popmap.errors import quoted
from popmap.estimation.records import Fit
from popmap.model.notes import Note

CLOSE = 2  # a difference in AICc that the counts cannot settle
_FEWEST_PAIRS = 4
_OUTLYING = 3  # standard deviations of the other residuals
_FEWEST_OTHERS = 5  # changes, against which a spike is judged
_SPIKE, _APART = np.log(5), 2.5  # its least size in logs, and how many times the greatest other change


def spikes(census: Census) -> Iterator[Note]:
    """A count that leaps out of line, as a slip of the pen, or 0 or 9999 for a missed census, does."""
    for name, counts in zip(census.columns, census.counts.T, strict=True):
        rows = np.flatnonzero(~np.isnan(counts))
        seen = counts[rows]
        if census.paired or len(seen) < _FEWEST_OTHERS + 3 or seen.min() < 0 or not seen.any():
            continue
        # Small counts vary much by chance, and 0 has no log.
        floor = 0.01 * np.median(seen[seen > 0])
        logs = np.log(seen + (floor if np.any(seen % 1) else max(floor, 1)))
        changes = np.where(np.diff(census.series[rows]) == 0, np.diff(logs), 0)
        leaps = np.where(changes[:-1] * changes[1:] < 0, np.minimum(abs(changes[:-1]), abs(changes[1:])), 0)
        at = int(leaps.argmax())
        if leaps[at] > max(_SPIKE, _APART * abs(np.delete(changes, [at, at + 1])).max()):
            before, odd, after = seen[at : at + 3]
            yield Note(
                f"{odd:.12g} (line {census.lines[rows[at + 1]]}, {quoted(name or '')}) is far out of line, "
                f"between {before:.12g} and {after:.12g}, and may rule the fit. If it is a slip, correct it; "
                "if nothing was counted, write NA.",
                "warning",
            )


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
    has_state_space = len(fit.model.states) == 1 and not fit.model.continuous
    if census.paired:
        advice = "The curve may have the wrong shape, or something else may be at work: try --covariate."
    elif fit.model.continuous:
        advice = "Shocks to the population would do that, and only a model in steps can allow for them."
    elif method == "trajectory":
        methods = "step and state-space allow" if has_state_space else "step allows"
        advice = f"Shocks to the population would do that, which --method {methods} for."
    elif correlation < 0 and method == "step":
        remedy = "state-space" if has_state_space else "trajectory"
        advice = f"Miscounts would do that, which --method {remedy} allows for; so might a delay."
    elif has_state_space:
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
        # A rival that is undetermined has mostly become the best model itself, with a parameter to spare.
        if rival.identifiable and (rival.delta_aicc or 0) >= CLOSE and np.any(outlying & (lead < 0)):
            row = int(np.where(outlying, lead, np.inf).argmin())
            where = f"line {census.lines[row]}"
            if census.time_name and not census.paired:
                where = f"{census.time_name} {census.when(census.times[row])}"
            yield Note(
                f"{best.name} comes first through one outlying step, to the count at {where}. Without it, "
                f"{rival.name} would probably fit better. Check that count.",
                "warning",
            )
            return
