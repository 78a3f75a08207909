"""Periodic orbits and their verdicts, ending in the conclusion."""

from collections.abc import Iterator, Sequence
from typing import Any

from popmap.commands.cycles.api import Cycles
from popmap.dynamics.cycles.records import Cycle, CycleContinuum, PeriodicOrbits, named_periods, orbit_name
from popmap.output.cells import telling_digits
from popmap.output.document import GAP, Block, Cell, Paragraph, Phrase, Table, assignments, joined
from popmap.output.tables.equilibria import eigenvalue_cell
from popmap.output.tables.settings import (
    at_setting,
    data_by_setting,
    fields,
    introduction,
    left_out,
    rows_by_setting,
    setting_digits,
)

_MOST_ROWS, _MOST_POINTS, _MOST_SENTENCES = 40, 8, 6


def _cycle_data(cycle: Cycle) -> dict[str, Any]:
    return fields(cycle, "period states multiplier eigenvalues verdict hyperbolic reason")


def _continuum_data(continuum: CycleContinuum) -> dict[str, Any]:
    return fields(continuum, "period description dimension") | {"sample": _cycle_data(continuum.sample)}


def _result_data(result: PeriodicOrbits) -> dict[str, Any]:
    return {
        "parameters": result.parameters,
        "completeness": result.completeness,
        "reason": next(iter(result.unproved.values()), None),
        "unproved_periods": list(result.unproved),
        "region": result.region,
        "cycles": [_cycle_data(cycle) for cycle in result.cycles],
        "continua": [_continuum_data(continuum) for continuum in result.continua],
    }


def data(record: Cycles) -> dict[str, Any]:
    return data_by_setting(record.grid, {"periods": record.periods}, [*map(_result_data, record.results)])


def rows(record: Cycles) -> Table:
    """A row for each point. A continuum, or a setting with no cycle, has a row too."""
    model, single = record.grid.model, len(record.grid.model.states) == 1
    own = ["cycle", "period", "n", *model.variables, "multiplier" if single else "eigenvalues", "verdict"]
    blank = [None] * len(own)

    def table(result: PeriodicOrbits) -> Iterator[list[Cell]]:
        for number, cycle in enumerate(result.cycles, 1):
            completeness = "searched" if cycle.period in result.unproved else "proved"
            facts = [cycle.multiplier if single else cycle.eigenvalues, cycle.verdict, completeness, None]
            yield from ([number, cycle.period, n, *point, *facts] for n, point in enumerate(cycle.points))
        for continuum in result.continua:
            yield [None, continuum.period, *blank[2:], result.completeness, continuum.description]
        if record.grid.varying and not result.cycles and not result.continua:
            yield [*blank, result.completeness, None]

    return rows_by_setting(record.grid, [*own, "completeness", "continuum"], map(table, record.results))


def _digits(cycles: Sequence[Cycle]) -> int:
    """Enough to tell the cycles apart, and to keep a multiplier near the border from looking as if on it."""
    sizes = [abs(cycle.eigenvalues[0]) for cycle in cycles if cycle.hyperbolic and cycle.eigenvalues]
    series = ([point[0] for point in cycle.points] for cycle in cycles)
    return telling_digits(*series, *([size, 1.0] for size in sizes))


def _series(values: Sequence[float], most: int | None) -> list[Cell]:
    return [*values[: most - 1], GAP] if most and len(values) > most else list(values)


def _table(
    record: Cycles, listed: Sequence[tuple[dict[str, float], Cycle]], most_points: int | None
) -> Table:
    model, single = record.grid.model, len(record.grid.model.states) == 1
    slope = "multiplier" if single else "eigenvalues"
    columns = [*record.grid.varying, "period", *model.variables, slope, "verdict"]
    table = []
    for lead, cycle in listed:
        points = [_series(series.tolist(), most_points) for series in cycle.states.values()]
        multipliers = cycle.multiplier if single else eigenvalue_cell(cycle.eigenvalues)
        table.append([*lead.values(), cycle.period, *points, multipliers, cycle.verdict])
    leads = setting_digits(lead for lead, _ in listed)
    return Table(columns, table, max(leads, _digits([cycle for _, cycle in listed])))


def _named(cycle: Cycle) -> Phrase:
    first = assignments(dict(zip(cycle.states, cycle.points[0], strict=True)))
    return Phrase([orbit_name(cycle.period), " through " if cycle.period > 1 else " ", first])


def _coverage(record: Cycles) -> Iterator[Paragraph]:
    unproved = sorted({period for result in record.results for period in result.unproved})
    region = max((result.region for result in record.results), key=len)
    if proved := [period for period in record.periods if period not in unproved]:
        seen = {cycle.period for result in record.results for cycle in result.cycles}
        seen |= {continuum.period for result in record.results for continuum in result.continua}
        other = "" if seen.isdisjoint(proved) else "other "
        yield Paragraph(f"Proved: there is no {other}cycle of {named_periods(proved)} for {region}.")
    if unproved:
        yield Paragraph(
            f"Searched {named_periods(unproved)} for {record.grid.model.domain_text}. There may be others."
        )


def _continuum(continuum: CycleContinuum) -> Paragraph:
    states = "Every state" if continuum.everywhere else f"Every state with {continuum.description}"
    if continuum.period == 1:
        return Paragraph(f"{states} is an equilibrium.", strong=True)
    several_states = len(continuum.sample.eigenvalues or ()) > 1
    proviso = " or a shorter one, if its orbit stays in the domain" if several_states else ""
    words = f"{states} lies on a {orbit_name(continuum.period)}{proviso}. One is the "
    return Paragraph(words, _named(continuum.sample), ".", strong=True)


def _conclusion(result: PeriodicOrbits, periods: Sequence[int]) -> Iterator[Paragraph]:
    stable, count = [cycle for cycle in result.cycles if cycle.verdict == "stable"], len(result.cycles)
    if len(stable) > _MOST_SENTENCES:
        yield Paragraph(f"{len(stable)} of these {count} are stable.", strong=True)
    elif stable:
        names = joined([Phrase(["the ", _named(cycle)]) for cycle in stable], ", or ")
        yield Paragraph(
            "A population that starts near ", *names, " settles into it.", strong=True, digits=_digits(stable)
        )
    elif count and not result.continua:
        known = " known to be" if any(cycle.verdict == "undecided" for cycle in result.cycles) else ""
        words = f"None of these {count} is{known} stable." if count > 1 else f"It is not{known} stable."
        yield Paragraph(words, strong=True)
    elif not result.continua:
        words = "No cycle of {} was found." if result.unproved else "There is no cycle of {}."
        yield Paragraph(words.format(named_periods(periods)), strong=True)


def document(record: Cycles, short: bool) -> Iterator[Block]:
    most_rows, most_points = (_MOST_ROWS, _MOST_POINTS) if short else (None, None)
    pairs = [(setting.varying, result) for setting, result in zip(record.grid, record.results, strict=True)]
    listed = [(lead, cycle) for lead, result in pairs for cycle in result.cycles]
    yield from introduction(record.grid, starts=False)
    if listed:
        yield _table(record, listed[:most_rows], most_points)
    yield from left_out(len(listed), most_rows, "cycles")
    digits = setting_digits(lead for lead, _ in pairs)
    for lead, result in pairs[:most_rows]:
        yield from (at_setting(lead, _continuum(continuum), digits) for continuum in result.continua)
    yield from _coverage(record)
    for _, cycle in [pair for pair in listed if not pair[1].hyperbolic][:_MOST_SENTENCES]:
        yield Paragraph("The ", _named(cycle), f" is {cycle.verdict}: {cycle.reason}.")
    if len(pairs) <= _MOST_SENTENCES:
        for lead, result in pairs:
            yield from (at_setting(lead, said, digits) for said in _conclusion(result, record.periods))
