"""Cycles where the p-th iterate meets the diagonal, or as loops in the plane."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popmap.commands.cycles.api import Cycles
from popmap.dynamics.cycles.records import Cycle, PeriodicOrbits, named_periods, orbit_name
from popmap.dynamics.equilibria.records import Equilibria
from popmap.engine.lanes import Array
from popmap.model.model import Model
from popmap.output.drawing.picture import Layer, Line, Panel, Picture, Points
from popmap.output.drawing.styles import DASHED, KINDS, THIN, Style, kind_style
from popmap.output.panels.common import at_step, fitted, tiled, tiles, titled
from popmap.output.panels.equilibria import rule_panel
from popmap.output.panels.windows import finite, state_window
from popmap.output.record import MOST_TILES

_LONGEST_ITERATE = 8  # beyond this, a chaotic map's iterate is solid ink
_MOST_JOINED = 12


def _marks(cycles: Sequence[Cycle], points: Sequence[Array], periods: Sequence[int]) -> Iterator[Points]:
    """A shape for each period, filled where the cycle is stable."""
    crowded = sum(map(len, points)) > 40
    kinds = sorted({(cycle.verdict == "stable", -cycle.period, cycle.verdict) for cycle in cycles})
    for stable, negated, verdict in kinds:
        pairs = zip(points, cycles, strict=True)
        own = [orbit for orbit, cycle in pairs if (cycle.period, cycle.verdict) == (-negated, verdict)]
        kind = min(periods.index(-negated), KINDS - 1)
        name = orbit_name(-negated)
        if kind == KINDS - 1 < len(periods) - 1:
            name = "longer cycle"
        style = kind_style(kind, stable, 4.5 if crowded and not stable else 7)
        across, up = np.concatenate(own).T
        yield Points(across, up, style, f"{verdict} {name}")


def _iterate_panel(
    model: Model, orbits: PeriodicOrbits, period: int, periods: Sequence[int], remarks: list[str]
) -> Panel:
    variable, known = model.variables[0], Equilibria(orbits.parameters, orbits.region, "")
    window = state_window(model, known, wanted=finite(*(cycle.states[variable] for cycle in orbits.cycles)))
    times = period if period <= _LONGEST_ITERATE else 1
    cycles = [cycle for cycle in orbits.cycles if period % cycle.period == 0]
    if times < period:
        remarks.append(
            f"The iterate for period {period} is too fine to draw, so cycles are marked on the rule."
        )
    points = [np.column_stack([x := cycle.states[variable], np.roll(x, -times)]) for cycle in cycles]
    panel = rule_panel(model, known, window, remarks, times)
    labels = "the diagonal", "the iterate" if times > 1 else ""
    lines = [
        replace(line, label=label, style=replace(line.style, width=min(line.style.width, 4 / times)))
        for line, label in zip(panel.layers, labels, strict=True)
        if isinstance(line, Line)
    ]
    return replace(panel, layers=[*lines, *_marks(cycles, points, periods)])


def _plane_panel(model: Model, orbits: PeriodicOrbits, periods: Sequence[int], remarks: list[str]) -> Panel:
    first, *others = model.variables
    if others:
        names = (first, others[0])
        points = [np.column_stack([c.states[first], c.states[others[0]]]) for c in orbits.cycles]
    else:
        names = at_step(model, first, -1), at_step(model, first)
        points = [np.column_stack([np.roll(c.states[first], 1), c.states[first]]) for c in orbits.cycles]
    if len(model.states) > 2:
        remarks.append(f"This is a projection of {len(model.states)} states.")
    layers: list[Layer] = []
    few = sum(map(len, points)) <= 3 * _MOST_JOINED
    for cycle, own in zip(orbits.cycles, points, strict=True):
        if 1 < cycle.period <= _MOST_JOINED and (few or cycle.verdict == "stable"):
            colour = kind_style(min(periods.index(cycle.period), KINDS - 1), True).colour
            loop = np.vstack([own, own[:1]]) if cycle.period > 2 else own
            layers.append(
                Line(loop[:, 0], loop[:, 1], Style(colour, () if cycle.verdict == "stable" else DASHED, THIN))
            )
    x, y = (
        fitted(name, finite(*(point[:, index] for point in points)), 0.08) for index, name in enumerate(names)
    )
    return Panel(x, y, [*layers, *_marks(orbits.cycles, points, periods)], square=True)


def picture(record: Cycles, short: bool) -> Picture:
    model, remarks, panels = record.grid.model, list[str](), list[Panel]()
    settings = tiles([result.parameters for result in record.results], remarks)
    chosen = [(orbits, title) for orbits, (_, title) in zip(record.pictured, settings, strict=True)]
    periods = sorted({cycle.period for orbits, _ in chosen for cycle in orbits.cycles})
    for orbits, title in chosen:
        asked = [cycle for cycle in orbits.cycles if cycle.period in record.periods]
        if len(model.states) > 1:
            own = [_plane_panel(model, orbits, periods, remarks)]
        else:
            # A stable cycle comes first, since it is the one that a population shows.
            ranked = sorted(
                asked, key=lambda cycle: (cycle.verdict != "stable" or cycle.period == 1, -cycle.period)
            )
            found_periods = [cycle.period for cycle in ranked]
            found_periods += [continuum.period for continuum in orbits.continua]
            every = list(dict.fromkeys(found_periods or record.periods[-1:]))
            drawn = sorted(every[: 1 if short or len(chosen) > 1 else MOST_TILES])
            if left := sorted(p for p in every if all(period % p for period in drawn)):
                remarks.append(f"Cycles of {named_periods(left)} are not drawn; choose one with --period.")
            own = [_iterate_panel(model, orbits, period, periods, remarks) for period in drawn]
        panels += [replace(panel, title=title) for panel in own]
        if not (asked or orbits.continua):
            remarks.append(f"No such cycle was found{f' with {title}' if title else ''}.")
        for continuum in orbits.continua:
            remarks.append(f"There is a continuum of cycles of period {continuum.period}.")
        if orbits.unproved:
            remarks.append("There may be more cycles than are shown.")
    return titled(record.grid, tiled(panels), remarks)
