"""Lorenz's spectrum against SciPy, and a plane of thresholds against one line across it.

Run from the project's root: python benchmarks/flows.py
SciPy has the same method (DOP853), tolerance and span of time, with the tangent system written in Python.
"""

import sys
import time

import numpy as np
from measure import best
from scipy.integrate import solve_ivp

import popmap

LORENZ = "dx/dt = 10*(y - x); dy/dt = x*(28 - z) - y; dz/dt = x*y - 8/3*z"
PUBLISHED = np.array([0.9056, 0, -14.5723])
SKIP, UNTIL = 50, 2050


def tangent(_, state):
    x, y, z = state[:3]
    jacobian = np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]])
    rates = [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]
    return np.concatenate([rates, (jacobian @ state[3:].reshape(3, 3)).ravel()])


def with_scipy():
    state, frame, growth = np.ones(3), np.eye(3), np.zeros(3)
    for start in range(UNTIL):
        end = solve_ivp(tangent, (0, 1), [*state, *frame.ravel()], "DOP853", rtol=1e-8, atol=1e-8).y[:, -1]
        state, (frame, stretch) = end[:3], np.linalg.qr(end[3:].reshape(3, 3))
        growth += np.log(abs(stretch.diagonal())) * (start >= SKIP)
    return growth / (UNTIL - SKIP)


def with_popmap():
    return popmap.classify(LORENZ, start="1,1,1", domain="real", skip=SKIP, until=UNTIL).lyapunov


def main():
    print("| Lorenz's spectrum | seconds | worst error | error of the sum |\n| --- | --- | --- | --- |")
    for label, work in (
        ("popmap, first call", with_popmap),
        ("popmap, again", with_popmap),
        ("SciPy", with_scipy),
    ):
        began = time.perf_counter()
        spectrum = work()
        seconds = time.perf_counter() - began
        errors = abs(spectrum - PUBLISHED).max(), abs(spectrum.sum() + 41 / 3)
        print(f"| {label} | {seconds:.2f} | {errors[0]:.3f} | {errors[1]:.0e} |")
    command = [sys.executable, "-m", "popmap", "thresholds", "hassell", "--a", "1:30", "--c"]
    plane, line = best([*command, "1:10"], [*command, "10"])
    print(f"\nHassell's plane: {plane.wall:.1f} s, against {line.wall:.1f} s for c = 10 alone")
    print(f"In CPU time: {plane.cpu:.1f} s, against {line.cpu:.1f} s")


if __name__ == "__main__":
    main()
