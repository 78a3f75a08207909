"""What is stable in each region between the curves, as the lines across the rectangle show it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from popmap.dynamics.continuation.plane.records import StableRegions, ThresholdCurve, Transect
from popmap.dynamics.continuation.plane.survey import Ranges
from popmap.dynamics.continuation.survey import surveying
from popmap.engine.lanes import Array, Indices, Mask
from popmap.model.grid import Grid
from popmap.model.tree import number
from popmap.workers.tasks import Deadline

UNKNOWN = "not searched"
_CELLS = 500
_LEAST_REGION = 150  # cells; a smaller one takes after its neighbours
_MOST_LINES, _SECONDS = 12, 6.0


def stable_regions(
    grid: Grid,
    ranges: Ranges,
    max_period: int,
    curves: Sequence[ThresholdCurve],
    transects: Sequence[Transect],
) -> StableRegions:
    """A region that no line has crossed is given one."""
    middles = [low + (high - low) * (np.arange(_CELLS) + 0.5) / _CELLS for low, high in ranges.values()]
    regions, count = ndimage.label(~_walls(ranges, curves))
    sizes, clear = np.bincount(regions.ravel()), ndimage.binary_erosion(regions > 0, border_value=1)
    labels, codes, deadline = {UNKNOWN: 0}, np.zeros(regions.shape, np.intp), Deadline(_SECONDS)

    def enter(transect: Transect) -> None:
        line = abs(middles[1 - transect.axis] - transect.held).argmin()
        found = [
            labels.setdefault(text, len(labels))
            for text in _stable_along(transect, middles[transect.axis], max_period)
        ]
        (codes.T if transect.axis else codes)[line] = found

    def unseen() -> list[int]:
        seen = set(regions[clear & (codes > 0)].tolist())
        return [
            region for region in range(1, count + 1) if region not in seen and sizes[region] >= _LEAST_REGION
        ]

    for transect in transects:
        enter(transect)
    (first, ends), (second, _) = ranges.items()
    for region in sorted(unseen(), key=lambda region: -sizes[region])[:_MOST_LINES]:
        if region in unseen() and not deadline.passed:
            held = float(middles[1][((regions == region) & clear).sum(1).argmax()])
            with surveying(
                grid.fixed_at({second: number(held)}), first, *ends, max_period, deadline.remaining
            ) as collect:
                survey = collect()
            if survey.coverage.finished:
                enter(Transect(0, held, survey.branches))
    blank = np.isin(
        regions, [region for region in unseen() if (clear & (regions == region)).sum() >= _LEAST_REGION]
    )
    return StableRegions(
        middles[0], middles[1], np.where(blank, 0, _filled(regions, np.where(clear, codes, 0))), tuple(labels)
    )


def _walls(ranges: Ranges, curves: Sequence[ThresholdCurve]) -> Mask:
    """The cells through which pass those stretches of the curves where a stable orbit changes."""
    walls = np.zeros((_CELLS, _CELLS), bool)
    for curve in curves:
        places = np.transpose(
            [(curve.points[key] - low) / (high - low) * _CELLS for key, (low, high) in ranges.items()]
        )
        for (a, b), matters in zip(pairwise(places), curve.stable[:-1] | curve.stable[1:], strict=True):
            if matters:
                cells = np.linspace(a, b, 2 + int(2 * abs(b - a).max())).astype(int).clip(0, _CELLS - 1)
                walls[cells[:, 1], cells[:, 0]] = True
    return walls


def _filled(regions: Indices, codes: Indices) -> Indices:
    """Each cell takes the nearest code of its own region, which differ only where a curve is missing."""

    def nearest(known: Indices) -> Indices:
        return known[
            tuple(ndimage.distance_transform_edt(known == 0, return_distances=False, return_indices=True))
        ]

    filled = np.zeros_like(codes)
    for region in np.unique(regions[codes > 0]):
        own = np.where(regions == region, codes, 0)
        tally = np.bincount(own[own > 0])
        own[tally[own] < 0.03 * tally.sum()] = 0  # a stray cell beside a curve
        filled[regions == region] = nearest(own)[regions == region]
    return nearest(filled) if filled.any() else filled


def _stable_along(transect: Transect, values: Array, max_period: int) -> list[str]:
    found = [Counter[tuple[int, str]]() for _ in values]
    for branch in transect.branches:
        present = np.transpose([series.any(1) for series in branch.states.values()])
        for place in np.flatnonzero(branch.stable[:-1] & branch.stable[1:]):
            low, high = sorted(branch.values[place : place + 2])
            alive = [
                key
                for key, here in zip(branch.states, present[place] | present[place + 1], strict=True)
                if here
            ]
            what = "equilibrium" if branch.period == 1 else f"{branch.period}-cycle"
            if len(alive) < len(branch.states):
                what = f"{what} of {', '.join(alive)} alone" if alive else "extinction"
            for cell in range(*np.searchsorted(values, [low, high])):
                found[cell][branch.period if alive else 0, what] += 1
    nothing = "no stable equilibrium" + (f", or cycle up to period {max_period}" if max_period > 1 else "")
    return [
        " or ".join(_counted(what, own[period, what]) for period, what in sorted(own)) or nothing
        for own in found
    ]


def _counted(what: str, count: int) -> str:
    if count == 1:
        return what
    word = {2: "two", 3: "three"}.get(count, "several")
    return f"{word} {what.replace('equilibrium', 'equilibria').replace('-cycle', '-cycles')}"
