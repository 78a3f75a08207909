"""The way in: from models, options and a file to ranked fits, with what the counts show beside them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from popmap.data import Census, Choice, Data, in_steps, lagged, read_chosen
from popmap.estimation.candidates import Models, candidates, choose_method
from popmap.estimation.mistakes import mistaken_times
from popmap.estimation.options import Options
from popmap.estimation.ranking import Aim, compare
from popmap.estimation.records import Evidence, Failure, Fit, Regulation, Trend
from popmap.estimation.suitability import from_first_count, read_interval, timed
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values
from popmap.workers.pools import Progress

_POOLED = (
    "The pairs are independent, so --time and --group make no difference: all rows are pooled. "
    "--where NAME=VALUE fits a part of the file, and --each fits each group."
)
_ONE_UNIT = "An equilibrium of a stock and recruit curve means something only if both are in one unit."


@dataclass(frozen=True)
class Plan:
    """What to fit, and how. Its options name the method and the error, whether or not the user did."""

    grids: tuple[Grid, ...]
    options: Options
    aim: Aim
    guessed: dict[str, str]  # each name that was taken for the population, and the rule as it was typed
    notes: tuple[Note, ...]

    @property
    def models(self) -> list[Model]:
        return [grid.model for grid in self.grids]

    @property
    def held(self) -> set[str]:
        """The flags to which the user gave values."""
        return {flag for grid in self.grids for flag in grid.axes}

    @property
    def choice(self) -> Choice:
        options = self.options
        pair = (str(options.stock), str(options.recruits)) if options.paired else None
        chosen = options.column, options.time, options.groups, options.where, options.covariates
        return Choice(self.models[0].variables, *chosen, pair, options.lag or 0)


@dataclass(frozen=True, eq=False)
class Study:
    """Models fitted to the same counts, best AICc first."""

    census: Census
    method: str
    error: str
    seed: int
    fits: tuple[Fit, ...]
    failed: tuple[Failure, ...]
    notes: tuple[Note, ...]
    trend: Trend | None = None
    regulation: Regulation | None = None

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


def make_plan(
    models: Models,
    options: Options,
    values: Mapping[str, Values],
    domain: str | None = None,
    files: ModelFiles = (),
    aim: Aim = "verdicts",
) -> Plan:
    """Check all that can be checked before the counts are read. No `models` means the usual ones."""
    options, notes, guessed = options.checked(), list[Note](), dict[str, str]()
    named = Choice(column=options.column).columns
    counted = options.stock or (named[0] if len(named) == 1 else None)
    grids = candidates(models, values, domain, files, counted, options.covariates, guessed, notes)
    options = choose_method([grid.model for grid in grids], options, notes)
    if options.paired:
        notes.append(Note(_ONE_UNIT))
    return Plan(tuple(grids), options, aim, guessed, tuple(notes))


def read_counts(plan: Plan, data: Data) -> Census:
    """The one census that the plan asks for."""
    choice = plan.choice
    if not (choice.pair and not choice.lag and (choice.time or choice.group)):
        return read_chosen(data, choice, plan.options.dialect)
    census = read_chosen(data, replace(choice, time=None, group=()), plan.options.dialect)
    return replace(census, notes=(*census.notes, _POOLED))


def arranged(plan: Plan, census: Census, notes: list[Note]) -> Census:
    """The census in the steps, or the pairs, that the models take."""
    options = plan.options
    if options.lag:
        census = lagged(in_steps(census, read_interval(options.interval)), options.lag)
    if census.paired:
        return census
    notes += mistaken_times(plan.models, plan.guessed, census)
    return from_first_count(timed(census, plan.models, str(options.method), options.interval, notes))


def evidence(census: Census, notes: list[Note]) -> Evidence:
    """The trend of one series of counts, and whether it is regulated. No model enters into either."""
    from popmap.estimation.trend import weigh  # SciPy, once the input is known to be sound

    return Evidence() if census.paired or len(census.columns) > 1 else weigh(census, notes)


def study(plan: Plan, census: Census, progress: Progress | None = None) -> Study:
    """Fit the plan's models to a census as it was read."""
    options, notes = plan.options, list(plan.notes)
    census = arranged(plan, census, notes)
    fits, failed = compare(plan.grids, census, options, plan.aim, progress, notes)
    if plan.aim == "draws" and fits[1:]:
        # What was found of each model's own values belongs to `fit`, and would bury the warnings.
        notes = [note for note in notes if note.kind != "finding"]
    shown = evidence(census, notes)
    said = tuple(dict.fromkeys([*readings(census.notes), *notes]))
    return Study(census, str(options.method), str(options.error), options.seed, fits, failed, said, *shown)


def readings(texts: Sequence[str]) -> list[Note]:
    return [text if isinstance(text, Note) else Note(text, "reading") for text in texts]
