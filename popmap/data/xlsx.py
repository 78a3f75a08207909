"""Finds the cells of an xlsx file that the workbook library passes off as empty."""

import io
import re
import zipfile
from xml.etree import ElementTree

_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >]""")


def valueless_cells(raw: bytes) -> dict[str, dict[tuple[int, int], str]] | None:
    """By sheet, then by row and column from 0: the text of each error, and of each formula never computed.

    None for another kind of workbook.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            found[sheet.attrib["name"]] = _in_sheet(xml) if _SUSPECT.search(xml) else {}
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return None
    return found


def _in_sheet(xml: bytes) -> dict[tuple[int, int], str]:
    found, line = {}, 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if not row.tag.endswith("}row"):
            continue
        line, column = int(row.get("r", line + 1)), 0
        for cell in row.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789")[::-1]
            column = sum((ord(c) - 64) * 26**i for i, c in enumerate(letters)) or column + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                found[line - 1, column - 1] = value or "#ERROR!"
            elif formula is not None and not value and cell.get("t") not in ("str", "inlineStr"):
                found[line - 1, column - 1] = f"={formula}"
        row.clear()
    return found
