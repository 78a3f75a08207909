import json
import pickle

import pytest

import popmap


def test_a_note_is_text_with_a_kind_that_survives_pickling():
    note = pickle.loads(pickle.dumps(popmap.Note("mind the gap.", "warning").about("r = 4")))
    assert (note, note.kind) == ("Warning: r = 4: mind the gap.", "warning")
    assert json.dumps(note) == '"Warning: r = 4: mind the gap."'


@pytest.mark.parametrize(
    ("call", "kinds"),
    [
        (lambda: popmap.iterate("ricker", a=-1, n=0), {"warning"}),
        (lambda: popmap.iterate("tent", r=[2, 1.9], x0=0.1, n=80), {"warning"}),
        (lambda: popmap.iterate("logistic", r=5, x0=0.1), {"finding"}),
        (lambda: popmap.describe("a*x", time_limit=100), {"reading"}),
        (lambda: popmap.stability("x + sin(x)", time_limit=1), {"incomplete"}),
        (lambda: popmap.cycles("henon", period=9, time_limit=0.01), {"incomplete"}),
        (lambda: popmap.thresholds("logistic", r="1:4", time_limit=0.01), {"incomplete"}),
        (lambda: popmap.stability("lpa", symbolic=True, time_limit=0.01), {"incomplete"}),
        (lambda: popmap.classify("logistic", r=4, x0=0.5), {"finding"}),
    ],
)
def test_every_command_gives_its_notes_a_kind(call, kinds):
    assert {note.kind for note in call().notes} == kinds


def test_a_name_in_the_users_text_does_not_change_a_kind(cli, tmp_path):
    (tmp_path / "Warning.yaml").write_bytes("models:\n  m:\n    equations: x = 2*x # é\n".encode("cp1252"))
    assert cli("iterate m --x0 1 --models Warning.yaml").err.startswith("Note: Warning.yaml is not UTF-8")
