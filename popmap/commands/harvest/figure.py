"""Yield against the rate of harvest, and against the stock that is left."""

import math

import numpy as np

from popmap.commands.harvest.api import Harvest, Harvests
from popmap.errors import InputError
from popmap.output.drawing import styles
from popmap.output.drawing.layout import shortened
from popmap.output.drawing.picture import Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import fitted, titled, value_labels
from popmap.output.panels.windows import finite

_GREATEST, _COLLAPSE = Style(shape=styles.FILLED), Style(styles.VERMILION, shape=styles.CROSS)
_INTERVAL = Style(styles.GREY, width=styles.THIN)


def _each(record: Harvests) -> Picture:
    known = [(own.rate, own.yield_) for series in record.series if (own := series.result) and own.stock]
    if not known:
        raise InputError(
            "The picture for --each shows each series' greatest yield, and none of these has one."
        )
    rates, yields = np.array(known).T
    x, y = fitted("rate of harvest", finite([0], rates)), fitted("greatest yield", finite([0], yields))
    left = len(record.series) - len(known)
    remarks = [f"{left:,} of the series have no greatest yield, and are not drawn."] if left else []
    return Picture("The greatest yield of each series", "", [[Panel(x, y, [Points(rates, yields)])]], remarks)


def _panel(record: Harvest, key: str, x: Scale, y: Scale) -> Panel:
    """`key` is rate or stock."""
    layers: list[Layer] = []
    labels = value_labels([record.results[index].parameters for index in record.curves])
    for (index, curve), label, look in zip(record.curves.items(), labels, styles.SERIES, strict=False):
        result, along = record.results[index], getattr(curve, key)
        # The parts share their ends, so that the curve has no gap.
        unstable = np.convolve(~curve.stable, np.ones(3), "same") > 0
        for part, style, words in (
            (curve.stable, look if label else Style(look.colour), label or "stable at a fixed rate"),
            (unstable, Style(look.colour, styles.DOTTED), "" if label else "unstable"),
        ):
            if np.isfinite(curve.yields[part]).sum() > 3:
                layers.append(Line(along, np.where(part, curve.yields, np.nan), style, words))
        if (place := getattr(result, key)) is not None and result.yield_:
            layers.append(Points([place], [result.yield_], _GREATEST, "greatest yield"))
        if key == "rate" and result.collapse_rate and x.shows(result.collapse_rate):
            layers.append(Points([result.collapse_rate], [0], _COLLAPSE, "collapse"))
    if record.intervals and record.stock is not None:
        place, height = getattr(record, key), record.yield_
        across, up = (
            np.clip(record.intervals[key], x.low, x.high),
            np.clip(record.intervals["yield"], 0, y.high),
        )
        cross = np.array([[*across, math.nan, place, place], [height, height, math.nan, *up]], float)
        layers.insert(0, Line(cross[0], cross[1], _INTERVAL, "95% intervals"))
    return Panel(x, y, layers)


def picture(record: Harvest | Harvests, short: bool) -> Picture:
    if isinstance(record, Harvests):
        return _each(record)
    grid, curves, ends = record.grid, record.curves.values(), record.intervals or {}
    results = [record.results[index] for index in record.curves]
    heights = finite([0], *(curve.yields for curve in curves))
    rates = finite([0], *(curve.rate for curve in curves), ends.get("rate", ()))
    if grid.model.continuous and any(result.collapse_rate == math.inf for result in results):
        rates = rates.clip(max=5 * max(finite([result.rate or 0 for result in results]), default=0) or 1)
    y = fitted("yield", finite(heights, np.clip(ends.get("yield", ()), 0, 2 * heights.max())))
    x = fitted("rate for each individual" if grid.model.continuous else "share taken", rates)
    columns = [[_panel(record, "rate", x, y)]]
    if not short:
        stocks = fitted("stock left", finite([0], *(curve.stock for curve in curves)))
        columns.append([_panel(record, "stock", stocks, y)])
    remarks = [result.reason for result in results if result.reason]
    if grid.varying:
        remarks.append("A curve is finely dotted where a fixed rate does not hold the stock steady.")
    if len(results) < grid.size:
        remarks.append(f"{len(results)} of the {grid.size:,} settings are drawn.")
    if record.study:
        source = shortened(record.study.census.source.rpartition("/")[2], 60)
        return Picture(f"The yield from {source}", f"by {shortened(grid.model.name, 60)}", columns, remarks)
    return titled(grid, columns, remarks, starts=False)
