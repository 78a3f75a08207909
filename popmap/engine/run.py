"""Advances equations N steps on some lanes, on whichever back end suits the size of the job."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib import import_module
from typing import TYPE_CHECKING

from popmap.engine import scalar
from popmap.engine.system import FLUSH_EVERY, TRANSCENDENTAL, System

if TYPE_CHECKING:
    from popmap.engine.lanes import Array

_CHUNK = 4096
_FEWEST_NATIVE_STEPS = 1000
_NUMBERS_IN_NATIVE_CHUNK = 32768
# Below this many lanes, NumPy's cost per call outweighs plain Python's cost per lane.
FEWEST_NUMPY_LANES = 24
# Half of what loading LLVM takes: a job of that size is likely to be followed by another.
_START = 0.04
# Compiling cannot be interrupted, so it must end well within a second.
_LONGEST_COMPILE = 0.8


class Cost:
    """Seconds for one system: a step of one lane on each back end, and what it has taken so far."""

    def __init__(self, system: System) -> None:
        self._portable = system.program.portable
        ops = [each.op for each in system.program.instructions if each.args and not each.fixed]
        calls = sum(op in TRANSCENDENTAL or op == "mod" for op in ops)
        slow_calls = calls - ops.count("exp") - ops.count("log")
        self.size = size = len(ops) + len(system.states)
        self.python = 1e-9 * (20 * size + 40 * calls)
        self.scalar = 1e-9 * (size + 15 * calls)
        self.vector = 1e-9 * (0.05 * size + calls + 10 * slow_calls)
        self._numpy_lane, self._numpy_call = 1e-9 * (0.4 * size + 2 * calls + 12 * slow_calls), 1e-6 * size
        lines = len(system.program.instructions) + 15 * len(system.states) + 20 * calls + 40 * ops.count("^")
        self._compile = 0.01 + 8e-5 * lines
        self._spent = 0.0

    def worth_compiling(self, lanes: int, steps: int, total: int | None = None) -> bool:
        """Yes once the work, done and promised, takes as long without the compiler as compiling does.

        Where back ends differ in the last bit, a promised `total` decides alone, so that the answer does
        not depend on what this process has done before.
        """
        each = self.python if lanes < FEWEST_NUMPY_LANES else self._numpy_lane + self._numpy_call / lanes
        self._spent += each * lanes * steps
        work = each * (total or 0)
        if total is None or self._portable:
            work = max(work, self._spent)
        return self._compile < _LONGEST_COMPILE and work > _START + self._compile and can_compile()


@lru_cache(maxsize=256)
def cost_of(system: System) -> Cost:
    return Cost(system)


@cache
def can_compile() -> bool:
    """llvmlite may be absent or too old, and some systems forbid running generated code."""
    try:
        import_module("popmap.engine.native.compiler")
    except (ImportError, OSError, AttributeError, RuntimeError):
        return False
    return True


def advance(
    system: System,
    state: Array,
    parameters: Array,
    steps: int,
    record: Sequence[int] = (),
    *,
    total: int | None = None,
) -> tuple[Array, Array]:
    """Return the final state, and the recorded states after each step.

    `state` is (states, lanes), `parameters` is (parameters, lanes); the trace is (steps, recorded, lanes).
    A lane that overflows or becomes undefined carries its infinities and NaNs on and harms no other.
    `total` is lanes times steps for the whole job, where this call is one part of it.
    """
    from popmap.engine import lanes

    count = state.shape[1]
    if count and cost_of(system).worth_compiling(count, steps, total):
        from popmap.engine.native import runner

        return runner.advance(system, state, parameters, steps, record)
    return (lanes.advance if count >= FEWEST_NUMPY_LANES else lane_by_lane)(
        system, state, parameters, steps, record
    )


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
            for index, each in enumerate(series):
                trace[done : done + FLUSH_EVERY, index, lane] = each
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

    state, values = (np.array(each, dtype=float).reshape(-1, 1) for each in (start, parameters))
    length, before = 2 * (_NUMBERS_IN_NATIVE_CHUNK // (2 * len(state)) + 1), b""
    for done in range(0, steps, length):
        # A chunk that ends as it began will repeat. That spares an orbit stuck among subnormal numbers.
        if state.tobytes() != before:
            before = state.tobytes()
            state, trace = runner.advance(
                system, state, values, min(length, steps - done), range(len(state)), flush=False
            )
        yield list(np.ascontiguousarray(trace[: steps - done, :, 0].T))
