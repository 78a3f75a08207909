"""What does the rule look like?"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from popmap.algebra import Symbolic
from popmap.commands.describe.case import from_start
from popmap.commands.describe.implicit import implicit_solution
from popmap.commands.describe.limits import competition, limits
from popmap.commands.describe.records import Dimensionless, Profile, Shape, Solution
from popmap.commands.describe.scaling import dimensionless
from popmap.commands.describe.shape import shape
from popmap.commands.describe.solutions import explicit_solution
from popmap.dynamics.equilibria.closed_forms import readable_derivative
from popmap.dynamics.equilibria.find import equilibria_at
from popmap.dynamics.equilibria.records import Equilibria
from popmap.errors import InputError
from popmap.model.catalogue import ModelFiles
from popmap.model.grid import Grid, prepare
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.values import Values, seconds
from popmap.output.record import MOST_TILES, OfOnlyResult, Record, only
from popmap.workers.tasks import Outcome, Task, incomplete

_MOST_SETTINGS = 50


@dataclass(frozen=True, eq=False)
class Description(Record):
    """One result for each combination of values. With only one, its findings can be read from here too."""

    grid: Grid
    derivative: Symbolic  # f' for one state; otherwise the Jacobian, as rows
    results: tuple[Profile, ...]
    notes: tuple[Note, ...]

    shape = OfOnlyResult[Shape | None]()
    dimensionless = OfOnlyResult[Dimensionless | None]()

    @property
    def competition(self) -> str | None:
        competition = only(self.results).competition
        return competition.kind if competition else None

    @property
    def solution(self) -> Symbolic:
        """x in terms of time and the start. For a system, a dictionary with a formula for each variable."""
        solution = only(self.results).explicit
        return solution and solution.formula

    @property
    def implicit_solution(self) -> Symbolic:
        """t in terms of x and the start."""
        solution = only(self.results).implicit
        return solution and solution.formula

    @cached_property
    def equilibria(self) -> tuple[Equilibria, ...]:
        """At each setting that a picture shows. They are sought when first read."""
        model = self.grid.model
        model.require_fixed_rule("one graph to draw")
        if missing := [key for key in model.parameter_names if key not in self.grid.axes]:
            raise InputError(
                f"A picture needs numbers. Give {' '.join(f'--{key} VALUE' for key in missing)}."
            )
        return equilibria_at(self.grid, MOST_TILES)


def describe(
    model: str | Model,
    /,
    *,
    time_limit: float = 10,
    domain: str | None = None,
    models: ModelFiles = (),
    set: Mapping[str, Values] | None = None,
    **values: Values,
) -> Description:
    """Derive a rule's shape, kind of competition, solution and dimensionless form.

    The parts run side by side for at most `time_limit` seconds, and one that runs out is left as None.
    Parameters need no values; one that has none is taken to be positive.
    """
    time_limit = seconds(time_limit)
    grid = prepare(model, values, set, domain=domain, models=models, parameters="optional", start="optional")
    grid = _without_default_starts(grid)
    grid.require_at_most(_MOST_SETTINGS, "describe")
    with ExitStack() as stack:
        tasks = {
            part: stack.enter_context(Task(time_limit, _at_each_setting, grid, *work))
            for part, work in _parts(grid.model, time_limit / grid.size).items()
        }
        tasks["derivative"] = stack.enter_context(Task(time_limit, _derivative, grid.model))
        outcomes = {part: task.collect() for part, task in tasks.items()}
    parts = {part: outcome for part, outcome in outcomes.items() if part != "derivative"}
    results = tuple(_profile(index, setting.values, parts) for index, setting in enumerate(grid))
    derivative = next(iter(outcomes["derivative"].items), None)
    return Description(grid, derivative, results, (*grid.notes, *_notes(grid, outcomes, results)))


def _without_default_starts(grid: Grid) -> Grid:
    """Only a start that the user chose, by a flag or among typed equations, is put into a solution."""
    unasked = [flag for flag in grid.defaulted if flag not in grid.model.parameter_names]
    return replace(
        grid,
        axes={flag: axis for flag, axis in grid.axes.items() if flag not in unasked},
        defaulted=tuple(flag for flag in grid.defaulted if flag not in unasked),
    )


def _parts(model: Model, time_limit: float) -> dict[str, tuple[Any, ...]]:
    """The work that applies to this model, with any further arguments."""
    parts: dict[str, tuple[Any, ...]] = {"explicit solution": (explicit_solution,)}
    if len(model.states) == 1 and model.autonomous:
        if model.continuous:
            parts["implicit solution"] = (implicit_solution,)
        else:
            parts["competition"] = (competition,)
        parts |= {"shape": (shape, time_limit), "limit": (limits,)}
    return parts | {"dimensionless form": (dimensionless,)}


def _at_each_setting(grid: Grid, work: Callable[..., Iterable[Any]], *args: Any) -> Iterator[tuple[int, Any]]:
    """Each setting's findings, ever better, and then None to say that it is done."""
    for index, setting in enumerate(grid):
        for finding in work(grid.model, setting.parameters, *args):
            yield index, finding
            if isinstance(finding, Solution) and setting.rows:
                yield index, from_start(finding, grid.model, setting)
        yield index, None


def _derivative(model: Model) -> Iterator[Symbolic]:
    rows = tuple(tuple(readable_derivative(rule, state) for state in model.states) for rule in model.rules)
    yield rows[0][0] if len(rows) == 1 else rows


def _profile(index: int, parameters: dict[str, float], outcomes: Mapping[str, Outcome[Any]]) -> Profile:
    findings = {
        part: [report for at, report in outcome.items if at == index] for part, outcome in outcomes.items()
    }
    best = {part: next(filter(None, reversed(reports)), None) for part, reports in findings.items()}
    near, far = best.get("shape") or Shape(), best.get("limit") or Shape()
    whole = replace(near, limit=far.limit, limit_formula=far.limit_formula, asymptote=far.asymptote)
    return Profile(
        parameters,
        whole if "shape" in best else None,
        best.get("competition"),
        best["explicit solution"],
        best.get("implicit solution"),
        best["dimensionless form"],
        tuple(part for part, reports in findings.items() if not reports),
    )


def _notes(grid: Grid, outcomes: Mapping[str, Outcome[Any]], results: Iterable[Profile]) -> Iterator[Note]:
    model = grid.model
    if missing := [key for key in model.parameter_names if key not in grid.axes]:
        wanted = "the shape in numbers" if "shape" in outcomes else "the case that applies"
        flags = " ".join(f"--{key} VALUE" for key in missing)
        assumed = f"With no value for {', '.join(missing)}, formulas assume a positive one."
        yield Note(f"{assumed} For {wanted}, give {flags}.", "reading")
    elif any(r.shape and r.shape.reach != math.inf for r in results) and outcomes["shape"].finished:
        advice = "A narrower --domain or a longer --time-limit may help."
        yield Note(f"The intercepts, maxima and minima could not all be found. {advice}", "incomplete")
    if not model.autonomous:
        yield Note(
            f"This rule changes with time ({model.time}), so it has no one shape or kind of competition."
        )
    for part, outcome in outcomes.items():
        if outcome.reason:
            yield incomplete(f"The {part} was not worked out in full", outcome.reason)
