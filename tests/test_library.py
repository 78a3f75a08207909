"""The library in notebooks, threads and pools."""

import builtins
import io
import json
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import matplotlib
import pytest
import rich.console

import popmap
from popmap.commands.bifurcation import api as bifurcation
from popmap.output.record import write, write_json

EXAMPLES = Path(__file__).parents[1] / "examples"
CALLS = [
    lambda: popmap.iterate("logistic", r=3.9, n=300, exact=True),
    lambda: popmap.iterate("dx/dt = -1000*(x - cos(t))", x0=2, until=3),
    lambda: popmap.stability("ricker", a=9),
    lambda: popmap.cycles("logistic", r=3.2, period=2),
    lambda: popmap.classify("logistic", r="3:4:30"),
    lambda: popmap.bifurcation("logistic", r="3:4:30", n=4),
    lambda: popmap.fit("logistic-ode", EXAMPLES / "yeast.csv", bootstrap=5),
]


def test_a_notebook_shows_notes_and_warnings():
    assert "Note: The run diverged" in popmap.iterate("logistic", r=4.5, x0=0.3, n=30)._repr_html_()
    shown = popmap.iterate("ricker", a=-2, n=1)._repr_html_()
    assert "<strong>Warning:" in shown and "a &gt; 0" in shown


@pytest.mark.parametrize("notebook", [False, True])
def test_text_holds_no_colour_codes(monkeypatch, cli, notebook):
    monkeypatch.setenv("FORCE_COLOR", "1")
    if notebook:  # as rich recognises one
        monkeypatch.setattr(builtins, "get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    cli("iterate logistic -n 2 -o run.txt")
    assert "\x1b" not in str(popmap.iterate("logistic", n=2)) + Path("run.txt").read_text("utf-8")


@pytest.mark.parametrize("legacy", [False, True])
def test_the_old_windows_console_gets_no_codes(monkeypatch, legacy):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(rich.console, "detect_legacy_windows", lambda: legacy)
    write(popmap.iterate("logistic", n=2), out := Terminal(), "table")
    assert ("\x1b" in out.getvalue()) != legacy


@pytest.mark.parametrize("most_held", [0, 10**6])
def test_a_diagram_outlives_its_executor_and_pickles(monkeypatch, most_held):
    monkeypatch.setattr(bifurcation, "_MOST_HELD_UNASKED", most_held)
    with ThreadPoolExecutor(2) as pool:
        diagram = popmap.bifurcation("logistic", r="2.5:5:20", executor=pool, progress=lambda *_: None)
        copy = pickle.loads(pickle.dumps(diagram))
    alone = popmap.render(popmap.bifurcation("logistic", r="2.5:5:20"), "json")
    assert popmap.render(diagram, "json") == popmap.render(copy, "json") == alone


def test_threads_give_the_serial_answers_and_leave_settings_alone():
    def answer(call):
        return popmap.render(pickle.loads(pickle.dumps(call())), "json")

    def settings():
        return list(warnings.filters), dict(matplotlib.rcParams), flint.ctx.prec

    serial, before, interval = [*map(answer, CALLS)], settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(answer, [call for call in CALLS for _ in "ab"]))[::2] == serial
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before


def test_pictures_from_threads_are_each_their_own():
    def saved(r):
        popmap.plot(popmap.iterate("logistic", r=r, n=9), f"{r}.svg")
        return Path(f"{r}.svg").read_bytes()

    values, before = (2.5, 3.2, 3.9), matplotlib.rcParams["font.size"]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(saved, values))
    assert together == [*map(saved, values)] and matplotlib.rcParams["font.size"] == before


@pytest.mark.parametrize("items", [[], [{"a": [1.5]}, {"a": []}]])
def test_json_from_an_iterator(items):
    write_json({"series": iter(items), "notes": ["a b"]}, streamed := io.StringIO(), None)
    write_json({"series": items, "notes": ["a b"]}, held := io.StringIO(), None)
    assert streamed.getvalue() == held.getvalue() and json.loads(held.getvalue())["series"] == items
