"""Thresholds over two ranges, against curves and points that are known in closed form."""

import math
import pickle

import numpy as np
import pytest

import popmap

BUDWORM = "dx/dt = r*x*(1 - x/K) - x^2/(1 + x^2)"


def plane(model, **values):
    record = popmap.thresholds(model, time_limit=120, **values)
    assert record.finished
    return record


def only(record, kind, period=1):
    (curve,) = (curve for curve in record.curves if (curve.type, curve.period) == (kind, period))
    return curve


def specials(record):
    return {point.type: list(point.parameters.values()) for point in record.special_points}


def stable_at(record, x, y):
    regions = record.regions
    return regions.labels[regions.codes[abs(regions.y - y).argmin(), abs(regions.x - x).argmin()]]


def test_hassells_boundary_runs_from_edge_to_edge():
    record = plane("hassell", a="1.5:27", c="2.5:10", max_period=2)
    flip = only(record, "flip")
    a, c = flip.points.values()
    assert a == pytest.approx((c / (c - 2)) ** c, rel=1e-10)
    assert (a.max(), c.max(), flip.ends, flip.criticality) == (27, 10, ("edge", "edge"), "supercritical")
    assert [stable_at(record, a, 9) for a in (5, 15)] == ["equilibrium", "2-cycle"]
    assert stable_at(record, 26, 9.9).startswith("no stable")


def test_the_budworms_folds_meet_in_a_cusp():
    record = pickle.loads(pickle.dumps(plane(BUDWORM, r="0.1:1", K="2:20")))
    fold = only(record, "fold")
    x = fold.states["x"][:, 0]
    assert fold.points["r"] == pytest.approx(2 * x**3 / (1 + x**2) ** 2, rel=1e-9)
    assert fold.points["K"] == pytest.approx(2 * x**3 / (x**2 - 1), rel=1e-9)
    assert specials(record) == {"cusp": pytest.approx([3 * math.sqrt(3) / 8, 3 * math.sqrt(3)], rel=1e-10)}
    assert stable_at(record, 0.45, 15) == "two equilibria"
    assert ",cusp\n" in popmap.render(record, "csv")


def test_cycles_of_a_harvested_stock_follow_the_logistic_maps_thresholds():
    """The map is logistic with (R - 1)^2 = r^2 - 4 r h."""
    record = plane("x + r*x*(1 - x) - h", r="0.1:2.9", h="0:0.8", max_period=3)
    for kind, period, square in (("fold", 1, 0), ("flip", 1, 4), ("flip", 2, 6), ("fold", 3, 8)):
        r, h = only(record, kind, period).points.values()
        assert r**2 - 4 * r * h == pytest.approx(square, abs=1e-9)


def test_a_hopf_curve_ends_at_bogdanov_takens_and_not_among_neutral_saddles():
    record = plane("dx/dt = y; dy/dt = a + b*x + x^2 - x*y", a="-1:1", b="-1:1", domain="real")
    hopf, fold = only(record, "hopf"), only(record, "fold")
    assert (abs(hopf.points["a"]).max(), hopf.points["b"].max()) == pytest.approx((0, 0), abs=1e-9)
    assert set(hopf.ends) == {"edge", "bogdanov-takens"}
    assert fold.points["a"] == pytest.approx(fold.points["b"] ** 2 / 4, abs=1e-10)
    assert specials(record) == {"bogdanov-takens": [0, 0]}


def test_a_short_curve_between_the_lines_is_reached_from_its_ends():
    """Henon's map keeps areas at b = -1, where its 3-cycle is elliptic from a = 1 to 5/4."""
    record = plane("henon", a="0.2:1.6", b="-1.1:-0.9", max_period=3)
    a, b = only(record, "neimark-sacker", 3).points.values()
    assert (a.min(), a.max()) == pytest.approx((1, 1.25), abs=1e-6)
    assert b == pytest.approx(-1, rel=1e-10)


def test_criticality_changes_at_bautins_point():
    growth = "(a + (b - 0.3)*(x^2 + y^2) - (x^2 + y^2)^2)"
    record = plane(f"dx/dt = x*{growth} - y; dy/dt = y*{growth} + x", a="-1:1", b="-1:1", domain="real")
    assert only(record, "hopf").criticality == "both"
    assert specials(record) == {"degenerate": pytest.approx([0, 0.3], abs=1e-9)}


def test_strong_resonances_of_a_predator_and_its_prey():
    record = plane(
        "x[n+1] = a*x[n]*(1 - x[n]) - x[n]*y[n]; y[n+1] = b*x[n]*y[n]", a="0.5:10", b="0.5:5", max_period=1
    )
    a, b = only(record, "neimark-sacker").points.values()
    assert b == pytest.approx(2 * a / (a - 1), rel=1e-9)
    expected = {"1:2": [9, 9 / 4], "1:3": [7, 7 / 3], "1:4": [5, 5 / 2]}
    assert specials(record) == {kind: pytest.approx(place, rel=1e-8) for kind, place in expected.items()}
    assert [stable_at(record, *place) for place in ((0.7, 3), (2, 1), (3, 2.2))] == [
        "extinction",
        "equilibrium of x alone",
        "equilibrium",
    ]


def test_invasion_and_enrichment():
    record = plane("dx/dt = x*(1 - x/K) - x*y/(1 + x); dy/dt = y*(x/(1 + x) - d)", K="0.1:10", d="0.05:0.95")
    K, d = only(record, "transcritical").points.values()
    assert pytest.approx(d / (1 - d), rel=1e-9) == K
    K, d = only(record, "hopf").points.values()
    assert pytest.approx((1 + d) / (1 - d), rel=1e-9) == K


def test_branches_that_cross_away_from_zero():
    a, capacity = only(
        plane("dx/dt = x*(x - a^2)*(K - x)", a="0.5:3", K="1:2"), "transcritical"
    ).points.values()
    assert capacity == pytest.approx(a**2, rel=1e-9)


def test_the_pitchfork_of_a_toggle_switch():
    record = plane("dx/dt = a/(1 + y^m) - x; dy/dt = a/(1 + x^m) - y", a="0.5:6", m="1.1:5")
    a, m = only(record, "pitchfork").points.values()
    assert a == pytest.approx(m * (m - 1) ** (-1 - 1 / m), rel=1e-9)


def test_a_curve_that_touches_no_edge_is_found_once_and_closes():
    fold = only(plane("dx/dt = 1 - a^2 - b^2 - x^2", a="-2:2", b="-2:2", domain="real"), "fold")
    assert fold.ends == ("closed", "closed")
    assert np.hypot(*fold.points.values()) == pytest.approx(1, rel=1e-10)


def test_the_table_says_that_it_is_a_search(cli):
    said = " ".join(cli(f"thresholds '{BUDWORM}' --r 0.1:1 --K 2:20 --format table --plot p.svg").out.split())
    assert "cusp fold 0.649519053 5.19615242" in said
    assert "This is a search, and no proof" in said


def test_a_short_time_limit_is_reported():
    record = popmap.thresholds("hassell", a="1:300", c="1:10", max_period=12, time_limit=0.2)
    assert not record.finished
    assert [note.kind for note in record.notes] == ["incomplete"]


def test_three_ranges_are_refused(cli):
    result = cli("thresholds hassell --a 1:30 --b 0.1:1 --c 1:10")
    assert (result.status, "one or two parameters" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("model", "kind", "place"),
    [
        ("dx/dt = a + b*x - x^3", "cusp", (0, 0)),
        ("dx/dt = a - 0.3 + (b - 1/7)*x - x^3", "cusp", (0.3, 1 / 7)),
        ("x = x + a + b*x - x^3", "cusp", (0, 0)),
        ("dx/dt = y; dy/dt = a + b*x + x^2 - x*y", "bogdanov-takens", (0, 0)),
    ],
)
def test_a_special_point_on_the_domains_edge_is_listed(model, kind, place):
    record = plane(model, a="-1:1", b="-1:1", max_period=1)
    exactly = pytest.approx(place, rel=1e-8, abs=0)
    assert specials(record) == {kind: exactly}
    ends = np.transpose([*only(record, "fold").points.values()])[[0, -1]]
    assert exactly in ends.tolist()


def test_a_cusp_just_outside_the_domain_is_not_listed():
    assert not plane("dx/dt = a + b*(x + 0.001) - (x + 0.001)^3", a="-1:1", b="-1:1").special_points


def test_selkovs_hopf_curve_is_supercritical_right_up_to_its_singular_end():
    record = plane("dx/dt = -x + a*y + x^2*y; dy/dt = b - a*y - x^2*y", a="0:0.2", b="0:1.2")
    hopf = only(record, "hopf")
    assert hopf.criticality == "supercritical"
    assert [0, 0] in np.transpose([*hopf.points.values()])[[0, -1]].tolist()


def test_a_small_value_at_an_end_is_not_taken_for_zero():
    b, size = only(plane("dI/dt = b*I*(N - I) - I", b="0:1", N="1:1e9"), "transcritical").points.values()
    assert b == pytest.approx(1 / size, rel=1e-8, abs=0)
