"""The start that fits each whole series best, and the orbit from it."""

from dataclasses import replace

import numpy as np

from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.estimation.problem import Subject
from popmap.estimation.result import Start
from popmap.estimation.search import search_start
from popmap.estimation.trajectory import Trajectory
from popmap.model.model import Model

MOST_STARTS = 100
_MOST_CURVES, _CURVE_ROWS = 12, 301
_SENSITIVE = 30  # how many times an error in the start may grow along the orbit


def require_orbit(subject: Subject) -> None:
    """Refuse what would make the work grow faster than the number of rows."""
    census = subject.census
    if len(census.labels) > MOST_STARTS:
        raise InputError(
            f"A whole orbit needs a start for each of the {len(census.labels):,} series, and the limit is "
            f"{MOST_STARTS}."
        )
    if not subject.model.continuous:
        steps = subject.elapsed[np.append(np.diff(census.series) > 0, True)].sum()
        if steps > 10 * len(census.counts) + 10_000:
            raise InputError(
                f"The {len(census.counts):,} counts are too sparse for an orbit of {steps:,.0f} steps."
            )


def best_starts(subject: Subject, fitted: Model, rng: np.random.Generator) -> list[tuple[Trajectory, Array]]:
    """Hold the parameters at their fitted values, and fit the start of each series by itself."""
    held = {each.name: each.default for each in fitted.parameters if each.default is not None}
    holding, found = replace(subject, held=held), []
    for series in range(len(subject.census.labels)):
        orbit = Trajectory(holding, np.flatnonzero(subject.census.series == series))
        if len(orbit.rows) and (best := search_start(orbit, rng)).sse < np.inf:
            found.append((orbit, best.values))
    return found


def follow(orbit: Trajectory, values: Array, simulated: Array) -> tuple[list[Start], bool]:
    """Write the orbit into `simulated`. Return its starts, and whether it depends on them sensitively."""
    subject, model = orbit.subject, orbit.subject.model
    predicted, slopes = orbit.predict(values)
    simulated[orbit.rows, orbit.columns] = predicted
    squares = ((np.log(predicted) if subject.log else predicted) - orbit.observed) ** 2
    sums = np.bincount(subject.census.series[orbit.rows], squares, len(subject.census.labels))
    starts = []
    for series, start in zip(orbit.series, orbit.starts(values).tolist(), strict=True):
        by_row = sorted(zip(subject.places, start, strict=True))
        flags = {model.start_name(model.variables[i], model.order - 1 + lag): x for (i, lag), x in by_row}
        state = {v: next(x for (i, _), x in by_row if i == place) for place, v in enumerate(model.variables)}
        starts.append(Start(subject.census.labels[series], state, flags, float(sums[series])))
    count = len(subject.parameters)
    leverage = np.abs(slopes[count:] * values[count:, None]) / orbit.sizes[orbit.columns]
    return starts, bool(np.any(leverage > _SENSITIVE))


def curve(orbit: Trajectory, values: Array) -> Array | None:
    """A flow between its counts: rows of the time and each variable, with a row of NaN after each series."""
    subject, parts = orbit.subject, []
    if not subject.model.continuous or len(orbit.series) > _MOST_CURVES:
        return None
    for series, start in zip(orbit.series, orbit.starts(values), strict=True):
        first, last = subject.census.times[subject.census.series == series][[0, -1]]
        times = np.linspace(0, last - first, _CURVE_ROWS)
        states = orbit.solve(values[: len(subject.parameters)], start, times)[0]
        parts += [np.column_stack([first + times, *states]), np.full(1 + len(start), np.nan)]
    return np.vstack(parts)
