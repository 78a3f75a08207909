"""Where there is no fork, keeps Pythons warm between tasks, since starting one takes longer than most tasks.

A task waits for one that is busy rather than start more than there are cores, but not for long: the busy
ones may never finish.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import subprocess
import time
from collections.abc import Callable
from threading import Condition

from popmap.workers.processes import core_count, python_command

Interpreter = subprocess.Popen[bytes]
_MOST_KEPT = 4  # each holds about 100 MB
_LONGEST_STANDSTILL = 1.0


class Interpreters:
    """Each runs `serve`, which reads jobs from standard input until that ends."""

    def __init__(self, serve: Callable[[], None]) -> None:
        self._serve, self._usual = serve, min(_MOST_KEPT, max(2, core_count()))
        self._inherited: list[Interpreter] = []
        self._reset()
        atexit.register(self.close)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._disown)

    def _reset(self) -> None:
        self._idle: list[Interpreter] = []
        self._lent, self._last_lent, self._changed = 0, 0.0, Condition()

    def _disown(self) -> None:
        """They serve the parent, and must see the end of their input when it ends."""
        for interpreter in self._idle:
            _close_pipes(interpreter)
        self._inherited += self._idle  # a Popen that is dropped while it runs gives a warning
        self._reset()

    def borrow(self, patience: float, unwanted: Callable[[], bool]) -> Interpreter | None:
        """A warm one if that takes at most `patience` seconds, and else a new one."""
        latest = time.monotonic() + patience
        with self._changed:
            while not unwanted():
                wait = min(latest, self._last_lent + _LONGEST_STANDSTILL) - time.monotonic()
                if not self._idle and self._lent >= self._usual and wait > 0:
                    self._changed.wait(min(wait, 0.05))
                    continue
                if self._idle and self._idle[-1].poll() is not None:  # killed while it had no work
                    _end(self._idle.pop())
                    continue
                interpreter = self._idle.pop() if self._idle else self._start()
                self._lent, self._last_lent = self._lent + 1, time.monotonic()
                return interpreter
        return None

    def _start(self) -> Interpreter:
        pipe, command = subprocess.PIPE, python_command(self._serve)
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def give_back(self, interpreter: Interpreter, sound: bool) -> None:
        """One that is not `sound`, since it was stopped or its work failed, is ended."""
        with self._changed:
            self._lent -= 1
            if sound and len(self._idle) < self._usual:
                self._idle.append(interpreter)
            else:
                _end(interpreter)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            while self._idle:
                _end(self._idle.pop())


def _end(interpreter: Interpreter) -> None:
    interpreter.kill()
    interpreter.wait()
    _close_pipes(interpreter)


def _close_pipes(interpreter: Interpreter) -> None:
    for pipe in filter(None, (interpreter.stdin, interpreter.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
