"""A phase portrait as numbers: its equilibria, and its orbits as `iterate` gives them."""

from typing import Any

from popmap.commands.phase.api import PhasePortrait
from popmap.output.document import TABLE_DIGITS, Block, Stream
from popmap.output.tables import runs as iterate
from popmap.output.tables.equilibria import basin_sentence, equilibria_blocks, equilibria_data


def data(record: PhasePortrait) -> dict[str, Any]:
    return {
        **iterate.data(record.orbits),
        "axes": record.axes,
        "equilibria": equilibria_data(record.equilibria),
    }


def rows(record: PhasePortrait) -> Stream:
    return iterate.rows(record.orbits)


def _findings(record: PhasePortrait) -> list[Block]:
    basins = record.equilibria[0].basins if len(record.equilibria) == 1 else ()
    fates = [basin_sentence(basins, TABLE_DIGITS)] if basins else []
    return [*equilibria_blocks(record.grid, record.equilibria), *fates]


def document(record: PhasePortrait) -> list[Block]:
    return [*iterate.document(record.orbits), *_findings(record)]


def summary(record: PhasePortrait) -> list[Block]:
    return [*iterate.summary(record.orbits), *_findings(record)]
