"""Which models are fitted, and by which method."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from popmap.errors import InputError, quoted, suggestion
from popmap.estimation.mistakes import with_state
from popmap.estimation.options import Options
from popmap.model.catalogue import Catalogue, ModelFiles
from popmap.model.flags import UnknownValueError
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values

Models = str | Model | Sequence[str | Model] | None


def candidates(
    given: Models,
    values: Mapping[str, Values],
    domain: str | None,
    files: ModelFiles,
    column: str | None,
    covariates: Collection[str],
    guessed: dict[str, str],
    notes: list[Note],
) -> list[Grid]:
    """A grid of one point for each model, with just the values that the user gave and that it has."""
    catalogue, asked = Catalogue(files), _listed(given)
    models = [model if isinstance(model, Model) else catalogue.resolve(model) for model in asked]
    models = [with_state(model, column, [*values, *covariates], guessed, notes) for model in models]
    models = list(dict.fromkeys(models or _usual(catalogue, notes)))
    notes += catalogue.notes_on(model for model in models if model not in asked)
    for key in covariates:
        if not any(key in model.parameter_names for model in models):
            known = dict.fromkeys(name for model in models for name in model.parameter_names)
            raise InputError(
                f"--covariate takes a name from the equations, and none has a parameter {quoted(key)}."
                f"{suggestion(key, known)} Write it in the rule, as in 'x = a*x*exp(-b*x + c*rain)' "
                "--covariate rain; for a column of another name, --covariate rain=COLUMN."
            )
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
        text = f"--{key} holds only in the {len(models) - len(errors)} of the models that have it."
        notes.append(Note(text, "reading"))
    return grids


def _listed(given: Models) -> list[str | Model]:
    asked: list[Any] = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(model, str | Model) for model in asked):
        raise InputError("A model is a name, equations or a Model. The data come last: fit(model, data).")
    return asked


def _usual(catalogue: Catalogue, notes: list[Note]) -> list[Model]:
    if not (models := catalogue.compared(notes)):
        raise InputError("No one-species model is marked compare: true. Name the models to fit.")
    return models


def choose_method(models: Sequence[Model], options: Options, notes: list[Note]) -> Options:
    """The options, with the method and the error that suit the models where the user named none."""
    method, flows = options.method, [model.name for model in models if model.continuous]
    if options.error == "poisson" or options.stationary:
        if method not in (None, "state-space"):
            flag = "--stationary" if options.stationary else "--error poisson"
            raise InputError(f"{flag} belongs to --method state-space. Use that method, or leave it out.")
        method = "state-space"
    if method == "state-space":
        _check_state_space(models, options)
        return replace(options, method=method, error=options.error or "log")
    if options.paired:
        for model in models:
            if model.continuous or len(model.states) > 1 or not model.autonomous:
                raise InputError(
                    f"--stock and --recruits need a map of one state, with no delay and no time in its rule, "
                    f"which {model.name} is not."
                )
        if method == "trajectory":
            raise InputError("Independent pairs make no trajectory. Leave out --method, or use --column.")
    if flows and method == "step":
        raise InputError(
            f"{flows[0]} is a flow, which has no steps. Leave out --method: flows use trajectory."
        )
    if flows and len(flows) < len(models) and method is None:
        text = "A flow is among the models, so all were fitted with --method trajectory."
        notes.append(Note(text, "reading"))
    method = method or ("trajectory" if flows else "step")
    return replace(options, method=method, error=options.error or "additive")


def _check_state_space(models: Sequence[Model], options: Options) -> None:
    if options.paired:
        raise InputError("--method state-space follows one series through time, not --stock and --recruits.")
    if options.error == "additive":
        raise InputError("--method state-space works in logarithms. Use --error log or poisson, or neither.")
    for model in models:
        if model.continuous or len(model.states) > 1:
            what = f"is a system of {len(model.variables)} states" if model.variables[1:] else "has a delay"
            raise InputError(
                f"--method state-space takes a map of one state, and {model.name} "
                f"{'is a flow' if model.continuous else what}. Use --method trajectory"
                f"{'' if model.continuous else ' or step'}."
            )
        if options.stationary and (
            not model.autonomous or set(options.covariates) & {*model.parameter_names}
        ):
            raise InputError(
                f"The rule of {model.name} changes from step to step, so it has no long-run distribution. "
                "Leave out --stationary."
            )
