"""Fixed points as data, table rows and sentences, for every view that shows them."""

import math
from collections.abc import Sequence
from typing import Any

from popmap.dynamics.equilibria.records import Basin, Continuum, Equilibria, FixedPoint, Verdict
from popmap.model.grid import Grid
from popmap.model.model import Model
from popmap.model.tree import is_integer
from popmap.output.cells import telling_digits
from popmap.output.document import GAP, Block, Cell, Paragraph, Phrase, Table, assignments, separated
from popmap.output.tables.settings import fields, setting_digits

VERDICT_COLUMNS = ("verdict", "behaviour", "hyperbolic", "kind")
_LONGEST_FORMULA = 60


def fixed_point_data(point: FixedPoint) -> dict[str, Any]:
    formula = point.closed_form or dict.fromkeys(point.state)
    facts = fields(point, "slope eigenvalues verdict behaviour hyperbolic kind reason")
    return {"state": point.state, "formula": formula, **facts}


def formula_columns(model: Model) -> list[str]:
    return [f"formula_{key}" for key in model.variables] if len(model.variables) > 1 else ["formula"]


def slope_columns(size: int, single: str = "slope") -> list[str]:
    """In CSV, each eigenvalue's parts are numbers in columns of their own."""
    return [single] if size == 1 else [f"{part}{k + 1}" for k in range(size) for part in ("re", "im")]


def slope_cells(verdict: Verdict, size: int) -> list[Cell]:
    parts: list[Cell] = [part for z in verdict.eigenvalues or () for part in (z.real, z.imag)]
    return [verdict.slope] if size == 1 else parts or [None] * 2 * size


def point_digits(points: Sequence[FixedPoint]) -> int:
    """Enough to tell the points apart, and to keep a slope near the border from looking as if on it."""
    columns = zip(*(point.state.values() for point in points), strict=True)
    sizes = [abs(point.eigenvalues[0]) for point in points if point.hyperbolic and point.eigenvalues]
    return telling_digits(*columns, *([size, 1.0] for size in sizes if size != 1))


def eigenvalue_cell(values: Sequence[complex] | None, separator: str = ", ") -> Phrase:
    """The leading ones. A conjugate pair is written once, with ±."""
    shown = [Phrase((z.real, "±", z.imag, "i")) if z.imag else z.real for z in values or () if z.imag >= 0]
    return separated(shown if len(shown) <= 4 else [*shown[:3], GAP], separator)


def _formula(point: FixedPoint, key: str) -> Cell:
    """The closed form, if it says more than the value does and is short enough to read."""
    formula = (point.closed_form or {}).get(key)
    useful = formula is not None and not is_integer(formula) and len(str(formula)) <= _LONGEST_FORMULA
    return formula if useful else None


def fixed_point_table(
    model: Model, points: Sequence[FixedPoint], leads: Sequence[dict[str, float]] = ()
) -> Table:
    """A system's formulas would crowd the table, so they are left to the sentences."""
    single, first = len(model.states) == 1, model.variables[0]
    formulas = single and any(_formula(point, first) is not None for point in points)
    columns = [*(leads[0] if leads else ()), *model.variables, *(["formula"] if formulas else [])]
    columns += (
        ["slope", "verdict", "behaviour"] if single else ["eigenvalues", "verdict", "behaviour", "kind"]
    )
    rows = [
        [
            *(leads[index].values() if leads else ()),
            *point.state.values(),
            *([_formula(point, first)] if formulas else []),
            point.slope if single else eigenvalue_cell(point.eigenvalues, "\n"),
            point.verdict,
            point.behaviour,
            *([] if single else [point.kind]),
        ]
        for index, point in enumerate(points)
    ]
    return Table(columns, rows, max(setting_digits(leads), point_digits(points)))


def state_phrase(point: FixedPoint, formulas: bool = False) -> Phrase:
    """Such as "x = 0.2, y = 2.4", or with formulas "x = c/d = 0.2, y = a/b = 2.4"."""
    values: dict[str, Cell] = dict(point.state)
    for key, value in point.state.items():
        if formulas and (formula := _formula(point, key)) is not None:
            values[key] = Phrase((formula, " = ", value))
    return assignments(values)


def _consequence(point: Verdict) -> str:
    swinging = point.behaviour == "oscillating"
    if point.verdict == "stable":
        how = "in shrinking oscillations" if swinging else "steadily"
        return f", so a small disturbance dies away {how}"
    if point.verdict == "unstable":
        some_shrink = point.kind in ("saddle", "borderline")
        which = "most small disturbances grow" if some_shrink else "a small disturbance grows"
        return f", so {which}" + (", in widening oscillations" if swinging else "")
    return ", so a small disturbance neither grows nor dies away" if point.verdict == "neutral" else ""


def sentence(point: FixedPoint, digits: int, formulas: bool = False) -> Paragraph:
    """Such as: x = 0 is unstable: the slope is above 1, so a small disturbance grows."""
    why = f": {point.reason}{_consequence(point)}"
    if point.detail:
        why = f"{point.detail}. The reason: {point.reason}"
    return Paragraph(state_phrase(point, formulas), f" is {point.verdict}{why}.", digits=digits)


def continuum_sentence(continuum: Continuum) -> Paragraph:
    return Paragraph(f"Every state with {continuum.description} is an equilibrium. {continuum.reason}")


def _starts(low: float, high: float, first: bool) -> list[Cell]:
    if high == math.inf:
        return ["from any start"] if low == -math.inf else ["above ", low]
    return ["below ", high] if low == -math.inf or (first and low == 0) else ["between ", low, " and ", high]


def _fate(basin: Basin) -> list[Cell]:
    if basin.fate == "unbounded":
        return [" it grows without bound" if basin.limit > 0 else " it falls without bound"]
    if basin.limit == 0 and basin.low >= 0 and basin.fate != "stops":
        return [" it dies out"]
    ending = {"leaves": " and leaves the domain", "stops": ", where the rule jumps or is undefined"}
    return [" it goes to ", basin.limit, ending.get(basin.fate, "")]


def basin_sentence(basins: Sequence[Basin], digits: int) -> Paragraph:
    """Such as: below 20 it dies out; above 20 it goes to 100."""
    joined_up: list[Basin] = []
    for basin in basins:
        last = joined_up[-1] if joined_up else None
        if last and (last.high, last.limit, last.fate) == (basin.low, basin.limit, basin.fate):
            basin = Basin(joined_up.pop().low, basin.high, basin.limit, basin.fate)
        joined_up.append(basin)
    clauses = [
        Phrase([*_starts(basin.low, basin.high, not index), *_fate(basin)])
        for index, basin in enumerate(joined_up)
    ]
    return Paragraph("Where a start ends up: ", separated(clauses, "; "), ".", strong=True, digits=digits)


def equilibria_data(results: Sequence[Equilibria]) -> list[dict[str, Any]]:
    """Closed forms are not sought for a picture, so that key is left out."""
    return [
        {
            "parameters": result.parameters,
            "completeness": result.completeness,
            "fixed_points": [
                {key: value for key, value in fixed_point_data(point).items() if key != "formula"}
                for point in result.fixed_points
            ],
            "continua": [continuum.description for continuum in result.continua],
        }
        for result in results
    ]


def equilibria_blocks(grid: Grid, results: Sequence[Equilibria]) -> list[Block]:
    pairs = [(point, result.parameters) for result in results for point in result.fixed_points]
    leads = [{flag: values[flag] for flag in grid.varying if flag in values} for _, values in pairs]
    table = [fixed_point_table(grid.model, [point for point, _ in pairs], leads)] if pairs else []
    continua = results[0].continua if len(results) == 1 else ()
    return [*table, *map(continuum_sentence, continua)]
