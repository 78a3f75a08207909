"""The textbook's plane: labelled curves, with each region shaded by what is stable there."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from popmap.commands.thresholds.plane.api import ThresholdPlane
from popmap.dynamics.continuation.plane.records import ThresholdCurve
from popmap.output.drawing import styles
from popmap.output.drawing.picture import Labels, Layer, Line, Panel, Picture, Points, Regions, Scale
from popmap.output.drawing.styles import Fill, Style
from popmap.output.panels.common import titled

_MOST_LABELS = 10
_LABEL_PLACES = (0.3, 0.7, 0.4)  # not half-way, where a fold often has its cusp
# Pale, so that curves and labels can be read over them.
_FILLS = (
    Fill("#BFE1F6", "", "░", "."),
    Fill("#F9F3B3", "/", "/", "/"),
    Fill("#B3E2D5", "\\", "\\", "\\"),
    Fill("#F0D7E5", "-", "=", "="),
    Fill("#F8E2B3", ".", ":", ":"),
    Fill("#B3D5E8", "|", "|", "|"),
    Fill("#F2CFB3", "/\\", "x", "x"),
    Fill("#DDDDDD", "|-", "+", "+"),
)
_PLAIN = {
    "extinction": Fill("#E8E8E8", "", "·", "0"),
    "no stable": Fill("#FFFFFF", "", " ", " "),
    "not searched": Fill(styles.PALE, ".", "?", "?"),
}


def _regions(record: ThresholdPlane) -> Regions:
    regions, fills, keys = record.regions, cycle(_FILLS), []
    used, areas = np.unique(regions.codes, return_counts=True)
    order = used[np.argsort(-areas, kind="stable")]
    for label in (regions.labels[code] for code in order):
        plain = [
            fill
            for words, fill in _PLAIN.items()
            if label.startswith(words) and not label.startswith(f"{words} or")
        ]
        keys.append((label, plain[0] if plain else next(fills)))
    places = np.zeros(len(regions.labels), int)
    places[order] = np.arange(len(order))
    return Regions(regions.x, regions.y, places[regions.codes], keys)


def _lines(curve: ThresholdCurve) -> Iterator[Line]:
    x, y = curve.points.values()
    if not curve.stable.all():
        unstable = np.convolve(~curve.stable, [1, 1, 1])[1:-1] > 0
        yield Line(
            np.where(unstable, x, np.nan),
            y,
            Style(styles.GREY, styles.DASHED, styles.THIN),
            "an unstable orbit changes",
        )
    if curve.stable.any():
        yield Line(np.where(curve.stable, x, np.nan), y, Style(), "a stable orbit changes")


def _middle(curve: ThresholdCurve, x: Scale, y: Scale, share: float) -> tuple[float, float]:
    """Part of the way along its stable stretch."""
    across, up = (values[curve.stable] for values in curve.points.values())
    reach = np.cumsum(
        np.hypot(
            np.diff(x.place(across), prepend=x.place(across[0])), np.diff(y.place(up), prepend=y.place(up[0]))
        )
    )
    place = int(np.searchsorted(reach, share * reach[-1]))
    return across[place], up[place]


def picture(record: ThresholdPlane, short: bool) -> Picture:
    x, y = (Scale(key, *ends) for key, ends in record.ranges.items())
    layers: list[Layer] = [_regions(record), *(line for curve in record.curves for line in _lines(curve))]
    met, remarks = [curve for curve in record.curves if curve.stable.any()], list[str]()
    labels = [
        (*_middle(curve, x, y, share), (f"{curve.period}-cycle " if curve.period > 1 else "") + curve.type)
        for curve, share in zip(met[:_MOST_LABELS], cycle(_LABEL_PLACES))
    ]
    kinds = dict.fromkeys(point.type for point in record.special_points)
    for index, kind in enumerate(kinds):
        across, up = np.transpose(
            [[*point.parameters.values()] for point in record.special_points if point.type == kind]
        )
        layers.append(Points(across, up, styles.kind_style(index, filled=True, size=7), kind))
    if labels:
        layers.append(
            Labels([own[0] for own in labels], [own[1] for own in labels], [own[2] for own in labels])
        )
    if len(met) > _MOST_LABELS:
        remarks.append(f"{_MOST_LABELS} of the {len(met)} solid curves are labelled.")
    if not record.finished:
        remarks.append("The time limit cut the search short.")
    remarks.append("The shading shows what was found to be stable.")
    return titled(
        record.grid, [[Panel(x, y, layers, height=1.4)]], remarks, starts=False, swept=[*record.ranges]
    )
