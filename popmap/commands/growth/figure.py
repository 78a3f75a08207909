"""The stages and their elasticities; or the growth rate against a parameter."""

import numpy as np
from numpy.typing import ArrayLike

from popmap.commands.growth.api import Growth
from popmap.commands.growth.conclusion import symbol
from popmap.commands.growth.records import Projection
from popmap.errors import InputError
from popmap.output.drawing import styles
from popmap.output.drawing.layout import shortened
from popmap.output.drawing.picture import Band, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import fitted, level, run_styles, titled, value_labels
from popmap.output.panels.windows import finite

_MOST_NAMED = 12


def _bars(x: Scale, label: str, heights: ArrayLike) -> Panel:
    tops = np.asarray(heights, float)
    stages = np.arange(1.0, len(tops) + 1)
    edges = (stages[:, None] + [-0.35, 0.35, 0.5]).ravel()
    bars = (tops[:, None] * [1, 1, np.nan]).ravel()
    layers: list[Layer] = [
        Band(edges, 0 * bars, bars, styles.BLUE),
        Points(stages, tops, Style(styles.BLUE, shape=styles.DOT)),
    ]
    return Panel(x, Scale(label, 0, 1.08 * tops.max()), layers)


def _elasticities(record: Growth, result: Projection, x: Scale) -> Panel | None:
    """Each stage's, parted as Crouse, Crowder and Caswell (1987) did. A flow's r has only sensitivities."""
    if result.sensitivities is None:
        return None
    weights = result.sensitivities / (1 if record.continuous else result.growth_rate)
    born = 0 * result.matrix if result.births is None else result.births
    rest, same = (result.matrix - born) * weights, "within a stage" if result.births is None else "staying"
    parts = {same: np.diag(rest), "to other stages": rest.sum(axis=0) - np.diag(rest)}
    parts["births"] = (born * weights).sum(axis=0)
    stages = range(1, len(record.stages) + 1)
    lines = [
        Line(stages, values, style, label, marked=len(stages) <= 30)
        for (label, values), style in zip(parts.items(), styles.SERIES, strict=False)
        if values.any()
    ]
    label = "entry × sensitivity" if record.continuous else "elasticity"
    return Panel(x, fitted(label, finite([0], *parts.values())), lines)


def _sweep(record: Growth) -> Picture:
    grid = record.grid
    assert grid
    flag, curves = grid.varying[0], dict[tuple[float, ...], list[tuple[float, float]]]()
    for setting, result in zip(grid, record.results, strict=True):
        along, *others = setting.varying.values()
        curves.setdefault(tuple(others), []).append((along, result.growth_rate))
    labels = value_labels([dict(zip(grid.varying[1:], others, strict=True)) for others in curves])
    points = [np.array(sorted(curve)).T for curve in curves.values()]
    x, steady = fitted(flag, points[0][0]), 0 if record.continuous else 1
    lines = [
        Line(own[0], own[1], style, label, marked=own.shape[1] <= 30)
        for own, (style, label) in zip(points, run_styles(labels), strict=True)
    ]
    y = fitted(symbol(record), finite([steady], *(own[1] for own in points)))
    return titled(grid, [[Panel(x, y, [level(x, steady, label="no growth"), *lines])]], (), False, [flag])


def picture(record: Growth, short: bool) -> Picture:
    if record.grid and record.grid.varying:
        return _sweep(record)
    (result,), count = record.results, len(record.stages)
    x = Scale("stage", 0.4, count + 0.6, whole=True)
    vectors = {"stable share": result.stable_distribution, "reproductive value": result.reproductive_value}
    bars = [_bars(x, label, list(vector.values())) for label, vector in vectors.items() if vector]
    elasticities = _elasticities(record, result, x)
    columns = [
        column for column in (bars[: 1 if short else 2], [elasticities] if elasticities else []) if column
    ]
    if not columns:
        raise InputError(f"There are no stable stages or elasticities to draw. {' '.join(result.structure)}")
    remarks = []
    if count <= _MOST_NAMED and record.stages[0] != "n1":
        remarks.append(f"Stages: {', '.join(f'{n} {stage}' for n, stage in enumerate(record.stages, 1))}.")
    rate = f"{symbol(record)} = {result.growth_rate:.6g}"
    if not record.grid:
        name = shortened(str(record.source).rpartition("/")[2], 60)
        return Picture(f"The matrix in {name}", rate, columns, remarks)
    return titled(record.grid, columns, [rate + ".", *remarks], starts=False)
