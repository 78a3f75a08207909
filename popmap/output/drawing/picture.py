"""What a picture holds, in the model's own units. It knows nothing of pixels or characters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popmap.engine.lanes import Array
from popmap.output.drawing.styles import DOT, Fill, Style

_BAND_STRENGTH = 0.3


@dataclass(frozen=True)
class Scale:
    """One axis of a panel. `whole` keeps its ticks to whole numbers."""

    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False
    numbered: bool = True

    def place(self, values: ArrayLike) -> Array:
        """How far along the axis each value is: 0 at `low` and 1 at `high`."""
        with np.errstate(all="ignore"):
            linear, low, high = (
                np.log10(part) if self.log else np.asarray(part, float)
                for part in (values, self.low, self.high)
            )
            return np.clip((linear - low) / (high - low), -1e100, 1e100)

    def value(self, places: ArrayLike) -> Array:
        low, high = np.log10([self.low, self.high]) if self.log else (self.low, self.high)
        with np.errstate(all="ignore"):
            linear = low + np.asarray(places, float) * (high - low)
            return 10**linear if self.log else linear

    def shows(self, values: ArrayLike) -> NDArray[np.bool_]:
        return np.abs(self.place(values) - 0.5) <= 0.5 + 1e-9


@dataclass(frozen=True, eq=False)
class Line:
    """A NaN breaks it. With `marked`, every point has the style's shape. A label enters the legend."""

    x: ArrayLike
    y: ArrayLike
    style: Style
    label: str = ""
    marked: bool = False


@dataclass(frozen=True, eq=False)
class Points:
    x: ArrayLike
    y: ArrayLike
    style: Style = field(default=Style(shape=DOT))
    label: str = ""


@dataclass(frozen=True, eq=False)
class Band:
    """The stretch from `low` to `high` at each x, in a pale shade of the colour. A NaN breaks it."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    colour: str
    label: str = ""

    @property
    def fill(self) -> Fill:
        pale = (round(255 - (255 - part) * _BAND_STRENGTH) for part in bytes.fromhex(self.colour[1:]))
        return Fill(f"#{bytes(pale).hex()}", "", "░", ":")


@dataclass(frozen=True, eq=False)
class Arrows:
    """Each runs from its tail to its head, which are rows of (x, y). A short one is a head alone."""

    tails: Array
    heads: Array
    style: Style
    label: str = ""


@dataclass(frozen=True, eq=False)
class Labels:
    """Texts to be set beside their points, clear of each other."""

    x: ArrayLike
    y: ArrayLike
    texts: Sequence[str]
    label: str = ""


@dataclass(frozen=True, eq=False)
class Density:
    """How many points fall in each cell. The cells fill the panel, with row 0 at the bottom."""

    counts: Array
    label: str = ""


@dataclass(frozen=True, eq=False)
class Regions:
    """`codes[row, column]` is a place in `keys`, and holds around (x[column], y[row]). Both ascend."""

    x: Array
    y: Array
    codes: NDArray[np.integer]
    keys: Sequence[tuple[str, Fill]]
    label: str = ""

    def at(self, x: Array, y: Array) -> NDArray[np.integer]:
        columns, rows = (
            np.searchsorted(own[1:] / 2 + own[:-1] / 2, wanted) for own, wanted in ((self.x, x), (self.y, y))
        )
        return self.codes[np.ix_(rows, columns)]


Layer = Line | Points | Band | Arrows | Labels | Density | Regions


@dataclass(frozen=True, eq=False)
class Panel:
    """Later layers lie on top. `height` is relative.

    A `square` panel is as wide as it is high. A terminal, being short of lines, keeps to that only if the
    panel is `round` too: it holds a circle. It leaves out a `spare` panel that would crowd the others.
    """

    x: Scale
    y: Scale
    layers: Sequence[Layer]
    title: str = ""
    height: float = 1.0
    square: bool = False
    round: bool = False
    spare: bool = False


@dataclass(frozen=True, eq=False)
class Picture:
    """Columns of panels under a title. The `remarks` say what is left out or not known."""

    title: str
    subtitle: str
    columns: Sequence[Sequence[Panel]]
    remarks: Sequence[str] = ()

    @property
    def panels(self) -> list[Panel]:
        return [panel for column in self.columns for panel in column]

    @property
    def legend(self) -> dict[str, Line | Points | Fill]:
        """Each label once, with the first thing that has it. A line shows the shape of its points too."""
        entries: dict[str, Line | Points | Fill] = {}
        for layer in (layer for panel in self.panels for layer in panel.layers):
            if isinstance(layer, Regions):
                entries |= dict(layer.keys)
            elif layer.label and isinstance(layer, Band):
                entries.setdefault(layer.label, layer.fill)
            elif layer.label and isinstance(layer, Line | Points):
                first = entries.setdefault(layer.label, layer)
                if isinstance(first, Line) and isinstance(layer, Points):
                    entries[layer.label] = replace(first, marked=True)
        return entries

    def texts(self) -> Iterator[str]:
        yield from (self.title, self.subtitle, *self.remarks, *self.legend)
        for panel in self.panels:
            yield from (panel.title, panel.x.label, panel.y.label)
            yield from (text for layer in panel.layers if isinstance(layer, Labels) for text in layer.texts)


def shares_axis(column: Sequence[Panel], index: int) -> bool:
    """Whether the panel beneath this one carries the horizontal axis for both."""
    if index + 1 == len(column):
        return False
    return column[index + 1].x == column[index].x and not column[index + 1].title
