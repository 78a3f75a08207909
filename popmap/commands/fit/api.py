"""Which model and parameters do these counts support, and is that population stable?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from popmap.data import Census, Data, Dialect, read_census, read_pairs
from popmap.errors import InputError, quoted
from popmap.estimation.candidates import candidates, choose_method, from_first_count, timed
from popmap.estimation.ranking import TICKS, compare
from popmap.estimation.records import Failure, Fit
from popmap.model.catalogue import ModelFiles
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, whole_number
from popmap.output.record import Record
from popmap.workers.pools import Progress

METHODS = ("step", "trajectory")
ERRORS = ("additive", "log")
_MOST_REPLICATES = 100_000
_POOLED = (
    "The pairs are independent, so --time and --group make no difference: all rows are pooled. "
    "--where NAME=VALUE fits a part of the file."
)
_ONE_UNIT = "An equilibrium of a stock and recruit curve means something only if both are in one unit."


@dataclass(frozen=True, eq=False)
class Comparison(Record):
    """Models fitted to the same counts, best AICc first."""

    census: Census
    method: str
    error: str
    seed: int
    fits: tuple[Fit, ...]
    failed: tuple[Failure, ...]
    notes: tuple[Note, ...]

    @property
    def best(self) -> Fit:
        return self.fits[0]

    @property
    def observations(self) -> int:
        return self.best.observations

    @property
    def probability_stable(self) -> float | None:
        """The fits' probabilities, averaged with their weights."""
        known = [(f.weight, f.bootstrap.probability_stable) for f in self.fits if f.weight and f.bootstrap]
        total = sum(weight for weight, _ in known)
        return sum(weight * share for weight, share in known) / total if total > 0.99 else None


def fit(
    model: str | Model | Sequence[str | Model] | Data | None = None,
    data: Data | None = None,
    *,
    column: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    group: str | Sequence[str] = (),
    where: Mapping[str, object] | None = None,
    stock: str | None = None,
    recruits: str | None = None,
    interval: float | str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: str | Sequence[str] = (),
    method: str | None = None,
    error: str = "additive",
    bootstrap: int | None = None,
    seed: int = 0,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    progress: Progress | None = None,
    **values: Values,
) -> Comparison:
    """Fit a model, or a list of them, to counts by least squares. `fit(data)` compares the usual ones.

    `data` is a path, an open file, a sequence of counts or a mapping of names to columns. A value given
    for a parameter or a start holds it fixed. `method` is `step` for maps and `trajectory` for flows,
    unless it says otherwise. `bootstrap` is the number of replicates (200, where that is quick).
    """
    if data is None:
        model, data = None, model
    if data is None or isinstance(data, Model):
        raise InputError("fit needs counts: fit(data), or fit(model, data).")
    for flag, given, choices in (("method", method or METHODS[0], METHODS), ("error", error, ERRORS)):
        if given not in choices:
            raise InputError(f"--{flag} takes {' or '.join(choices)}, not {quoted(str(given))}.")
    if bootstrap is not None:
        bootstrap = whole_number("--bootstrap", bootstrap, most=_MOST_REPLICATES)
    seed = whole_number("--seed", seed)
    notes: list[Note] = []
    asked = [] if model is None else list(model) if isinstance(model, list | tuple) else [model]
    named = [column] if isinstance(column, str) else list(column or ())
    counted = stock or (str(named[0]) if len(named) == 1 else None)
    grids = candidates(asked, {**values, **(set or {})}, domain, models, counted, notes)  # type: ignore[arg-type]
    rivals = [grid.model for grid in grids]
    paired = stock is not None or recruits is not None
    method = choose_method(rivals, method, paired, notes)

    if progress:
        progress(0, TICKS * len(grids))  # a large file takes a while to read
    codes = tuple(map(str, missing)) if isinstance(missing, list | tuple) else (str(missing),)
    dialect = Dialect(None if sheet is None else str(sheet), encoding, delimiter, decimal, dates, codes)
    if paired:
        if stock is None or recruits is None:
            raise InputError("--stock and --recruits go together. Name a column for each.")
        if column or interval is not None:
            raise InputError(
                "--stock and --recruits give independent pairs. Leave out --column and --interval."
            )
        if time or group:
            notes.append(Note(_POOLED, "reading"))
        census = read_pairs(data, stock, recruits, where=where, dialect=dialect)
        notes.append(Note(_ONE_UNIT))
    else:
        states = rivals[0].variables
        census = read_census(
            data, states, column=column, time=time, group=group, where=where, dialect=dialect
        )
        census = from_first_count(timed(census, rivals, method, interval, notes))
    fits, failed = compare(grids, census, method, error == "log", bootstrap, seed, progress, notes)
    readings = [Note(text, "reading") for text in census.notes]
    return Comparison(census, method, error, seed, fits, failed, tuple(dict.fromkeys([*readings, *notes])))
