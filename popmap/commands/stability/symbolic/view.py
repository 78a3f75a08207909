"""Each equilibrium's formula, and the parameter values for which it exists and holds."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.stability.symbolic.api import Conditions
from popmap.commands.stability.symbolic.records import CONDITIONS, Derivation, SymbolicPoint
from popmap.commands.stability.symbolic.sentences import (
    CONDITION_WORDS,
    borders,
    conclusion,
    condition_cell,
    condition_lines,
    coverage,
    linear_part,
    scope,
    state_phrase,
)
from popmap.commands.stability.symbolic.worked_solution import worked_conditions
from popmap.model.model import Model
from popmap.output.cells import readable
from popmap.output.document import Block, Cell, Heading, Paragraph, Phrase, Table
from popmap.output.tables.equilibria import formula_columns
from popmap.output.tables.settings import (
    data_by_setting,
    fields,
    introduction,
    left_out,
    rows_by_setting,
    setting_heading,
)

_WIDEST_TABLE, _MOST_ON_SCREEN = 80, 12


def _point_data(model: Model, point: SymbolicPoint) -> dict[str, Any]:
    solved, single = not point.solves, len(model.states) == 1
    implicit = {"formula": point.partial, "zero": point.solves, "slope_formula": point.slope_formula}
    return {
        "formula": point.formula,
        "slope_formula": point.slope_formula if solved else None,
        "jacobian": point.jacobian if solved and not single else None,
        "eigenvalues": point.roots
        and [
            dict(zip(("re", "im"), roots.parts(sign), strict=True))
            for roots in point.roots
            for sign in roots.signs
        ],
        **{key: point.conditions.get(key) for key in CONDITIONS},
        **({"free": point.unknowns} if solved and point.unknowns else {}),
        "implicit": None if solved else implicit,
        "reason": point.remark or None,
        "never_stable_because": readable(Phrase(point.never_stable_because), 0) or None,
    }


def data(record: Conditions) -> dict[str, Any]:
    model = record.grid.model
    results = [
        {
            **fields(result, "parameters assumptions complete"),
            "fixed_points": [_point_data(model, point) for point in result.fixed_points],
            "continua": [_point_data(model, point) for point in result.continua],
            "outside_domain": [{"formula": point.formula} for point in result.outside_domain],
        }
        for result in record.results
    ]
    return data_by_setting(record.grid, {}, results)


def rows(record: Conditions) -> Table:
    """A continuum has a row too, with its free variables standing for themselves."""
    model, single = record.grid.model, len(record.grid.model.states) == 1
    columns = [*formula_columns(model), *(["slope_formula"] if single else []), *CONDITIONS]

    def table(result: Derivation) -> Iterator[list[Cell]]:
        points = (*result.fixed_points, *result.continua)
        for point in points:
            slope = [None if point.solves else point.slope_formula] if single else []
            yield [*point.formula.values(), *slope, *map(point.conditions.get, CONDITIONS), result.complete]
        if not points and (record.grid.varying or not result.complete):
            yield [*[None] * len(columns), result.complete]

    return rows_by_setting(record.grid, [*columns, "complete"], map(table, record.results))


def _details(model: Model, point: SymbolicPoint, short: bool) -> Iterator[Block]:
    if point.solves:
        yield Paragraph("With no closed form: ", state_phrase(point), ".")
    else:
        yield Paragraph("Along the continuum " if point.unknowns else "At ", state_phrase(point), ":")
    yield from linear_part(model, point)
    if not point.solves:
        yield from condition_lines(point, short)
    if point.unknowns and point.remark:
        yield Paragraph(point.remark)


def _table(model: Model, points: list[SymbolicPoint]) -> Table | None:
    """All the equilibria in one table, if that fits."""
    if len(model.states) > 1 or not points:
        return None
    columns = [model.variables[0], "slope", *CONDITION_WORDS]
    cells = []
    for point in points:
        conditions = [condition_cell(point.conditions.get(key)) for key in CONDITIONS]
        cells.append([*point.partial.values(), point.slope_formula, *conditions])
    widths = [
        max(len(readable(cell, 0)) + 2 for cell in column) for column in zip(columns, *cells, strict=True)
    ]
    return Table(columns, cells) if sum(widths) - 2 <= _WIDEST_TABLE else None


def _result(model: Model, result: Derivation, short: bool) -> Iterator[Block]:
    yield scope(model, result)
    points = [*result.fixed_points, *result.continua]
    if table := _table(model, [point for point in points if not point.unknowns]):
        yield table
    for number, point in enumerate(points, 1):
        if not table or point.unknowns:
            if not table and len(points) > 1:
                yield Heading(f"Equilibrium {number}")
            yield from _details(model, point, short)
    yield from coverage(result)
    yield from conclusion(result, short)


def document(record: Conditions, short: bool) -> list[Block]:
    if record.explain:
        return worked_conditions(record, short)
    blocks = introduction(record.grid, starts=False)
    shown = record.results[: _MOST_ON_SCREEN if short else None]
    for setting, result in zip(record.grid, shown, strict=False):
        blocks += [*setting_heading(setting), *_result(record.grid.model, result, short)]
    return [*blocks, *left_out(len(record.results), len(shown), "settings"), *borders(record)]
