"""Shares work among the cores. Threads last for one call, so none is left to trouble a fork."""

import os
from collections.abc import Callable, Iterable
from threading import Thread

from popmap.errors import InputError, quoted


def thread_count() -> int:
    """$POPMAP_THREADS, or else every core that this process may use."""
    if text := os.environ.get("POPMAP_THREADS", "").strip():
        if not (text.isdecimal() and len(text) < 5 and int(text) > 0):
            raise InputError(f"POPMAP_THREADS must be a whole number from 1 to 9999, not {quoted(text)}.")
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
