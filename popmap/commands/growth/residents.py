"""The equilibrium of the states that are not rare. It runs in a worker."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popmap.dynamics.equilibria.records import Equilibria
from popmap.dynamics.equilibria.search import search
from popmap.engine import lanes
from popmap.errors import InputError
from popmap.model.calculus import error_bound, flat_jacobian
from popmap.model.constants import as_float
from popmap.model.equations import Equation, split_index
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.notes import Note, state_text
from popmap.model.tree import ZERO, fold_numbers, substitute
from popmap.workers.tasks import Deadline

State = dict[str, float]
_MOST_LISTED = 4


def without(model: Model, rare: Sequence[str]) -> Model:
    """The residents' own model."""
    absent = {state: ZERO for state in model.states if split_index(state)[0] in rare}
    equations = tuple(
        Equation(equation.left, substitute(rule, absent, fold_numbers))
        for equation, rule in zip(model.equations, model.rules, strict=False)
        if equation.left.variable not in rare
    )
    equations = tuple(replace(own, left=replace(own.left, lead=1)) for own in equations)
    domain = model.stated_domain and substitute(model.stated_domain, absent, fold_numbers)
    return replace(
        model, equations=equations, stated_domain=domain, definitions=(), written_matrix=None, initial={}
    )


def residents_at(
    grid: Grid, index: int, rare: Sequence[str], deadline: Deadline
) -> tuple[State, dict[str, State] | None, tuple[Note, ...]]:
    """Their state, how that moves with each parameter, and notes. A start that was given may choose it."""
    if len(rare) == len(grid.model.variables):
        return {}, {}, ()
    model, setting = without(grid.model, rare), grid.setting(index)
    given = {key: as_float(value) for key, value in setting.rows[0].items()} if setting.rows else {}
    given = {key: given[key] for key in model.variables if key in given}
    if given and _is_at_rest(model, setting.values | given):
        return given, _shifts(model, setting.values, given) or {}, ()
    ((_, known),) = deque(search(replace(grid, model=model), [index], deadline.remaining, False), 1)
    stable = [point.state for point in known.fixed_points if point.verdict == "stable"]
    attracting = any(continuum.attracts is not False for continuum in known.continua)
    if attracting or not stable or (stable[1:] and not given):
        raise _no_single_equilibrium(model, rare, known, bool(given))
    state = min(stable, key=lambda own: math.dist([own[key] for key in given], given.values()))
    notes = [note for note in known.notes if note.kind == "incomplete"]
    if given:
        text = "The residents' start is no equilibrium, so the nearest stable one was used."
        notes.append(Note(text, "reading"))
    return state, _shifts(model, setting.values, state), tuple(notes)


def _is_at_rest(model: Model, values: State) -> bool:
    """To about six digits, as a value copied from a table is."""
    balances = model.balances(model.rules)
    bounds = [error_bound(balance, model.variables) for balance in balances]
    misses, sizes = lanes.evaluate([*balances, *bounds], values).reshape(2, -1)
    return bool(np.all(np.abs(misses) <= 2e-6 * sizes))


def _shifts(model: Model, parameters: State, state: State) -> dict[str, State] | None:
    """By the implicit function theorem. On a continuum of equilibria it gives nothing."""
    slopes = flat_jacobian(model.balances(model.rules), (*state, *parameters))
    table = lanes.evaluate(slopes, parameters | state).reshape(len(state), -1)
    by_states, by_parameters = np.split(table, [len(state)], axis=1)
    if not np.isfinite(table).all() or np.linalg.matrix_rank(by_states) < len(state):
        return None
    rows = -np.linalg.solve(by_states, by_parameters)
    return {
        key: dict(zip(parameters, row, strict=True)) for key, row in zip(state, rows.tolist(), strict=True)
    }


def _no_single_equilibrium(model: Model, rare: Sequence[str], known: Equilibria, given: bool) -> InputError:
    stable = [point for point in known.fixed_points if point.verdict == "stable"]
    listed = "; ".join(
        state_text(point.state, point.state.values())
        for point in (stable or known.fixed_points)[:_MOST_LISTED]
    )
    if known.continua:
        found = f"a whole continuum of equilibria: {known.continua[0].description}"
    elif stable:
        found = f"{len(stable)} stable equilibria ({listed})"
    elif known.reason:
        found = f"no stable equilibrium that could be found, as {known.reason}"
    else:
        found = f"no stable equilibrium (of {listed})" if listed else "no equilibrium"
    flags = " ".join(f"--{model.start_name(key)} VALUE" for key in model.variables)
    if not (known.continua or known.fixed_points):
        advice = "Invasion is then no matter of one matrix; follow it with popmap iterate."
    elif given:
        advice = f"The start that was given is not an equilibrium. Give one, with {flags}."
    else:
        advice = f"Say at which equilibrium they are, with {flags}."
    return InputError(f"Without {', '.join(rare)}, the residents have {found}. {advice}")
