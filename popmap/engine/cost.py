"""Rough times for each back end, and from them the choice of whether a job is worth compiling."""

from __future__ import annotations

from functools import cache, lru_cache
from importlib import import_module

from popmap.engine.system import TRANSCENDENTAL, System

# Below this many lanes, NumPy's cost per call outweighs plain Python's cost per lane.
FEWEST_NUMPY_LANES = 24
# Half of what loading LLVM takes: a job of that size is likely to be followed by another.
_START = 0.04
# Compiling cannot be interrupted, so it must end well within a second.
_LONGEST_COMPILE = 0.8


class Cost:
    """Seconds for one system: a step of one lane on each back end, and what it has taken so far."""

    def __init__(self, system: System) -> None:
        self._portable = system.program.portable
        ops = [step.op for step in system.program.instructions if step.args and not step.fixed]
        self.calls = calls = sum(op in TRANSCENDENTAL or op == "mod" for op in ops)
        slow_calls = calls - ops.count("exp") - ops.count("log")
        self.size = size = len(ops) + len(system.states)
        self.python = 1e-9 * (20 * size + 40 * calls)
        self.scalar = 1e-9 * (size + 15 * calls)
        self.vector = 1e-9 * (0.05 * size + calls + 10 * slow_calls)
        self._numpy_lane, self._numpy_call = 1e-9 * (0.4 * size + 2 * calls + 12 * slow_calls), 1e-6 * size
        lines = len(system.program.instructions) + 15 * len(system.states) + 20 * calls + 40 * ops.count("^")
        self._compile = 0.01 + 8e-5 * lines
        self._spent = 0.0

    def worth_compiling(self, lanes: int, steps: int, total: int | None = None) -> bool:
        """Yes once the work, done and promised, takes as long without the compiler as compiling does.

        Where back ends differ in the last bit, a promised `total` decides alone, so that the answer does
        not depend on what this process has done before.
        """
        seconds = self.python if lanes < FEWEST_NUMPY_LANES else self._numpy_lane + self._numpy_call / lanes
        self._spent += seconds * lanes * steps
        work = seconds * (total or 0)
        if total is None or self._portable:
            work = max(work, self._spent)
        return work > _START + self._compile and self.compilable

    @property
    def compilable(self) -> bool:
        return self._compile < _LONGEST_COMPILE and can_compile()


@lru_cache(maxsize=256)
def cost_of(system: System) -> Cost:
    return Cost(system)


@cache
def can_compile() -> bool:
    """llvmlite may be absent or too old, and some systems forbid running generated code."""
    try:
        import_module("popmap.engine.native.compiler")
    except (ImportError, OSError, AttributeError, RuntimeError):
        return False
    return True
