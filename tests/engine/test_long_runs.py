"""Through the library, a compiled run says just what an uncompiled one says."""

import pytest

import popmap
from popmap.engine import cost

pytest.importorskip("llvmlite")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("ricker", {"a": 20}),
        ("henon", {"domain": "x < 1.2729 and y > -1"}),
        ("x - 1", {"x0": 35_000}),
        ("1.02*x", {"x0": 1}),
        ("-1.02*x", {"x0": 1}),
        ("0.98*x", {"x0": 1}),
        ("x - 1 + 0*sqrt(x)", {"x0": 35_000}),
        ("logistic", {"r": 4, "x0": 0.3}),
        ("x[n+1] = 2.1*x[n]*(1 - x[n-1]) + sin(n)/100", {"x0": 0.3}),
    ],
)
def test_rows_and_notes_of_iterate(model, options, monkeypatch):
    answers = []
    for compiled in (False, True):
        monkeypatch.setattr(cost.Cost, "worth_compiling", lambda *_, answer=compiled: answer)
        record = popmap.iterate(model, skip=33_000, n=7_000, **options)
        answers.append([*(popmap.render(record, each) for each in ("csv", "json", "table")), record.notes])
    assert [a == b for a, b in zip(*answers, strict=True)] == [True] * 4
