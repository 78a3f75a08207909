"""The engine's one operation: advance these equations N steps on these lanes, and record what is asked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from popmap.engine import scalar
from popmap.engine.system import System

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

# Below this many lanes, NumPy's cost per call outweighs plain Python's cost per lane.
_FEWEST_LANES = 24
_CHUNK = 4096


def advance(
    system: System, state: Array, parameters: Array, steps: int, record: Sequence[int] = ()
) -> tuple[Array, Array]:
    """Return the final state, and the recorded states after each step.

    `state` is (states, lanes), `parameters` is (parameters, lanes); the trace is (steps, recorded, lanes).
    A lane that overflows or becomes undefined carries its infinities and NaNs on and harms no other.
    """
    import numpy as np

    from popmap.engine import lanes

    count = state.shape[1]
    if count >= _FEWEST_LANES:
        return lanes.advance(system, state, parameters, steps, record)
    final, trace = np.empty(state.shape), np.empty((steps, len(record), count))
    for lane in range(count):
        start, values = state[:, lane].tolist(), parameters[:, lane].tolist()
        final[:, lane], series = scalar.advance(system, start, values, steps, record)
        for place, each in enumerate(series):
            trace[:, place, lane] = each
    return final, trace


def orbit(
    system: System, state: Sequence[float], parameters: Sequence[float], steps: int
) -> Iterator[Sequence[Sequence[float]]]:
    """One orbit in chunks, each with a series for every state. A small job imports nothing."""
    record = range(len(system.states))
    for done in range(0, steps, _CHUNK):
        state, chunk = scalar.advance(system, state, parameters, min(_CHUNK, steps - done), record)
        yield chunk
