"""How fast does a structured population grow, or an invader spread, and what matters most to that?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from popmap.commands.growth.records import Linear, Projection
from popmap.errors import InputError, quoted, suggestion
from popmap.model.catalogue import ModelFiles, is_data
from popmap.model.equations import split_index
from popmap.model.grid import Grid, prepare
from popmap.model.matrix import stage_names
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import ZERO, names
from popmap.model.values import Values, listed, seconds
from popmap.output.record import OfOnlyResult, Record
from popmap.workers.tasks import Deadline, within

if TYPE_CHECKING:
    from popmap.commands.growth.births import Births
    from popmap.data import Data

_MOST_SETTINGS, _MOST_STAGES_IN_A_FORMULA = 2000, 12
_WAIT_FOR_FORMULA = 5.0


@dataclass(frozen=True, eq=False)
class Growth(Record):
    """A `Projection` for each setting of a model (`grid`), or for the matrix in a file (`source`)."""

    grid: Grid | None
    source: str | None
    stages: tuple[str, ...]
    results: tuple[Projection, ...]
    notes: tuple[Note, ...]

    matrix = OfOnlyResult[Any]()
    growth_rate = OfOnlyResult[float]()
    stable_distribution = OfOnlyResult[dict[str, float] | None]()
    reproductive_value = OfOnlyResult[dict[str, float] | None]()
    damping_ratio = OfOnlyResult[float | None]()
    period = OfOnlyResult[int]()
    sensitivities = OfOnlyResult[Any]()
    elasticities = OfOnlyResult[Any]()
    parameter_elasticities = OfOnlyResult[dict[str, float] | None]()
    net_reproductive_rate = OfOnlyResult[float | None]()
    generation_time = OfOnlyResult[float | None]()

    @property
    def continuous(self) -> bool:
        return bool(self.grid and self.grid.model.continuous)

    @cached_property
    def model(self) -> Model:
        """A file's matrix too is a model that every function takes."""
        if self.grid:
            return self.grid.model
        return Model.from_matrix([[*map(repr, row)] for row in self.matrix.tolist()], self.stages)


def growth(
    model: str | Model | Data,
    /,
    *,
    rare: str | Sequence[str] = (),
    births: str | Sequence[str] = (),
    time_limit: float = 20,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Growth:
    """Analyse a projection matrix: typed, in a file or in an array, or that of any model when it is rare.

    `rare` names the states that invade the others' equilibrium. `births` names the parameters of the births
    or new infections, or the stages that breed.
    """
    deadline = Deadline(seconds(time_limit))
    dialect = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    if is_data(model, models):
        if given := [*values, *(set or {}), *(["rare"] if rare else []), *(["domain"] if domain else [])]:
            raise InputError(f"A matrix from a file holds only numbers, so it takes no --{given[0]}.")
        return _of_file(cast("Data", model), dialect, births)
    assert isinstance(model, str | Model)
    if given := [key for key, value in dialect.items() if value is not None]:
        raise InputError(
            f"--{given[0]} is for a matrix in a file. For a parameter, use --set {given[0]}=VALUE."
        )
    grid = prepare(model, values, set, domain=domain, models=models, start="given")
    grid.model.require_fixed_rule("growth rate")
    invaders = _known("--rare", rare, grid.model.variables, "a state") or grid.model.variables
    grid = _with_resident_starts(grid, invaders)
    grid.require_at_most(_MOST_SETTINGS, "growth")
    return _of_model(grid, invaders, births, deadline)


def _known(flag: str, given: str | Sequence[str], choices: Sequence[str], what: str) -> tuple[str, ...]:
    """The names given. A stage's label will do for its name, and so will any letter case."""
    chosen = []
    for word in (str(word).strip() for word in (listed(given) if given else ())):
        alike = [key for key in choices if key.lower() == stage_names([word], 1)[0].lower()]
        if word not in choices and len(alike) != 1:
            raise InputError(
                f"{flag} takes {what}, and {quoted(word)} is none.{suggestion(word, choices)} The model has "
                f"{', '.join(choices[:30])}."
            )
        chosen.append(word if word in choices else alike[0])
    return tuple(dict.fromkeys(chosen))


def _with_resident_starts(grid: Grid, rare: Sequence[str]) -> Grid:
    """A start says where the residents are. Those of the rare states make no difference."""
    model = grid.model
    flags = [model.start_name(key) for key in model.variables if key not in rare]
    given = {flag: grid.axes[flag] for flag in flags if flag in grid.axes}
    bare = grid.without_starts()
    if not given:
        return bare
    absent = {model.start_name(key): ZERO for key in model.variables if model.start_name(key) not in given}
    return replace(bare, axes={**bare.axes, **given}).fixed_at(absent)


def _of_file(data: Data, dialect: dict[str, Any], words: str | Sequence[str]) -> Growth:
    import numpy as np

    from popmap.commands.growth.births import Births, named
    from popmap.commands.growth.projection import project
    from popmap.data import Dialect
    from popmap.data.matrix import read_matrix

    source, entries, labels, readings = read_matrix(data, Dialect(**dialect))
    stages = tuple(stage_names(labels, len(entries)))
    breeders = _known("--births", words, stages, "a stage")
    births = named(breeders, (), stages) if breeders else Births(top_row=True)
    result = project(Linear(stages, np.array(entries)), births)
    notes = (*(Note(text, "reading") for text in readings), *result.notes)
    return Growth(None, source, stages, (result,), notes)


def _of_model(grid: Grid, rare: Sequence[str], words: str | Sequence[str], deadline: Deadline) -> Growth:
    from popmap.commands.growth.births import Births, named
    from popmap.commands.growth.projection import project
    from popmap.commands.growth.when_rare import linearised

    model = grid.model
    stages = tuple(state for state in model.states if split_index(state)[0] in rare)
    chosen = _known("--births", words, (*model.parameter_names, *stages), "a parameter or a stage")
    births, linears = named(chosen, model.parameter_names, stages), linearised(grid, rare, deadline)
    if not chosen and not model.continuous and stages == model.variables:
        # In equations the first state need not be the newborn, but one that nobody stays in serves as well.
        passed_through = len(stages) > 1 and not any(linear.matrix[0, 0] for linear in linears)
        births = Births(top_row=bool(model.matrix) or passed_through)
    results = []
    for setting, linear in zip(grid, linears, strict=True):
        try:
            results.append(project(linear, births))
        except InputError as error:
            raise InputError(f"{setting.label}: {error}") if grid.varying else error from None
    if not grid.varying:
        results = [_with_formula(results[0], model, rare, linears[0], births, deadline)]
    notes = (*grid.notes, *grid.gathered(result.notes for result in results))
    return Growth(grid, None, stages, tuple(results), notes)


def _with_formula(
    result: Projection, model: Model, rare: Sequence[str], linear: Linear, births: Births, deadline: Deadline
) -> Projection:
    value, formulas = result.net_reproductive_rate, linear.formulas
    if not (value and formulas and len(formulas) <= _MOST_STAGES_IN_A_FORMULA):
        return result
    if not names(*(entry for row in formulas for entry in row)):
        return result
    from popmap.commands.growth.formulas import net_reproductive_formulas

    wait = min(_WAIT_FOR_FORMULA, deadline.remaining)
    found = within(wait, net_reproductive_formulas, model, rare, linear, births, value).items
    return replace(result, net_reproductive_formula=found[-1]) if found else result
