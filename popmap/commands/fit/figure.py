"""The fitted rules over the pairs of counts, the series with each simulation, and the residuals."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popmap.commands.fit.api import Comparison, Comparisons
from popmap.data import Census
from popmap.engine.lanes import Array
from popmap.errors import InputError
from popmap.estimation.records import Fit
from popmap.output.cells import readable
from popmap.output.document import assignments
from popmap.output.drawing import styles
from popmap.output.drawing.layout import shortened
from popmap.output.drawing.picture import Band, Labels, Layer, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import Style
from popmap.output.panels.common import diagonal, drawn_variables, fitted, level, rules_text
from popmap.output.panels.curves import graph, rule_of
from popmap.output.panels.windows import finite

Looks = Sequence[tuple[Fit, Style, str]]
_MOST_POINTS = 50_000
_MOST_NAMED = 20
_COUNT = styles.Shape("o", "full", "●", "o", 5)


def _points(x: Array, y: Array, style: Style, label: str = "") -> Points:
    stride = len(x) // _MOST_POINTS + 1
    return Points(
        x[::stride], y[::stride], style if len(x) <= 500 else replace(style, shape=styles.SPECK), label
    )


def _counts(x: Array, y: Array) -> Points:
    return _points(x, y, Style(shape=_COUNT), "counts")


def _from_zero(label: str, values: Array, margin: float) -> Scale:
    """Counts are seen best against 0, unless they vary too little."""
    low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
    scale = fitted(label, finite(values, [0] if 0 < low < 0.75 * high else []), margin)
    return replace(scale, low=max(scale.low, -0.025 * scale.high)) if low >= 0 else scale


def _pairs(census: Census) -> tuple[Array, Array]:
    """Each count, and the one that came a step later."""
    if census.paired:
        return census.counts[:, 0], census.counts[:, 1]
    assert census.steps is not None
    follows = (np.diff(census.series) == 0) & (np.diff(census.steps) == 1)
    return census.counts[:-1, 0][follows], census.counts[1:, 0][follows]


def _rules(census: Census, looks: Looks) -> Panel:
    before, after = _pairs(census)
    if census.paired:
        x = _from_zero(str(census.columns[0]), finite(before), 0.1)
        y = _from_zero(str(census.columns[1]), finite(after), 0.1)
    else:
        x = _from_zero(f"{census.columns[0]}[n]", finite(census.counts), 0.12)
        y = replace(x, label=f"{census.columns[0]}[n+1]")
    layers: list[Layer] = [diagonal(x, "no change")]
    window = (max(x.low, 0) if (finite(before) >= 0).all() else x.low, x.high)
    for fit, style, label in looks:
        layers.append(
            Line(
                *graph(rule_of(fit.model, fit.parameters | fit.covariates), window, y.high - y.low),
                style,
                label,
            )
        )
    return Panel(x, y, [*layers, _counts(before, after)])


def _agreement(census: Census, looks: Looks, column: int) -> Panel:
    """Where the next count depends on more than the last, there is no one curve to draw."""
    counts = census.counts[:, column]
    y = _from_zero(
        f"{census.columns[column]} counted", finite(counts, looks[0][0].predicted[:, column]), 0.06
    )
    x = replace(y, label=f"{census.columns[column]} predicted")
    layers = [_points(fit.predicted[:, column], counts, style) for fit, style, _ in reversed(looks)]
    return Panel(x, y, [diagonal(x, "perfect fit"), *layers])


def _simulation(census: Census, fit: Fit, column: int) -> tuple[Array, Array]:
    """One broken line for all the series. A flow is followed between the counts too."""
    if fit.curve is not None:
        return fit.curve[:, 0], fit.curve[:, 1 + column]
    return _broken(census, fit.simulated[:, column] if fit.states is None else fit.states)


def _broken(census: Census, values: Array) -> tuple[Array, Array]:
    known = np.flatnonzero(np.isfinite(values))[:_MOST_POINTS]
    breaks = np.flatnonzero(np.diff(census.series[known])) + 1
    return np.insert(census.times[known], breaks, np.nan), np.insert(values[known], breaks, np.nan)


def _series(census: Census, looks: Looks, column: int, x: Scale) -> Panel:
    counts, (best, look, _) = census.counts[:, column], looks[0]
    drawn = looks if best.states is None else looks[:1]  # rivals' true sizes differ too little to tell apart
    lines = [Line(*_simulation(census, fit, column), style, label) for fit, style, label in drawn]
    bands = []
    if best.states_interval is not None:
        (times, low), (_, high) = (_broken(census, ends) for ends in best.states_interval)
        bands.append(Band(times, low, high, look.colour, "true size, 95%"))
    seen = finite(counts)
    reach = np.ptp(seen) / 2
    modelled = finite(*(line.y for line in lines), *(band.high for band in bands))
    reach *= 2 if bands else 1
    heights = finite(seen, modelled.clip(seen.min() - reach, seen.max() + reach))
    y = _from_zero(str(census.columns[column]), heights.clip(min(seen.min(), 0)), 0.06)
    return Panel(x, y, [*bands, *lines, _counts(census.times, counts)], height=2)


def _residuals(record: Comparison, looks: Looks, column: int, x: Scale, named: bool) -> Panel:
    census = record.census
    across = census.counts[:, 0] if census.paired else census.times
    layers = [
        _points(across, fit.residuals[:, column], style, label) for fit, style, label in reversed(looks)
    ]
    size = np.abs(finite(looks[0][0].residuals[:, column])).max(initial=0)
    size = min(np.abs(finite(*(layer.y for layer in layers))).max(initial=0), 10 * size) or 1.0
    name = "log residual" if record.error == "log" else "residual"
    name = f"{census.columns[column]} {name}" if named else name
    return Panel(x, fitted(name, [-size, size], 0.08), [level(x, 0), *layers])


def _trends(record: Comparisons) -> Picture:
    """Each series' trend and its interval, from the steepest decline to the fastest rise."""
    known = [
        (s.trend.rate, *s.trend.interval, s.regulation.verdict, s.name)
        for s in record.series
        if s.trend and s.regulation
    ]
    if not known:
        raise InputError("The picture for --each shows each series' trend, and none of these has one.")
    *numbers, verdicts, names = zip(*sorted(known), strict=True)
    (rates, lows, highs), places = np.array(numbers), np.arange(len(known), dtype=float)
    x = fitted(
        "change in the log count for a unit of time",
        [*np.quantile([lows, highs], [0.01, 0.99]), *rates, 0],
        0.1,
    )
    y = Scale("series, in order of trend", -1, len(known), numbered=False)
    bars = np.column_stack([lows, highs, np.nan * lows]).ravel()
    layers: list[Layer] = [
        Line([0, 0], [y.low, y.high], styles.GUIDE),
        Line(bars, places.repeat(3), Style(styles.PALE), "95% interval"),
    ]
    for verdict, style in zip(("shown", "if counts are exact", "not shown"), styles.SERIES, strict=False):
        if (chosen := np.array(verdicts) == verdict).any():
            layers.append(Points(rates[chosen], places[chosen], style, f"regulation: {verdict}"))
    if len(known) <= _MOST_NAMED:
        layers.append(Labels(rates, places, [shortened(name, 24) for name in names]))
    lacking = len(record.series) - len(known)
    remarks = [f"{lacking:,} of the series have no trend, and are not drawn."] if lacking else []
    return Picture(f"The trends of {len(known):,} series", "", [[Panel(x, y, layers)]], remarks)


def picture(record: Comparison | Comparisons, short: bool) -> Picture:
    if isinstance(record, Comparisons):
        return _trends(record)
    census, remarks, looks = record.census, list[str](), list[tuple[Fit, Style, str]]()
    for fit, style in zip(record.fits[: 3 if short else None], styles.SERIES, strict=False):
        behind = f" (AICc +{fit.delta_aicc:.1f})" if fit.delta_aicc and fit is not record.best else ""
        look = replace(style, width=1.2) if looks else Style(style.colour, width=2.2)
        looks.append((fit, look, shortened(fit.name, 40) + behind))
    if len(looks) < len(record.fits):
        remarks.append(f"The best {len(looks)} of the {len(record.fits)} fits are drawn.")
    has_counts = np.isfinite(census.counts).sum(axis=0) > 0
    counted = [index for index, name in enumerate(census.columns) if name and has_counts[index]]
    simple = all(
        len(fit.model.states) == 1 and fit.model.autonomous and not fit.model.continuous
        for fit, _, _ in looks
    )
    if census.paired:
        left = _rules(census, looks)
        right = [_residuals(record, looks, 1, left.x, named=False)]
    else:
        columns = counted[: len(drawn_variables([str(census.columns[i]) for i in counted], remarks))]
        x = fitted(census.time_label, census.times, 0.03, whole=bool((census.times % 1 == 0).all()))
        left = _rules(census, looks) if simple else _agreement(census, looks, columns[0])
        right = [_series(census, looks, column, x) for column in columns]
        if not (short and columns[1:]):  # a terminal has no room for both
            right += [_residuals(record, looks, column, x, named=len(columns) > 1) for column in columns]
    if not all(
        panel.y.shows(finite(layer.y)).all()
        for panel in right
        for layer in panel.layers
        if isinstance(layer, Points)
    ):
        remarks.append("Some residuals of a poor fit lie outside the picture.")
    best = record.best
    if best.covariates and simple:
        remarks.append(f"The rules are drawn at {readable(assignments(best.covariates), 4)}.")
    name = "Model" if "=" in best.name else best.name
    title = f"{name} fitted to {os.path.basename(census.source)}: {readable(assignments(best.parameters), 4)}"
    return Picture(title.removesuffix(": "), rules_text(best.model), [[left], right], remarks)
