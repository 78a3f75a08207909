"""Reads a sheet of an xlsx, xls or ods workbook.

The workbook library is native code that aborts its process on some damaged files, and on a sheet with
a stray cell a million rows away. So it runs in a child.
"""

import contextlib
import datetime
import io
import json
import re
import subprocess
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree

from popmap.data.cells import Cell, Row, is_value, listing
from popmap.data.source import SIZE_LIMIT
from popmap.errors import InputError, quoted, suggestion
from popmap.workers.processes import python_command

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MEMORY_LIMIT = 4 * 2**30
_TIME_LIMIT = 120
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >]""")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_SIGNATURES)


def read_sheet(name: str, raw: bytes, sheet: str | None, notes: list[str]) -> tuple[list[Row], bool]:
    """The rows of the sheet that was named, or else of the only one that holds numbers.

    Also returns whether an error cell may be among those that seem empty.
    """
    sheets, hides_errors = _load(name, raw)
    names = listing([quoted(title) for title in sheets], 20)
    if sheet is not None:
        titles = [title for title in sheets if title.strip().casefold() == sheet.strip().casefold()]
        titles = titles or [title for number, title in enumerate(sheets, 1) if str(number) == sheet]
        if not titles:
            raise InputError(
                f"{name} has no sheet {quoted(sheet)}.{suggestion(sheet, sheets)} Its sheets are {names}."
            )
    else:
        titles = [title for title, rows in sheets.items() if _holds_numbers(rows)] or list(sheets)[:1]
        if len(titles) != 1:
            raise InputError(f"{name} has the sheets {names or 'none'}. Choose one with --sheet NAME.")
        if len(sheets) > 1:
            notes.append(f"Read the sheet {quoted(titles[0])}, the only one with a table of numbers.")
    return [(number, cells) for number, cells in sheets[titles[0]]], hides_errors


def _holds_numbers(rows: list[Row]) -> bool:
    return sum(is_value(cell) for _, cells in rows[:1000] for cell in cells) >= 3


def _load(name: str, raw: bytes) -> tuple[dict[str, list[Row]], bool]:
    unreadable = InputError(
        f"{name} cannot be read as a workbook: it is damaged, locked with a password, far too large or "
        "another kind of file. Save the sheet as CSV or as a fresh xlsx file."
    )
    if raw.startswith(b"PK"):
        try:
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise unreadable from None
        if size > SIZE_LIMIT:
            raise InputError(
                f"{name} unpacks to over the limit of {SIZE_LIMIT // 10**6} MB for a data file. "
                "Save the sheet as CSV."
            )
    try:
        command = python_command(_convert)
        child = subprocess.run(command, input=raw, capture_output=True, timeout=_TIME_LIMIT, check=True)
    except subprocess.SubprocessError:
        raise unreadable from None
    sheets, hides_errors = json.loads(child.stdout)
    return sheets, hides_errors


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).splitlines()).strip()


def _convert() -> None:
    from python_calamine import CalamineWorkbook

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can set the limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_LIMIT, _MEMORY_LIMIT))
    raw = sys.stdin.buffer.read()
    book, valueless = CalamineWorkbook.from_filelike(io.BytesIO(raw)), valueless_cells(raw)
    sheets = {}
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        top, left = sheet.start or (0, 0)
        rows = {line: [_cell(value) for value in row] for line, row in enumerate(sheet.to_python(), top + 1)}
        for (row, column), text in (valueless or {}).get(title, {}).items():
            if column >= left:
                cells = rows.setdefault(row + 1, [])
                cells += [""] * (column - left + 1 - len(cells))
                cells[column - left] = text
        sheets[title] = sorted(rows.items())
    json.dump([sheets, valueless is None], sys.stdout)


def valueless_cells(raw: bytes) -> dict[str, dict[tuple[int, int], str]] | None:
    """The cells of an xlsx file that the library passes off as empty; None for another kind of workbook.

    By sheet, then by row and column from 0: the text of each error, and of each formula never computed.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        by_sheet = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            by_sheet[sheet.attrib["name"]] = _in_sheet(xml) if _SUSPECT.search(xml) else {}
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return None
    return by_sheet


def _in_sheet(xml: bytes) -> dict[tuple[int, int], str]:
    cells, line = {}, 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        line, column = int(row.get("r", line + 1)), 0
        for cell in row.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")[::-1]
            column = sum((ord(c) - 64) * 26**i for i, c in enumerate(letters)) or column + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                cells[line - 1, column - 1] = value or "#ERROR!"
            elif formula is not None and not value and cell.get("t") not in ("str", "inlineStr"):
                cells[line - 1, column - 1] = f"={formula}"
        row.clear()
    return cells
