"""Catches names that the user meant as data, and that a fit would take for constants."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from popmap.data import Census
from popmap.data.names import folded
from popmap.errors import InputError, quoted
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import names

_USUAL_STATES = ("x", "X", "S", "N", "P")


def with_state(model: Model, column: str | None, held: Collection[str], notes: list[Note]) -> Model:
    """Read R = a*S*exp(-b*S), whose rule never uses R, as a rule for S. `column` holds the stock."""
    if len(model.variables) > 1 or not set(names(*model.rules)).isdisjoint(model.states):
        return model
    (equation,), (state,) = model.equations, model.variables
    free = [key for key in model.parameter_names if key not in held]
    meant = (
        [key for key in free if key == column]
        or [key for key in free if column and folded(key) == folded(column)]
        or [key for key in free if key in _USUAL_STATES]
    )

    def rule_for(key: str) -> str:
        return f"{replace(equation.left, variable=key)} = {equation.right}"

    if len(meant) == 1 and not model.source and model.stated_domain is None:
        taken = f"{meant[0]} was taken for the population: {rule_for(meant[0])}"
        notes.append(Note(f"The rule never uses {state}, so {taken}.", "reading"))
        return Model.from_equations(rule_for(meant[0]))
    if not meant and (len(free) < 2 or not model.autonomous):  # a constant or a trend, as a null model
        notes.append(
            Note(f"the rule of {model.name} never uses {state}, so it ignores the counts before.", "warning")
        )
        return model
    # Of several names, the one that is written most often is the likeliest.
    guess = max(meant or free, key=lambda key: str(equation.right).count(key))
    raise InputError(
        f"The rule of {model.name} never uses {state}, so {', '.join(free)} would all be fitted as "
        f"constants. Give the population one name on both sides; if it is {guess}, write "
        f"{quoted(rule_for(guess), 200)}."
    )


def mistaken_columns(model: Model, held: Collection[str], census: Census) -> Iterator[Note]:
    """A warning for each fitted parameter that bears the name of a column."""

    def alike(key: str, column: str) -> bool:
        # The rate r is seldom the recruits R, and a model from a file was not written for this table.
        loosely = not model.source and (len(key) > 1 or column not in census.columns)
        return key == column or (loosely and folded(key) == folded(column))

    for key in model.parameter_names:
        if key not in held and (column := next((c for c in census.header if alike(key, c)), None)):
            yield (
                Note(
                    f"{key} was fitted as one constant, not read from the column {quoted(column)}. "
                    "A rule can use only its states and time, not covariates.",
                    "warning",
                )
            )
