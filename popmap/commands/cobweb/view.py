"""A cobweb as numbers: the corners of each staircase."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.cobweb.api import Cobweb, corners_of
from popmap.model.model import unused
from popmap.output.document import Block, Chunk, Stream, Table
from popmap.output.record import require_room
from popmap.output.tables import runs
from popmap.output.tables.equilibria import equilibria_blocks, equilibria_data
from popmap.output.tables.settings import introduction, left_out

_MOST_SHOWN = 101


def data(record: Cobweb) -> dict[str, Any]:
    require_room(5 * record.orbits.size, "JSON")
    head = runs.data(record.orbits)
    for run, corners in zip(head["runs"], record.corners, strict=True):
        run["corners"] = corners.tolist()
    return {**head, "equilibria": equilibria_data(record.equilibria)}


def rows(record: Cobweb) -> Stream:
    def chunks() -> Iterator[Chunk]:
        for trace in record.orbits.traces():
            yield from (
                Chunk(list(trace.setting.varying.values()), list(part.T)) for part in corners_of(trace)
            )

    variable = record.grid.model.variables[0]
    following = unused([f"{variable}_next"], record.grid.varying)
    return Stream([*record.grid.varying, variable, following], chunks())


def document(record: Cobweb, short: bool) -> list[Block]:
    if not short:
        require_room(4 * record.orbits.size, "a table")
    stream, table, count = rows(record), list[list[float]](), 0
    for chunk in stream.chunks:
        room = _MOST_SHOWN - len(table) if short else None
        columns = [column[:room].tolist() for column in chunk.columns]
        table += [[*chunk.lead, *row] for row in zip(*columns, strict=True)]
        count += len(chunk.columns[0])
    return [
        *introduction(record.grid),
        *equilibria_blocks(record.grid, record.equilibria),
        Table(stream.columns, table),
        *left_out(count, len(table), "more corners"),
    ]
