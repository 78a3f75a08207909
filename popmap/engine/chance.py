"""Steps a model that has draws. A draw is an input to the step, which the usual back ends then take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from popmap.engine import lanes, scalar
from popmap.engine.distributions import BadArgument, Size, sample
from popmap.engine.lanes import Array
from popmap.engine.system import System
from popmap.errors import InputError
from popmap.model.draws import Draw
from popmap.model.model import Model
from popmap.model.tree import names


class _Source(NamedTuple):
    distribution: str
    arguments: System
    constant: bool  # whether the arguments are the same at every step
    statement: str


class RandomMap:
    """A model's step at given parameters: floats for one run, or for many runs rows of one or more lanes.

    A step's inputs are the states of `System.of(model)`, and then a place for each draw.
    """

    def __init__(self, model: Model, parameters: Any) -> None:
        plain, step = System.of(model), model.random_step
        draws, rules = (step.draws, step.rules) if step else ({}, ())
        self.size, self.draws = len(plain.states), len(draws)
        self.system = System((*plain.states, *draws), plain.parameters, (*rules, *plain.rules[len(rules) :]))
        self.parameters = parameters
        written = {d.left.variable: d for d in model.definitions} | {
            e.left.variable: e for e in model.equations
        }
        self.sources = [self._source(draw, str(written[key.rstrip("~")])) for key, draw in draws.items()]
        self._constants: dict[int, Any] = {}

    def _source(self, draw: Draw, statement: str) -> _Source:
        constant = set(names(*draw.arguments)) <= set(self.system.parameters)
        return _Source(draw.distribution, self.system.with_rules(draw.arguments), constant, statement)

    def _values(self, system: System, inputs: Any, size: Size) -> Any:
        if size is None:
            return scalar.evaluate(system, inputs, self.parameters)
        return lanes.advance(system, inputs, self.parameters, 1)[0]

    def _draw(self, inputs: Any, rng: Generator, step: int, size: Size) -> None:
        for index, source in enumerate(self.sources):
            if not source.constant:
                arguments = self._values(source.arguments, inputs, size)
            elif (arguments := self._constants.get(index)) is None:
                needed = inputs if size is None else inputs[:, : self.parameters.shape[1]]
                arguments = self._constants[index] = self._values(source.arguments, needed, size)
            try:
                values = sample(source.distribution, arguments, rng, size)
            except BadArgument as problem:
                raise InputError(f"At step {step}, {source.statement} cannot be drawn: {problem}.") from None
            inputs[self.size + index] = float(values) if size is None else values

    def one_run(
        self, state: Sequence[float], rng: Generator, steps: range
    ) -> tuple[list[list[float]], bool | None]:
        """The state after each step. If the run fails first: whether it diverged, or else is undefined."""
        states: list[list[float]] = []
        with np.errstate(all="ignore"):
            for step in steps:
                inputs = [*state, *[0.0] * self.draws]
                self._draw(inputs, rng, step, None)
                state = self._values(self.system, inputs, None)
                if not all(map(math.isfinite, state)):
                    return states, scalar.overflows(self.system, inputs, self.parameters)
                states.append(list(state))
        return states, None

    def step(self, inputs: Array, rng: Generator, step: int) -> Array:
        """Fill in the draws of many runs, and return their next states."""
        with np.errstate(all="ignore"):
            self._draw(inputs, rng, step, inputs.shape[1])
        return self._values(self.system, inputs, inputs.shape[1])
