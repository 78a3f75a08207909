"""Each kind of layer as characters or braille dots on a panel's grid of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popmap.engine.lanes import Array
from popmap.output.drawing.layout import band_edges, places, set_labels, shades, visible_segments
from popmap.output.drawing.picture import Arrows, Band, Density, Labels, Layer, Line, Panel, Points, Regions
from popmap.output.drawing.styles import BOLD, DOT, GUIDE, INK, NORMAL, SPECK, THIN, Fill, Shape, Style

BRAILLE = "braille"
_DOTS = np.array([[0x40, 4, 2, 1], [0x80, 0x20, 0x10, 8]])  # braille's bits, by column and from the foot up
_BOX = " ───│└┘┴│┌┐┬│├┤┼"  # by the sum of a cell's arms: right 1, left 2, up 4, down 8
_BAYER = (np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]) + 0.5) / 16
_MOST_SEGMENTS, _STAMPS = 20_000, 4


class Marks(NamedTuple):
    """One glyph, or a braille dot, at each row of `places`."""

    places: Array
    glyph: str
    colour: str


def _is_square(starts: Array, ends: Array) -> bool:
    return bool(len(starts)) and bool((starts == ends).any(1).all())


@dataclass(frozen=True)
class Canvas:
    panel: Panel
    columns: int
    rows: int
    unicode: bool

    @property
    def cells(self) -> Array:
        return np.array([self.columns, self.rows], float)

    @property
    def dots(self) -> Array:
        return self.cells * (2, 4) if self.unicode else self.cells

    def painted(self) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
        """The glyph and the colour of each cell, by column and row. Later layers cover earlier ones."""
        shape = (self.columns, self.rows)
        glyphs, colours, dots = np.full(shape, " ", object), np.full(shape, INK, object), np.zeros(shape, int)
        for points, glyph, colour in (marks for layer in self.panel.layers for marks in self._marks(layer)):
            cells = tuple((points * self.cells).astype(int).T)
            if glyph == BRAILLE:  # dots that share a cell add up
                across, up = (points * self.dots).astype(int).T
                np.bitwise_or.at(dots, cells, _DOTS[across % 2, up % 4])
                glyphs[cells] = [chr(0x2800 + code) for code in dots[cells].tolist()]
            else:
                glyphs[cells], dots[cells] = glyph, 0
            colours[cells] = colour
        return glyphs, colours

    def _marks(self, layer: Layer) -> Iterator[Marks]:
        match layer:
            case Line():
                yield from self._line(layer)
            case Points():
                shape, points = layer.style.shape or DOT, places(layer, self.panel.x, self.panel.y)
                fine = shape.glyph == SPECK.glyph and self.unicode
                yield self._at(points, BRAILLE if fine else _glyph(shape, self.unicode), layer.style.colour)
            case Band():
                yield from self._band(layer)
            case Arrows():
                yield from self._arrows(layer)
            case Labels():
                for number, column, row in set_labels(layer, self.panel, self.columns, self.rows):
                    for index, letter in enumerate(layer.texts[number]):
                        yield self._in_cells(np.array([[column + index, row]]), letter, INK)
            case Density():
                yield from self._density(layer)
            case Regions():
                across, up = ((np.arange(count) + 0.5) / count for count in (self.columns, self.rows))
                codes = layer.at(self.panel.x.value(across), self.panel.y.value(up)).T
                for code, (_, fill) in enumerate(layer.keys):
                    yield self._in_cells(np.argwhere(codes == code), _glyph(fill, self.unicode), fill.colour)

    def _at(self, points: Array, glyph: str, colour: str) -> Marks:
        """Each cell or dot once, however many points fall in it."""
        size = self.dots if glyph == BRAILLE else self.cells
        inside = points[(np.abs(points - 0.5) <= 0.5 + 1e-6).all(1)]
        hit = np.zeros(size.astype(int), bool)
        hit[tuple(np.clip(inside * size, 0, size - 1).astype(int).T)] = True
        return Marks((np.argwhere(hit) + 0.5) / size, glyph, colour)

    def _in_cells(self, cells: NDArray[np.integer], glyph: str, colour: str) -> Marks:
        return Marks((cells + 0.5) / self.cells, glyph, colour)

    def _line(self, line: Line) -> Iterator[Marks]:
        style, points = line.style, places(line, self.panel.x, self.panel.y)
        starts, ends = visible_segments(points)
        if _is_square(starts, ends) and not style.shape and style.width < BOLD:
            yield from self._ruled(starts, ends, style)
            return
        # Walk along the line in steps of half a dot.
        starts, ends = starts[:_MOST_SEGMENTS], ends[:_MOST_SEGMENTS]
        lengths = np.abs((ends - starts) * self.dots).max(1, initial=0)
        reach = np.cumsum(lengths)
        walked = np.arange(0, reach[-1], 0.5) if len(reach) else np.empty(0)
        segment = np.searchsorted(reach, walked, "right")
        back = ((reach[segment] - walked) / lengths[segment])[:, None]
        path = ends[segment] - back * (ends - starts)[segment]
        if (style.dashes and not style.shape) or style == GUIDE:
            ink, period = (3, 6) if style.dashes[:1] > (1,) else (0.5, 3)
            inked = path[walked % period < ink] if self.unicode else path[walked % 2 < 0.5]
        else:
            inked = np.concatenate([path, starts[:1], ends[-1:]])
        yield self._at(inked, _stroke(line, self.unicode), style.colour)
        if style.shape and line.marked and len(points) <= self.columns:
            yield self._at(points, _glyph(style.shape, self.unicode), style.colour)
        elif style.shape and len(path) and (style.dashes or not self._alone(line)):
            # Lines that coincide are stamped in different places.
            shift = (0.15 + 0.618 * list(self.panel.layers).index(line)) % 1
            chosen = ((np.arange(_STAMPS) + shift) * len(path) / _STAMPS).astype(int)
            yield self._at(path[chosen], _glyph(style.shape, self.unicode), style.colour)

    def _alone(self, line: Line) -> bool:
        others = (layer for layer in self.panel.layers if isinstance(layer, Line) and layer is not line)
        return not line.label and not any(other.style.shape for other in others)

    def _ruled(self, starts: Array, ends: Array, style: Style) -> Iterator[Marks]:
        """A line that runs only across and up is far clearer in box characters than in dots."""
        arms = np.zeros((self.columns, self.rows), int)
        first, last = (
            np.clip(corner * self.cells, 0, self.cells - 1).astype(int)
            for corner in (np.minimum(starts, ends), np.maximum(starts, ends))
        )
        for left, bottom, right, top in np.unique(np.hstack([first, last]), axis=0):
            arms[left:right, bottom] |= 1
            arms[left + 1 : right + 1, bottom] |= 2
            arms[left, bottom:top] |= 4
            arms[left, bottom + 1 : top + 1] |= 8
        for code in np.unique(arms[arms > 0]):
            cells = np.argwhere(arms == code)
            glyph = "·" if style.dashes[:1] == (1,) and code <= 3 else _BOX[code]
            yield self._in_cells(cells[cells.sum(1) % 2 == 0] if style.dashes else cells, glyph, style.colour)

    def _band(self, band: Band) -> Iterator[Marks]:
        across, middles = self.panel.x.place(band.x), (np.arange(self.columns) + 0.5) / self.columns
        edges = band_edges(band, self.panel.y)
        low, high = (np.interp(middles, across, edge, np.nan, np.nan)[:, None] for edge in edges)
        heights = (np.arange(self.rows) + 0.5) / self.rows
        cells = np.argwhere((low <= heights) & (heights <= high))
        yield self._in_cells(cells, _glyph(band.fill, self.unicode), band.colour)

    def _arrows(self, arrows: Arrows) -> Iterator[Marks]:
        tails, heads = (
            np.column_stack([self.panel.x.place(end[:, 0]), self.panel.y.place(end[:, 1])])
            for end in (arrows.tails, arrows.heads)
        )
        glyphs = "→↗↑↖←↙↓↘" if self.unicode else ">^<v"
        across, up = ((heads - tails) * self.cells * (1, 2)).T  # a cell is twice as high as it is wide
        turns = np.round(np.arctan2(up, across) / (2 * np.pi) * len(glyphs)) % len(glyphs)
        # A field of arrows would smother the orbits, so only some of it is drawn.
        kept = np.arange(len(turns)) % 4 == 0 if arrows.style.width < THIN else True
        for turn, glyph in enumerate(glyphs):
            yield self._at(heads[(turns == turn) & kept], glyph, arrows.style.colour)

    def _density(self, density: Density) -> Iterator[Marks]:
        counts = density.counts
        for axis, size in enumerate(self.dots[::-1].astype(int)):
            counts = np.add.reduceat(counts, np.arange(size) * counts.shape[axis] // size, axis)
        shade = shades(counts).T
        if self.unicode:
            across, up = np.indices(shade.shape)
            # Dithering leaves more dots where there are more points, and every dot of a thin branch.
            thin = (shade > 0) & ((shade > 0).mean(1) < 0.3)[:, None]
            inked = thin | (1.5 * shade > _BAYER[across % 4, up % 4])
            yield Marks((np.argwhere(inked) + 0.5) / self.dots, BRAILLE, INK)
            return
        for glyph, least in ((".", 0), (":", 0.25), ("*", 0.35), ("#", 0.5)):
            yield self._in_cells(np.argwhere(shade > least), glyph, INK)


def _glyph(look: Shape | Fill, unicode: bool) -> str:
    return look.glyph if unicode else look.ascii


def _stroke(line: Line, unicode: bool) -> str:
    style = line.style
    if style.width >= BOLD:
        return "█" if unicode else "="
    if unicode:
        return BRAILLE
    return "." if style.shape or style.width < NORMAL else ":" if style.dashes else "*"


def sample(entry: Line | Points | Fill, unicode: bool) -> tuple[str, str]:
    """What stands for something in the legend, and its colour."""
    if isinstance(entry, Fill):
        return _glyph(entry, unicode) * 2, entry.colour
    style = entry.style
    if isinstance(entry, Points) or style.shape:
        return _glyph(style.shape or DOT, unicode), style.colour
    points = np.column_stack([entry.x, entry.y])
    segments = (np.isfinite(points[:-1]) & np.isfinite(points[1:])).all(1)
    ruled = _is_square(points[:-1][segments], points[1:][segments]) and style.width < BOLD
    stroke = "─" if ruled else _stroke(entry, unicode)
    if style.dashes[:1] == (1,) or (style == GUIDE and not ruled):
        stroke = "·" if ruled else stroke.replace(BRAILLE, "⠂")
    stroke = stroke.replace(BRAILLE, "⠒")
    return f"{stroke} {stroke}" if style.dashes else stroke * 3, style.colour
