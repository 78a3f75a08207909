"""The normal form on the centre manifold of one critical eigenvalue, or of one pair.

Let A, B and C be the first three derivatives of the map or the flow, let A q = z q and p A = z p with
p q = 1, and write R(w) for (w I - A)^-1. The cubic coefficient is

    c = p [C(q, q, q*) + 2 B(q, R(1) B(q, q*)) + B(q*, R(z^2) B(q, q))] / z

for a map, and the same with R(0), R(2 z) and no division for a flow. The point is supercritical if the
real part of c is negative. The derivatives are central differences of the exact Jacobian, at `BITS`.
"""

from collections.abc import Callable, Sequence

from flint import acb, acb_mat, arb

from popmap.algebra import Ball, BallMatrix

BITS = 1024


def is_resonant(z: Ball, continuous: bool) -> bool:
    """At a turn of a third or a quarter, other terms of a map's normal form are as large as the cubic one."""
    return not continuous and any(abs(z**order - 1) < 1e-20 for order in (3, 4))


def _largest(matrix: BallMatrix) -> Ball:
    return max(matrix.entries(), key=lambda x: abs(x).mid())


class NormalForm:
    """Every vector and matrix is in units of the states' `sizes`, so that 1 is large at any scale.

    `jacobian` gives the matrix at any state, and `error` is how far the point may be off, in units.
    """

    def __init__(
        self,
        jacobian: Callable[[list[Ball]], BallMatrix],
        point: Sequence[Ball],
        sizes: Sequence[float],
        eigenvalue: Ball,
        continuous: bool,
        error: float = 0,
    ) -> None:
        self.jacobian, self.point, self.size, self.continuous = jacobian, point, len(point), continuous
        self.units = [size or max(sizes) or 1 for size in sizes]
        self.eigenvalue, self.noise = eigenvalue, max(1e8 * error, 1e-90)
        self.matrix = self._jacobian([0] * self.size, 0)
        shifted = self._shifted(eigenvalue)
        self.right, self.left = self._null(shifted), self._null(shifted.transpose()).transpose()

    def _jacobian(self, direction: list[Ball], distance: Ball) -> BallMatrix:
        units = self.units
        point = [
            x + distance * step * unit for x, step, unit in zip(self.point, direction, units, strict=True)
        ]
        rows = self.jacobian(point).tolist()
        return acb_mat(
            [[entry * units[k] / units[i] for k, entry in enumerate(row)] for i, row in enumerate(rows)]
        )

    def _shifted(self, value: Ball) -> BallMatrix:
        """w I - A, moved off any eigenvalue by far less than the error, so that it has an inverse."""
        return (acb_mat(self.size, self.size, 1) * (value + arb(2) ** -400) - self.matrix).mid()

    def _null(self, matrix: BallMatrix) -> BallMatrix:
        """By one step of inverse iteration. A second would undo the first at a double eigenvalue."""
        vector = acb_mat(self.size, 1, [arb(k + 2).sqrt() for k in range(self.size)])
        vector = matrix.solve(vector, algorithm="approx").mid()
        return (vector / _largest(vector)).mid()

    def along(self, vector: BallMatrix) -> Ball:
        return (self.left * vector)[0, 0] / (self.left * self.right)[0, 0]

    def is_zero(self, value: Ball) -> bool:
        return bool(abs(value).mid() < self.noise)

    def coefficients(self) -> tuple[Ball, Ball]:
        """The quadratic and the cubic one. They are not finite where the rule is not smooth."""
        step, q, z = arb(2) ** -200, self.right, self.eigenvalue
        bend, twist = acb_mat(self.size, self.size), acb_mat(self.size, self.size)  # B(q, .) and C(q, q*, .)
        for unit, part in ((1, q.real), (acb(0, 1), q.imag)):
            ahead, behind = (self._jacobian(part.entries(), distance) for distance in (step, -step))
            bend += (ahead - behind).mid() * (unit / (2 * step))
            twist += (ahead + behind - 2 * self.matrix).mid() * (1 / step**2)
        rest, twice = (0, 2 * z) if self.continuous else (1, z * z)

        def response(value: Ball, force: BallMatrix) -> BallMatrix:
            """At +1 the response is taken across the critical direction, where it has an inverse."""
            if z != rest:
                return self._shifted(value).solve(force.mid(), algorithm="approx")
            whole = self._shifted(value).solve((force - q * self.along(force)).mid(), algorithm="approx")
            return whole - q * self.along(whole)

        if not all(entry.is_finite() for entry in (*bend.entries(), *twist.entries())):
            return (acb(arb.nan()),) * 2
        steady, harmonic = response(rest, bend * q.conjugate()), response(twice, bend * q)
        cubic = self.along(twist * q + 2 * (bend * steady) + bend.conjugate() * harmonic)
        return self.along(bend * q), (cubic if self.continuous else cubic / z).real

    def criticality(self, cubic: Ball) -> str | None:
        if not cubic.is_finite() or self.is_zero(cubic):
            return None
        return "supercritical" if cubic.mid() < 0 else "subcritical"

    @property
    def is_odd(self) -> bool:
        """Whether the first nonlinear term along q is odd, as in a pitchfork with no cubic term."""
        changes = [
            self._jacobian(self.right.real.entries(), distance) - self.matrix for distance in (1e-9, -1e-9)
        ]
        ahead, behind = (self.along(change * self.right).real.mid() for change in changes)
        return bool(
            abs(ahead) > 1e-250 and abs(ahead - behind) < abs(ahead) / 2 and not self.is_zero(ahead * 1e200)
        )
