"""For which parameter values does each equilibrium exist, and hold?"""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from popmap.algebra.bridge import from_sympy
from popmap.commands.stability.symbolic.derive import derive
from popmap.commands.stability.symbolic.records import Derivation, SymbolicPoint
from popmap.errors import InputError
from popmap.model.grid import Grid
from popmap.model.model import Model, read_condition
from popmap.model.notes import Note
from popmap.model.tree import Expr, names
from popmap.output.record import OfOnlyResult, Record
from popmap.workers.tasks import incomplete, within

_MOST_SETTINGS = 1000


@dataclass(frozen=True, eq=False)
class Conditions(Record):
    """One derivation in `results` for each combination of the given values."""

    grid: Grid
    results: tuple[Derivation, ...]
    explain: bool
    notes: tuple[Note, ...]

    fixed_points = OfOnlyResult[tuple[SymbolicPoint, ...]]()


def _assumption(model: Model, text: str) -> Expr:
    words = text.replace(",", " ").split()
    if words[-1:] == ["real"] and all(word.isidentifier() for word in words):
        # Saying that it may be negative is what lifts the default.
        keys = [word for word in words if word != "real"] or model.parameter_names
        text = " and ".join(f"({key} > 0 or {key} <= 0)" for key in keys) or text
    try:
        condition = read_condition(text, (*model.parameter_names, *model.variables))
    except InputError as error:
        advice = "Give a condition on the parameters, such as 'a > 1', or 'a real' to allow either sign."
        raise InputError(f"--assume: {error}\n{advice}") from None
    for variable in model.variables:
        if variable in names(condition):
            raise InputError(f"--assume is for parameters, and {variable} is a state. Use --domain for it.")
    return condition


def _work(grid: Grid, assume: Sequence[Expr], explain: bool) -> Iterator[tuple[int, bytes]]:
    # Pickled here, so that the caller rebuilds the formulas of the last version alone.
    for index, setting in enumerate(grid):
        for result in derive(grid.model, setting, assume, explain):
            yield index, pickle.dumps(result)


def _notes(result: Derivation) -> Iterator[Note]:
    yield from result.notes
    if any(point.solves for point in result.fixed_points):
        lack = "An entry with no closed form may stand for any number of equilibria, or none."
        yield Note(f"{lack} To find and judge them, give values and leave out --symbolic.", "incomplete")
    for index, point in enumerate(result.fixed_points, 1):
        if point.remark:
            state = ", ".join(f"{key} = {from_sympy(value)}" for key, value in point.partial.items())
            yield Note(f"{f'At {state}' if len(state) <= 60 else f'Equilibrium {index}'}: {point.remark}")


def conditions(grid: Grid, assume: Sequence[str], time_limit: float, explain: bool) -> Conditions:
    """Each equilibrium's formula and conditions. Parameters with no value in the grid stay symbols."""
    grid.require_at_most(_MOST_SETTINGS, "stability --symbolic")
    assumed = [_assumption(grid.model, text) for text in assume]
    outcome = within(time_limit, _work, grid, assumed, explain)
    latest = dict(outcome.items)
    results = [
        pickle.loads(latest[index]) if index in latest else Derivation(setting.values)
        for index, setting in enumerate(grid)
    ]
    notes = list(grid.gathered(map(_notes, results)))
    if outcome.reason:
        remedy = "Bounds from --assume, values for more of the parameters, or a longer --time-limit"
        notes.append(incomplete("Some of the answer was not found", outcome.reason, remedy))
    return Conditions(grid, tuple(results), explain, (*grid.notes, *notes))
