"""Solves equations in symbols as one would by hand: factor, solve one for one unknown, and substitute.

No step loses a real solution, except at special values of the parameters. What cannot be solved is handed
back as an equation, so a caller always knows whether the list is whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Add, Mul, S

from popmap.algebra import Symbolic
from popmap.algebra.rational_form import Undefined
from popmap.algebra.symbolic.factors import collected, vanishes
from popmap.algebra.symbolic.forms import neat, put
from popmap.algebra.symbolic.inversion import Stuck, factor_roots, zero_factors


@dataclass(frozen=True)
class PartialSolution:
    """`values` may be in terms of the unknowns that are missing from it. Those are free, or must make
    every expression in `unsolved` zero."""

    values: dict[Symbolic, Symbolic] = field(default_factory=dict)
    positive: tuple[Symbolic, ...] = ()
    unsolved: tuple[Symbolic, ...] = ()


def _effort(equation: Symbolic, x: Symbolic, unknowns: Sequence[Symbolic]) -> tuple[int, ...]:
    groups = collected(equation, x)
    linear = groups.keys() <= {x, S.One}
    plain = linear and not groups[x].has(*unknowns)
    count = sum(equation.has(unknown) for unknown in unknowns)
    return not (plain or count == 1), len(groups) > 2, not linear, count, len(Add.make_args(equation))


def _steps(
    equations: list[Symbolic], unknowns: list[Symbolic], so_far: PartialSolution
) -> Iterator[PartialSolution]:
    """Solve one of these irreducible equations for one unknown, and go on with the rest."""
    choices = [(equation, x) for equation in equations for x in reversed(unknowns) if equation.has(x)]
    for equation, x in sorted(choices, key=lambda choice: _effort(choice[0], choice[1], unknowns)):
        rest, others = [other for other in equations if other != equation], [u for u in unknowns if u != x]
        weights = list(collected(equation, x).values())
        mixed = bool(others) and any(weight.has(*others) for weight in weights)
        # Dividing by a weight that holds an unknown is safe only with two terms, where both must vanish.
        if mixed and len(weights) > 2 and not _leads_plainly(equation, x, others):
            continue
        try:
            roots = factor_roots(equation, x)
        except (Stuck, Undefined):
            continue
        for value, needs in roots:
            try:
                step = {x: neat(value)}
                values = {key: put(old, step) for key, old in so_far.values.items()} | step
                positive = tuple(put(term, step) for term in (*so_far.positive, *needs))
                remaining = [put(other, step) for other in rest]
            except Undefined:
                continue
            yield from _solve(remaining, others, PartialSolution(values, positive))
        if mixed and len(weights) == 2 and all(weight.has(*others) for weight in weights):
            yield from _solve([*weights, *rest], unknowns, so_far)
        return
    expanded = [zero_factors(equation, unknowns, True) for equation in equations]
    if expanded != [[equation] for equation in equations]:
        yield from _solve([Mul(*parts) for parts in expanded], unknowns, so_far)
    else:
        yield PartialSolution(so_far.values, so_far.positive, tuple(equations))


def _leads_plainly(equation: Symbolic, x: Symbolic, others: list[Symbolic]) -> bool:
    groups = collected(equation, x)
    return groups.keys() <= {S.One, x, x**2} and not groups[x**2].has(*others)


def _solve(
    equations: Sequence[Symbolic], unknowns: list[Symbolic], so_far: PartialSolution
) -> Iterator[PartialSolution]:
    try:
        equations = [equation for equation in equations if not vanishes(equation)]
        split = [zero_factors(equation, unknowns) if unknowns else [] for equation in equations]
    except Undefined:
        return
    if not split:
        yield so_far
    elif all(len(parts) == 1 for parts in split):
        yield from _steps(list(dict.fromkeys(parts[0] for parts in split)), unknowns, so_far)
    elif all(split):
        index = next(index for index, parts in enumerate(split) if len(parts) > 1)
        for factor in sorted(split[index], key=lambda factor: len(factor.args)):
            yield from _solve([*equations[:index], factor, *equations[index + 1 :]], unknowns, so_far)


def solutions(equations: Sequence[Symbolic], unknowns: Sequence[Symbolic]) -> Iterator[PartialSolution]:
    """The real solutions of `equations` = 0. Some may repeat, or lie where an equation is undefined.

    Where no closed form is found, each unknown is also tried at zero: that finds the equilibria at which
    a species is absent.
    """
    pending, tried = [frozenset[Symbolic]()], set()
    for absent in pending:
        zeros = {x: S.Zero for x in unknowns if x in absent}
        try:
            face = [neat(equation.xreplace(zeros)) for equation in equations]
        except Undefined:
            continue
        for solution in _solve(face, [x for x in unknowns if x not in absent], PartialSolution(zeros)):
            if solution.unsolved or any(value.has(sympy.LambertW) for value in solution.values.values()):
                smaller = [absent | {x} for x in unknowns if solution.values.get(x) != 0]
                pending += [subset for subset in smaller if subset not in tried]
                tried.update(smaller)
            yield solution
