"""Sets models against a census: which are fitted, by which method, and whether the counts suit them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popmap.data import Census, in_steps
from popmap.data.names import folded, names_time
from popmap.engine import lanes
from popmap.errors import InputError, quoted, suggestion
from popmap.estimation.options import Options
from popmap.model.catalogue import Catalogue, ModelFiles
from popmap.model.doubts import USUAL_STATES
from popmap.model.grid import Grid, UnknownValueError, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import names
from popmap.model.values import Values, read_axis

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


def parameter_names(given: Models, files: ModelFiles) -> set[str]:
    catalogue = Catalogue(files)
    models = [model if isinstance(model, Model) else catalogue.resolve(model) for model in _listed(given)]
    return {key for model in models or _usual(catalogue, []) for key in model.parameter_names}


def _usual(catalogue: Catalogue, notes: list[Note]) -> list[Model]:
    models = []
    for name in catalogue.names:
        try:
            model = catalogue.get(name)
        except InputError as error:
            text = f"The model {name} could not be read, so it was not compared: {error}"
            notes.append(Note(text, "reading"))
            continue
        if model.compare and len(model.variables) == 1:
            models.append(model)
    if not models:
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


def with_state(
    model: Model, column: str | None, held: Collection[str], guessed: dict[str, str], notes: list[Note]
) -> Model:
    """Read R = a*S*exp(-b*S), whose rule never uses R, as a rule for S. `column` holds the stock.

    `guessed` gains the name that was taken for the population, with the rule as it was typed.
    """
    if len(model.variables) > 1 or not set(names(*model.rules)).isdisjoint(model.states):
        return model
    (equation,), (state,) = model.equations, model.variables
    free = [key for key in model.parameter_names if key not in held]
    clock = [key for key in free if names_time(key) and key not in ("h", "T")]
    meant = (
        [key for key in free if key == column]
        or [key for key in free if column and folded(key) == folded(column)]
        or (clock if column and names_time(column) else [])
        or [key for key in free if key in USUAL_STATES]
    )

    def rule_for(key: str) -> str:
        return f"{replace(equation.left, variable=key)} = {equation.right}"

    if len(meant) == 1 and not model.source and model.stated_domain is None:
        taken = f"{meant[0]} was taken for the population: {rule_for(meant[0])}"
        notes.append(Note(f"The rule never uses {state}, so {taken}.", "reading"))
        guessed[meant[0]] = model.name
        return Model.from_equations(rule_for(meant[0]))
    if not meant and (len(free) < 2 or not model.autonomous):  # a constant or a trend, as a null model
        text = f"the rule of {model.name} never uses {state}, so it ignores the counts before."
        notes.append(Note(text, "warning"))
        return model
    if clock and not meant:
        raise _curve_in_time(model.name, clock[0])
    # Of several names, the one that is written most often is the likeliest.
    guess = max(meant or free, key=lambda key: str(equation.right).count(key))
    raise InputError(
        f"The rule of {model.name} never uses {state}, so {', '.join(free)} would all be fitted as "
        f"constants. Give the population one name on both sides; if it is {guess}, write "
        f"{quoted(rule_for(guess), 200)}."
    )


def _curve_in_time(rule: str, time: str) -> InputError:
    return InputError(
        f"{quoted(rule, 200)} is a curve in time ({time}), not a rule that gives each count from the last. "
        f"{_for_a_curve('TIMES', 'COUNTS')}"
    )


def _for_a_curve(times: str, counts: str) -> str:
    return (
        "Fit the rate of change that makes the curve: for logistic growth, logistic-ode; for any other, a "
        f"flow such as 'dy/dt = r*y'. To fit the curve as it stands, give its two columns, --stock {times} "
        f"--recruits {counts}, and ignore the equilibrium."
    )


def _grows_from_nothing(model: Model) -> bool:
    """A curve in time does, at time 0. A population does only by immigration."""
    values = dict.fromkeys(model.parameter_names, 0.7) | dict.fromkeys(model.states, 0.0)
    with np.errstate(all="ignore"):
        return model.autonomous and bool(abs(lanes.evaluate(model.rules, values)[0]) > 0)


def mistaken_times(models: Sequence[Model], guessed: Mapping[str, str], census: Census) -> Iterator[Note]:
    """In y = c/(1 + a*exp(-b*x)), x passes for the population until the file shows that it is time."""
    clock = census.time_name or ""
    for key, rule in guessed.items():
        if folded(key) == folded(clock):
            raise _curve_in_time(rule, clock)
        if any(
            model.variables == (key,) and not model.source and _grows_from_nothing(model) for model in models
        ):
            advice = _for_a_curve(quoted(clock) if clock else "TIMES", quoted(census.columns[0] or ""))
            yield Note(
                f"{quoted(rule, 200)} looks like a curve in time, but {key} was taken for the count before. "
                f"If {key} is time, this fit means nothing. {advice}",
                "warning",
            )
    if any(clock in model.variables and not (model.source or model.continuous) for model in models):
        yield Note(
            f"in the rule, {clock} is the population, not the time column of that name. For a curve in time, "
            "fit a flow such as logistic-ode.",
            "warning",
        )


def mistaken_columns(model: Model, held: Collection[str], census: Census) -> Iterator[Note]:
    """A warning for each fitted parameter that bears the name of a column."""

    def alike(key: str, column: str) -> bool:
        # The rate r is seldom the recruits R, and a model from a file was not written for this table.
        loosely = not model.source and (len(key) > 1 or column not in census.columns)
        return key == column or (loosely and folded(key) == folded(column))

    for key in model.parameter_names:
        if key not in held and (column := next((c for c in census.header if alike(key, c)), None)):
            text = f"{key} was fitted as one constant, not read from the column {quoted(column)}."
            yield Note(
                f"{text} To read it, add --covariate {key if key == column else quoted(f'{key}={column}')}.",
                "warning",
            )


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
