"""Does stability lose an equilibrium? Compares it with a plain multi-start solver on equilibria.yaml.

Run from the project's root: python benchmarks/equilibria.py [WORD ...], for the models or groups so named.
The solver shares no code with popmap: sympy reads the equations, and SciPy solves them on each face.
"""

import re
import statistics
import sys
import time
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import sympy
import yaml
from scipy.optimize import root

import popmap

STARTS = 100  # on each face


class Plain:
    def __init__(self, equations: str, domain: str) -> None:
        sides = [equation.split(" = ") for equation in equations.split("; ")]
        self.flow, self.delay = sides[0][0].endswith("/dt"), "[" in equations
        names = [left[1:-3] if self.flow else left.removesuffix("[n+1]") for left, _ in sides]
        states = sympy.symbols(names)
        known = dict(zip(names, states, strict=True))
        rules = sympy.Matrix([sympy.sympify(re.sub(r"\[.*?\]", "", right), known) for _, right in sides])
        self.size = len(states)
        self.rules = sympy.lambdify([states], list(rules))
        self.inside = lambda x: (
            domain == "real" or (min(x) >= 0 and eval(domain or "True", dict(zip(names, x, strict=True))))
        )
        self.signs = (-1, 1) if domain == "real" else (1,)

    def balance(self, x: np.ndarray) -> np.ndarray:
        return np.array(self.rules(x), float) - (0 if self.flow else x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        steps = np.diag(np.where(x == 0, 1e-12, 1e-7 * x))
        return np.array([(self.balance(x + step) - self.balance(x)) / step.sum() for step in steps]).T

    def is_equilibrium(self, x: np.ndarray) -> bool:
        """Each residual must be tiny beside what a small relative change in the state makes of it."""
        change = sum(abs(self.balance(x + 1e-4 * step) - self.balance(x)) for step in np.diag(x))
        return bool(np.all(abs(self.balance(x)) <= 1e-6 * change)) and self.inside(x)

    def equilibria(self) -> list[np.ndarray]:
        random, found = np.random.default_rng(1), []
        for face in map(np.array, product((False, True), repeat=self.size)):
            for _ in range(STARTS if face.any() else 1):
                x, size = np.zeros(self.size), face.sum()
                if size:
                    start = 10 ** (random.uniform(-2, 10 * random.random()) + random.uniform(-1, 1, size))
                    x = self.solve(face, start * random.choice(self.signs, size))
                # Beyond 1e13, rounding makes x + 30 equal x.
                if max(abs(x)) < 1e13 and self.is_equilibrium(x) and not any(same(x, y) for y in found):
                    found.append(x)
        return found

    def solve(self, face: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Growth for each individual is zero. It works in logarithms, so that it stays on its face."""

        def state(logs: np.ndarray) -> np.ndarray:
            x = np.zeros(self.size)
            x[face] = np.sign(start) * np.exp(logs)
            return x

        def growth(logs: np.ndarray) -> np.ndarray:
            return self.balance(state(logs))[face] / state(logs)[face]

        return state(root(growth, np.log(abs(start)), tol=1e-13).x)

    def verdict(self, x: np.ndarray) -> str | None:
        """None where differences cannot tell."""
        matrix = self.slopes(x)
        if self.delay or not np.isfinite(matrix).all():
            return None
        values = np.linalg.eigvals(matrix)
        margin = max(values.real if self.flow else abs(values + 1) - 1)
        return None if abs(margin) < 2e-3 else "stable" if margin < 0 else "unstable"


def same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.allclose(a, b, rtol=1e-4, atol=1e-6 * max(abs(a).max(), abs(b).max(), 1e-2))


def compare(entry: str) -> tuple[Counter[str], float]:
    equations, _, domain = entry.partition(" | ")
    plain = Plain(equations, domain)
    began = time.perf_counter()
    result = popmap.stability(equations, domain=domain or None)
    seconds = time.perf_counter() - began
    listed = [(np.array([*point.state.values()]), point.verdict) for point in result.fixed_points]
    found = plain.equilibria()
    counts = Counter(models=1, proved=result.completeness == "proved", equilibria=len(listed))
    counts["lost"] = sum(not any(same(x, y) for y, _ in listed) for x in found)
    counts["missed by SciPy"] = sum(not any(same(x, y) for y in found) for x, _ in listed)
    counts["invented"] = sum(not plain.is_equilibrium(x) for x, _ in listed)
    counts["undecided"] = sum(verdict == "undecided" for _, verdict in listed)
    counts["other verdict"] = sum(
        verdict not in ("undecided", plain.verdict(x) or verdict) for x, verdict in listed
    )
    return counts, seconds


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore")
    for group, models in yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text()).items():
        total, times = Counter[str](), []
        for name, entry in models.items():
            if not words or any(word in name or word == group for word in words):
                counts, seconds = compare(entry)
                total.update(counts)
                times.append(seconds)
                remarks = [f"{n} {key}" for key, n in (+counts).items() if key not in ("models", "proved")]
                outcome = "proved" if counts["proved"] else "SEARCHED"
                print(f"{seconds:5.1f} s  {outcome:8}  {name}: {', '.join(remarks)}", flush=True)
        if times:
            print(
                f"{group}: {dict(total)}; median {statistics.median(times):.1f} s, longest {max(times):.1f} s"
            )


if __name__ == "__main__":
    main(sys.argv[1:])
