"""Finds a table whose times run along a row, with each row's name in its first cells."""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from popmap.data.cells import (
    Cell,
    Row,
    is_date,
    is_missing,
    is_number,
    is_value,
    is_word,
    number,
    on_lines,
    text_of,
)
from popmap.data.delimited import Spaced
from popmap.data.layout import filled_width, is_blank
from popmap.data.names import names_time
from popmap.errors import InputError

_FEWEST_TIMES = 4


def rows_across(source: str, rows: list[Row]) -> list[tuple[int, str, list[Cell]]]:
    """Each row's line, name and values, with the times first; nothing for a table that runs down the page."""
    content = [(line, cells) for line, cells in rows if not is_blank(cells)]
    top = next((i for i, (_, cells) in enumerate(content) if sum(map(is_value, cells[:10])) > 1), None)
    if top is None:
        return []
    line, first = content[top]
    label, times = _parted(first[: filled_width(first)])
    if len(times) < _FEWEST_TIMES:
        return []
    if len(content) == 1 and not label and len(times) > _FEWEST_TIMES and all(map(is_number, times)):
        return [(line, "", times)]
    lead = filled_width(first) - len(times)
    body = [(n, cells) for n, cells in content[top + 1 :] if any(map(is_value, cells[max(lead, 1) :]))]
    kind = _kind_of_times(times)
    named = names_time(label) and (kind or len(body) < len(times) - 1)
    headed = (
        top and filled_width(content[top - 1][1]) == filled_width(first) and not isinstance(first, Spaced)
    )
    if not body or not (named or (kind and not headed)):
        return []
    found = [(line, label if named else kind, times)]
    for line, cells in body:
        start = len(cells) - len(_parted(cells, spaced=True)[1]) if isinstance(cells, Spaced) else lead
        name = " ".join(text_of(cell) for cell in cells[:start] if cell != "")
        if not any(map(is_word, cells[:start])) and (label or (not name and len(body) > 2)):
            return []
        values = cells[start : max(filled_width(cells), start + len(times))]
        found.append((line, name, values))
    if odd := [line for line, _, values in found if len(values) != len(times)]:
        if not named and kind != "year":
            return []
        raise InputError(
            f"The rows of {source} ({on_lines([found[0][0], *odd])}) differ in length. "
            "Write NA for each missing count."
        )
    return found


def _parted(cells: list[Cell], spaced: bool = False) -> tuple[str, list[Cell]]:
    """The words that begin a row, and the rest. Between spaces, an NA is among the rest."""
    words = list(takewhile(lambda cell: not is_value(cell) and not (spaced and is_missing(cell)), cells))
    return " ".join(map(text_of, words)).strip(), cells[len(words) :]


def _kind_of_times(cells: Sequence[Cell]) -> str:
    """A name for these cells if they can only be times: dates, years in order, or equal steps."""
    if all(is_date(cell) and not is_number(cell) for cell in cells):
        return "date"
    values = [value for cell in cells if (value := number(cell, ".")) is not None]
    steps = [float(f"{b - a:.6g}") for a, b in pairwise(values)]
    if len(values) < len(cells) or not (min(steps) > 0 or max(steps) < 0):
        return ""
    if all(1500 < value < 2200 and value % 1 == 0 for value in values) and 2 * len(set(steps)) <= len(cells):
        return "year"
    return "time" if len(set(steps)) == 1 else ""
