"""Describes a continuum of equilibria, and says whether nearby states are drawn to it.

Along the continuum an eigenvalue sits on the border for each of its dimensions. The others decide.
"""

from contextlib import suppress
from itertools import chain, zip_longest

from popmap.algebra import solve
from popmap.algebra.bridge import from_sympy, plain_symbols, to_sympy
from popmap.algebra.exact import Point, Undecided, at, holds, to_float
from popmap.algebra.factoring import vanishes
from popmap.algebra.line import Stretch, cells, merged
from popmap.algebra.nearby import Side, touching
from popmap.algebra.rational_form import Undefined, canonical
from popmap.algebra.spectrum import characteristic, half_plane, spectrum
from popmap.dynamics.equilibria.border import motion
from popmap.dynamics.equilibria.problem import EquilibriumProblem
from popmap.dynamics.equilibria.records import Continuum
from popmap.dynamics.equilibria.verdicts import exact_jacobian
from popmap.model.calculus import jacobian
from popmap.model.tree import TRUE, ZERO, Expr, all_of, name, names, operands, replace, tidy, walk
from popmap.model.values import read_constant

_WORDS = {True: "attracts", False: "repels", None: "may or may not attract"}


def _printable(formula: Expr) -> Expr:
    roots = {node: read_constant(to_float(node)) for node in walk(formula) if node.op == "root"}
    return replace(formula, roots, tidy)


def _pretty(formula: Expr) -> Expr:
    return from_sympy(to_sympy(_printable(formula)))


def _inequality(variable: str, stretch: Stretch) -> str:
    low, high = (end and f"{to_float(end):.6g}" for end in (stretch.low, stretch.high))
    below, above = "<=" if stretch.low_included else "<", "<=" if stretch.high_included else "<"
    if low and not high:
        return f"{variable} {below.replace('<', '>')} {low}"
    return f"{f'{low} {below} ' if low else ''}{variable} {above} {high}" if high else f"any {variable}"


def in_words(solution_set: solve.SolutionSet) -> str:
    family = solution_set.family
    parts = [
        f"{key} = {_pretty(value)}" for key, value in sorted(family.point.items()) if key not in family.free
    ]
    parts += [f"{_pretty(equation)} = 0" for equation in family.equations]
    if solution_set.stretch:
        return ", ".join([*parts, _inequality(family.free[0], solution_set.stretch)])
    limits = [_pretty(part) for part in dict.fromkeys(operands(family.condition, "and")) if names(part)]
    return ", ".join([*parts, *map(str, limits)]) or "any state"


def _attracts_at(problem: EquilibriumProblem, point: Point, dimension: int) -> bool | None:
    with suppress(Undefined, Undecided):
        if matrix := exact_jacobian(problem.rules, problem.whole_state(point), problem.domain):
            eigenvalues = spectrum(matrix, problem.model.continuous)
            return False if eigenvalues.outside else True if eigenvalues.border == dimension else None
    return None


def _routh_column(polynomial: list[Expr]) -> list[Expr]:
    """Stability can change only where one of these changes sign."""
    rows = [polynomial[::2], polynomial[1::2]]
    while rows[-1] and rows[-1][0] is not ZERO:
        upper, lower = rows[-2:]
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=ZERO)
        rows.append([canonical(a - upper[0] / lower[0] * b) for a, b in pairs])
    return [*(row[0] for row in rows if row), polynomial[-1]]


def _jacobian_on(problem: EquilibriumProblem, solution_set: solve.SolutionSet) -> list[list[Expr]]:
    pieces = touching(problem.rules, problem.whole_state(solution_set.samples[0]), problem.domain)
    piece = next(pieces)
    # A surface's sample may lie on the border of its piece.
    if not solution_set.stretch and next(pieces, None):
        raise Undecided
    state = problem.whole_state(solution_set.family.point)
    return [[canonical(at(entry, state)) for entry in row] for row in jacobian(piece, problem.model.states)]


def _span(solution_set: solve.SolutionSet, free: str) -> Expr:
    """The condition on one free state. It must not depend on the others."""
    if stretch := solution_set.stretch:
        above = Expr("<", stretch.low, name(free)) if stretch.low else TRUE
        return all_of([above, Expr("<", name(free), stretch.high) if stretch.high else TRUE])
    limits = [part for part in operands(solution_set.family.condition, "and") if free in names(part)]
    if len(names(*limits)) > 1:
        raise Undecided
    return all_of(limits)


def _along_one_state(problem: EquilibriumProblem, solution_set: solve.SolutionSet) -> tuple[bool | None, str]:
    """For a curve, or a surface on which only one free state matters, as S does in an SIR model."""
    family, matrix = solution_set.family, _jacobian_on(problem, solution_set)
    free, *others = names(*chain(*matrix)) or family.free[:1]
    if others or family.equations:
        raise Undecided
    inside, sample = _span(solution_set, free), {key: solution_set.samples[0][key] for key in family.free}
    across = half_plane(characteristic(matrix), problem.model.continuous)[: -len(family.free)]
    parts = cells(_routh_column(across), free, problem.deadline, inside)
    parts = [part for part in parts if holds(at(inside, {free: part.sample}))]
    runs = merged(
        parts,
        lambda part: _attracts_at(
            problem, solve.point_of(family, sample | {free: part.sample}), len(family.free)
        ),
    )
    runs = [(part, label) for part, label in runs if not part.is_point]
    if len(labels := {label for _, label in runs}) == 1:
        return (label := labels.pop()), f"It {_WORDS[label]} nearby states."
    words = [f"{_WORDS[label]} where {_inequality(free, part)}" for part, label in runs]
    return None, f"It {', and '.join(words)}."


def _at_ends(problem: EquilibriumProblem, stretch: Stretch) -> tuple[bool | None, str]:
    """For an interval of a one-state model, only the starts beyond its ends can move."""
    pulls, words = [], "A start inside it stays where it is."
    for end, direction, where in ((stretch.low, -1, "below"), (stretch.high, 1, "above")):
        side = Side(problem.model.variables[0], end or ZERO, direction, problem.deadline)
        with suppress(Undefined):
            if end and side.holds(problem.domain) and not vanishes(side.branch(problem.equations[0])):
                pull = motion(problem.rules[0], side, problem.model.continuous).pull
                pulls.append(pull >= 0)
                fate = ("lands in it", "moves towards it", "does not approach that end")[pull]
                words += f" A start just {where} it {fate}."
    return (None if len(set(pulls)) > 1 else any(pulls)), words


def _attraction(
    problem: EquilibriumProblem, solution_set: solve.SolutionSet, dimension: int
) -> tuple[bool | None, str]:
    size = len(problem.model.states)
    with suppress(Undefined, Undecided):
        if solution_set.stretch and size == 1:
            return _at_ends(problem, solution_set.stretch)
        if dimension < size:
            return _along_one_state(problem, solution_set)
    if dimension == size:
        return False, "A start inside it stays where it is."
    labels = {_attracts_at(problem, sample, dimension) for sample in solution_set.samples}
    if labels >= {True, False}:
        return None, "It attracts nearby states in some places, and repels them in others."
    label = labels.pop() if len(labels) == 1 else None
    return None, f"At the places tried it {_WORDS[label]} nearby states; that is not proved for all of it."


def describe_continuum(problem: EquilibriumProblem, solution_set: solve.SolutionSet) -> Continuum:
    family, stretch, variables = solution_set.family, solution_set.stretch, problem.model.variables
    dimension = len(family.free) - len(family.equations)
    low, high = stretch.bounds if stretch else (None, None)
    return Continuum(
        in_words(solution_set),
        dimension,
        {key: to_float(solution_set.samples[0][key]) for key in variables},
        {key: plain_symbols(to_sympy(_printable(family.point[key]))) for key in variables},
        low,
        high,
        *_attraction(problem, solution_set, dimension),
    )
