"""Typed rules that do not say what was meant: the wrong name for the population, for time or for a column."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popmap.data import Census
from popmap.data.names import folded, names_time
from popmap.engine import lanes
from popmap.errors import InputError, quoted
from popmap.model.doubts import USUAL_STATES
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import names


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
