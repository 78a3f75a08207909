import datetime
import io
import zipfile

import openpyxl
import pytest

from popmap.data import Dialect, read_census
from popmap.errors import InputError

TABLE = [["Counts at the weir"], [], ["date", "fish"]] + [
    [datetime.date(2000 + i, 5, 1), count] for i, count in enumerate([1.098, 740, 714])
]


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_the_only_sheet_of_numbers_is_read_as_typed():
    census = read_census(io.BytesIO(xlsx(About=[["Read me"]], Counts=TABLE)))
    assert census.counts[:, 0].tolist() == [1.098, 740, 714]
    assert census.times.tolist() == [2000, 2001, 2002]
    assert census.lines.tolist() == [4, 5, 6]


def test_several_sheets_need_a_choice():
    raw = xlsx(North=TABLE, South=[[5], [9], [2]])
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read_census(io.BytesIO(raw))
    assert read_census(io.BytesIO(raw), dialect=Dialect(sheet="south")).counts[:, 0].tolist() == [5, 9, 2]


def test_ods():
    space = "urn:oasis:names:tc:opendocument:xmlns"
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(n)}</table:table-row>" for n in (5, 9, 2))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content xmlns:office="{space}:office:1.0" xmlns:table="{space}:table:1.0">'
            f'<office:body><office:spreadsheet><table:table table:name="A">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert read_census(io.BytesIO(file.getvalue())).counts[:, 0].tolist() == [5, 9, 2]


@pytest.mark.parametrize("raw", [xlsx(A=TABLE)[:900], b"\xd0\xcf\x11\xe0" + bytes(2000)], ids=["xlsx", "xls"])
def test_a_damaged_workbook_is_bad_input(raw):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_census(io.BytesIO(raw))


@pytest.mark.parametrize(("cell", "words"), [("#REF!", "not a number"), ("=600+15", "no saved value")])
@pytest.mark.parametrize("line", [4, 6])
def test_a_cell_with_no_value_is_reported(cell, words, line):
    rows = [[None, *row] for row in TABLE]
    rows[line - 1][2] = cell
    with pytest.raises(InputError, match=f"line {line}, column 'fish'.*{words}") as error:
        read_census(io.BytesIO(xlsx(Counts=rows)))
    assert cell in str(error.value)


def test_excels_own_na_is_missing():
    census = read_census(io.BytesIO(xlsx(Counts=[*TABLE, [datetime.date(2003, 5, 1), "#N/A"]])))
    assert "Left out line 7, where a count is missing." in census.notes
