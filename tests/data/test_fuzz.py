"""Whatever is done to a census file, the reader gives a sound census or an InputError."""

import io
import random

import numpy as np
import pytest

from popmap.data import Dialect, in_steps, read_census
from popmap.errors import InputError

SEEDS = [
    "year,n\n1,5\n2,9\n3,12\n4,7\n6,3\n",
    "# a comment\nJahr;Größe\r\n1948;0,523\r\n1944;1.639,5\r\n1940;NA\r\n;\r\nSumme;3\r\n",
    "Title\n\nYear\tN\tYear\tN\n1908\t1,098\t1920\t278\n1912\t740\t1924\t448\n1916\t714\t\t\n",
    'site year "n"\nA 98 340\nA 99 907\nA 00 171\nB 98 55\nB 99 5.4\n',
    "date,n,x\n01/02/2020,5,1\n01/03/2020,6,2\n1 Apr 2020,8,4\n2020-05-01T00:00Z,7,1\n",
    "year,month,n\n2019,11,5\n2019,12,6\n2020,1,8\n",
    "Year,1,2,3,4,5\nn,5,9,2,7,1\n",
    "time|n\n08:00|5\n08:30|6\n09:00|8\n",
    "9,6\n18,3\n\n29,0\n",
]
PIECES = [
    *',;\t |"\n\r#.-:/0159eE\0²٣年',
    "NA",
    "1e999",
    "1e-320",
    "9" * 5000,
    "\n\n",
    "year",
    "n",
    "Total",
    "sep=",
    "Q1",
]
OPTIONS = [
    {},
    {},
    {},
    {"column": "n"},
    {"time": "1"},
    {"time": "none"},
    {"group": "1"},
    {"where": {"1": "A"}},
]
DIALECTS = [
    *[Dialect()] * 5,
    Dialect(decimal="comma"),
    Dialect(delimiter="space"),
    Dialect(dates="day-first"),
]


def mutant(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        at, span = rng.randrange(len(text) + 1), rng.choice([0, 0, 1, 1, 3, 15])
        other = rng.choice(SEEDS)
        insert = rng.choice([rng.choice(PIECES), rng.choice(PIECES) * 3, "", other[at % len(other) :][:20]])
        text = text[:at] + insert + text[at + span :]
    raw = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    return raw[: rng.randrange(len(raw) + 1)] if rng.random() < 0.05 else raw


def check(seed):
    rng = random.Random(seed)
    file, dialect = io.BytesIO(mutant(rng)), rng.choice(DIALECTS)
    try:
        if rng.random() < 0.1:
            census = read_census(file, pair=("1", "2"), dialect=dialect)
        else:
            states = rng.choice([("x",)] * 5 + [("n", "x")])
            census = read_census(file, states, dialect=dialect, **rng.choice(OPTIONS))
            census = in_steps(census, rng.choice([None, None, 1, 0.3, 1e-30]))
            assert np.all((np.diff(census.steps) > 0) | (np.diff(census.series) > 0))
    except InputError as error:
        assert len(str(error)) < 2000
        return
    assert np.isfinite(census.counts).any() and not np.isinf(census.counts).any()
    assert len(census.counts) == len(census.times) == len(census.lines)


@pytest.mark.parametrize("batch", range(3))
def test_damaged_files(batch):
    for seed in range(500 * batch, 500 * (batch + 1)):
        check(seed)
