"""What the commands that fit counts say alike: the trend, the regulation, and results series by series."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from popmap.errors import quoted
from popmap.output.document import Cell, Heading, Paragraph, Phrase, Table
from popmap.output.tables.settings import fields

if TYPE_CHECKING:
    from popmap.data import Census
    from popmap.estimation.each import Series
    from popmap.estimation.records import Regulation, Trend

_MOST_REASONS = 5
_LONGEST_NAME = 20


def heading(census: Census) -> Heading:
    """Of a pair, it is the recruits that are fitted."""
    what = ", ".join(name for name in census.columns[census.paired :] if name)
    return Heading(f"{what} in {census.source}")


def span(ends: Sequence[Cell]) -> Phrase:
    return Phrase((ends[0], " to ", ends[1]))


def percent(share: float, least: float = 0.0) -> str:
    """To two digits, and never rounded to a certainty. A share below the `least` is only said to be."""
    if 0.99 < share < 1:
        return "over 99%"
    if 0 < share < least:
        return f"under {least:.0%}"
    # Round first, or 9.96% would gain a digit as 10.0%.
    share = float(f"{share:.2g}")
    if share >= 0.1 or not share:
        return f"{share:.0%}"
    return f"{100 * share:.{1 - math.floor(math.log10(100 * share))}f}%"


def change(rate: float) -> str:
    """A change in the log count, as a signed percentage."""
    if rate > 5:
        return f"×{math.exp(min(rate, 700)):.2g}"
    size = 100 * math.expm1(rate)
    return "0%" if abs(size) < 1e-9 else f"{size:+.0f}%" if abs(size) >= 10 else f"{size:+.2g}%"


def _each_unit(census: Census) -> str:
    """Such as "a year"."""
    if not (unit := census.unit_in_words):
        return f"for each unit of {quoted(census.time_name or '')}"
    return f"an {unit}" if unit == "hour" else f"a {unit}"


def trend_sentence(trend: Trend, census: Census) -> str:
    rate, (low, high), unit = trend.rate, trend.interval, _each_unit(census)
    if (year := census.year) and (census.interval or 0) > year / 2:  # a yearly survey with dates
        rate, low, high, unit = year * rate, year * low, year * high, "a year"
    meaning = ", a clear rise" if low > 0 else ", a clear decline" if high < 0 else ""
    interval = f"95%: {change(low)} to {change(high)}"
    return f"The trend is {change(rate)} {unit} ({interval}){meaning}."


def regulation_sentence(regulation: Regulation, allowed_for: bool) -> str:
    """`allowed_for` says that the fit has already allowed for miscounts."""

    def p(value: float) -> str:
        return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"

    if regulation.verdict == "shown":
        return f"Regulation is shown: growth slows as numbers rise ({p(regulation.p)})."
    if regulation.verdict == "not shown":
        return f"Regulation is not shown: the counts cannot be told from a random walk ({p(regulation.p)})."
    advice = "" if allowed_for else " --method state-space allows for counting error."
    return (
        f"Regulation is shown only if the counts are exact ({p(regulation.p_exact_counts)}): a random walk "
        f"that was miscounted could look the same ({p(regulation.p)}).{advice}"
    )


def evidence_data(record: Any) -> dict[str, Any]:
    return {key: value and vars(value) for key, value in fields(record, "trend regulation").items()}


def series_data(series: Iterable[Series[Any]], data: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """For JSON. `error` is why a series failed, so the kind of error that was fitted is `error_model`."""

    def entry(one: Series[Any]) -> dict[str, Any]:
        head = {"name": one.name, "error": one.error}
        if one.result is None:
            return head | evidence_data(one)
        own = {"error_model" if key == "error" else key: value for key, value in data(one.result).items()}
        return head | own | {"notes": one.result.notes}

    return {"series": map(entry, series)}


def series_rows(
    series: Iterable[Series[Any]],
    columns: Sequence[str],
    rows: Callable[[Any], Iterable[Sequence[Cell]]],
    failed: Callable[[Series[Any]], dict[str, Cell]] = lambda one: {"reason": one.error},
) -> Table:
    """For CSV: each series' rows, led by its name. One that `failed` has a row with just those columns."""

    def all_rows() -> Iterator[Sequence[Cell]]:
        for one in series:
            own = [[*map(failed(one).get, columns)]] if one.result is None else rows(one.result)
            yield from ([one.name, *row] for row in own)

    return Table(("series", *columns), all_rows())


def series_name(name: str, short: bool) -> str:
    """Short enough for each series to take one line of a terminal. Both ends may tell it from the rest."""
    return name if len(name) <= _LONGEST_NAME or not short else f"{name[: _LONGEST_NAME - 7]}…{name[-6:]}"


def failures(failed: Sequence[tuple[str, str]]) -> Iterator[Paragraph]:
    """From the names and errors of the series that failed."""
    yield from (Paragraph(f"{name}: {error}") for name, error in failed[:_MOST_REASONS])
    if len(failed) > _MOST_REASONS:
        yield Paragraph(f"{len(failed) - _MOST_REASONS:,} more failed; --format csv gives every reason.")
