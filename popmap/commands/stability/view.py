"""Equilibria and their verdicts, ending in the conclusion."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.stability.api import Stability
from popmap.commands.stability.sentences import _MOST_ROWS, _MOST_SENTENCES, conclusion, coverage
from popmap.dynamics.equilibria.records import Equilibria
from popmap.output.cells import telling_digits
from popmap.output.document import (
    Block,
    Display,
    Paragraph,
    Table,
    assignments,
)
from popmap.output.tables.equilibria import (
    VERDICT_COLUMNS,
    continuum_sentence,
    fixed_point_data,
    fixed_point_table,
    point_digits,
    sentence,
    slope_cells,
    slope_columns,
)
from popmap.output.tables.settings import introduction, left_out, model_data


def _result_data(result: Equilibria) -> dict[str, Any]:
    long_run = None
    if result.long_run:
        from popmap.output.tables.fates import fate_data

        long_run = fate_data(result.long_run)
    return {
        "parameters": result.parameters,
        "completeness": result.completeness,
        "reason": result.reason or None,
        "region": result.region,
        "fixed_points": [fixed_point_data(point) for point in result.fixed_points],
        "continua": [vars(each) for each in result.continua],
        "outside_domain": [fixed_point_data(point) for point in result.outside_domain],
        "basins": [vars(each) for each in result.basins] or None,
        "long_run": long_run,
    }


def data(record: Stability) -> dict[str, Any]:
    derivative, single = record.derivative, len(record.grid.model.states) == 1
    head = model_data(record.grid.model) | {
        "derivative": derivative[0][0] if derivative and single else derivative
    }
    results = [_result_data(result) for result in record.results]
    return head | ({"results": results} if record.grid.varying else results[0])


def rows(record: Stability) -> Table:
    """A continuum, or a setting with no equilibrium found, has a row too, so that nothing goes unseen."""
    model, table = record.grid.model, []
    formulas = [f"formula_{key}" for key in model.variables] if len(model.variables) > 1 else ["formula"]
    columns = [*model.variables, *slope_columns(len(model.states)), *VERDICT_COLUMNS, *formulas]
    blank = [None] * len(columns)
    for setting, result in zip(record.grid, record.results, strict=True):
        lead = list(setting.varying.values())
        for point in result.fixed_points:
            facts = [
                *slope_cells(point, len(model.states)),
                *(getattr(point, key) for key in VERDICT_COLUMNS),
            ]
            closed = [(point.formula or {}).get(key) for key in model.variables]
            table.append([*lead, *point.state.values(), *facts, *closed, result.completeness, None])
        table += [[*lead, *blank, result.completeness, each.description] for each in result.continua]
        if lead and not result.fixed_points and not result.continua:
            table.append([*lead, *blank, result.completeness, None])
    return Table([*record.grid.varying, *columns, "completeness", "continuum"], table)


def _one(record: Stability, most_rows: int | None) -> Iterator[Block]:
    result, single = record.results[0], len(record.grid.model.states) == 1
    points = result.fixed_points
    if single and record.derivative:
        yield Display("slope", record.derivative[0][0])
    if points:
        yield fixed_point_table(record.grid.model, points[:most_rows])
    yield from left_out(len(points), most_rows)
    if len(points) <= _MOST_SENTENCES:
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
    digits = telling_digits(*zip(*(setting.varying.values() for setting, _ in pairs), strict=True))
    for setting, result in pairs[:most_rows]:
        said = [*map(continuum_sentence, result.continua), *conclusion(result, setting)]
        if len(pairs) <= _MOST_SENTENCES or not result.fixed_points or result.continua:
            yield from (
                Paragraph(assignments(setting.varying), ": ", *each.parts, digits=digits) for each in said
            )


def document(record: Stability, short: bool) -> list[Block]:
    if record.explain:
        from popmap.commands.stability.worked_solution import worked_solution

        return worked_solution(record)
    body = _several if record.grid.varying else _one
    return [*introduction(record.grid, starts=False), *body(record, _MOST_ROWS if short else None)]
