"""Finds and judges the equilibria at each setting. It runs in a worker, and reports each gain as it comes."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from flint import ctx

from popmap.algebra.balls import ball, rational
from popmap.algebra.cases import TOO_MANY
from popmap.algebra.exact import Point, Undecided, at, holds, is_defined, sign, to_float
from popmap.algebra.line import Stretch, cells, merged
from popmap.algebra.rational_form import Undefined
from popmap.algebra.solve import Solutions, Solver
from popmap.algebra.systems import SystemSolver
from popmap.dynamics.equilibria.problem import EquilibriumProblem
from popmap.dynamics.equilibria.records import UNTESTED, Basin, Equilibria, FixedPoint, Verdict, proof_region
from popmap.dynamics.equilibria.verdicts import judge, judge_if_clear
from popmap.model.grid import Grid
from popmap.model.notes import Note, state_text
from popmap.model.switches import negation
from popmap.model.tree import TRUE, ZERO, Expr
from popmap.workers.tasks import Deadline, incomplete

FINGERPRINT_BITS = 1024
MORE_EQUILIBRIA = "There may be more equilibria than are listed"
_MOST, _MOST_OUTSIDE = 300, 20
# A longer sweep cannot afford to search numerically before it eliminates, nor to report every gain.
FEW_SETTINGS = 10
_UNPROVED = Verdict(reason="the equation holds here to 60 digits, but it could be two equilibria or none")


def _fixed_point(point: Point, verdict: Verdict) -> FixedPoint:
    with ctx.workprec(FINGERPRINT_BITS + 64):
        balls = [ball(value) for value in point.values()]
    sound = all(
        value.is_finite() and (value == 0 or 1e-320 < abs(value.mid()) < 1e308 or value.contains(0))
        for value in balls
    )
    fingerprint = tuple(ZERO if value.contains(0) else rational(value) for value in balls) if sound else ()
    state = {key: to_float(value) for key, value in point.items()}
    return FixedPoint(**vars(verdict), state=state, fingerprint=fingerprint)


def _judged(problem: EquilibriumProblem, point: Point, domain: Expr, exactly: bool = True) -> FixedPoint:
    state, continuous = problem.whole_state(point), problem.model.continuous
    if exactly:
        return _fixed_point(point, judge(problem.rules, state, continuous, domain, problem.deadline))
    return _fixed_point(point, judge_if_clear(problem.rules, state, continuous, domain))


def _notes(problem: EquilibriumProblem, solutions: Solutions) -> Iterator[Note]:
    origin = dict.fromkeys(problem.model.variables, ZERO)
    undefined = [point for point in solutions.undefined if point != origin][:3]
    for point in (origin, *undefined):
        with suppress(Undecided):
            if holds(at(problem.domain, point)) and not all(
                is_defined(at(equation, point)) for equation in problem.equations
            ):
                where = state_text(point, map(to_float, point.values()))
                text = f"The rule is undefined at {where}, so that is not counted as an equilibrium"
                yield Note(f"{text}, though orbits may approach or leave it.")
    if solutions.reason == TOO_MANY:
        text = f"Only {len(solutions.points)} equilibria are listed."
        yield Note(f"{text} There are more, and perhaps infinitely many.", "incomplete")
    elif solutions.reason:
        yield incomplete(MORE_EQUILIBRIA, solutions.reason)
    if any(
        math.isinf(to_float(x)) or (x is not ZERO and x.op == "number" and not to_float(x))
        for p in solutions.points
        for x in p.values()
    ):
        yield Note("An equilibrium lies beyond the range of floats, and is shown as inf or 0.")


def _outside(problem: EquilibriumProblem) -> list[FixedPoint]:
    """A brief look, with no claim to be complete."""
    problem = replace(problem, deadline=Deadline(min(1.0, problem.deadline.remaining)))
    beyond = negation(problem.domain)
    solver = Solver(problem.equations, problem.model.variables, beyond, problem.deadline, _MOST_OUTSIDE, 300)
    return [_judged(problem, point, TRUE) for point in solver.solve().points]


def _solver(problem: EquilibriumProblem, search_first: bool) -> Solver:
    variables, deadline = problem.model.variables, Deadline(0.75 * problem.deadline.remaining)
    if len(variables) == 1:  # bisection is its own search
        return Solver(problem.equations, variables, problem.domain, deadline, _MOST)
    return SystemSolver(problem.equations, variables, problem.domain, deadline, _MOST, search_first)


def _stages(
    problem: EquilibriumProblem, known: Equilibria, outside: bool, search_first: bool
) -> Iterator[Equilibria]:
    model, solver = problem.model, _solver(problem, search_first)
    solutions, judged = solver.solutions, dict[tuple[Expr, ...], FixedPoint]()

    def listed() -> list[FixedPoint]:
        return sorted((judged[tuple(point.values())] for point in solutions.points), key=_position)

    for point in solver.points():
        if (key := tuple(point.values())) not in judged or judged[key].reason == UNTESTED:
            judged[key] = _judged(problem, point, problem.domain, exactly=False)
        if len(judged) < 20 or len(judged) % 20 == 0:  # the list is sent whole, so not for every point
            yield replace(known, fixed_points=tuple(listed()))
        if judged[key].reason == UNTESTED and point not in solver.provisional:
            judged[key] = _judged(problem, point, problem.domain)
            yield replace(known, fixed_points=tuple(listed()))
    for point in solutions.points:
        if judged[key := tuple(point.values())].reason == UNTESTED:
            yield replace(known, fixed_points=tuple(listed()))
            judged[key] = _judged(problem, point, problem.domain)
    points = listed()
    for point in solutions.suspects[:_MOST_OUTSIDE]:
        points.append(replace(_fixed_point(point, _UNPROVED), fingerprint=()))
    known = replace(
        known,
        region=proof_region(model, solutions.reach),
        fixed_points=tuple(sorted(points, key=_position)),
        notes=tuple(_notes(problem, solutions)),
    )
    if solutions.continua:
        from popmap.dynamics.equilibria.continua import describe_continuum

        yield known
        continua = (describe_continuum(problem, continuum) for continuum in solutions.continua)
        known = replace(known, continua=tuple(sorted(continua, key=lambda c: list(c.sample.values()))))
    yield (known := replace(known, reason=solutions.reason))
    if model.continuous and len(model.states) == 1 and solutions.proved:
        yield (known := replace(known, basins=basins(problem)))
    if outside and problem.domain is not TRUE:
        yield replace(known, outside_domain=tuple(_outside(problem)))


def _position(point: FixedPoint) -> list[float]:
    return list(point.state.values())


def search(
    grid: Grid, indexes: Sequence[int], seconds: float, outside: bool
) -> Iterator[tuple[int, Equilibria]]:
    """Ever better answers at these settings of the grid. It looks `outside` the domain too, if asked."""
    deadline, few = Deadline(seconds), len(indexes) <= FEW_SETTINGS
    for done, index in enumerate(indexes):
        setting = grid.setting(index)
        problem = EquilibriumProblem(grid.model, setting.parameters, deadline.share(len(indexes) - done))
        blank = Equilibria(setting.values, grid.model.domain_text)
        stages = _stages(problem, blank, outside, few)
        for known in stages if few else deque(stages, maxlen=1):
            yield index, known


def basins(problem: EquilibriumProblem) -> tuple[Basin, ...]:
    """Where each start of a one-state flow ends up, by the rate's signs. Empty unless all are proved."""
    variable, rate = problem.model.variables[0], problem.rules[0]

    def direction(stretch: Stretch) -> int | str:
        point = {variable: stretch.sample}
        with suppress(Undefined):
            return sign(at(rate, point)) if holds(at(problem.domain, point)) else "leaves"
        return "stops"

    try:
        runs = merged(cells([rate], variable, problem.deadline, problem.domain), direction)
    except Undecided:
        return ()
    intervals = []
    for index, (stretch, moves) in enumerate(runs):
        if isinstance(moves, int) and moves and not stretch.is_point:
            low, high = stretch.bounds
            beyond = runs[index + moves][1] if 0 <= index + moves < len(runs) else "unbounded"
            fate = beyond if isinstance(beyond, str) else "stops" if beyond else "equilibrium"
            intervals.append(Basin(low, high, high if moves > 0 else low, fate))
    return tuple(intervals)
