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
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

from popmap.errors import PopmapError
from popmap.model.notes import Note
from popmap.workers.interpreters import Interpreter, Interpreters
from popmap.workers.processes import Fork, can_fork, lost_worker, search_path

T = TypeVar("T")
_LONGEST_WAIT = 10**6  # seconds; timers overflow not far beyond
# The exit status of a worker that its own timer ends.
_TIMED_OUT = -signal.SIGALRM if hasattr(signal, "SIGALRM") else 1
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


@contextlib.contextmanager
def _ending_after(seconds: float) -> Iterator[None]:
    """A timer outside Python, which ends this process even if its parent has been killed."""
    seconds = min(seconds, _LONGEST_WAIT)
    if hasattr(signal, "setitimer"):
        # In a fork, faulthandler would wait for ever for the thread of any timer that the parent had set.
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
        signal.setitimer(signal.ITIMER_REAL, 0)
    else:
        with open(os.devnull, "w") as nowhere:
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            yield
            faulthandler.cancel_dump_traceback_later()


def _serve(out: IO[bytes], seconds: float, work: Callable[..., Iterable[Any]], args: tuple[Any, ...]) -> None:
    def send(kind: str, item: Any) -> None:
        out.write(pickle.dumps((kind, item)))
        out.flush()

    warnings.simplefilter("ignore")
    sys.setrecursionlimit(5000)
    sys.set_int_max_str_digits(0)
    with _ending_after(seconds + 1):
        try:
            for item in work(*args):
                send("item", item)
            send("finished", None)
        except PopmapError as error:
            send("error", error)
        except Exception:
            send("failure", traceback.format_exc(limit=-20))


def serve_standard_streams() -> None:
    """Each job comes with the caller's surroundings, as a fork would have them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    out, sys.stdout = sys.stdout.buffer, sys.stderr
    with contextlib.suppress(EOFError):
        while True:
            sys.path[:], environment = pickle.load(sys.stdin.buffer)
            if environment != os.environ:
                os.environ.clear()
                os.environ.update(environment)
            _serve(out, *pickle.load(sys.stdin.buffer))
    os._exit(0)


_interpreters = Interpreters(serve_standard_streams)


class Task(Generic[T]):
    """Starts `work(*args)` at once. `work` is a generator function at the top level of a module.

    Use it in a `with` block, which leaves no work running. Several tasks may run side by side. Without fork
    the process serves later tasks too, so the work must leave no setting changed, and use no relative path.
    """

    def __init__(self, seconds: float, work: Callable[..., Iterable[T]], *args: Any) -> None:
        self._deadline, self._messages = Deadline(seconds), list[tuple[str, Any]]()
        self._process: Fork | Interpreter | None = None
        self._stream: IO[bytes] | None = None  # a fork's
        self._stopped, self._lock = False, threading.Lock()
        self._lost: int | None = None  # the exit status, if the process ended before the work did
        if can_fork():
            reading, writing = os.pipe()

            def run() -> None:
                os.close(reading)
                _serve(os.fdopen(writing, "wb"), seconds, work, args)

            self._process = Fork(run)
            os.close(writing)
            self._stream = os.fdopen(reading, "rb")
            # It starts only in `listen`, since a thread would bar the next task's fork.
            self._reader = threading.Thread(target=self._read, args=(self._stream,), daemon=True)
        else:
            job = pickle.dumps((search_path(), dict(os.environ))) + pickle.dumps((seconds, work, args))
            self._reader = threading.Thread(target=self._run_in_interpreter, args=(job,), daemon=True)
            self._reader.start()

    @property
    def _ending(self) -> tuple[str, Any]:
        return self._messages[-1] if self._messages and self._messages[-1][0] != "item" else ("", "")

    def _run_in_interpreter(self, job: bytes) -> None:
        try:
            interpreter = _interpreters.borrow(self._deadline.remaining / 4, lambda: self._stopped)
        except OSError as error:
            self._messages.append(("error", error))
            return
        if not interpreter:
            return
        assert interpreter.stdin and interpreter.stdout
        with self._lock:
            self._process = None if self._stopped else interpreter
        if self._process:
            with contextlib.suppress(OSError):
                interpreter.stdin.write(job)
                interpreter.stdin.flush()
            self._read(interpreter.stdout)
        with self._lock:
            self._process = None
        _interpreters.give_back(interpreter, not self._stopped and self._ending[0] in ("finished", "error"))

    def _read(self, stream: IO[bytes]) -> None:
        try:
            while not self._ending[0]:
                self._messages.append(pickle.load(stream))
        except (EOFError, pickle.UnpicklingError, OSError):
            with self._lock:
                if self._process and not self._stopped:
                    self._lost = self._process.wait()
        except Exception:
            if not self._stopped:
                self._messages.append(("failure", traceback.format_exc(limit=-20)))

    def listen(self) -> None:
        """Start to read now, so that the work does not stall on a full pipe. Make every fork first."""
        if self._reader.ident is None:
            self._reader.start()

    def collect(self, seconds: float = float("inf")) -> Outcome[T]:
        """Wait for the end of the work or of its time, or for at most `seconds` more; then stop it."""
        self.listen()
        try:
            self._reader.join(min(seconds, self._deadline.remaining, _LONGEST_WAIT))
        finally:
            self._stop()
        ending, detail = self._ending
        if ending == "error":
            raise detail
        if self._lost is not None and not (self._lost == _TIMED_OUT and self._deadline.passed):
            raise lost_worker(self._lost)
        items = [item for kind, item in self._messages if kind == "item"]
        return Outcome(items, ending == "finished", detail if ending == "failure" else "")

    def _stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()
                self._process.wait()
        if self._reader.ident is not None:
            self._reader.join()

    def __enter__(self) -> Task[T]:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        if self._stream:
            self._stream.close()


def within(seconds: float, work: Callable[..., Iterable[T]], *args: Any) -> Outcome[T]:
    """What the generator `work(*args)` yields in the time given. Its PopmapError is raised here."""
    with Task(seconds, work, *args) as task:
        return task.collect()
