"""Puts orbits into logarithms, so that a trough far below 1e-308 can be followed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from popmap.dynamics.attractors import systems
from popmap.dynamics.attractors.rule import Rule
from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.logarithms import logarithmic_map
from popmap.model.tree import TRUE

_STEPS_TO_SHOW_A_SIGN = 256


@dataclass(frozen=True)
class InLogarithms:
    """Some `lanes`, with a `state` in which those at the places `logged` are logarithms."""

    plain: Rule
    logged: tuple[int, ...]
    lanes: Indices
    state: Array
    parameters: Array

    @property
    def rule(self) -> Rule:
        return replace(self.plain, system=logarithmic_map(self.plain.system, self.logged))

    def values(self, states: Array) -> Array:
        """Undo the logarithms in (..., states, lanes)."""
        values = states.copy()
        values[..., self.logged, :] = np.exp(states[..., self.logged, :])
        return values

    def take(self, chosen: Indices) -> InLogarithms:
        return replace(
            self, lanes=self.lanes[chosen], state=self.state[:, chosen], parameters=self.parameters[:, chosen]
        )


def alike(masks: Mask) -> Iterator[tuple[tuple[int, ...], Indices]]:
    """Each different column of (states, lanes): the places that it marks, and the lanes that have it."""
    kinds, kind_of = np.unique(masks, axis=1, return_inverse=True)
    for index, kind in enumerate(kinds.T):
        yield tuple(np.flatnonzero(kind).tolist()), np.flatnonzero(kind_of.ravel() == index)


def extremes(rule: Rule, state: Array, parameters: Array, steps: int) -> tuple[Array, Array, Array]:
    """The final state, and the least and greatest values on the way."""
    watch = np.concatenate([state, state, state])
    end = rule.advance(systems.watched(rule.system, TRUE), watch, parameters, steps)
    return end[: rule.size], end[rule.size : 2 * rule.size], end[2 * rule.size :]


def in_logarithms(rule: Rule, lanes: Indices, state: Array, parameters: Array) -> Iterator[InLogarithms]:
    """These lanes in groups, with every state that is positive and keeps its sign as a logarithm.

    A stage that starts empty is given a few steps to fill.
    """
    if not len(lanes):
        return
    state, parameters = state[:, lanes], parameters[:, lanes]
    if not state.all():
        path = rule.path(state, parameters, min(rule.size, 64))
        state = np.take_along_axis(path, (path > 0).sum(1).argmax(0)[None, None], 0)[0]
    positive = (state > 0) & ~(extremes(rule, state, parameters, _STEPS_TO_SHOW_A_SIGN)[1] < 0)
    logs = np.where(positive, np.log(state), state)
    for logged, chosen in alike(positive):
        if logged:
            yield InLogarithms(rule, logged, lanes, logs, parameters).take(chosen)
