"""Where each start of a one-state flow ends up: it follows the sign of the rate until something stops it."""

from contextlib import suppress

from popmap.algebra.exact import Undecided, at, holds, sign
from popmap.algebra.line import Stretch, cells, merged
from popmap.algebra.rational_form import Undefined
from popmap.dynamics.equilibria.problem import Problem
from popmap.dynamics.equilibria.records import Basin


def basins(problem: Problem) -> tuple[Basin, ...]:
    """Empty if the rate's signs cannot all be proved."""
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
    found = []
    for place, (stretch, moves) in enumerate(runs):
        if isinstance(moves, int) and moves and not stretch.is_point:
            low, high = stretch.bounds
            beyond = runs[place + moves][1] if 0 <= place + moves < len(runs) else "unbounded"
            fate = beyond if isinstance(beyond, str) else "stops" if beyond else "equilibrium"
            found.append(Basin(low, high, high if moves > 0 else low, fate))
    return tuple(found)
