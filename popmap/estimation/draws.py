"""Draws what a forecast is unsure of: the model, its values, the two noise levels and the present size."""

from collections.abc import Iterator, Sequence

import numpy as np

from popmap.errors import ComputationError
from popmap.estimation.records import Draws, Fit
from popmap.model.notes import Note

_LOST_WEIGHT = 0.01  # that is worth a warning


def draw_runs(fits: Sequence[Fit], runs: int, rng: np.random.Generator) -> list[tuple[Fit, Draws]]:
    """Share the runs among the fits by weight, and give each run one of its fit's equally likely draws.

    The fits are those of a plan whose aim is `draws`. With a bootstrap of 0 only the best has a draw, and
    that is the best fit itself.
    """
    drawn = [(fit, fit.draws) for fit in fits if fit.draws]
    if not drawn:
        raise ComputationError(
            "The uncertainty of the fit could not be worked out. --bootstrap 0 takes the best fit as exact."
        )
    weights = np.array([fit.weight or 0.0 for fit, _ in drawn])
    if not weights.any():  # too few counts for AICc
        weights += 1
    shares = rng.multinomial(runs, weights / weights.sum())
    return [
        (fit, draws.take(rng.integers(len(draws), size=count)))
        for (fit, draws), count in zip(drawn, shares, strict=True)
        if count
    ]


def left_out(fits: Sequence[Fit]) -> Iterator[Note]:
    """On the models that `draw_runs` cannot give their due share."""
    drawn = any(len(fit.draws or ()) > 1 for fit in fits)
    if drawn and (lost := [fit for fit in fits if not fit.draws and (fit.weight or 0) >= _LOST_WEIGHT]):
        weight = sum(fit.weight or 0 for fit in lost)
        yield Note(
            f"the answer leaves out {', '.join(fit.name for fit in lost)}, with {weight:.0%} of the weight, "
            "as the uncertainty of the fit could not be worked out.",
            "warning",
        )
    if fits[1:] and (unweighed := [fit.name for fit in fits if fit.weight is None]):
        fate = "the models count equally" if fits[0].weight is None else "the answer leaves them out"
        yield Note(f"There is no AICc to weigh {', '.join(unweighed)} by, so {fate}.", "incomplete")
