"""What a single cell looks like: a number, a date, a missing value or a word."""

import re
import unicodedata
from collections.abc import Sequence

from popmap.errors import quoted

# A workbook's numbers arrive as floats, and so are never in doubt.
Cell = str | float
Row = tuple[int, list[Cell]]

_MISSING_WORDS = r"na n/a n.a. n.a #n/a #na #nv <na> nan -nan null none missing nd n.d. n/d k.a. \n"
_MISSING_PHRASES = ("no data", "no count", "not counted", "no survey", "not surveyed", "not recorded")
_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "...", "?", "*", *_MISSING_WORDS.split(), *_MISSING_PHRASES}
)

_TYPOGRAPHY = str.maketrans({"−": "-", "’": "'", "\u200b": None, "\ufeff": None})
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[T ].{4,25})?|\d{4}[-/–]\d{1,4}|\d{1,2}/\d{4}|\d+:\d\d(?::\d\d)?"
    rf"|(?:\d{{1,2}}\w{{0,2}}[-/. ]*)?{_MONTH}[-/ ]*\d[\w, ]{{1,10}}|\d{{4}}[- ]?(?:q[1-4]|{_MONTH})",
    re.IGNORECASE,
)
_SHORT_SEASON = re.compile(r"(\d\d)[-/–](\d\d)", re.ASCII)
OTHER_MARK = {".": ",", ",": "."}


def _grammar(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), re.escape(OTHER_MARK[decimal])
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[ '{group}]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


GRAMMARS = {decimal: _grammar(decimal) for decimal in ".,"}
_TO_PLAIN = {
    decimal: str.maketrans({decimal: ".", OTHER_MARK[decimal]: None, " ": None, "'": None})
    for decimal in ".,"
}


def tidy(text: str) -> str:
    """Turn full-width digits, typographic minus signs and no-break spaces into their ASCII forms."""
    if text.isascii():
        return text
    # A raised digit is a footnote mark or a power; NFKC would make it one more digit of the count.
    return "".join(
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    ).translate(_TYPOGRAPHY)


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell == cell
    text = tidy(cell)
    return any(grammar.fullmatch(text) for grammar in GRAMMARS.values())


def number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it has none."""
    if not isinstance(cell, str):
        return cell
    if cell.isdigit() and cell.isascii():
        return float(cell)
    text = tidy(cell)
    return float(text.translate(_TO_PLAIN[decimal])) if GRAMMARS[decimal].fullmatch(text) else None


def is_date(cell: Cell) -> bool:
    if not isinstance(cell, str) or len(cell) >= 50:
        return False
    if season := _SHORT_SEASON.fullmatch(tidy(cell)):
        return (int(season[2]) - int(season[1])) % 100 == 1
    return _DATE.fullmatch(tidy(cell)) is not None


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def is_word(cell: Cell) -> bool:
    """True for a name or a remark, but not for a mistyped number such as `1O` or `l948`."""
    if not isinstance(cell, str) or is_missing(cell) or is_value(cell):
        return False
    return sum(c.isdigit() for c in cell) <= sum(c.isalpha() for c in cell) and not cell[0].isdigit()


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def row_text(cells: Sequence[Cell]) -> str:
    return quoted(" ".join(text_of(cell) for cell in cells[:40] if cell != ""))


def listing(items: Sequence[object], most: int = 6) -> str:
    """Join the first few items for a message, and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def on_lines(lines: Sequence[object]) -> str:
    return f"line{'s' if len(lines) != 1 else ''} {listing(lines)}"
