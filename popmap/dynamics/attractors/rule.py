"""A map, with the ways of running it on lanes that the rest of this package shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popmap.engine import lanes, run
from popmap.engine.cost import FEWEST_NUMPY_LANES
from popmap.engine.derivatives import with_slopes
from popmap.engine.lanes import Array, Indices
from popmap.engine.system import System
from popmap.workers.pools import Abandoned, never

EPSILON = float(np.finfo(float).eps)
_OPERATIONS_A_CALL = 10**8  # a few tenths of a second on the slowest back end
_NUMBERS_IN_A_TRACE = 2**20


@dataclass(frozen=True)
class Rule:
    """States are (states, lanes), and paths are (steps, states, lanes)."""

    system: System
    total: int | None = None  # lanes times steps in the whole job; None never waits for the compiler
    abandoned: Callable[[], bool] = never
    wide: bool = False  # whether the job has so many lanes that the last few do not merit their own kernels

    @property
    def size(self) -> int:
        return len(self.system.states)

    def advance(self, system: System, state: Array, parameters: Array, steps: int) -> Array:
        """The final state of this or a larger system, reached in calls short enough to abandon."""
        count = state.shape[1]
        cost = len(system.program.instructions) * min(40 * count, count + 1000)
        most = max(1, _OPERATIONS_A_CALL // max(1, cost) // (1 if self.total else 20))
        for done in range(0, steps, most):
            state = self._call(system, state, parameters, min(most, steps - done))[0]
        return state

    def path(self, state: Array, parameters: Array, steps: int) -> Array:
        """The state itself, and then the state after each step."""
        return np.concatenate([state[None], self.onward(state, parameters, steps)])

    def onward(self, state: Array, parameters: Array, steps: int) -> Array:
        """The state after each step."""
        return self._call(self.system, state, parameters, steps, range(self.size))[1]

    def parts(self, chosen: Indices, steps: int) -> Iterator[Indices]:
        """These lanes in groups small enough for a path of that length to be held."""
        most = max(1, _NUMBERS_IN_A_TRACE // ((steps + 1) * self.size))
        return (chosen[first : first + most] for first in range(0, len(chosen), most))

    def path_with_jacobians(self, state: Array, parameters: Array, steps: int) -> tuple[Array, Array]:
        """The path, and the Jacobian before each step: (steps, lanes, rows, columns)."""
        (system, entries), (size, count) = with_slopes(self.system), state.shape
        start = np.concatenate([state, np.zeros((len(entries), count))])
        trace = self._call(system, start, parameters, steps, range(len(start)))[1]
        path, matrices = np.concatenate([state[None], trace[:, :size]]), trace[:, size:].swapaxes(1, 2)
        if len(entries) < size * size:
            slopes, matrices = matrices, np.zeros((steps, count, size * size))
            matrices[..., entries] = slopes
        matrices = matrices.reshape(steps, count, size, size)
        if (failed := np.isnan(matrices)).any() and not path[:-1].all():
            # Where a formula fails at zero, as the slope of x*sqrt(x) does, take its limit.
            beside = self.jacobians(np.where(path[:-1], path[:-1], 1e-150), parameters)
            limit = np.select([abs(beside) < 1e-30, abs(beside) > 1e30], [0, beside * np.inf], beside)
            matrices = np.where(failed, limit, matrices)
        return path, matrices

    def jacobians(self, points: Array, parameters: Array) -> Array:
        """The Jacobian at each point of a path."""
        side_by_side = points.swapaxes(0, 1).reshape(self.size, -1)
        matrices = self.path_with_jacobians(side_by_side, np.tile(parameters, len(points)), 1)[1]
        return matrices.reshape(len(points), -1, self.size, self.size)

    def _call(
        self, system: System, state: Array, parameters: Array, steps: int, record: Sequence[int] = ()
    ) -> tuple[Array, Array]:
        if self.abandoned():
            raise Abandoned
        if self.total:
            return run.advance(system, state, parameters, steps, record, total=self.total, wide=self.wide)
        back_end = lanes.advance if state.shape[1] >= FEWEST_NUMPY_LANES else run.lane_by_lane
        return back_end(system.multiplied, state, parameters, steps, record)
