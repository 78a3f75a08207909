"""The curve that one equilibrium or cycle traces as the parameter moves, in floats.

A position on it is one vector: the p points in turn, then the parameter. Lengths are measured in `units`, one
for each entry, which follow the entries' own sizes, so that nothing depends on the model's scale.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from popmap.algebra.balls import balls
from popmap.algebra.spectrum import margin, margin_unit
from popmap.dynamics.continuation.family import Family, FamilyRule
from popmap.dynamics.cycles.monodromy import monodromy
from popmap.dynamics.cycles.shooting import shooting_matrix
from popmap.engine.lanes import Array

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


@dataclass(frozen=True, eq=False)
class Curve:
    """Each point keeps to one smooth piece of the rule. A state that stays at zero is not `free`."""

    family: Family
    pieces: tuple[FamilyRule, ...]
    free: NDArray[np.bool_]

    @classmethod
    def through(cls, family: Family, orbit: Array, value: float) -> Curve | None:
        pieces = [family.whole.smooth_at(point, value) for point in orbit.tolist()]
        smooth = tuple(piece for piece in pieces if piece)
        if len(smooth) < len(pieces):
            return None
        position = np.append(orbit, value)
        pinned = np.append(np.abs(orbit) <= 1e-14 * np.abs(orbit).max(axis=0), False)
        # Two arbitrary shifts of everything else must leave those states exactly at zero.
        for shift in (1e-3, -1e-5):
            trial = np.where(pinned, 0, position * (1 + shift * np.cos(np.arange(len(position)))))
            trial[-1] += shift * family.unit(value)
            while (moved := pinned[:-1] & (cls(family, smooth, pinned)._linearised(trial)[0] != 0)).any():
                pinned[:-1] &= ~moved
                trial[:-1][moved] = 1e-3 * (np.abs(orbit).max() or 1)
        return cls(family, smooth, ~pinned)

    @property
    def period(self) -> int:
        return len(self.pieces)

    def orbit(self, position: NDArray[Any]) -> NDArray[Any]:
        return position[:-1].reshape(self.period, -1)

    def units(self, position: Array, last: Sample | None = None) -> Array:
        """A state's unit is its size, but is slow to shrink, so that the state can cross zero."""
        sizes = np.abs(position)
        if last is None:
            orbit = self.orbit(sizes)
            fallback = np.where(orbit.any(axis=0), orbit.max(axis=0), orbit.max() or 1)
            floors = np.append(np.where(orbit > 0, 0, 1e-3 * fallback), 0)
        else:
            fading = np.exp(-3 * abs(position[-1] - last.value) / self.family.magnitude(last.value))
            floors = np.maximum(last.units * fading * 0.97, 1e-200)
        units = np.where(self.free, np.maximum(sizes, floors), _PINNED_UNIT)
        units[-1] = self.family.unit(position[-1])
        return units

    def _linearised(self, position: Array) -> tuple[Array, Array]:
        """The residuals, and each point's derivatives by the states and the parameter."""
        orbit, value, size = self.orbit(position), float(position[-1]), self.family.size
        table = np.array(
            [piece.at(point, value) for piece, point in zip(self.pieces, orbit.tolist(), strict=True)]
        )
        targets = 0 if self.family.continuous else np.concatenate([position[size:-1], position[:size]])
        return table[:, :size].ravel() - targets, table[:, size:].reshape(self.period, size, size + 1)

    def slopes(self, position: Array) -> Array:
        return self._linearised(position)[1][..., :-1]

    def _bordered(self, slopes: Array, normal: Array, units: Array) -> Array:
        """The Jacobian of the free equations, in units, above a row that keeps to a plane."""
        matrix = np.empty((len(units), len(units)))
        matrix[:-1, :-1] = shooting_matrix(slopes[..., :-1], float(not self.family.continuous))
        matrix[:-1, -1] = slopes[..., -1].ravel()
        matrix[-1] = normal / units / units
        return matrix[self._rows][:, self.free] * units[self.free]

    @cached_property
    def _rows(self) -> NDArray[np.bool_]:
        """The equation for a state is the one whose value is that state, at the next point."""
        return np.append(np.roll(self.free[:-1], -self.family.size), True)

    def corrected(self, guess: Array, normal: Array, units: Array) -> Sample | None:
        """Newton's method onto the curve, within the plane through `guess` at right angles to `normal`."""
        position, normal = np.where(self.free, guess, 0), np.where(self.free, normal, 0)
        size, rows = np.inf, self._rows
        for _ in range(_NEWTON_STEPS + 1):
            residuals, slopes = self._linearised(position)
            matrix = self._bordered(slopes, normal, units)
            scales = np.abs(matrix).max(axis=1, keepdims=True)
            right = np.zeros((len(matrix), 2))
            right[:-1, 0], right[-1, 1] = residuals[rows[:-1]], scales[-1, 0]
            try:
                step, direction = np.linalg.solve(matrix / scales, right / scales).T
            except np.linalg.LinAlgError:
                return None
            if not np.isfinite(step + direction).all() or np.isnan(slopes[..., :-1]).any():
                return None
            step = step * units[self.free]
            size, before = length(step, units[self.free] + 1e-6 * np.abs(position[self.free])), size
            if before < _CONVERGED or size < _CONVERGED**2 * 100:
                tangent = np.zeros(len(position))
                tangent[self.free] = direction / np.abs(direction).max() * units[self.free]
                eigenvalues = _eigenvalues(slopes[..., :-1])
                return Sample(position, units, tangent, eigenvalues, self.family.continuous)
            if size > 2 * before:
                return None
            position[self.free] -= step
        return None

    def between(self, a: Sample, b: Sample) -> Sample | None:
        """The sample half-way along, unless Newton's method strays."""
        chord, middle = b.position - a.position, (a.position + b.position) / 2
        sample = self.corrected(middle, chord, a.units) if chord.any() else None
        is_near = sample and length(sample.position - middle, a.units) <= length(chord, a.units)
        return sample if is_near else None

    def off_piece(self, position: Array) -> int | None:
        """The first point that has left its piece of the rule."""
        value, whole = float(position[-1]), self.family.whole
        for phase, point in enumerate(self.orbit(position).tolist() if self.pieces[0] is not whole else ()):
            actual = whole.smooth_at(point, value)
            if actual is None or actual.rules != self.pieces[phase].rules:
                return phase
        return None

    def in_domain(self, position: Array) -> bool:
        value = float(position[-1])
        return all(self.family.in_domain(point, value) for point in self.orbit(position).tolist())

    def is_real(self, position: Array) -> bool:
        """Whether a position on the curve is an orbit of the model itself."""
        return self.in_domain(position) and self.off_piece(position) is None

    def is_sound(self, position: Array) -> bool:
        """Whether the equations hold in more digits too: in floats, 1 - exp(-y) is wrong for tiny y."""
        orbit = self.orbit(position)
        reaches = (np.abs(self.slopes(position)) * np.abs(self.orbit(position))[:, None]).sum(axis=2)
        targets = 0 * orbit if self.family.continuous else np.roll(orbit, -1, axis=0)
        with ctx.workprec(1200):
            value, images = arb(float(position[-1])), []
            for piece, point in zip(self.pieces, orbit.tolist(), strict=True):
                images.append([*map(float, balls(piece.rules, piece.box([*map(arb, point)], value)))])
        room = 1e-5 * (reaches + np.abs(targets)) + 1e-13 * np.abs(orbit).max(axis=0)
        return bool((np.abs(images - targets) <= room).all())

    def passes_through(self, a: Sample, b: Sample, position: Array) -> bool:
        """Whether the stretch from `a` to `b` holds that orbit, begun at any of its points."""
        orbit, stretch = self.orbit(position), b.position - a.position
        middle, chord = (a.position + b.position) / 2, stretch / a.units
        turns = orbit[(np.arange(self.period)[:, None] + np.arange(self.period)) % self.period]
        misses = np.abs((turns.reshape(self.period, -1) - middle[:-1]) / a.units[:-1]).max(axis=1)
        position = np.append(turns[misses.argmin()], position[-1])
        if not chord.any() or not length(position - middle, a.units) <= 0.75 * np.abs(chord).max() + 1e-7:
            return False
        share = (position - a.position) / a.units @ chord / (chord @ chord)
        sample = self.corrected(a.position + share * stretch, stretch, a.units)
        return sample is not None and length(sample.position - position, a.units) < 1e-6


def _eigenvalues(slopes: Array) -> Eigenvalues:
    if slopes.shape[1] == 1:
        return np.clip(np.nan_to_num(slopes.prod(axis=0)[0]), -1e150, 1e150)
    return np.linalg.eigvals(np.clip(np.nan_to_num(monodromy(slopes)), -1e150, 1e150))
