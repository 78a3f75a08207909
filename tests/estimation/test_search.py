"""Every built-in is recovered from its own series, in any units, with no help from its defaults."""

import math
from dataclasses import replace

import numpy as np
import pytest

import popmap
from popmap.data import in_steps, read_census
from popmap.estimation.problem import FitProblem, OneStep
from popmap.estimation.search import search_steps, search_trajectory
from popmap.estimation.trajectory import Trajectory
from popmap.estimation.uncertainty import assess
from popmap.model.catalogue import Catalogue
from popmap.model.constants import as_float

# These have no parameter that could carry a change of units.
UNITLESS = {"logistic", "tent", "henon", "delayed-logistic"}
# Any K between two neighbouring counts gives the same series.
UNDETERMINED = {"scramble": {"K"}}


def simulated(model, values, scale=1.0, log=False):
    run = popmap.iterate(model, n=14, set=values).runs[0]
    data = {"when": run.n, **{key: series * scale for key, series in run.states.items()}}
    census = read_census(data, model.variables, time="when", column=model.variables)
    bare = replace(model, parameters=tuple(replace(p, default=None) for p in model.parameters), initial={})
    return FitProblem(bare, census if model.continuous else in_steps(census), {}, {}, log, model.order)


@pytest.mark.parametrize(
    "name", [name for name in Catalogue().names if not popmap.load_model(name).random_step]
)
def test_recovery_across_scales(name):
    model, rng = popmap.load_model(name), np.random.default_rng(1)
    truth = {p.name: as_float(p.default) * rng.uniform(0.95, 1) for p in model.parameters}
    for scale in [1.0] if name in UNITLESS else [1e-3, 1.0, 1e9]:
        problem = simulated(model, truth, scale)
        objective = (Trajectory if model.continuous else OneStep).of(problem)
        with np.errstate(all="ignore"):
            found = (search_trajectory if model.continuous else search_steps)(objective, rng)
            optimum, uncertainty = assess(objective, found[0])
        assert optimum.sse <= objective.least_sse
        undetermined = {objective.unknowns.names[i] for i in uncertainty.undetermined}
        assert undetermined == UNDETERMINED.get(name, set())
        for key, value in zip(truth, optimum.values, strict=False):
            # A parameter has the units of the counts to some power: a whole one, or that of an exponent.
            powers = [*range(-2, 3), *(-each for each in truth.values())]
            errors = [abs(math.log(value / truth[key]) - power * math.log(scale)) for power in powers]
            assert key in undetermined or min(errors) < 1e-5, (key, scale)


@pytest.mark.parametrize(
    "name", ["hassell", "lpa", "delayed-logistic", "threshold-ode", "x[n+1] = a*x[n-1] + cos(b*n) + 2"]
)
@pytest.mark.parametrize("log", [False, True])
def test_derivatives_agree_with_differences(name, log):
    model = popmap.load_model(name)
    values = {p.name: as_float(p.default) if p.default else 0.6 for p in model.parameters}
    problem = simulated(model, values | ({} if model.initial else {"x0": 1}), log=log)
    orbit = Trajectory.of(problem)
    for objective in [orbit] if model.continuous else [orbit, OneStep.of(problem)]:
        at = np.array([*values.values(), *orbit.first_counts])[: len(objective.unknowns)]
        predicted, slopes = objective.fitted(at)
        np.testing.assert_allclose(predicted, objective.observed, rtol=1e-7)
        for slope, value, step in zip(slopes, at, np.diag(1e-5 * at), strict=True):
            difference = (objective.fitted(at + step)[0] - objective.fitted(at - step)[0]) / 2e-5
            np.testing.assert_allclose(slope * value, difference, atol=1e-3 * np.abs(difference).max())
