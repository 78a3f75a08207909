"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

from popmap.errors import InputError, quoted, suggestion

SIZE_LIMIT = 200_000_000

Data = str | os.PathLike[str] | IO[Any] | Mapping[str, Iterable[Any]] | Iterable[Any]

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("day-first", "month-first")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950")
_NOT_TABLES = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


@dataclass(frozen=True)
class Dialect:
    """What the user has settled about a file. Whatever is left as None is worked out from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for option, marks in (("delimiter", DELIMITERS), ("decimal", DECIMALS)):
            given = getattr(self, option)
            if given is not None and given not in (*marks, *marks.values()):
                raise InputError(f"--{option} takes one of {', '.join(marks)}, not {quoted(str(given))}.")
            object.__setattr__(self, option, marks.get(given, given))
        if self.dates not in (None, *DATE_ORDERS):
            raise InputError(f"--dates takes {' or '.join(DATE_ORDERS)}, not {quoted(str(self.dates))}.")


def read_source(source: str | os.PathLike[str] | IO[Any]) -> tuple[str, bytes | str]:
    """Return the name that messages use, and the content. The path `-` is standard input."""
    if not isinstance(source, str | os.PathLike):
        return _read_stream("the data", source)
    path = os.fspath(source)
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError(
                "'-' reads the counts from a pipe, but nothing is piped in. Name a file instead."
            )
        return _read_stream("standard input", getattr(sys.stdin, "buffer", sys.stdin))
    name = quoted(path, 200)[1:-1]
    if path.lower().endswith((".yaml", ".yml")):
        raise InputError(
            f"{name} is a model file, not a table of counts. To fit one of its models: "
            f"NAME counts.csv --models {name}."
        )
    try:
        with open(path, "rb") as file:
            _check_size(name, os.fstat(file.fileno()).st_size)
            return _read_stream(name, file)
    except FileNotFoundError:
        raise InputError(f"There is no data file '{name}'.{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read '{name}': {reason}. Name a file of counts.") from None


def _read_stream(name: str, stream: IO[Any]) -> tuple[str, bytes | str]:
    content = stream.read(SIZE_LIMIT + 1)
    _check_size(name, len(content))
    return name, content


def _check_size(name: str, size: int) -> None:
    if size > SIZE_LIMIT:
        raise InputError(
            f"{name} is over the limit of {SIZE_LIMIT // 10**6} MB for a data file. "
            "Keep only the columns and rows that the fit needs."
        )


def _similar_file(path: str) -> str:
    folder, name = os.path.split(path)
    try:
        return suggestion(name, os.listdir(folder or "."))
    except OSError:
        return ""


def decode(name: str, raw: bytes, encoding: str | None, wanted: Sequence[str], notes: list[str]) -> str:
    """Decode a text file. The column names in `wanted` help to tell one code page from another."""
    for start, kind in _NOT_TABLES.items():
        if raw.startswith(start):
            raise InputError(f"{name} is {kind}. Give the table as CSV, plain text, xlsx, xls or ods.")
    known = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding {quoted(known or '')}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not in {encoding}. Try another --encoding, or none.") from None
        if known:
            text = raw.decode(known, "replace")
            notes.append(f"{name} has bytes that are not {known}; they are shown as \ufffd.")
        else:
            page = _code_page(raw[:100_000], wanted)
            text = raw.decode(page, "replace")
            notes.append(f"{name} is not UTF-8 and was read as {page}; --encoding names another code page.")
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise InputError(f"{name} is not text. Give the table as CSV, plain text, xlsx, xls or ods.")
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte, with or without a mark.
    even, odd = raw[:2000:2], raw[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _code_page(head: bytes, wanted: Sequence[str]) -> str:
    def names_found(page: str) -> int:
        text = head.decode(page, "replace").casefold()
        return sum(name.casefold() in text for name in wanted)

    return max(_CODE_PAGES, key=names_found)
