"""Keeps a search away from values at which floating point no longer computes the model.

In (1 + b*x)^c with b = 1e-17 the sum rounds to a staircase, and its steps may suit the counts better than
the true curve does. A running error bound (each operation adds half a unit in the last place, and passes
on its arguments' errors times its slopes) finds such values in any formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popmap.engine import scalar
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.model.calculus import error_bound

# As a share of the prediction. A limit such as Ricker's curve from Hassell's is reached about as closely.
TOLERANCE = 1e-7
_HALF_ULP = 2.0**-53


@dataclass(frozen=True)
class Rounding:
    system: System  # the rules, then their error bounds
    points: list[list[float]]  # the states at which they are tried
    sizes: list[float]  # for each rule, a size beside which any smaller result counts as 0

    @classmethod
    def of(cls, rules: System, points: Array, sizes: Sequence[float]) -> "Rounding":
        return cls(
            rules.with_rules([*rules.rules, *map(error_bound, rules.rules)]), points.tolist(), list(sizes)
        )

    def share(self, parameters: Array) -> float:
        """The largest error bound, as a share of its result. One with no value, as at x^c for x = 0, is 0."""
        values, worst = parameters.tolist(), 0.0
        for point in self.points:
            found = scalar.evaluate(self.system, point, values)
            for result, error, size in zip(found, found[len(self.sizes) :], self.sizes, strict=False):
                if worst < (share := error / max(abs(result), size)) < np.inf:
                    worst = share
        return worst * _HALF_ULP
