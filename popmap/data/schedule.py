"""Turns the times of a census into the whole steps of a map, so that no pair spans a missed census."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popmap.data.cells import listing, on_lines
from popmap.data.census import Census
from popmap.errors import InputError, counted, quoted

Floats = NDArray[np.float64]

# Field work slips by a day in a weekly census, and by some weeks in a yearly one.
_SLACK = 0.15
# A survey that keeps to a season is yearly, though it falls in April one year and in June the next.
_SEASON = 0.3  # of a year
_MOST_STEPS = 2**40
_RECOUNT = 0.1  # of a step
_MOST_BETWEEN = 10


def in_steps(census: Census, interval: float | None = None, spanning: bool = False) -> Census:
    """Give each row its step. `interval` is the time that a step takes (default: the usual one).

    `spanning` says that the fit runs on through missing steps, and so needs no two counts a step apart.
    """
    if interval is not None and not 0 < interval < np.inf:
        raise InputError(f"--interval must be a positive time, not {interval:g}.")
    census = _without_recounts(census, interval)
    within = np.diff(census.series) == 0
    waits = np.diff(census.times)
    step = interval or (_usual(waits[within]) if within.any() and census.time_name else 1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        ratios = waits / step
        jumps = np.rint(ratios)
        uneven = within & ~((jumps >= 1) & (jumps < _MOST_STEPS) & (np.abs(ratios - jumps) <= _SLACK))
    if uneven.any() and interval is None and census.year and _keeps_to_a_season(census, census.year):
        step, ratios = census.year, waits / census.year
        jumps = np.rint(ratios)
    elif uneven.any():
        if interval is None:
            finest = _finest(waits[within])
            if spanning and finest:
                return in_steps(census, finest, spanning)
            _refuse_uneven(census, uneven, step, finest)
        return in_steps(_interleaved(census, np.unique(census.series[1:][uneven]), step), step, spanning)

    total = np.concatenate([[0], np.cumsum(np.where(within, jumps, 0).astype(np.int64))])
    steps = total - total[np.searchsorted(census.series, census.series)]
    notes = list(census.notes)
    if len(gaps := np.flatnonzero(within & (jumps > 1))):
        spans = [f"{census.when(census.times[i])} and {census.when(census.times[i + 1])}" for i in gaps]
        if census.time_name:
            notes.append(
                f"A step is {_span(census, step)}, so a census is missing between {listing(spans, 4)}. "
                + ("The fit runs on through a gap." if spanning else "No pair is made across a gap.")
            )
    elif census.time_name and step != 1:
        notes.append(f"A step is {_span(census, step)}.")
    if within.any() and (slip := np.abs(ratios - jumps)[within].max()) > 0.02:
        notes.append(f"The censuses are up to {slip:.0%} of a step early or late, and were taken as even.")
    return replace(census, steps=steps, interval=step, notes=tuple(notes))


def lagged(census: Census, lag: int) -> Census:
    """Pair each stock with the recruits so many steps later in its series."""
    assert census.steps is not None
    keys = list(zip(census.series.tolist(), census.steps.tolist(), strict=True))
    row_at = {key: row for row, key in enumerate(keys)}
    later = np.array([row_at.get((series, step + lag), -1) for series, step in keys])
    rows = np.flatnonzero(later >= 0)
    if not len(rows):
        raise InputError(f"No two rows of {census.source} are {lag} apart. Give a smaller --lag.")
    return replace(
        census.regrouped(rows, np.zeros(len(rows)), ("",)),
        counts=np.column_stack([census.counts[rows, 0], census.counts[later[rows], 1]]),
        steps=None,
        notes=(*census.notes, f"Each stock was paired with the recruits {counted(lag, 'step')} later."),
    )


def _without_recounts(census: Census, interval: float | None) -> Census:
    """A map has one count for each step, so the few that follow hard on another are averaged with it."""
    within, waits = np.diff(census.series) == 0, np.diff(census.times)
    apart = waits[within & (waits > 0)]
    usual = min(_usual(apart), float(np.median(apart)), interval or np.inf) if len(apart) else 1.0
    close = within & (waits < _RECOUNT * usual)
    # Where a whole series is counted that often, those are its steps.
    for series in np.unique(census.series[1:][close]):
        own = within & (census.series[1:] == series) & (waits > 0)
        if 2 * np.sum(close & own) > np.sum(own):
            close &= ~own
    firsts = np.flatnonzero(np.append(True, ~close))
    spans = np.maximum.reduceat(census.times, firsts) - census.times[firsts]
    if not close.any() or spans.max() > _SLACK * usual:
        return census

    def means(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.nan_to_num(values), firsts) / np.add.reduceat(
                ~np.isnan(values) * 1, firsts
            )

    lines = np.unique([*census.lines[:-1][close], *census.lines[1:][close]]).tolist()
    return replace(
        census.regrouped(firsts, census.series[firsts], census.labels),
        counts=means(census.counts),
        covariates={key: means(values) for key, values in census.covariates.items()},
        notes=(*census.notes, f"Recounts within one census were averaged ({on_lines(lines)})."),
    )


def _keeps_to_a_season(census: Census, year: float) -> bool:
    """Whether each series is dated at most once a year, mostly every year, and at about one time of year."""
    years = census.times / year
    off = (years - years[0] + 0.5) % 1 - 0.5
    jumps = np.rint(np.diff(years))[np.diff(census.series) == 0]
    return bool(np.ptp(off) <= _SEASON and jumps.min() == 1 and np.median(jumps) == 1)


def _finest(waits: Floats) -> float | None:
    """The longest step of which every wait is a multiple, if that leaves few steps between the counts."""
    for parts in range(1, _MOST_BETWEEN + 1):
        ratios = waits / (step := float(f"{waits.min() / parts:.12g}"))
        if np.median(ratios) <= _MOST_BETWEEN and np.all(np.abs(ratios - np.rint(ratios)) < 1e-6):
            return step
    return None


def _span(census: Census, time: float) -> str:
    unit = census.time_unit.removesuffix("s") if time == 1 else census.time_unit
    return f"{time:.6g} {unit or 'in ' + quoted(census.time_name or 'rows')}"


def _usual(waits: Floats) -> float:
    """The commonest wait between censuses, give or take the slack; the shortest if several tie."""
    waits = np.sort(waits)
    low = np.searchsorted(waits, waits * (1 - _SLACK))
    high = np.searchsorted(waits, waits * (1 + _SLACK), side="right")
    best = np.argmax(high - low)
    return float(f"{waits[low[best] : high[best]].mean():.12g}")


def _refuse_uneven(census: Census, uneven: NDArray[np.bool_], step: float, finest: float | None) -> None:
    """Stop, unless the odd series were just counted several times in each step of the others."""
    for series in np.unique(census.series[1:][uneven]):
        start, end = np.searchsorted(census.series, [series, series + 1])
        waits = np.diff(census.times[start:end])
        own = _usual(waits)
        if 1.5 * own < step and max(step, waits.max()) < _MOST_STEPS * own:
            ratios = np.append(waits, step) / own
            if np.all(np.abs(ratios - np.maximum(1, np.rint(ratios))) < 1e-6):
                continue
        row = start + int(np.argmax(uneven[start : end - 1]))
        spanned = (
            f"--method trajectory or state-space to run through them in steps of {finest:g}, "
            if finest
            else ""
        )
        raise InputError(
            f"{census.source} is unevenly spaced: most censuses are {_span(census, step)} apart, but lines "
            f"{census.lines[row]} and {census.lines[row + 1]} are "
            f"{census.times[row + 1] - census.times[row]:.6g} apart. A map takes equal steps. Use {spanned}"
            "--interval TIME to pair only the counts that far apart, --time none to take each row as a step, "
            "or a model in continuous time, whose trajectory needs no steps."
        )


def _interleaved(census: Census, uneven: NDArray[np.int64], step: float) -> Census:
    """Split each of these series into chains of counts that are one step apart."""
    chain = np.searchsorted(census.series, census.series)  # each chain is known by its first row
    for series in uneven:
        start, end = np.searchsorted(census.series, [series, series + 1])
        times = census.times[start:end]
        slack = min(0.99 * _SLACK * step, 0.45 * np.diff(times).min())
        before = np.searchsorted(times, times - step - slack)
        linked = (np.abs(times - times[before] - step) <= slack) & (before < np.arange(len(times)))
        for row in range(len(times)):
            chain[start + row] = chain[start + before[row]] if linked[row] else start + row
    firsts, series = np.unique(chain, return_inverse=True)
    order = np.argsort(series, kind="stable")
    alone = int(np.sum(np.bincount(series) == 1))
    which = listing([quoted(census.labels[i]) for i in uneven]) if len(census.labels) > 1 else "the series"
    note = f"In {which}, only counts that are one step apart were paired"
    labels = tuple(f"{census.labels[census.series[i]]} from {census.times[i]:.10g}".strip() for i in firsts)
    note += f"; {alone:,} had no partner and were left out." if alone else "."
    return replace(census.regrouped(order, series[order], labels), notes=(*census.notes, note))
