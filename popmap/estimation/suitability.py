"""Whether the counts suit the models and the method, and the steps in which they are taken."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from popmap.data import Census, in_steps
from popmap.errors import InputError, quoted
from popmap.estimation.options import Options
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
    steps = None if steps is None else steps - steps[np.searchsorted(series, series)]
    return replace(census.regrouped(kept, series, tuple(census.labels[i] for i in present)), steps=steps)


def check_counts(census: Census, models: Sequence[Model], options: Options) -> None:
    if all(model.stated_domain is None for model in models):
        _refuse(
            census,
            census.counts < 0,
            "cannot be a count. If it is a code for a missing count, add --missing {value}; if the state can "
            "be negative, add --domain real.",
        )
    if options.error == "poisson":
        _refuse(
            census,
            (census.counts < 0) | (census.counts % 1 > 0),
            "is not a whole number of individuals, as a Poisson count is. Use --error log.",
        )
    elif options.log:
        other = "poisson" if options.method == "state-space" else "additive"
        _refuse(
            census,
            census.counts <= 0,
            f"has no logarithm. Use --error {other}, or write NA to leave out a count of zero or less.",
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


def timed(
    census: Census, models: Sequence[Model], method: str, interval: float | str | None, notes: list[Note]
) -> Census:
    unseen = [key for key, name in zip(models[0].variables, census.columns, strict=True) if name is None]
    if unseen and method == "step":
        raise InputError(
            f"{census.source} has no column for {', '.join(unseen)}. Give --column {unseen[0]}=NAME, "
            "or fit a state that was not counted with --method trajectory."
        )
    if unseen:
        text = f"No column was used for {', '.join(unseen)}, which the fit infers from the rest."
        notes.append(Note(text, "reading"))
    if all(model.continuous for model in models):
        if interval is not None:
            raise InputError("--interval is the length of a map's step. A flow uses the times as they are.")
        return census
    return in_steps(census, read_interval(interval), spanning=method != "step")


def read_interval(interval: float | str | None) -> float | None:
    if interval is None:
        return None
    axis = read_axis("interval", interval, 2)
    if len(axis) > 1:
        raise InputError("--interval takes one time, written with a decimal point.")
    return axis.rounded(0)
