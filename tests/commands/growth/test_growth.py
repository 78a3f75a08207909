"""Projection matrices and invasions, against closed forms and identities."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy

import popmap

LOGGERHEAD = Path(__file__).parents[3] / "examples" / "loggerhead.csv"
LESLIE = "[0 1 5; 0.3 0 0; 0 0.5 0]"
SEIR = "dS/dt = m - m*S - b*S*I; dE/dt = b*S*I - (s + m)*E; dI/dt = s*E - (g + m)*I"


def words(result):
    return " ".join(str(result).split())


def test_a_leslie_matrix(cli):
    result = cli(f"growth '{LESLIE}' --format json").json
    rate = result["growth_rate"]
    assert 0.3 / rate**2 + 0.75 / rate**3 == pytest.approx(1, rel=1e-14), "Euler and Lotka's equation"
    stable = np.array([1, 0.3 / rate, 0.15 / rate**2])
    assert [*result["stable_distribution"].values()] == pytest.approx(stable / stable.sum())
    assert [*result["reproductive_value"].values()] == pytest.approx([1, rate / 0.3, 5 / rate])
    assert result["damping_ratio"] == pytest.approx(rate / math.sqrt(0.75 / rate))
    assert result["elasticities"][1][0] == pytest.approx(0.3689219)
    assert result["net_reproductive_rate"] == pytest.approx(1.05)
    assert result["generation_time"] == pytest.approx(2.71244555)
    assert result["characteristic_polynomial"] == "λ^3 - 0.3*λ - 0.75"


def test_the_published_loggerheads():
    result = popmap.growth(LOGGERHEAD)
    assert result.growth_rate == pytest.approx(0.9450309807)
    assert result.reproductive_value["mature"] == pytest.approx(587.6693)
    assert result.net_reproductive_rate == pytest.approx(0.36605849)
    assert "each individual in novice adds 127 to egg" in words(result)
    assert "1% more survival of mature raises λ by 0.23%" in words(result)
    labels = [axes.get_ylabel() for axes in popmap.plot(result).axes]
    assert labels == ["stable share", "reproductive value", "elasticity"]


@pytest.mark.parametrize("seed", range(30))
def test_identities_of_random_matrices(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.4) + np.eye(size, k=-1) * 0.2
    matrix *= 0.9 / max(matrix.sum(axis=0).max(), 1)
    matrix[0] = rng.random(size) * 10 ** rng.uniform(-2, 2)
    result = popmap.growth(matrix)
    rate = result.growth_rate
    right, left = (
        np.array([*own.values()]) for own in (result.stable_distribution, result.reproductive_value)
    )
    assert rate == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    assert matrix @ right == pytest.approx(rate * right)
    assert left @ matrix == pytest.approx(rate * left)
    assert result.elasticities.sum() == pytest.approx(1)
    assert result.elasticities.sum(axis=0) == pytest.approx(result.elasticities.sum(axis=1))
    assert (result.net_reproductive_rate > 1) == (rate > 1)
    nudge = 1e-7 * rng.random((size, size))
    change = np.abs(np.linalg.eigvals(matrix + nudge)).max() - rate
    assert change == pytest.approx((result.sensitivities * nudge).sum(), rel=1e-3)


def test_a_matrix_that_cycles():
    result = popmap.growth("[0 0 2; 0.3 0 0; 0 0.6 0]")
    assert (result.growth_rate, result.period) == (pytest.approx(0.36 ** (1 / 3)), 3)
    assert result.damping_ratio == 1
    assert "period of 3" in words(result)


def test_a_stage_that_never_breeds_has_no_value():
    result = popmap.growth("[0 2 0; 0.5 0.5 0; 0 0.2 0.99]")
    assert result.growth_rate == pytest.approx((0.5 + math.sqrt(4.25)) / 2)
    assert result.reproductive_value["n3"] == 0
    assert result.net_reproductive_rate == pytest.approx(2)
    assert "reducible" in words(result)


def test_two_equal_populations_have_no_one_distribution():
    result = popmap.growth([[1.1, 0], [0, 1.1]])
    assert (result.growth_rate, result.stable_distribution, result.sensitivities) == (1.1, None, None)
    assert "depends on the start" in result.results[0].reasons["stable_distribution"]


def test_births_outside_the_top_row_are_never_guessed():
    matrix = "[seed, rosette, flower] = [0 0 30; 0.1 0 4; 0 0.5 0]"
    unknown = popmap.growth(matrix)
    assert unknown.net_reproductive_rate is None
    assert "--births" in unknown.results[0].reasons["net_reproductive_rate"]
    told = popmap.growth(matrix, births="flower")
    assert told.net_reproductive_rate == pytest.approx(30 * 0.1 * 0.5 + 4 * 0.5)


def test_a_transposed_matrix_is_noticed():
    notes = popmap.growth("[0 0.3 0; 1 0 0.5; 5 0 0]").notes
    assert any("transposed" in note for note in notes)


def test_percentages_without_their_sign_are_noticed():
    assert any("write 60 as 0.6" in note for note in popmap.growth("[0 0 0.45; 60 0 0; 0 80 92]").notes)


def test_elasticities_of_parameters():
    result = popmap.growth("[0, f*s; s, 0]", f=8, s=0.5)
    assert result.growth_rate == pytest.approx(math.sqrt(2))
    assert result.parameter_elasticities == pytest.approx({"f": 0.5, "s": 1})


def test_a_nonlinear_model_is_taken_when_rare():
    result = popmap.growth("lpa", births="b")
    assert result.growth_rate == pytest.approx(2.13856904)
    assert result.parameter_elasticities["cel"] == 0
    assert result.net_reproductive_rate == pytest.approx(687.129506)


def test_a_delay():
    result = popmap.growth("x[n+1] = 0.5*x[n] + f*x[n-2]/(1 + x[n-2])", f=2, births="f")
    assert result.growth_rate**3 == pytest.approx(0.5 * result.growth_rate**2 + 2)
    assert (result.net_reproductive_rate, result.notes) == (pytest.approx(4), ())


def test_an_epidemic():
    result = popmap.growth(SEIR, b=0.5, s=0.2, g=0.1, m=0.01, rare="E,I", births="b")
    assert result.growth_rate == pytest.approx(-0.16 + math.sqrt(0.1025))
    assert result.net_reproductive_rate == pytest.approx(0.5 * 0.2 / (0.21 * 0.11))
    formula = result.results[0].net_reproductive_formula
    b, s, g, m = (next(x for x in formula.free_symbols if x.name == name) for name in "bsgm")
    assert sympy.simplify(formula - b * s / ((s + m) * (g + m))) == 0


def test_an_invader_feels_the_residents_parameters():
    model = "dx/dt = x*(1 - x/K - y); dy/dt = y*(1 - y - c*x)"
    (result,) = popmap.growth(model, K=2, c=0.3, rare="y").results
    assert (result.residents, result.growth_rate) == ({"x": 2}, pytest.approx(0.4))
    assert result.parameter_sensitivities == pytest.approx({"K": -0.3, "c": -2})


def test_a_saved_matrix_is_a_model(cli):
    assert cli(f"growth {LOGGERHEAD} --save turtles.yaml").status == 0
    again = cli("growth turtles --models turtles.yaml --format json").json
    assert again["growth_rate"] == popmap.growth(LOGGERHEAD).growth_rate
    rows = cli("iterate turtles --models turtles.yaml --start 0,0,0,0,0,0,1 -n 1").out
    assert rows.endswith("1,80.0,0.0,0.0,0.0,0.0,0.0,0.8089\n")


def test_a_hundred_stages():
    matrix = np.eye(100, k=-1) * 0.9
    matrix[0, 98:] = 20_000
    rate = popmap.growth(matrix).growth_rate
    assert 20_000 * (0.9**98 / rate**99 + 0.9**99 / rate**100) == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'[0 1; -0.5 0]'", "negative"),
        (f"'{SEIR}' --b 0.5 --s 0.2 --g 0.1 --m 0.01", "--rare"),
        ("'x = 3.5*x*(1 - x); y = 2*x*y' --rare y", "stable"),
        ("'dx/dt = x*(x - 1)*(2 - x); dy/dt = y*(x - 1)' --rare y", "--x0"),
        (f"'{LESLIE}' --births adult", "n1, n2, n3"),
        ("turtles.yaml", "--models"),
    ],
)
def test_refusals(cli, arguments, words):
    result = cli(f"growth {arguments}")
    assert (result.status, result.out) == (2, "")
    assert words in result.err


def test_the_rate_does_not_take_the_name_of_a_parameter():
    text = " ".join(str(popmap.growth("dN/dt = r*N - d*N", r=0.5, d=0.2)).split())
    assert "λ = 0.3:" in text
    assert "1% more r raises λ by 0.005" in text


@pytest.mark.parametrize("rare", ["I", "E"])
def test_a_stage_of_the_invader_is_not_taken_for_a_resident(rare):
    model = "dS/dt = 1 - b*S*I - S; dE/dt = b*S*I - 3*E; dI/dt = 2*E - 2*I"
    with pytest.raises(popmap.InputError, match=r"--rare (I,E|E,I)"):
        popmap.growth(model, b=9, rare=rare, births="b")
    assert popmap.growth(model, b=9, rare="E,I", births="b").net_reproductive_rate == pytest.approx(3)
