"""A line for each curve and each special point, and what was searched."""

from collections.abc import Iterable, Iterator
from typing import Any

from popmap.commands.thresholds.plane.api import ThresholdPlane
from popmap.dynamics.continuation.plane.records import ThresholdCurve
from popmap.model.constants import as_float
from popmap.model.model import unused
from popmap.output.cells import readable_number
from popmap.output.document import Block, Cell, Paragraph, Table, joined
from popmap.output.tables.settings import fields, introduction, left_out, model_data

_MOST_ROWS = 30
_ENDS = {
    "domain": "its orbit leaves the domain",
    "border": "its orbit meets a corner or a jump of the rule",
    "bogdanov-takens": "the pair of eigenvalues turns real, at a Bogdanov-Takens point",
    "1:2": "the pair of eigenvalues turns real, at a 1:2 resonance",
    "shorter orbit": "its cycle shrinks into a shorter orbit",
    "unbounded": "its orbit grows without bound",
    "lost": "it could not be followed",
}
_MEANINGS = {
    "cusp": "At a cusp two folds meet: between them there are three orbits, and beyond it only one.",
    "degenerate": "At a degenerate point a smooth change (supercritical) turns sudden (subcritical).",
}


def _searched(record: ThresholdPlane) -> str:
    model = record.grid.model
    what = f"Orbits of up to period {record.max_period}" if record.max_period > 1 else "Equilibria"
    cycles = " Limit cycles were not followed." if model.continuous and len(model.states) > 1 else ""
    return (
        f"{what} were followed for {model.domain_text} along {len(record.transects)} lines across the "
        f"rectangle, and each threshold on them was followed in turn.{cycles} This is a search, and no "
        "proof: a curve that crosses none of the lines can be missed."
    )


def data(record: ThresholdPlane) -> dict[str, Any]:
    given = {key: value for key, value in record.grid.setting().values.items() if key not in record.ranges}
    return model_data(record.grid.model) | {
        "ranges": record.ranges,
        "parameters": given,
        "max_period": record.max_period,
        "curves": [
            fields(curve, "type period criticality ends points stable states") for curve in record.curves
        ],
        "special_points": [
            fields(point, "type parameters curve period states") for point in record.special_points
        ],
        "completeness": "searched",
        "searched": {
            "lines": len(record.transects),
            "finished": record.finished,
            "description": _searched(record),
        },
    }


def _key(kind: str, period: int, values: Iterable[float]) -> tuple[object, ...]:
    return kind, period, *(round(value, 8) for value in values)


def rows(record: ThresholdPlane) -> Table:
    """A row for each point of each curve. A special point is among them, and is named."""
    named = {
        _key(point.curve, point.period, point.parameters.values()): point.type
        for point in record.special_points
    }
    table = list[list[Cell]]()
    for number, curve in enumerate(record.curves, 1):
        columns = [*curve.points.values(), curve.stable, *(series[:, 0] for series in curve.states.values())]
        for a, b, stable, *state in zip(*(column.tolist() for column in columns), strict=True):
            table.append(
                [
                    number,
                    curve.type,
                    curve.period,
                    a,
                    b,
                    *state,
                    stable,
                    named.get(_key(curve.type, curve.period, (a, b))),
                ]
            )
    own = [*record.ranges, *record.grid.model.variables]
    lead, last = (
        [unused([key], own) for key in keys] for keys in (("curve", "type", "period"), ("stable", "special"))
    )
    return Table([*lead, *own, *last], table)


def _end(curve: ThresholdCurve, place: int) -> str:
    return "(" + ", ".join(readable_number(float(values[place]), 5) for values in curve.points.values()) + ")"


def _table(columns: dict[str, list[Cell]], most: int | None, digits: int | None = None) -> Table:
    shown = {key: cells for key, cells in columns.items() if any(cell is not None for cell in cells)}
    rows = list(zip(*shown.values(), strict=True))[:most]
    return Table(list(shown), rows, digits) if digits else Table(list(shown), rows)


def _stops(record: ThresholdPlane) -> Iterator[Paragraph]:
    for reason, words in _ENDS.items():
        numbers = [number for number, curve in enumerate(record.curves, 1) if reason in curve.ends]
        if len(numbers) > 1:
            yield Paragraph("Each of curves ", *joined(numbers), f" stops where {words}.")
        elif numbers:
            yield Paragraph(f"Curve {numbers[0]} stops where {words}.")


def document(record: ThresholdPlane, short: bool) -> Iterator[Block]:
    grid, curves, points, most = (
        record.grid,
        record.curves,
        record.special_points,
        _MOST_ROWS if short else None,
    )
    spans = (
        "{} from {} to {}".format(key, *sorted(grid.axes[key].ends, key=as_float)) for key in record.ranges
    )
    yield from introduction(grid, starts=False, span=" and ".join(spans))
    pair, flow = f"({', '.join(record.ranges)})", grid.model.continuous
    if curves:
        columns: dict[str, list[Cell]] = {
            "curve": [*range(1, len(curves) + 1)],
            "type": [curve.type for curve in curves],
            "period": [None if flow else curve.period for curve in curves],
            "criticality": [curve.criticality for curve in curves],
            f"from {pair}": [_end(curve, 0) for curve in curves],
            "to": ["itself" if "closed" in curve.ends else _end(curve, -1) for curve in curves],
        }
        yield _table(columns, most)
        yield from left_out(len(curves), most)
        yield from _stops(record)
    if points:
        columns = {
            "special point": [point.type for point in points],
            "on a curve of": [point.curve for point in points],
            "of period": [None if flow else point.period for point in points],
        }
        yield _table(
            columns | {key: [point.parameters[key] for point in points] for key in record.ranges}, most, 9
        )
        yield from left_out(len(points), most)
        yield from (
            Paragraph(words) for kind, words in _MEANINGS.items() if any(p.type == kind for p in points)
        )
    yield Paragraph(_searched(record))
    met = [number for number, curve in enumerate(curves, 1) if curve.stable.any()]
    if met:
        which = f"curve{'s' * (len(met) > 1)} "
        yield Paragraph(
            f"A stable orbit changes along {which}",
            *joined(met),
            ". --plot shows what is stable on each side.",
            strong=True,
        )
    else:
        yield Paragraph(
            "No stable orbit was found to change." if curves else "No threshold was found.", strong=True
        )
