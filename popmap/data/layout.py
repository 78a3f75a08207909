"""Finds the table among titles, banners, units and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from popmap.data.cells import (
    Cell,
    Row,
    is_missing,
    is_value,
    is_word,
    number,
    text_of,
)
from popmap.data.delimited import Comment, Spaced, split_line
from popmap.data.names import names_summary, names_time
from popmap.errors import InputError, quoted

_GROUPED = re.compile(r"(?<![^ \t])[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![^ \t])", re.ASCII)
_FIRST_CELL = re.compile(r"\s*\S*")


@dataclass(frozen=True)
class Layout:
    """Where a table lies among the first rows of a file."""

    start: int  # the index of the first row of data
    top: int  # the index of the first row of the header
    width: int
    numeric: tuple[int, ...]  # the columns that hold numbers or dates
    names: list[str]  # empty without a header
    aliases: list[str]  # from the other row of a two-row header


def filled_width(cells: Sequence[Cell]) -> int:
    width = len(cells)
    while width and cells[width - 1] == "":
        width -= 1
    return width


def is_blank(cells: Sequence[Cell]) -> bool:
    return isinstance(cells, Comment) or cells.count("") == len(cells)


def find_layout(rows: list[Row]) -> Layout | None:
    """Take the commonest pattern of numbers for the data, and the words above it for the header."""
    content = [i for i, (_, cells) in enumerate(rows) if not is_blank(cells)]
    patterns = {i: _pattern(rows[i][1]) for i in content}
    tally = Counter(pattern for pattern in patterns.values() if pattern[0])
    if not tally:
        return None
    usual = max(tally, key=lambda pattern: (tally[pattern], len(pattern[0])))
    numeric = usual[0]
    at = next(index for index, i in enumerate(content) if patterns[i] == usual)
    while at and _is_data(rows[content[at - 1]][1], numeric, [rows[i][1] for i in content[: at - 1][-1:]]):
        at -= 1
    start = content[at]
    widths = Counter(filled_width(rows[i][1]) for i in content[at:] if patterns[i][0])
    width = widths.most_common(1)[0][0]

    above = content[:at][-2:]
    if len(above) == 2 and above[1] - above[0] > 1:
        del above[0]
    headers = [(i, names) for i in above if (names := _names(rows[i][1], width, numeric))]
    if not headers and start and isinstance(rows[start - 1][1], Comment):
        cells = rows[start - 1][1]
        if filled_width(cells) == width and all(map(is_word, cells[:width])):
            headers = [(start - 1, [text_of(cell) for cell in cells[:width]])]
    if not headers:
        spaced = isinstance(rows[start][1], Spaced)
        widest = max(w for w, count in widths.items() if w == width or (count > 2 and not spaced))
        return Layout(start, start, widest, numeric, [], [])
    if len(headers) == 2 and (width == 1 or isinstance(rows[start][1], Spaced)):
        # Any title splits into the right number of words, so only units make a second row.
        headers = headers if width > 1 and _are_units(headers[1][1]) else headers[1:]
    ranked = sorted(headers, key=lambda header: (*_merit(header[1][:width]), header[0]), reverse=True)
    names = ranked[0][1]
    width = max(width, len(names)) if _may_be_unnamed(names, width) else len(names)
    aliases = ranked[1][1] if len(ranked) > 1 else []
    return Layout(start, headers[0][0], width, numeric, _padded(names, width), _padded(aliases, width))


def _pattern(cells: Sequence[Cell]) -> tuple[tuple[int, ...], int]:
    # Prose splits at spaces into rows of any length, so there the length is part of the pattern.
    length = len(cells) if isinstance(cells, Spaced) else 0
    return tuple(i for i, cell in enumerate(cells) if is_value(cell)), length


def _is_data(cells: list[Cell], numeric: tuple[int, ...], above: list[list[Cell]]) -> bool:
    """Is this row, just above rows of data, one of them with a cell missing or mistyped?"""
    own = [cells[i] for i in numeric if i < len(cells)]
    if not own or (isinstance(cells, Spaced) and any(map(is_word, cells[numeric[-1] + 1 :][1:]))):
        return False
    if not any(map(is_word, own)):
        return any(cell != "" for cell in own) or bool(above and _is_all_words(above[0], numeric))
    if not any(map(is_value, own)):
        return False
    return is_value(own[0]) or bool(
        above and not isinstance(cells, Spaced) and _is_all_words(above[0], numeric)
    )


def _is_all_words(cells: list[Cell], numeric: tuple[int, ...]) -> bool:
    return len(numeric) > 1 and all(i < len(cells) and is_word(cells[i]) for i in numeric)


def _names(cells: list[Cell], width: int, numeric: tuple[int, ...]) -> list[str]:
    """The column names in a row, or none if the row is a title."""
    names = [text_of(cell) for cell in cells[: filled_width(cells)]]
    if isinstance(cells, Spaced):
        names = _spaced_names(names, cells.line, width)
    named = sum(name != "" for name in names)
    if named == 1 and len(numeric) > 1 and (names[0] != "" or len(names) < width):
        return []
    return [] if names and names[0].endswith(":") else names


def _spaced_names(names: list[str], line: str, width: int) -> list[str]:
    if len(names) == width + 1 and names[0].endswith(":"):
        return names[1:]
    if len(names) <= width:
        return names
    wide = re.split(r"\s{2,}|\t", line.strip())
    with_units = re.findall(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?", line[:5000])
    for split in (wide, with_units):
        if len(split) == width:
            return split
    if width == 2 and names_time(names[0]):
        return [names[0], " ".join(names[1:])]
    return []


def _are_units(names: list[str]) -> bool:
    return all(is_missing(name) or name[0] in "([" for name in names)


def _merit(names: list[str]) -> tuple[bool, int, bool]:
    return not _are_units(names), sum(map(is_word, names)), any(map(names_time, names))


def _may_be_unnamed(names: list[str], width: int) -> bool:
    """A header one short of its rows is left for the table to judge: R's row names, or a decimal comma."""
    return len(names) != width - 1


def _padded(names: list[str], width: int) -> list[str]:
    return [*names, *[""] * width][:width]


def is_footer(cells: list[Cell], numeric: tuple[int, ...]) -> bool:
    """True for a row of totals or a remark, as people write under a table."""
    first = next((cell for cell in cells if cell != ""), "")
    own = [cells[i] for i in numeric if i < len(cells)]
    if not is_word(first):
        return False
    if names_summary(text_of(first)) or text_of(first).endswith(":"):
        return True
    if 0 in numeric and isinstance(cells, Spaced):
        return True
    return not any(map(is_value, own)) and (0 in numeric or not any(cell != "" for cell in own))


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
        if len(apart) == 1:
            widths += apart
    if proved:
        widths += [2] if layout.names else range(2, layout.width + 1)
    return widths


def _step(rows: list[tuple[int, Spaced]], index: int) -> float | None:
    """The step in which a column moves, if it has just one."""
    values = [number(cells[index], ".") or 0.0 for _, cells in rows]
    steps = {b - a for a, b in pairwise(values)}
    return steps.pop() if len(steps) == 1 else None
