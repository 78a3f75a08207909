"""A value that dwarfs the counts does not mislead the search."""

import numpy as np
import pytest
from pytest import approx

import popmap

CASES = {"day": range(10), "cases": [20, 29, 37, 55, 71, 104, 139, 197, 262, 371]}
SIR = "dS/dt = -beta*S*I/N; dI/dt = beta*S*I/N - gamma*I"


@pytest.mark.parametrize(
    ("model", "held", "rate"),
    [
        (SIR, {"S0": 8e7}, lambda beta: beta - 0.2),
        (SIR.replace("/N", "") + " + 0*N", {"S0": 8e7}, lambda beta: beta * 8e7 - 0.2),
        ("S = S - beta*S*I/N; I = I + beta*S*I/N - gamma*I", {"S0": 8e7}, lambda beta: np.log(0.8 + beta)),
        ("dI/dt = -beta*(I - N)*I - gamma*I", {}, lambda beta: beta * 8e7 - 0.2),
    ],
)
def test_an_outbreak_in_a_large_population(model, held, rate):
    values = {"N": 8e7, "I0": 20, "gamma": 0.2, **held}
    fit = popmap.fit(model, CASES, column={"I": "cases"}, method="trajectory", bootstrap=0, **values).best
    # So few are infected that growth is exponential; SciPy's curve_fit gives this rate for 20*exp(r*t).
    assert rate(fit.parameters["beta"]) == approx(0.32401, rel=1e-4) and fit.identifiable


def test_a_start_on_its_bound_is_the_bound():
    assert popmap.fit("immigration", [0, 5, 9, 14, 11, 16, 13], bootstrap=0).best.initial.values == {"x0": 0}
    result = popmap.fit("gompertz", [0, 0, 0, 0, 1, 5, 30, 60, 50, 62], method="trajectory", bootstrap=0)
    assert "from a start next to 0" in " ".join(str(result).split())
