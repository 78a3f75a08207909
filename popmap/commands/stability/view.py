"""Equilibria and their verdicts, ending in the conclusion."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.stability.api import Stability
from popmap.commands.stability.sentences import MOST_SENTENCES, conclusion, coverage
from popmap.commands.stability.worked_solution import worked_solution
from popmap.dynamics.equilibria.records import Equilibria
from popmap.output.document import Block, Cell, Display, Paragraph, Table
from popmap.output.tables.equilibria import (
    VERDICT_COLUMNS,
    continuum_sentence,
    fixed_point_data,
    fixed_point_table,
    formula_columns,
    point_digits,
    sentence,
    slope_cells,
    slope_columns,
)
from popmap.output.tables.runs import fate_data
from popmap.output.tables.settings import (
    at_setting,
    data_by_setting,
    introduction,
    left_out,
    rows_by_setting,
    setting_digits,
)

_MOST_ROWS = 60


def _result_data(result: Equilibria) -> dict[str, Any]:
    return {
        "parameters": result.parameters,
        "completeness": result.completeness,
        "reason": result.reason or None,
        "region": result.region,
        "fixed_points": [fixed_point_data(point) for point in result.fixed_points],
        "continua": [vars(continuum) for continuum in result.continua],
        "outside_domain": [fixed_point_data(point) for point in result.outside_domain],
        "basins": [vars(basin) for basin in result.basins] or None,
        "long_run": result.long_run and fate_data(result.long_run),
    }


def data(record: Stability) -> dict[str, Any]:
    derivative, single = record.jacobian, len(record.grid.model.states) == 1
    head = {"derivative": derivative[0][0] if derivative and single else derivative}
    return data_by_setting(record.grid, head, [*map(_result_data, record.results)])


def rows(record: Stability) -> Table:
    """A continuum, or a setting with no equilibrium found, has a row too, so that nothing goes unseen."""
    model, size = record.grid.model, len(record.grid.model.states)
    columns = [*model.variables, *slope_columns(size), *VERDICT_COLUMNS, *formula_columns(model)]
    blank = [None] * len(columns)

    def table(result: Equilibria) -> Iterator[list[Cell]]:
        for point in result.fixed_points:
            facts = [*slope_cells(point, size), *(getattr(point, key) for key in VERDICT_COLUMNS)]
            closed = [(point.closed_form or {}).get(key) for key in model.variables]
            yield [*point.state.values(), *facts, *closed, result.completeness, None]
        yield from ([*blank, result.completeness, continuum.description] for continuum in result.continua)
        if record.grid.varying and not result.fixed_points and not result.continua:
            yield [*blank, result.completeness, None]

    return rows_by_setting(record.grid, [*columns, "completeness", "continuum"], map(table, record.results))


def _one(record: Stability, most_rows: int | None) -> Iterator[Block]:
    result, single = record.results[0], len(record.grid.model.states) == 1
    points = result.fixed_points
    if single and record.jacobian:
        yield Display("slope", record.jacobian[0][0])
    if points:
        yield fixed_point_table(record.grid.model, points[:most_rows])
    yield from left_out(len(points), most_rows)
    if len(points) <= MOST_SENTENCES:
        yield from (sentence(point, point_digits(points), formulas=not single) for point in points)
    yield from map(continuum_sentence, result.continua[:most_rows])
    yield coverage(result)
    yield from conclusion(result, record.grid.setting())


def _several(record: Stability, most_rows: int | None) -> Iterator[Block]:
    pairs = list(zip(record.grid, record.results, strict=True))
    listed = [(point, setting.varying) for setting, result in pairs for point in result.fixed_points]
    if listed:
        yield fixed_point_table(record.grid.model, *map(list, zip(*listed[:most_rows], strict=True)))
    yield from left_out(len(listed), most_rows)
    unproved = sum(bool(result.reason) for result in record.results)
    region = record.grid.model.domain_text
    regions = {result.region for result in record.results}
    yield Paragraph(
        f"Searched for {region}; at {unproved} of the {len(pairs)} settings there may be others."
        if unproved
        else f"Proved: there is no other equilibrium for {max(regions, key=len)}."
    )
    digits = setting_digits(setting.varying for setting, _ in pairs)
    for setting, result in pairs[:most_rows]:
        said = [*map(continuum_sentence, result.continua), *conclusion(result, setting)]
        if len(pairs) <= MOST_SENTENCES or not result.fixed_points or result.continua:
            yield from (at_setting(setting.varying, paragraph, digits) for paragraph in said)


def document(record: Stability, short: bool) -> list[Block]:
    if record.explain:
        return list(worked_solution(record))
    body = _several if record.grid.varying else _one
    return [*introduction(record.grid, starts=False), *body(record, _MOST_ROWS if short else None)]
