"""Shares work among threads, forks or any executor. Threads last for one call, so none troubles a fork."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from threading import Event, Thread
from typing import TypeVar

from popmap.errors import InputError, quoted
from popmap.workers.processes import can_fork, core_count

S = TypeVar("S")
T = TypeVar("T")
_MOST_PENDING = 64
# The engine shares each block among all the cores. A few at once keep them busy while Python sorts lanes.
_MOST_BLOCKS_AT_ONCE = 4
_FEWEST_BLOCKS_TO_FORK = 4  # each process compiles for itself
# Told how much of some long work is done: (done, total).
Progress = Callable[[int, int], None]


def thread_count() -> int:
    """$POPMAP_THREADS, or else every core that this process may use."""
    if text := os.environ.get("POPMAP_THREADS", "").strip():
        if not (text.isdecimal() and len(text) < 5 and int(text) > 0):
            raise InputError(f"POPMAP_THREADS must be a whole number from 1 to 9999, not {quoted(text)}.")
        return int(text)
    return core_count()


def share(work: Callable[[int], Iterable[None]], tasks: int, threads: int) -> None:
    """Run `work(task)` for every task. It yields often, and after Ctrl-C or an error it is not resumed."""
    waiting, failures = iter(range(tasks)), list[BaseException]()

    def serve() -> None:
        try:
            for task in waiting:
                for _ in work(task):
                    if failures:
                        return
        except BaseException as failure:
            failures.append(failure)

    helpers = [Thread(target=serve) for _ in range(min(threads, tasks) - 1)]
    try:
        for helper in helpers:
            helper.start()
        serve()
        for helper in helpers:
            helper.join()
    except BaseException as failure:
        failures.append(failure)
    if failures:
        raise failures[0]


class Abandoned(Exception):
    """Raised inside work whose answer is no longer wanted."""


def never() -> bool:
    return False


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError("executor must be a concurrent.futures.Executor, such as a ProcessPoolExecutor.")


def is_open(executor: Executor) -> bool:
    """An executor has no way to say so but to refuse some work."""
    try:
        executor.submit(never).cancel()
    except Exception:  # a RuntimeError in the standard library, but not in Dask
        return False
    return True


def in_order(work: Callable[[S], T], parts: Iterable[S], executor: Executor) -> Generator[T, None, None]:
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


def in_processes(work: Callable[[S], T], items: Iterable[S], most: int = 9999) -> Generator[T, None, None]:
    """`work` on each item, in order: in a fork for each core, or in a plain loop where there is no fork."""
    count = min(thread_count(), most)
    if count > 1 and can_fork():
        from popmap.workers.forks import in_forks

        yield from in_forks(work, items, count, -(-thread_count() // count))
    else:
        yield from map(work, items)


def on_all_cores(work: Callable[..., T], parts: Sequence[range]) -> Generator[T, None, None]:
    """`work(block, abandoned)` on each block. It must ask `abandoned` often, for Ctrl-C to be prompt."""
    threads, abandoned = min(thread_count(), len(parts), _MOST_BLOCKS_AT_ONCE), Event()
    if threads == 1:
        yield from (work(part, never) for part in parts)
        return
    if len(parts) >= _FEWEST_BLOCKS_TO_FORK and can_fork():  # threads cannot share the time spent in Python
        yield from in_processes(partial(work, abandoned=never), parts, threads)
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from in_order(lambda part: work(part, abandoned.is_set), parts, pool)
        finally:
            abandoned.set()
