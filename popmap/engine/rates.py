"""A flow's rates in floats: their values, slopes and rounding errors, and the points where they fail."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cached_property

from popmap.engine import scalar
from popmap.engine.derivatives import slopes
from popmap.engine.system import System
from popmap.model.calculus import derivative, error_bound

# A state this small has underflowed, and its sign means nothing.
UNDERFLOW = 1e-290
_EDGE, _PEAK = 1e-12, 1e-9


def all_finite(values: Sequence[float]) -> bool:
    return all(map(math.isfinite, values))


class Rates:
    """The rules of `system`, at any state and parameters."""

    def __init__(self, system: System) -> None:
        self.system = system

    def __call__(self, state: Sequence[float], parameters: Sequence[float]) -> list[float]:
        return scalar.evaluate(self.system, state, parameters)

    @cached_property
    def _slopes(self) -> System:
        return self.system.with_rules(slopes(self.system))

    @cached_property
    def _errors(self) -> System:
        rules, states = self.system.rules, self.system.states
        damping = [derivative(rule, state) for rule, state in zip(rules, states, strict=True)]
        return self.system.with_rules([*(error_bound(rule, states) for rule in rules), *damping])

    def slopes(self, state: Sequence[float], parameters: Sequence[float]) -> list[list[float]]:
        """The Jacobian, with 0 for an entry that has no value."""
        flat = [x if math.isfinite(x) else 0.0 for x in scalar.evaluate(self._slopes, state, parameters)]
        return [flat[row : row + len(state)] for row in range(0, len(flat), len(state))]

    def errors(self, state: Sequence[float], parameters: Sequence[float]) -> list[float]:
        """The most that rounding changes each rate, in units of the last place."""
        return scalar.evaluate(self._errors, state, parameters)[: len(state)]

    def noise(self, state: Sequence[float], parameters: Sequence[float], step: float) -> list[float]:
        """How far the rates' rounding errors can move each state in one step. No solver can do better."""
        bounds = scalar.evaluate(self._errors, state, parameters)
        errors = (
            sys.float_info.epsilon * error * (step if step * abs(damping) < 1 else 1 / abs(damping))
            for error, damping in zip(bounds, bounds[len(state) :], strict=False)
        )
        return [error if math.isfinite(error) else 0.0 for error in errors]


def ending(state: Sequence[float], rates: Sequence[float]) -> str:
    """Why a solution cannot go on from here: it has outgrown the floats, or else its rate has no value."""
    pairs = zip(state, rates, strict=True)
    outgrown = (abs(x) > 1e300 or (abs(rate) > 1e100 and x * rate >= 0) for x, rate in pairs)
    return "diverged" if any(outgrown) else "undefined"


def singularity(
    rate: Callable[[list[float]], list[float]], state: list[float], noise: Sequence[float], time: float
) -> str | None:
    """`diverged` or `undefined` if the state is about to meet a pole or the edge of where the rates exist.

    `noise` is the rates' rounding error. Each state is moved a little by itself. A rate that is far smaller
    on both sides is at a pole, and its own state diverges there if the pole is of order 1 or more.
    """
    here = rate(state)
    for index, speed in enumerate(here):
        if not speed or not state[index]:
            continue

        def moved(fraction: float, index: int = index, speed: float = speed) -> list[float]:
            change = math.copysign(state[index], speed) * fraction
            return rate([*state[:index], state[index] + change, *state[index + 1 :]])

        if not all_finite(moved(_EDGE)):
            # A state that slows as it nears an edge, and would take long to cover the rest, never arrives.
            slowing = abs(moved(-_PEAK)[index]) > 10 * abs(speed)
            if not slowing or abs(_EDGE * state[index] / speed) < 1e-3 * time:
                return ending(state, here)
            continue
        sides = zip(here, noise, moved(_PEAK), moved(-_PEAK), strict=True)
        peaks = [
            abs(at) > 1e3 * error and not any(abs(at) <= 2 * abs(side) for side in near)
            for at, error, *near in sides
        ]
        if any(peaks):
            near, far = moved(-100 * _PEAK), moved(-1000 * _PEAK)
            steep = (abs(a * far[index]) > 9.8 * abs(b * near[index]) for a, b in zip(near, far, strict=True))
            return "diverged" if any(a and b for a, b in zip(peaks, steep, strict=True)) else "undefined"
    return None
