"""The equations of a curve of thresholds: an orbit, and an eigenvalue or a pair held on the border.

A position is the orbit's points, then the two parameters. The test is a product over the eigenvalues of the
monodromy, so it is smooth even where they collide. It takes only the block of states that holds the critical
one, so that the curves of two invaders can cross.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popmap.algebra.exact import at
from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.family import Extent, FamilyRule, with_limits
from popmap.dynamics.continuation.implicit import Eigenvalues, Equations, ImplicitCurve, Sample
from popmap.dynamics.cycles.monodromy import monodromy, proper_divisors
from popmap.dynamics.cycles.shooting import shooting_matrix
from popmap.engine.derivatives import linearised
from popmap.engine.lanes import Array, Mask
from popmap.engine.reach import reach
from popmap.engine.scalar import evaluate
from popmap.model.grid import Grid
from popmap.model.tree import TRUE, name

PAIRS = ("neimark-sacker", "hopf")
_DIFFERENCE = 1e-6


class Plane:
    """A model with two parameters left free. To the rules, the first is one more state, which never moves."""

    def __init__(self, grid: Grid, ranges: dict[str, tuple[float, float]]) -> None:
        self.model = model = grid.model
        self.extents = tuple(Extent(key, *ends) for key, ends in ranges.items())
        self.given = {key: value for key, value in grid.setting().parameters.items() if key not in ranges}
        first, second = ranges
        rules = (*model.rules_at(self.given), name(first))
        self.whole = FamilyRule(rules, TRUE, (*model.states, first), second)
        self._domain = self.whole.system([at(model.domain, self.given)])

    def in_domain(self, point: list[float], values: list[float]) -> bool:
        return evaluate(self._domain, [*point, values[0]], values[1:])[0] == 1


@dataclass(frozen=True, eq=False)
class Locus(ImplicitCurve):
    plane: Plane
    kind: str
    block: Mask

    @classmethod
    def through(cls, plane: Plane, kind: str, branch: Curve, position: Array) -> Locus | None:
        """From a threshold that was met on a branch, where the other parameter was held."""
        first, second = position[-2:].tolist()
        orbit = position[:-2].reshape(branch.period, -1)
        pieces = tuple(filter(None, (plane.whole.smooth_at([*x, first], second) for x in orbit.tolist())))
        if len(pieces) < branch.period:
            return None
        free, everything = np.append(branch.free, True), np.ones(branch.size, bool)
        whole = cls(pieces, free, plane, kind, everything)
        slopes = whole.derivatives(position)[1][..., : branch.size]
        # Entries that are 0 here by chance are not so a little way off.
        beside = whole.derivatives(position * (1 + 1e-6 * np.cos(np.arange(len(position)))))[1][
            ..., : branch.size
        ]
        if not np.isfinite(slopes).all():
            return None
        reaches = reach(monodromy((slopes != 0) | (beside != 0)))
        candidates = [
            cls(pieces, free, plane, kind, block) for block in np.unique(reaches & reaches.T, axis=0)
        ]
        return min(
            candidates, key=lambda own: abs(own.factors(own.block_eigenvalues(slopes))).min(initial=np.inf)
        )

    @property
    def size(self) -> int:
        return len(self.block)

    @property
    def extents(self) -> tuple[Extent, ...]:
        return self.plane.extents

    @property
    def continuous(self) -> bool:
        return self.plane.model.continuous

    @property
    def target(self) -> float:
        """Where a real critical eigenvalue lies."""
        return 0 if self.continuous else -1 if self.kind == "flip" else 1

    @cached_property
    def _crosses_branches(self) -> bool:
        """Whether two branches cross with no state pinned at 0 to tell them apart."""
        return self.kind in ("transcritical", "pitchfork") and bool(
            (self.block & self.free[: self.size]).any()
        )

    def derivatives(self, position: Array) -> tuple[Array, Array, Array]:
        """At each point: the rules, and their first and second derivatives by the states and parameters."""
        (first, second), rows, columns = position[-2:].tolist(), self.size + 1, self.size + 2
        table = np.array(
            [
                with_limits(linearised(piece.linearised, (piece.parameter,)), rows, [*point, first], second)
                for piece, point in zip(self.pieces, self.orbit(position).tolist(), strict=True)
            ]
        )
        firsts = table[:, rows : rows * (1 + columns)].reshape(-1, rows, columns)
        seconds = table[:, -rows * columns**2 :].reshape(-1, rows, columns, columns)
        return table[:, : self.size], firsts[:, :-1], seconds[:, :-1]

    def block_eigenvalues(self, slopes: Array, block: Mask | None = None) -> Eigenvalues:
        """From the Jacobians round the orbit, (period, ..., size, size)."""
        block = self.block if block is None else block
        matrix = np.nan_to_num(monodromy(slopes)[..., block, :][..., block]).clip(-1e150, 1e150)
        return matrix[..., 0] if block.sum() == 1 else np.linalg.eigvals(matrix)

    def factors(self, eigenvalues: Eigenvalues) -> Eigenvalues:
        """One of these is 0 on the curve. For a pair, that is so at a neutral saddle too."""
        if self.kind not in PAIRS:
            return eigenvalues - self.target
        a, b = (eigenvalues[..., places] for places in np.triu_indices(eigenvalues.shape[-1], 1))
        return a + b if self.continuous else a * b - 1

    def _orbit_matrix(self, slopes: Array) -> Array:
        """The Jacobian of the orbit's equations by the whole position, from (..., period, size, size + 2)."""
        by_states = shooting_matrix(slopes[..., :-2], float(not self.continuous))
        return np.concatenate([by_states, slopes[..., -2:].reshape(*by_states.shape[:-1], 2)], axis=-1)

    def equations(self, position: Array, units: Array) -> Equations:
        images, slopes, bends = self.derivatives(position)
        residuals = (images - (0 if self.continuous else np.roll(self.orbit(position), -1, 0))).ravel()[
            self.rows
        ]
        # How the slopes at every point change along one unit of each unknown.
        changes = np.zeros((len(position), *slopes.shape))
        for phase, bend in enumerate(np.moveaxis(bends, -1, 1)):
            changes[phase * self.size : (phase + 1) * self.size, phase] = bend[:-2]
            changes[-2:, phase] = bend[-2:]
        changes = (changes * units[:, None, None, None])[self.free]
        matrix = self._orbit_matrix(slopes)[self.rows][:, self.free] * units[self.free]
        if self._crosses_branches:
            moves = (self._orbit_matrix(changes) - self._orbit_matrix(0 * slopes))[:, self.rows][
                ..., self.free
            ]
            return Equations(*_branch_point(residuals, matrix, moves * units[self.free]), slopes[..., :-2])
        trials = np.concatenate(
            [slopes[None], slopes + _DIFFERENCE * changes, slopes - _DIFFERENCE * changes]
        )
        factors = self.factors(self.block_eigenvalues(trials[..., :-2].swapaxes(0, 1)))
        scale = np.exp(np.log(np.sort(abs(factors[0]))[1:] + 1e-300).mean()) if factors.shape[1] > 1 else 1.0
        tests = (factors / max(scale, 1e-6 * abs(factors).max(), 1e-300)).prod(axis=1).real
        ahead, behind = tests[1:].reshape(2, -1)
        gradient = (ahead - behind) / (2 * _DIFFERENCE)
        return Equations(np.append(residuals, tests[0]), np.vstack([matrix, gradient]), slopes[..., :-2])

    def spectrum(self, slopes: Array) -> tuple[Eigenvalues, Eigenvalues]:
        """The critical eigenvalue or pair, and the others of its block."""
        eigenvalues = self.block_eigenvalues(slopes)
        nearest = int(abs(self.factors(eigenvalues)).argmin())
        chosen = (
            [places[nearest] for places in np.triu_indices(len(eigenvalues), 1)]
            if self.kind in PAIRS
            else [nearest]
        )
        return eigenvalues[chosen], np.delete(eigenvalues, chosen)

    def spectrum_at(self, position: Array) -> tuple[Eigenvalues, Eigenvalues]:
        return self.spectrum(self.derivatives(position)[1][..., :-2])

    def sample(self, position: Array, units: Array, tangent: Array, equations: Equations) -> Sample:
        """The critical eigenvalues come first, exactly on the border, so that rounding cannot stir them."""
        critical, others = self.spectrum(equations.slopes)
        if self.kind not in PAIRS:
            critical = np.array([self.target])
        else:
            critical = 1j * critical.imag if self.continuous else critical / abs(critical)
        outside = np.empty(0) if self.block.all() else self.block_eigenvalues(equations.slopes, ~self.block)
        return Sample(position, units, tangent, np.concatenate([critical, others, outside]), self.continuous)

    def obstacle(self, position: Array) -> str:
        """Why a solution of the equations is no threshold of the model, or nothing if it is one."""
        values = position[-2:].tolist()
        for piece, point in zip(self.pieces, self.orbit(position).tolist(), strict=True):
            if not self.plane.in_domain(point, values):
                return "domain"
            actual = self.plane.whole.smooth_at([*point, values[0]], values[1])
            if actual is None or actual.rules != piece.rules:
                return "border"
        if self.kind in PAIRS and not (pair := self.spectrum_at(position)[0]).imag.any():
            return "1:2" if pair.real.mean() < -0.5 and not self.continuous else "bogdanov-takens"
        return ""

    def is_real(self, position: Array) -> bool:
        return not self.obstacle(position)

    def room(self, sample: Sample) -> float:
        rooms = []
        for extent, value, heading in zip(
            self.extents, sample.position[-2:], sample.tangent[-2:], strict=True
        ):
            room = extent.last - value if heading > 0 else value - extent.first
            if room <= 0.5 * extent.margins[int(heading > 0)]:
                return 0
            rooms.append(room / abs(heading) if heading else np.inf)
        return float(min(rooms))

    @property
    def divisors(self) -> list[int]:
        return proper_divisors(self.period)

    def is_near_birth(self, sample: Sample, splitting: float, step: float) -> bool:
        return splitting < min(8 * step, 0.01)


def _branch_point(residuals: Array, matrix: Array, moves: Array) -> tuple[Array, Array]:
    """Where branches cross, some sum of the orbit's equations has no slope in any direction.

    That makes more equations than a curve needs, so the best-determined combinations of them are taken (the
    Gauss-Newton method). `moves` holds the matrix's change along each unknown.
    """
    scales = np.maximum(abs(matrix).max(axis=1), abs(moves).max(axis=(0, 2)))[:, None]
    residuals, matrix, moves = residuals / scales[:, 0], matrix / scales, moves / scales
    count = matrix.shape[1] - 1
    if not np.isfinite(matrix + moves).all():
        return np.full(count, np.nan), np.full((count, count + 1), np.nan)
    left, _, right = np.linalg.svd(matrix)
    weights, flat = left[:, -1], right[-3:]
    whole = np.vstack([matrix, flat @ (weights @ moves).T])
    best = np.linalg.svd(whole)[0][:, :count].T
    return best @ np.append(residuals, flat @ (weights @ matrix)), best @ whole
