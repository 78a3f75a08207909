"""The curve that one equilibrium or cycle traces as the parameter moves, in floats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flint import arb, ctx

from popmap.algebra.balls import balls
from popmap.dynamics.continuation.family import Extent, Family
from popmap.dynamics.continuation.implicit import Equations, ImplicitCurve, Sample, eigenvalues_of
from popmap.dynamics.cycles.shooting import shooting_matrix
from popmap.engine.lanes import Array


@dataclass(frozen=True, eq=False)
class Curve(ImplicitCurve):
    """A position on it is the p points in turn, then the parameter."""

    family: Family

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
            while (moved := pinned[:-1] & (cls(smooth, pinned, family)._linearised(trial)[0] != 0)).any():
                pinned[:-1] &= ~moved
                trial[:-1][moved] = 1e-3 * (np.abs(orbit).max() or 1)
        return cls(smooth, ~pinned, family)

    @property
    def size(self) -> int:
        return self.family.size

    @property
    def extents(self) -> tuple[Extent, ...]:
        return (self.family,)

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

    def equations(self, position: Array, units: Array) -> Equations:
        residuals, slopes = self._linearised(position)
        matrix = np.empty((len(residuals), len(units)))
        matrix[:, :-1] = shooting_matrix(slopes[..., :-1], float(not self.family.continuous))
        matrix[:, -1] = slopes[..., -1].ravel()
        return Equations(
            residuals[self.rows], matrix[self.rows][:, self.free] * units[self.free], slopes[..., :-1]
        )

    def sample(self, position: Array, units: Array, tangent: Array, equations: Equations) -> Sample:
        return Sample(position, units, tangent, eigenvalues_of(equations.slopes), self.family.continuous)

    def room(self, sample: Sample) -> float:
        family, heading = self.family, float(sample.tangent[-1])
        room = family.last - sample.value if heading > 0 else sample.value - family.first
        if room <= 0.5 * family.margins[heading > 0]:
            return 0
        return room / abs(heading) if heading else np.inf

    @property
    def divisors(self) -> list[int]:
        return [] if self.period % 2 else [self.period // 2]

    def is_near_birth(self, sample: Sample, splitting: float, step: float) -> bool:
        return sample.from_singular < 1e-4 and splitting < 8 * step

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
