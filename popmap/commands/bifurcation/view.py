"""An orbit diagram's points: the parameter, then the states."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popmap.commands.bifurcation.api import OrbitDiagram
from popmap.engine.sweep import values_at
from popmap.model.model import unused
from popmap.output.cells import telling_digits
from popmap.output.document import Block, Cell, Chunk, Paragraph, Stream, Table
from popmap.output.record import require_room
from popmap.output.tables.settings import introduction, model_data

_ROWS_AT_ONCE = 16384
_SAMPLES = 21


def _leading(record: OrbitDiagram) -> list[str]:
    return [record.parameter, *(flag for flag in record.grid.varying if flag != record.parameter)]


def rows(record: OrbitDiagram) -> Stream:
    flags = _leading(record)
    if record.turns is not None:
        return _turning_points(record, flags, record.turns)

    def chunks() -> Iterator[Chunk]:
        for batch in record.pieces():
            values, steps = values_at(record.grid, flags, np.array(batch.lanes)), len(batch.points)
            kept = np.flatnonzero(~batch.findings["stopped"])
            # A long column shares its leading cells, which are then written out only once.
            if steps >= 64:
                yield from (Chunk(values[:, lane].tolist(), [*batch.points[..., lane].T]) for lane in kept)
                continue
            for first in range(0, len(kept), _ROWS_AT_ONCE // steps):
                lanes = kept[first : first + _ROWS_AT_ONCE // steps]
                series = batch.points[..., lanes].transpose(1, 2, 0).reshape(-1, len(lanes) * steps)
                yield Chunk((), [*np.repeat(values[:, lanes], steps, 1), *series])

    return Stream([*flags, *record.grid.model.variables], chunks())


def _turning_points(record: OrbitDiagram, flags: list[str], turns: Any) -> Stream:
    kept = ~np.isnan(next(iter(record.states.values())))
    columns = [
        *values_at(record.grid, flags, np.nonzero(kept)[0]),
        *(x[kept] for x in record.states.values()),
    ]
    names = [*flags, *record.states]
    return Stream([*names, unused(["turns"], names)], iter([Chunk((), [*columns, turns[kept]])]))


def data(record: OrbitDiagram) -> dict[str, Any]:
    require_room(record.size, "JSON")
    results = list[dict[str, Any]]()
    for lane, setting in enumerate(record.grid):
        states = {key: series[lane][np.isfinite(series[lane])] for key, series in record.states.items()}
        results.append({"parameters": setting.values, "initial": setting.initial, "states": states})
        if record.turns is not None:
            results[-1]["turns"] = record.turns[lane, : len(next(iter(states.values())))].tolist()
    options = {"parameter": record.parameter, "skip": record.skip, "n": record.n}
    if record.grid.model.continuous:
        options["until"] = record.until
    return {**model_data(record.grid.model), **options, "results": results}


def document(record: OrbitDiagram, short: bool) -> list[Block]:
    require_room(record.size, "a table")
    if short:
        return _summary(record)
    stream = rows(record)
    table = [[*chunk.lead, *row] for chunk in stream.chunks for row in zip(*chunk.columns, strict=True)]
    return [*introduction(record.grid), Table(stream.columns, table)]


def _summary(record: OrbitDiagram) -> list[Block]:
    """For some of the values: how many different points there are, and between which bounds."""
    grid, flags = record.grid, _leading(record)
    lanes = np.unique(np.linspace(0, grid.size - 1, _SAMPLES).round().astype(int))
    values, table = values_at(grid, flags, lanes), list[list[Cell]]()
    for lane, lead in zip(lanes, values.T.tolist(), strict=True):
        points = np.array([series[lane] for series in record.states.values()])
        points = points[:, ~np.isnan(points[0])]
        if not points.size:
            table.append([*lead, 0, *[None] * (2 * len(points))])
        else:
            size = np.array([np.nanmax(abs(series)) or 1 for series in record.states.values()])
            distinct = len(np.unique((points.T / size).round(6) + 0.0, axis=0))
            table.append([*lead, distinct, *(end for point in points for end in (point.min(), point.max()))])
    columns = [*flags, "points", *(f"{key} {end}" for key in record.states for end in ("min", "max"))]
    shown = Table(columns, table, telling_digits(*values.tolist()))
    ending = "For every point, add --format csv or -o FILE.csv."
    return [
        *introduction(grid),
        shown,
        Paragraph(f"This sums up {len(lanes)} of {grid.size:,} orbits. {ending}"),
    ]
