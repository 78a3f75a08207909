"""One run of a model that has draws, from its setting's seed."""

from collections.abc import Iterator, Sequence

from numpy.random import default_rng

from popmap.dynamics.orbits.trace import Series, Trace
from popmap.engine.chance import RandomMap
from popmap.model.constants import as_float

_CHUNK = 4096


class RandomTrace(Trace):
    def _map(self) -> Iterator[tuple[Series, Sequence[Series]]]:
        variables, state = self.model.variables, self._state
        given = self.setting.rows[: self.schedule.last + 1]
        yield range(len(given)), [[as_float(row[variable]) for row in given] for variable in variables]
        rule, rng = RandomMap(self.model, self._parameters), default_rng(self.setting.seed)
        wanted = range(len(given), self.schedule.last + 1)
        for first in wanted[::_CHUNK]:
            states, diverged = rule.one_run(state, rng, range(first, min(first + _CHUNK, wanted.stop)))
            done, state = first + len(states), states[-1] if states else state
            if states:
                yield range(first, done), [*zip(*states, strict=True)][: len(variables)]
            if diverged is not None:
                self._end(done, state, diverged)
                return

    def divergence_point(self, operations: int) -> None:
        """A random run has no one true orbit to part from."""
