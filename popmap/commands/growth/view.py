"""The matrix, a line for each stage, and the elasticities; or a line for each setting."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popmap.commands.growth.api import Growth
from popmap.commands.growth.conclusion import conclusion, direction, echo, symbol
from popmap.commands.growth.records import Projection
from popmap.engine.lanes import Array
from popmap.output.document import Block, Cell, Display, Heading, Paragraph, Table, assignments
from popmap.output.tables.settings import (
    data_by_setting,
    fields,
    filled_table,
    introduction,
    left_out,
    rows_by_setting,
    table_by_setting,
)

_KEYS = (
    "parameters residents growth_rate matrix stable_distribution reproductive_value damping_ratio period "
    "sensitivities elasticities parameter_sensitivities parameter_elasticities net_reproductive_rate "
    "generation_time births characteristic_polynomial structure reasons"
)
_OVERALL = ("growth_rate", "damping_ratio", "period", "net_reproductive_rate", "generation_time")
_COLUMNS = ("stage", "stable_distribution", "reproductive_value", "elasticity", *_OVERALL)
_LARGEST_MATRIX, _MOST_STAGES, _MOST_ENTRIES = 8, 20, 12


def _formula(result: Projection) -> Cell:
    return vars(result)["net_reproductive_formula"]  # as a tree, which needs no sympy


def data(record: Growth) -> dict[str, Any]:
    results = [fields(own, _KEYS) | {"net_reproductive_formula": _formula(own)} for own in record.results]
    if record.grid:
        return data_by_setting(record.grid, {"stages": record.stages}, results)
    return fields(record, "source stages") | results[0]


def _by_stage(record: Growth, result: Projection) -> Iterator[list[Cell]]:
    for index, stage in enumerate(record.stages):
        vectors = (own and own[stage] for own in (result.stable_distribution, result.reproductive_value))
        yield [stage, *vectors, None if result.elasticities is None else result.elasticities[:, index].sum()]


def rows(record: Growth) -> Table:
    """A row for each stage. Its elasticity is the sum of its column's."""
    tables = [
        [[*row, *(getattr(result, key) for key in _OVERALL)] for row in _by_stage(record, result)]
        for result in record.results
    ]
    return rows_by_setting(record.grid, _COLUMNS, tables) if record.grid else Table(_COLUMNS, tables[0])


def _matrix(label: str, values: Array) -> Display:
    return Display(label, Table([""] * len(values), values.tolist()))


def _matrices(record: Growth, result: Projection, short: bool) -> Iterator[Block]:
    if result.residents:
        yield Paragraph("The residents are at ", assignments(result.residents), ".")
    if len(record.stages) <= _LARGEST_MATRIX or not short:
        stages = ", ".join(record.stages)
        if result.residents and result.births is not None:
            losses = (0 if record.continuous else np.eye(len(record.stages))) - result.matrix + result.births
            yield Paragraph(f"For {stages}: F holds the births or new infections, and V the other changes.")
            yield from (_matrix("F", result.births), _matrix("V", losses))
        else:
            yield Paragraph(
                f"The matrix{'' if record.source or _is_matrix(record) else ' when rare'}, for {stages}:"
            )
            yield _matrix("A", result.matrix)
    yield from echo(record, result)
    if result.characteristic_polynomial:
        yield Paragraph("The characteristic polynomial is ", result.characteristic_polynomial, ".")


def _is_matrix(record: Growth) -> bool:
    return bool(record.grid and record.grid.model.matrix)


def _by_entry(record: Growth, result: Projection, short: bool) -> Iterator[Block]:
    """Only the moves that happen. The greatest sensitivity is often that of an impossible one."""
    sensitivities, elasticities = result.sensitivities, result.elasticities
    if sensitivities is None:
        return
    weights = np.abs(sensitivities * result.matrix)
    places = sorted(np.argwhere(result.matrix.T).tolist(), key=lambda place: -round(weights.T[*place], 12))
    shown = places[:_MOST_ENTRIES] if short and len(places) > _MOST_STAGES else places
    tables = result.matrix, sensitivities, elasticities
    entries = [
        [record.stages[j], record.stages[i], *(None if own is None else own[i, j] for own in tables)]
        for j, i in shown
    ]
    yield from filled_table(("from", "to", "entry", "sensitivity", "elasticity"), entries)
    if len(shown) < len(places):
        yield Paragraph(
            f"These are the {len(shown)} of {len(places):,} entries that matter most; JSON has all."
        )


def _overall(record: Growth, result: Projection) -> dict[str, Cell]:
    return {
        symbol(record): result.growth_rate,
        "R0": result.net_reproductive_rate,
        "generation time": result.generation_time,
        "damping ratio": result.damping_ratio,
    }


def _one_setting(record: Growth, short: bool) -> Iterator[Block]:
    (result,) = record.results
    yield from _matrices(record, result, short)
    if record.stages[1:]:
        stages = list(_by_stage(record, result))
        shown = stages[:_MOST_STAGES] if short else stages
        yield from filled_table(("stage", "stable share", "reproductive value", "elasticity"), shown)
        yield from left_out(len(stages), len(shown), "stages")
        yield from _by_entry(record, result, short)
    slopes, elasticities = result.parameter_sensitivities or {}, result.parameter_elasticities or {}
    table = [[key, result.parameters[key], slope, elasticities.get(key)] for key, slope in slopes.items()]
    yield from filled_table(("parameter", "value", "sensitivity", "elasticity"), table)
    known = {key: value for key, value in _overall(record, result).items() if value is not None}
    if len(known) > 1:
        yield Table(list(known), [list(known.values())])
    if _formula(result):
        yield Display("R0", _formula(result))
    if "net_reproductive_rate" in result.reasons:
        yield Paragraph(f"R0 is not given. {result.reasons['net_reproductive_rate']}")
    if result.structure:
        yield Paragraph(" ".join(result.structure))
    yield conclusion(record, result)


def _by_setting(record: Growth, short: bool) -> Iterator[Block]:
    grid, results = record.grid, record.results
    assert grid
    yield from table_by_setting(grid, lambda index: _overall(record, results[index]), short)
    ways = [direction(record, result) for result in results]
    subject = "The invader" if results[0].residents else "The population"
    text = f"{subject} grows at {ways.count(1):,} of the {grid.size:,} settings"
    yield Paragraph(f"{text}, and declines at {ways.count(-1):,}.", strong=True)


def document(record: Growth, short: bool) -> list[Block]:
    grid = record.grid
    if not grid:
        return [Heading(f"The matrix in {record.source}"), *_one_setting(record, short)]
    opening = introduction(grid, starts=False)
    if _is_matrix(record) and not grid.model.parameters:
        opening = opening[:1]
    return [*opening, *(_by_setting(record, short) if grid.varying else _one_setting(record, short))]
