"""Conditions in words, for the table and the worked solution alike."""

from collections.abc import Iterator
from math import inf

from popmap.commands.stability.symbolic.api import Conditions
from popmap.commands.stability.symbolic.records import CONDITIONS, Derivation, Roots, SymbolicPoint
from popmap.model.model import Model
from popmap.model.tree import FALSE, TRUE, ZERO, Expr, name
from popmap.output.cells import as_tree
from popmap.output.document import Block, Cell, Display, Paragraph, Phrase, Table, joined

CONDITION_WORDS = [key.removesuffix("_when") for key in CONDITIONS]
_LONGEST_IN_A_CELL, _LONGEST_ON_SCREEN = 160, 400
_ELSEWHERE = "see --format json"


def state_phrase(point: SymbolicPoint) -> Phrase:
    """Such as "x = 1 - 1/r", or "I = 0 with any S"."""
    known = {key: value for key, value in point.partial.items() if key not in point.unknowns}
    settled = joined([Phrase((name(key), " = ", value)) for key, value in known.items()], ", ")
    unknowns = joined([name(key) for key in point.unknowns])
    if point.solves:
        equations = joined([Phrase((equation, " = ", ZERO)) for equation in point.solves])
        return Phrase([*settled, " for any " if known else "any ", *unknowns, " with ", *equations])
    return Phrase([*settled, " with any " if known else "any ", *unknowns] if unknowns else settled)


def condition_cell(condition: Expr | None, longest: float = inf) -> Cell:
    if condition is None or condition in (TRUE, FALSE):
        return "not found" if condition is None else "always" if condition is TRUE else "never"
    return f"(too long to show: {_ELSEWHERE})" if len(str(condition)) > longest else condition


def _clause(word: str, condition: Expr | None, short: bool) -> list[Cell]:
    """Such as "is stable when r < 1" or "is never stable"."""
    if condition in (TRUE, FALSE):
        return [f"is {condition_cell(condition)} {word}"]
    if short and len(str(condition)) > _LONGEST_ON_SCREEN:
        return [f"is {word} under a condition too long to show ({_ELSEWHERE})"]
    return [f"is {word} when ", condition]


def _roots_phrase(roots: Roots) -> Cell:
    if roots.kind == "single":
        return roots.centre
    offset = as_tree(roots.offset)
    assert offset is not None
    if roots.kind == "complex":
        offset = name("i") * offset
    term: list[Cell] = ["(", offset, ")"] if offset.op in ("+", "-", "neg") else [offset]
    return Phrase([*([] if roots.centre == 0 else [roots.centre, " "]), "± ", *term])


def linear_part(model: Model, point: SymbolicPoint) -> Iterator[Block]:
    if point.slope_formula is not None:
        yield Display(f"f'({model.states[0]}*)", point.slope_formula)
    elif point.jacobian:
        yield Display("J", Table(model.states, point.jacobian))
    if point.roots:
        either = any(roots.kind == "either" for roots in point.roots)
        ending = ". A pair is complex where what is under the root is negative." if either else "."
        yield Paragraph("Its eigenvalues are ", *joined([*map(_roots_phrase, point.roots)]), ending)


def condition_lines(point: SymbolicPoint, short: bool) -> Iterator[Block]:
    """A table, unless a condition is too long for a cell, which LaTeX would not break."""
    words = ["exists", "attracts", *CONDITION_WORDS[2:]] if point.unknowns else CONDITION_WORDS
    cells = [
        condition_cell(point.conditions.get(key), _LONGEST_IN_A_CELL if short else inf) for key in CONDITIONS
    ]
    lines = list(zip(words, cells, strict=True))[: 2 if cells[1] in ("never", "not found") else 4]
    if short or all(len(str(cell)) <= 70 for _, cell in lines):
        yield Table(("", "when"), lines)
    else:
        yield from (Paragraph(f"{word.title()}: ", cell, ".") for word, cell in lines)


def scope(model: Model, result: Derivation) -> Paragraph:
    domain = model.domain if model.domain_text == str(model.domain) else model.domain_text
    several = len(result.assumptions) > 1
    parts = [Phrase(("(", own, ")")) if several and own.op == "or" else own for own in result.assumptions]
    assumed = [", assuming ", *joined(parts)] if parts else []
    return Paragraph("For ", domain, *assumed, ".")


def coverage(result: Derivation) -> Iterator[Paragraph]:
    if not result.finished:
        yield Paragraph(
            "The work was cut short.", "" if result.complete else " There may be other equilibria."
        )
    if outside := result.outside_domain:
        states = [part for point in outside for part in ("; ", state_phrase(point))][1:]
        yield Paragraph("Never inside the domain, and so set aside: ", *states, ".")


def _brief(point: SymbolicPoint, number: int) -> Cell:
    length = sum(len(str(as_tree(value))) for value in point.partial.values())
    return state_phrase(point) if length <= 60 else f"Equilibrium {number}"


def conclusion(result: Derivation, short: bool) -> Iterator[Paragraph]:
    points = (*result.fixed_points, *result.continua)
    verdicts = [point.conditions.get("stable_when") for point in points]
    for number, (point, stable) in enumerate(zip(points, verdicts, strict=True), 1):
        end = Phrase([": ", *point.never_stable_because, "."] if point.never_stable_because else ["."])
        if stable is not None and point.unknowns:
            clause = _clause("attracting", stable, short)
            yield Paragraph("The continuum ", state_phrase(point), " ", *clause, end, strong=True)
        elif stable is not None:
            yield Paragraph(_brief(point, number), " ", *_clause("stable", stable, short), end, strong=True)
        elif not point.unknowns:
            yield Paragraph(_brief(point, number), ": no condition for stability was found.", strong=True)
    if any(point.solves for point in points):
        yield Paragraph("No condition was found for any equilibrium that has no closed form.", strong=True)
    if not points and result.complete:
        words = "There is no equilibrium in the domain"
        if result.assumptions:
            words += ", under those assumptions. To let a parameter be negative, add --assume 'NAME real'"
        yield Paragraph(f"{words}.", strong=True)


def borders(record: Conditions) -> Iterator[Paragraph]:
    points = [point for result in record.results for point in (*result.fixed_points, *result.continua)]
    derived = any(point.conditions for point in points)
    if derived and set(record.grid.model.parameter_names) - set(record.grid.axes):
        yield Paragraph(
            "These are the strict inequalities of the linear test. For values exactly on a border, give "
            "them and leave out --symbolic."
        )
