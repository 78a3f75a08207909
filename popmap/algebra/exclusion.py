"""Exclusion regions: boxes round a known solution that are proved to hold no other.

A box holds no other if no matrix of slopes from the solution to a point of it is singular.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from popmap.algebra.cells import boxes_of, enclosures, preconditioned
from popmap.algebra.exact import Point, Undecided, at, sign
from popmap.algebra.faces import vanishes_at_zero
from popmap.algebra.lane_intervals import constant_span, outward
from popmap.algebra.rational_form import Undefined
from popmap.algebra.slopes import restricted, slopes
from popmap.engine.lanes import Array, Mask
from popmap.model.calculus import derivative
from popmap.model.tree import ZERO, Expr, names

NEAREST = 1e-100
# The sizes of box to try round a solution: as shares of each value, and as distances from one that is 0.
_SHARES = 0.5 ** np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32])
_DISTANCES = 10.0 ** np.array([6, 4, 2, 1, 0, -1, -2, -3, -4, -6, -9, -14, -25, -50, -99])


class Exclusions:
    """The boxes within `bounds` in which nothing is left to find."""

    def __init__(self, equations: Sequence[Expr], unknowns: Sequence[str], bounds: Array) -> None:
        self.equations, self.unknowns, self.bounds = equations, unknowns, bounds
        self._everywhere = np.empty((2, len(unknowns), 0))
        # These count only where that unknown is not zero.
        self._off_face = dict.fromkeys(unknowns, self._everywhere)
        self._surrounded = 0
        self._add_singular_origin()

    def add(self, cells: Array) -> None:
        self._everywhere = np.dstack([self._everywhere, cells])

    def cover(self, cells: Array, nonzero: Sequence[str]) -> Mask:
        low, high = np.dstack([self._everywhere, *(self._off_face[key] for key in nonzero)])[..., None]
        return ((low <= cells[0, :, None]) & (cells[1, :, None] <= high)).all(axis=0).any(axis=0)

    def surround(self, solutions: Sequence[Sequence[Expr]]) -> None:
        """Add boxes for those that have joined the list since the last call."""
        for solution in solutions[self._surrounded :]:
            point = dict(zip(self.unknowns, solution, strict=True))
            absent = [key for key, value in point.items() if value is ZERO]
            whole = self._on_face(point, [])
            self.add(whole)
            if absent:  # it may be alone on its own face, though it is singular across it
                self.add(self._on_face(point, absent))
            for key in absent if not whole.size else ():
                self._off_face[key] = np.dstack([self._off_face[key], self._at_threshold(point, key)])
        self._surrounded = len(solutions)

    def _on_face(self, point: Point, absent: Sequence[str]) -> Array:
        centre = {key: value for key, value in point.items() if key not in absent}
        if not centre:
            return _place(point)
        with suppress(Undefined):
            equations = [*filter(names, (restricted(f, dict.fromkeys(absent, ZERO)) for f in self.equations))]
            if len(equations) >= len(centre):
                matrix = [slope for f in equations[: len(centre)] for slope in slopes(f, centre)]
                return self._widest(point, centre, matrix)
        return _place(point)[..., :0]

    def _at_threshold(self, point: Point, key: str) -> Array:
        """Where `key` can only just invade, f is singular but f/key need not be.

        That quotient is the mean of df/dkey between the face and the point, so second derivatives bound its
        slopes, with a half for the slope in `key` itself.
        """
        matrix, smooth = [], []
        with suppress(Undefined, Undecided):
            for f in self.equations:
                rate = derivative(f, key)
                if vanishes_at_zero(f, key) and sign(at(rate, point)) == 0:
                    matrix += [derivative(rate, other) / (2 if other == key else 1) for other in point]
                    smooth += [f, rate]
                else:
                    matrix += slopes(f, point)
            if smooth:
                return self._widest(point, point, matrix, smooth)
        return _place(point)[..., :0]

    def _widest(self, point: Point, centre: Point, matrix: list[Expr], smooth: Sequence[Expr] = ()) -> Array:
        """The largest boxes, along the unknowns of `centre`, on which the matrix is never singular."""
        place = _place(point)
        at_zero = abs(place).max(axis=0) < NEAREST
        distances = _DISTANCES if at_zero.any() else [0]
        share, distance = (grid.ravel() for grid in np.meshgrid(_SHARES, distances))
        reach = np.where(at_zero, distance, abs(place[1]) * share) * [[key in centre] for key in point]
        cells = self._inside(*outward(place[0] - reach, place[1] + reach))
        boxes = boxes_of(self.unknowns, cells)
        middle, radius = enclosures(boxes, matrix, len(share))
        _, contraction, usable = preconditioned(middle, radius, boxes.regular(*matrix, *smooth))
        # The spectral radius is below 1 if some positive vector shrinks. Powers of the matrix give one.
        vector = term = np.ones((len(share), len(centre), 1))
        for _ in range(30):
            vector = vector + (term := contraction @ term / 0.9)
        usable &= (contraction @ vector < 0.99 * vector).all(axis=(1, 2))
        widest = usable.reshape(-1, len(_SHARES)).cumsum(axis=1).ravel() == 1
        return cells[..., usable & widest]

    def _inside(self, low: Array | float, high: Array | float) -> Array:
        """Cut off at the domain's bounds, beyond which x^1.5 has no value."""
        return np.array([np.maximum(low, self.bounds[0]), np.minimum(high, self.bounds[1])])

    def _add_singular_origin(self) -> None:
        """With x/(x + y) in a rule no box that reaches 0 can be ruled out, so the proof stops short."""
        cell, origin = self._inside(-NEAREST, NEAREST), dict.fromkeys(self.unknowns, ZERO)
        matrix = [slope for equation in self.equations for slope in slopes(equation, origin)]
        if not boxes_of(self.unknowns, cell).regular(*matrix).all():
            self.add(cell)


def _place(point: Point) -> Array:
    return np.array([constant_span(value) for value in point.values()]).T[..., None]
