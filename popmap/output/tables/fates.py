"""What a start comes to, in words and as data."""

from typing import Any

from popmap.dynamics.orbits.records import Fate
from popmap.output.document import Cell, Phrase, assignments, joined


def _between(fate: Fate) -> Phrase:
    assert fate.range is not None
    if len(fate.range) == 1:
        low, high = next(iter(fate.range.values()))
        return Phrase((" between ", low, " and ", high))
    parts = [
        Phrase((key, " = ", low) if low == high else (key, " between ", low, " and ", high))
        for key, (low, high) in list(fate.range.items())[:4]
    ]
    return Phrase((", with ", *joined(parts, ", ")))


def fate_phrase(fate: Fate) -> Phrase:
    """What follows "the population", such as "settles into a 2-cycle between 54.93 and 164.79"."""
    parts: tuple[Cell, ...]
    if fate.regime == "extinct":
        parts = ("dies out", ", by landing exactly on the unstable point 0" * fate.unstable)
    elif fate.regime == "fixed point" and fate.attractor:
        point = assignments({key: float(series[0]) for key, series in fate.attractor.items()})
        parts = ("lands exactly on the unstable point " if fate.unstable else "settles at ", point)
    elif fate.regime == "cycle":
        article = "an" if str(fate.period).startswith("8") or fate.period in (11, 18) else "a"
        verb = "lands exactly on an unstable" if fate.unstable else f"settles into {article}"
        parts = (f"{verb} {fate.period}-cycle", _between(fate))
    elif fate.regime == "quasiperiodic":
        parts = ("oscillates without ever quite repeating (quasiperiodic)", _between(fate))
    elif fate.regime == "chaos":
        parts = ("fluctuates chaotically", _between(fate))
    else:
        parts = ("diverges" if fate.regime == "diverges" else "has a fate that is undecided",)
    return Phrase(parts)


def fate_data(fate: Fate) -> dict[str, Any]:
    keys = ("parameters", "initial", "regime", "period", "attractor", "lyapunov", "range", "unstable")
    return {key: getattr(fate, key) for key in keys} | {"notes": fate.notes}
