"""A model's matrix when some states are rare, and any others at their equilibrium."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from popmap.commands.growth.records import Linear
from popmap.engine import lanes
from popmap.engine.lanes import Array
from popmap.errors import ComputationError, InputError
from popmap.model.calculus import derivative, flat_jacobian
from popmap.model.constants import as_float
from popmap.model.equations import split_index
from popmap.model.grid import Grid, Setting
from popmap.model.matrix import Matrix
from popmap.model.model import Model
from popmap.model.tree import ZERO, Expr, name, names, number, substitute, tidy
from popmap.workers.tasks import Deadline, within

_RARE = number(10) ** -60


def values_of(formulas: Sequence[Sequence[Expr]], values: Mapping[str, float]) -> Array:
    """Most entries of a large matrix are alike, or plain numbers."""
    distinct = list(dict.fromkeys(entry for row in formulas for entry in row))
    known = {entry: as_float(entry) for entry in distinct if entry.op == "number"}
    if rest := [entry for entry in distinct if entry not in known]:
        known |= zip(rest, lanes.evaluate(rest, values).tolist(), strict=True)
    return np.array([[known[entry] for entry in row] for row in formulas])


def linearised(grid: Grid, rare: Sequence[str], deadline: Deadline) -> list[Linear]:
    """One for each setting."""
    model = grid.model
    if (entries := model.matrix) and len(rare) == len(model.states) and _is_constant(entries, model):
        return [
            Linear(model.states, values_of(entries, setting.values), False, entries, setting.values)
            for setting in grid
        ]
    outcome = within(deadline.remaining, _at_each_setting, grid, rare, deadline.remaining)
    if not outcome.finished:
        advice = "" if outcome.failure else " A longer --time-limit may help."
        raise ComputationError(f"The model could not be taken when rare: {outcome.reason}.{advice}")
    return outcome.items


def _is_constant(entries: Matrix, model: Model) -> bool:
    return set(names(*{entry for row in entries for entry in row})).isdisjoint(model.states)


def _at_each_setting(grid: Grid, rare: Sequence[str], seconds: float) -> Iterator[Linear]:
    from popmap.commands.growth.residents import residents_at

    deadline = Deadline(seconds)
    for index, setting in enumerate(grid):
        try:
            residents, shifts, notes = residents_at(grid, index, rare, deadline.share(grid.size - index))
            linear = _linear(grid.model, setting, rare, residents)
        except InputError as error:
            raise InputError(f"{setting.label}: {error}") if grid.varying else error from None
        yield replace(linear, shifts=shifts, notes=notes)


def _linear(model: Model, setting: Setting, rare: Sequence[str], residents: dict[str, float]) -> Linear:
    from popmap.algebra.exact import Undecided, at, is_defined, sign, to_float
    from popmap.algebra.nearby import piece_at
    from popmap.algebra.rational_form import Undefined
    from popmap.dynamics.equilibria.verdicts import exact_jacobian

    pairs = zip(model.states, model.rules, strict=True)
    rules = {state: rule for state, rule in pairs if split_index(state)[0] in rare}
    absent, listed = dict.fromkeys(rules, ZERO), ", ".join(rare)
    others = {state: name(split_index(state)[0]) for state in model.states if state not in rules}
    rules = {state: substitute(rule, others) for state, rule in rules.items()}
    exact = setting.parameters | {key: number(value) for key, value in residents.items()}
    own = tuple(at(rule, exact) for rule in rules.values())
    matrix, smooth = None, None
    with suppress(Undecided, Undefined):
        for state, rule in zip(rules, own, strict=True):
            if is_defined(value := at(rule, absent)) and sign(value):
                raise InputError(
                    f"With {listed} at 0, {state} does not stay at 0, so there is no rate of growth when "
                    f"rare. {_advice(model)}"
                )
        smooth = [piece_at(rule, exact | dict.fromkeys(rules, _RARE)) for rule in rules.values()]
        _require_closed(dict(zip(rules, smooth, strict=True)), rare, residents, exact | absent)
        if len(rules) == 1:  # which can be rare in one way only, so a corner at 0 does not matter
            own = (at(smooth[0], exact),)
        matrix = exact_jacobian(own, absent, at(model.domain, exact))
    if matrix is None or smooth is None:
        raise InputError(
            f"The rule has no finite slope where {listed} {'is' if len(rare) == 1 else 'are'} 0, so it has "
            f"no one rate of growth when rare. {_advice(model)}"
        )
    numbers = np.array([[to_float(entry) for entry in row] for row in matrix])
    linear = Linear(tuple(rules), numbers, model.continuous, None, setting.values, residents)
    return replace(linear, formulas=_formulas(smooth, linear))


def _require_closed(
    rules: Mapping[str, Expr], rare: Sequence[str], residents: Collection[str], point: Mapping[str, Expr]
) -> None:
    """A state that feeds the rare ones, as the exposed feed the infectious, is a stage of the invader."""
    from popmap.algebra.exact import at, is_defined, sign

    for state, rule in rules.items():
        for key in (key for key in names(rule) if key in residents):
            if is_defined(slope := at(derivative(rule, key), point)) and sign(slope):
                raise InputError(
                    f"{key} changes {state} even with {', '.join(rare)} at 0, so it is a stage of the "
                    f"invader too. Name it as well: --rare {','.join([*rare, key])}."
                )


def _advice(model: Model) -> str:
    if len(model.variables) == 1:
        return "popmap stability gives its equilibria."
    return "For an invasion or an epidemic, name just the states that are rare: --rare NAME,NAME."


def _formulas(rules: Sequence[Expr], linear: Linear) -> Matrix | None:
    """The derivatives at 0, if they agree with the exact numbers. Tidying may drop a 0 times infinity."""

    def build(op: str, *args: Expr) -> Expr:
        if args[0] is ZERO and op in ("^", "sqrt", "sin", "tanh", "atan"):
            return ZERO if op != "^" or args[1] is not ZERO else tidy(op, *args)
        return tidy(op, *args)

    absent = dict.fromkeys(linear.stages, ZERO)
    formulas = tuple(
        tuple(substitute(derivative(rule, key), absent, build) if key in used else ZERO for key in absent)
        for rule, used in ((rule, set(names(rule))) for rule in rules)
    )
    values = values_of(formulas, linear.values)
    return formulas if np.allclose(values, linear.matrix, 1e-9, 1e-12 * np.abs(values).max()) else None


def by_parameters(linear: Linear, sensitivities: Array) -> dict[str, float] | None:
    """The growth rate's derivative by each parameter, through the entries and through the residents."""
    if linear.formulas is None or linear.shifts is None:
        return None
    slopes = dict.fromkeys(linear.values, 0.0)
    for row, weights in zip(linear.formulas, sensitivities.tolist(), strict=True):
        for entry, weight in zip(row, weights, strict=True):
            if entry.op != "number" and weight and (used := names(entry)):
                (own,) = values_of([flat_jacobian([entry], used)], linear.values).tolist()
                for key, slope in zip(used, own, strict=True):
                    slopes[key] += weight * slope
    totals = {
        key: slopes[key] + sum(slopes[other] * shift[key] for other, shift in linear.shifts.items())
        for key in linear.parameters
    }
    return totals if all(map(math.isfinite, totals.values())) else None
