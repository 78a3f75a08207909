"""Checks that a census suits the models and the method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popmap.data import Census
from popmap.errors import InputError, quoted
from popmap.model.model import Model


def from_first_count(census: Census) -> Census:
    """Begin each series at its first count, so that its start is not before anything was seen."""
    counted = np.cumsum(~np.isnan(census.counts).all(axis=1))
    before = np.append(0, counted)[np.searchsorted(census.series, census.series)]
    kept = counted > before
    if kept.all():
        return census
    present, series = np.unique(census.series[kept], return_inverse=True)
    steps = None if census.steps is None else census.steps[kept]
    return replace(
        census,
        counts=census.counts[kept],
        times=census.times[kept],
        lines=census.lines[kept],
        series=series.astype(np.int64),
        labels=tuple(census.labels[i] for i in present),
        steps=None if steps is None else steps - steps[np.searchsorted(series, series)],
    )


def check_counts(census: Census, models: Sequence[Model], log: bool) -> None:
    if all(model.stated_domain is None for model in models):
        _refuse(
            census,
            census.counts < 0,
            "cannot be a count. If it is a code for a missing count, add --missing {value}; if the state can "
            "be negative, add --domain real.",
        )
    if log:
        _refuse(
            census,
            census.counts <= 0,
            "has no logarithm. Use --error additive, or write NA to leave out a count of zero or less.",
        )
    if not np.any(np.abs(census.counts) > 1e-150):
        raise InputError(f"Every count in {census.source} is 0 or below 1e-150, so there is nothing to fit.")


def _refuse(census: Census, bad: NDArray[np.bool_], complaint: str) -> None:
    rows, columns = np.nonzero(bad)
    if len(rows):
        first = np.argmin(census.lines[rows])
        value = f"{census.counts[rows[first], columns[first]]:.12g}"
        raise InputError(
            f"{census.source}, line {census.lines[rows[first]]}, column "
            f"{quoted(census.columns[columns[first]] or '')}: {value} {complaint.format(value=value)}"
        )
