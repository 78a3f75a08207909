"""The working behind a verdict, step by step, as a teacher would write it out."""

from collections.abc import Iterator

from popmap.commands.stability.api import Stability
from popmap.commands.stability.sentences import (
    conclusion,
    coverage,
    derivative_steps,
    opening_steps,
    the_test,
)
from popmap.dynamics.equilibria.records import Equilibria, FixedPoint
from popmap.model.model import Model
from popmap.model.tree import TRUE, is_integer, name
from popmap.output.document import Block, Display, Heading, Paragraph, Phrase, Table
from popmap.output.tables.equilibria import (
    continuum_sentence,
    eigenvalue_cell,
    point_digits,
    sentence,
    state_phrase,
)
from popmap.output.tables.settings import setting_heading

_MOST_POINTS = 12


def _solutions(result: Equilibria) -> Iterator[Block]:
    yield Heading("Its solutions")
    digits = point_digits(result.fixed_points)
    for point in result.fixed_points[:_MOST_POINTS]:
        formula = point.closed_form or {}
        parts = []
        for key, value in point.state.items():
            closed = [formula[key], " = "] if key in formula and not is_integer(formula[key]) else []
            parts.append(Phrase([name(key), " = ", *closed, value]))
        yield Paragraph(parts, "." if formula else " (found numerically).", digits=digits)
    if result.fixed_points[_MOST_POINTS:]:
        yield Paragraph(f"The other {len(result.fixed_points) - _MOST_POINTS} are listed without --explain.")
    yield from map(continuum_sentence, result.continua)
    yield coverage(result)


def _evaluation(model: Model, point: FixedPoint, digits: int) -> Iterator[Block]:
    if point.slope is not None:
        yield Paragraph("At ", state_phrase(point), " the slope is ", point.slope, ".", digits=digits)
    elif point.jacobian and point.eigenvalues:
        yield Paragraph("At ", state_phrase(point), ":", digits=digits)
        yield Display("J", Table(model.states, point.jacobian))
        leading = point.eigenvalues[0]
        measure = ["real part is ", leading.real] if model.continuous else ["modulus is ", abs(leading)]
        eigenvalues = eigenvalue_cell(point.eigenvalues)
        yield Paragraph("Its eigenvalues are ", eigenvalues, ". The largest ", *measure, ".", digits=digits)
    yield sentence(point, digits)


def worked_solution(record: Stability) -> Iterator[Block]:
    model = record.grid.model
    yield from opening_steps(record.grid)
    for setting, result in zip(record.grid, record.results, strict=True):
        yield from (*setting_heading(setting), *_solutions(result))
        if result.fixed_points:
            lack = "No formula for it was found in time. Its values below do not depend on one."
            yield from derivative_steps(model, [(record.jacobian, TRUE)], lack)
            yield Heading("The test")
            yield the_test(model)
            for point in result.fixed_points[:_MOST_POINTS]:
                yield from _evaluation(model, point, point_digits(result.fixed_points))
        if closing := list(conclusion(result, setting)):
            yield Heading("Conclusion")
            yield from closing
