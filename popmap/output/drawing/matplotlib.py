"""A picture as a matplotlib figure: its page, title, legend and axes. pyplot is never used."""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.ticker import FixedLocator, Formatter, MaxNLocator, NullLocator
from rich.cells import cell_len

from popmap.output.drawing.artists import draw_layers, is_dense, legend_handle
from popmap.output.drawing.layout import shortened, tick_labels, ticks, wrapped
from popmap.output.drawing.picture import Panel, Picture, Scale, shares_axis

DPI = 200
_LETTER, _LINE = 0.0088, 0.019  # inches across and down, for each point of a font's size
_SETTINGS: Any = {
    "text.usetex": False,
    "text.parse_math": False,  # a $ in a user's label is a dollar
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "hatch.linewidth": 0.6,
}
# TrueType, because journals refuse Type 3 fonts. With no date and a fixed salt, a rerun gives the same file.
_SAVING: Any = {"pdf.fonttype": 42, "svg.hashsalt": "popmap", "agg.path.chunksize": 10_000}
_UNDATED: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_USUAL = "DejaVu Sans"


def _lacking(letters: set[str], family: str) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        font = FT2Font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}
    return letters


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The families to try in turn, and the letters that none of them has."""
    families, missing = [_USUAL], _lacking({letter for letter in text if not letter.isascii()}, _USUAL)
    regular = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400
    }
    for family in sorted(regular, key=lambda name: ("Sans" not in name, name)):
        # A last resort font has a placeholder for every letter.
        if missing and "Last" not in family and (left := _lacking(missing, family)) != missing:
            families.append(family)
            missing = left
    return families, missing


class _Figure(Figure):
    """Shows itself in a notebook, which a plain figure does only once pyplot has been used."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        save(self, image, "png")
        return image.getvalue(), {"width": round(self.get_figwidth() * 90)}


class _TickLabels(Formatter):
    """Each label stands alone, with no offset or factor in the corner to overlook."""

    def __init__(self, log: bool) -> None:
        self.log = log

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        # matplotlib's ticks carry rounding errors, such as 5.6e-17 for 0.
        noise = 0 if self.log else 1e-12 * max(map(abs, values), default=0)
        return [
            label.replace("-", "−") for label in tick_labels([x if abs(x) > noise else 0 for x in values])
        ]


def _set_ticks(axis: Axis, scale: Scale, inches: float, across: bool) -> None:
    most = min(9, int(inches / 0.4))
    if across:
        longest = max(map(len, tick_labels(ticks(scale, most))), default=1)
        most = min(most, int(inches / ((longest + 3) * 11 * _LETTER)))
    if scale.log or not scale.numbered:
        axis.set_major_locator(FixedLocator(ticks(scale, most)))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(max(most, 3), steps=[1, 2, 5, 10], integer=scale.whole))
    axis.set_major_formatter(_TickLabels(scale.log))


def _frame(
    axes: Axes, panel: Panel, inches: tuple[float, float], shared: bool, text: Callable[[str], str]
) -> None:
    across, down = (int(side / (11 * _LETTER)) for side in inches)
    axes.set_xscale("log" if panel.x.log else "linear")
    axes.set_yscale("log" if panel.y.log else "linear")
    axes.set_xlim(panel.x.low, panel.x.high)
    axes.set_ylim(panel.y.low, panel.y.high)
    _set_ticks(axes.xaxis, panel.x, inches[0], True)
    _set_ticks(axes.yaxis, panel.y, inches[1], False)
    axes.set_ylabel(text("\n".join(wrapped(panel.y.label, max(down, 10), 2))))
    axes.set_title(text(shortened(panel.title, across)), size=11)
    if shared:
        axes.tick_params(labelbottom=False)
    else:
        axes.set_xlabel(text("\n".join(wrapped(panel.x.label, across, 2))))
    if panel.square:
        axes.set_box_aspect(1)


def _body_size(picture: Picture) -> tuple[float, float]:
    """In inches, without the title and the legend."""
    across, down = len(picture.columns), max(map(len, picture.columns), default=1)
    if all(panel.square for panel in picture.panels):
        return (6.6, 5.6) if across == 1 else (min(4.5 * across, 12), (4.3 if across == 2 else 3.9) * down)
    if across == 1:
        return 8.0, 3.4 + 1.1 * down
    stacked = any(shares_axis(column, 0) for column in picture.columns)
    return 10.5, 2.4 + 1.1 * down if stacked else 1.8 + 2.4 * down


def _draw_panels(
    figure: Figure, picture: Picture, body: tuple[float, float], text: Callable[[str], str]
) -> None:
    page, dense = figure.add_gridspec(1, len(picture.columns)), is_dense(picture)
    for across, column in enumerate(picture.columns):
        heights = [panel.height for panel in column]
        cells, drawn = page[across].subgridspec(len(column), 1, height_ratios=heights), list[Axes]()
        for down, panel in enumerate(column):
            shared = down > 0 and shares_axis(column, down - 1)
            axes = figure.add_subplot(cells[down], sharex=drawn[-1] if shared else None)
            width, height = body[0] / len(picture.columns) - 1, (body[1] - 0.7) * panel.height / sum(heights)
            inches = (min(width, height),) * 2 if panel.square else (width, height)
            _frame(axes, panel, inches, shares_axis(column, down), text)
            draw_layers(axes, panel, inches, dense, text)
            drawn.append(axes)
        figure.align_ylabels(drawn)


def _legend_columns(labels: Sequence[str], width: float) -> int:
    """As few rows as fit, filled evenly."""
    for rows in range(1, len(labels)):
        columns = [labels[first : first + rows] for first in range(0, len(labels), rows)]
        if sum(0.75 + max(map(cell_len, column)) * 9.3 * _LETTER for column in columns) <= width:
            return len(columns)
    return 1


def draw(picture: Picture) -> Figure:
    families, missing = fonts_for("".join(picture.texts()))
    unknown = dict.fromkeys(map(ord, missing), "\ufffd")

    def text(words: str) -> str:
        return words.translate(unknown)

    width, body = _body_size(picture)

    def lines(words: str, size: float, most: int) -> list[str]:
        return wrapped(text(words), int((width - 0.4) / (size * _LETTER)), most)

    title, subtitle = lines(picture.title, 13, 3), lines(picture.subtitle, 10, 3)
    remarks = lines(" ".join(picture.remarks), 9, 4)
    labels = [text(shortened(label, 60)) for label in picture.legend]
    columns = _legend_columns(labels, width)
    above, beneath = 0.1 + 13 * _LINE * len(title), 0.06 + 9 * _LINE * len(remarks)
    header = 0.06 + above + 10 * _LINE * len(subtitle)
    footer = beneath + (0.12 + 0.215 * -(-len(labels) // columns) if labels else 0)
    height = header + body + footer
    with matplotlib.rc_context({**_SETTINGS, "font.family": families}):
        figure = _Figure((width, height), layout="constrained")
        engine: Any = figure.get_layout_engine()
        engine.set(rect=(0.005, footer / height, 0.985, body / height))
        figure.suptitle("\n".join(title), y=1 - 0.1 / height, size=13).set_in_layout(False)
        figure.text(0.5, 1 - above / height, "\n".join(subtitle), size=10, color="0.3", ha="center", va="top")
        figure.text(0.5, 0.06 / height, "\n".join(remarks), size=9, color="0.3", ha="center", va="bottom")
        _draw_panels(figure, picture, (width, body), text)
        if labels:
            figure.legend(
                [legend_handle(entry) for entry in picture.legend.values()],
                # A zero-width space keeps matplotlib from hiding a name that starts with _.
                [("\u200b" if label.startswith("_") else "") + label for label in labels],
                loc="lower center",
                bbox_to_anchor=(0.5, beneath / height),
                ncols=columns,
                frameon=False,
                fontsize=10,
                borderaxespad=0,
                handlelength=2.6,
                columnspacing=1.4,
            )
    return figure


def save(figure: Figure, target: Path | io.BytesIO, format: str) -> None:
    with matplotlib.rc_context({**_SETTINGS, **_SAVING}):
        figure.savefig(target, format=format, dpi=DPI, metadata=_UNDATED.get(format))
