"""The whole series as one orbit from a fitted start.

The derivatives of the orbit obey the sensitivity equations, which run as more states of the same system.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popmap.engine import scalar
from popmap.engine.derivatives import with_sensitivities
from popmap.engine.lanes import Array, Indices
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.estimation.problem import FitProblem, LeastSquares
from popmap.estimation.records import Start
from popmap.estimation.unknowns import Unknowns, bounded
from popmap.model.tree import ZERO, name

MOST_STARTS = 100
_MOST_CURVES, _CURVE_ROWS = 12, 301
_SENSITIVE = 30  # how many times an error in the start may grow along the orbit


@dataclass(frozen=True, eq=False)
class Trajectory(LeastSquares):
    """The unknowns are the free parameters, then for each series the starts that are not held."""

    problem: FitProblem
    kept: Indices  # the census rows to match

    @classmethod
    def of(cls, problem: FitProblem) -> Trajectory:
        return cls(problem, np.arange(len(problem.census.counts)))

    @property
    def precision(self) -> float:  # type: ignore[override]
        return 1e-8 if self.problem.model.continuous else 1e-11

    @cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        """The counts that the orbit speaks of: under a delay, a variable without one begins later."""
        problem = self.problem
        begins = np.full(len(problem.model.variables), problem.model.order - 1)
        for column, lag in problem.lags:
            begins[column] = min(begins[column], problem.model.order - 1 + lag)
        counted = ~np.isnan(problem.census.counts[self.kept]) & (problem.elapsed[self.kept, None] >= begins)
        rows, columns = np.nonzero(counted)
        return self.kept[rows], columns

    @property
    def rows(self) -> Indices:  # type: ignore[override]
        return self._cells[0]

    @property
    def columns(self) -> Indices:  # type: ignore[override]
        return self._cells[1]

    @cached_property
    def series(self) -> list[int]:
        return np.unique(self.problem.census.series[self.kept]).tolist()

    @cached_property
    def free_states(self) -> list[int]:
        return [
            i for i, state in enumerate(self.problem.model.states) if state not in self.problem.held_start
        ]

    @cached_property
    def unknowns(self) -> Unknowns:
        problem, model = self.problem, self.problem.model
        limits = bounded(model.variables, [model.domain], problem.held).members
        starts = []
        for series in self.series:
            for column, lag in (problem.lags[i] for i in self.free_states):
                flag = model.start_name(model.variables[column], model.order - 1 + lag)
                label = f"{flag} of {problem.census.labels[series]}" if len(self.series) > 1 else flag
                starts.append(replace(limits[column], name=label))
        return Unknowns((*problem.parameters.members, *starts), problem.parameters.conditions)

    @cached_property
    def cost(self) -> float:
        model, elapsed = self.problem.model, self.problem.elapsed[self.kept]
        if model.continuous:
            return 40 * len(self.series) + len(self.rows) / 100
        return len(self.series) * (1 + float(elapsed.max()) * len(model.states) / 50)

    @cached_property
    def _system(self) -> System:
        problem, timed, size = self.problem, System.of(self.problem.model), len(self.problem.rules)
        rules = (
            *problem.rules,
            *timed.rules[size:],
            *(ZERO if problem.model.continuous else name(key) for key in problem.covariates),
        )
        system = System((*timed.states, *problem.covariates), problem.parameters.names, rules)
        return with_sensitivities(system, size, system.parameters)

    @cached_property
    def _parts(self) -> list[tuple[slice, Array, Indices, Indices]]:
        """For each series: its counts, the times to solve for, and each count's time and state."""
        problem, model = self.problem, self.problem.model
        series, parts = problem.census.series[self.rows], []
        for index in self.series:
            part = slice(*np.searchsorted(series, [index, index + 1]))
            since = problem.elapsed[self.rows[part]] - (model.order - 1)
            times, moments = np.unique(np.append(np.maximum(since, 0), 0), return_inverse=True)
            states = self.columns[part].copy()
            for early in np.flatnonzero(since < 0):
                states[early] = problem.lags.index((states[early], int(since[early])))
            parts.append((part, times, moments[:-1], states))
        return parts

    def starts(self, values: Array) -> Array:
        """A row for each series: the first-order system's state at its start."""
        held = [self.problem.held_start.get(state, np.nan) for state in self.problem.model.states]
        starts = np.tile(held, (len(self.series), 1))
        starts[:, self.free_states] = values[len(self.problem.parameters) :].reshape(len(self.series), -1)
        return starts

    def predict(self, values: Array) -> tuple[Array, Array]:
        count, free = len(self.problem.parameters), self.free_states
        predicted, slopes = np.empty(len(self.rows)), np.zeros((len(values), len(self.rows)))
        for index, start in enumerate(self.starts(values)):
            part, times, moments, states = self._parts[index]
            solution = self.solve(values[:count], start, times, self.series[index])[:, states, moments]
            predicted[part], slopes[:count, part] = solution[0], solution[1 : 1 + count]
            first = count + index * len(free)
            slopes[first : first + len(free), part] = solution[1 + count :][free]
        return predicted, slopes

    def solve(self, parameters: Array, start: Array, times: Array, series: int) -> Array:
        """The orbit, then its derivatives, at times from 0 up: an array of (1 + causes, states, times)."""
        size, problem = len(start), self.problem
        state = [*start.tolist(), *[0.0] * (size * len(parameters)), *np.eye(size).ravel().tolist()]
        wanted = len(state)
        state += [problem.model.order - 1.0 for _ in problem.clock]
        if not problem.covariates:
            return self._follow(state, parameters, times)[:wanted].reshape(-1, size, len(times))
        # Each row's covariates hold until the next row.
        rows = np.flatnonzero(problem.census.series == series)
        begins = problem.elapsed[rows] - (problem.model.order - 1)
        orbit, carried = np.tile(np.array(state)[:, None], len(times)), len(state)
        for row, begin, end in zip(rows, begins, begins[1:], strict=False):
            if 0 <= begin < min(end, times[-1]):
                inside = np.flatnonzero((times > begin) & (times <= end))
                read = [float(problem.drivers[key][row]) for key in problem.covariates]
                part = self._follow(
                    [*state, *read], parameters, np.array([begin, *times[inside], end]) - begin
                )
                orbit[:, inside], state = part[:carried, 1:-1], part[:carried, -1].tolist()
        return orbit[:wanted].reshape(-1, size, len(times))

    def _follow(self, state: list[float], parameters: Array, times: Array) -> Array:
        if self.problem.model.continuous:
            from popmap.engine.flow import follow_roughly

            return follow_roughly(self._system, state, parameters.tolist(), times, self.sizes)
        trace = scalar.advance(self._system, state, parameters.tolist(), int(times[-1]), range(len(state)))[1]
        return np.column_stack([state, np.array(trace)])[:, times.astype(int)]

    @cached_property
    def sizes(self) -> Array:
        """The largest count of each variable; of any variable, for one that was not counted."""
        largest = np.nan_to_num(np.abs(self.problem.census.counts)).max(axis=0)
        return np.where(largest > 0, largest, max([largest.max() or 1.0, *self.problem.unseen_sizes]))

    @cached_property
    def first_counts(self) -> Array:
        """The starts that the counts themselves suggest; NaN for a variable that was not counted."""
        problem, guesses = self.problem, []
        for series in self.series:
            first, end = np.searchsorted(problem.census.series, [series, series + 1])
            counts = problem.census.counts[first:end]
            for column, lag in (problem.lags[i] for i in self.free_states):
                later = counts[min(problem.model.order - 1 + lag, len(counts) - 1) :, column]
                known = later[~np.isnan(later)]
                nonzero = np.abs(known[known != 0])
                # A start of 0 may be an equilibrium or a bound, which a search could not leave.
                guesses.append((known[0] or nonzero.min() / 10) if len(nonzero) else np.nan)
        return np.array(guesses)

    def up_to(self, rows: int) -> Trajectory:
        """Only the first rows of each series."""
        return replace(self, kept=self.kept[self.kept - self.problem.firsts[self.kept] < rows])

    @cached_property
    def length(self) -> int:
        """The number of rows in the longest series."""
        return int((self.kept - self.problem.firsts[self.kept]).max()) + 1

    def thinned(self, most: int) -> Trajectory:
        """For a flow, some rows from the whole span. A map takes every step anyway, so it is cut short."""
        if not self.problem.model.continuous:
            return self.up_to(most)
        stride = -(-self.length // most)
        return replace(self, kept=self.kept[(self.kept - self.problem.firsts[self.kept]) % stride == 0])


def require_orbit(problem: FitProblem) -> None:
    """Refuse what would make the work grow faster than the number of rows."""
    census = problem.census
    problem.require_covariates()
    if len(census.labels) > MOST_STARTS:
        raise InputError(
            f"A whole orbit needs a start for each of the {len(census.labels):,} series, and the limit is "
            f"{MOST_STARTS}."
        )
    if not problem.model.continuous:
        steps = problem.elapsed[np.append(np.diff(census.series) > 0, True)].sum()
        if steps > 10 * len(census.counts) + 10_000:
            raise InputError(
                f"The {len(census.counts):,} counts are too sparse for an orbit of {steps:,.0f} steps."
            )


def simulate(orbit: Trajectory, values: Array, simulated: Array) -> tuple[list[Start], bool]:
    """Write the orbit into `simulated`. Return its starts, and whether it depends on them sensitively."""
    problem, model = orbit.problem, orbit.problem.model
    predicted, slopes = orbit.predict(values)
    simulated[orbit.rows, orbit.columns] = predicted
    squares = ((np.log(predicted) if problem.log else predicted) - orbit.observed) ** 2
    sums = np.bincount(problem.census.series[orbit.rows], squares, len(problem.census.labels))
    starts = []
    for series, start in zip(orbit.series, orbit.starts(values).tolist(), strict=True):
        by_row = sorted(zip(problem.lags, start, strict=True))
        flags = {model.start_name(model.variables[i], model.order - 1 + lag): x for (i, lag), x in by_row}
        state = {v: next(x for (i, _), x in by_row if i == index) for index, v in enumerate(model.variables)}
        counts = problem.census.counts[problem.census.series == series]
        vanishing = []
        for index in orbit.free_states:
            column, lag = problem.lags[index]
            if _is_vanishing(start[index], counts[:, column]):
                vanishing.append(model.start_name(model.variables[column], model.order - 1 + lag))
        label = problem.census.labels[series]
        starts.append(Start(label, state, flags, float(sums[series]), tuple(vanishing)))
    count = len(problem.parameters)
    leverage = np.abs(slopes[count:] * values[count:, None]) / orbit.sizes[orbit.columns]
    return starts, bool(np.any(leverage > _SENSITIVE))


def _is_vanishing(start: float, counts: Array) -> bool:
    """An orbit can wait for a late peak by setting out from 1e-200. After counts of 0, less is expected."""
    seen = counts[~np.isnan(counts)]
    return bool(len(seen) and 0 < start < (1e-3 * seen[0] or 1e-9 * seen.max()))


def flow_curve(orbit: Trajectory, values: Array) -> Array | None:
    """A flow between its counts: rows of the time and each variable, with a row of NaN after each series."""
    problem, parts = orbit.problem, []
    if not problem.model.continuous or len(orbit.series) > _MOST_CURVES:
        return None
    for series, start in zip(orbit.series, orbit.starts(values), strict=True):
        first, last = problem.census.times[problem.census.series == series][[0, -1]]
        times = np.linspace(0, last - first, _CURVE_ROWS)
        states = orbit.solve(values[: len(problem.parameters)], start, times, series)[0]
        parts += [np.column_stack([first + times, *states]), np.full(1 + len(start), np.nan)]
    return np.vstack(parts)
