"""A phase portrait as numbers: its equilibria, and its orbits as `iterate` gives them."""

from collections.abc import Iterator
from typing import Any

from popmap.commands.phase.api import PhasePortrait
from popmap.output.document import TABLE_DIGITS, Block, Stream
from popmap.output.tables import runs
from popmap.output.tables.equilibria import basin_sentence, equilibria_blocks, equilibria_data


def data(record: PhasePortrait) -> dict[str, Any]:
    return {**runs.data(record.orbits), "axes": record.axes, "equilibria": equilibria_data(record.equilibria)}


def rows(record: PhasePortrait) -> Stream:
    return runs.rows(record.orbits)


def document(record: PhasePortrait, short: bool) -> Iterator[Block]:
    yield from runs.document(record.orbits, short)
    yield from equilibria_blocks(record.grid, record.equilibria)
    if len(record.equilibria) == 1 and (basins := record.equilibria[0].basins):
        yield basin_sentence(basins, TABLE_DIGITS)
