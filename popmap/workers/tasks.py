"""Runs work that might not end in a process that can be stopped, and keeps what it had found by then.

A signal cannot do this on Windows or in a notebook's thread, and nothing inside a process can interrupt one
long call into C. `multiprocessing` would import the user's script again, and is barred inside Dask's workers.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

from popmap.errors import PopmapError
from popmap.model.notes import Note

T = TypeVar("T")
_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from popmap.workers.tasks import serve_standard_streams as serve; serve()"
)
OUT_OF_TIME = "the time limit ran out"


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def share(self, jobs: int, least: float = 0.1) -> Deadline:
        """For the next of so many jobs. A hard one may take more than its part, but not starve the rest."""
        return Deadline(self.remaining * max(least, 2 / (1 + jobs)))


@dataclass(frozen=True)
class Outcome(Generic[T]):
    items: list[T]
    finished: bool
    failure: str = ""  # the traceback, if the work raised instead of running out of time

    @property
    def reason(self) -> str:
        """Why the work is unfinished; empty if it is not."""
        if self.failure:
            return f"the search failed ({self.failure.strip().splitlines()[-1]})"
        return "" if self.finished else OUT_OF_TIME


def incomplete(lack: str, reason: str, remedy: str = "A longer --time-limit") -> Note:
    """What an answer may lack, and why. The remedy is offered only for want of time."""
    advice = f" {remedy} may help." if remedy and reason == OUT_OF_TIME else ""
    return Note(f"{lack}: {reason}.{advice}", "incomplete")


def _serve(out: IO[bytes], seconds: float, work: Callable[..., Iterable[Any]], args: tuple[Any, ...]) -> None:
    def send(kind: str, item: Any) -> None:
        out.write(pickle.dumps((kind, item)))
        out.flush()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    sys.setrecursionlimit(5000)
    sys.set_int_max_str_digits(0)
    with open(os.devnull, "w") as nowhere:
        # A timer in C, which ends this process even if its parent has been killed.
        faulthandler.dump_traceback_later(seconds + 1, exit=True, file=nowhere)
        try:
            for item in work(*args):
                send("item", item)
            send("finished", None)
        except PopmapError as error:
            send("error", error)
        except Exception:
            send("failure", traceback.format_exc(limit=-20))


def serve_standard_streams() -> None:
    out, sys.stdout = sys.stdout.buffer, sys.stderr
    _serve(out, *pickle.load(sys.stdin.buffer))
    os._exit(0)


def can_fork() -> bool:
    """A fork starts at once with sympy loaded, but is safe only on Linux and without other threads."""
    return sys.platform == "linux" and threading.active_count() == 1


class Task(Generic[T]):
    """Starts `work(*args)` at once. `work` is a generator function at the top level of a module.

    Use it in a `with` block, which leaves no process behind. Several tasks may run side by side.
    """

    def __init__(self, seconds: float, work: Callable[..., Iterable[T]], *args: Any) -> None:
        self._deadline = Deadline(seconds)
        self._process: subprocess.Popen[bytes] | None = None
        self._pid = 0
        self._stream: IO[bytes]
        if can_fork():
            self._fork(seconds, work, args)
        else:
            job = pickle.dumps(sys.path) + pickle.dumps((seconds, work, args))
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-c", _BOOT]
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            assert self._process.stdin and self._process.stdout
            self._stream = self._process.stdout
            with contextlib.suppress(OSError), self._process.stdin as requests:
                requests.write(job)

    def _fork(self, seconds: float, work: Callable[..., Iterable[T]], args: tuple[Any, ...]) -> None:
        reading, writing = os.pipe()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about BLAS's threads, which survive a fork
            self._pid = os.fork()
        if not self._pid:
            try:
                os.close(reading)
                _serve(os.fdopen(writing, "wb"), seconds, work, args)
            finally:
                os._exit(0)
        os.close(writing)
        self._stream = os.fdopen(reading, "rb")

    def collect(self, seconds: float = float("inf")) -> Outcome[T]:
        """Wait for the end of the work or of its time, or for at most `seconds` more; then stop it."""
        messages: list[tuple[str, Any]] = []

        def read() -> None:
            with contextlib.suppress(EOFError, pickle.UnpicklingError, OSError, ValueError):
                while not messages or messages[-1][0] == "item":
                    messages.append(pickle.load(self._stream))

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        try:
            reader.join(min(seconds, self._deadline.remaining))
        finally:
            self._stop()
            reader.join()
        last: tuple[str, Any] = messages[-1] if messages else ("", "")
        ending, detail = last
        if ending == "error":
            raise detail
        items = [item for kind, item in messages if kind == "item"]
        return Outcome(items, ending == "finished", detail if ending == "failure" else "")

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
        elif self._pid:
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)
            self._pid = 0

    def __enter__(self) -> Task[T]:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._stream.close()


def within(seconds: float, work: Callable[..., Iterable[T]], *args: Any) -> Outcome[T]:
    """What the generator `work(*args)` yields in the time given. Its PopmapError is raised here."""
    with Task(seconds, work, *args) as task:
        return task.collect()
