"""As much of a run as a picture can show, taken in bounded memory."""

import numpy as np

from popmap.dynamics.orbits.records import SampledRun
from popmap.dynamics.orbits.trace import Trace
from popmap.engine.lanes import Array

_MOST_ROWS, _MOST_NUMBERS = 40_000, 1_000_000
_IN_A_ROW = 8  # neighbouring rows are kept together, or a stride could hide a cycle


def _thinned(table: Array, width: int) -> Array:
    """From each stretch of `width` rows: the first few, the last, and each variable's least and greatest."""
    starts = np.flatnonzero(np.diff(table[:, 0] // width, prepend=-1))
    ends = np.append(starts[1:], len(table))
    kept = table[:, 0] % width < _IN_A_ROW
    kept[ends - 1] = True
    for column in table.T[2:]:
        for extreme in (np.fmin, np.fmax):
            rows = np.flatnonzero(column == np.repeat(extreme.reduceat(column, starts), ends - starts))
            kept[rows[np.searchsorted(rows, starts).clip(max=len(rows) - 1)] if len(rows) else []] = True
    return table[kept]


def sample(trace: Trace, runs: int, lagged: bool) -> SampledRun:
    """One of so many `runs`. With `lagged`, the first variable a step earlier is a further column."""
    held, rows, width, last = [np.empty((0, 2 + len(trace.model.variables) + lagged))], 0, _IN_A_ROW, np.nan
    most = min(_MOST_ROWS, _MOST_NUMBERS // (runs * (2 + len(trace.model.variables))))
    most = max(most, 4 * (_IN_A_ROW + 2 * held[0].shape[1]))
    for chunk in trace:
        times = np.arange(chunk[0].start, chunk[0].stop) if isinstance(chunk[0], range) else chunk[0]
        columns = [np.arange(rows, rows + len(times)), times, *chunk[1:]]
        if lagged:
            columns.append(np.append(last, chunk[1][:-1]))
        table = np.array(columns, float).T
        rows, last = rows + len(table), chunk[1][-1]
        held.append(table if width == _IN_A_ROW else _thinned(table, width))
        while sum(map(len, held)) > most or len(held) > 1000:
            width *= 2 if sum(map(len, held)) > most else 1
            held = [_thinned(np.concatenate(held), width)]
    table = np.concatenate(held)
    return SampledRun(trace.setting, table[:, 1], table[:, 2:], trace.status, rows)
