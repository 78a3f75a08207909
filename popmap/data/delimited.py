"""Splits text into rows of cells, working out the delimiter."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice, pairwise
from statistics import median

from popmap.data.cells import Cell, Row, is_missing, is_number, is_value
from popmap.data.source import DELIMITERS, Dialect
from popmap.errors import InputError, quoted

_SAMPLE_LINES = 400
_LINES_IN_A_CELL = 20
_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")
_COMMENT = re.compile(r"\s*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+\s*[,;\t])|%\s|//)")
_REMARK = re.compile(r"(?<=\d)\s+#\s.*")
_RULE = re.compile(r"\s*(?:```\w*|[-=_+|:─━ \t]*[-=_─━]{3}[-=_+|:─━ \t]*)$")
_SPACED_CELL = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_TWO_NUMBERS = re.compile(r"\d[\s,;|]+[-+]?\d|\d[,;]$")


class Comment(list[Cell]):
    """The cells of a comment line, which some programs use for the header."""


class Spaced(list[Cell]):
    """The cells of a line split at spaces, with the line itself, as a name may be several words."""

    line = ""


def split_text(name: str, text: str, dialect: Dialect, notes: list[str]) -> tuple[str, Iterator[Row]]:
    """Return the delimiter ("" for a single column) and the rows, with their line numbers."""
    declared = re.match(r'\ufeff?"?sep=(.)"?[\r\n]', text)
    delimiter = dialect.delimiter or (declared and declared[1]) or _delimiter(name, text, dialect, notes)
    return delimiter, islice(_rows(text, delimiter), 1 if declared else 0, None)


def _lines(text: str) -> Iterator[str]:
    return (match[1].lstrip("\ufeff") for match in _LINE.finditer(text) if match[0])


def _is_rule(line: str) -> bool:
    return len(line) < 500 and line.strip() != "---" and _RULE.match(line) is not None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    lines = enumerate(_lines(text), 1)
    ahead: deque[tuple[int, str]] = deque()
    width = 0  # of the row before
    while entry := (ahead.popleft() if ahead else next(lines, None)):
        number, line = entry
        if not line[:1].isdigit():
            if _COMMENT.match(line):
                yield number, Comment(split_line(line.lstrip("#%/ \t"), delimiter))
                continue
            if _is_rule(line):
                continue
        if '"' in line and line.count('"') % 2:
            ahead.extend(islice(lines, _LINES_IN_A_CELL - len(ahead)))
            line = _close_quote(line, ahead, delimiter, width)
        elif "#" in line and '"' not in line:
            line = _REMARK.sub("", line)
        cells = split_line(line, delimiter)
        width = len(cells)
        yield number, cells


def _close_quote(line: str, ahead: deque[tuple[int, str]], delimiter: str, width: int) -> str:
    """Join the lines of a quoted cell. A stray quote or a ditto mark must not swallow rows of counts."""
    opening = line[: line.rindex('"')].rstrip(" ")
    if opening and not opening.endswith(delimiter) and '""' not in line:
        return line
    for index, (_, following) in enumerate(ahead):
        cells, begun = following.split(delimiter or None), line.split(delimiter or None)
        counts = len(cells) >= len(begun) and sum(map(is_value, cells[:20])) >= 2
        if counts and not _completes(line, following, delimiter, width):
            break
        if following.count('"') % 2:
            return " ".join([line, *(ahead.popleft()[1] for _ in range(index + 1))])
    return line


def _completes(line: str, following: str, delimiter: str, width: int) -> bool:
    """Whether a line that ends inside a label, and the next, make just one row between them."""
    short = len(split_line(line + '"', delimiter)) < width
    return (
        short and following.count('"') % 2 == 1 and len(split_line(f"{line} {following}", delimiter)) == width
    )


def split_line(line: str, delimiter: str) -> list[Cell]:
    if delimiter == " ":
        cells = Spaced(inner or bare for inner, bare in _SPACED_CELL.findall(line))
        cells.line = line
        return cells
    if '"' in line and not line.count('"') % 2:
        try:
            parts = next(csv.reader([line], delimiter=delimiter or "\0", skipinitialspace=True))
            return [part.strip() for part in parts]
        except (csv.Error, ValueError):
            pass  # an overlong cell: no count is in it, so plain splitting serves
    return [part.strip() for part in line.split(delimiter)] if delimiter else [line.strip()]


def _delimiter(name: str, text: str, dialect: Dialect, notes: list[str]) -> str:
    """Choose the delimiter that splits the rows of numbers and leaves no two numbers in one cell."""
    content = (line[:5000] for line in _lines(text) if line.strip() and not _COMMENT.match(line))
    lines = [line for line in islice(content, _SAMPLE_LINES) if not _is_rule(line)]
    tables: dict[str, list[list[Cell]]] = {}
    for mark in DELIMITERS.values():
        rows = (split_line(line, mark) for line in lines)
        tables[mark] = [row for row in rows if len(row) > 1 and any(map(_holds_value, row))]
    most = max(len(rows) for rows in tables.values())
    whole = sum(is_number(line.strip().strip('"')) for line in lines)
    if most == 0 or whole > 2 * most:
        return ""

    def unsplit(row: list[Cell]) -> int:
        return sum(not _holds_value(cell) and _TWO_NUMBERS.search(str(cell)) is not None for cell in row)

    likely = [mark for mark, rows in tables.items() if 2 * len(rows) > most]
    best = min(likely, key=lambda mark: median(map(unsplit, tables[mark])))
    if best == "\t" and _widths(tables["\t"]) > 1 and _widths(tables[" "]) == 1:
        return " "  # tabs and spaces that only line the columns up
    if best in ", " and _is_one_column(name, lines, best, dialect, notes):
        return ""
    return best


def _holds_value(cell: Cell) -> bool:
    return is_value(str(cell).removesuffix("%"))


def _widths(rows: list[list[Cell]]) -> int:
    return len({len(row) for row in rows})


def _is_one_column(name: str, lines: list[str], mark: str, dialect: Dialect, notes: list[str]) -> bool:
    """Tell a column of numbers such as `9,6` or `1 098` from two columns."""
    lines = [line.strip() for line in lines]
    first = next((i for i, line in enumerate(lines) if is_number(line)), None)
    if first is None:
        return False
    body = [line for line in lines[first:] if not is_missing(line)]
    if sum(map(is_number, body)) < 0.9 * len(body) or (first and mark in lines[first - 1]):
        return False
    if dialect.decimal == mark:
        return True
    parts = [line.split(mark) for line in body]
    if any(re.match(r"0\d", part) for row in parts for part in row[1:]):
        return True
    for index, times in ((0, "[0-9]{1,19}"), (-1, "[12][0-9]{3}")):
        whole = [int(row[index]) for row in parts if re.fullmatch(times, row[index])]
        steps = Counter(b - a for a, b in pairwise(whole)).most_common(1)
        if steps and steps[0][0] != 0 and steps[0][1] > len(body) / 2:
            return False  # this part counts off the censuses
    example = quoted(next(line for line in body if mark in line)) if any(mark in x for x in body) else ""
    word = "comma" if mark == "," else "space"
    if first or any(len(row) == 1 for row in parts):
        if example:
            notes.append(f"Lines such as {example} were read as one number; --delimiter {word} makes two.")
        return True
    if mark == " ":
        return False
    raise InputError(
        f"{name} has no header, and {example} could be one number or two. "
        "Say which with --decimal comma or --delimiter comma."
    )
