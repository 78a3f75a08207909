"""The terminal back end, and the geometry under it."""

import io
import random

import numpy as np
import pytest
from rich.cells import cell_len

from popmap.output.drawing.layout import tick_labels, ticks, visible_segments
from popmap.output.drawing.picture import Labels, Line, Panel, Picture, Points, Scale
from popmap.output.drawing.styles import BLUE, FILLED, OPEN, Style
from popmap.output.drawing.terminal import write_characters


class Screen(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("NO_COLOR", "FORCE_COLOR", "COLUMNS", "LINES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")


def drawn(stream=io.TextIOWrapper, encoding="utf-8", unit=1.0, name="y", extra=()):
    layers = [
        Line(np.array([0, 10]) * unit, np.array([0, 10]) * unit, Style(BLUE), "line"),
        Points([4 * unit], [6 * unit], Style(shape=FILLED), "stable"),
        Points([8 * unit], [2 * unit], Style(shape=OPEN), "unstable"),
        *extra,
    ]
    panel = Panel(Scale("x", 0, 10 * unit), Scale(name, 0, 10 * unit), layers)
    out = stream(io.BytesIO(), encoding=encoding)
    write_characters(Picture(f"The {name}", "", [[panel]]), out)
    out.seek(0)
    return out.read()


@pytest.mark.parametrize(("unit", "form"), [(1, "{}"), (1e12, "{}e12"), (1e-200, "{}e-200")])
def test_a_mark_is_level_with_its_ticks(unit, form):
    rows = drawn(unit=unit).splitlines()
    row = next(row for row in rows if "●" in row)
    assert row.lstrip().startswith(form.format(6) + "┤")
    foot = next(place for place, each in enumerate(rows) if "└" in each)
    column = row.index("●")
    assert rows[foot][column] == "┬"
    assert form.format(4) in rows[foot + 1][column - 6 : column + 7]


@pytest.mark.parametrize(("columns", "lines"), [(80, 24), (40, 12), (200, 50)])
def test_it_fills_the_terminal_and_leaves_room_for_the_prompt(monkeypatch, columns, lines):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("LINES", str(lines))
    rows = drawn(name="個体数").splitlines()
    assert len(rows) == lines - 2
    assert {cell_len(row) for row in rows if row.endswith(("┐", "│", "┘"))} == {columns}


def test_only_a_willing_terminal_gets_escape_codes(monkeypatch):
    assert "\x1b[" in drawn(Screen)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "\x1b" not in drawn(name="a\x1b[31m[red]")
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in drawn(Screen)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_without_unicode_gets_ascii(encoding):
    text = drawn(encoding=encoding, name="Ω")
    assert text.isascii()
    assert (text.count("@"), text.count("O")) == (2, 2)
    assert text.count("*") > 70


def test_labels_at_one_point_do_not_overwrite_each_other():
    names = ["first label", "second label", "third label"]
    text = drawn(extra=[Labels([9.9] * 3, [9.9] * 3, names)])
    assert all(name in text for name in names)


def test_ticks_are_inside_the_axis_and_read_back():
    rng = random.Random(7)
    for _ in range(500):
        middle = rng.uniform(-1, 1) * 10 ** rng.uniform(-200, 200)
        half, most = abs(middle) * 10 ** rng.uniform(-11, 2), rng.randint(2, 10)
        found = ticks(Scale("", middle - half, middle + half), most)
        assert 2 <= len(found) <= most
        assert middle - half <= min(found) < max(found) <= middle + half
        assert [float(label) for label in tick_labels(found)] == found


def test_a_segment_from_very_far_away_is_cut_at_the_edge():
    starts, ends = visible_segments(np.array([[1e100, 0.5], [0.25, 0.5], [np.nan, 0], [2, 2], [3, 2]]))
    assert np.hstack([starts, ends]) == pytest.approx(np.array([[1, 0.5, 0.25, 0.5]]))


CHAIN = "'x = r*x*(1 - x); y = x/2; z = y/2; w = z/2' --start 0.1,0,0,0"


@pytest.mark.parametrize(
    "line", ["bifurcation {} --r 2:3:9", "thresholds {} --r 2:3.2", "stability {} --r 2:3:5"]
)
@pytest.mark.parametrize(("lines", "shown"), [(18, "x"), (40, "xyz")])
def test_each_state_is_drawn_or_said_to_be_left_out(cli, monkeypatch, line, lines, shown):
    monkeypatch.setenv("LINES", str(lines))
    out = cli(line.format(CHAIN) + " --plot").out
    states = [key for key in "xyzw" if f"┌ {key} " in out or f"├ {key} " in out]
    assert "".join(states).startswith(shown)
    assert ("There is no room for" in out) == ("z" not in states)
    assert "The first 3 of the 4 states are drawn." in " ".join(out.split())
