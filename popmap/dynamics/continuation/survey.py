"""Which curves to follow, and in what order. It runs in a worker, and reports each gain as it comes.

Orbits of each period in turn are sought at sample values across the range. Each one that is on no known
curve is followed, and from each flip so is the cycle of twice the period.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from popmap.algebra.exact import Undecided, to_float
from popmap.algebra.solve import Solver
from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.events import Event, events
from popmap.dynamics.continuation.family import Family
from popmap.dynamics.continuation.follow import Path, doubled, follow
from popmap.dynamics.continuation.implicit import Sample, length
from popmap.dynamics.continuation.records import Branch, BranchWarning, Coverage, Survey, Threshold
from popmap.dynamics.cycles.iterated import Iterated
from popmap.dynamics.cycles.shooting import Shooting
from popmap.dynamics.cycles.sieve import Sieve
from popmap.dynamics.equilibria.problem import EquilibriumProblem
from popmap.engine.lanes import Array
from popmap.model.grid import Grid
from popmap.model.tree import number
from popmap.workers.tasks import Deadline, Outcome, Task

LONGEST_WINDOW = 12  # longer cycles are reached only by doubling, or by simulation
_LONGEST_SIEVED = 8  # up to here, every cycle of a one-state map at either end of the range is found
_EVEN_SAMPLES, _LOG_SAMPLES, _MOST_ROUNDS, _SWEEP = 16, 12, 5, 1500
_OFFSET = 0.4142135623  # keeps the sample values off round numbers, where thresholds tend to lie


Report = tuple[int, Threshold] | Branch | Coverage | BranchWarning


def _sample_values(family: Family) -> list[float]:
    low, high = family.low, family.high
    values = [family.first, family.last, low + 3 * family.margins[0], high - 3 * family.margins[1]]
    values += (low + (high - low) * (np.arange(_EVEN_SAMPLES) + _OFFSET) / _EVEN_SAMPLES).tolist()
    for side, near, far in ((1, low, high), (-1, -high, -low)):
        if far > 0 and far > 30 * near:
            near = near if near > 0 else 1e-6 * far
            shares = (np.arange(_LOG_SAMPLES) + _OFFSET) / _LOG_SAMPLES
            values += (side * near ** (1 - shares) * far**shares).tolist()
    return sorted(values)


def _branch(path: Path[Curve]) -> Branch:
    curve, variables = path.curve, path.curve.family.model.variables
    orbits = np.array([curve.orbit(sample.position) for sample in path.samples])
    return Branch(
        curve.period,
        np.array([sample.value for sample in path.samples]),
        {key: orbits[..., index].copy() for index, key in enumerate(variables)},
        np.array([sample.stable for sample in path.samples]),
    )


class Search:
    """Along one parameter. `events` holds the thresholds that have been met so far.

    Only a `thorough` search adds the slower, exact methods of `cycles` and `stability` to Newton's.
    """

    def __init__(self, family: Family, max_period: int, deadline: Deadline, thorough: bool = True) -> None:
        self.family, self.max_period, self.deadline, self.thorough = family, max_period, deadline, thorough
        model = family.model
        self.shooting = Shooting(
            family.whole.rules, model.states, family.domain, model.continuous, family.parameter
        )
        self.paths: dict[int, dict[Path[Curve], list[Event]]] = {}
        self.events: list[Event] = []
        self.sample_values = _sample_values(family)

    def run(self) -> Iterator[Report]:
        for period in range(1, min(self.max_period, LONGEST_WINDOW) + 1):
            yield from self._search(period)
            yield Coverage(len(self.sample_values), period)
            if period == min(self.max_period, 4) > 1:
                yield from self._simulate()
        yield Coverage(len(self.sample_values), period, finished=True)
        if self.thorough:
            yield from self._check_equilibria()

    def _search(self, period: int) -> Iterator[Report]:
        single = self.family.size == 1
        sieved = self.thorough and single and not self.family.continuous and period <= _LONGEST_SIEVED
        for _ in range(1 if sieved else _MOST_ROUNDS if self.thorough else 2):
            before = len(self.paths.get(period, ()))
            yield from self._shoot(period, self.sample_values, 24 if single else 48)
            if len(self.paths.get(period, ())) == before:
                break
        if sieved:
            for value in (self.family.first, self.family.last):
                iterated = Iterated(self._problem(value, self.deadline), period)
                with suppress(Undecided):
                    for point in Sieve(iterated).smallest_points(self.deadline, 10_000, 200 + 100 * period):
                        yield from self._start(np.array(iterated.unjudged(point).points), value)
        visited: set[float] = set()
        while values := sorted(set(self._beside_junctions(period)) - visited):
            visited.update(values)
            yield from self._shoot(period, values, 48)

    def _simulate(self) -> Iterator[Report]:
        """A stable window that opens and closes between two sample values still shows in a fine sweep."""
        indexes = np.linspace(0, len(self.sample_values) - 1, _SWEEP)
        values = np.interp(indexes, np.arange(len(self.sample_values)), self.sample_values)
        for value, orbit in self.shooting.attractors(values, self.max_period):
            yield from self._start(orbit, value)

    def _beside_junctions(self, period: int) -> Iterator[float]:
        """At a crossing or a switching surface, a curve may begin that ends before the next sample value."""
        kinds = ("transcritical", "pitchfork", "border")
        junctions = [event for event in self.events if event.threshold.type in kinds]
        own = [event for event in junctions if period in (event.curve.period, 2 * event.curve.period)]
        values = sorted({event.threshold.value for event in own})
        for value in values:
            yield from (value + side * 0.003 * _OFFSET * self.family.unit(value) for side in (-1, 1))
        yield from (a + _OFFSET * (b - a) for a, b in pairwise(values))

    def _shoot(self, period: int, values: Sequence[float], count: int) -> Iterator[Report]:
        values = [value for value in values if self.family.holds(value)]
        orbits = list(self.shooting.orbits(period, values, count)) if values else []
        # The faces first, where a transcritical point is a simple root; then from the middle outwards.
        middle = (self.family.low + self.family.high) / 2
        for value, orbit in sorted(
            orbits, key=lambda pair: (np.count_nonzero(pair[1]), abs(pair[0] - middle))
        ):
            yield from self._start(orbit, value)

    def _problem(self, value: float, deadline: Deadline) -> EquilibriumProblem:
        return EquilibriumProblem(
            self.family.model, {**self.family.given, self.family.parameter: number(value)}, deadline
        )

    def _check_equilibria(self) -> Iterator[Report]:
        """The root finder of `stability` sees what Newton's method may not: a continuum, an odd scale."""
        for value in self.sample_values[3], self.sample_values[-3]:
            problem = self._problem(value, Deadline(min(0.3, self.deadline.remaining)))
            solutions = Solver(
                problem.equations, problem.model.variables, problem.domain, problem.deadline, 50, 300
            ).solve()
            if solutions.continua:
                yield BranchWarning("continuum", 1, value)
            for point in solutions.points:
                state = [*map(to_float, problem.whole_state(point).values())]
                yield from self._start(np.array([state]), value)

    def _known(self, period: int, position: Array) -> Path[Curve] | None:
        return next((path for path in self.paths.get(period, ()) if path.holds(position)), None)

    def _start(self, orbit: Array, value: float) -> Iterator[Report]:
        if (curve := Curve.through(self.family, orbit, value)) is None:
            return
        if self._known(curve.period, position := np.where(curve.free, np.append(orbit, value), 0)):
            return
        upward = np.append(0 * orbit, self.family.unit(value))
        start = curve.corrected(position, upward, curve.units(position))
        if start is None:
            return
        if length(start.position - position, np.where(curve.free, start.units, np.inf)) > 1e-4:
            return
        # Next to a flip, rounding can pass an orbit off as one of twice its period.
        if (
            start.from_singular > (1e-9 if curve.period > 1 else 1e-12)
            and curve.is_real(start.position)
            and curve.is_sound(start.position)
        ):
            yield from self._follow(curve, start, None)

    def _follow(self, curve: Curve, start: Sample, parent: Event | None) -> Iterator[Report]:
        path = follow(curve, start)
        yield _branch(path)
        met, unsolved = events(path)
        fresh = []
        for index, event in enumerate(met):
            if twin := next(filter(event.is_same, self.events), None):
                twin.absorb(event)
                met[index] = twin
            else:
                self.events.append(event)
                fresh.append(event)
            yield self._report(met[index])
        self.paths.setdefault(curve.period, {})[path] = met
        yield from (BranchWarning("unsolved", curve.period, value) for value in unsolved)
        for end in path.ends:
            leaves = end.edge and end.last.stable and not curve.in_domain(end.edge.tight[1].position)
            cut_short = leaves or end.reason in ("unbounded", "overflow", "lost")
            if cut_short and self.family.is_well_inside(end.last.value):
                yield BranchWarning(end.reason, curve.period, end.last.value)
        for sample in path.samples[:: max(1, len(path.samples) // 6)]:
            self.shooting.remember(curve.orbit(sample.position))
        yield from self._link(parent, met)
        for event in fresh:
            if event.threshold.type == "flip" and 2 * curve.period <= self.max_period:
                yield from self._double(event)

    def _report(self, event: Event) -> Report:
        return self.events.index(event), event.threshold

    def _double(self, flip: Event) -> Iterator[Report]:
        for curve, start in doubled(flip.curve, flip.position, flip.units):
            if path := self._known(curve.period, start.position):
                yield from self._link(flip, self.paths[curve.period][path])
            else:
                yield from self._follow(curve, start, flip)
            return
        if (
            flip.threshold.criticality
            and flip.position[:-1].all()
            and self.family.is_well_inside(flip.threshold.value)
        ):
            yield BranchWarning("unborn", 2 * flip.curve.period, flip.threshold.value)

    def _link(self, parent: Event | None, met: Sequence[Event]) -> Iterator[Report]:
        """The nearest flip of the doubled cycle is the next in the cascade. Three in a row give a ratio."""
        flips = [event for event in met if event.threshold.type == "flip"]
        if parent is None or not flips:
            return
        child = min(flips, key=lambda event: abs(event.threshold.value - parent.threshold.value))
        gap = child.threshold.value - parent.threshold.value
        if child.parent is None or abs(gap) < abs(child.threshold.value - child.parent.threshold.value):
            child.parent = parent
            ratio = (
                (parent.threshold.value - parent.parent.threshold.value) / gap if parent.parent and gap else 0
            )
            child.threshold = replace(child.threshold, ratio=ratio if ratio > 0 else None)
            yield self._report(child)


def _reports(
    grid: Grid, parameter: str, low: float, high: float, max_period: int, seconds: float
) -> Iterator[Report]:
    given = {key: value for key, value in grid.setting().parameters.items() if key != parameter}
    with np.errstate(all="ignore"):
        family = Family(grid.model, given, parameter, low, high)
        yield from Search(family, max_period, Deadline(seconds)).run()


@contextmanager
def surveying(
    grid: Grid, parameter: str, low: float, high: float, max_period: int, seconds: float
) -> Iterator[Callable[[], Survey]]:
    """Start the search, and give a function that waits for it."""
    with Task(seconds, _reports, grid, parameter, low, high, max_period, seconds) as task:
        yield lambda: _gathered(task.collect())


def _gathered(outcome: Outcome[Report]) -> Survey:
    reports = outcome.items
    coverage = [Coverage(), *(report for report in reports if isinstance(report, Coverage))][-1]
    return Survey(
        tuple(dict(report for report in reports if isinstance(report, tuple)).values()),
        tuple(report for report in reports if isinstance(report, Branch)),
        tuple(report for report in reports if isinstance(report, BranchWarning)),
        coverage,
        outcome.reason if outcome.failure or not coverage.finished else "",
    )
