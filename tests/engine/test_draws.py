import math

import numpy as np
import pytest
from scipy import stats

import popmap
from popmap import InputError, load_model
from popmap.engine.distributions import sample
from popmap.model.constants import as_float

LAWS = [
    ("normal", (1, 2), stats.norm(1, 2)),
    ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=math.e)),
    ("uniform", (1, 4), stats.uniform(1, 3)),
    ("gamma", (2, 3), stats.gamma(2, scale=3)),
    ("beta", (2, 5), stats.beta(2, 5)),
    ("poisson", (3.5,), stats.poisson(3.5)),
    ("poisson", (1e20,), stats.norm(1e20, 1e10)),
    ("negbin", (4, 1.5), stats.nbinom(1.5, 1.5 / 5.5)),
    ("binomial", (10, 0.3), stats.binom(10, 0.3)),
    ("binomial", (1e20, 0.9), stats.norm(9e19, 3e9)),
    ("binomial", (1e20, 2e-20), stats.poisson(2)),
    ("bernoulli", (0.3,), stats.bernoulli(0.3)),
]


@pytest.mark.parametrize(("name", "arguments", "law"), LAWS, ids=range(len(LAWS)))
def test_each_distribution_and_its_mean(name, arguments, law):
    typed = f"x ~ {name}({', '.join(map(str, arguments))})"
    assert as_float(load_model(typed).rules[0]) == pytest.approx(law.mean())
    one_run = popmap.iterate(typed, x0=0, n=3000).runs[0].states["x"][1:]
    side_by_side = sample(name, np.array(arguments, float)[:, None], np.random.default_rng(0), 50_000)
    for values in (one_run, side_by_side):
        for point in law.ppf([0.1, 0.5, 0.9]):
            assert np.mean(values <= point) == pytest.approx(law.cdf(point), abs=2 / math.sqrt(len(values)))


def states(text, **values):
    return popmap.iterate(text, **values).runs[0].states


def test_one_draw_serves_the_whole_step_and_two_draws_differ():
    run = states("x = z; y = z; u = w; z ~ normal(0, 1); w ~ normal(0, 1)", start=[0, 0, 0], domain="real")
    assert run["x"].tolist() == run["y"].tolist() != run["u"].tolist()
    assert len(set(run["x"])) == 21


def test_a_draw_may_use_another_and_past_values():
    text = "x[n+1] = B[n] + x[n]; B[n] ~ binomial(M, 1); M ~ binomial(x[n-1], 1)"
    assert states(text, start=[0, 1], n=10)["x"][-1] == 55
    assert load_model("x[n+1] ~ normal(x[n], x[n-1])").order == 2


def test_each_seed_gives_a_run_that_repeats_and_does_not_depend_on_its_length(cli):
    runs = cli("iterate 'x ~ poisson(x)' --x0 500 --seed 1:3 --format json").json["runs"]
    assert [run["seed"] for run in runs] == [1, 2, 3]
    assert runs[0]["states"] != runs[1]["states"]
    assert states("x ~ poisson(x)", x0=500, seed=2, n=5, skip=3)["x"].tolist() == runs[1]["states"]["x"][3:9]
    assert cli("iterate 'x ~ poisson(x)' --x0 5 --seed 7,8 -n 0").out == "seed,n,x\n7,0,5.0\n8,0,5.0\n"


def test_a_parameter_called_seed_keeps_its_flag(cli):
    line = "iterate 'x ~ poisson(seed*x)' --seed 1.5 --x0 100 --random-seed 4"
    assert cli(line).out == cli("iterate 'x ~ poisson(a*x)' --a 1.5 --x0 100 --seed 4").out


@pytest.mark.parametrize(
    ("text", "values", "variables"),
    [
        ("x ~ poisson(m); m := 2*x", {}, ("x",)),
        ("J ~ poisson(A); A ~ binomial(J, 0.5)", {}, ("J", "A")),
        ("J ~ poisson(A); A ~ binomial(J + A, 0.5)", {}, ("A",)),
        ("J ~ poisson(A); A ~ binomial(J + A, 0.5)", {"J0": 1}, ("J", "A")),
        ("J[t+1] ~ poisson(A[t]); A[t+1] = J[t]", {}, ("J", "A")),
        ("x[t+1] = x[t] + z[t+1]; z[t+1] ~ normal(0, 1)", {}, ("x",)),
        ("x = R; R ~ poisson(R0*x)", {"R0": 1}, ("x",)),
    ],
)
def test_which_draws_are_states(text, values, variables):
    model = popmap.Model.from_equations(text, values)
    popmap.save_model(model, "m.yaml")
    assert model.variables == load_model("m", models="m.yaml").variables == variables


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = x + 1 + 0*z; z ~ normal(0, 3 - x)", r"step 4, z ~ normal\(0, 3 - x\).*sd is -1.*negative"),
        ("x ~ binomial(x, 1.5)", "step 1.*p is 1.5"),
        ("x ~ binomial(x/2, 1)", "n is 0.5.*whole"),
        ("x ~ uniform(x, 0)", "high"),
        ("x ~ beta(0, x)", "a is 0"),
        ("x ~ N(x, 1)", "variance"),
        ("x ~ poison(x)", "Did you mean poisson"),
        ("x ~ normal(x)", "takes 2"),
        ("x ~ poisson(x) + 1", "stands alone"),
        ("dx/dt = z; z ~ normal(0, 1)", "flow takes no draws"),
        ("x[t+1] = z[t] + z[t-1]; z[t] ~ normal(0, 1)", "not remembered"),
    ],
    ids=range(11),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        states(text, x0=1)


@pytest.mark.parametrize(
    ("text", "status"), [("x ~ poisson(1e9*x)", "diverged"), ("x ~ normal(log(x - 2), 1)", "undefined")]
)
def test_a_run_that_fails_says_how(text, status):
    assert popmap.iterate(text, x0=1, n=50).runs[0].status == status


def test_shocks_are_saved_with_a_fitted_model():
    popmap.save_model(load_model("z[t+1] = 2*z[t]").with_shocks(0.25), "m.yaml")
    logs = np.log(states("m", models="m.yaml", z0=1e-200, n=1000)["z"])
    assert np.diff(logs).std() == pytest.approx(0.25, rel=0.1)
    assert np.diff(logs).mean() == pytest.approx(math.log(2), abs=0.03)


def test_a_run_is_shown_with_its_draws_and_an_analysis_without(cli):
    model = "'x ~ poisson(a*x*exp(z)); z ~ normal(0, 0.1)' --a 0.5 --x0 9"
    assert "x[next] ~ poisson(a*x*exp(z))\n  z ~ normal(0, 0.1)" in cli(f"iterate {model} --format table").out
    assert r"z \sim \mbox{normal(}0,\ 0.1" in cli(f"iterate {model} --format latex").out
    assert cli(f"iterate {model} --format json").json["equations"][1] == "z ~ normal(0, 0.1)"
    assert "x[next] = a*x\n" in cli(f"stability {model} --format table").out
