"""Works through a grid in blocks of lanes: here, on every core, or on any executor."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any, TypeVar

import numpy as np

from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.model.constants import as_fraction
from popmap.model.grid import Grid
from popmap.model.values import Axis
from popmap.workers.tasks import can_fork
from popmap.workers.threads import thread_count

T = TypeVar("T")
Indices = np.ndarray[Any, np.dtype[np.intp]]
_MOST_PENDING = 64
_FEWEST_LANES, _STEPS_IN_A_BLOCK = 1024, 2**32
# The engine shares each block among all the cores. A few at once keep them busy while Python sorts lanes.
_MOST_BLOCKS_AT_ONCE = 4
_FEWEST_BLOCKS_TO_FORK = 4  # each process compiles for itself


class Abandoned(Exception):
    """Raised inside work whose answer is no longer wanted."""


def never() -> bool:
    return False


def axis_values(axis: Axis, places: Indices | None = None) -> Array:
    """What `axis.rounded` gives at these places, or at all of them."""
    places = np.arange(len(axis)) if places is None else places
    if axis.is_range:
        first, last = as_fraction(axis.spans[0].first), as_fraction(axis.spans[0].last)
        step = (last - first) / (len(axis) - 1)
        scale = math.lcm(first.denominator, step.denominator)
        # Whole numbers below 2^53 are exact as floats, so one division rounds correctly.
        if (abs(first) + abs(last) + 1) * scale < 2**53:
            return (int(first * scale) + places * int(step * scale)) / scale
    distinct, repeats = np.unique(places, return_inverse=True)
    return np.array([*map(axis.rounded, distinct.tolist())])[repeats]


def values_at(grid: Grid, flags: Sequence[str], indices: Indices) -> Array:
    """A row for each flag, with its value at each of these places in the grid."""
    rows, stride = np.empty((len(flags), len(indices))), 1
    for flag, axis in reversed(list(grid.axes.items())):
        wanted = [row for row, each in enumerate(flags) if each == flag]
        if wanted:
            rows[wanted] = (
                axis_values(axis, indices // stride % len(axis)) if len(axis) > 1 else axis.rounded(0)
            )
        stride *= len(axis)
    return rows


def lanes_of(grid: Grid, block: range) -> tuple[Array, Array]:
    """The starting states and the parameters of a block, as the engine takes them."""
    rows = values_at(
        grid, (*grid.state_flags, *grid.model.parameter_names), np.arange(block.start, block.stop)
    )
    return rows[: len(grid.state_flags)], rows[len(grid.state_flags) :]


def blocks(size: int, lanes: int) -> Iterator[range]:
    """Equal blocks of at most `lanes`. They depend on the job alone, so its answer does too."""
    count = -(-size // max(1, lanes))
    return (range(size * place // count, size * (place + 1) // count) for place in range(count))


def lanes_for(steps: int) -> int:
    """Long orbits make narrower blocks, so that an executor has several to spread and progress shows."""
    return max(_FEWEST_LANES, _STEPS_IN_A_BLOCK // steps)


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError("executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor.")


def in_order(
    work: Callable[[range], T], parts: Iterable[range], executor: Executor
) -> Generator[T, None, None]:
    """`work` on each block. Only a few are submitted ahead, so memory is bounded and stopping is quick."""
    pending = deque[Future[T]]()
    try:
        for part in parts:
            pending.append(executor.submit(work, part))
            if len(pending) >= _MOST_PENDING:
                yield pending.popleft().result()
        while pending:
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _start_fork(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    os.environ["POPMAP_THREADS"] = str(threads)


def _in_forks(work: Callable[[range], T], parts: Sequence[range], count: int) -> Iterator[T]:
    """Nearly half of a block's time is Python, which threads cannot share."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about BLAS's threads, which survive a fork
        pool = multiprocessing.get_context("fork").Pool(count, _start_fork, (-(-thread_count() // count),))
    with pool:
        yield from pool.imap(work, parts)


def on_all_cores(work: Callable[..., T], parts: Sequence[range]) -> Generator[T, None, None]:
    """`work(block, abandoned)` on each block. It must ask `abandoned` often, for Ctrl-C to be prompt."""
    threads, abandoned = min(thread_count(), len(parts), _MOST_BLOCKS_AT_ONCE), Event()
    if threads == 1:
        yield from (work(part, never) for part in parts)
        return
    if len(parts) >= _FEWEST_BLOCKS_TO_FORK and can_fork() and not multiprocessing.current_process().daemon:
        yield from _in_forks(partial(work, abandoned=never), parts, threads)
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from in_order(lambda part: work(part, abandoned.is_set), parts, pool)
        finally:
            abandoned.set()
