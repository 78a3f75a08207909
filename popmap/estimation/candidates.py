"""Which models are fitted, and which of their values are held."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from popmap.data import Census
from popmap.errors import InputError
from popmap.estimation.naming import with_state
from popmap.estimation.problem import Subject
from popmap.model.catalogue import Catalogue, ModelFiles
from popmap.model.constants import as_float
from popmap.model.grid import Grid, UnknownValueError, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values


def candidates(
    asked: Sequence[str | Model],
    values: Mapping[str, Values],
    domain: str | None,
    files: ModelFiles,
    column: str | None,
    notes: list[Note],
) -> list[Grid]:
    """A grid of one point for each model, with just the values that the user gave and that it has."""
    catalogue = Catalogue(files)
    if not all(isinstance(each, str | Model) for each in asked):
        raise InputError("A model is a name, equations or a Model. The data come last: fit(model, data).")
    models = [each if isinstance(each, Model) else catalogue.resolve(each) for each in asked]
    models = [with_state(model, column, values, notes) for model in models]
    models = list(dict.fromkeys(models or _usual(catalogue, notes)))
    notes += catalogue.notes_on(model for model in models if model not in asked)
    first = models[0]
    for model in models:
        if len(model.variables) != len(first.variables) or (
            len(model.variables) > 1 and model.variables != first.variables
        ):
            raise InputError(
                f"Only models of the same counts can be compared, but {first.name} has the states "
                f"{', '.join(first.variables)} and {model.name} has {', '.join(model.variables)}. "
                "Fit them one at a time."
            )

    grids, refusals = [], dict[str, list[UnknownValueError]]()
    for model in models:
        own = dict(values)
        while True:
            try:
                grid = prepare(model, {}, own, domain=domain, parameters="given", start="given")
                break
            except UnknownValueError as error:
                refusals.setdefault(error.name, []).append(error)
                del own[error.name]
        grid.require_single("fit")
        grids.append(replace(grid, notes=()))
        notes += grid.notes
    for key, errors in refusals.items():
        if len(errors) == len(models):
            several = UnknownValueError(f"None of the models has a value called --{key}.", key)
            raise errors[0] if len(models) == 1 else several
        notes.append(
            Note(
                f"--{key} holds only in the {len(models) - len(errors)} of the models that have it.",
                "reading",
            )
        )
    return grids


def _usual(catalogue: Catalogue, notes: list[Note]) -> list[Model]:
    models = []
    for name in catalogue.names:
        try:
            model = catalogue.get(name)
        except InputError as error:
            notes.append(
                Note(f"The model {name} could not be read, so it was not compared: {error}", "reading")
            )
            continue
        if model.compare and len(model.variables) == 1:
            models.append(model)
    if not models:
        raise InputError("No one-species model is marked compare: true. Name the models to fit.")
    return models


def _method(models: Sequence[Model], method: str | None, paired: bool, notes: list[Note]) -> str:
    flows = [each.name for each in models if each.continuous]
    if paired:
        for each in models:
            if each.continuous or len(each.states) > 1 or not each.autonomous:
                raise InputError(
                    f"--stock and --recruits need a map of one state, with no delay and no time in its rule, "
                    f"which {each.name} is not."
                )
        if method == "trajectory":
            raise InputError("Independent pairs make no trajectory. Leave out --method, or use --column.")
    if flows and method == "step":
        raise InputError(
            f"{flows[0]} is a flow, which has no steps. Leave out --method: flows use trajectory."
        )
    if flows and len(flows) < len(models) and method is None:
        notes.append(
            Note("A flow is among the models, so all were fitted with --method trajectory.", "reading")
        )
    return method or ("trajectory" if flows else "step")


def _subject(grid: Grid, census: Census, log: bool, order: int) -> Subject:
    model = grid.model
    given = {flag: axis.exact(0) for flag, axis in grid.axes.items()}
    for flag, value in given.items():
        if math.isinf(as_float(value)):
            raise InputError(f"--{flag} is beyond the largest float, 1.8e308. Rescale the model's units.")
    held = {key: given[key] for key in model.parameter_names if key in given}
    pairs = zip(model.states, grid.state_flags, strict=True)
    start = {state: as_float(given[flag]) for state, flag in pairs if flag in given}
    if start and census.paired:
        raise InputError("Independent pairs have no start to hold. Leave out the starting value.")
    return Subject(model, census, held, start, log, order)
