"""One series, saved in the ways that people save it, is always read as the same counts."""

import datetime
import io
from pathlib import Path

import numpy as np
import pytest

from popmap.data import Dialect, in_steps, read_census, source
from popmap.errors import InputError

YEARS = list(range(1908, 1949, 4))
COUNTS = [1098, 740, 714, 615, 706, 510, 278, 448, 528, 639, 523]


def read(text, *args, **options):
    return read_census(io.BytesIO(text.encode() if isinstance(text, str) else text), *args, **options)


def rows(pattern, times=YEARS, counts=COUNTS):
    return "".join(
        pattern.format(t=t, n=n, i=i) + "\n" for i, (t, n) in enumerate(zip(times, counts, strict=True), 1)
    )


def notes(census):
    return " ".join(census.notes)


PLAIN = "year,population\n" + rows("{t},{n}")
SIDE_BY_SIDE = "Year{s}N{s}{gap}Year{s}N\n" + "".join(
    f"{YEARS[i]}{{s}}{COUNTS[i]}" + (f"{{s}}{{gap}}{YEARS[i + 6]}{{s}}{COUNTS[i + 6]}\n" if i < 5 else "\n")
    for i in range(6)
)
FORMS = {
    "plain": PLAIN,
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": ("Jahr;Größe\r\n" + rows("{t};{n}\r")).encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "double spaced": PLAIN.replace("\n", "\n\n"),
    "tabs": PLAIN.replace(",", "\t"),
    "aligning tabs": "year\tn\n" + rows("{t}\t{n}").replace("\t5", "\t\t5"),
    "spaces": "Year   Population (thousands)\n" + rows("  {t} {n:>8}"),
    "comma and space": PLAIN.replace(",", ", "),
    "markdown": "| year | n |\n| ---: | ---: |\n" + rows("| {t} | {n} |"),
    "no header": rows("{t},{n}"),
    "title and no header": "Salmon\n" + rows("{t},{n}"),
    "title with numbers": "Table 2 Salmon from 1908 to 1948\nyear n\n" + rows("{t} {n}"),
    "banner": "Exported,2024-01-05\nRows,11\n\n" + PLAIN,
    "comments": '# a "quote\n## more; here\n'
    + PLAIN.replace("1920", "# flood\n1920").replace("510", "510 # low"),
    "header in a comment": "# year n\n" + rows("{t:e} {n:e}"),
    "header that starts with #": "# of fish,year\n" + rows("{n},{t}"),
    "units": "year,population\n(AD),(thousands)\n" + rows("{t},{n}"),
    "footer": PLAIN + "Total,6699\n\nSource: the 1950 report\n,\n",
    "header again": PLAIN.replace("1932", "year,population\n1932"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "quoted thousands": "year,n\n" + rows('{t},"{n:,}"'),
    "thousands commas": "year\tn\n" + rows("{t}\t{n:,}"),
    "thousands commas between spaces": "year n\n" + rows("{t} {n:,}"),
    "thousands points": "year;n\n" + rows("{t};{n:,}").replace(",", "."),
    "thousands spaces": "year\tn\n" + rows("{t}\t{n:,}").replace(",", " "),
    "decimal commas": "year;n\n" + rows("{t};{n},0"),
    "newest first": "year,n\n" + rows("{t},{n}", YEARS[::-1], COUNTS[::-1]),
    "R's csv": '"","when","fish"\n' + rows('"{i}",{t},{n}'),
    "R's table": '"year" "fish"\n' + rows('"{i}" {t} {n}'),
    "remarks": "year,n,remark\n" + rows("{t},{n},").replace("740,", '740,"wet,\nthen dry"'),
    "ditto marks": "year,n,remark\n" + rows('{t},{n},"'),
    "a remark without a name": PLAIN.replace("278", "278,flood"),
    "a covariate": "year,temperature,count\n" + rows("{t},1{n}.5,{n}"),
    "side by side": SIDE_BY_SIDE.format(s=",", gap=""),
    "side by side with a gutter": SIDE_BY_SIDE.format(s=";", gap=";"),
    "side by side in spaces": SIDE_BY_SIDE.format(s="  ", gap=""),
    "side by side with no header": SIDE_BY_SIDE.format(s="\t", gap="").partition("\n")[2],
    "title with commas": "Salmon counts, 1908, by river\n" + PLAIN,
    "across the page": f"Year,{','.join(map(str, YEARS))}\nFish,{','.join(map(str, COUNTS))}\n",
    "seasons": "season,n\n" + rows("{t},{n}", [f"{y}/{y % 100 + 1:02}" for y in YEARS]),
    "dates": "when,n\n" + rows("15.06.{t},{n}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_census(form):
    census = in_steps(read(FORMS[form]))
    assert census.counts[:, 0].tolist() == COUNTS
    assert census.times.tolist() == YEARS
    assert census.steps.tolist() == list(range(11))


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("5\n9\n12\n", [5, 9, 12]),
        ("Größe\n9,6\n18,3\n29,0\n", [9.6, 18.3, 29]),
        ("0,523\n0,639\n1,098\n", [0.523, 0.639, 1.098]),
        ("1,098\n740\n714\n", [1098, 740, 714]),
        ("1,5\n2,9\n3,12\n4,3\n", [5, 9, 12, 3]),
        ("5, 9, 12, 7, 3\n", [5, 9, 12, 7, 3]),
        ("n,x\n0,0.1\n1,0.297\n2,0.689\n", [0.1, 0.297, 0.689]),
        ("year,n\n1,1\n2,2\n3,3\n", [1, 2, 3]),
        ("year,H\n1,7\n2,2\n3,30\n", [7, 2, 30]),
        ("t;n\n1;1.234.567\n2;2.345\n3;1.000,5\n", [1234567, 2345, 1000.5]),
        ("t,n\n1,1.234\n2,2.345\n3,3.456\n", [1.234, 2.345, 3.456]),
        ("t,n\n1,100\n2,95.123\n3,90.456\n", [100, 95.123, 90.456]),
        ("t,n\n1,１２\n2,1'200\n3,1e3\n", [12, 1200, 1000]),
    ],
)
def test_numbers(text, counts):
    assert read(text).counts[:, 0].tolist() == counts


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,n\n1,5\n2,9\n3,1O\n4,7\n", "line 4.*1O"),
        ("year,n\n1,1O\n2,9\n3,1\n4,7\n", "line 2.*1O"),
        ("year,n\n1,5\n2,9\n3,1\nl4,7\n", "line 5.*l4"),
        ("n\n5\n9\n7\n1O\n", "line 5.*1O"),
        ("year,n\n1,5\n2,12²\n3,1\n", "line 3"),
        ("year,n\n1,5\n2,inf\n3,1\n", "line 3.*inf"),
        ("year,n\n1,5\n2,1e999\n3,1\n", "line 3.*too large"),
        ("year,n\n1,5\nlost,\n3,1\n4,2\n", "line 3.*lost"),
        (PLAIN.replace("1098", "1,098"), "line 2.*more cells"),
        ("year,n\n1908,0,5\n1909,0,7\n1910,1,2\n", "line 2.*more cells"),
        ("year n t\n1 5 2\n2 9\n3 1 4\n", "line 3.*NA"),
        ("year\tn\n1\t1,098\n2\t2,740\n3\t3,714\n", "--decimal"),
        ("30,4\n47,6\n70,9\n77,35\n", "--decimal comma or --delimiter comma"),
        ("t;n\n1;1,5\n2;2.5\n3;3,5\n", "line 3"),
        ("date,n\n01/02/2020,5\n03/04/2020,6\n09/07/2020,7\n", "--dates"),
        ("date,n\n2020-02-28,5\n2020-02-30,6\n2020-03-01,7\n", "line 3.*not a time"),
        ("year,eggs,adults\n1,5,6\n2,9,3\n3,1,8\n", "eggs.*adults.*--column"),
        ("year,n,site\n1,5,A\n2,9,A\n1,1,B\n2,3,B\n", "--group 'site'"),
        ("r,n,x\n2.5,0,0.1\n2.5,1,0.2\n2.5,2,0.4\n3.3,0,0.1\n3.3,1,0.3\n3.3,2,0.7\n", "--group 'r'"),
        ("place,n\nA,5\nA,9\nB,1\nB,3\n", "--group 'place'"),
        ("year,n,site\n1,5,A\n2,9,A\n3,1,B\n4,3,B\n", "--group none"),
        ("year\n1908\n1912\n1916\n", "no column of counts"),
        ("year,n\n1908,\n1912,NA\n1916,\n", "no column of counts"),
        ("year,n\n", "no rows"),
        ("", "empty"),
        (b"%PDF-1.4", "PDF"),
        (b"abcdef\x00ghijk", "not text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_the_flags_settle_what_was_ambiguous():
    text = "year\tn\n1\t1,098\n2\t2,740\n3\t3,714\n"
    assert read(text, dialect=Dialect(decimal="comma")).counts[0, 0] == 1.098
    assert read(text, dialect=Dialect(decimal="point")).counts[0, 0] == 1098
    dated = "date,n\n01/02/2020,5\n03/04/2020,6\n09/07/2020,7\n"
    assert read(dated, dialect=Dialect(dates="day-first")).times[1] == 62
    assert read(dated, dialect=Dialect(dates="month-first")).times[1] == 62
    assert read(dated, dialect=Dialect(dates="month-first")).times[2] == 249
    assert np.isnan(read("t,n\n1,5\n2,-999\n3,7\n", dialect=Dialect(missing=("-999",))).counts[1, 0])


@pytest.mark.parametrize("spelling", ["NA", "n/a", "", "NaN", "-", "#N/A", ".", "NULL", "?"])
@pytest.mark.parametrize("pattern", ["{t},{n}", "{n}"])
def test_a_missing_count_keeps_its_place(spelling, pattern):
    census = in_steps(read(rows(pattern, YEARS, [*COUNTS[:3], spelling, *COUNTS[4:]])))
    assert census.steps[~np.isnan(census.counts[:, 0])].tolist() == [0, 1, 2, 4, 5, 6, 7, 8, 9, 10]
    assert "missing" in notes(census)


@pytest.mark.parametrize(
    "style", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%B %d, %Y", "%Y/%m/%d %H:%M", "%Y%m%d"]
)
def test_dates_in_any_style_and_either_order(style):
    dates = [(datetime.date(2020, 2, 3) + datetime.timedelta(7 * i)).strftime(style) for i in range(11)]
    census = in_steps(read("date;n\n" + rows("{t};{n}", dates[::-1], COUNTS[::-1])))
    assert (census.counts[:, 0].tolist(), census.interval, census.time_unit) == (COUNTS, 7, "days")


@pytest.mark.parametrize(
    "text",
    [
        "date,n\n2020-01-31,5\n2020-02-29,6\n2020-03-31,8\n2020-05-31,7\n",
        "date,n\n01/01/2020,5\n01/02/2020,6\n01/03/2020,8\n01/05/2020,7\n",
        "month,n\n2019-11,5\n2019-12,6\n2020-01,8\n2020-03,7\n",
        "month,n\nNov 2019,5\nDec 2019,6\nJan 2020,8\nMar 2020,7\n",
        "month,n\nNov,5\nDec,6\nJan,8\nMar,7\n",
        "year,month,n\n2019,11,5\n2019,12,6\n2020,1,8\n2020,3,7\n",
        "date,n\n2001-05-03,5\n2002-05-20,6\n2003-04-28,8\n2005-05-11,7\n",
        "year,n\n98,5\n99,6\n00,8\n02,7\n",
        "time,n\n08:00,5\n08:30,6\n09:00,8\n10:00,7\n",
        "week,n\nweek 9,5\nweek 10,6\nweek 11,8\nweek 13,7\n",
        "t,n\n0.1,5\n0.2,6\n0.3,8\n0.5,7\n",
    ],
)
def test_a_missed_census_is_a_gap_in_any_calendar(text):
    census = in_steps(read(text, dialect=Dialect(dates="day-first")))
    assert census.steps.tolist() == [0, 1, 2, 4]
    assert census.counts[:, 0].tolist() == [5, 6, 8, 7]
    assert "gap" in notes(census)


def test_uneven_times_need_an_interval():
    census = read(rows("{t},{n}", [0, 2, 4, 5, 7, 9], COUNTS[:6]))
    with pytest.raises(InputError, match="--interval"):
        in_steps(census)
    assert in_steps(census, 2).series.tolist() == [0, 0, 0, 1, 1, 1]
    assert in_steps(census, 1).steps.tolist() == [0, 2, 4, 5, 7, 9]


def test_a_step_takes_the_same_time_in_every_group():
    text = "day,n,jar\n" + rows("{t},{n},a", range(4), COUNTS[:4]) + rows("{t},{n},b", range(0, 22, 2))
    census = in_steps(read(text, group="JAR"))
    assert census.interval == 2
    assert census.times[:4].tolist() == [0, 2, 1, 3]
    assert census.series[:5].tolist() == [0, 0, 1, 1, 2]


def test_groups_and_selections():
    text = "site,year,n\nA,1,5\n,2,9\nB,2,3\n,1,1\n"
    census = read(text, group="site")
    assert (census.labels, census.counts[:, 0].tolist()) == (("A", "B"), [5, 9, 1, 3])
    assert read(text, where={"site": "b"}).counts[:, 0].tolist() == [1, 3]
    with pytest.raises(InputError, match="'A', 'B'"):
        read(text, where={"site": "C"})


def test_the_columns_of_a_system():
    text = "n,Y,x\n0,5,6\n1,9,3\n2,1,8\n"
    assert read(text, ("x", "y")).columns == ("x", "Y")
    assert read(text, ("a", "b"), column=["b=y", "a=3"]).columns == ("x", "Y")
    assert read(text, ("a", "b"), column={"b": "x"}).columns == (None, "x")
    with pytest.raises(InputError, match="--column a=NAME --column b=NAME"):
        read(text, ("a", "b"))
    with pytest.raises(InputError, match=r"no column 'z'.*'n', 'Y', 'x'"):
        read(text, column="z")


def test_a_column_name_picks_the_code_page():
    text = "год;численность;вес\n1;5;2\n2;9;7\n3;4;1\n".encode("cp1251")
    assert read(text, column="Численность").columns == ("численность",)


def test_pairs_under_a_long_banner():
    text = "Study 7\n\nData:  1 Response\n  b1 =  500  450  4.3E+02\nRows: 3\n\n"
    text += "Data:  y  x\n 1E0 7E0\n 2E0 NA\n 3E0 9E0\n"
    pairs = read_census(io.StringIO(text), pair=("X", "y"))
    np.testing.assert_array_equal(pairs.counts, [[7, 1], [np.nan, 2], [9, 3]])
    assert "line 9" in notes(pairs)


@pytest.mark.parametrize(
    "data", [COUNTS, np.array(COUNTS), {"Year": YEARS, "fish": COUNTS}, np.column_stack([YEARS, COUNTS])]
)
def test_data_in_memory(data):
    assert read_census(data).counts[:, 0].tolist() == COUNTS


def test_files(tmp_path, monkeypatch):
    path = Path(__file__).parents[2] / "examples" / "skeena.csv"
    assert read_census(path).counts[:, 0].tolist() == COUNTS
    with pytest.raises(InputError, match=r"Did you mean skeena\.csv"):
        read_census(path.with_name("skena.csv"))
    with pytest.raises(InputError, match="Cannot read"):
        read_census(tmp_path)
    monkeypatch.setattr(source, "SIZE_LIMIT", path.stat().st_size)
    read_census(path)
    with pytest.raises(InputError, match="limit"):
        read(path.read_bytes() + b"\n")


def test_a_file_over_200_mb_is_refused(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="200 MB"):
        read_census(tmp_path / "big.csv")
