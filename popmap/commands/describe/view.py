"""A rule's description: a section for each part, and in CSV a row for each finding."""

import math
from collections.abc import Iterator
from typing import Any

import sympy

from popmap.algebra import Symbolic
from popmap.algebra.bridge import from_sympy
from popmap.commands.describe.api import Description
from popmap.commands.describe.case import start_name
from popmap.commands.describe.records import Competition, Profile, Shape, Solution
from popmap.model.model import Model, unused
from popmap.model.tree import Expr, all_of, fold_numbers, name, replace, substitute
from popmap.output.cells import readable, telling_digits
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
from popmap.output.tables.settings import (
    data_by_setting,
    fields,
    introduction,
    rows_by_setting,
    setting_heading,
)

_MOST_SHOWN_STATES = 6
_MOST_SENTENCES, _LONGEST = 4, 40
_MEANINGS = {
    "none": "None: for large {x}, survival f({x})/{x} does not fall towards 0.",
    "undercompensating": "Undercompensating: for large {x}, more parents still leave more offspring.",
    "exact": "Exact compensation (contest): for large {x}, the number of offspring levels off.",
    "overcompensating": "Overcompensating (scramble): for large {x}, almost none survive.",
}


def _shape_data(shape: Shape) -> dict[str, Any]:
    was_searched = shape.reach is not None
    always = fields(shape, "intercepts maxima minima limit limit_formula asymptote at_zero")
    searched = fields(shape, "plateaus jumps poles reach")
    formulas = [fields(landmark, "kind x formula") for landmark in shape.landmarks if landmark.formula]
    return always | (searched if was_searched else dict.fromkeys(searched)) | {"formulas": formulas}


def _shape_rows(shape: Shape) -> Iterator[tuple[Cell, ...]]:
    yield from (
        (mark.kind, None, mark.x, mark.value, mark.formula and mark.formula[0]) for mark in shape.landmarks
    )
    for low, high, height in shape.plateaus:
        yield from (("plateau", "from", low, height, None), ("plateau", "to", high, height, None))
    for x, left, right in shape.jumps:
        yield from (("jump", "from", x, left, None), ("jump", "to", x, right, None))
    yield from (("pole", None, x, None, None) for x in shape.poles)
    yield "limit", None, math.inf, shape.limit, shape.limit_formula
    if shape.asymptote is not None:
        yield "asymptote", None, None, None, shape.asymptote
    yield "reach", None, shape.reach, None, None


def _landmarks(shape: Shape, x: str) -> Table:
    numbers = shape.reach is not None
    formulas = (
        any(not part.is_Number for mark in shape.landmarks for part in mark.formula or ()) or not numbers
    )
    columns = ["point", x, f"f({x})"] if numbers else ["point"]
    if formulas:
        columns += [f"{x} in general", f"f({x}) in general"]
    table = []
    for mark in shape.landmarks:
        closed = [
            part if len(readable(part, 0)) <= _LONGEST or not numbers else None
            for part in mark.formula or (None, None)
        ]
        table.append([mark.kind, *([mark.x, mark.value] if numbers else []), *(closed if formulas else [])])
    return Table(columns, table, telling_digits(landmark.x or 0.0 for landmark in shape.landmarks))


def _features(shape: Shape, x: str) -> Iterator[list[Cell]]:
    if shape.at_zero:
        yield ["f(0) = ", shape.at_zero, "."]
    for low, high, height in shape.plateaus[:_MOST_SENTENCES]:
        ends = [
            Phrase((word, end)) for word, end in ((" from ", low), (" up to ", high)) if math.isfinite(end)
        ]
        yield ["It is flat at ", height, *ends, " on." if ends and high == math.inf else "."]
    for point, left, right in shape.jumps[:_MOST_SENTENCES]:
        yield [f"At {x} = ", point, " it jumps from ", left, " to ", right, "."]
    if shape.plateaus[_MOST_SENTENCES:] or shape.jumps[_MOST_SENTENCES:]:
        yield ["There are more such steps; --format csv lists them."]
    if shape.poles:
        yield [f"It has a vertical asymptote at {x} = ", *joined(shape.poles), "."]


def _far(shape: Shape, x: str) -> list[Cell]:
    limit, formula = shape.limit, shape.limit_formula
    if limit is None and formula is None:
        return [f"No limit for large {x} was found in the domain."]
    if formula is None:
        line = [", along the line ", shape.asymptote] if shape.asymptote is not None else []
        return [f"As {x} grows, f({x}) {'rises' if limit == math.inf else 'falls'} without limit", *line, "."]
    both = [formula] if limit is None else [limit] if formula.is_Number else [formula, " = ", limit]
    return [f"As {x} grows, f({x}) tends to ", *both, "."]


def _coverage(shape: Shape, x: str) -> list[Cell]:
    if shape.reach is None:
        proviso = "These hold where they are real and in the domain." if shape.landmarks else ""
        return [proviso or "Its intercepts, maxima and minima were not found."]
    where: list[Cell] = ["."]
    if shape.reach < math.inf:
        where = [f" with |{x}| up to ", shape.reach, "; there may be more beyond."]
    opening = "Flat stretches apart, there" if shape.plateaus else "There"
    return [
        f"{opening} is no {'other ' if shape.landmarks else ''}intercept, maximum or minimum in the domain",
        *where,
    ]


def _shape_blocks(shape: Shape, x: str) -> Iterator[Block]:
    yield Heading("Shape")
    if shape.landmarks:
        yield _landmarks(shape, x)
    sentences = [_coverage(shape, x), *_features(shape, x), _far(shape, x)]
    yield Paragraph(*sentences[0], *(Phrase((" ", *sentence)) for sentence in sentences[1:]))


def _competition_blocks(competition: Competition | None, x: str) -> Iterator[Block]:
    yield Heading("Competition")
    known = competition or Competition(None)
    meaning = _MEANINGS[known.kind].format(x=x) if known.kind else "Its kind was not found."
    how: list[Cell] = []
    if known.collapses:
        meaning = f"Overcompensating (scramble): beyond some {x}, none survive."
    elif known.kind != "none" and known.exponent is not None and known.exponent.is_infinite:
        how = [f" Survival f({x})/{x} falls faster than any power."]
    elif known.kind != "none" and known.exponent:
        b = replace(from_sympy(known.exponent), {}, fold_numbers)
        how = [f" Survival f({x})/{x} falls like ", 1 / name(x) ** b, "."]
    yield Paragraph(meaning, *how)


def _when(solution: Solution) -> Expr:
    return all_of(map(from_sympy, solution.when))


def _profile_data(profile: Profile) -> dict[str, Any]:
    competition, form = profile.competition, profile.dimensionless
    facts: dict[str, Any] = {
        "parameters": profile.parameters,
        "shape": profile.shape and _shape_data(profile.shape),
        "competition": competition and competition.kind,
        "survival_exponent": competition and _exponent(competition.exponent),
    }
    for key, solution in (("solution", profile.explicit), ("implicit_solution", profile.implicit)):
        facts[key] = solution and solution.formula
        facts[f"{key}_when"] = solution and _when(solution)
        facts[f"{key}_rounded"] = solution and solution.rounded
    facts["dimensionless"] = form and fields(form, "equations scales parameters")
    return facts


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
        yield from _shape_rows(profile.shape)
    if competition := profile.competition:
        yield "competition", competition.kind, None, _exponent(competition.exponent), None
    for key, solution in (("solution", profile.explicit), ("implicit_solution", profile.implicit)):
        if solution:
            yield from ((key, left, None, None, formula) for left, formula in solution.formulas.items())
            yield f"{key}_when", None, None, None, _when(solution)
    if form := profile.dimensionless:
        for equation in form.equations:
            yield "dimensionless_equation", str(equation.left), None, None, equation.right
        yield from (("scale", key, None, None, formula) for key, formula in form.scales.items())
        for key, formula in form.parameters.items():
            yield "dimensionless_parameter", key, None, None, formula


def rows(record: Description) -> Table:
    tables = (_profile_rows(profile, record.grid.model, record.derivative) for profile in record.results)
    return rows_by_setting(record.grid, ["property", "name", "x", "value", "formula"], tables)


def _model_blocks(record: Description) -> Iterator[Block]:
    model, derivative = record.grid.model, record.derivative
    if model.description:
        yield Paragraph(model.description, f"; {model.reference}" if model.reference else "", ".")
    if any(parameter.description for parameter in model.parameters):
        yield Table(("parameter", "meaning"), [(name(p.name), p.description) for p in model.parameters])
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
            "The Jacobian, with a row and a column for each of ", *joined(list(map(name, model.states))), ":"
        )
        yield Display("J", Table(model.states, derivative))


def _condition(relation: Symbolic) -> Cell:
    words = " = " if isinstance(relation, sympy.Eq) else " is not " if isinstance(relation, sympy.Ne) else ""
    return Phrase((relation.lhs, words, relation.rhs)) if words else relation


def _displays(formulas: dict[str, Symbolic], lefts: list[str]) -> Iterator[Display]:
    for left, formula in zip(lefts, formulas.values(), strict=True):
        short = {atom: sympy.Float(str(atom.evalf(TABLE_DIGITS))) for atom in formula.atoms(sympy.Float)}
        yield Display(left, formula.xreplace(short))


def _solution_blocks(solution: Solution, lefts: list[str]) -> Iterator[Block]:
    yield from _displays(solution.formulas, lefts)
    conditions = joined([_condition(relation) for relation in solution.when])
    when = [" It holds when ", *conditions, "."] if conditions else []
    rounded = " Its roots are rounded; JSON and CSV give 17 digits." if solution.rounded else ""
    yield Paragraph("Checked by substitution.", *when, rounded)
    if solution.from_start:
        yield Paragraph("With the values given:")
        yield from _displays(solution.from_start, lefts)


def _missing(profile: Profile, part: str, otherwise: str = "None was found.") -> Paragraph:
    return Paragraph(
        "None was found: the search did not finish." if part in profile.unfinished else otherwise
    )


def _solutions(profile: Profile, model: Model) -> Iterator[Block]:
    yield Heading("Explicit solution")
    if profile.explicit:
        brackets = "({})" if model.continuous else "[{}]"
        yield from _solution_blocks(
            profile.explicit, [key + brackets.format(model.time_name) for key in model.variables]
        )
    else:
        yield _missing(profile, "explicit solution")
    if profile.implicit:
        x = model.variables[0]
        yield Heading("Implicit solution")
        start = name(start_name(model, x))
        yield Paragraph("The time from ", start, " to ", name(x), ", with no equilibrium between them:")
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
    for equation in form.equations:
        left = f"d{equation.left.variable}/d{time}" if model.continuous else str(equation.left)
        right = substitute(equation.right, {"t": name(time)})
        yield Display(left if equation.left.time else f"{left}[next]", right)
    changes = {time if key == "t" else key: formula for key, formula in form.scales.items()}
    changes |= {key: formula for key, formula in form.parameters.items() if not formula.is_Symbol}
    kept = joined([name(key) for key in form.parameters])
    count = len(form.parameters) + len(form.removed)
    yield Paragraph(
        "Here ",
        *joined([Phrase((name(key), " = ", formula)) for key, formula in changes.items()]),
        *([f". Of {count} parameters, that leaves ", *kept, "."] if kept else [". No parameter is left."]),
    )


def document(record: Description, short: bool) -> list[Block]:
    model, blocks = record.grid.model, [*introduction(record.grid, starts=False), *_model_blocks(record)]
    for setting, profile in zip(record.grid, record.results, strict=True):
        blocks += setting_heading(setting)
        if profile.shape:
            blocks += _shape_blocks(profile.shape, model.states[0])
        if profile.shape and not model.continuous:
            blocks += _competition_blocks(profile.competition, model.states[0])
        blocks += [*_solutions(profile, model), *_dimensionless(profile, model)]
    return blocks
