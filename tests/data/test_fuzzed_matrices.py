"""However a matrix is laid out, it is read rightly or refused. Damage to it never gives another error."""

import io
import random

import numpy as np
import pytest

from popmap.data import Dialect
from popmap.data.matrix import read_matrix
from popmap.errors import InputError

PIECES = [*',;\t |"\n\r#.-/[]%019e\0', "NA", "1e999", "1/0", "9" * 400, "\n\n", "adult", "Total", "[,1]"]
STAGES = ["egg", "small juvenile", "age 2", "Größe", "adult 5+", "V6"]


def random_matrix(rng):
    size = rng.randint(2, 6)
    entries = [0, 0, 0, 1, 2, 3, 127, 0.5, 0.675, 1.25, 0.0061]
    return [[rng.choice(entries) for _ in range(size)] for _ in range(size)]


def laid_out(matrix, rng):
    """As a spreadsheet or a person might save it."""
    delimiter, mark = rng.choice([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("  ", ".")])
    stages = [stage.replace(" ", "_") if delimiter == "  " else stage for stage in STAGES[: len(matrix)]]
    blank = "" if all(map(any, matrix)) and delimiter != "  " else "-"  # an empty line would hide a stage
    zero, in_percent = rng.choice(["0", "0", "0", "0.000", "-", blank]), rng.random() < 0.2

    def cell(entry):
        return f"{100 * entry:g}%" if in_percent and 0 < entry < 1 else str(entry or zero)

    rows = [[cell(entry).replace(".", mark) for entry in row] for row in matrix]
    header = list(stages)
    if rng.random() < 0.5:
        rows = [[stage, *row] for stage, row in zip(stages, rows, strict=True)]
        header = rng.choice([[], [""], ["stage"]]) + header
    if rng.random() < 0.5:
        rows.insert(0, header)
    above = rng.choice([[], [], ["Table 4"], ["Turtles in 1987", ""], ["# 2 sites"]])
    below = rng.choice([[], [], [""], ["", "Source: Crouse 1987"]])
    return rng.choice(["\n", "\r\n"]).join([*above, *map(delimiter.join, rows), *below])


def read(text):
    return read_matrix(io.BytesIO(text.encode()), Dialect())


def check_layout(seed):
    """Whether it was read."""
    rng = random.Random(seed)
    matrix = random_matrix(rng)
    text = laid_out(matrix, rng)
    try:
        assert read(text).entries == matrix, text
    except InputError:
        return False
    return True


def check_damage(seed):
    rng = random.Random(seed)
    text = laid_out(random_matrix(rng), rng)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice([*PIECES, "", ""]) + text[at + rng.choice([0, 0, 1, 3, 12]) :]
    try:
        found = read(text)
    except InputError as error:
        assert len(str(error)) < 2000
        return
    size = len(found.entries)
    assert np.shape(found.entries) == (size, size) and np.isfinite(found.entries).all(), text
    assert found.labels is None or len(found.labels) == size, text


@pytest.mark.parametrize(
    "text",
    [",1,2\n0.3,,\n,0.5,", "-\t1\t2\n0.3\t-\t-\n-\t0.5\t-", "stage;a;b;c\na;;1;2\nb;30%;;\nc;;0,5;"],
)
def test_a_blank_first_entry_does_not_make_the_top_row_a_header(text):
    assert read(text).entries == [[0, 1, 2], [0.3, 0, 0], [0, 0.5, 0]]


@pytest.mark.parametrize("batch", range(2))
def test_layouts(batch):
    assert sum(map(check_layout, range(500 * batch, 500 * (batch + 1)))) >= 475


@pytest.mark.parametrize("batch", range(2))
def test_damaged_files(batch):
    for seed in range(750 * batch, 750 * (batch + 1)):
        check_damage(seed)
