"""Tables that are easy to read wrongly: split thousands, times that start again, years along a row."""

import io

import numpy as np
import pytest

from popmap.data import Dialect, in_steps, read_census
from popmap.errors import InputError

COUNTS = [1098, 740, 714, 615, 706, 510]


def read(text, **options):
    return read_census(io.StringIO(text), **options)


def counts(census):
    return census.counts[:, 0].tolist()


@pytest.mark.parametrize("header", ["Year Pairs", "Year   Breeding pairs"])
@pytest.mark.parametrize("first", [2001, 7])
@pytest.mark.parametrize(
    "values", [COUNTS, COUNTS[::-1], [1204, 1530, 1811, 1420, 1140], [950, 12400, 1234567, 2020, 3100]]
)
def test_spaces_in_thousands_between_spaces(header, first, values):
    gap = "   " if "   " in header else " "
    rows = [f"{first + i}{gap}{n:,}".replace(",", " ") for i, n in enumerate(values)]
    census = read("\n".join([header, *rows]))
    assert counts(census) == values and "--delimiter space" in " ".join(census.notes)


def test_a_group_that_begins_with_zero_needs_no_header():
    assert counts(read("2001 1 204\n2002 1 030\n2003 1 811\n")) == [1204, 1030, 1811]


def test_cells_that_only_look_like_thousands_stay_apart():
    assert counts(read("year site n\n2001 1 204\n2002 1 530\n2003 1 811\n")) == [204, 530, 811]
    assert counts(read("t n\n1 0 204\n2 5 530\n3 10 811\n4 15 700\n")) == [204, 530, 811, 700]
    text = "year n\n2001 1 204\n2002 2 530\n2003 1 811\n"
    assert counts(read(text, column="n", dialect=Dialect(delimiter="space"))) == [1, 2, 1]


@pytest.mark.parametrize(
    "text", ["week n\n1 1 204\n2 1 530\n3 2 811\n", "year n\n1908 1 98\n1912 740\n1916 714\n1920 615\n"]
)
def test_a_split_number_in_doubt_stops_the_run(text):
    with pytest.raises(InputError, match="line 2"):
        read(text)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("date", [f"01/06/{year}" for year in range(66, 72)]),
        ("date", [f"01/06/{year % 100:02}" for year in range(97, 103)]),
        ("date", [f"1 Jun {year}" for year in range(47, 53)]),
        ("month", [10, 11, 12, 1, 2, 3]),
        ("month", [5, 7, 9, 11, 1, 3]),
        ("week", [50, 51, 52, 1, 2, 3]),
        ("when", [f"week {week}" for week in (50, 51, 52, 1, 2, 3)]),
        ("day of year", [345, 355, 365, 10, 20, 30]),
        ("time", ["20:00", "22:00", "00:00", "02:00", "04:00", "06:00"]),
        ("yyyymm", [202010, 202011, 202012, 202101, 202102, 202103]),
        ("years ago", [5, 4, 3, 2, 1, 0]),
        ("years ago", [-5, -4, -3, -2, -1, 0]),
        ("Age (yr BP)", [600, 500, 400, 300, 200, 100]),
        ("season", ["97/98", "98/99", "99/00", "00/01", "01/02", "02/03"]),
    ],
)
def test_times_come_in_their_true_order(name, times, direction):
    rows = [f"{time},{count}" for time, count in zip(times, COUNTS, strict=True)][::direction]
    census = in_steps(read("\n".join([f"{name},n", *rows]), time=name))
    assert counts(census) == COUNTS and census.steps.tolist() == list(range(6))


def test_each_group_starts_again_by_itself():
    months = {"a": (11, 12, 1, 2), "b": (1, 2, 3, 4)}
    text = "site,month,n\n" + "".join(f"{k},{m},{9 + i}\n" for k in months for i, m in enumerate(months[k]))
    assert counts(read(text, group="site", column="n")) == [9, 10, 11, 12] * 2


@pytest.mark.parametrize("times", [(4, 5, 6, 7, 2, 3), (1, 1, 2, 2, 3, 3)])
def test_times_in_doubt_stop_the_run(times):
    with pytest.raises(InputError, match="--time none"):
        read("month,n\n" + "".join(f"{t},{n}\n" for t, n in zip(times, COUNTS, strict=True)))


@pytest.mark.parametrize("mark", [",", " "])
@pytest.mark.parametrize("corner", ["Species", "", "Year"])
@pytest.mark.parametrize("others", [1, 9])
def test_years_along_a_row(corner, mark, others):
    rows = [[corner, *range(2001, 2007)], ["fox", *COUNTS], *[[f"hare{i}", *range(6)] for i in range(others)]]
    census = read("\n".join(mark.join(map(str, row)) for row in rows), column="fox")
    assert counts(census) == COUNTS and census.times.tolist() == list(range(2001, 2007))


def test_a_row_across_keeps_its_line_and_its_empty_cells():
    text = ",2001,2002,2003,2004\nfox,4,9x,20,40\nhare,3,5,8,\n"
    np.testing.assert_equal(counts(read(text, column="hare")), [3, 5, 8, np.nan])
    with pytest.raises(InputError, match="line 2, column 'fox'"):
        read(text, column="fox")


def test_blocks_with_no_header_and_a_short_last_row():
    assert counts(read("1908 1098 1920 615\n1912 740 1924 706\n1916 714\n")) == COUNTS[:5]
    with pytest.raises(InputError, match="line 3"):
        read("1908 1098 17 615\n1912 740 11 706\n1916 714\n")


def test_a_survey_that_keeps_to_a_season_is_yearly():
    dates = ["2001-06-20", "2002-04-11", "2003-06-02", "2005-05-01", "2006-04-03", "2007-06-25"]
    census = in_steps(read_census({"date": dates, "count": COUNTS}))
    assert (census.steps.tolist(), census.interval) == ([0, 1, 2, 4, 5, 6], 365.25)
    assert "missing between 2003-06-02 and 2005-05-01" in " ".join(census.notes)
    dates[1] = "2002-01-11"
    with pytest.raises(InputError, match="unevenly spaced"):
        in_steps(read_census({"date": dates, "count": COUNTS}))


def test_months_are_named_by_their_dates():
    census = read_census({"date": ["2001-11-15", "2001-12-15", "2002-01-15"], "count": COUNTS[:3]})
    assert [census.when(time) for time in (0, 2, 14)] == ["2001-11", "2002-01", "2003-01"]


def test_years_in_the_index_of_a_series_show_its_gaps():
    class Index(list):
        name = "year"

    class Series(list):
        index = Index([2001, 2002, 2005, 2006, 2007, 2008])

    assert in_steps(read_census(Series(COUNTS))).steps.tolist() == [0, 1, 4, 5, 6, 7]


def test_a_total_is_no_part_of_a_rows_name():
    text = "Site,2001,2002,2003,2004,Total\nNorth,1,2,3,5,11\nSouth,4,6,5,7,22\n"
    census = read(text, column="South")
    assert (census.columns, counts(census)) == (("South",), [4, 6, 5, 7])


def test_words_for_a_missed_count():
    text = "year,n\n2001,5\n2002,Not counted\n2003,8\n2004,flood\n2005,9\n"
    with pytest.raises(InputError, match="--missing 'flood'"):
        read(text)
    assert np.isnan(counts(read(text, dialect=Dialect(missing=("flood",))))).tolist() == [0, 1, 0, 1, 0]


def test_a_model_file_is_not_taken_for_counts():
    with pytest.raises(InputError, match=r"is a model file.*--models mine\.yaml"):
        read_census("mine.yaml")
