"""The working behind a verdict, step by step, as a teacher would write it out."""

from collections.abc import Iterator

from popmap.commands.stability.api import Stability
from popmap.commands.stability.sentences import conclusion, coverage
from popmap.dynamics.equilibria.records import Equilibria, FixedPoint
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.tree import ZERO, name
from popmap.output.document import Block, Display, Heading, Paragraph, Phrase, Table
from popmap.output.tables.equilibria import continuum_sentence, eigenvalue_cell, place, point_digits, sentence
from popmap.output.tables.settings import introduction, setting_heading

_MOST_POINTS = 12


def first_order_steps(model: Model) -> Iterator[Block]:
    """How a delay becomes a system, if there is one."""
    if model.order > 1:
        yield Heading("A first-order system")
        yield Paragraph(
            "The rule looks back, so each past value that it needs becomes a state of its own. One step "
            "takes each state to:"
        )
        yield Table(
            ("state", "next value"),
            [(name(state), rule) for state, rule in zip(model.states, model.rules, strict=True)],
        )


def equation_steps(model: Model) -> Iterator[Block]:
    yield Heading("The equation to solve")
    meaning = "nothing changes, so each rate is zero" if model.continuous else "the next step equals this one"
    yield Paragraph(f"At an equilibrium {meaning}:")
    for variable, rule in zip(model.variables, model.rules, strict=False):
        yield Display(model.at_rest(rule), ZERO if model.continuous else name(variable))


def the_test(model: Model) -> Paragraph:
    if len(model.states) == 1:
        test = (
            "negative, and unstable if it is positive"
            if model.continuous
            else "between -1 and 1, and unstable if it is beyond them. A negative slope gives oscillations"
        )
        return Paragraph(f"An equilibrium is stable if the slope there is {test}.")
    below, above = (
        ("a negative real part", "a positive real part")
        if model.continuous
        else ("modulus below 1", "modulus above 1")
    )
    return Paragraph(
        f"An equilibrium is stable if every eigenvalue of the Jacobian there has {below}, and unstable if "
        f"one has {above}."
    )


def _solutions(result: Equilibria) -> Iterator[Block]:
    yield Heading("Its solutions")
    digits = point_digits(result.fixed_points)
    for point in result.fixed_points[:_MOST_POINTS]:
        formula = point.formula or {}
        parts = [
            Phrase(
                [
                    name(key),
                    " = ",
                    *([formula[key], " = "] if key in formula and not formula[key].is_Integer else []),
                    value,
                ]
            )
            for key, value in point.state.items()
        ]
        yield Paragraph(parts, "." if formula else " (found numerically).", digits=digits)
    if result.fixed_points[_MOST_POINTS:]:
        yield Paragraph(f"The other {len(result.fixed_points) - _MOST_POINTS} are listed without --explain.")
    yield from map(continuum_sentence, result.continua)
    yield coverage(result)


def _derivative(record: Stability) -> Iterator[Block]:
    states = record.grid.model.states
    yield Heading("The derivative" if len(states) == 1 else "The Jacobian: the matrix of derivatives")
    if record.derivative is None:
        yield Paragraph("No formula for it was found in time. Its values below do not depend on one.")
    elif len(states) == 1:
        yield Paragraph(f"With f({states[0]}) for the right side of the rule,")
        yield Display(f"f'({states[0]})", record.derivative[0][0])
    else:
        yield Paragraph(
            "Each row is one rule, differentiated by ", [name(state) for state in states], " in turn:"
        )
        yield Display("J", Table(states, record.derivative))


def _evaluation(model: Model, point: FixedPoint, digits: int) -> Iterator[Block]:
    if point.slope is not None:
        yield Paragraph("At ", place(point), " the slope is ", point.slope, ".", digits=digits)
    elif point.jacobian and point.eigenvalues:
        yield Paragraph("At ", place(point), ":", digits=digits)
        yield Display("J", Table(model.states, point.jacobian))
        leading = point.eigenvalues[0]
        measure = ["real part is ", leading.real] if model.continuous else ["modulus is ", abs(leading)]
        yield Paragraph(
            "Its eigenvalues are ",
            eigenvalue_cell(point.eigenvalues),
            ". The largest ",
            *measure,
            ".",
            digits=digits,
        )
    yield sentence(point, digits)


def _at_setting(record: Stability, result: Equilibria, setting: Setting) -> Iterator[Block]:
    model = record.grid.model
    yield from setting_heading(setting)
    yield from _solutions(result)
    if result.fixed_points:
        yield from _derivative(record)
        yield Heading("The test")
        yield the_test(model)
        for point in result.fixed_points[:_MOST_POINTS]:
            yield from _evaluation(model, point, point_digits(result.fixed_points))
    if closing := list(conclusion(result, setting)):
        yield Heading("Conclusion")
        yield from closing


def worked_solution(record: Stability) -> list[Block]:
    model = record.grid.model
    blocks = [*introduction(record.grid, starts=False), *first_order_steps(model), *equation_steps(model)]
    for setting, result in zip(record.grid, record.results, strict=True):
        blocks += _at_setting(record, result, setting)
    return blocks
