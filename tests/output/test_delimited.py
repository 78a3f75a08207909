"""The fast way of writing long tables must give the very text of the plain way."""

import io
import math

import numpy as np
import pytest

from popmap.model.parser import parse_formula
from popmap.output.delimited import write_delimited
from popmap.output.document import Chunk, Stream, Table


def written(table, separator=",", digits=None):
    out = io.StringIO()
    write_delimited(table, out, separator, digits)
    return out.getvalue().split("\n")


def awkward_floats():
    rng = np.random.default_rng(0)
    tens = np.array([float(f"{m}e{power}") for power in range(-323, 308) for m in (1, 1.5, 9)])
    edges = np.concatenate([tens, 2.0 ** np.arange(-1074, 1024)])
    return np.concatenate(
        [
            *(edges, -edges, np.nextafter(edges, 0), np.nextafter(edges, math.inf)),
            [0.0, -0.0, math.inf, -math.inf, math.nan, 10.00001, -100.000012],
            rng.integers(0, 2**64, 50_000, dtype=np.uint64).view(float),
            rng.uniform(-1, 1, 50_000) * 10.0 ** rng.integers(-12, 20, 50_000),
            # Halfway between two shortest decimals.
            rng.integers(2**52, 2**53, 20_000) / 2.0 ** rng.integers(1, 8, 20_000),
        ]
    )


@pytest.mark.parametrize("kind", [np.asarray, np.ndarray.tolist, lambda x: x.repeat(2)[::2]])
def test_floats_are_written_as_repr_writes_them(kind):
    values = awkward_floats()
    lines = written(Stream(["n", "x"], [Chunk([], [range(len(values)), kind(values)])]))
    assert lines == ["n,x", *(f"{n},{x!r}" for n, x in enumerate(values.tolist())), ""]


@pytest.mark.parametrize("digits", [None, 3])
@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("repeats", [0, 1, 50])
@pytest.mark.parametrize("lead", [[], [None], [2.12345, "a,b"]])
def test_a_stream_reads_as_the_same_table_would(lead, repeats, separator, digits):
    columns = [
        [1, 2.5, -3] * repeats,
        [10**30, 1, 1e-7] * repeats,
        ["fixed point", '=a,"b"', ""] * repeats,
        [None, 2, 1 / 3] * repeats,
        np.array([None, math.nan, -1.5e-5] * repeats, dtype=object),
        [True, 1, 0.0] * repeats,
        [parse_formula("-min(x, 1)"), 1j, [1, 2]] * repeats,
        [np.float64(0.1), np.int64(2), 3] * repeats,
        np.array([0.1, 1e-5, 3] * repeats, dtype=np.float32),
        np.array([1, -2, 3] * repeats, dtype=np.int16),
        np.array([True, False, True] * repeats),
        np.array(["chaos", "a\tb", "@x"] * repeats),
        np.ma.masked_equal([1, 0, 2] * repeats, 0),
    ]
    header = [f"c{place}" for place in range(len(lead) + len(columns))]
    cells = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns]
    table = Table(header, [[*lead, *row] for row in zip(*cells, strict=True)])
    assert written(Stream(header, [Chunk(lead, columns)]), separator, digits) == written(
        table, separator, digits
    )
