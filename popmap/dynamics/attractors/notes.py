"""What to tell a reader about one lane, besides its regime."""

from collections.abc import Iterator

from popmap.dynamics.attractors.fates import Fates, Mark, Regime
from popmap.model.model import Model


def notes_on(model: Model, fates: Fates, lane: int) -> Iterator[tuple[str, str]]:
    """Each note with its kind, by which a sweep counts them."""
    marks, regime = Mark(int(fates.marks[lane])), fates.regime[lane]
    steps, period = int(fates.steps[lane]), int(fates.period[lane])
    at = ", ".join(
        f"{key} = {value:.6g}" for key, value in zip(model.states, fates.state[:, lane], strict=True)
    )
    orbit = "fixed point" if period == 1 else f"{period}-cycle"
    if Mark.UNSTABLE in marks:
        where = f"the unstable fixed point {at}" if period == 1 else f"an unstable {orbit}"
        if (fates.low[:, lane] == 0).any() and fates.high[:, lane].any() and len(model.states) > 1:
            how = f"ends on {where}. It stays only because a state is exactly 0"
        else:
            how = f"lands exactly on {where}. It stays only because it is exactly there"
        yield "unstable", f"The orbit {how}: the least disturbance could carry it away."
    if Mark.BORDERLINE in marks:
        yield (
            "borderline",
            (f"The {orbit} is on the border of stability, to within rounding, so the approach is very slow."),
        )
    elif Mark.SLOW in marks and period:
        yield (
            "slow",
            (f"The approach is slow: after {steps:,} steps the orbit is still closing in on the {orbit}."),
        )
    elif Mark.SLOW in marks:
        yield (
            "growing",
            (
                f"The growth is slow: {at} after {steps:,} steps, and it went on from every larger state "
                "tried."
            ),
        )
    if Mark.NEUTRAL in marks:
        yield (
            "neutral",
            (
                f"The {orbit} is on the border of stability (a multiplier has modulus 1), so a start nearby "
                "need not end on the same one."
            ),
        )
    if Mark.ROUNDED in marks:
        then = (
            "No way round that was found" if regime == Regime.UNDECIDED else "This is what nearby orbits do"
        )
        yield (
            "rounded",
            (
                "In floating point the orbit sticks on a point or cycle, which may be only "
                "rounding. "
                f"{then}; iterate --exact shows the true orbit."
            ),
        )
    if Mark.UNDERFLOW in marks:
        then = (
            "so its logarithm was followed instead"
            if Mark.LOGARITHMIC in marks
            else "but what follows could not be told"
        )
        yield (
            "underflow",
            (
                "A trough is so deep that floating point rounds it to 0 (underflow). That is not "
                "extinction in "
                f"the model, {then}. A real population would not recover."
            ),
        )
    if Mark.TRANSIENT in marks:
        yield (
            "transient",
            (
                f"The orbit is still chaotic after {steps:,} steps, but that is a transient: it keeps "
                "passing "
                "the rule's turning point, and orbits from beside that point "
                f"{'settle' if period else 'escape'}."
            ),
        )
    if Mark.UNDEFINED in marks:
        yield "undefined", f"Step {steps:,} is undefined: the rule has no real value at {at}."
    elif regime == Regime.UNDECIDED and not marks & (Mark.UNDERFLOW | Mark.ROUNDED):
        yield (
            "undecided",
            (
                f"After {steps:,} steps the orbit has not settled, and the evidence for chaos or for "
                "quasiperiodic motion is too thin. A larger -n or --skip may decide it."
            ),
        )
    if Mark.OUTSIDE in marks:
        yield (
            "outside",
            (f"The orbit leaves the domain. The model describes a population only for {model.domain_text}."),
        )
    if Mark.LOST in marks:
        ends = zip(model.variables, fates.low[:, lane], fates.high[:, lane], strict=False)
        lost = [key for key, low, high in ends if low == high == 0]
        yield "lost", f"{', '.join(lost)} {'dies' if len(lost) == 1 else 'die'} out."
