"""Finds and judges the cycles of each period at each setting. It runs in a worker, and reports as it goes.

`survey` is the quick way: the sieve for one state, and Newton's method from many starts for several. `prove`
is the general root finder, for what the survey left unproved or undecided; it may not end.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from flint import arb, ctx

from popmap.algebra import solve
from popmap.algebra.balls import balls
from popmap.algebra.cases import FLOATS
from popmap.algebra.exact import UNDECIDED, Point, Undecided, at
from popmap.algebra.intervals import around, may_hold
from popmap.algebra.rational_form import Undefined
from popmap.algebra.roots import Krawczyk, SystemSolution
from popmap.dynamics.cycles.iterated import Iterated
from popmap.dynamics.cycles.records import Cycle, CycleContinuum
from popmap.dynamics.cycles.shooting import Shooting
from popmap.dynamics.cycles.sieve import Sieve
from popmap.dynamics.equilibria.problem import EquilibriumProblem
from popmap.engine.lanes import Array
from popmap.model.grid import Grid
from popmap.model.tree import ZERO, all_of, names, operands, substitute, tidy
from popmap.workers.tasks import OUT_OF_TIME, Deadline

_MOST_CYCLES = 20_000
_UNSETTLED = "interval arithmetic could not settle every state"
_UNPROVED_SEARCH = "Newton's method was run from many starts, but no proof came that it found them all"
_PATIENCE, _STARTS, _IDLE_ROUNDS, _MOST_FAILURES, _SHORT = 2500, 400, 3, 25, 8
_MOST_POINTS, _BOXES = 2000, 3000
Job = tuple[int, int]  # the number of a setting, and a period


@dataclass(frozen=True)
class Ending:
    """How the search for one period ended."""

    reason: str = ""  # why its list is not proved complete
    reach: float = FLOATS  # the proof covers states up to this size


Report = tuple[Job, Cycle | CycleContinuum | Ending]


def _enclosed(iterated: Iterated, guess: Array) -> Point | None:
    """The exact point near a guess, if the Krawczyk test finds one and its orbit is in the domain."""
    gaps = dict(zip(iterated.states, iterated.gaps(iterated.period), strict=True))
    zeros = {key: ZERO for key, value in zip(gaps, guess, strict=True) if not value}
    if any(substitute(gaps[key], zeros, tidy) is not ZERO for key in zeros):
        zeros = {}
    free = {key: float(value) for key, value in zip(gaps, guess, strict=True) if key not in zeros}
    point, bits = dict(zeros), 160 + 4 * iterated.period
    if free:
        test = Krawczyk(tuple(at(gaps[key], zeros) for key in free), tuple(free))
        size = max(map(abs, free.values())) or 1
        with ctx.workprec(2 * bits):
            centre = test.polished([*map(arb, free.values())], 5)
            radii = [arb(abs(x) or size) * arb(2) ** -bits for x in free.values()]
            if not test.isolates(box := list(map(arb, centre, radii))):
                return None
        point |= zip(free, SystemSolution(test, box).leaves, strict=True)
    with ctx.workprec(bits):
        for state in iterated.orbit(point):
            values = balls(tuple(state.values()), {})
            if not may_hold(iterated.problem.domain, dict(zip(state, map(around, values), strict=True))):
                return None
    return point


def _simulated_points(iterated: Iterated, shooting: Shooting) -> Iterator[Point]:
    """A long stable cycle is quickly seen by simulation, and would be the worst to lose if time ran out."""
    if iterated.period > _SHORT:
        for _, orbit in shooting.attractors(np.zeros(64), iterated.period):
            if len(orbit) == iterated.period and (point := _enclosed(iterated, orbit[0])) is not None:
                yield point


def _shot_points(iterated: Iterated, shooting: Shooting) -> Iterator[Point]:
    """Round after round of starts, until several in a row bring nothing new."""
    known, enclosed, idle = np.empty((0, iterated.period, len(iterated.states))), 0, 0
    while idle < _IDLE_ROUNDS + enclosed // 8 and not iterated.problem.deadline.passed:
        idle, failures = idle + 1, 0
        for _, orbit in shooting.orbits(iterated.period, [0.0], _STARTS):
            near = 1e-8 * np.abs(orbit).max(axis=0)
            # On a continuum of cycles every start leads to a new one, and none can be enclosed.
            if failures < _MOST_FAILURES and not (np.abs(known - orbit[0]) <= near).all(axis=2).any():
                known = np.concatenate([known, orbit[None]])
                if (point := _enclosed(iterated, orbit[0])) is None:
                    failures += 1
                else:
                    enclosed, idle = enclosed + 1, 0
                    yield point


def _judged(iterated: Iterated, points: Iterable[Point]) -> Iterator[tuple[Cycle, Point]]:
    """Each cycle once, with the verdict of the linear test."""
    seen = set()
    for point in points:
        if (cycle := iterated.unjudged(point)).points not in seen:
            seen.add(cycle.points)
            yield iterated.by_multipliers(cycle, point), point


def _problems(grid: Grid, jobs: Sequence[Job], deadline: Deadline) -> Iterator[tuple[Job, Iterated]]:
    for done, (index, period) in enumerate(jobs):
        share = deadline.share(len(jobs) - done, least=1 if grid.size == 1 else 0.2)
        problem = EquilibriumProblem(grid.model, grid.setting(index).parameters, share)
        yield (index, period), Iterated(problem, period)


def survey(grid: Grid, jobs: Sequence[Job], seconds: float) -> Iterator[Report]:
    shooters: dict[int, Shooting] = {}
    for job, iterated in _problems(grid, jobs, Deadline(seconds)):
        problem = iterated.problem
        if job[0] not in shooters:
            shooters = {job[0]: Shooting(problem.rules, iterated.states, problem.domain, False)}
        sieve = Sieve(iterated) if len(iterated.states) == 1 else None
        if sieve:
            sought = sieve.smallest_points(problem.deadline, _MOST_CYCLES, _PATIENCE)
        else:
            sought = _shot_points(iterated, shooters[job[0]])
        try:
            points = chain(_simulated_points(iterated, shooters[job[0]]), sought)
            yield from ((job, cycle) for cycle, _ in _judged(iterated, points))
            reason = _UNPROVED_SEARCH
            if sieve:
                reason = "" if sieve.is_complete else _UNSETTLED
        except Undecided:
            reason = UNDECIDED
        yield job, Ending(OUT_OF_TIME if reason and problem.deadline.passed else reason)


def _continuum(iterated: Iterated, solution_set: solve.SolutionSet) -> CycleContinuum | None:
    """None if the period of all its samples is shorter."""
    from popmap.dynamics.equilibria.continua import in_words

    sample = next((sample for sample in solution_set.samples if not iterated.returns_early(sample)), None)
    if sample is None:
        return None
    # That the later points are in the domain too goes without saying, and takes pages to say.
    later = set(operands(iterated.condition, "and")) - set(operands(iterated.problem.domain, "and"))
    own = all_of(part for part in operands(solution_set.family.condition, "and") if part not in later)
    solution_set = replace(solution_set, family=replace(solution_set.family, condition=own))
    cycle = iterated.by_multipliers(iterated.unjudged(sample), sample)
    dimension = len(solution_set.family.free) - len(solution_set.family.equations)
    if dimension == len(iterated.states):
        cycle = replace(
            cycle, verdict="neutral", reason="every state near it is on a cycle too", hyperbolic=False
        )
    everywhere = dimension == len(iterated.states) > 1 and not names(own)
    return CycleContinuum(iterated.period, in_words(solution_set), dimension, cycle, everywhere)


def _is_least(iterated: Iterated, point: Point) -> bool:
    with suppress(Undefined):
        return not iterated.returns_early(point)
    return False


def _solutions(iterated: Iterated) -> solve.Solutions:
    """Several states are kept apart, step by step, since that holds the degrees down. A continuum reads
    better in terms of one point alone."""
    deadline = iterated.problem.deadline
    if len(iterated.states) > 1:
        solutions = solve.Solver(*iterated.shooting(), deadline, _MOST_POINTS, _BOXES).solve()
        if not solutions.continua:
            return solutions
    return solve.solve(
        iterated.gaps(iterated.period), iterated.states, iterated.condition, deadline, _MOST_POINTS
    )


def prove(grid: Grid, jobs: Sequence[Job], seconds: float) -> Iterator[Report]:
    for job, iterated in _problems(grid, jobs, Deadline(seconds)):
        solutions = _solutions(iterated)
        reason = solutions.reason
        try:
            points = [point for point in solutions.points if _is_least(iterated, point)]
            for cycle, point in _judged(iterated, points):
                yield job, cycle
                if cycle.verdict == "undecided":
                    yield job, iterated.exactly(cycle, point)
            continua = (_continuum(iterated, continuum) for continuum in solutions.continua)
            yield from ((job, continuum) for continuum in continua if continuum)
        except Undecided:
            reason = UNDECIDED
        yield job, Ending(reason, solutions.reach)
