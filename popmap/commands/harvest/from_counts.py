"""How far the counts pin the yield down: intervals over the likely models and values."""

from collections.abc import Collection, Iterator

import numpy as np

from popmap.commands.harvest.records import QUANTITIES, Yield
from popmap.commands.harvest.scan import scanned
from popmap.estimation.draws import draw_runs, left_out
from popmap.estimation.records import Interval
from popmap.estimation.study import Study
from popmap.model.notes import Note

_RUNS = 4000
_NO_LIMIT = 100  # times the greatest count: a stock beyond that is set by the search, not by the counts


def greatest_count(study: Study) -> float:
    return float(np.nanmax(study.census.counts[:, 0]))


def intervals(study: Study, result: Yield) -> dict[str, Interval] | None:
    """The middle 95%, widened to hold the best fit's own. A stock with no surplus counts as 0 throughout."""
    if all(len(fit.draws or ()) <= 1 for fit in study.fits):
        return None
    most, tables = _NO_LIMIT * (greatest_count(study) or 1), []
    for fit, draws in draw_runs(study.fits, _RUNS, np.random.default_rng(study.seed)):
        distinct, rows = np.unique(draws.parameters, axis=0, return_inverse=True)
        values = dict(zip(fit.model.parameter_names, distinct.T, strict=True))
        tables.append(scanned(fit.model, values, (1e-9 * most, most))[:, rows.ravel()])
    ordered, tail = np.sort(np.hstack(tables)), int(0.025 * _RUNS)
    ends = {}
    for key, row in zip(QUANTITIES, ordered.tolist(), strict=True):
        own = result.quantities[key]
        span = [row[tail], row[-1 - tail], *([] if own is None else [own])]
        ends[key] = min(span), max(span)
    return ends


def doubts(
    study: Study, result: Yield, ends: dict[str, Interval] | None, held: Collection[str]
) -> Iterator[Note]:
    verdict, most = study.regulation and study.regulation.verdict, greatest_count(study)
    if verdict and verdict != "shown":
        shown = "is not shown" if verdict == "not shown" else "is shown only if the counts are exact"
        yield Note(
            f"crowding {shown}: these counts could be a random walk. Any greatest yield rests on the "
            "model's shape, and may not exist.",
            "warning",
        )
    elif ends and ends["stock"][1] == np.inf:
        yield Note(
            "crowding is not shown: the counts set no upper limit on the best stock or on its yield.",
            "warning",
        )
    if result.stock and result.stock > most:
        text = f"the best stock lies beyond the greatest that was counted, {most:.6g}."
        yield Note(text, "warning")
    if ends is None:
        yield Note("the best fit was taken as exact, so there are no intervals.", "warning")
    yield from left_out(study.fits)
    for key, value in study.best.covariates.items():
        if key not in held:
            yield Note(
                f"the yield is for {key} at its mean, {value:.6g}; --{key} VALUE gives it for another. If "
                f"that covariate is what was taken, the yield is extra to it, and --{key} 0 gives the whole.",
                "warning",
            )
    if not (study.census.paired or study.best.covariates):
        text = "The counts are taken to be of a stock that was not harvested. If it was, the yield is extra."
        yield Note(text, "reading")
