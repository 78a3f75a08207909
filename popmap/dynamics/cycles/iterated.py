"""A map applied p times, as trees that share their parts, and the cycle through one of its fixed points."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from flint import arb_mat, ctx

from popmap.algebra import Ball
from popmap.algebra.balls import balls, rational
from popmap.algebra.exact import Point, Undecided, at, compare, sign, to_float
from popmap.algebra.nearby import touching
from popmap.algebra.rational_form import Undefined
from popmap.algebra.spectrum import spectrum
from popmap.dynamics.cycles.monodromy import from_smallest, monodromy, proper_divisors
from popmap.dynamics.cycles.records import Cycle
from popmap.dynamics.equilibria.problem import EquilibriumProblem
from popmap.dynamics.equilibria.verdicts import exact_jacobian, judge
from popmap.model.calculus import flat_jacobian
from popmap.model.switches import next_switch
from popmap.model.tree import TRUE, ZERO, Expr, all_of, name, substitute

_BITS, _NEAR_BORDER = 160, 1e-12


def _rounded(value: Ball) -> Expr:
    return ZERO if value.contains(0) else rational(value)


@dataclass(frozen=True)
class Iterated:
    problem: EquilibriumProblem
    period: int

    @property
    def states(self) -> tuple[str, ...]:
        return self.problem.model.states

    @cached_property
    def steps(self) -> list[dict[str, Expr]]:
        """The state after 0, 1, ..., p steps, in terms of the first. Nothing is multiplied out."""
        steps = [{key: name(key) for key in self.states}]
        for _ in range(self.period):
            rules = zip(self.states, self.problem.rules, strict=True)
            steps.append({key: substitute(rule, steps[-1]) for key, rule in rules})
        return steps

    def gaps(self, count: int) -> tuple[Expr, ...]:
        """f^count(x) - x."""
        return tuple(Expr("-", value, name(key)) for key, value in self.steps[count].items())

    @cached_property
    def condition(self) -> Expr:
        """Every point is in the domain; and with one state, each later point is above the first."""
        parts = [substitute(self.problem.domain, step) for step in self.steps[:-1]]
        if len(self.states) == 1:
            parts += [Expr("<", name(key), value) for step in self.steps[1:-1] for key, value in step.items()]
        return all_of(parts)

    def shooting(self) -> tuple[list[Expr], list[str], Expr]:
        """The equations f(x[k]) = x[k+1], their unknowns (x[0] keeps the states' names) and the domain."""
        points = [{key: name(f"{key}#{k}" if k else key) for key in self.states} for k in range(self.period)]
        equations = [
            Expr("-", substitute(rule, point), after[key])
            for point, after in zip(points, [*points[1:], points[0]], strict=True)
            for key, rule in zip(self.states, self.problem.rules, strict=True)
        ]
        unknowns = [node.value for point in points for node in point.values()]
        return equations, unknowns, all_of(substitute(self.problem.domain, point) for point in points)

    def orbit(self, point: Point) -> list[dict[str, Expr]]:
        points = [{key: point[key] for key in self.states}]
        for _ in range(self.period - 1):
            rules = zip(self.states, self.problem.rules, strict=True)
            points.append({key: at(rule, points[-1]) for key, rule in rules})
        return points

    def returns_early(self, point: Point) -> bool:
        orbit = self.orbit(point)
        return any(
            not any(compare(orbit[count][key], point[key]) for key in self.states)
            for count in proper_divisors(self.period)
        )

    def unjudged(self, point: Point) -> Cycle:
        variables = self.problem.model.variables
        points = np.array([[to_float(state[key]) for key in variables] for state in self.orbit(point)])
        return Cycle(self.period, dict(zip(variables, from_smallest(points).T.copy(), strict=True)))

    def _monodromy(self, orbit: Sequence[Point]) -> list[list[Expr]] | None:
        """The product of the Jacobians round the cycle, to some 40 digits. None at a corner or a jump."""
        rules, size = self.problem.rules, len(self.states)
        slopes = flat_jacobian(rules, self.states)
        with ctx.workprec(_BITS + 4 * self.period):
            steps = []
            for point in orbit:
                entries = balls(slopes, dict(zip(point, balls(tuple(point.values()), {}), strict=True)))
                on_switching_surface = (
                    next_switch(*rules) and len(list(islice(touching(rules, point), 2))) > 1
                )
                if on_switching_surface or not all(entry.is_finite() for entry in entries):
                    if (exact := exact_jacobian(rules, point, TRUE)) is None:
                        return None
                    entries = balls(tuple(entry for row in exact for entry in row), {})
                steps.append(arb_mat(size, size, entries))
            return [[_rounded(entry) for entry in row] for row in monodromy(steps, operator.mul).tolist()]

    def by_multipliers(self, cycle: Cycle, point: Point) -> Cycle:
        """The linear test. It leaves `hyperbolic` unset at a corner, and on or very near the border."""
        matrix = None
        with suppress(Undefined, Undecided):
            matrix = self._monodromy(self.orbit(point))
        if matrix is None:
            return replace(cycle, reason="it passes through a corner or a jump, so the linear test is silent")
        values, single = spectrum(matrix, False).values, len(matrix) == 1
        cycle = replace(cycle, eigenvalues=values, multiplier=values[0].real if single else None)
        clear = all(abs(abs(value) - 1) > _NEAR_BORDER for value in values)
        if abs(values[0]) > 1 + _NEAR_BORDER:
            beyond = f"the multiplier is {'below -1' if values[0].real < 0 else 'above 1'}"
            reason = beyond if single else "an eigenvalue has modulus above 1"
            return replace(cycle, verdict="unstable", reason=reason, hyperbolic=clear or None)
        if clear:
            reason = (
                "the multiplier is between -1 and 1" if single else "every eigenvalue has modulus below 1"
            )
            return replace(cycle, verdict="stable", reason=reason, hyperbolic=True)
        return replace(
            cycle, reason="the leading multiplier has modulus 1 to 12 digits, so the linear test is silent"
        )

    def exactly(self, cycle: Cycle, point: Point) -> Cycle:
        """The verdict on the point as an equilibrium of f^p, which settles border cases. It may be slow."""
        rules, problem = tuple(self.steps[-1].values()), self.problem
        judged = judge(rules, self.orbit(point)[0], False, problem.domain, problem.deadline)
        reason = f"taking f to be {self.period} steps, {judged.reason}" if self.period > 1 else judged.reason
        return replace(
            cycle,
            verdict=judged.verdict,
            reason=reason,
            multiplier=judged.slope,
            eigenvalues=judged.eigenvalues,
            hyperbolic=judged.hyperbolic,
        )

    def closes_at(self, point: Point) -> bool:
        with suppress(Undefined, Undecided):
            return not any(sign(at(gap, point)) for gap in self.gaps(self.period))
        return False
