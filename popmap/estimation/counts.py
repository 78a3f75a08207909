"""Checks that a census suits the models and the method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popmap.data import Census, in_steps
from popmap.errors import InputError, quoted
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import read_axis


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


def _timed(
    census: Census, models: Sequence[Model], method: str, interval: float | str | None, notes: list[Note]
) -> Census:
    unseen = [key for key, name in zip(models[0].variables, census.columns, strict=True) if name is None]
    if unseen and method == "step":
        raise InputError(
            f"{census.source} has no column for {', '.join(unseen)}. Give --column {unseen[0]}=NAME, "
            "or fit a state that was not counted with --method trajectory."
        )
    if unseen:
        notes.append(
            Note(
                f"No column was used for {', '.join(unseen)}, which the fit infers from the rest.", "reading"
            )
        )
    if all(each.continuous for each in models):
        if interval is not None:
            raise InputError("--interval is the length of a map's step. A flow uses the times as they are.")
        return census
    if interval is None:
        return in_steps(census)
    axis = read_axis("interval", interval, 2)
    if len(axis) > 1:
        raise InputError("--interval takes one time, written with a decimal point.")
    return in_steps(census, axis.rounded(0))
