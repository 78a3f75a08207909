"""A curve of orbits that equations define, with one unknown more than they fix, and Newton's method onto it.

A position on it is one vector: the p points in turn, any other unknowns, then the parameters. Lengths are
measured in `units`, one for each entry, which follow the entries' own sizes, so that nothing depends on the
model's scale.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popmap.algebra.spectrum import margin, margin_unit
from popmap.dynamics.continuation.family import Extent, FamilyRule
from popmap.dynamics.cycles.monodromy import monodromy
from popmap.engine.lanes import Array, Mask

Eigenvalues = NDArray[Any]
_NEWTON_STEPS, _CONVERGED, _PINNED_UNIT = 7, 1e-8, 1e-250


def length(change: Array, units: Array) -> float:
    return float(np.abs(change / units).max())


@dataclass(frozen=True, eq=False)
class Sample:
    position: Array
    units: Array
    tangent: Array
    eigenvalues: Eigenvalues  # a cycle's are its multipliers
    continuous: bool

    @property
    def value(self) -> float:
        return float(self.position[-1])

    @cached_property
    def margins(self) -> Array:
        """How far each eigenvalue is beyond the border of stability."""
        return margin(self.eigenvalues, self.continuous)

    @cached_property
    def noise(self) -> float:
        """An eigenvalue that stays on the border, as at a centre, must not flicker with rounding."""
        share = 1e-11 if len(self.eigenvalues) > 1 else 1e-13
        return margin_unit(self.eigenvalues, self.continuous) * share

    @cached_property
    def outside(self) -> NDArray[np.bool_]:
        return self.margins > self.noise

    @cached_property
    def signature(self) -> tuple[int, int]:
        """Every threshold changes one: how many eigenvalues are unstable, and if an odd number are < 0."""
        beyond = self.eigenvalues[self.outside]
        return len(beyond), int((beyond.real < 0).sum() % 2)

    @property
    def stable(self) -> bool:
        return bool((self.margins < -self.noise).all())

    @property
    def from_singular(self) -> float:
        """How near an eigenvalue is to +1 (in a flow, to 0), where curves end, turn or cross."""
        distance = np.abs(self.eigenvalues - (0 if self.continuous else 1)).min()
        return float(distance / (margin_unit(self.eigenvalues, self.continuous) or 1))


class Equations(NamedTuple):
    """At one position. The matrix is their Jacobian by the free unknowns, in units."""

    residuals: Array
    matrix: Array
    slopes: Array  # the rule's Jacobian at each point of the orbit


@dataclass(frozen=True, eq=False)
class ImplicitCurve(ABC):
    """Each point keeps to one smooth piece of the rule. A state that stays at zero is not `free`."""

    pieces: tuple[FamilyRule, ...]
    free: Mask

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of states."""

    @property
    @abstractmethod
    def extents(self) -> tuple[Extent, ...]:
        """The range of each parameter."""

    @abstractmethod
    def equations(self, position: Array, units: Array) -> Equations: ...

    @abstractmethod
    def sample(self, position: Array, units: Array, tangent: Array, equations: Equations) -> Sample: ...

    @abstractmethod
    def is_real(self, position: Array) -> bool:
        """Whether a position on the curve is an orbit of the model itself."""

    @abstractmethod
    def room(self, sample: Sample) -> float:
        """The longest step that may be taken from a sample; 0 at the end of the range."""

    @property
    @abstractmethod
    def divisors(self) -> list[int]:
        """The periods of the orbits into which this one can shrink."""

    @abstractmethod
    def is_near_birth(self, sample: Sample, splitting: float, step: float) -> bool:
        """Whether a cycle that is `splitting` from a shorter orbit need be followed no nearer to it."""

    @property
    def period(self) -> int:
        return len(self.pieces)

    @cached_property
    def states(self) -> slice:
        return slice(self.period * self.size)

    @cached_property
    def parameters(self) -> slice:
        return slice(-len(self.extents), None)

    @cached_property
    def rows(self) -> Mask:
        """Which of the orbit's equations count. A state's is the one that gives it, at the next point."""
        return np.roll(self.free[self.states], -self.size)

    def orbit(self, position: NDArray[Any]) -> NDArray[Any]:
        return position[self.states].reshape(self.period, -1)

    def units(self, position: Array, last: Sample | None = None) -> Array:
        """A state's unit is its size, but is slow to shrink, so that the state can cross zero."""
        sizes, values = np.abs(position), position[self.parameters].tolist()
        if last is None:
            orbit, floors = self.orbit(sizes), np.zeros(len(sizes))
            fallback = np.where(orbit.any(axis=0), orbit.max(axis=0), orbit.max() or 1)
            floors[self.states] = np.where(orbit > 0, 0, 1e-3 * fallback).ravel()
        else:
            moves = zip(self.extents, values, last.position[self.parameters].tolist(), strict=True)
            fading = np.exp(-3 * max(abs(now - before) / own.magnitude(before) for own, now, before in moves))
            floors = np.maximum(last.units * fading * 0.97, 1e-200)
        units = np.where(self.free, np.maximum(sizes, floors), _PINNED_UNIT)
        units[self.parameters] = [own.unit(value) for own, value in zip(self.extents, values, strict=True)]
        return units

    def corrected(self, guess: Array, normal: Array, units: Array) -> Sample | None:
        """Newton's method onto the curve, within the plane through `guess` at right angles to `normal`."""
        position, own = np.where(self.free, guess, 0), units[self.free]
        size, across = np.inf, normal[self.free] / own
        for _ in range(_NEWTON_STEPS + 1):
            equations = self.equations(position, units)
            matrix = np.concatenate([equations.matrix, across[None]])
            scales = np.abs(matrix).max(axis=1, keepdims=True)
            right = np.zeros((len(matrix), 2))
            right[:-1, 0], right[-1, 1] = equations.residuals, scales[-1, 0]
            try:
                step, direction = np.linalg.solve(matrix / scales, right / scales).T
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(step + direction).all() or np.isnan(equations.slopes).any():
                return None
            step = step * own
            size, before = length(step, own + 1e-6 * np.abs(position[self.free])), size
            if before < _CONVERGED or size < _CONVERGED**2 * 100:
                tangent = np.zeros(len(position))
                tangent[self.free] = direction / np.abs(direction).max() * own
                return self.sample(position, units, tangent, equations)
            if size > 2 * before:
                return None
            position[self.free] -= step
        return None

    def nearest(self, position: Array, units: Array) -> Sample | None:
        """Newton's method onto the curve at right angles, where its direction is not known."""
        matrix = self.equations(np.where(self.free, position, 0), units).matrix
        matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True)
        if not np.isfinite(matrix).all():
            return None
        normal = np.zeros(len(position))
        normal[self.free] = np.linalg.svd(matrix)[2][-1] * units[self.free]
        return self.corrected(position, normal, units)

    def between(self, a: Sample, b: Sample) -> Sample | None:
        """The sample half-way along, unless Newton's method strays."""
        chord, middle = b.position - a.position, (a.position + b.position) / 2
        sample = self.corrected(middle, chord, a.units) if chord.any() else None
        is_near = sample and length(sample.position - middle, a.units) <= length(chord, a.units)
        return sample if is_near else None

    def passes_through(self, a: Sample, b: Sample, position: Array) -> bool:
        """Whether the stretch from `a` to `b` holds that orbit, begun at any of its points."""
        orbit, stretch = self.orbit(position), b.position - a.position
        middle, chord = (a.position + b.position) / 2, stretch / a.units
        turns = orbit[(np.arange(self.period)[:, None] + np.arange(self.period)) % self.period]
        misses = np.abs((turns.reshape(self.period, -1) - middle[self.states]) / a.units[self.states]).max(
            axis=1
        )
        position = np.append(turns[misses.argmin()], position[self.states.stop :])
        if not chord.any() or not length(position - middle, a.units) <= 0.75 * np.abs(chord).max() + 1e-7:
            return False
        share = (position - a.position) / a.units @ chord / (chord @ chord)
        sample = self.corrected(a.position + share * stretch, stretch, a.units)
        return sample is not None and length(sample.position - position, a.units) < 1e-6


def eigenvalues_of(slopes: Array) -> Eigenvalues:
    if slopes.shape[1] == 1:
        return np.clip(np.nan_to_num(slopes.prod(axis=0)[0]), -1e150, 1e150)
    return np.linalg.eigvals(np.clip(np.nan_to_num(monodromy(slopes)), -1e150, 1e150))
