"""A rule's description: a section for each part, and in CSV a row for each finding."""

from collections.abc import Iterator
from typing import Any

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy
from popmap.commands.describe.api import Description
from popmap.commands.describe.case import start_name, time_name, unused
from popmap.commands.describe.records import Profile, Solution
from popmap.commands.describe.shape_view import competition_blocks, shape_blocks, shape_data, shape_rows
from popmap.model.model import Model
from popmap.model.tree import Expr, all_of, substitute
from popmap.model.tree import name as named
from popmap.output.document import (
    TABLE_DIGITS,
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Phrase,
    Table,
    joined,
)
from popmap.output.tables.settings import data_by_setting, introduction, rows_by_setting, setting_heading

_MOST_SHOWN_STATES = 6


def _when(solution: Solution) -> Expr:
    return all_of(map(from_sympy, solution.when))


def _profile_data(profile: Profile) -> dict[str, Any]:
    competition, form = profile.competition, profile.dimensionless
    found: dict[str, Any] = {
        "parameters": profile.parameters,
        "shape": profile.shape and shape_data(profile.shape),
        "competition": competition and competition.kind,
        "survival_exponent": competition and _exponent(competition.exponent),
    }
    for key, solution in (("solution", profile.explicit), ("implicit_solution", profile.implicit)):
        found[key] = solution and solution.formula
        found[f"{key}_when"] = solution and _when(solution)
        found[f"{key}_rounded"] = solution and solution.rounded
    found["dimensionless"] = form and {
        "equations": [str(equation) for equation in form.equations],
        "scales": form.scales,
        "parameters": form.parameters,
    }
    return found


def _exponent(exponent: Symbolic) -> float | None:
    return float(exponent) if exponent is not None and exponent.is_number else None


def data(record: Description) -> dict[str, Any]:
    head = {"assume": record.grid.model.assumptions, "derivative": record.derivative}
    return data_by_setting(record.grid, head, [*map(_profile_data, record.results)])


def _profile_rows(profile: Profile, model: Model, derivative: Symbolic) -> Iterator[tuple[Cell, ...]]:
    """Each has a property, a name, x, a value and a formula."""
    yield from (("equation", str(equation.left), None, None, equation.right) for equation in model.equations)
    yield from (("parameter", key, None, profile.parameters.get(key), None) for key in model.parameter_names)
    yield from (("assumption", None, None, None, assumption) for assumption in model.assumptions)
    yield "domain", None, None, None, model.domain
    matrix = derivative if isinstance(derivative, tuple) else [[derivative]] * len(model.states)
    for state, row in zip(model.states, matrix, strict=True):
        for by, entry in zip(model.states, row, strict=False):
            yield "derivative", f"{state} by {by}", None, None, entry
    if profile.shape:
        yield from shape_rows(profile.shape)
    if competition := profile.competition:
        yield "competition", competition.kind, None, _exponent(competition.exponent), None
    for key, solution in (("solution", profile.explicit), ("implicit_solution", profile.implicit)):
        if solution:
            yield from ((key, left, None, None, formula) for left, formula in solution.formulas.items())
            yield f"{key}_when", None, None, None, _when(solution)
    if form := profile.dimensionless:
        yield from (
            ("dimensionless_equation", str(each.left), None, None, each.right) for each in form.equations
        )
        yield from (("scale", key, None, None, formula) for key, formula in form.scales.items())
        yield from (
            ("dimensionless_parameter", key, None, None, each) for key, each in form.parameters.items()
        )


def rows(record: Description) -> Table:
    tables = (_profile_rows(profile, record.grid.model, record.derivative) for profile in record.results)
    return rows_by_setting(record.grid, ["property", "name", "x", "value", "formula"], tables)


def _model_blocks(record: Description) -> Iterator[Block]:
    model, derivative = record.grid.model, record.derivative
    if model.description:
        yield Paragraph(model.description, f"; {model.reference}" if model.reference else "", ".")
    if any(parameter.description for parameter in model.parameters):
        yield Table(
            ("parameter", "meaning"), [(named(each.name), each.description) for each in model.parameters]
        )
    assumed = ["It assumes ", *joined(model.assumptions), ". "] if model.assumptions else []
    yield Paragraph(*assumed, f"The domain is {model.domain_text}.")
    yield Heading("Derivative")
    if derivative is None:
        yield Paragraph("It was not found.")
    elif not isinstance(derivative, tuple):
        yield Display(f"f'({model.states[0]})", derivative)
    elif len(derivative) > _MOST_SHOWN_STATES:
        yield Paragraph(f"The Jacobian has {len(derivative)} rows. For it, add --format json.")
    else:
        yield Paragraph(
            "The Jacobian, with a row and a column for each of ", *joined(list(map(named, model.states))), ":"
        )
        yield Display("J", Table(model.states, derivative))


def _condition(relation: Symbolic) -> Cell:
    words = " = " if isinstance(relation, sympy.Eq) else " is not " if isinstance(relation, sympy.Ne) else ""
    return Phrase((relation.lhs, words, relation.rhs)) if words else relation


def _solution_blocks(solution: Solution, lefts: list[str]) -> Iterator[Block]:
    for left, formula in zip(lefts, solution.formulas.values(), strict=True):
        short = {atom: sympy.Float(str(atom.evalf(TABLE_DIGITS))) for atom in formula.atoms(sympy.Float)}
        yield Display(left, formula.xreplace(short))
    conditions = joined([_condition(relation) for relation in solution.when])
    when = [" It holds when ", *conditions, "."] if conditions else []
    rounded = " Its roots are rounded; JSON and CSV give 17 digits." if solution.rounded else ""
    yield Paragraph("Checked by substitution.", *when, rounded)


def _missing(profile: Profile, part: str, otherwise: str = "None was found.") -> Paragraph:
    return Paragraph(
        "None was found: the search did not finish." if part in profile.unfinished else otherwise
    )


def _solutions(profile: Profile, model: Model) -> Iterator[Block]:
    yield Heading("Explicit solution")
    if profile.explicit:
        brackets = "({})" if model.continuous else "[{}]"
        yield from _solution_blocks(
            profile.explicit, [key + brackets.format(time_name(model)) for key in model.variables]
        )
    else:
        yield _missing(profile, "explicit solution")
    if profile.implicit:
        x = model.variables[0]
        yield Heading("Implicit solution")
        yield Paragraph(
            "The time from ",
            named(start_name(model, x)),
            " to ",
            named(x),
            ", with no equilibrium between them:",
        )
        yield from _solution_blocks(profile.implicit, ["t"])
    elif "implicit solution" in profile.unfinished:
        yield from (Heading("Implicit solution"), _missing(profile, "implicit solution"))


def _dimensionless(profile: Profile, model: Model) -> Iterator[Block]:
    yield Heading("Dimensionless form")
    if not (form := profile.dimensionless):
        yield _missing(profile, "dimensionless form", "No change of scale removes a parameter.")
        return
    # The formula language has only d/dt, but a reader needs a name for the new time.
    taken = (*model.parameter_names, *model.variables, *form.parameters)
    time = unused(("tau", "s", "tau_"), taken) if "t" in form.scales and model.continuous else "t"
    for each in form.equations:
        left = f"d{each.left.variable}/d{time}" if model.continuous else str(each.left)
        yield Display(left if each.left.time else f"{left}[next]", substitute(each.right, {"t": named(time)}))
    changes = {time if key == "t" else key: formula for key, formula in form.scales.items()}
    changes |= {key: formula for key, formula in form.parameters.items() if not formula.is_Symbol}
    kept = joined([named(key) for key in form.parameters])
    count = len(form.parameters) + len(form.removed)
    yield Paragraph(
        "Here ",
        *joined([Phrase((named(key), " = ", formula)) for key, formula in changes.items()]),
        *([f". Of {count} parameters, that leaves ", *kept, "."] if kept else [". No parameter is left."]),
    )


def document(record: Description, short: bool) -> list[Block]:
    model, blocks = record.grid.model, [*introduction(record.grid, starts=False), *_model_blocks(record)]
    for setting, profile in zip(record.grid, record.results, strict=True):
        blocks += setting_heading(setting)
        if profile.shape:
            blocks += shape_blocks(profile.shape, model.states[0])
        if profile.shape and not model.continuous:
            blocks += competition_blocks(profile.competition, model.states[0])
        blocks += [*_solutions(profile, model), *_dimensionless(profile, model)]
    return blocks
