"""Which periodic orbits exist, stable or not?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popmap.commands.cycles.search import Ending, Job, Report, prove, survey
from popmap.dynamics.cycles.records import (
    LONGEST_PERIOD,
    USUAL_MAX_PERIOD,
    Cycle,
    CycleContinuum,
    PeriodicOrbits,
    named_periods,
)
from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.equilibria.records import Equilibria, proof_region
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import Grid, Setting, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, seconds, spread, whole_number
from popmap.output.record import MOST_TILES, OfOnlyResult, Record
from popmap.workers.tasks import OUT_OF_TIME, Deadline, Outcome, incomplete, within

_MOST_SETTINGS, _UNHEARD = 2000, Ending(OUT_OF_TIME)
_SHARE_FOR_SYSTEMS = 0.3  # of the time limit: a proof for several states comes soon or not at all


@dataclass(frozen=True, eq=False)
class Cycles(Record):
    """One result for each combination of values. With only one, its fields can be read from here too."""

    grid: Grid
    periods: tuple[int, ...]
    results: tuple[PeriodicOrbits, ...]
    notes: tuple[Note, ...]

    cycles = OfOnlyResult[tuple[Cycle, ...]]()
    continua = OfOnlyResult[tuple[CycleContinuum, ...]]()
    completeness = OfOnlyResult[str]()
    region = OfOnlyResult[str]()

    @cached_property
    def pictured(self) -> tuple[PeriodicOrbits, ...]:
        """The results that a picture shows.

        Every iterate of one state meets the diagonal at the equilibria too, and a crossing with no mark would
        puzzle. So if those were not asked for, they are sought when this is first read.
        """
        results = [self.results[index] for index in spread(self.grid.size, MOST_TILES)]
        if 1 in self.periods or len(self.grid.model.states) > 1:
            return tuple(results)
        return tuple(map(_with_equilibria, results, equilibria_at(self.grid, MOST_TILES)))


def _with_equilibria(result: PeriodicOrbits, equilibria: Equilibria) -> PeriodicOrbits:
    resting = [
        Cycle(1, {key: np.array([x]) for key, x in point.state.items()}, point.verdict)
        for point in equilibria.fixed_points
    ]
    return replace(result, cycles=(*resting, *result.cycles))


def cycles(
    model: str | Model,
    /,
    *,
    period: int | None = None,
    max_period: int | None = None,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Cycles:
    """Find every orbit in the domain whose least period is `period`, or at most `max_period`, and judge each.

    With neither, the periods are 1 to 4. The search stops after `time_limit` seconds, and keeps what it has.
    """
    periods, time_limit = _periods(period, max_period), seconds(time_limit)
    grid = prepare(model, values, set, domain=domain, models=models, start="given")
    grid.model.require_map("cycles", "classify, which finds the limit cycle that a start leads to")
    grid.model.require_fixed_rule("cycles")
    grid.require_at_most(_MOST_SETTINGS, "cycles")
    deadline = Deadline(time_limit)
    jobs = [(index, period) for index in range(grid.size) for period in periods]
    known = {job: _Known() for job in jobs}
    single = len(grid.model.states) == 1
    _take(known, within(time_limit, survey, grid, jobs, (0.95 if single else 0.8) * time_limit))
    # The shortest periods first, since one proof that does not end costs all the later ones.
    if jobs := sorted((job for job in jobs if known[job].is_open), key=lambda job: job[::-1]):
        share = min(deadline.remaining, time_limit * (1 if single else _SHARE_FOR_SYSTEMS))
        if share > 0.06 * time_limit:
            _take(known, within(share, prove, grid, jobs, share))
    results = tuple(
        _result(grid.model, setting, {period: known[index, period] for period in periods})
        for index, setting in enumerate(grid)
    )
    return Cycles(grid, periods, results, (*grid.notes, *_notes(grid, results)))


def _periods(period: int | None, max_period: int | None) -> tuple[int, ...]:
    if period is not None and max_period is not None:
        raise InputError("Give --period for one period or --max-period for all up to it, but not both.")
    if period is not None:
        return (whole_number("--period", period, 1, LONGEST_PERIOD),)
    most = whole_number(
        "--max-period", USUAL_MAX_PERIOD if max_period is None else max_period, 1, LONGEST_PERIOD
    )
    return tuple(range(1, most + 1))


@dataclass
class _Known:
    """What has been reported of one period at one setting."""

    cycles: dict[tuple[tuple[float, ...], ...], Cycle] = field(default_factory=dict)
    continua: list[CycleContinuum] = field(default_factory=list)
    ending: Ending = _UNHEARD

    @property
    def is_open(self) -> bool:
        return bool(self.ending.reason) or any(cycle.verdict == "undecided" for cycle in self.cycles.values())


def _take(known: dict[Job, _Known], outcome: Outcome[Report]) -> None:
    """Add a search's reports. Its list replaces the earlier one if it is proved complete."""
    fresh: dict[Job, set[tuple[tuple[float, ...], ...]]] = {job: set() for job in known}
    for job, item in outcome.items:
        so_far = known[job]
        if isinstance(item, Cycle):
            so_far.cycles[item.points] = item
            fresh[job].add(item.points)
        elif isinstance(item, CycleContinuum):
            so_far.continua.append(item)
        elif not item.reason:
            so_far.ending, so_far.cycles = item, {key: so_far.cycles[key] for key in fresh[job]}
        elif so_far.ending is _UNHEARD:
            so_far.ending = item
    for so_far in known.values():
        if outcome.failure and so_far.ending.reason:
            so_far.ending = Ending(outcome.reason)


def _result(model: Model, setting: Setting, known: Mapping[int, _Known]) -> PeriodicOrbits:
    reach = min(so_far.ending.reach for so_far in known.values())
    return PeriodicOrbits(
        setting.values,
        proof_region(model, reach),
        tuple(so_far.cycles[key] for so_far in known.values() for key in sorted(so_far.cycles)),
        tuple(c for so_far in known.values() for c in sorted(so_far.continua, key=lambda c: c.sample.points)),
        {period: so_far.ending.reason for period, so_far in known.items() if so_far.ending.reason},
    )


def _notes(grid: Grid, results: Sequence[PeriodicOrbits]) -> Iterator[Note]:
    for reason in dict.fromkeys(reason for result in results for reason in result.unproved.values()):
        affected = [result for result in results if reason in result.unproved.values()]
        periods = sorted({p for result in affected for p, why in result.unproved.items() if why == reason})
        where = f" at {len(affected)} of the {grid.size} settings" if len(affected) < grid.size else ""
        lack = f"For {named_periods(periods)}, the list of cycles is not proved complete{where}"
        yield incomplete(lack, reason)
