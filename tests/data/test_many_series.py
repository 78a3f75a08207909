"""Files that hold several series: wide tables, blocks, groups and recounts."""

import io

import numpy as np
import pytest

from popmap.data import Choice, Dialect, in_steps, read_census, read_each
from popmap.errors import InputError

YEARS, HERON, EGRET = list(range(2001, 2007)), [90, 84, 95, 77, 81, 70], [12, 25, 47, 80, 118, 139]


def text(*rows, mark=","):
    return io.StringIO("".join(mark.join(map(str, row)) + "\n" for row in rows))


def counts(census):
    return census.counts[:, 0].tolist()


def each(data, **chosen):
    return {
        name: census if isinstance(census, InputError) else counts(census)
        for name, census in read_each(data, Choice(**chosen), Dialect(), [])
    }


LABELS = ["ID", "Binomial", "Class", "Order", "Family", "Common", "Country", "Lat", "Long", "Units", "Method"]


def planet(rows=2, prefix="", after=()):
    yield [*LABELS, *(f"{prefix}{year}" for year in YEARS), *after]
    for i in range(rows):
        labels = [
            70 + i,
            f"Avis_{'fa'[i % 2]}",
            "Aves",
            "O",
            "F",
            '"Heron, grey"',
            "Utopia",
            41.5,
            -7,
            "pairs",
            "x",
        ]
        yield [*labels, *(HERON, EGRET)[i % 2], *["checked"] * len(after)]


@pytest.mark.parametrize("prefix", ["", "X", "Y", "count_"])
@pytest.mark.parametrize("after", [(), ("Notes",)])
@pytest.mark.parametrize("chosen", [{"where": {"id": 71}}, {"column": "Avis_a"}, {"column": "71"}])
def test_one_row_of_a_wide_table(prefix, after, chosen):
    census = read_census(text(*planet(2, prefix, after)), **chosen)
    assert (counts(census), census.times.tolist(), set(census.lines)) == (EGRET, YEARS, {3})


def test_thousands_of_rows():
    assert counts(read_census(text(*planet(2500)), where={"ID": 2569})) == EGRET
    series = each(text(*planet(1200)), where={"Binomial": "Avis_a"})
    assert len(series) == 600 and series["1269 Avis_a"] == EGRET
    with pytest.raises(InputError, match=r"several rows.*--where 'ID=VALUE'.*--each"):
        read_census(text(*planet(1200)))


def test_rows_known_only_by_number_and_rows_as_groups():
    rows = [["plot", *YEARS], [1, *HERON], [2, *EGRET]]
    assert each(text(*rows)) == {"1": HERON, "2": EGRET}
    assert counts(read_census(text(*rows), group="plot")) == HERON + EGRET
    assert each({str(key): [a, b] for key, a, b in zip(*rows, strict=True)}) == {"1": HERON, "2": EGRET}


@pytest.mark.parametrize(
    "header",
    [["day", 2001, 2002, 2003, 2004], ["year", "X1", "X2", "X3", "X4"], ["day", "t1", "t2", "t3", "t4"]],
)
def test_series_that_run_down_the_page_are_not_turned(header):
    rows = [header, *([i, a, b, a + 1, b + 1] for i, (a, b) in enumerate(zip(HERON, EGRET, strict=True)))]
    assert counts(read_census(text(*rows), column=str(header[2]))) == EGRET


@pytest.mark.parametrize(
    "header", ["day prey day predator", "day prey day.1 predator", "t1 prey t2 predator"]
)
def test_each_block_has_its_own_times(header):
    rows = [header.split(), *([i, a, 2 * i, b] for i, (a, b) in enumerate(zip(HERON, EGRET, strict=True)))]
    assert read_census(text(*rows), column="predator").times.tolist() == [0, 2, 4, 6, 8, 10]
    assert each(text(*rows)) == {"prey": HERON, "predator": EGRET}
    both = read_census(text(*rows), ("prey", "predator"))
    np.testing.assert_equal(both.counts[:3], [[90, 12], [84, np.nan], [95, 25]])


def test_a_count_with_a_name_like_time_makes_no_block():
    rows = [["year", "N", "day"], *zip(YEARS, HERON, [140, 151, 139, 160, 144, 150], strict=True)]
    assert read_census(text(*rows), column="N").times.tolist() == YEARS


LONG = [["year", "teal", "owl", "lat", "marsh"]] + [
    [year, n, int(i + k > 3), 50 + k, name]
    for k, (name, own) in enumerate({"North": HERON, "South": EGRET}.items())
    for i, (year, n) in enumerate(zip(YEARS, own, strict=True))
]


def test_the_group_is_a_label_that_parts_the_times():
    with pytest.raises(InputError, match="--group 'marsh'"):
        read_census(text(*LONG), column="teal")
    assert each(text(*LONG), column="teal") == {"North": HERON, "South": EGRET}
    assert list(each(text(*LONG))) == ["North: teal", "South: teal", "North: owl", "South: owl"]


def test_a_label_is_one_whatever_its_spaces():
    rows = zip(["North Pond", "North\xa0Pond", "North  Pond"] * 2, YEARS, HERON, strict=True)
    assert each(text(("site", "year", "n"), *rows), group=["site"]) == {"North Pond": HERON}


def test_recounts():
    dates = ["2001-05-10", "2002-05-14", "2003-05-06", "2003-05-08", "2004-05-12", "2005-05-18"]
    census = in_steps(read_census({"date": dates, "n": HERON}))
    assert (counts(census), census.steps.tolist()) == ([90, 84, 86, 81, 70], [0, 1, 2, 3, 4])
    repeated = {"day": [1, 2, 2, 3, 4, 5], "n": HERON}
    assert counts(read_census(repeated, group="none")) == HERON
    assert counts(in_steps(read_census(repeated, group="none"))) == [90, 89.5, 77, 81, 70]
    with pytest.raises(InputError, match="--group none"):
        read_census(repeated)


def test_uneven_surveys_are_spanned_in_their_finest_step():
    census = read_census({"year": [1960, 1963, 1965, 1967, 1971, 1973], "n": HERON})
    assert in_steps(census, spanning=True).steps.tolist() == [0, 3, 5, 7, 11, 13]
    with pytest.raises(InputError, match="--method trajectory"):
        in_steps(census)


def test_a_constant_is_not_a_state_and_a_measure_is_not_a_label():
    data = {"week": YEARS, "L": HERON, "Pupae": EGRET, "P": [1] * 6, "lake level": [3, 4, 3, 4, 4, 3]}
    census = read_census(data, ("L", "P"))
    assert census.columns == ("L", "Pupae") and "never changes" in " ".join(census.notes)
