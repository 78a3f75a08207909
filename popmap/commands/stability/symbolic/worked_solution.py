"""The working behind the conditions, step by step, as a teacher would write it out."""

from collections.abc import Iterator

from popmap.commands.stability.sentences import derivative_steps, opening_steps, the_test, where
from popmap.commands.stability.symbolic.api import Conditions
from popmap.commands.stability.symbolic.records import Derivation, Factor, SymbolicPoint
from popmap.commands.stability.symbolic.sentences import (
    borders,
    conclusion,
    condition_lines,
    coverage,
    linear_part,
    scope,
    state_phrase,
)
from popmap.model.model import Model, unused
from popmap.model.tree import FALSE, ONE, TRUE, ZERO, Expr, all_of, name, number
from popmap.output.cells import as_tree
from popmap.output.document import Block, Cell, Display, Heading, Paragraph
from popmap.output.tables.settings import setting_heading


def _solutions(model: Model, result: Derivation) -> Iterator[Block]:
    yield Heading("Its solutions")
    yield scope(model, result)
    for branch in result.branches:
        yield Paragraph("With everything on one side, and factored", *where(branch.condition), ":")
        yield from (Display(balance, ZERO) for balance in branch.balances)
    for count, point in enumerate((*result.fixed_points, *result.continua), 1):
        exists = point.conditions.get("exists_when")
        ending: list[Cell] = [", which always exists"] if exists is TRUE else [", which exists when ", exists]
        ending = ending if exists else [", which has no closed form"] if point.solves else []
        yield Paragraph(f"Equilibrium {count}: ", state_phrase(point), *ending, ".")
    yield from coverage(result)


def _in_range(value: Expr, continuous: bool) -> Expr:
    if continuous:
        return Expr("<", value, ZERO)
    return all_of([Expr("<", number(-1), value), Expr("<", value, ONE)])


def _factor(model: Model, factor: Factor, whole: bool) -> Iterator[Block]:
    """The test on one factor of the characteristic polynomial, which may be the `whole` of it."""
    labels = list(factor.coefficients)
    if len(labels) == 1:
        value = as_tree(-factor.coefficients[labels[0]])
        assert value is not None
        lead = [] if len(model.states) == 1 else ["One eigenvalue is ", value, ". "]
        yield Paragraph(*lead, "The test is ", _in_range(value, model.continuous), ".")
        return
    taken = (*model.parameter_names, *model.states)
    z = name(unused(("lambda", "z", "w", "lambda_"), taken))
    polynomial = z ** len(labels)
    for power, label in enumerate(labels, 1):
        polynomial += name(label) * z ** (len(labels) - power)
    subject = "The eigenvalues" if whole else f"{len(labels)} of the eigenvalues"
    meaning = " (minus the trace, and the determinant)" if len(model.states) == 2 else ""
    yield Paragraph(f"{subject} are the roots of ", polynomial, f", with these coefficients{meaning}:")
    yield from (Display(name(label), value) for label, value in factor.coefficients.items())
    yield Paragraph(
        f"By the {'Routh-Hurwitz' if model.continuous else 'Jury'} conditions, these must all be positive:"
    )
    yield from (Display(general, value) for general, value in factor.tests)


def _evaluation(model: Model, point: SymbolicPoint, short: bool) -> Iterator[Block]:
    yield Paragraph("At ", state_phrase(point), ":")
    yield from linear_part(model, point)
    if point.unknowns and point.factors:
        yield Paragraph(
            "A move along the continuum neither grows nor dies away, so its eigenvalue is left out."
        )
    for factor in point.factors:
        yield from _factor(model, factor, len(factor.coefficients) == len(model.states))
    if point.remark:
        yield Paragraph(point.remark)
    stable = point.conditions.get("stable_when")
    if stable is FALSE:
        yield Paragraph("The test is never met where the equilibrium exists.")
    elif stable is not None:
        yield Paragraph("Solving that for the parameters, where the equilibrium exists:")
        yield from condition_lines(point, short)


def _test(model: Model, result: Derivation, short: bool) -> Iterator[Block]:
    yield Heading("The test")
    yield the_test(model)
    if len(model.states) > 1:
        leading = "real" if model.continuous else "real and not negative"
        yield Paragraph(
            f"The approach is monotonic if the leading eigenvalue is {leading}, and else it oscillates."
        )
    for point in (*result.fixed_points, *result.continua):
        if not point.solves:
            yield from _evaluation(model, point, short)


def worked_conditions(record: Conditions, short: bool) -> list[Block]:
    model = record.grid.model
    blocks = list(opening_steps(record.grid))
    for setting, result in zip(record.grid, record.results, strict=True):
        blocks += [*setting_heading(setting), *_solutions(model, result)]
        if result.branches and (result.fixed_points or result.continua):
            pieces = [(branch.jacobian, branch.condition) for branch in result.branches]
            blocks += derivative_steps(
                model, pieces, "The rule moves in steps, and has no derivative at them."
            )
            blocks += _test(model, result, short)
        if closing := list(conclusion(result, short)):
            blocks += [Heading("Conclusion"), *closing]
    return [*blocks, *borders(record)]
