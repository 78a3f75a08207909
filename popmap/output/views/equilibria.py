"""Fixed points as data, table rows and sentences, for every view that shows them."""

import math
from collections.abc import Sequence
from typing import Any

from popmap.analysis.equilibria.records import Basin, Continuum, FixedPoint, Verdict
from popmap.model.model import Model
from popmap.output.cells import as_tree, telling_digits
from popmap.output.document import Cell, Paragraph, Phrase, Table, assignments

VERDICT_COLUMNS = ("verdict", "behaviour", "hyperbolic", "kind")
_LONGEST_FORMULA = 60


def fixed_point_data(point: FixedPoint) -> dict[str, Any]:
    return {
        "state": point.state,
        "formula": point.formula or dict.fromkeys(point.state),
        "slope": point.slope,
        "eigenvalues": point.eigenvalues,
        **{key: getattr(point, key) for key in VERDICT_COLUMNS},
        "reason": point.reason,
    }


def point_digits(points: Sequence[FixedPoint]) -> int:
    """Enough digits to tell the points apart, and to keep a slope near the border from looking as if on it."""
    columns = zip(*(point.state.values() for point in points), strict=True)
    sizes = [abs(point.eigenvalues[0]) for point in points if point.hyperbolic and point.eigenvalues]
    return telling_digits(*columns, *([size, 1.0] for size in sizes if size != 1))


def eigenvalue_cell(values: Sequence[complex] | None) -> Cell:
    """A conjugate pair is written once, with ±."""
    shown = [Phrase((z.real, " ± ", z.imag, "i")) if z.imag else z.real for z in values or () if z.imag >= 0]
    return shown if len(shown) <= 4 else [*shown[:3], "..."]


def formula_cell(point: FixedPoint) -> Cell:
    formulas = list((point.formula or {}).values())
    return (
        formulas
        if all(len(str(as_tree(each))) <= _LONGEST_FORMULA for each in formulas)
        else "(long: see JSON)"
    )


def fixed_point_table(
    model: Model, points: Sequence[FixedPoint], leads: Sequence[dict[str, float]] = ()
) -> Table:
    single = len(model.states) == 1
    formulas = not leads and any(
        point.formula and any(each.free_symbols or not each.is_Integer for each in point.formula.values())
        for point in points
    )
    columns = [*(leads[0] if leads else ()), *model.variables, *["formula"] * formulas]
    columns += ["slope", "verdict", "behaviour"] if single else ["eigenvalues", "verdict", "kind"]
    rows = [
        [
            *(leads[place].values() if leads else ()),
            *point.state.values(),
            *[formula_cell(point)] * formulas,
            point.slope if single else eigenvalue_cell(point.eigenvalues),
            point.verdict,
            point.behaviour if single else point.kind,
        ]
        for place, point in enumerate(points)
    ]
    lead_digits = telling_digits(*zip(*(lead.values() for lead in leads), strict=True))
    return Table(columns, rows, max(lead_digits, point_digits(points)))


def place(point: FixedPoint) -> Phrase:
    return assignments(point.state)


def _consequence(point: Verdict) -> str:
    swinging = point.behaviour == "oscillating"
    if point.verdict == "stable":
        return "a small disturbance dies away " + ("in shrinking oscillations" if swinging else "steadily")
    if point.verdict == "unstable":
        return "a small disturbance grows" + (", in ever wider oscillations" if swinging else "")
    return "a small disturbance neither grows nor dies away" if point.verdict == "neutral" else ""


def sentence(point: FixedPoint, digits: int) -> Paragraph:
    """Such as: x = 0 is unstable: the slope is above 1, so a small disturbance grows."""
    if point.detail:
        return Paragraph(
            place(point), f" is {point.verdict}{point.detail}. The reason: {point.reason}.", digits=digits
        )
    consequence = _consequence(point)
    return Paragraph(
        place(point),
        f" is {point.verdict}: {point.reason}{f', so {consequence}' if consequence else ''}.",
        digits=digits,
    )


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
        Phrase([*_starts(each.low, each.high, not index), *_fate(each)])
        for index, each in enumerate(joined_up)
    ]
    parts = [part for clause in clauses for part in ("; ", clause)][1:]
    return Paragraph("Where a start ends up: ", *parts, ".", strong=True, digits=digits)
