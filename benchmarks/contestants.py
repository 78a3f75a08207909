"""Times one library on one job, warm, in that library's own environment: contestants.py LIBRARY JOB.

Prints the best wall time, and the answer in brief so that the caller can check that the work was the same.
"""

import json
import math
import sys
import time

import numpy as np

VALUES, STEPS, KEPT, START = 4096, 10_000, 100, 0.1
SPECTRUM_STEPS = 10**7
# Ricker's map is x*exp(r - x) here, the form that TSDynamics has built in.
RANGES = {"logistic": (3.6, 3.999), "ricker": (2.7, 3.3)}


def popmap(job):
    import popmap

    if job == "henon":
        return lambda: popmap.classify("henon", n=SPECTRUM_STEPS, x0=START, y0=START).results[0].lyapunov
    rule = "logistic" if job == "logistic" else "x*exp(r - x)"
    values = "{}:{}:{}".format(*RANGES[job], VALUES)
    return lambda: popmap.bifurcation(rule, r=values, x0=START, skip=STEPS - KEPT, n=KEPT).states["x"]


def pynamical(job):
    import numba
    from pynamical.pynamical import logistic_map, make_jit_simulator

    # Its `simulate` compiles anew at every call, so this times the compiled loop alone.
    rule = logistic_map if job == "logistic" else numba.njit(lambda x, r: x * math.exp(r - x))
    simulate = make_jit_simulator(rule, KEPT, *RANGES[job], VALUES, STEPS - KEPT, START)
    return lambda: simulate()[:, 1]


def pynamicalsys(job):
    import numba
    from pynamicalsys import DiscreteDynamicalSystem

    if job == "logistic":
        system = DiscreteDynamicalSystem(model="logistic map")
    else:
        rule = numba.njit(lambda u, p: np.array([u[0] * np.exp(p[0] - u[0])]))
        system = DiscreteDynamicalSystem(mapping=rule, system_dimension=1, number_of_parameters=1)
    values = np.linspace(*RANGES[job], VALUES)
    return lambda: system.bifurcation_diagram([START], 0, values, STEPS, transient_time=STEPS - KEPT)[1]


def tsdynamics(job):
    from tsdynamics import analysis, systems

    if job == "henon":
        return lambda: analysis.lyapunov_spectrum(systems.Henon(), n=SPECTRUM_STEPS, ic=[START, START])
    system, name = (systems.Logistic(), "r") if job == "logistic" else (systems.Ricker(), "a")
    options = {"points_per_value": KEPT, "transient": STEPS - KEPT, "ic": [START], "carry_state": False}
    return lambda: analysis.orbit_diagram(system, name, np.linspace(*RANGES[job], VALUES), **options).points


def main(library, job):
    work = {each.__name__: each for each in (popmap, pynamical, pynamicalsys, tsdynamics)}[library](job)
    answer, times = np.asarray(work(), dtype=float), []
    while len(times) < 3 or sum(times) < 0.5:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    brief = answer.ravel().tolist() if job == "henon" else [answer.mean(), answer.std(), answer.size]
    print(json.dumps({"seconds": min(times), "answer": brief}))


if __name__ == "__main__":
    main(*sys.argv[1:])
