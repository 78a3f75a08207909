"""Solves a threshold's defining equations by Newton's method in 1,024-bit arithmetic.

The unknowns are a point of the orbit and the parameter, and the equations are f^p(x) = x and det(M - z I) =
0, where M is the Jacobian of f^p and z is 1, -1, or exp(i w) with w one more unknown. For a flow they are
f(x) = 0 and z = 0 or i w. At a border collision, the last equation puts one point on the switching surface
between two pieces.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from popmap.algebra import Ball, BallMatrix
from popmap.algebra.balls import ball, balls
from popmap.dynamics.continuation.curve import Curve
from popmap.dynamics.continuation.family import ALMOST_ZERO
from popmap.dynamics.continuation.implicit import ImplicitCurve, Sample
from popmap.dynamics.cycles.monodromy import monodromy
from popmap.engine.lanes import Array
from popmap.model.tree import Expr

_MOST_STEPS, _SETTLED, _SETTLED_SLOWLY = 400, 1e-100, 1e-30


@dataclass(frozen=True)
class Monodromy:
    """Once round an orbit from a point: the points with the last image, and that image's derivatives."""

    points: list[list[Ball]]
    matrix: BallMatrix  # by the first point
    drift: BallMatrix  # by the parameter

    @classmethod
    def of(
        cls, curve: ImplicitCurve, point: Sequence[Ball], value: Ball, zero: Ball = ALMOST_ZERO
    ) -> Monodromy:
        size, points, steps = len(point), [list(point)], []
        for piece in curve.pieces:
            values = [x.mid() for x in balls(piece.linearised.rules, piece.box(points[-1], value))]
            if not all(x.is_finite() for x in values):
                # Such as x^0.5 at zero, where the derivative of x*x^0.5 is a limit.
                above = [x if x != 0 else zero for x in points[-1]]
                values[size:] = [
                    x.mid() for x in balls(piece.linearised.rules, piece.box(above, value))[size:]
                ]
            # The parameter counts as one more state, which stays as it is.
            steps.append(arb_mat(size + 1, size + 1, [*values[size:], *[0] * size, 1]))
            points.append(values[:size])
        *rows, _ = monodromy(steps, operator.mul).mid().tolist()
        return cls(points, arb_mat([row[:-1] for row in rows]), arb_mat([row[-1:] for row in rows]))


@dataclass(frozen=True)
class CriticalPoint:
    curve: Curve
    units: Array
    point: list[Ball]
    value: Ball
    angle: Ball | None  # the w of a complex pair
    error: float  # in units

    @property
    def position(self) -> Array:
        """In floats, with whatever cannot be told from zero as zero."""
        points = Monodromy.of(self.curve, self.point, self.value).points[:-1]
        position = np.array([*(float(x) for point in points for x in point), float(self.value)])
        return np.where(np.abs(position) < 1e4 * self.error * self.units, 0, position)

    @property
    def holds_at_zero(self) -> bool:
        """Whether the slopes have reached their limit at such states. That of x^0.999 grows without end."""
        point = [x if rounded else arb(0) for x, rounded in zip(self.point, self.position, strict=False)]
        beside = self.value + self.error * float(self.units[-1])
        solved, nearer = (
            np.array([*map(float, Monodromy.of(self.curve, *place).matrix.entries())])
            for place in ((self.point, self.value), (point, beside, ALMOST_ZERO**2))
        )
        tolerance = 1e-15 + self.error**0.5
        return np.allclose(nearer, solved, rtol=tolerance, atol=tolerance)


def on_border(angle: Ball, continuous: bool) -> Ball:
    return acb(0, angle) if continuous else acb(0, angle).exp()


def _newton(
    residuals: Callable[[list[Ball]], list[Ball]], start: list[float], units: list[float]
) -> tuple[list[Ball], float] | None:
    """The root and its error. Where curves cross, the root is multiple, and a step gains about a bit."""
    now, tiny = [arb(x) for x in start], arb(2) ** -400
    error, reach = 1.0, [arb(0)] * len(start)
    for count in range(_MOST_STEPS):
        here = residuals(now)
        if all(abs(gap) <= size * 1e-120 for gap, size in zip(here, reach, strict=True)):
            return now, _SETTLED
        shifted = ([*now[:k], now[k] + tiny * unit, *now[k + 1 :]] for k, unit in enumerate(units))
        columns = [
            [((a - b) / tiny).mid() for a, b in zip(residuals(point), here, strict=True)] for point in shifted
        ]
        reach = [sum(map(abs, row), arb(0)).mid() for row in zip(*columns, strict=True)]
        try:
            steps = (
                arb_mat(columns).transpose().solve(arb_mat(len(here), 1, here), algorithm="approx").entries()
            )
        except ZeroDivisionError:
            return None
        error, before = max(abs(float(step)) for step in steps), error
        if not all(step.is_finite() for step in steps) or error > 1 or (count > 30 and error > 1e-3):
            return None
        now = [(x - step * unit).mid() for x, step, unit in zip(now, steps, units, strict=True)]
        if error < _SETTLED or (error < _SETTLED_SLOWLY and error > before / 10):
            return now, max(10 * error, _SETTLED)
    return (now, 100 * error) if error < 1e-20 else None


def _solve(
    curve: Curve,
    near: Sample,
    test: Callable[[Monodromy, Ball, Ball], list[Ball]],
    angle: float | None = None,
) -> CriticalPoint | None:
    size = curve.family.size
    free = [k for k in range(size) if curve.free[k]]

    def split(unknowns: list[Ball]) -> tuple[list[Ball], Ball, Ball | None]:
        values = dict(zip(free, unknowns, strict=False))
        point = [values.get(k, arb(0)) for k in range(size)]
        return point, unknowns[len(free)], unknowns[-1] if angle else None

    def residuals(unknowns: list[Ball]) -> list[Ball]:
        point, value, turn = split(unknowns)
        monodromy = Monodromy.of(curve, point, value)
        gaps = [monodromy.points[-1][k] - (0 if curve.family.continuous else point[k]) for k in free]
        return [gap.mid() for gap in (*gaps, *test(monodromy, value, turn))]

    start, units = (
        [*vector[[*free, -1]].tolist(), *([angle] if angle else [])] for vector in (near.position, near.units)
    )
    if not (root := _newton(residuals, start, units)):
        return None
    critical = CriticalPoint(curve, near.units, *split(root[0]), root[1])
    return critical if critical.holds_at_zero else None


def solve_crossing(curve: Curve, near: Sample, eigenvalue: complex) -> CriticalPoint | None:
    """Where an eigenvalue that is near the border of stability at `near` is exactly on it."""
    continuous, size = curve.family.continuous, curve.family.size

    def test(monodromy: Monodromy, _: Ball, angle: Ball | None) -> list[Ball]:
        if angle is None:
            z = 0 if continuous else round(eigenvalue.real)
            return [(monodromy.matrix - arb_mat(size, size, 1) * z).det()]
        z = on_border(angle, continuous).mid()
        determinant = (acb_mat(monodromy.matrix) - acb_mat(size, size, 1) * z).det()
        return [determinant.real, determinant.imag]

    angle = abs(eigenvalue.imag if continuous else float(np.angle(eigenvalue)))
    return _solve(curve, near, test, angle if eigenvalue.imag else None)


def solve_border(curve: Curve, near: Sample, phase: int, surface: Expr) -> CriticalPoint | None:
    """Where one point of the orbit lies on a switching surface."""
    box = curve.pieces[phase].box
    return _solve(curve, near, lambda orbit, value, _: [ball(surface, box(orbit.points[phase], value))])
