"""Each equilibrium's formula, and the parameter values for which it exists and holds."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.stability.symbolic.api import Conditions
from popmap.commands.stability.symbolic.records import CONDITIONS, Derivation, SymbolicPoint
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.tree import FALSE, TRUE, ZERO, Expr, name
from popmap.output.cells import as_tree, readable
from popmap.output.document import (
    Block,
    Cell,
    Display,
    Heading,
    Paragraph,
    Phrase,
    Table,
    assignments,
    joined,
)
from popmap.output.tables.model import introduction, left_out, model_data

_WORDS = [key.removesuffix("_when") for key in CONDITIONS]
_WIDEST_TABLE, _LONGEST_ON_SCREEN, _MOST_ON_SCREEN = 80, 400, 12


def _point_data(model: Model, point: SymbolicPoint) -> dict[str, Any]:
    solved, single = not point.solves, len(model.states) == 1
    implicit = {"formula": point.partial, "zero": point.solves, "slope_formula": point.slope_formula}
    return {
        "formula": point.formula,
        "slope_formula": point.slope_formula if solved else None,
        "jacobian": point.jacobian if solved and not single else None,
        **{key: point.conditions.get(key) for key in CONDITIONS},
        **({"free": point.unknowns} if solved and point.unknowns else {}),
        "implicit": None if solved else implicit,
        "reason": point.remark or None,
    }


def data(record: Conditions) -> dict[str, Any]:
    model = record.grid.model
    results = [
        {
            "parameters": result.parameters,
            "assumptions": result.assumptions,
            "complete": result.complete,
            "fixed_points": [_point_data(model, point) for point in result.fixed_points],
            "continua": [_point_data(model, point) for point in result.continua],
            "outside_domain": [{"formula": point.formula} for point in result.outside_domain],
        }
        for result in record.results
    ]
    return model_data(model) | ({"results": results} if record.grid.varying else results[0])


def rows(record: Conditions) -> Table:
    """A continuum has a row too, with its free variables standing for themselves."""
    model, table = record.grid.model, []
    single = len(model.states) == 1
    formulas = [f"formula_{key}" for key in model.variables] if len(model.variables) > 1 else ["formula"]
    columns = [*formulas, *["slope_formula"] * single, *CONDITIONS]
    for setting, result in zip(record.grid, record.results, strict=True):
        lead, points = list(setting.varying.values()), (*result.fixed_points, *result.continua)
        for point in points:
            slope = [None if point.solves else point.slope_formula] * single
            found = map(point.conditions.get, CONDITIONS)
            table.append([*lead, *point.formula.values(), *slope, *found, result.complete])
        if not points and (lead or not result.complete):
            table.append([*lead, *[None] * len(columns), result.complete])
    return Table([*record.grid.varying, *columns, "complete"], table)


def place(point: SymbolicPoint) -> Phrase:
    """Such as "x = 1 - 1/r", or "I = 0 with any S"."""
    known = {key: value for key, value in point.partial.items() if key not in point.unknowns}
    settled = joined([Phrase((name(key), " = ", value)) for key, value in known.items()], ", ")
    unknowns = joined([name(key) for key in point.unknowns])
    if point.solves:
        equations = joined([Phrase((each, " = ", ZERO)) for each in point.solves])
        return Phrase([*settled, " for any " if known else "any ", *unknowns, " with ", *equations])
    return Phrase([*settled, " with any " if known else "any ", *unknowns] if unknowns else settled)


def _condition(condition: Expr | None, short: bool) -> Cell:
    if condition is None or condition in (TRUE, FALSE):
        return "not found" if condition is None else "always" if condition is TRUE else "never"
    return "(long: see JSON)" if short and len(str(condition)) > _LONGEST_ON_SCREEN else condition


def _clause(word: str, condition: Expr | None, short: bool) -> list[Cell]:
    """Such as "is stable when r < 1" or "is never stable"."""
    if condition in (TRUE, FALSE):
        return [f"is {_condition(condition, short)} {word}"]
    return [f"is {word} when ", _condition(condition, short)]


def linear_part(model: Model, point: SymbolicPoint) -> Iterator[Display]:
    if point.slope_formula is not None:
        yield Display(f"f'({model.states[0]}*)", point.slope_formula)
    elif point.jacobian:
        yield Display("J", Table(model.states, point.jacobian))


def _details(model: Model, point: SymbolicPoint, short: bool) -> Iterator[Block]:
    if point.solves:
        yield Paragraph("With no closed form: ", place(point), ".")
    else:
        yield Paragraph("Along the continuum " if point.unknowns else "At ", place(point), ":")
    yield from linear_part(model, point)
    if not point.solves:
        yield from condition_lines(point, short)
    if point.unknowns and point.remark:
        yield Paragraph(point.remark)


def condition_lines(point: SymbolicPoint, short: bool) -> Iterator[Block]:
    """A table, unless a condition is too long for a cell, which LaTeX would not break."""
    words = ["exists", "attracts", *_WORDS[2:]] if point.unknowns else _WORDS
    found = [_condition(point.conditions.get(key), short) for key in CONDITIONS]
    lines = list(zip(words, found, strict=True))[: 2 if found[1] in ("never", "not found") else 4]
    if short or all(len(str(cell)) <= 70 for _, cell in lines):
        yield Table(("", "when"), lines)
    else:
        yield from (Paragraph(f"{word.title()}: ", cell, ".") for word, cell in lines)


def _table(model: Model, points: list[SymbolicPoint]) -> Table | None:
    """All the equilibria in one table, if that fits."""
    if len(model.states) > 1 or not points:
        return None
    columns = [model.variables[0], "slope", *_WORDS]
    cells = [
        [
            *point.partial.values(),
            point.slope_formula,
            *(_condition(point.conditions.get(k), False) for k in CONDITIONS),
        ]
        for point in points
    ]
    widths = [
        max(len(readable(cell, 0)) + 2 for cell in column) for column in zip(columns, *cells, strict=True)
    ]
    return Table(columns, cells) if sum(widths) - 2 <= _WIDEST_TABLE else None


def scope(model: Model, result: Derivation) -> Paragraph:
    domain = model.domain if model.domain_text == str(model.domain) else model.domain_text
    assumed = [", assuming ", *joined(result.assumptions)] if result.assumptions else []
    return Paragraph("For ", domain, *assumed, ".")


def coverage(result: Derivation) -> Iterator[Paragraph]:
    if not result.finished:
        yield Paragraph("The work was cut short." + " There may be other equilibria." * (not result.complete))
    if outside := result.outside_domain:
        places = [part for point in outside for part in ("; ", place(point))][1:]
        yield Paragraph("Never inside the domain, and so set aside: ", *places, ".")


def _brief(point: SymbolicPoint, number: int) -> Cell:
    length = sum(len(str(as_tree(value))) for value in point.partial.values())
    return place(point) if length <= 60 else f"Equilibrium {number}"


def conclusion(result: Derivation, short: bool) -> Iterator[Paragraph]:
    points = (*result.fixed_points, *result.continua)
    verdicts = [point.conditions.get("stable_when") for point in points]
    for number, (point, stable) in enumerate(zip(points, verdicts, strict=True), 1):
        if stable is not None and point.unknowns:
            yield Paragraph(
                "The continuum ", place(point), " ", *_clause("attracting", stable, short), ".", strong=True
            )
        elif stable is not None:
            yield Paragraph(_brief(point, number), " ", *_clause("stable", stable, short), ".", strong=True)
        elif not point.unknowns:
            yield Paragraph(_brief(point, number), ": no condition for stability was found.", strong=True)
    if any(point.solves for point in points):
        yield Paragraph("No condition was found for any equilibrium that has no closed form.", strong=True)
    if not points and result.complete:
        yield Paragraph("There is no equilibrium in the domain.", strong=True)


def borders(record: Conditions) -> Iterator[Paragraph]:
    found = any(point.conditions for each in record.results for point in (*each.fixed_points, *each.continua))
    if found and set(record.grid.model.parameter_names) - set(record.grid.axes):
        yield Paragraph(
            "These are the strict inequalities of the linear test. For values exactly on a border, give "
            "them and leave out --symbolic."
        )


def setting_heading(setting: Setting) -> Iterator[Block]:
    if setting.varying:
        yield Heading(f"With {readable(assignments(setting.varying), 12)}")


def _result(model: Model, result: Derivation, short: bool) -> Iterator[Block]:
    yield scope(model, result)
    points = [*result.fixed_points, *result.continua]
    if table := _table(model, [point for point in points if not point.unknowns]):
        yield table
    for number, point in enumerate(points, 1):
        if not table or point.unknowns:
            yield from [Heading(f"Equilibrium {number}")] * (not table and len(points) > 1)
            yield from _details(model, point, short)
    yield from coverage(result)
    yield from conclusion(result, short)


def _blocks(record: Conditions, short: bool) -> list[Block]:
    if record.explain:
        from popmap.commands.stability.symbolic.worked_solution import worked_conditions

        return worked_conditions(record, short)
    blocks, shown = (
        introduction(record.grid, starts=False),
        record.results[: _MOST_ON_SCREEN if short else None],
    )
    for setting, result in zip(record.grid, shown, strict=False):
        blocks += [*setting_heading(setting), *_result(record.grid.model, result, short)]
    if hidden := len(record.results) - len(shown):
        blocks.append(left_out(hidden, "settings"))
    return [*blocks, *borders(record)]


def document(record: Conditions) -> list[Block]:
    return _blocks(record, short=False)


def summary(record: Conditions) -> list[Block]:
    return _blocks(record, short=True)
