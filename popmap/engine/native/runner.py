"""Runs compiled kernels: in slices short enough for Ctrl-C, with the lanes shared among threads."""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

from popmap.engine.cost import Cost, cost_of
from popmap.engine.lanes import Array
from popmap.engine.native.compiler import HOST, Processor, compiled
from popmap.engine.system import FLUSH_EVERY, System
from popmap.engine.threads import share, thread_count

_FEWEST_VECTOR_LANES = 3
_SLICE_SECONDS = 0.004
_SECONDS_WORTH_A_THREAD = 0.0003
_TASKS_A_THREAD = 4


def _width(cost: Cost, lanes: int, processor: Processor) -> int:
    """A step waits for the one before, so a short rule needs several registers' worth of lanes in flight."""
    if lanes < _FEWEST_VECTOR_LANES:
        return 1
    registers = 1 if lanes <= 2 * processor.lanes or cost.size > 120 else 2 if cost.size > 30 else 4
    return registers * processor.lanes


def _padded(rows: Array, lanes: int) -> Array:
    """A copy that repeats its last lane, to fill the last vector."""
    padded = np.empty((len(rows), lanes))
    padded[:, : rows.shape[1]], padded[:, rows.shape[1] :] = rows, rows[:, -1:]
    return padded


def advance(
    system: System,
    state: Array,
    parameters: Array,
    steps: int,
    record: Sequence[int] = (),
    *,
    flush: bool = True,
    processor: Processor = HOST,
) -> tuple[Array, Array]:
    size, count = len(system.states), state.shape[1]
    # Machine code checks no bounds.
    if not len(state) == len(system.rules) == size or len(parameters) != len(system.parameters):
        raise ValueError(
            "The system needs one rule and one row for each state, and a row for each parameter."
        )
    rows = np.array([range(size)[place] for place in record], dtype=np.int64)
    cost = cost_of(system)
    width = _width(cost, count, processor)
    kernel, lanes = compiled(system, width, processor), -(-count // width) * width
    state, parameters = _padded(state, lanes), _padded(parameters, lanes)
    trace = np.empty((steps, len(rows), lanes))

    seconds = (cost.scalar if width == 1 else cost.vector) + 1e-9 * len(rows)
    threads = min(thread_count(), 1 + int(seconds * lanes * steps / _SECONDS_WORTH_A_THREAD))
    slice_steps = FLUSH_EVERY * max(1, int(_SLICE_SECONDS / (seconds * width * FLUSH_EVERY)))
    most_lanes = min(_SLICE_SECONDS / (seconds * max(1, steps)), lanes / (_TASKS_A_THREAD * threads - 3))
    task_lanes = width * max(1, int(most_lanes / width))
    least = sys.float_info.min if flush else 0.0

    def work(task: int) -> Iterator[None]:
        first, last = task * task_lanes, min(lanes, (task + 1) * task_lanes)
        for done in range(0, steps, slice_steps):
            pointers = [array.ctypes.data for array in (state, parameters, trace[done:], rows)]
            kernel.run(*pointers, len(rows), lanes, first, last, min(slice_steps, steps - done), least)
            yield

    share(work, -(-lanes // task_lanes), threads)
    return state[:, :count], trace[:, :, :count]
