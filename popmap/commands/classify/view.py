"""Long-run regimes: a sentence for one start, a table for several, and a count for a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popmap.commands.classify.api import NUMBERS_A_RESULT, Classification
from popmap.dynamics.attractors.fates import REGIMES, Regime
from popmap.dynamics.orbits.records import Fate
from popmap.engine.sweep import blocks, values_at
from popmap.output.cells import readable_number, telling_digits
from popmap.output.document import Block, Cell, Chunk, Paragraph, Phrase, Stream, Table, joined
from popmap.output.record import require_room
from popmap.output.tables.runs import fate_data, fate_phrase, is_closed_orbit
from popmap.output.tables.settings import introduction, left_out, model_data

_WHOLE_TABLE = 40
_MOST_POINTS = 32
_MOST_PERIODS = 8
_ROWS_AT_ONCE = 16384


def data(record: Classification) -> dict[str, Any]:
    require_room(record.grid.size * NUMBERS_A_RESULT, "JSON")
    basins = record.basins is not None
    results = [fate_data(fate) | ({"basin": fate.basin} if basins else {}) for fate in record.results]
    options = {"skip": record.skip, "n": record.n} | (
        {"until": record.until} if record.grid.model.continuous else {}
    )
    return {**model_data(record.grid.model), **options, "results": results}


def _or_blank(column: Any, missing: Any) -> Any:
    return np.where(missing, None, column) if missing.any() else column


def rows(record: Classification) -> Stream:
    grid, fates, size = record.grid, record.fates, len(record.grid.model.states)
    counts = {"period": fates.period} | ({} if record.basins is None else {"basin": record.basins.ravel()})
    numbers = {"lyapunov" + (f"_{row + 1}" if row else ""): fates.lyapunov[row] for row in range(size)}
    for row, key in enumerate(grid.model.variables):
        numbers |= {f"{key}_min": fates.low[row], f"{key}_max": fates.high[row]}

    def chunks() -> Iterator[Chunk]:
        for part in blocks(grid.size, _ROWS_AT_ONCE):
            lanes = np.arange(part.start, part.stop)
            columns = [*values_at(grid, grid.varying, lanes), np.array(REGIMES, object)[fates.regime[lanes]]]
            columns += [_or_blank(count[lanes], count[lanes] == 0) for count in counts.values()]
            columns += [
                _or_blank(number[lanes] + 0.0, np.isnan(number[lanes])) for number in numbers.values()
            ]
            yield Chunk((), columns)

    return Stream([*grid.varying, "regime", *counts, *numbers], chunks())


def _exponents(fate: Fate) -> list[Cell]:
    """A measured exponent has no more digits than its standard error warrants."""
    if fate.lyapunov is None or fate.lyapunov_error is None:
        return [fate.lyapunov]
    places = np.clip(1 - np.floor(np.log10(fate.lyapunov_error + 1e-300)), 0, 8).astype(int).tolist()
    rows = zip(fate.lyapunov.tolist(), fate.lyapunov_error.tolist(), places, strict=True)
    return joined([f"{value:z.{digits}f} ± {error:.{digits}f}" for value, error, digits in rows], ", ")


def _one(fate: Fate) -> list[Block]:
    blocks: list[Block] = [Paragraph("In the long run the population ", fate_phrase(fate), ".", strong=True)]
    if not fate.continuous and fate.attractor and fate.period and 1 < fate.period <= _MOST_POINTS:
        points = zip(range(1, int(fate.period) + 1), *fate.attractor.values(), strict=True)
        blocks.append(
            Table(["point", *fate.attractor], points, telling_digits(next(iter(fate.attractor.values()))))
        )
    if fate.lyapunov is not None:
        label = "Lyapunov exponents: " if len(fate.lyapunov) > 1 else "Lyapunov exponent: "
        blocks.append(Paragraph(label, *_exponents(fate), "."))
    if fate.multipliers is not None:
        blocks.append(Paragraph("Multipliers: ", fate.multipliers, "."))
    return blocks


def _regime(fate: Fate) -> str:
    if is_closed_orbit(fate):
        return "closed orbit"
    return f"{fate.regime} (unstable)" if fate.unstable else fate.regime


def _extent(fate: Fate) -> list[Cell]:
    ends = fate.range.values() if fate.range else [(None, None)] * len(fate.initial)
    return [Phrase((low,) if low == high else (low, " to ", high)) for low, high in ends]


def _each(record: Classification) -> Table:
    grid, basins = record.grid, record.basins is not None
    values = values_at(grid, grid.varying, np.arange(grid.size))
    digits = telling_digits(*values.tolist())
    table = []
    for varying, fate in zip(values.T.tolist(), record.results, strict=True):
        lead = [readable_number(value, digits) for value in varying]
        basin, largest = [fate.basin] if basins else [], None if fate.lyapunov is None else fate.lyapunov[0]
        table.append([*lead, _regime(fate), fate.period, *basin, largest, *_extent(fate)])
    facts = ["regime", "period", "basin", "lyapunov"] if basins else ["regime", "period", "lyapunov"]
    return Table([*grid.varying, *facts, *grid.model.variables], table)


def _attractors(record: Classification) -> Table:
    """For starts alone: each attractor, and how many of them reach it."""
    assert record.basins is not None
    labels = record.basins.ravel()
    keys = np.where(labels, labels, labels.max() + 1 + record.fates.regime)
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    fates = [record.results[lane] for lane in firsts.tolist()]
    table = [
        [fate.basin, _regime(fate), fate.period, *_extent(fate), count]
        for fate, count in zip(fates, counts.tolist(), strict=True)
    ]
    return Table(["basin", "regime", "period", *record.grid.model.variables, "starts"], table[:_WHOLE_TABLE])


def _tally(record: Classification) -> Table:
    """Each regime, with the shortest periods apart: how often it occurs, and within which values."""
    grid, fates = record.grid, record.fates
    periods = np.unique(fates.period[fates.regime == Regime.CYCLE])[:_MOST_PERIODS].tolist()
    kinds = []
    for regime, label in enumerate(REGIMES):
        chosen = fates.regime == regime
        if regime == Regime.CYCLE and periods and not grid.model.continuous:
            kinds += [(f"{period}-cycle", fates.period == period) for period in periods]
            label, chosen = "longer cycle", fates.period > periods[-1]
        kinds.append((label, chosen))
    table = []
    for label, chosen in kinds:
        if count := int(chosen.sum()):
            ends = [(row.min(), row.max()) for row in values_at(grid, grid.varying, np.flatnonzero(chosen))]
            table.append([label, count, *(Phrase((a,) if a == b else (a, " to ", b)) for a, b in ends)])
    return Table(["regime", "count", *(f"{flag} within" for flag in grid.varying)], table)


def document(record: Classification, short: bool) -> list[Block]:
    grid = record.grid
    if short and grid.size > _WHOLE_TABLE:
        starts_only = set(grid.varying).isdisjoint(grid.model.parameter_names)
        table = _attractors(record) if starts_only else _tally(record)
        return [*introduction(grid), table, *left_out(grid.size, 0)]
    require_room(grid.size * NUMBERS_A_RESULT, "a table")
    return [*introduction(grid), *([_each(record)] if grid.varying else _one(record.results[0]))]
