"""Holds a run in floating point against the orbit of the numbers as typed, and says where they part."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

from popmap.engine import scalar
from popmap.engine.exact import Arithmetic, Number, to_float
from popmap.engine.run import orbit
from popmap.engine.system import System
from popmap.model.constants import as_float
from popmap.model.grid import Setting
from popmap.model.model import Model
from popmap.model.notes import Note
from popmap.model.tree import Expr, number

# Half a unit in the sixth digit at worst, which is what a table shows.
_VISIBLE = 5e-7
_CHANGED = "rounding has changed the story"
_ADVICE = "Add --exact for the true orbit."
SHORT_PERIOD = 16


@dataclass(frozen=True)
class DivergencePoint:
    """The first step at which the floats' digits are wrong, and the variable that shows it."""

    step: int
    variable: str
    rounded: float
    true: float
    sudden: bool  # in one step, so at a jump of the rule or by cancellation
    periodic: bool  # the true orbit repeats exactly


class ShadowingCheck:
    """One run of a map. `operations` bounds the work, so a slow divergence in a long run can be missed."""

    def __init__(self, model: Model, setting: Setting, operations: int) -> None:
        self._model, self._setting, self._system = model, setting, System.of(model)
        self._parameters = list(setting.values.values())
        self._start = start_of(model, setting)
        self._most_steps = max(20, operations // len(self._system.program.instructions))

    def _floats(self, steps: int) -> Iterator[Sequence[float]]:
        chunks = orbit(self._system, [*map(as_float, self._start)], self._parameters, steps)
        return chain.from_iterable(zip(*chunk, strict=True) for chunk in chunks)

    def divergence_point(self, last: int) -> DivergencePoint | None:
        first = self._model.order
        truth = Arithmetic().orbit(self._system, self._start, self._setting.parameters)
        seen, exact, periodic = set[Sequence[float]](), set[tuple[Number, ...]](), False
        sizes, worst = [0.0] * len(self._model.variables), 0.0
        pairs = zip(self._floats(min(last + 1 - first, self._most_steps)), truth, strict=False)
        for step, (floats, numbers) in enumerate(pairs, first):
            if any(number is None for number in numbers):
                divergence = DivergencePoint(step, self._model.variables[0], floats[0], math.nan, True, False)
                return divergence if math.isfinite(sum(floats)) else None
            true, before, worst = [*map(to_float, numbers)], worst, 0.0
            if not all(map(math.isfinite, true)) or math.isinf(sum(floats)):
                return None
            if all(isinstance(number, Fraction) for number in numbers):
                periodic = periodic or tuple(numbers) in exact
                exact.add(tuple(numbers))
            for index, variable in enumerate(self._model.variables):
                # A true zero has no digits to compare, and a float near underflow has few.
                size = max(abs(true[index]) or 1e-6 * sizes[index], 1e-300)
                error = abs(floats[index] - true[index]) / size
                sizes[index] = max(sizes[index], abs(true[index]))
                if not error <= _VISIBLE:
                    sudden = before < 1e-12 and not error < 1e-2
                    return DivergencePoint(
                        step, variable, float(floats[index]), true[index], sudden, periodic
                    )
                worst = max(worst, error)
            if floats in seen and worst < 1e-13 and not self.repels(floats):
                return None
            seen.add(floats)
        return None

    def repels(self, state: Sequence[float]) -> bool:
        """Whether floats are caught here on a short cycle that the least disturbance would leave."""
        system, parameters, now = self._system, self._parameters, list(state)
        for period in range(1, SHORT_PERIOD + 1):
            if (now := scalar.evaluate(system, now, parameters)) == list(state):
                near = [value * (1 + 1e-13) if value else 1e-200 for value in state]
                series = scalar.advance(system, near, parameters, 200 * period, range(len(state)))[1]
                return any(
                    abs(later - value) > 1e5 * abs(start - value) + 1e-9 * max(map(abs, state))
                    for value, start, values in zip(state, near, series, strict=True)
                    for later in values[period - 1 :: period]
                )
        return False

    def vanishing(self, step: int, index: int, before: Sequence[float]) -> Note | None:
        """The warning for a variable that fell below the normal floats at `step`, unless it is truly 0."""
        arithmetic = Arithmetic(5000)
        values = arithmetic.values(self._setting.parameters)
        true = arithmetic.step(self._system, [*map(Fraction, before)], values)[index]
        variable = self._model.variables[index]
        if true and abs(to_float(true)) < 1e-300:
            return Note(
                f"{variable} underflows at step {step}: it is too small for floating point, which "
                f"rounds it towards 0, but it is not truly 0. {_ADVICE}",
                "warning",
            )
        if true and self.divergence_point(step):
            return Note(
                f"{_CHANGED}: {variable} cancels to 0 at step {step}, but is not truly 0. {_ADVICE}",
                "warning",
            )
        return None


def start_of(model: Model, setting: Setting) -> tuple[Expr, ...]:
    """The exact state of `System.of(model)`, with the time if the rule uses it."""
    return setting.state if model.autonomous else (*setting.state, number(model.order - 1))


def shadowing_warning(divergence: DivergencePoint, stuck: bool, stopped: bool) -> Note | None:
    """The warning, where the floats do something of a kind that the true orbit does not."""
    step = divergence.step
    if divergence.sudden:
        rounded, true = (
            f"{x:.6g}" if math.isfinite(x) else "undefined" for x in (divergence.rounded, divergence.true)
        )
        what = f"at step {step}, {divergence.variable} is {rounded} in floating point, but truly {true}"
    elif stuck:
        what = f"floats leave the true orbit at step {step}, then collapse onto an unstable point or cycle"
    elif divergence.periodic:
        what = f"the true orbit repeats exactly, but floats drift off it from step {step}"
    elif stopped:
        what = f"floats leave the true orbit at step {step}, so it may not end as this run does"
    else:
        return None
    return Note(f"{_CHANGED}: {what}. {_ADVICE}", "warning")
