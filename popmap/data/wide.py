"""Tables whose times run across the page: one row for each series, with its labels beside the counts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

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
from popmap.data.names import folded, names_summary, names_time
from popmap.errors import InputError

_FEWEST_TIMES = 4
_MOST_IN_A_NAME = 3  # labels; of more, only the most telling name a row
# R puts an X before a name that is a number. Other programs write Y2001, count_2001 or week3.
_PREFIXED = re.compile(r"([^\W\d_]{1,12}[ _.]?)(\d{1,4})", re.ASCII)
_DECIMAL = re.compile(r"-?\d+[.,]\d*[1-9]\d*")  # such as a latitude, which makes a poor name


class Series(NamedTuple):
    line: int
    labels: list[str]
    values: list[Cell]


@dataclass(frozen=True)
class Across:
    """The header of such a table."""

    source: str
    line: int
    time_name: str
    times: list[Cell]
    start: int  # the place of the first time
    labels: list[str]  # the names of the columns before the times, and then of those after
    naming: tuple[int, ...] = ()  # the labels that make a row's name; all, if none are chosen

    def name(self, series: Series) -> str:
        return " ".join(filter(None, [series.labels[i] for i in self.naming] or series.labels))

    def split(self, rows: Iterable[Row]) -> Iterator[Series]:
        """Each row of counts. Titles and footnotes are passed over."""
        after = len(self.labels) - self.start
        for line, cells in rows:
            if line <= self.line or is_blank(cells):
                continue
            start = len(cells) - len(_parted(cells, True)[1]) if isinstance(cells, Spaced) else self.start
            end = start + len(self.times)
            labels = [text_of(cell) for cell in (*cells[:start], *cells[end : end + after])]
            if isinstance(cells, Spaced):
                labels = labels if len(labels) == len(self.labels) else [" ".join(labels)]
            else:
                labels += [""] * (len(self.labels) - len(labels))
            values = cells[start : end if after else max(filled_width(cells), end)]
            if len(labels) > 1 and names_summary(labels[0]) and not any(map(is_word, labels[1:])):
                continue  # a row of totals
            never_counted = len(values) == len(self.times) and all(map(is_missing, values))
            if any(map(is_value, cells[max(self.start, 1) : end if after else None])) or (
                never_counted and filled_width(cells) > 1 and not all(map(is_missing, labels))
            ):
                yield Series(line, labels, values)

    def checked(self, rows: Iterable[Row]) -> Iterator[Series]:
        for series in self.split(rows):
            if len(series.values) != len(self.times):
                raise InputError(
                    f"The rows of {self.source} ({on_lines([self.line, series.line])}) differ in length. "
                    "Write NA for each missing count."
                )
            yield series


def lone_row(rows: list[Row]) -> Row | None:
    """A file that is just one line of counts."""
    content = [(line, cells[: filled_width(cells)]) for line, cells in rows if not is_blank(cells)]
    if len(content) == 1 and len(content[0][1]) > _FEWEST_TIMES and all(map(is_number, content[0][1])):
        return content[0]
    return None


def find_across(source: str, rows: list[Row], wanted: Sequence[str]) -> Across | None:
    """The header, if the first rows show that the times run across. `wanted` are the columns asked for."""
    content = [(line, cells) for line, cells in rows if not is_blank(cells)]
    top = next((i for i, (_, cells) in enumerate(content) if _may_hold_times(cells)), None)
    if top is None:
        return None
    line, written = content[top]
    first = _without_prefixes(written[: filled_width(written)])
    label, rest = _parted(first)
    times = list(takewhile(is_value, rest))
    kind = _kind_of_times(times) if len(times) >= _FEWEST_TIMES else ""
    if isinstance(written, Spaced) or kind not in ("year", "date") or any(map(is_value, rest[len(times) :])):
        times = rest
        kind = _kind_of_times(times) if len(times) >= _FEWEST_TIMES else ""
    if len(times) < _FEWEST_TIMES:
        return None
    start = len(first) - len(rest)
    labels = [text_of(cell) for cell in (*first[:start], *rest[len(times) :])]
    across = Across(source, line, kind, times, start, labels)
    body = list(across.split(content[top + 1 :]))
    named = len(labels) < _MOST_IN_A_NAME + 1 and names_time(label) and (kind or len(body) < len(times) - 1)
    headed = top and filled_width(content[top - 1][1]) == len(first) and not isinstance(written, Spaced)
    if not body or not (named or (kind and not headed)):
        return None
    prefixed = first != written[: len(first)]
    by_number = any(
        not any(map(is_word, row.labels)) and (label or (not any(row.labels) and len(body) > 2))
        for row in body
    )
    if prefixed or by_number:
        # Such a header may as well name series that run down the page.
        asked = {folded(name) for name in wanted} & {folded(text_of(cell)) for cell in written[start:]}
        if asked or not any(labels) or (len(labels) == 1 and names_time(label) and by_number):
            return None
        if (prefixed and kind != "year" and any(map(names_time, labels))) or (
            by_number and not prefixed and kind not in ("year", "date")
        ):
            return None
    if not named and kind != "year" and any(len(row.values) != len(times) for row in body):
        return None
    return Across(source, line, label if named else kind, times, start, labels, _naming(body, labels, start))


def _may_hold_times(cells: list[Cell]) -> bool:
    if sum(map(is_value, cells[:10])) > 1:
        return True
    return sum(map(is_value, _without_prefixes(cells))) >= _FEWEST_TIMES


def _without_prefixes(cells: list[Cell]) -> list[Cell]:
    """X2001, X2002, ... as years, and week1, week2, ... as numbers. X1 and site1 name no times."""
    matches = [_PREFIXED.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    times = [m for m in matches if m and not is_date(m[0]) and (1500 < int(m[2]) < 2200 or names_time(m[1]))]
    if len(times) < _FEWEST_TIMES or len({match[1] for match in times}) > 1:
        return cells
    return [
        match[2] if match and match in times else cell for cell, match in zip(cells, matches, strict=True)
    ]


def _naming(body: list[Series], labels: list[str], start: int) -> tuple[int, ...]:
    """Of many labels: the first that differs most from row to row, and the first such that is a word.

    A total or a remark after the counts is no part of a name.
    """
    if any(len(row.labels) != len(labels) for row in body):
        return ()
    fit = [i for i, label in enumerate(labels) if i < start or not names_summary(label)]
    if len(fit) <= _MOST_IN_A_NAME:
        return tuple(fit)
    places = [i for i in fit if not any(_DECIMAL.fullmatch(row.labels[i]) for row in body)]
    best = max(places or fit, key=lambda i: len({row.labels[i] for row in body}))
    worded = [i for i in fit if 2 * sum(is_word(row.labels[i]) for row in body) >= len(body)]
    return tuple(sorted({best, *worded[:1]}))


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
