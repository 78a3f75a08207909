"""The geometry, ticks and typesetting that both back ends need. A place is a fraction of a panel's side."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import count

import numpy as np
from rich.cells import cell_len, chop_cells, set_cell_size

from popmap.engine.lanes import Array
from popmap.output.cells import printable
from popmap.output.drawing.picture import Band, Labels, Line, Panel, Points, Scale


def places(layer: Line | Points | Labels, x: Scale, y: Scale) -> Array:
    """A row of (across, up) for each point."""
    return np.column_stack([x.place(layer.x), y.place(layer.y)])


def visible_segments(points: Array, margin: float = 0.0) -> tuple[Array, Array]:
    """The starts and ends of a line's segments, cut to the panel by Liang and Barsky's method."""
    starts, ends = points[:-1], points[1:]
    # Measuring from the nearer end keeps the digits of a segment whose other end is at 1e100.
    flipped = (np.abs(starts).max(1, initial=0) > np.abs(ends).max(1, initial=0))[:, None]
    near, step = np.where(flipped, ends, starts), np.where(flipped, starts - ends, ends - starts)
    with np.errstate(all="ignore"):
        low, high = (-margin - 1e-9 - near) / step, (1 + margin + 1e-9 - near) / step
        enter = np.maximum(np.minimum(low, high).max(1, initial=0), 0)[:, None]
        leave = np.minimum(np.maximum(low, high).min(1, initial=1), 1)[:, None]
        first, second, kept = near + enter * step, near + leave * step, (enter <= leave)[:, 0]
    return np.where(flipped, second, first)[kept], np.where(flipped, first, second)[kept]


def shades(counts: Array) -> Array:
    """From 0 to 1 by each cell's share of its column, so a cycle is black and chaos is grey."""
    relative = counts * len(counts) / np.maximum(counts.sum(0), 1)
    return np.where(counts > 0, 0.08 + 0.92 * relative / (relative + 3), 0.0)


def set_labels(labels: Labels, panel: Panel, columns: int, rows: int) -> Iterator[tuple[int, int, int]]:
    """For each label that finds room on a grid of characters: its number, first column and row from below."""
    size = np.array([columns, rows])
    cost = np.zeros((columns, rows))
    for layer in panel.layers:
        if isinstance(layer, Line | Points | Labels):
            points = places(layer, panel.x, panel.y)
            if isinstance(layer, Line):
                starts, ends = visible_segments(points)
                points = np.concatenate([starts + share * (ends - starts) for share in np.linspace(0, 1, 9)])
            cells = (points[(np.abs(points - 0.5) < 0.5).all(1)] * size).astype(int)
            cost[tuple(cells.T)] = np.maximum(cost[tuple(cells.T)], 2 if isinstance(layer, Line) else 1e6)
    for number, (point, text) in enumerate(zip(places(labels, panel.x, panel.y), labels.texts, strict=True)):
        width = cell_len(text)
        if not (np.abs(point - 0.5) <= 0.5).all() or width > columns:
            continue
        covered = np.lib.stride_tricks.sliding_window_view(cost, width, 0).sum(-1)
        across, up = np.indices(covered.shape) + 0.5
        aside = np.maximum(
            np.maximum(across - point[0] * columns, point[0] * columns - across - width + 1), 0
        )
        total = covered + np.abs(np.hypot(aside, 2 * (up - point[1] * rows)) - 2)  # best a space away
        column, row = map(int, np.unravel_index(total.argmin(), total.shape))
        if total[column, row] < 1e6:
            cost[max(column - 1, 0) : column + width + 1, row] = 1e6
            yield number, column, row


def shortened(text: str, width: int) -> str:
    text = " ".join(printable(text).split())
    return text if cell_len(text) <= width else set_cell_size(text, max(width - 3, 0)).rstrip() + "..."


def wrapped(text: str, width: int, most: int) -> list[str]:
    """At most `most` lines, of which the last may be cut short."""
    lines: list[str] = []
    if not text:
        return lines
    for phrase in re.split("(?<=[,;:]) ", " ".join(printable(text).split())):
        # An equation stays on one line if it can, and a name stays with its value.
        words = [phrase] if cell_len(phrase) <= width * 0.7 else re.split("(?<!=) (?!=)", phrase)
        for part in (part for word in words for part in chop_cells(word, width)):
            if lines and cell_len(lines[-1]) + 1 + cell_len(part) <= width:
                lines[-1] += " " + part
            else:
                lines.append(part)
    if len(lines) > most:
        lines[most - 1 :] = [shortened(" ".join(lines[most - 1 :]), width)]
    return lines


def _multiples(low: float, high: float, most: int, whole: bool) -> list[float]:
    """The multiples of the finest round step that gives no more than `most`, or two where that gives one."""
    finer: list[float] = []
    start = math.floor(math.log10((high - low) / most))
    for step in (
        Decimal(m).scaleb(power) for power in count(max(start, 0) if whole else start) for m in (1, 2, 5)
    ):
        first, last = math.ceil(Decimal(repr(low)) / step), math.floor(Decimal(repr(high)) / step)
        multiples = [float(step * index) for index in range(first, last + 1)]
        if len(multiples) <= most:
            return multiples if len(multiples) > 1 or not finer else finer[:: len(finer) - 1]
        finer = multiples
    raise AssertionError("the steps grow without end")


def ticks(scale: Scale, most: int) -> list[float]:
    if not scale.numbered:
        return []
    low, high, most = float(scale.low), float(scale.high), max(2, most)
    if scale.log and high / 100 >= low:
        return [
            float(f"1e{power:.0f}") for power in _multiples(math.log10(low), math.log10(high), most, True)
        ]
    return _multiples(low, high, most, scale.whole)


def tick_labels(values: Sequence[float]) -> list[str]:
    """All plain or all with exponents, and as short as tells them apart."""
    numbers = [Decimal(f"{value + 0.0:.15g}").normalize() for value in values]
    plain = [f"{number:f}" for number in numbers]
    powers = [f"{number:e}".replace("e+", "e").removesuffix("e0") if number else "0" for number in numbers]
    longest = max(map(len, plain), default=0)
    return plain if longest <= 6 or longest <= max(map(len, powers)) + 1 else powers


def band_edges(band: Band, scale: Scale) -> tuple[Array, Array]:
    """The places of its two edges, kept near the panel. On a log scale, 0 is below it."""
    edges = (np.maximum(edge, 0) if scale.log else edge for edge in (band.low, band.high))
    low, high = (np.clip(scale.place(edge), -1, 2) for edge in edges)
    return low, high
