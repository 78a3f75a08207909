"""Rejoins numbers such as `1 098` in a table whose columns are parted by spaces too."""

import re
from itertools import pairwise

from popmap.data.cells import Cell, Row, is_value, number, text_of
from popmap.data.delimited import Spaced, split_line
from popmap.data.layout import Layout
from popmap.errors import InputError, quoted

_GROUPED = re.compile(r"(?<![^ \t])[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![^ \t])", re.ASCII)
_FIRST_CELL = re.compile(r"\s*\S*")


def rejoined(cells: list[Cell], width: int) -> list[Cell]:
    """The row with its groups of three digits joined, if that leaves just `width` cells."""
    if not isinstance(cells, Spaced) or len(cells) <= width or not any(map(is_value, cells)):
        return cells
    # In `12 740 1 098` the first cell is likelier a time than so many thousands.
    for start in (len(_FIRST_CELL.findall(cells.line)[0]), 0):
        line = cells.line[:start] + _GROUPED.sub(r'"\g<0>"', cells.line[start:])
        if len(joined := split_line(line, " ")) == width:
            return joined
    return cells


def true_width(source: str, rows: list[Row], layout: Layout, notes: list[str]) -> int | None:
    """The number of columns, if some rows have more cells only because spaces part their thousands."""
    body = [(n, cells) for n, cells in rows[layout.start :] if isinstance(cells, Spaced) and cells]
    body = [
        (n, cells)
        for n, cells in body
        if any(is_value(cells[i]) for i in layout.numeric[:1] if i < len(cells))
    ]
    # No count is written 098, so such a group shows its meaning even where the header does not.
    proved = any(" 0" in group for _, cells in body for group in _GROUPED.findall(cells.line))
    for width in _widths(rows, layout, [cells for _, cells in body], proved):
        long = [(n, cells) for n, cells in body if len(cells) > width]
        if width < 2 or not long or any(len(rejoined(cells, width)) > width for _, cells in long):
            continue
        line, cells = long[0]
        example = quoted(next(text_of(cell) for cell in rejoined(cells, width) if cell not in cells))
        if not proved and len(long) == len(body) and cells[0] in ("0", "1") and _step(long, 0) == 1:
            if _step(long, 1) or cells.line.startswith('"'):
                return None  # R's row numbers, which have no name above them
            raise InputError(
                f"{source}, line {line}: {example} could be one number, or two after a row number. "
                "Write thousands without the space, or keep the cells apart with --delimiter space."
            )
        notes.append(
            f"Cells such as {example} (line {line}) were read as one number; --delimiter space makes two."
        )
        return width
    return None


def _widths(rows: list[Row], layout: Layout, body: list[Spaced], proved: bool) -> list[int]:
    """What the header, the wider gaps and the groups themselves say that the width may be."""
    widths = [sum(map(bool, layout.names))]
    header = rows[layout.top][1]
    if layout.names and isinstance(header, Spaced):
        apart = {len(re.split(r"\s{2,}|\t", cells.line.strip())) for cells in (header, *body)}
        widths += apart if len(apart) == 1 else []
    if proved:
        widths += [2] if layout.names else range(2, layout.width + 1)
    return widths


def _step(rows: list[tuple[int, Spaced]], place: int) -> float | None:
    """The step in which a column moves, if it has just one."""
    values = [number(cells[place], ".") or 0.0 for _, cells in rows]
    steps = {b - a for a, b in pairwise(values)}
    return steps.pop() if len(steps) == 1 else None
