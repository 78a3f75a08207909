"""Runs compiled kernels: in slices short enough for Ctrl-C, with the lanes shared among threads."""

import ctypes
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.engine.cost import Cost, cost_of
from popmap.engine.lanes import Array
from popmap.engine.native.compiler import HOST, Processor, compiled
from popmap.engine.system import FLUSH_EVERY, System
from popmap.workers.pools import share, thread_count

_FEWEST_VECTOR_LANES = 3
# Up to so many operations a step, so many registers of lanes.
_REGISTERS = ((16, 4), (200, 2))
_MOST_OPERATIONS_AROUND_CALLS = 120
_SLICE_SECONDS = 0.004
_SECONDS_WORTH_A_THREAD = 0.0003
_BRIEF_SECONDS = 0.00005
_TASKS_A_THREAD = 4


def _width(cost: Cost, lanes: int, processor: Processor) -> int:
    """A step waits for the one before, so a short rule needs several registers' worth of lanes in flight."""
    if lanes < _FEWEST_VECTOR_LANES:
        return 1
    if lanes <= 2 * processor.lanes:
        return processor.lanes
    if cost.calls and cost.size <= _MOST_OPERATIONS_AROUND_CALLS:  # each call is a long chain in itself
        return processor.lanes * 4
    return processor.lanes * next((count for size, count in _REGISTERS if cost.size <= size), 1)


def _padded(rows: Array, lanes: int) -> Array:
    """A copy that repeats its last lane, to fill the last vector."""
    if rows.shape[1] == lanes:
        return rows.astype(float, order="C")
    padded = np.empty((len(rows), lanes))
    padded[:, : rows.shape[1]], padded[:, rows.shape[1] :] = rows, rows[:, -1:]
    return padded


def _address(array: NDArray[Any]) -> int:
    """Several times faster than `array.ctypes.data`, and a sweep makes thousands of small calls."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


def advance(
    system: System,
    state: Array,
    parameters: Array,
    steps: int,
    record: Sequence[int] = (),
    *,
    flush: bool = True,
    wide: bool = False,
    processor: Processor = HOST,
) -> tuple[Array, Array]:
    size, count = len(system.states), state.shape[1]
    # Machine code checks no bounds.
    if not len(state) == len(system.rules) == size or len(parameters) != len(system.parameters):
        raise ValueError(
            "The system needs one rule and one row for each state, and a row for each parameter."
        )
    rows = np.array([range(size)[index] for index in record], dtype=np.int64)
    cost = cost_of(system)
    width = _width(cost, sys.maxsize if wide else count, processor)
    kernel, lanes = compiled(system, width, processor), -(-count // width) * width
    state, parameters = _padded(state, lanes), _padded(parameters, lanes)
    trace = np.empty((steps, len(rows), lanes))

    least = sys.float_info.min if flush else 0.0
    seconds = (cost.scalar if width == 1 else cost.vector) + 1e-9 * len(rows)
    if 0 < seconds * lanes * steps < _BRIEF_SECONDS:
        pointers = map(_address, (state, parameters, trace, rows))
        kernel.run_briefly(*pointers, len(rows), lanes, 0, lanes, steps, least)
        return state[:, :count], trace[:, :, :count]

    threads = min(thread_count(), 1 + int(seconds * lanes * steps / _SECONDS_WORTH_A_THREAD))
    slice_steps = FLUSH_EVERY * max(1, int(_SLICE_SECONDS / (seconds * width * FLUSH_EVERY)))
    even_share = lanes / (_TASKS_A_THREAD * threads) if threads > 1 else lanes
    task_lanes = width * max(1, int(min(_SLICE_SECONDS / (seconds * max(1, steps)), even_share) / width))

    def work(task: int) -> Iterator[None]:
        first, last = task * task_lanes, min(lanes, (task + 1) * task_lanes)
        for done in range(0, steps, slice_steps):
            pointers = map(_address, (state, parameters, trace[done:], rows))
            kernel.run(*pointers, len(rows), lanes, first, last, min(slice_steps, steps - done), least)
            yield

    share(work, -(-lanes // task_lanes), threads)
    return state[:, :count], trace[:, :, :count]
