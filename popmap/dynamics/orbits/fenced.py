"""A flow's orbits from chosen starts, each followed only until it is well out of the picture.

Following a solution all the way to its blow-up would take a hundred times longer than the part that shows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from popmap.dynamics.orbits.runs import Iteration
from popmap.dynamics.orbits.trace import Series, Trace
from popmap.model.notes import Note
from popmap.model.tree import ZERO
from popmap.model.values import Span
from popmap.output.panels.curves import Window

_CHUNK = 256


class _FencedTrace(Trace):
    fence: Sequence[Window]

    def _flow(self) -> Iterator[tuple[Series, Sequence[Series]]]:
        rows = self._rows()
        while chunk := list(islice(rows, _CHUNK)):
            times, *series = map(list, zip(*chunk, strict=True))
            yield times, series

    def _rows(self) -> Iterator[list[float]]:
        from popmap.engine.flow import Stopped, follow

        assert self.schedule.until is not None
        times, rows = Span(ZERO, self.schedule.until, self.schedule.last + 1), range(self.schedule.last + 1)
        states = follow(self._system, self._state, self._parameters, map(times.rounded, rows))
        try:
            for row, state in enumerate(states):
                yield [times.rounded(row), *state[: len(self.fence)]]
                if not all(low <= x <= high for x, (low, high) in zip(state, self.fence, strict=False)):
                    self.status = "left"
                    return
        except Stopped as stop:
            self.status = stop.status


@dataclass(frozen=True, eq=False)
class FencedOrbits(Iteration):
    """A run that passes the `fence`, which bounds each variable, ends with the status `left`."""

    fence: tuple[Window, ...] = ()

    def traces(self) -> Iterator[Trace]:
        for setting in self.grid:
            trace = _FencedTrace(self.grid.model, setting, self.schedule)
            trace.fence = self.fence
            yield trace

    @property
    def notes(self) -> tuple[Note, ...]:
        """The user did not ask about these starts, so what became of them needs no note."""
        return self.grid.notes
