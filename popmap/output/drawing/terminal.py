"""A picture in a terminal's characters. Each panel gets a frame and ticks."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TextIO

from rich.cells import cell_len
from rich.text import Text

from popmap.output.console import console_for
from popmap.output.drawing.glyphs import Canvas, sample
from popmap.output.drawing.layout import shortened, tick_labels, ticks, wrapped
from popmap.output.drawing.picture import Panel, Picture, Scale, shares_axis
from popmap.output.drawing.styles import INK

_TO_ASCII = str.maketrans("─│┌┐└┘├┤┬┴┼·", "-|+++++++++.")
_PROMPT = 2  # lines left for the command and the next prompt
_LEAST_WIDTH, _LEAST_ROWS, _MOST_WIDTH, _MOST_HEIGHT = 26, 3, 240, 70
_ROOMY_ROWS, _AROUND_PANELS = 4, 7  # the title, the foot and the legend lie around a column


def _ticks_across(scale: Scale, columns: int) -> list[float]:
    for most in range(min(11, columns // 6), 2, -1):
        values = ticks(scale, most)
        if len(values) * (max(map(len, tick_labels(values)), default=0) + 3) <= columns:
            return values
    return ticks(scale, 2)


def _ticks_up(scale: Scale, rows: int) -> list[float]:
    return ticks(scale, min(8, (rows + 3) // 2 if rows < 8 else rows // 2))


def _tick_cells(scale: Scale, values: list[float], size: int) -> dict[int, str]:
    cells = (scale.place(values) * size).clip(0, size - 1).astype(int)
    return dict(zip(cells.tolist(), tick_labels(values), strict=True))


def _rows(canvas: Canvas, margin: int) -> Iterator[Text]:
    """From the top down: each row of the panel, between the sides of its frame."""
    labels = _tick_cells(canvas.panel.y, _ticks_up(canvas.panel.y, canvas.rows), canvas.rows)
    glyphs, colours = canvas.painted()
    for row in reversed(range(canvas.rows)):
        side = labels[row].rjust(margin) + "┤" if row in labels else " " * margin + "│"
        cells = zip(glyphs[:, row], colours[:, row], strict=True)
        yield Text.assemble(side, *((glyph, "" if colour == INK else colour) for glyph, colour in cells), "│")


def _foot(scale: Scale, columns: int, margin: int) -> list[Text]:
    """The bottom of the frame, the numbers under its ticks, and the name of the axis."""
    labels, numbers = _tick_cells(scale, _ticks_across(scale, columns), columns), ""
    for cell, label in labels.items():
        start = min(max(cell - (len(label) - 1) // 2, 0), columns - len(label))
        if not numbers or start > len(numbers):
            numbers = numbers.ljust(start) + label
    edge = "".join("┬" if cell in labels else "─" for cell in range(columns))
    name = shortened(scale.label, columns)
    centred = " " * ((columns - cell_len(name)) // 2) + name
    return [Text(" " * margin + line) for line in (f"└{edge}┘", f" {numbers}", f" {centred}")]


def _share_rows(column: Sequence[Panel], height: int) -> list[int]:
    """The rows inside each panel's frame."""
    frames = sum(1 if shares_axis(column, index) else 4 for index in range(len(column)))
    rows = [_LEAST_ROWS if panel.y.numbered else 1 for panel in column]
    while sum(rows) + frames < height:
        rows[min(range(len(column)), key=lambda index: rows[index] / column[index].height)] += 1
    return rows


def _column(column: Sequence[Panel], width: int, height: int, unicode: bool) -> list[Text]:
    heights, lines = _share_rows(column, height), list[Text]()
    labels = [tick_labels(_ticks_up(panel.y, rows)) for panel, rows in zip(column, heights, strict=True)]
    margin = max((len(label) for own in labels for label in own), default=0)
    for index, (panel, rows) in enumerate(zip(column, heights, strict=True)):
        columns = max(width - margin - 2, 8)
        columns = min(columns, 2 * rows + 1) if panel.round else columns
        # The name of the vertical axis goes in the top of the frame, which saves a line.
        name = shortened(": ".join(filter(None, (panel.title, panel.y.label))), columns - 2)
        left, right = "├┤" if index and shares_axis(column, index - 1) else "┌┐"
        lines.append(Text(f"{' ' * margin}{left} {name} {'─' * (columns - 2 - cell_len(name))}{right}"))
        lines += _rows(Canvas(panel, columns, rows, unicode), margin)
        if not shares_axis(column, index):
            lines += _foot(panel.x, columns, margin)
    return lines


def _legend(picture: Picture, width: int, unicode: bool) -> list[Text]:
    lines: list[Text] = []
    for label, entry in picture.legend.items():
        glyphs, colour = sample(entry, unicode)
        item = Text.assemble((glyphs, "" if colour == INK else colour), " ", shortened(label, width - 4))
        if lines and lines[-1].cell_len + 2 + item.cell_len <= width:
            lines[-1] += Text("  ") + item
        else:
            lines.append(item)
    return lines


def _thinned(picture: Picture, height: int) -> Picture:
    """Without the spare panels for which there is no room, the last ones first."""
    most, columns, left_out = (height - _AROUND_PANELS) // (_ROOMY_ROWS + 1), [], list[Panel]()
    for column in picture.columns:
        spare = [panel for panel in column if panel.spare]
        left_out += spare[max(0, most - (len(column) - len(spare))) :]
        columns.append([panel for panel in column if panel not in left_out])
    if not left_out:
        return picture
    names = " or ".join(panel.y.label for panel in left_out)
    remark = f"There is no room for {names}: use a taller terminal, or --plot FILE."
    return replace(picture, columns=columns, remarks=[remark, *picture.remarks])


def _lines(picture: Picture, width: int, height: int, unicode: bool) -> list[Text]:
    header = [Text(line, "bold") for line in wrapped(picture.title, width, 2)]
    subtitle = shortened(picture.subtitle, width)
    if header and subtitle and header[-1].cell_len + 3 + cell_len(subtitle) <= width:
        header[-1] = Text.assemble(header[-1], "   ", subtitle)
    elif subtitle:
        header.append(Text(subtitle))
    footer = _legend(picture, width, unicode)
    footer += [Text(line) for line in wrapped(" ".join(picture.remarks), width, 3)]
    height -= len(header) + len(footer)
    count = len(picture.columns)
    if width < count * _LEAST_WIDTH:
        body = [line for column in picture.columns for line in _column(column, width, height, unicode)]
        return [*header, *body, *footer]
    share = (width + 1) // count - 1
    height = max(height, *(len(column) * (_LEAST_ROWS + 1) + 3 for column in picture.columns))
    body = []
    columns = [_column(column, share, height, unicode) for column in picture.columns]
    for parts in zip_longest(*columns, fillvalue=Text()):
        body.append(Text(" ").join(part + " " * (share - part.cell_len) for part in parts))
    return [*header, *body, *footer]


def write_characters(picture: Picture, out: TextIO, spare: int = 0) -> None:
    """Fill the terminal but for `spare` lines. A pipe gets 80 by 24, with no escape codes."""
    console = console_for(out)
    terminal, unicode = out.isatty(), not console.options.ascii_only
    width = console.width if terminal or "COLUMNS" in os.environ else 80
    height = console.height if terminal or "LINES" in os.environ else 24
    width, height = min(max(width, _LEAST_WIDTH), _MOST_WIDTH), min(height - _PROMPT - spare, _MOST_HEIGHT)
    for line in _lines(_thinned(picture, height), width, height, unicode):
        line.rstrip()
        if terminal and not console.no_color:
            with console.capture() as captured:
                console.print(line, end="", soft_wrap=True)
            text = captured.get()
        else:
            text = line.plain
        out.write((text if unicode else text.translate(_TO_ASCII).encode("ascii", "replace").decode()) + "\n")
