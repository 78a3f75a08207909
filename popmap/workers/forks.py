"""Shares items among forks of this process.

`multiprocessing.Pool` waits for ever for a worker that was killed, and `ProcessPoolExecutor` cannot stop one.
"""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable, Generator, Iterable
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, TypeVar

from popmap.workers.processes import Fork, lost_worker

S = TypeVar("S")
T = TypeVar("T")
_MOST_AHEAD = 64  # results held while an earlier one is awaited


def in_forks(
    work: Callable[[S], T], items: Iterable[S], count: int, threads: int
) -> Generator[T, None, None]:
    """The results in order, from `count` forks that may each use so many `threads`."""
    forks: dict[Any, Fork] = {}
    try:
        for _ in range(count):
            ours, theirs = Pipe()
            with theirs:
                forks[ours] = Fork(partial(_serve, work, theirs, [ours, *forks], threads))
        yield from _gathered(forks, items)
    finally:
        for pipe, fork in forks.items():
            fork.kill()
            fork.wait()
            pipe.close()


def _gathered(forks: dict[Any, Fork], items: Iterable[Any]) -> Generator[Any, None, None]:
    waiting, busy, answers, given = enumerate(items), dict[Any, int](), dict[int, Any](), 0

    def talk(pipe: Any, action: Callable[..., Any], *args: Any) -> Any:
        try:
            return action(*args)
        except (EOFError, OSError):
            raise lost_worker(forks[pipe].wait()) from None

    while True:
        for pipe in forks:
            if pipe not in busy and len(answers) < _MOST_AHEAD and (job := next(waiting, None)):
                busy[pipe] = job[0]
                talk(pipe, pipe.send, job[1])
        if given in answers:
            result, error = answers.pop(given)
            if error:
                raise error
            yield result
            given += 1
        elif not busy:
            return
        ready: list[Any] = wait(busy, 0 if given in answers else None) if busy else []
        for pipe in ready:
            answers[busy.pop(pipe)] = talk(pipe, pipe.recv)


def _serve(work: Callable[[Any], Any], pipe: Connection, parents: list[Connection], threads: int) -> None:
    for end in parents:  # or this fork would not notice the parent's death
        end.close()
    os.environ["POPMAP_THREADS"] = str(threads)
    while True:
        item = pipe.recv()
        try:
            pipe.send((work(item), None))
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc(limit=-20)}")
            pipe.send((None, error))
