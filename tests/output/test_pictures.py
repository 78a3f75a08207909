"""What each figure holds, read back from matplotlib's artists."""

import math
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import popmap
from popmap.dynamics.equilibria import find
from popmap.output.drawing.picture import Regions
from popmap.output.pictures import picture_of

BEETLES = Path(__file__).parents[2] / "examples" / "beetles.csv"


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(find, "BRIEF", 100)


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def points(axes, label):
    found = np.concatenate([line.get_xydata() for line in lines(axes, label)])
    return found[np.isfinite(found).all(1)]


def arrows(axes):
    """Each arrow's tail, and the way it points."""
    tails, heads = np.array([patch._posA_posB for patch in axes.patches]).transpose(1, 0, 2)
    return tails, heads - tails


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


@pytest.mark.parametrize("b", [0.02, 1e-12, 1e9])
def test_cobweb(b):
    record = popmap.cobweb("P = 7*P*exp(-b*P)", b=b, P0=0.2 / b, time_limit=100)
    (axes,) = popmap.plot(record).axes
    assert (points(axes, "the orbit") == record.corners[0]).all()
    x, y = points(axes, "the rule").T
    assert y == pytest.approx(7 * x * np.exp(-b * x), abs=0)
    assert points(axes, "stable") * b == pytest.approx(math.log(7))
    assert points(axes, "unstable").tolist() == [[0, 0]]
    assert [lines(axes, each)[0].get_markerfacecolor() for each in ("stable", "unstable")] == [
        "#000000",
        "white",
    ]
    assert 7 / math.e < axes.get_ylim()[1] * b < 4
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("P[n]", "P[n+1]")
    assert np.sign(arrows(axes)[1][:2]).tolist() == [[0, 1], [1, 0]]


def test_no_line_crosses_a_jump():
    (axes,) = popmap.plot(popmap.cobweb("scramble", a=2, K=10)).axes
    heights = lines(axes, "the rule")[0].get_ydata()
    assert np.nanmax(heights) == pytest.approx(20)
    assert np.nanmax(np.abs(np.diff(heights))) < 0.5


def test_an_orbit_that_flies_off_does_not_squash_the_picture():
    figure = popmap.plot(popmap.cobweb("logistic", r=4.5, x0=0.1))
    low, high = figure.axes[0].get_xlim()
    assert -2 < low < 0 < 1.125 < high < 2
    assert "leaves the picture at step 4" in words(figure)


def test_a_ripple_in_the_tail_does_not_widen_the_picture():
    (axes,) = popmap.plot(popmap.cobweb("7*x*exp(-x/50) + 0.001*sin(x)", x0=10, time_limit=1)).axes
    assert 350 / math.e < axes.get_xlim()[1] < 200


def test_time_series():
    record = popmap.iterate("logistic", r=[2.8, 3.3], x0=0.1)
    figure = popmap.plot(record)
    (axes,) = figure.axes
    for run, label in zip(record.runs, ("r = 2.8", "r = 3.3"), strict=True):
        assert (points(axes, label) == np.column_stack([run.n, run.states["x"]])).all()
    assert points(axes, "stable equilibrium")[:, 1] == pytest.approx(1 - 1 / 2.8)
    assert np.unique(points(axes, "unstable equilibrium")[:, 1]) == pytest.approx([0, 1 - 1 / 3.3])
    first, second = (lines(axes, label)[0] for label in ("r = 2.8", "r = 3.3"))
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()
    assert figure.get_suptitle() == "logistic with r = 2.8, 3.3; x0 = 0.1"


def test_unbounded_growth_gets_a_log_scale():
    (axes,) = popmap.plot(popmap.iterate("geometric", n=3000), "growth.png").axes
    assert axes.get_yscale() == "log"
    assert [label.get_text() for label in axes.get_yticklabels()][:2] == ["1", "1e50"]


def test_phase_line():
    line, solutions = popmap.plot(popmap.phase("threshold-ode", K=100, A=20, time_limit=100)).axes
    assert points(line, "stable").tolist() == [[0, 0], [100, 0]]
    assert points(line, "unstable").tolist() == [[20, 0]]
    tails, ways = arrows(line)
    assert set(np.searchsorted([0, 20, 100], tails[:, 0])) == {1, 2, 3}
    assert ((ways[:, 0] > 0) == ((tails[:, 0] > 20) & (tails[:, 0] < 100))).all()
    assert len(lines(solutions, "solutions")) == 9


def test_phase_plane():
    record = popmap.phase("predator-prey", a=1.2, b=0.5, c=0.4, d=2, x0=0.21, y0=2.4, time_limit=100)
    (axes,) = popmap.plot(record).axes
    assert points(axes, "unstable").tolist() == [[0, 0], [0.2, 2.4]]
    for label, (across, up) in {"x[n+1] = x[n]": (0, 2.4), "y[n+1] = y[n]": (0.2, 0)}.items():
        on = np.abs(points(axes, label) - (across, up)) < 1e-5
        assert on.any(1).all()
        assert on.any(0).all()
    assert axes.get_xlim()[1] < 2


def test_a_delay_is_drawn_against_the_step_before():
    record = popmap.phase("delayed-logistic", r=2.1, n=50)
    series = record.runs[0].states["x"]
    assert (points(popmap.plot(record).axes[0], "orbit") == np.column_stack([series[:-1], series[1:]])).all()


def test_describe():
    (axes,) = popmap.plot(popmap.describe("hassell", a=10, b=0.01, c=2, time_limit=100)).axes
    assert points(axes, "maximum (100, 250)").tolist() == [[100, 250]]
    assert points(axes, "limit 0")[:, 1].tolist() == [0, 0]
    assert points(axes, "stable") == pytest.approx(100 * (10**0.5 - 1))


def test_eigenvalues_against_the_unit_circle():
    (axes,) = popmap.plot(popmap.stability("delayed-logistic", r=1.5, time_limit=100)).axes
    assert points(axes, "stable: x = 0.3333") == pytest.approx(np.array([[0.5, 0.5], [0.5, -0.5]]))
    assert np.hypot(*points(axes, "unit circle: stable inside").T) == pytest.approx(1)
    assert np.ptp(axes.get_xlim()) == pytest.approx(np.ptp(axes.get_ylim()))


def test_cycles_lie_where_the_iterate_meets_the_diagonal():
    (axes,) = popmap.plot(popmap.cycles("logistic", r=3.2, period=2, time_limit=100)).axes
    expected = (4.2 + np.array([-1, 1]) * math.sqrt(4.2 * 0.2)) / 6.4
    assert points(axes, "stable 2-cycle") == pytest.approx(np.column_stack([expected, expected]))
    assert np.interp(expected, *points(axes, "the iterate").T) == pytest.approx(expected, abs=1e-4)


def test_branches_are_solid_where_stable_and_the_fold_is_labelled():
    (axes,) = popmap.plot(popmap.thresholds("x + 0.8*x*(1 - x/100) - h", h="1:40", time_limit=100)).axes
    stable, unstable = points(axes, "stable equilibrium"), points(axes, "unstable equilibrium")
    assert stable[:, 1].min() > 49.99 and unstable[:, 1].max() < 50.01
    assert stable[:, 0] == pytest.approx(0.8 * stable[:, 1] * (1 - stable[:, 1] / 100))
    assert [lines(axes, f"{each} equilibrium")[0].get_linestyle() for each in ("stable", "unstable")] == [
        "-",
        "--",
    ]
    assert [(text.get_text(), text.xy) for text in axes.texts] == [("fold at 20", pytest.approx((20, 50)))]


def test_orbit_diagram():
    orbits, exponents = popmap.plot(popmap.bifurcation("logistic", r="2.5:4", x0=0.123), "orbits.svg").axes
    assert 10_000 < Path("orbits.svg").stat().st_size < 3_000_000
    image = orbits.images[0].get_array()
    assert np.linspace(*orbits.get_ylim(), len(image))[image[:, 0] < 0.5] == pytest.approx(0.6, abs=0.005)
    r, x = points(orbits, "unstable equilibrium").T
    assert x[x > 0.1] == pytest.approx(1 - 1 / r[x > 0.1])
    assert r[x > 0.1].min() == pytest.approx(3, abs=0.01)
    r, exponent = exponents.lines[-1].get_xydata().T
    assert exponent[r < 2.9] == pytest.approx(np.log(r[r < 2.9] - 2), abs=1e-6)
    assert orbits.get_shared_x_axes().joined(orbits, exponents)


def test_a_regime_map_has_its_values_the_right_way_round():
    record = popmap.classify("r*x*(1 - x/K)", r=[3.9, 2.5, 3.2], K=[1, 2], x0=0.123)
    (regions,) = picture_of(record).panels[0].layers
    assert isinstance(regions, Regions)
    names = np.array([name for name, _ in regions.keys])[
        regions.at(np.array([2.5, 3.2, 3.9]), np.array([1, 2]))
    ]
    assert names.tolist() == [["fixed point", "2-cycle", "chaos"]] * 2
    assert len({fill.hatch for _, fill in regions.keys}) == 3


def test_fit():
    record = popmap.fit(["beverton-holt", "ricker"], BEETLES, bootstrap=0)
    rules, series, residuals = popmap.plot(record).axes
    counts, best = record.census.counts[:, 0], record.best
    assert (points(rules, "counts") == np.column_stack([counts[:-1], counts[1:]])).all()
    x, y = points(rules, "beverton-holt").T
    assert y == pytest.approx(best.parameters["a"] * x / (1 + best.parameters["b"] * x))
    assert (points(series, "beverton-holt")[:, 1] == best.simulated[:, 0]).all()
    assert (residuals.lines[-1].get_ydata() ** 2).sum() == pytest.approx(best.sse)
    assert (rules.get_xlabel(), residuals.get_xlabel()) == ("adults[n]", "week")


def test_no_pair_is_drawn_across_a_gap():
    data = {"year": [1, 2, 3, 5, 6, 7], "count": [5, 9, 13, 15, 16, 15.5]}
    rules = popmap.plot(popmap.fit("ricker", data, bootstrap=0)).axes[0]
    assert points(rules, "counts").tolist() == [[5, 9], [9, 13], [15, 16], [16, 15.5]]


@pytest.mark.parametrize(("ending", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_label_stays_text_in_every_format(ending, magic):
    name = r"cost $\frac$ Ωж 個体数"
    record = popmap.fit("geometric", {name: [5, 9, 13, 15, 16, 15]}, bootstrap=0)
    with matplotlib.rc_context({"text.usetex": True}):
        figure = popmap.plot(record, f"fit.{ending}")
    assert Path(f"fit.{ending}").read_bytes().startswith(magic)
    assert figure.axes[0].get_xlabel().startswith(r"cost $\frac$ Ωж")


def test_a_dense_layer_is_rasterised():
    popmap.plot(popmap.iterate("logistic", r=3.9, n=39_000), "dense.svg")
    assert Path("dense.svg").stat().st_size < 3_000_000


def test_a_notebook_gets_an_image_with_nothing_clipped_and_no_setting_changed():
    before = dict(matplotlib.rcParams.find_all("font|text|axes"))
    formula = " + ".join(f"x/{place}" for place in range(100, 160))
    figure = popmap.plot(popmap.iterate(formula, x0="1:2:8"))
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    figure.draw_without_rendering()
    for artist in (*figure.texts, *figure.legends, *figure.axes):
        box = artist.get_tightbbox()
        assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= figure.bbox.x1 and box.y1 <= figure.bbox.y1
    assert dict(matplotlib.rcParams.find_all("font|text|axes")) == before


def test_what_has_no_picture_says_what_would():
    with pytest.raises(popmap.InputError, match="--a VALUE"):
        popmap.plot(popmap.describe("a*x"))
    with pytest.raises(popmap.InputError, match=r"popmap\.iterate"):
        popmap.plot("logistic")


def test_a_band_is_filled_between_its_edges():
    from popmap.output.drawing.glyphs import Canvas
    from popmap.output.drawing.matplotlib import draw
    from popmap.output.drawing.picture import Band, Panel, Picture, Scale

    band = Band([0, 1], [0.1, 0], [10, 10], "#0072B2", "95%")
    panel = Panel(Scale("t", 0, 2), Scale("x", 1, 100, log=True), [band])
    assert len(draw(Picture("", "", [[panel]])).axes[0].collections) == 1
    assert (Canvas(panel, 10, 10, True).painted()[0] == "░").sum() == 25
