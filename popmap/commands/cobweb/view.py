"""A cobweb as numbers: the corners of each staircase."""

from collections.abc import Iterator, Sequence
from typing import Any

from popmap.commands.cobweb.api import Cobweb, corners_of
from popmap.commands.iterate import view as iterate
from popmap.dynamics.equilibria.records import Equilibria
from popmap.model.grid import Grid
from popmap.output.document import Block, Chunk, Stream, Table
from popmap.output.formats import require_room
from popmap.output.tables.equilibria import continuum_sentence, fixed_point_data, fixed_point_table
from popmap.output.tables.model import introduction, left_out

_MOST_SHOWN = 101


def equilibria_data(results: Sequence[Equilibria]) -> list[dict[str, Any]]:
    """Closed forms are not sought for a picture, so that key is left out."""
    return [
        {
            "parameters": each.parameters,
            "completeness": each.completeness,
            "fixed_points": [
                {key: value for key, value in fixed_point_data(point).items() if key != "formula"}
                for point in each.fixed_points
            ],
            "continua": [continuum.description for continuum in each.continua],
        }
        for each in results
    ]


def equilibria_blocks(grid: Grid, results: Sequence[Equilibria]) -> list[Block]:
    pairs = [(point, each.parameters) for each in results for point in each.fixed_points]
    leads = [{flag: values[flag] for flag in grid.varying if flag in values} for _, values in pairs]
    table = [fixed_point_table(grid.model, [point for point, _ in pairs], leads)] if pairs else []
    return [*table, *(continuum_sentence(each) for each in results[0].continua if len(results) == 1)]


def data(record: Cobweb) -> dict[str, Any]:
    require_room(5 * record.orbits.size, "JSON")
    found = iterate.data(record.orbits)
    for run, corners in zip(found["runs"], record.corners, strict=True):
        run["corners"] = corners.tolist()
    return {**found, "equilibria": equilibria_data(record.equilibria)}


def rows(record: Cobweb) -> Stream:
    def chunks() -> Iterator[Chunk]:
        for trace in record.orbits.traces():
            yield from (
                Chunk(list(trace.setting.varying.values()), list(part.T)) for part in corners_of(trace)
            )

    variable = record.grid.model.variables[0]
    following = f"{variable}_next"
    while following in record.grid.varying:
        following += "_"
    return Stream([*record.grid.varying, variable, following], chunks())


def _blocks(record: Cobweb, most: float) -> list[Block]:
    stream, table, count = rows(record), list[list[float]](), 0
    for chunk in stream.chunks:
        room = int(min(most - len(table), len(chunk.columns[0])))
        table += [
            [*chunk.lead, *row] for row in zip(*(each[:room].tolist() for each in chunk.columns), strict=True)
        ]
        count += len(chunk.columns[0])
    return [
        *introduction(record.grid),
        *equilibria_blocks(record.grid, record.equilibria),
        Table(stream.columns, table),
        *([left_out(count - len(table), "more corners")] if count > len(table) else []),
    ]


def document(record: Cobweb) -> list[Block]:
    require_room(4 * record.orbits.size, "a table")
    return _blocks(record, float("inf"))


def summary(record: Cobweb) -> list[Block]:
    return _blocks(record, _MOST_SHOWN)
