"""A matrix as people save it is read rightly, or refused with its cause."""

import random
from pathlib import Path

import pytest

import popmap
from popmap.data import Dialect
from popmap.data.matrix import read_matrix

ENTRIES = [[0, 1.5, 5], [0.25, 0, 0], [0, 0.5, 0]]
NAMES = ["egg", "young", "adult"]
FORMS = {
    "bare": ("0,1.5,5\n0.25,0,0\n0,0.5,0\n", None),
    "header": ("egg,young,adult\n0,1.5,5\n0.25,0,0\n0,0.5,0\n", NAMES),
    "side": ("egg,0,1.5,5\nyoung,0.25,0,0\nadult,0,0.5,0\n", NAMES),
    "both": ('"","egg","young","adult"\n"egg",0,1.5,5\n"young",0.25,0,0\n"adult",0,0.5,0\n', NAMES),
    "decimal commas": ("0;1,5;5\r\n0,25;0;0\r\n0;0,5;0\r\n", None),
    "fractions": ("0\t3/2\t5\n1/4\t0\t0\n0\t1/2\t0\n", None),
    "R's print": (
        "     [,1] [,2] [,3]\n[1,] 0.00  1.5    5\n[2,] 0.25  0.0    0\n[3,] 0.00  0.5    0\n",
        None,
    ),
    "R's write.csv": ('"","V1","V2","V3"\n"1",0,1.5,5\n"2",0.25,0,0\n"3",0,0.5,0\n', None),
    "R's write.table": ("egg young adult\negg 0 1.5 5\nyoung 0.25 0 0\nadult 0 0.5 0\n", NAMES),
    "NumPy's print": ("[[0.   1.5  5.  ]\n [0.25 0.   0.  ]\n [0.   0.5  0.  ]]\n", None),
    "pandas": (",0,1,2\n0,0,1.5,5\n1,0.25,0,0\n2,0,0.5,0\n", ["0", "1", "2"]),
    "percentages": ("0;150 %;5\n25,0%;0;0\n0;50%;0\n", None),
    "blanks": (",egg,young,adult\negg,,1.5,5\nyoung,0.25,,\nadult,,0.5,\n", NAMES),
    "dashes": ("egg - 1.5 5\nyoung 0.25 - -\nadult - 0.5 -\n", NAMES),
    "totals": (
        ",egg,young,adult,Total\negg,0,1.5,5,6.5\nyoung,0.25,0,0,0.25\nadult,0,0.5,0,0.5\nTotal,0.25,2,5,7.25\n",
        NAMES,
    ),
    "remarks": (",egg,young,adult,N0,Notes\negg,0,1.5,5,9,\nyoung,0.25,0,0,4,ok\nadult,0,0.5,0,2,\n", NAMES),
    "stages like summaries": (
        ",min,sink,source\nmin,0,1.5,5\nsink,0.25,0,0\nsource,0,0.5,0\n",
        ["min", "sink", "source"],
    ),
    "stages like counts": ("n1,n2,n3\n0,1.5,5\n0.25,0,0\n0,0.5,0\n", ["n1", "n2", "n3"]),
    "stages like ages": ("age 1,age 2,age 3\n0,1.5,5\n0.25,0,0\n0,0.5,0\n", ["age 1", "age 2", "age 3"]),
    "a title": ("Table 3. The 1987 matrix\n\n0,1.5,5\n0.25,0,0\n0,0.5,0\n# checked\n", None),
}


def read(text):
    Path("m.csv").write_text(text, "utf-8", newline="")
    return read_matrix("m.csv", Dialect())


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    text, labels = FORMS[form]
    matrix = read(text)
    assert (matrix.entries, matrix.labels) == (ENTRIES, labels)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,5\n0.3,0,0\n", "square.* 2 rows"),
        ("0,1\n-0.3,0\n", "line 2, entry 1.*negative"),
        ("0,1,2\n0.3,,0\n0,1,0\n", "line 2, entry 2 is missing"),
        (",egg,adult\nadult,0,1\negg,0.3,0\n", "'adult' and column 1 'egg'"),
        ("0,1,2\n0.3,s,0\n0,1,0\n", "'s' is not a number"),
        ("0.1 1 2\n0.3\n0.5 0.2\n", "line 2, entry 2 is missing"),
        ("0.1,1\nNA,0.2\n", "line 2, entry 1 is missing"),
        (",egg,young,adult\negg,0,1,5\nyoung,0.3,0,0\n", "square"),
        ("age,s,f\n0,0.5,0\n1,0.8,1.2\n2,0,2\n", "life table"),
        ("x,lx,mx\n0,1,0\n1,0.5,3\n", "life table"),
        ("year,hares,lynx\n2001,30,4\n2002,47,6\n2003,70,9\n", "popmap fit"),
        ("year,count\n" + "".join(f"{1990 + i},{7 * i}\n" for i in range(9)), "popmap fit"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(popmap.InputError, match=words):
        read(text)


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_answered_or_refused(form):
    rng, answered = random.Random(form), 0
    pieces = [*'0123456789,;.\t\n"[] /-#eé', "NA", "1e999", "1e-320", "\n\n", "adult"]
    for _ in range(150):
        text = list(FORMS[form][0])
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text[place : place + rng.randint(0, 2)] = rng.choice(pieces)
        Path("m.csv").write_text("".join(text), "utf-8", newline="")
        try:
            result = popmap.growth("m.csv")
        except popmap.InputError:
            continue
        answered += 1
        sums = result.matrix.sum(axis=0)
        assert sums.min() * (1 - 1e-9) <= result.growth_rate <= sums.max() * (1 + 1e-9), "Frobenius's bounds"
        assert "λ = " in str(result)
    assert answered
