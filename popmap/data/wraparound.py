"""Straightens times that start again (months, hours, two-digit years) or that count backwards."""

import re

import numpy as np
from numpy.typing import NDArray

from popmap.data import names
from popmap.errors import InputError, quoted

Floats = NDArray[np.float64]

_BACKWARDS = re.compile(r"(?<![a-z])(?:ago|before|[ky]?bp|b\.p|[km]ya|bce?)(?![a-z])")


def straightened(name: str, times: Floats, series: NDArray[np.int64], notes: list[str]) -> Floats:
    """The numbers of a time column, changed where its name shows that a later time may be a smaller one."""
    known = times[~np.isnan(times)]
    if not len(known) or known.min() < 0:
        return times
    if _BACKWARDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()):
        notes.append(f"{quoted(name)} counts backwards, so its largest value was taken as the earliest.")
        return 0 - times
    words, most = set(names.words(name)), float(known.max())
    for kind, periods in (
        (names.MONTH, (12,)),
        (names.WEEK, (52, 53)),
        (names.DAY | {"doy", "yday", "julian"}, (28, 29, 30, 31, 365, 366) if most >= 28 else ()),
        (names.HOUR, (24,)),
    ):
        if words & kind:
            period = next((period for period in periods if most <= period), None)
            return run_on(name, times, period, series, notes) if period else times
    if words & names.YEAR and most < 100:
        return across_century(name, run_on(name, times, 100, series, notes), notes)
    return times


def run_on(name: str, times: Floats, period: int, series: NDArray[np.int64], notes: list[str]) -> Floats:
    """Carry each series on where its rows are in order but for starting again once, as in 11, 12, 1, 2."""
    result = times.copy()
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[np.argsort(series[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(series[rows])) + 1):
        steps = np.diff(times[own])
        for sign in (1, -1):
            back = sign * steps < 0
            if back.sum() == 1 < len(steps) - 1 and sign * (times[own[-1]] - times[own[0]]) < 0:
                wait, sorted_wait = period + sign * steps[back][0], abs(times[own[-1]] - times[own[0]])
                if 0 < wait <= max(sorted_wait, 2 * np.abs(steps[~back]).max()):
                    result[own] += period * (np.append(0, np.cumsum(back)) == (sign > 0))
                elif period != 100:  # a leap of decades is two blocks out of order
                    before, after = times[own[np.argmax(back) :][:2]]
                    raise InputError(
                        f"{quoted(name)} goes from {before:g} to {after:g}, so either it starts again or the "
                        "rows are out of order. Write full dates, sort the rows, or use --time none."
                    )
    if not np.array_equal(result, times, equal_nan=True):
        last = 99 if period == 100 else period
        notes.append(f"{quoted(name)} starts again after {last}, and was read as running on.")
    return result


def across_century(name: str, years: Floats, notes: list[str]) -> Floats:
    """Carry two-digit years, in any order, on from 99 to 00."""
    known = np.unique(years[~np.isnan(years)])
    gaps = np.diff(known)
    if not len(gaps) or known[-1] > 99 or gaps.max() < 50 or known[0] + 100 - known[-1] > np.median(gaps):
        return years
    notes.append(f"The two-digit years in {quoted(name)} were read as running on past 99.")
    return np.where(years <= known[gaps.argmax()], years + 100, years)
