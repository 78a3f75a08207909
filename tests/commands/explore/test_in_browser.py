"""The page in headless Chromium, used as a person would, and compared with the library."""

import csv
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

import popmap

BUILT_IN = {model.name: model for model in popmap.models().models}
NUMBER = r"-?\d[\d.]*(?:e[+-]?\d+)?"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        choices = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        if not (path := next(filter(None, map(shutil.which, choices)), None)):
            give_up = pytest.fail if os.environ.get("POPMAP_REQUIRE_BROWSER") else pytest.skip
            give_up("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    """opened(model, **values) is its page. An error in the script, or any request, fails the test."""
    context, troubles = browser.new_context(viewport={"width": 1280, "height": 800}), []

    def open_page(model, fragment="", **values):
        popmap.explore(model, **values).save("page.html")
        page, address = context.new_page(), Path("page.html").resolve().as_uri()
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on(
            "request", lambda request: request.url.startswith((address, "blob:")) or troubles.append(request)
        )
        page.goto(address + fragment)
        return page

    yield open_page
    context.close()
    assert troubles == []


def box(page, name):
    return page.locator(f'input[type="number"][name="{name}"]')


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return Path(download.value.path())


def columns(page):
    header, *rows = csv.reader(downloaded(page, "Download CSV").read_text().splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def equilibria(page):
    lines = page.locator("#equilibria li").all_inner_texts()
    found = [
        (re.findall(rf"= ({NUMBER})", line), re.search(r"is (\w+)", line))
        for line in lines
        if line != "None was found for x >= 0."
    ]
    return [([*map(float, state)], verdict[1]) for state, verdict in found if state]


def drag(page, canvas, *shares):
    frame = page.locator("canvas").nth(canvas).bounding_box()
    for index, (across, down) in enumerate(shares):
        page.mouse.move(frame["x"] + across * frame["width"], frame["y"] + down * frame["height"])
        if not index:
            page.mouse.down()
    page.mouse.up()


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_agrees_with_the_library_after_a_slider_moves(opened, name):
    model, page = BUILT_IN[name], opened(name, n=12)
    moved = model.parameter_names[0]
    slider = page.locator(f'input[type="range"][name="{moved}"]')
    for _ in range(3):
        slider.press("ArrowLeft")
    values = {moved: box(page, moved).input_value()}
    assert float(values[moved]) < popmap.iterate(name, n=0).runs[0].parameters[moved]
    if not model.random_step:
        run = popmap.iterate(name, n=12, until=30 if model.continuous else None, **values).runs[0]
        shown = columns(page)
        for key, series in run.states.items():
            assert shown[key] == pytest.approx(series, rel=1e-7)
    if len(model.states) <= 2:
        points = popmap.stability(name, **values).fixed_points
        expected = sorted(([*point.state.values()], point.verdict) for point in points)
        assert equilibria(page) == [(pytest.approx(state, rel=1e-5), verdict) for state, verdict in expected]


@pytest.mark.parametrize(
    "model",
    [
        "x = mod(x - 2.3, 1.7)",
        "x = -x**2 + 0.3",
        "x = 2^-x^2 - floor(x/3)",
        "x = if(x < -1 or x > 0.1 and x <= 2, log10(abs(x)), max(x, -0.2) + 0.4)",
        "x[n+1] = 0.5*x[n] + 0.2*x[n-2] + sin(n)",
        "dx/dt = cos(t) - x",
        "dx/dt = y; dy/dt = -x",
    ],
)
def test_formulas_mean_what_they_do_in_python(opened, model):
    flow = model.startswith("d")
    values = {
        "start": "0.7,1" if ";" in model else 0.7,
        "domain": "real",
        "n": 10,
        "until": 5 if flow else None,
    }
    assert columns(opened(model, **values))["x"] == pytest.approx(
        popmap.iterate(model, **values).runs[0].states["x"], rel=1e-7
    )


@pytest.mark.parametrize(
    ("model", "values", "expected"),
    [
        ("logistic", {"r": 3}, [([0], "unstable"), ([2 / 3], "too")]),
        ("logistic", {"r": 1}, [([0], "too")]),
        ("x + x*(1 - x) - h", {"h": 0.25}, [([0.5], "too")]),
        ("x + x*(1 - x) - h", {"h": 0.25 - 1e-8}, [([0.4999], "unstable"), ([0.5001], "stable")]),
        ("x = if(x < 1, 0.5*x + 0.5, 3*x - 2)", {}, [([1], "too")]),
        ("dx/dt = 1/(1 - x)", {}, []),
        ("dx/dt = x*exp(-x)", {}, [([0], "unstable")]),
        ("dx/dt = x*(1 - y); dy/dt = y*(x - 1)", {}, [([0, 0], "unstable"), ([1, 1], "too")]),
        ("dS/dt = -2*S*I; dI/dt = 2*S*I - I", {}, []),
        ("geometric", {"a": 1}, []),
    ],
)
def test_close_to_the_border_it_claims_nothing(opened, model, values, expected):
    assert equilibria(opened(model, **values)) == [
        (pytest.approx(state, rel=1e-5), word) for state, word in expected
    ]


def test_the_command_shown_proves_the_present_values(opened, cli):
    page = opened("x = format*x/(1 + x)", set={"format": 2}, x0=1)
    box(page, "format").fill("5")
    command = shlex.split(page.inner_text("#command"))
    assert [
        point["state"] for point in cli(shlex.join([*command[1:], "--format", "json"])).json["fixed_points"]
    ] == [{"x": 0}, {"x": 4}]


def test_the_address_holds_the_values_and_reset_restores_them(opened):
    page = opened("logistic", "#r=3.5&x0=0.25&junk=1&x0x")
    assert columns(page)["x"][:2] == pytest.approx([0.25, 3.5 * 0.25 * 0.75])
    box(page, "r").fill("3.3")
    assert page.evaluate("location.hash") == "#r=3.3&x0=0.25"
    page.get_by_role("button", name="Reset").click()
    assert page.evaluate("location.hash") == "#r=2.8&x0=0.1"


def test_dragging_sets_the_start_and_zooming_redraws_the_diagram(opened):
    page = opened("logistic", r="2.5:4")
    drag(page, 0, (0.3, 0.5), (0.75, 0.5))
    assert 0.6 < float(box(page, "x0").input_value()) < 0.85
    page.wait_for_selector('canvas[aria-busy="false"]')
    whole = page.locator("canvas").nth(2).screenshot()
    drag(page, 2, (0.7, 0.2), (0.9, 0.6))
    page.wait_for_selector('canvas[aria-busy="false"]')
    low, high, *_ = map(float, page.evaluate("location.hash").partition(".zoom=")[2].split(","))
    assert 3.4 < low < high < 3.9
    assert page.locator("canvas").nth(2).screenshot() != whole


def test_a_click_in_the_plane_starts_an_orbit(opened):
    page = opened("beddington")
    drag(page, 0, (0.3, 0.2))
    start = [float(box(page, name).input_value()) for name in ("x0", "y0")]
    assert start[0] < 8 and start[1] > 1
    assert [columns(page)[key][0] for key in "xy"] == start


def test_step_and_play_reveal_the_run(opened):
    page = opened("logistic", r=3.9)
    pictures = []
    for _ in range(3):
        pictures.append(page.locator("canvas").nth(1).screenshot())
        page.get_by_role("button", name="Step").click()
    assert len(set(pictures)) == 3
    page.get_by_role("button", name="Play").click()
    page.get_by_role("button", name="Pause").click()
    assert downloaded(page, "Save picture").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("normal(3, 2)", stats.norm(3, 2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("gamma(0.4, 3)", stats.gamma(0.4, scale=3)),
        ("beta(2, 5)", stats.beta(2, 5)),
        ("poisson(2.5)", stats.poisson(2.5)),
        ("poisson(400)", stats.poisson(400)),
        ("negbin(6, 2)", stats.nbinom(2, 0.25)),
        ("binomial(500, 0.3)", stats.binom(500, 0.3)),
        ("bernoulli(0.2)", stats.bernoulli(0.2)),
    ],
)
def test_draws_have_their_distributions(opened, draw, law):
    shown = columns(opened(f"x ~ {draw}", x0=1, n=1000, domain="real"))
    values = np.sort(shown["x"][shown["n"] > 0])
    assert len(values) == 8000
    assert abs(np.searchsorted(values, values, "right") / 8000 - law.cdf(values)).max() < 0.02


def test_new_runs_differ_and_a_bad_draw_is_named(opened):
    page = opened("noisy-ricker")
    first = columns(page)["x"]
    page.get_by_role("button", name="New runs").click()
    assert (columns(page)["x"] != first).mean() > 0.9
    box(page, "s").fill("-1")
    assert "z ~ normal(0, s) cannot be drawn" in page.inner_text("#remarks")


def test_users_text_stays_text(opened):
    text = '</script><script>alert(1)</script> <!-- $title ${x} & "so" on'
    Path("mine.yaml").write_text(
        f"models:\n  mine:\n    equations: x = alert*x\n    description: '{text}'\n    initial: {{x: 1}}\n"
        f"    parameters:\n      alert: {{default: 0.5, description: '{text}'}}\n"
    )
    page = opened("mine", models="mine.yaml")
    assert page.inner_text("header p") == page.inner_text(".slider small") == text
    assert equilibria(page) == [([0], "stable")]


@pytest.mark.parametrize("model", ["logistic", "lpa", "[0, 2, 3; 0.5, 0, 0; 0, 0.4, 0.8]"])
def test_it_fits_a_phone(opened, model):
    page = opened(model)
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("model", ["logistic", "lpa", "x ~ poisson(r*x/(1 + x/50))"])
def test_short_equations_need_no_scrollbar(opened, model):
    equations = opened(model).locator("#equations")
    assert equations.evaluate("box => box.scrollHeight - box.clientHeight") == 0
