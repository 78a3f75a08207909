"""What to tell a reader about one lane, besides its regime."""

from popmap.dynamics.attractors.fates import Fates, Mark, Regime
from popmap.model.model import Model
from popmap.model.notes import Note


def notes_on(model: Model, fates: Fates, lane: int) -> dict[str, Note]:
    """By topic, which is how a sweep counts them."""
    sentences = _sentences(model, fates, lane)
    return {
        topic: Note(text, "incomplete" if topic == "undecided" else "finding")
        for topic, text in sentences.items()
    }


def _sentences(model: Model, fates: Fates, lane: int) -> dict[str, str]:
    marks, regime = Mark(int(fates.marks[lane])), fates.regime[lane]
    steps, period = int(fates.steps[lane]), int(fates.period[lane])
    at = ", ".join(f"{key} = {x:.6g}" for key, x in zip(model.states, fates.state[:, lane], strict=True))
    orbit, said = "fixed point" if period == 1 else f"{period}-cycle", {}
    if Mark.UNSTABLE in marks:
        where = f"the unstable fixed point {at}" if period == 1 else f"an unstable {orbit}"
        if (fates.low[:, lane] == 0).any() and fates.high[:, lane].any() and len(model.states) > 1:
            how = f"ends on {where}. It stays only because a state is exactly 0"
        else:
            how = f"lands exactly on {where}. It stays only because it is exactly there"
        said["unstable"] = f"The orbit {how}: the least disturbance could carry it away."
    if Mark.BORDERLINE in marks:
        said["borderline"] = (
            f"The {orbit} is on the border of stability, to within rounding, so the approach is very slow."
        )
    elif Mark.SLOW in marks and period:
        said["slow"] = (
            f"The approach is slow: after {steps:,} steps the orbit is still closing in on the {orbit}."
        )
    elif Mark.SLOW in marks:
        said["growing"] = (
            f"The growth is slow: {at} after {steps:,} steps, and it went on from every larger state tried."
        )
    if Mark.NEUTRAL in marks:
        said["neutral"] = (
            f"The {orbit} is on the border of stability (a multiplier has modulus 1), so a start nearby "
            "need not end on the same one."
        )
    if Mark.ROUNDED in marks:
        then = (
            "No way round that was found" if regime == Regime.UNDECIDED else "This is what nearby orbits do"
        )
        said["rounded"] = (
            "In floating point the orbit sticks on a point or cycle, which may be only rounding. "
            f"{then}; iterate --exact shows the true orbit."
        )
    if Mark.UNDERFLOW in marks:
        then = "but what follows could not be told"
        if Mark.LOGARITHMIC in marks:
            then = "so its logarithm was followed instead"
        said["underflow"] = (
            "A trough is so deep that floating point rounds it to 0 (underflow). That is not extinction in "
            f"the model, {then}. A real population would not recover."
        )
    if Mark.TRANSIENT in marks:
        said["transient"] = (
            f"The orbit is still chaotic after {steps:,} steps, but that is a transient: it keeps passing "
            f"the rule's turning point, and orbits from beside that point {'settle' if period else 'escape'}."
        )
    if Mark.UNDEFINED in marks:
        said["undefined"] = f"Step {steps:,} is undefined: the rule has no real value at {at}."
    elif regime == Regime.UNDECIDED and not marks & (Mark.UNDERFLOW | Mark.ROUNDED):
        said["undecided"] = (
            f"After {steps:,} steps the orbit has not settled, and the evidence for chaos or for "
            "quasiperiodic motion is too thin. A larger -n or --skip may decide it."
        )
    if Mark.OUTSIDE in marks:
        said["outside"] = (
            f"The orbit leaves the domain. The model describes a population only for {model.domain_text}."
        )
    if Mark.LOST in marks:
        ends = zip(model.variables, fates.low[:, lane], fates.high[:, lane], strict=False)
        lost = [key for key, low, high in ends if low == high == 0]
        said["lost"] = f"{', '.join(lost)} {'dies' if len(lost) == 1 else 'die'} out."
    return said
