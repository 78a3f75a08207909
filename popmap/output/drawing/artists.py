"""Each kind of layer as matplotlib artists."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from numpy.typing import NDArray

from popmap.engine.lanes import Array
from popmap.output.drawing.layout import band_edges, places, set_labels, shades, visible_segments
from popmap.output.drawing.picture import Arrows, Band, Density, Labels, Line, Panel, Picture, Points, Regions
from popmap.output.drawing.styles import DOT, SPECK, THIN, Fill, Style

_MOST_VECTOR_POINTS = 40_000  # a marker costs a file about four times what a point of a line does
_FAR = 100  # panels away; beyond that, a line is cut before matplotlib's arithmetic overflows
_IMAGE_DPI, _HATCH_SPACING = 200, 16


def is_dense(picture: Picture) -> bool:
    layers = [layer for panel in picture.panels for layer in panel.layers if isinstance(layer, Line | Points)]
    costs = (np.size(part.x) * (1 if isinstance(part, Line) and not part.marked else 4) for part in layers)
    return sum(costs) > _MOST_VECTOR_POINTS


def _look(layer: Line | Points) -> dict[str, Any]:
    style = layer.style
    look: dict[str, Any] = {"color": style.colour, "linewidth": style.width, "linestyle": "none"}
    if isinstance(layer, Line):
        look["linestyle"] = (0, style.dashes) if style.dashes else "-"
    if isinstance(layer, Points) or layer.marked:
        shape = style.shape or DOT
        look |= {"marker": shape.marker, "markersize": shape.size, "markerfacecoloralt": "white"}
        look["markeredgewidth"] = 0 if shape.glyph == SPECK.glyph else 1.3
        look |= {"markerfacecolor": "white"} if shape.fill == "none" else {"fillstyle": shape.fill}
    return look


def legend_handle(entry: Line | Points | Fill) -> Artist:
    if isinstance(entry, Fill):
        return Patch(facecolor=entry.colour, edgecolor="0.2", linewidth=0.5, hatch=entry.hatch * 3)
    look = _look(entry)
    look["markersize"] = max(look.get("markersize", 0), 3)
    return Line2D([], [], **look)


def _draw_line(axes: Axes, panel: Panel, line: Line, **options: Any) -> None:
    x, y, points = np.asarray(line.x, float), np.asarray(line.y, float), places(line, panel.x, panel.y)
    if (np.abs(points) > _FAR).any():
        starts, ends = visible_segments(points, 0.1)
        rows = np.stack([starts, ends, np.full_like(ends, np.nan)], 1)
        # Segments that meet stay one line, so that its dashes run on.
        kept = np.ones(rows.shape[:2], bool)
        kept[:-1, 1:] = np.abs(ends[:-1] - starts[1:]).max(1, keepdims=True, initial=0) > 1e-12
        x, y = panel.x.value(rows[kept][:, 0]), panel.y.value(rows[kept][:, 1])
    axes.plot(x, y, **_look(line), **options)


def _draw_points(axes: Axes, panel: Panel, points: Points, **options: Any) -> None:
    shown = panel.x.shows(points.x) & panel.y.shows(points.y)
    x, y = np.asarray(points.x, float)[shown], np.asarray(points.y, float)[shown]
    axes.plot(x, y, clip_on=False, in_layout=False, **_look(points), **options)


def _arrow(tail: Array, head: Array, style: Style, order: float) -> FancyArrowPatch:
    size = 7 if style.width < THIN else 13 if style.width == THIN else 16
    return FancyArrowPatch(
        (tail[0], tail[1]),
        (head[0], head[1]),
        arrowstyle="-|>",
        mutation_scale=size,
        shrinkA=0,
        shrinkB=0,
        color=style.colour,
        linewidth=0.6,
        zorder=order,
    )


def _draw_labels(
    axes: Axes, panel: Panel, labels: Labels, inches: tuple[float, float], text: Callable[[str], str]
) -> None:
    columns, rows = int(inches[0] / 0.075), int(inches[1] / 0.2)
    x, y = np.asarray(labels.x), np.asarray(labels.y)
    for number, column, row in set_labels(labels, panel, columns, rows):
        words = labels.texts[number]
        axes.annotate(
            text(words),
            (x[number], y[number]),
            ((column + len(words) / 2) / columns, (row + 0.5) / rows),
            textcoords="axes fraction",
            ha="center",
            va="center",
            size=9,
            zorder=5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
            arrowprops={"arrowstyle": "-", "color": "0.4", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 4},
        ).set_in_layout(False)


def _density_image(density: Density, inches: float) -> Array:
    # Rows are merged first, or thin branches could fall between pixels.
    merged = max(1, round(len(density.counts) / (inches * _IMAGE_DPI)))
    shade = shades(np.add.reduceat(density.counts, np.arange(0, len(density.counts), merged)))
    # A branch one cell thick would be too faint to print.
    dark = np.where(shade > 0.85, shade, 0)
    shade[1:] = np.maximum(shade[1:], dark[:-1])
    shade[:-1] = np.maximum(shade[:-1], dark[1:])
    return 1 - np.round(shade * 31) / 31  # few greys make a small file


def _regions_image(regions: Regions, panel: Panel, inches: tuple[float, float]) -> NDArray[np.uint8]:
    """The hatching is part of the image: as vectors, a fractal border would take megabytes."""
    columns, rows = (np.arange(int(side * _IMAGE_DPI)) for side in inches)
    codes = regions.at(panel.x.value((columns + 0.5) / len(columns)), panel.y.value((rows + 0.5) / len(rows)))
    across, up = np.meshgrid(columns, rows, sparse=True)
    strokes = {"/": across - up, "\\": across + up, "|": across, "-": up}
    patterns = {mark: steps % _HATCH_SPACING < 2 for mark, steps in strokes.items()}
    patterns["."] = (across % _HATCH_SPACING < 4) & (up % _HATCH_SPACING < 4)
    image = np.empty((*codes.shape, 3), np.uint8)
    for code, (_, fill) in enumerate(regions.keys):
        inside = codes == code
        image[inside] = np.multiply(to_rgb(fill.colour), 255)
        for mark in fill.hatch:
            image[inside & patterns[mark]] = np.multiply(to_rgb(fill.colour), 140)
    return image


def draw_layers(
    axes: Axes, panel: Panel, inches: tuple[float, float], dense: bool, text: Callable[[str], str]
) -> None:
    cover: Any = {
        "extent": (panel.x.low, panel.x.high, panel.y.low, panel.y.high),
        "origin": "lower",
        "aspect": "auto",
        "interpolation": "none",  # a vector file then holds the few flat colours, which compress well
    }
    for index, layer in enumerate(panel.layers):
        order = 3 + index / len(panel.layers)  # above the frame, where an equilibrium at 0 sits
        match layer:
            case Line() | Points():
                options = {
                    "label": layer.label,
                    "zorder": order,
                    "rasterized": dense and np.size(layer.x) > 20,
                }
                if isinstance(layer, Line):
                    _draw_line(axes, panel, layer, **options)
                else:
                    _draw_points(axes, panel, layer, **options)
            case Band():
                low, high = (panel.y.value(edge) for edge in band_edges(layer, panel.y))
                axes.fill_between(np.asarray(layer.x), low, high, color=layer.fill.colour, lw=0, zorder=1)
            case Arrows():
                for tail, head in zip(layer.tails, layer.heads, strict=True):
                    axes.add_artist(_arrow(tail, head, layer.style, order)).set_in_layout(False)
            case Labels():
                _draw_labels(axes, panel, layer, inches, text)
            case Density():
                axes.imshow(_density_image(layer, inches[1]), cmap="gray", vmin=0, vmax=1, **cover)
            case Regions():
                axes.imshow(_regions_image(layer, panel, inches), **cover)
