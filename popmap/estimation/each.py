"""Does one piece of work on every series in a file, on all cores, holding only a few series at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Generic, TypeVar

from popmap.data import Census, Data, read_each
from popmap.data.cells import listing
from popmap.errors import InputError, PopmapError, quoted
from popmap.estimation.records import Evidence, Regulation, Trend
from popmap.estimation.study import Plan, evidence, readings
from popmap.model.notes import Note
from popmap.workers.pools import Progress, check_executor, in_order, in_processes
from popmap.workers.spool import Spool

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Series(Generic[T]):
    """One series of a file: the `result` that it gives by itself, or else the `error` that stopped it.

    A series to which no model could be fitted may still have a `trend` and a verdict on its `regulation`.
    """

    name: str
    result: T | None
    error: str | None = None
    trend: Trend | None = None
    regulation: Regulation | None = None


def each_series(
    work: Callable[[Plan, Census], T],
    plan: Plan,
    data: Data,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[Sequence[Series[T]], tuple[Note, ...]]:
    """`work(plan, census)` for each series in the file's order, and the notes that concern them all.

    `work` goes to other processes, so it is a function at the top level of a module, or a `partial` of one.
    """
    check_executor(executor)
    if progress:
        progress(0, 1)  # a large file takes a while to read
    said: list[str] = []
    censuses = Spool(read_each(data, plan.choice, plan.options.dialect, said))
    import_module("popmap.estimation.estimate")  # SciPy once, and not in every fork
    one = partial(_one, work, replace(plan, notes=()))
    results, failures, warned = Spool[Series[T]](), Counter[str](), 0
    failed: list[str] = []
    with closing(in_order(one, censuses, executor) if executor else in_processes(one, censuses)) as finished:
        for series in finished:
            results.append(series)
            if series.error:
                failed.append(series.name)
                failures[series.error if len(failures) < 2 else ""] += 1
            warned += any(note.kind == "warning" for note in getattr(series.result, "notes", ()))
            if progress:
                progress(len(results), len(censuses))
    if len(failed) == len(results) and len(failures) == 1 and not any(series.trend for series in results):
        raise InputError(next(iter(failures)))
    notes = [*readings(said), *plan.notes]
    if failed:
        names = listing([quoted(name) for name in failed])
        notes.append(Note(f"{len(failed):,} of the {len(results):,} series failed: {names}.", "incomplete"))
    if warned:
        text = f"There are warnings on {warned:,} of the series; --format json has each one's notes."
        notes.append(Note(text))
    return results, tuple(notes)


def _one(work: Callable[[Plan, Census], T], plan: Plan, named: tuple[str, Census | InputError]) -> Series[T]:
    name, census = named
    if isinstance(census, InputError):
        return Series(name, None, str(census))
    try:
        result = work(plan, census)
        return Series(name, result, None, getattr(result, "trend", None), getattr(result, "regulation", None))
    except PopmapError as error:
        reason = str(error)
    except Exception as error:  # hours of work on the other series must not be lost to it
        reason = f"This series met a fault in popmap ({type(error).__name__}: {error}). Please report it."
    shown = Evidence()
    with suppress(PopmapError):
        shown = evidence(census, [])
    return Series(name, None, reason, *shown)
