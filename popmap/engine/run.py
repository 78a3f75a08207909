"""Advances equations N steps on some lanes, on whichever back end suits the size of the job."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from popmap.engine import scalar
from popmap.engine.cost import FEWEST_NUMPY_LANES, cost_of
from popmap.engine.system import FLUSH_EVERY, System

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

_CHUNK = 4096
_FEWEST_NATIVE_STEPS = 1000
_NUMBERS_IN_NATIVE_CHUNK = 32768


def advance(
    system: System,
    state: Array,
    parameters: Array,
    steps: int,
    record: Sequence[int] = (),
    *,
    total: int | None = None,
    wide: bool = False,
) -> tuple[Array, Array]:
    """Return the final state, and the recorded states after each step.

    `state` is (states, lanes), `parameters` is (parameters, lanes); the trace is (steps, recorded, lanes).
    A lane that overflows or becomes undefined carries its infinities and NaNs on and harms no other.
    `total` is lanes times steps for the whole job, where this call is one part of it.
    With `wide`, a few lanes run in the kernel for many, which spares compiling another.
    """
    from popmap.engine import lanes

    system, count = system.multiplied, state.shape[1]
    if count and cost_of(system).worth_compiling(count, steps, total):
        from popmap.engine.native import runner

        return runner.advance(system, state, parameters, steps, record, wide=wide)
    back_end = lanes.advance if count >= FEWEST_NUMPY_LANES else lane_by_lane
    return back_end(system, state, parameters, steps, record)


def lane_by_lane(
    system: System, state: Array, parameters: Array, steps: int, record: Sequence[int] = ()
) -> tuple[Array, Array]:
    """`advance` in plain Python."""
    import numpy as np

    final, trace = np.empty(state.shape), np.empty((steps, len(record), state.shape[1]))
    for lane in range(state.shape[1]):
        now, values = state[:, lane].tolist(), parameters[:, lane].tolist()
        for done in range(0, steps, FLUSH_EVERY):
            now, series = scalar.advance(system, now, values, min(FLUSH_EVERY, steps - done), record)
            now = [0.0 if abs(value) < sys.float_info.min else value for value in now]
            for index, column in enumerate(series):
                trace[done : done + FLUSH_EVERY, index, lane] = column
        final[:, lane] = now
    return final, trace


def orbit(
    system: System, state: Sequence[float], parameters: Sequence[float], steps: int
) -> Iterator[Sequence[Sequence[float]]]:
    """One orbit in chunks, each with a series for every state: lists, or for a long run NumPy arrays.

    The bits are plain Python's in either case. A small job imports nothing.
    """
    record = range(len(system.states))
    if steps >= _FEWEST_NATIVE_STEPS and cost_of(system).worth_compiling(1, steps):
        yield from _native_orbit(system, state, parameters, steps)
        return
    for done in range(0, steps, _CHUNK):
        state, chunk = scalar.advance(system, state, parameters, min(_CHUNK, steps - done), record)
        yield chunk


def _native_orbit(
    system: System, start: Sequence[float], parameters: Sequence[float], steps: int
) -> Iterator[Sequence[Sequence[float]]]:
    import numpy as np

    from popmap.engine.native import runner

    state, values = (np.array(row, dtype=float).reshape(-1, 1) for row in (start, parameters))
    length, before = 2 * (_NUMBERS_IN_NATIVE_CHUNK // (2 * len(state)) + 1), b""
    for done in range(0, steps, length):
        # A chunk that ends as it began will repeat. That spares an orbit stuck among subnormal numbers.
        if state.tobytes() != before:
            before = state.tobytes()
            state, trace = runner.advance(
                system, state, values, min(length, steps - done), range(len(state)), flush=False
            )
        yield list(np.ascontiguousarray(trace[: steps - done, :, 0].T))
