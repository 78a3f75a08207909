"""The page as a file. What it does in a browser is in test_in_browser.py."""

import html
import re
from pathlib import Path

import pytest

import popmap
from popmap.commands.explore.page import STABILITY_OPTIONS
from popmap.commands.stability.cli import command as stability_command


def sliders(model, **values):
    return {own.name: (own.low, own.value, own.high) for own in popmap.explore(model, **values).sliders}


def test_a_range_gives_the_ends_and_a_value_the_place():
    assert sliders("logistic", r=["2.5:4", 3.3], x0="0:0.5") == {"r": (2.5, 3.3, 4), "x0": (0, 0.1, 0.5)}


def test_ends_that_are_not_given_keep_the_orbit_in_its_domain():
    assert sliders("logistic") == {"r": (0, 2.8, 4), "x0": (0, 0.1, 1)}


def test_a_missing_value_is_chosen_and_named():
    assert "a = 1.5" in popmap.explore("x = a*x/(1 + x)").notes[0]


def test_the_command_writes_one_small_file(cli):
    assert cli("explore lpa -o page.html").status == 0
    text = Path("page.html").read_text("utf-8")
    assert text == cli("explore lpa").out == popmap.explore("lpa").html
    assert len(text.encode()) < 200_000
    assert not re.search(r"https?:|src=|@import|url\(", text)


def test_a_terminal_gets_a_new_file_opened_in_the_browser(cli, monkeypatch):
    opened = []
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("webbrowser.open", lambda address: not opened.append(address))
    monkeypatch.setenv("DISPLAY", ":0")
    Path("ricker.html").write_text("mine")
    assert "ricker-2.html" in cli("explore ricker").err
    assert (opened, Path("ricker.html").read_text()) == ([Path("ricker-2.html").resolve().as_uri()], "mine")


def test_a_notebook_shows_the_page():
    record = popmap.explore("logistic")
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', record._repr_html_())[1]) == record.html


@pytest.mark.parametrize(
    ("line", "words"),
    [("logistic -o page.png", ".html"), ("logistic --until 3", "for a flow"), ("ricker -n 0", "-n")],
)
def test_refusals(cli, line, words):
    result = cli(f"explore {line}")
    assert (result.status, words in result.err) == (2, True)


def test_the_page_knows_which_flags_stability_has_taken():
    flags = {flag[2:] for option in stability_command.params for flag in option.opts if flag.startswith("--")}
    assert {flag for flag in flags if flag.isidentifier()} - {"start"} == set(STABILITY_OPTIONS) - {"help"}


@pytest.mark.parametrize("values", [{}, {"r": "2:4"}, {"r": "0:2"}])
def test_the_page_does_not_open_on_a_border_of_stability(values):
    assert sliders("x = r*x*(1 - x)", **values)["r"][1] not in (1, 3)


def test_a_value_that_is_given_is_kept_even_on_a_border():
    assert sliders("x = r*x*(1 - x/K)", r=3)["r"][1] == 3


def test_a_run_that_turns_negative_points_to_the_domain():
    spring = "dx/dt = y; dy/dt = -x - y/4"
    assert "--domain real" in popmap.explore(spring, x0=1, y0=0).notes[-1]
    assert not popmap.explore(spring, x0=1, y0=0, domain="real").notes
