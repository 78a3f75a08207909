"""A fan with a few runs, joined to any counts, over the risk curve."""

from collections.abc import Sequence

import numpy as np

from popmap.commands.forecast.api import Forecast, Forecasts
from popmap.commands.forecast.conclusion import moment, threshold
from popmap.commands.forecast.records import Outlook
from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.model.values import spread
from popmap.output.drawing import styles
from popmap.output.drawing.layout import shortened
from popmap.output.drawing.picture import Band, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import drawn_variables, fitted, level, run_styles, titled, value_labels
from popmap.output.panels.windows import LARGEST, finite
from popmap.output.tables.evidence import percent

_MOST_FANS, _MOST_CURVES = 3, 200
_RUN = Style(styles.GREY, width=0.6)
_THRESHOLD = Style(styles.VERMILION, styles.DASHED, styles.THIN)
_COUNT = Style(shape=styles.Shape("o", "full", "●", "o", 4))


def _height(label: str, centres: Array, ends: Array) -> Scale:
    """Logarithmic where the top of the fan would flatten the counts and the medians."""
    values, positive = finite(centres, ends), centres[centres > 0]
    if (
        len(positive)
        and values.min() >= 0
        and values.max() > 20 * np.median(positive[: 1 + len(positive) // 2])
    ):
        # The bottom of a fan may be 0, or next to it.
        low = max(values[values > 0].min(), positive.min() / 100, positive[0] / 1e6)
        logs = np.log10([low, values.max()])
        logs = np.clip(logs + 0.03 * np.ptp(logs) * np.array([-1, 1]), -300, np.log10(LARGEST))
        return Scale(f"{label} (log scale)", 10 ** logs[0], 10 ** logs[1], log=True)
    return fitted(label, finite(values, [0] if 0 < values.min(initial=0) < values.max(initial=0) / 3 else []))


def _fan(
    record: Forecast, results: Sequence[tuple[Outlook, Style, str]], index: int, x: Scale, short: bool
) -> Panel:
    first, time = results[0][0], np.array(record.time, float)
    key = list(first.states)[index]
    census = record.study and record.study.census
    counts = census.counts[:, index] if census else np.empty(0)
    every = [result.states[key] for result, _, _ in results]
    outer = [first.counts[key]] if first.counts else []
    thresholds = sorted({result.below for result, _, _ in results}) if len(first.states) == 1 else []
    y = _height(
        (census and census.columns[index]) or key,
        finite(counts, np.transpose([bands.median for bands in every])),
        finite(thresholds, *(end for bands in (*every, *outer) for end in (bands.low, bands.high))),
    )

    def inside(values: Array) -> Array:
        return values.clip(y.low, y.high)

    layers: list[Layer] = []
    if len(results) == 1:
        layers.append(Band(time, inside(every[0].low), inside(every[0].high), styles.BLUE, "95% of runs"))
        runs = first.samples[:, index, : 1 if short else None].T
        layers += [Line(time, run.clip(y.low) if y.log else run, _RUN, "single runs") for run in runs]
    for bands, (_, style, label) in zip(every, results, strict=True):
        if len(results) > 1:
            layers += [
                Line(time, end, Style(style.colour, styles.DOTTED, styles.THIN))
                for end in (bands.low, bands.high)
            ]
        layers.append(Line(time, bands.median, style, label))
    if outer and not short and not np.array_equal(outer[0].high, every[0].high):
        look = Style(styles.BLUE, styles.DOTTED, styles.THIN)
        layers += [Line(time, end, look, "95% of counts") for end in (outer[0].low, outer[0].high)]
    layers += [level(x, below, _THRESHOLD, "threshold") for below in thresholds if y.shows(below)]
    if census:
        layers.append(Points(census.times, inside(counts), _COUNT, "counts"))
    return Panel(x, y, layers, height=2, spare=index > 0)


def _risks(x: Scale, lines: Sequence[Line], title: str = "") -> Panel:
    top = finite(*(line.y for line in lines)).max(initial=0) or 100
    ordered = sorted(lines, key=lambda line: line.style.colour != styles.PALE)
    return Panel(x, fitted("risk (%)", [0, top]), ordered, title)


def _each(record: Forecasts) -> Picture:
    known = [(series.result.probability_below, series.name) for series in record.series if series.result]
    if not known:
        raise InputError("The picture for --each shows each series' risk, and none of these has a forecast.")
    known.sort(key=lambda pair: -pair[0][-1])
    named, pale = len(styles.SERIES), Style(styles.PALE, width=styles.THIN)
    lines = [
        Line(
            range(len(risks)),
            100 * risks,
            *((styles.SERIES[rank], shortened(name, 24)) if rank < named else (pale, "the others")),
        )
        for rank, (risks, name) in enumerate(known[:_MOST_CURVES])
    ]
    x = fitted("steps from the last count", [0, len(known[0][0]) - 1], 0.015, whole=True)
    left = len(record.series) - len(lines)
    remarks = [f"{left:,} of the series, which failed or have a lower risk, are not drawn."] if left else []
    return Picture("The chance of having fallen to the threshold", "", [[_risks(x, lines)]], remarks)


def picture(record: Forecast | Forecasts, short: bool) -> Picture:
    if isinstance(record, Forecasts):
        return _each(record)
    grid, results, remarks = record.grid, record.results, list[str]()
    census = record.study and record.study.census
    times = finite(record.time, census.times if census else ())
    x = fitted(census.time_label if census else "n", times, 0.015, whole=bool((times % 1 == 0).all()))
    chosen = spread(len(results), _MOST_FANS)
    looks = [(Style(styles.BLUE, width=2.2), "median")]
    if grid and grid.varying:
        looks = run_styles(value_labels([grid.setting(index).varying for index in chosen]))
        remarks.append("Each median is drawn with dotted lines about 95% of its runs.")
    drawn = [(results[index], *look) for index, look in zip(chosen, looks, strict=True)]
    states = range(len(drawn_variables(list(results[0].states), remarks)))
    curves = [Line(record.time, 100 * result.probability_below, style) for result, style, _ in drawn]
    columns = [[*(_fan(record, drawn, index, x, short) for index in states), _risks(x, curves)]]
    if grid and len(grid.varying) == 1:
        (flag,) = grid.varying
        values, risks = np.array(
            sorted(
                (s.varying[flag], 100 * r.probability_below[-1]) for s, r in zip(grid, results, strict=True)
            )
        ).T
        line = Line(values, risks, Style(shape=styles.DOT), marked=len(values) <= 30)
        columns.append([_risks(fitted(flag, values), [line], f"risk by {moment(record)}")])
    elif len(chosen) < len(results):
        remarks.append(f"{len(chosen)} of the {len(results):,} settings are drawn.")
    if lost := sum(result.diverged[-1] + result.undefined[-1] for result, _, _ in drawn):
        remarks.append(f"{lost:,} runs diverged or became undefined.")
    if grid:
        return titled(grid, columns, remarks)
    assert census
    share = results[0].probability_below[-1]
    risk = percent(share) if share else "too small to measure"
    subtitle = f"The chance of falling to {threshold(record, results[0])} by {moment(record)} is {risk}"
    return Picture(
        f"A forecast from {shortened(census.source.rpartition('/')[2], 60)}", subtitle, columns, remarks
    )
