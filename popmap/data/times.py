"""Reads a column of years, other numbers, dates or clock times as numbers on one scale."""

import calendar
import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from popmap.data.cells import is_date, is_missing, is_number, text_of, tidy
from popmap.data.numerals import read_numbers
from popmap.data.source import DATE_ORDERS
from popmap.data.table import Column, Table
from popmap.data.wraparound import run_on, straightened
from popmap.errors import quoted

_ADVICE = "Use years, numbers or dates such as 2024-05-31, or --time none to take the rows in order."
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SEASON = re.compile(r"(\d{4}|\d{2})[-/–](\d{2}|\d{4})", re.ASCII)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?(?: ?([ap])m)?$", re.ASCII | re.IGNORECASE)
_PACKED_DATE = re.compile(r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?", re.ASCII)
_PIVOT = 50  # a series whose last two-digit year is below this ends in the 2000s
_NO_CENTURY = range(400, 500)  # these have the leap years of 2000 to 2099
_LABEL = re.compile(r"([^\W\d_]+)[ _.]?(\d{1,9})", re.ASCII)


@dataclass(frozen=True)
class Times:
    name: str
    values: NDArray[np.float64]  # NaN where the time is missing
    unit: str = ""  # for dates and clock times, whose numbers are not the file's own
    origin: datetime | None = None  # the first date, if days or months are counted from it


def read_times(table: Table, column: Column, series: NDArray[np.int64]) -> Times:
    sample = [cell for cell in column.sample() if not is_missing(cell)]
    packed = bool(sample) and all(_PACKED_DATE.fullmatch(text_of(cell)) for cell in sample)
    if not packed and 2 * sum(map(is_number, sample)) >= len(sample):
        values = read_numbers(table, column, _ADVICE)
        return Times(column.name, straightened(column.name, values, series, table.notes))
    texts = {row: tidy(text_of(cell)) for row, cell in enumerate(column.cells) if not is_missing(cell)}
    values = np.full(len(column.cells), np.nan)
    rows = list(texts)
    if (numbers := _seasons(texts) or _labels(texts) or _months(texts)) is not None:
        values[rows] = numbers
        table.notes.append(f"In {quoted(column.name)}, {quoted(texts[rows[0]])} was read as {numbers[0]}.")
        if label := _LABEL.fullmatch(texts[rows[0]]):
            values = straightened(label[1], values, series, table.notes)
        return Times(column.name, values)
    if all(_CLOCK.match(text) for text in texts.values()):
        values[rows] = [_seconds(text) / 3600 for text in texts.values()]
        return Times(column.name, run_on(column.name, values, 24, series, table.notes), "hours")
    dates = _dates(table, column, texts)
    if str(dates[0].year) not in texts[rows[0]] or (packed and len(texts[rows[0]]) == 6):
        table.notes.append(
            f"The dates in {quoted(column.name)} were read as {min(dates):%Y-%m} to {max(dates):%Y-%m}."
        )
    values[rows], unit = _elapsed(dates)
    return Times(column.name, values, unit, None if unit == "years" else min(dates))


def date_at(origin: datetime, elapsed: float, unit: str) -> str:
    """The date so many days or months after the first, or the month if the dates keep to months."""
    if unit == "months":
        year, month = divmod(12 * origin.year + origin.month - 1 + round(elapsed), 12)
        return f"{year}-{month + 1:02}"
    # NumPy's dates run past the year 9999, as a long forecast may.
    return str((np.datetime64(origin, "m") + np.timedelta64(round(1440 * elapsed), "m")).astype("M8[D]"))


def calendar_times(table: Table, parts: list[Column], series: NDArray[np.int64]) -> Times:
    """Join columns of the year, the month and perhaps the day."""
    cells = [
        "" if any(map(is_missing, row)) else "-".join(text_of(cell) for cell in (*row, "1")[:3])
        for row in zip(*(part.cells for part in parts), strict=True)
    ]
    return read_times(table, Column("-".join(part.name for part in parts), list(cells)), series)


def _full_years(years: list[int]) -> list[int]:
    """Give two-digit years the centuries that keep them in order, or else closest together."""
    known = sorted(set(years))
    unwrapped = np.unwrap(years, period=100)
    steps = np.diff(unwrapped)
    if not (np.all(steps >= 0) or np.all(steps <= 0)):
        first = known[int(np.argmax(np.diff(known, prepend=known[-1] - 100)))]
        unwrapped = first + (np.array(years) - first) % 100
    last = int(unwrapped.max())
    return [int(year) - last + last % 100 + (1900 if last % 100 >= _PIVOT else 2000) for year in unwrapped]


def _seasons(texts: dict[int, str]) -> list[int] | None:
    """The first years of spans such as 1990/91 or 90/91, which unlike months all have one length."""
    spans = [span for text in texts.values() if (span := _SEASON.fullmatch(text))]
    lengths = {(int(span[2]) - int(span[1])) % 100 for span in spans}
    if len(spans) < len(texts) or len(lengths) != 1:
        return None
    years = [int(span[1]) for span in spans]
    if all(len(span[1]) == 4 for span in spans):
        return years
    return _full_years([year % 100 for year in years]) if lengths == {1} else None


def _labels(texts: dict[int, str]) -> list[int] | None:
    """The numbers in `week 1`, `week 2` and so on."""
    labels = [label for text in texts.values() if (label := _LABEL.fullmatch(text)) and not is_date(text)]
    if len(labels) == len(texts) and len({label[1].lower() for label in labels}) == 1:
        return [int(label[2]) for label in labels]
    return None


def _months(texts: dict[int, str]) -> list[int] | None:
    """Months with no year, counted on from one year into the next."""
    if not all(text.isalpha() and text[:3].lower() in _MONTHS for text in texts.values()):
        return None
    months = [_MONTHS.index(text[:3].lower()) + 1 for text in texts.values()]
    return list(accumulate(months, lambda last, month: last + (month - last) % 12))


def _seconds(text: str) -> int:
    clock = _CLOCK.search(text)
    if clock is None:
        return 0
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
    return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _date(text: str, order: str) -> datetime | None:
    """A two-digit year comes back as one of `_NO_CENTURY`'s, since only the whole column can place it."""
    if len(text) > 50:
        return None
    if len(text) == 6 and _PACKED_DATE.fullmatch(text):
        text += "01"
    with contextlib.suppress(ValueError, OverflowError):
        if (text[4:5] == "-" and len(text) >= 10) or _PACKED_DATE.fullmatch(text):
            moment = datetime.fromisoformat(text)
            return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    day_part = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _CLOCK.sub("", text).lower())
    numbers = re.findall(r"[0-9]+", day_part)
    names = re.findall(r"[^\W\d_]+", day_part)
    if len(names) == 1 and names[0][:3] in _MONTHS and len(numbers) in (1, 2):
        month = _MONTHS.index(names[0][:3]) + 1
        year, day = (*numbers, "1")[:2] if len(numbers[0]) == 4 else ("1", *numbers)[:-3:-1]
    elif names == ["q"] and len(numbers) == 2:
        quarter, year = sorted(numbers, key=len)
        month, day = 3 * int(quarter) - 2, "1"
    elif names or len(numbers) not in (2, 3):
        return None
    elif len(numbers[0]) == 4:
        year, month, day = numbers[0], int(numbers[1]), (*numbers, "1")[2]
    elif len(numbers) == 2:
        year, month, day = numbers[1], int(numbers[0]), "1"
    else:
        day, middle = numbers[:2] if order == "day-first" else numbers[1::-1]
        year, month = numbers[2], int(middle)
    if len(year) not in (2, 4) or (len(year) == 2 and len(numbers) == 2 and not names):
        return None
    full_year = int(year) + (0 if len(year) == 4 else _NO_CENTURY.start)
    seconds = _seconds(text)
    try:
        return datetime(full_year, month, int(day), seconds // 3600, seconds // 60 % 60, seconds % 60)
    except (ValueError, OverflowError):
        return None


def _with_centuries(dates: list[datetime]) -> list[datetime]:
    if not any(date.year in _NO_CENTURY for date in dates):
        return dates
    years = _full_years([date.year % 100 for date in dates])
    stated = [
        date.year - year for date, year in zip(dates, years, strict=True) if date.year not in _NO_CENTURY
    ]
    shift = stated[0] if stated else 0
    # Adding the days keeps 29 February 00 from failing in 1900.
    return [
        date.replace(year=year + shift, day=1) + timedelta(date.day - 1) if date.year in _NO_CENTURY else date
        for date, year in zip(dates, years, strict=True)
    ]


def _dates(table: Table, column: Column, texts: dict[int, str]) -> list[datetime]:
    """Read the dates in whichever order of day and month fits them all, or else spaces them evenly."""
    orders = [table.dialect.dates] if table.dialect.dates else DATE_ORDERS
    tried = {order: [_date(text, order) for text in texts.values()] for order in orders}
    readings = {
        order: _with_centuries([date for date in dates if date])
        for order, dates in tried.items()
        if all(dates)
    }
    rows = list(texts)
    if not readings:
        nearest = min(tried.values(), key=lambda dates: dates.count(None))
        raise table.bad_cell(column, rows[nearest.index(None)], f"is not a time. {_ADVICE}")
    first, *others = readings.values()
    if not others or others[0] == first:
        return first
    at = next(i for i, (one, other) in enumerate(zip(first, others[0], strict=True)) if one != other)
    steps = {order: np.diff(np.unique(_elapsed(dates)[0])) for order, dates in readings.items()}
    units = {_elapsed(dates)[1] for dates in readings.values()}
    if units == {"years"}:
        return first  # the same day of every year: the order makes no difference
    even = [order for order in readings if len(steps[order]) > 1 and np.ptp(steps[order]) == 0]
    if len(even) != 1:
        raise table.bad_cell(
            column,
            rows[at],
            f"could be {first[at].date()} or {others[0][at].date()}. "
            "Say which with --dates day-first or --dates month-first.",
        )
    table.notes.append(
        f"The dates in {quoted(column.name)} were read {even[0]}, which spaces them evenly; "
        "--dates sets the order."
    )
    return readings[even[0]]


def _elapsed(dates: list[datetime]) -> tuple[list[float], str]:
    """Count in calendar years or months where the dates keep to them, as these differ in length."""
    start = min(dates)
    same_day = len({date.day for date in dates}) == 1
    if len({date.time() for date in dates}) == 1 and (
        same_day or all(date.day == calendar.monthrange(date.year, date.month)[1] for date in dates)
    ):
        if len({date.month for date in dates}) == 1:
            return [date.year for date in dates], "years"
        return [12 * (date.year - start.year) + date.month - start.month for date in dates], "months"
    return [(date - start).total_seconds() / 86400 for date in dates], "days"
