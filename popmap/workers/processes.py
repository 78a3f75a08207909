"""The two kinds of child process, a fork and a fresh Python, and what is said when one is lost."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable

from popmap.errors import ComputationError
from popmap.workers.settings import warnings_filtered


def can_fork() -> bool:
    """A fork starts at once with sympy loaded, but is safe only on Linux and without other threads."""
    return sys.platform == "linux" and threading.active_count() == 1


class Fork:
    """Calls `run` in a copy of this process. It is stopped as a `subprocess.Popen` is."""

    def __init__(self, run: Callable[[], None]) -> None:
        self.returncode: int | None = None
        with warnings_filtered("ignore", DeprecationWarning):  # about BLAS's threads, which survive a fork
            self.pid = os.fork()
        if not self.pid:
            try:
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
                for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
                    signal.signal(number, signal.SIG_DFL)
                run()
                os._exit(0)
            finally:
                os._exit(1)

    def kill(self) -> None:
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        if self.returncode is None:
            try:
                self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            except ChildProcessError:  # the caller ignores SIGCHLD, so the status is gone
                self.returncode = 0
        return self.returncode


def python_command(function: Callable[[], None]) -> list[str]:
    """Calls a top-level function in a fresh Python, which finds modules just where this one does."""
    call = f"from {function.__module__} import {function.__name__} as run; run()"
    return [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; {call}", *search_path()]


def search_path() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path if isinstance(folder, str)]


def lost_worker(status: int) -> ComputationError:
    """`status` is the exit status of a worker that ended before its work did."""
    if status >= 0:
        cause = f"ended with status {status}"
    else:
        known = {number.value: number.name for number in signal.Signals}
        cause = f"was killed by {known.get(-status, f'signal {-status}')}"
    hint = " The system does that when memory runs out." if cause.endswith("SIGKILL") else ""
    return ComputationError(f"A worker process {cause}, so the work could not be finished.{hint}")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
