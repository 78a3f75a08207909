"""Whatever is typed, the reader gives a model that reads back the same, or an InputError."""

import random
from contextlib import suppress
from pathlib import Path

import pytest

import popmap
from popmap.model.flags import value_flags

SEEDS = [
    "x[n+1] = r*x[n]*(1 - x[n-1]); x[0] = 0.1; x[1] = 0.2",
    "S = S - C; I = I + C where C = b*S*I/N, N = S + I",
    "S[t+1] = S[t] - b S[t] I[t]/N[t]; I[t+1] = I[t]/2; N[t] = S[t] + I[t]",
    "N = r*N*exp(-N/K + z); z ~ normal(0, s)",
    "J[next] ~ poisson(f*A); A ~ binomial(J + A, s)",
    "ΔN = r N (1 - N/K), N_0 = 5",
    "N[t+1] - N[t] = g(N[t]) where g(u) = r u/(1 + u)",
    "f(x) = r x (1 - x), r = 3.2",
    "dx/dt = a*x - x*y; dy/dt = x*y - if(y > 2, c, 0); T = x + y; x(0) = 3",
    r"$N_{t+1} = \frac{\lambda N_t}{1 + aN_t} e^{-bN_{t-1}}$",
    r"\begin{aligned} \dot{x} &= x\left(1 - y\right) \\ \dot{y} &= \sqrt[3]{x} - y \end{aligned}",
    r"x_{n+1} = \begin{cases} 2x_n & x_n < 1/2 \\ 2 - 2x_n & \text{otherwise} \end{cases}",
    "xₙ₊₁ = r xₙ(1 − xₙ²)",
    "x[n+1] == x[n] Exp[r (1 - x[n])]",
    "lambda x: r*x*np.exp(-x)",
    "N <- ifelse(N < 10 && N > 1, 2*N, pmin(5, |N|))",
    "[0 1 5; 0.3 0 0; 0 0.5 0]",
    "[J, A] = [0, f*exp(-T); s, 0.5]; T := J + A; f ~ gamma(2, 1); J[0] = 1",
    "A = np.array([[0, 1], [0.3, 1 - d]])",
    r"\begin{pmatrix} 0 & f \\ s & \frac{1}{2} \end{pmatrix}",
]
PIECES = [
    *"xntN_=~;,()[]{}^*/+- \n01.'\\$&|e",
    ":=",
    "[n]",
    "[t-1]",
    "_n",
    "(0)",
    " where ",
    "1e999",
    "Δ",
    "²",
]


def mutant(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at, other = rng.randrange(len(text) + 1), rng.choice(SEEDS)
        insert = rng.choice([rng.choice(PIECES), "", other[rng.randrange(len(other)) :][: rng.randrange(30)]])
        text = text[:at] + insert + text[at + rng.choice([0, 0, 1, 1, 3, 10]) :]
    return text


def meaning(model):
    """Rules are compared as text, in which (-a)*b and -(a*b) are alike."""
    return (
        model.states,
        str(model.rules),
        str(model.random_step),
        set(model.parameter_names),
        model.continuous,
    )


def check(text):
    """Whether the text is a model."""
    try:
        model = popmap.load_model(text)
    except popmap.InputError as error:
        assert len(str(error)) < 2000
        return False
    if not model.source:
        assert meaning(popmap.load_model(model.name)) == meaning(model), text
    Path("saved.yaml").unlink(missing_ok=True)
    popmap.save_model(model, "saved.yaml")
    saved = popmap.load_model("saved", models="saved.yaml")
    assert (meaning(saved), saved.initial) == (meaning(model), model.initial), text
    if not model.continuous:
        with suppress(popmap.PopmapError):
            run = popmap.iterate(model, set=dict.fromkeys(value_flags(model), 1), n=3)
            assert popmap.render(run, "latex")
    return True


def test_the_seeds_are_models():
    assert all(map(check, SEEDS))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_equations(seed):
    rng = random.Random(seed)
    assert sum(check(mutant(rng)) for _ in range(600)) > 60
