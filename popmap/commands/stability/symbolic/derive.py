"""The whole derivation for one set of given values, in an order that leaves the most if time runs out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy
from popmap.algebra.symbolic.factors import factors, is_undefined
from popmap.algebra.symbolic.forms import for_reading, merged_powers, neat, product, size
from popmap.commands.stability.symbolic.linear_test import plain_matrix, stages
from popmap.commands.stability.symbolic.problem import SymbolicProblem
from popmap.commands.stability.symbolic.records import Derivation, RulePiece, SymbolicPoint
from popmap.commands.stability.symbolic.search import Candidate, in_order, is_part_of_another, search
from popmap.model.calculus import jacobian
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.switches import Piece, every_piece, next_switch
from popmap.model.tree import Expr


def _point(candidate: Candidate) -> SymbolicPoint:
    return SymbolicPoint(
        {x.name: for_reading(value) for x, value in candidate.point.items()},
        tuple(x.name for x in candidate.free),
        tuple(for_reading(neat(equation)) for equation in candidate.unsolved),
    )


def _with_points(result: Derivation, points: Sequence[SymbolicPoint]) -> Derivation:
    continua = tuple(point for point in points if point.unknowns and not point.solves)
    return replace(
        result, fixed_points=tuple(point for point in points if point not in continua), continua=continua
    )


def _factored(term: Symbolic) -> Symbolic:
    """A balance with its plain factors taken out: x*(a*exp(-b*x) - 1)."""
    weight, parts = factors(term, False)
    outside = product(1, tuple(part for part in parts if part[0].is_Symbol and part[1] > 0))
    forms = [
        product(weight, parts, grouped=True),
        outside * neat(merged_powers((term / outside).expand(deep=False))),
    ]
    return for_reading(min(forms, key=size))


def _has_value(problem: SymbolicProblem, piece: Piece) -> bool:
    return not any(is_undefined(problem.formula(rule)) for rule in piece[0])


def _branch(problem: SymbolicProblem, piece: Piece) -> RulePiece:
    rules, condition = piece
    slopes = () if next_switch(*rules) else jacobian(rules, problem.model.states)
    return RulePiece(
        condition,
        tuple(_factored(problem.formula(balance)) for balance in problem.model.balances(rules)),
        plain_matrix(tuple(tuple(neat(problem.formula(slope)) for slope in row) for row in slopes)),
    )


def _undefined(problem: SymbolicProblem, candidates: list[Candidate]) -> Iterator[str]:
    """A note for each point in the domain that would be an equilibrium if the rule had a value there."""
    for candidate in candidates:
        undefined = not any(map(problem.region.allows, candidate.solved.values()))
        if undefined and not candidate.free and problem.region.allows(candidate.inside):
            state = ", ".join(f"{x} = {from_sympy(value)}" for x, value in candidate.point.items())
            yield f"The rule is undefined at {state}, so that is not counted as an equilibrium."


def derive(model: Model, setting: Setting, assume: Sequence[Expr], explain: bool) -> Iterator[Derivation]:
    """Ever fuller versions of the result. The last is `finished`."""
    problem = SymbolicProblem(model, setting.parameters, assume)
    yield (result := Derivation(setting.values, problem.assumptions))
    region, pieces = problem.region, list(every_piece(model.rules_at(setting.parameters)))
    pieces = [piece for piece in pieces if _has_value(problem, piece)]
    if not pieces:
        yield replace(result, finished=True, notes=(Note("The rule is undefined at these values."),))
        return
    candidates: list[Candidate] = []
    for _ in search(problem, pieces, candidates):
        yield _with_points(result, [_point(c) for c in candidates if region.allows(c.exists)])

    real = [c for c in candidates if region.allows(c.real) and not is_part_of_another(c, candidates, problem)]
    inside = [candidate for candidate in real if region.allows(candidate.exists)]
    outside = tuple(_point(candidate) for candidate in real if candidate not in inside and not candidate.free)
    inside = [c for c in inside if not problem.rules_out(c.unsolved, c.exists)]
    result = replace(
        result,
        outside_domain=outside,
        complete=not any(candidate.unsolved for candidate in inside),
        notes=tuple(map(Note, _undefined(problem, candidates))),
    )
    yield _with_points(result, list(map(_point, inside)))
    inside = in_order(inside, problem)
    points = list(map(_point, inside))
    if explain:
        result = replace(result, branches=tuple(_branch(problem, piece) for piece in pieces))
    # One stage at a time for all the points, so that a hard one does not starve the others.
    work = {index: stages(problem, inside[index], point, explain) for index, point in enumerate(points)}
    while work:
        for index in sorted(work, key=lambda index: sum(map(size, inside[index].point.values()))):
            if point := next(work[index], None):
                points[index] = point
                yield _with_points(result, points)
            else:
                del work[index]
    yield replace(_with_points(result, points), finished=True)
