"""Proves that a smooth system has no solution but those found, by branch and prune on many boxes at once.

Each face on which an equation vanishes is a case of its own, and off it the equation is divided by that
unknown. A box shrinks by constraint propagation and by an interval Newton step, and is then halved on a log
scale. It is dropped once it is empty, or lies where a known solution is proved to be alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popmap.algebra.combinations import cancelled
from popmap.algebra.exact import Point
from popmap.algebra.lane_intervals import (
    NOT_NEGATIVE,
    SLACK,
    SMALLEST,
    ZEROS,
    Boxes,
    Span,
    constant_span,
    outward,
    span,
)
from popmap.algebra.multistart import MultiStart
from popmap.algebra.rational_form import Undefined
from popmap.algebra.slopes import PART_WAY, cofactor, restricted, slopes
from popmap.engine.lanes import Array, Mask
from popmap.model.calculus import flat_jacobian
from popmap.model.tree import COMPARISONS, ZERO, Expr, names, operands
from popmap.workers.tasks import Deadline

REACH, NEAREST = 1e15, 1e-100
_FEWEST, _MOST = 256, 2048  # boxes in a batch: a smaller one takes as long
_FINEST, _MOST_STUBBORN = 1e-10, 4
# The sizes of box to try round a solution: as shares of each value, and as distances from one that is 0.
_SHARES = 0.5 ** np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 32])
_DISTANCES = 10.0 ** np.array([6, 4, 2, 1, 0, -1, -2, -3, -4, -6, -9, -14, -25, -50, -99])
# Cells are an array of (low or high, unknown, lane).


@dataclass(frozen=True)
class _Face:
    """The states at which some unknowns are zero, and some are not."""

    equations: tuple[Expr, ...]
    consequences: tuple[Expr, ...]
    free: tuple[str, ...]
    nonzero: tuple[str, ...] = ()

    def parts(self) -> Iterator[_Face]:
        if any(not constant_span(f).holds_zero for f in self.equations if not names(f)):
            return
        open_ = (key for key in self.free if key not in self.nonzero)
        key = next((key for key in open_ if any(_vanishes_at_zero(f, key) for f in self.equations)), None)
        if key is None:
            yield self
            return
        with suppress(Undefined):
            equations, consequences = (
                tuple(f for f in (restricted(f, {key: ZERO}) for f in group) if f is not ZERO)
                for group in (self.equations, self.consequences)
            )
            free = tuple(other for other in self.free if other != key)
            yield from _Face(equations, consequences, free, self.nonzero)._divided().parts()
        yield from replace(self, nonzero=(*self.nonzero, key))._divided().parts()

    def _divided(self) -> _Face:
        def divided(formula: Expr) -> Expr:
            for key in self.nonzero:
                formula = cofactor(formula, key) or formula
            return formula

        equations, consequences = (
            tuple(map(divided, group)) for group in (self.equations, self.consequences)
        )
        return replace(self, equations=equations, consequences=consequences)

    @cached_property
    def quotients(self) -> list[Expr]:
        """Where the unknown is no plain factor, as in 1 - exp(-P), the quotient is a slope form."""
        forms = []
        for equation in (*self.equations, *self.consequences):
            form = equation
            for key in self.nonzero:
                if _vanishes_at_zero(form, key):
                    form = slopes(form, {key: ZERO})[0]
            if form is not equation:
                forms.append(form)
        return forms

    @cached_property
    def jacobian(self) -> tuple[Expr, ...]:
        return flat_jacobian(self.equations[: len(self.free)], self.free)


def _vanishes_at_zero(formula: Expr, key: str) -> bool:
    with suppress(Undefined):
        return key in names(formula) and restricted(formula, {key: ZERO}) is ZERO
    return False


def _table(boxes: Boxes, formulas: Sequence[Expr], lanes: int) -> tuple[Array, Array]:
    """Midpoints and radii, with the lanes first."""
    ends = np.empty((2, lanes, len(formulas)))
    for index, formula in enumerate(formulas):
        ends[0, :, index], ends[1, :, index] = boxes[formula]
    return (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2 + SLACK * abs(ends).max(axis=0)


def _preconditioned(middle: Array, radius: Array, usable: Mask) -> tuple[Array, Array, Mask]:
    """Y, which is near the inverse of each matrix A, and a bound on each entry of I - Y A."""
    size = round(middle.shape[1] ** 0.5)
    middle, radius, identity = middle.reshape(-1, size, size), radius.reshape(-1, size, size), np.eye(size)
    usable = usable & np.isfinite(radius.sum(axis=(1, 2)))
    middle = np.where(usable[:, None, None], middle, identity)
    usable &= np.linalg.slogdet(middle)[0] != 0
    inverse = np.linalg.inv(np.where(usable[:, None, None], middle, identity))
    rounding = size * SLACK * (abs(inverse) @ abs(middle) + identity)
    return (
        inverse,
        (abs(identity - inverse @ middle) + abs(inverse) @ radius + rounding) * (1 + size * SLACK),
        usable,
    )


class BoxSearch:
    """The first equations, as many as the unknowns, define the solutions. Any others only rule boxes out."""

    def __init__(self, equations: tuple[Expr, ...], unknowns: tuple[str, ...], condition: Expr) -> None:
        self.equations, self.unknowns, self.condition = equations, unknowns, condition
        self.square = equations[: len(unknowns)]
        self.found = MultiStart(self.square, unknowns, condition)
        self._cleared = np.empty((2, len(unknowns), 0))
        self._surrounded = self._stubborn = 0
        self._start = np.array([[[-REACH]], [[REACH]]]).repeat(len(unknowns), axis=1)
        self._limits = {}
        for part in operands(condition, "and"):
            if part.op in COMPARISONS:
                below, above = part.args if part.op[0] == "<" else part.args[::-1]
                self._limits[above - below] = NOT_NEGATIVE

    def prove(self, deadline: Deadline, most: float = np.inf) -> bool:
        """Whether `found` is proved to hold every solution within `REACH` of zero, in `most` boxes."""
        with np.errstate(all="ignore"):
            whole = _Face((), (), self.unknowns)
            self._start = start = self._propagated(whole, self._start)
            if not start.size:
                return True
            self._clear_singular_origin()
            for face in replace(
                whole, equations=self.equations, consequences=tuple(cancelled(self.equations))
            ).parts():
                stack = [np.where([[key in face.free] for key in self.unknowns], start, 0.0)]
                while stack:
                    cells = stack.pop()
                    most -= max(cells.shape[2], _FEWEST)
                    if most < 0 or deadline.passed or self._stubborn > _MOST_STUBBORN:
                        return False
                    cells = self._pruned(face, cells, deadline)
                    if cells.size:
                        stack += np.array_split(cells, -(-cells.shape[2] // _MOST), axis=2)
        return not self._stubborn

    def _boxes(self, cells: Array, nonzero: Sequence[str] = ()) -> Boxes:
        sides = {key: Span(low, high) for key, low, high in zip(self.unknowns, *cells, strict=True)}
        return Boxes({**sides, PART_WAY: span(0, 1)}, nonzero)

    def _pruned(self, face: _Face, cells: Array, deadline: Deadline) -> Array:
        """What is left of the cells, in smaller pieces."""
        cells = self._uncleared(self._propagated(face, self._propagated(face, cells)))
        if not cells.size:
            return cells
        cells, weights = self._newton(face, cells)
        keep = (cells[0] <= cells[1]).all(axis=0) & ~self._is_cleared(cells)
        cells, weights = cells[..., keep], weights[:, keep]
        widths = np.where(abs(cells).max(axis=0) <= 2 * SMALLEST, 0, _log_widths(cells)).max(axis=0)
        if (widths < 1e-4).any():
            middles = cells[..., widths < 1e-4].mean(axis=0)[:, :_FEWEST]
            for _ in self.found.search_from(middles, deadline):
                pass
            self._give_up_on(self._uncleared(cells[..., widths < _FINEST]))
            keep = ~self._is_cleared(cells)
            cells, weights = cells[..., keep], weights[:, keep]
        cells, weights = _halved(cells, weights)
        while 0 < cells.shape[2] <= _FEWEST // 2:
            cells, weights = _halved(cells, weights)
        return cells

    def _propagated(self, face: _Face, cells: Array) -> Array:
        boxes = self._boxes(cells, face.nonzero)
        keep = boxes.may_hold(self.condition)
        for form in face.quotients:
            keep = keep & (boxes[form].holds_zero | ~boxes.regular(form))
        keep = keep & boxes.contract(self._limits | dict.fromkeys(face.equations + face.consequences, ZEROS))
        cells = np.array([boxes[Expr("name", value=key)] for key in self.unknowns]).swapaxes(0, 1)
        nonzero = [key in face.nonzero for key in self.unknowns]
        return cells[..., keep & cells[:, nonzero].any(axis=0).all(axis=0)]

    def _newton(self, face: _Face, cells: Array) -> tuple[Array, Array]:
        """The cells after a Krawczyk step, and how much each side adds to the equations' ranges."""
        free, lanes, size = [key in face.free for key in self.unknowns], cells.shape[2], len(face.free)
        weights = np.zeros(cells.shape[1:])
        if not 0 < size <= len(face.equations):
            return cells, weights
        centre, boxes, square = cells.mean(axis=0), self._boxes(cells), face.equations[:size]
        reach = (abs(cells - centre).max(axis=0) * (1 + SLACK))[free].T[..., None]
        middle, radius = _table(boxes, face.jacobian, lanes)
        smear = (abs(middle) + radius).reshape(-1, size, size) * reach.swapaxes(1, 2)
        weights[free] = np.nan_to_num(smear / smear.sum(axis=2, keepdims=True)).sum(axis=1).T
        inverse, contraction, usable = _preconditioned(middle, radius, boxes.regular(*square, *face.jacobian))
        value, error = _table(self._boxes(np.array(outward(centre, centre))), square, lanes)
        step = (inverse @ value[..., None])[..., 0].T
        doubt = abs(inverse) @ (error + size * SLACK * abs(value))[..., None] + contraction @ reach
        doubt = doubt[..., 0].T * (1 + size * SLACK) + SLACK * (abs(centre[free]) + abs(step))
        low, high = outward(centre[free] - step - doubt, centre[free] - step + doubt)
        cells = cells.copy()
        cells[0, free] = np.where(usable, np.maximum(cells[0, free], low), cells[0, free])
        cells[1, free] = np.where(usable, np.minimum(cells[1, free], high), cells[1, free])
        return cells, weights

    def _is_cleared(self, cells: Array) -> Mask:
        for solution in self.found.solutions[self._surrounded :]:
            point = dict(zip(self.unknowns, solution, strict=True))
            # It may be alone on its own face, though it is singular across it.
            for fixed in {(), tuple(key for key, value in point.items() if value is ZERO)}:
                self._cleared = np.dstack([self._cleared, self._surroundings(point, fixed)])
            self._surrounded += 1
        low, high = self._cleared[..., None]
        return ((low <= cells[0, :, None]) & (cells[1, :, None] <= high)).all(axis=0).any(axis=0)

    def _uncleared(self, cells: Array) -> Array:
        return cells[..., ~self._is_cleared(cells)]

    def _surroundings(self, point: Point, fixed: tuple[str, ...]) -> Array:
        """Boxes that hold no other solution, since no matrix of slopes from it to them is singular."""
        place = np.array([constant_span(value) for value in point.values()]).T[..., None]
        centre = {key: value for key, value in point.items() if key not in fixed}
        try:
            equations = [*filter(names, (restricted(f, dict.fromkeys(fixed, ZERO)) for f in self.square))]
        except Undefined:
            equations = []
        if not centre or len(equations) < len(centre):
            return place[..., : int(not centre)]
        at_zero = abs(place).max(axis=0) < NEAREST
        distances = _DISTANCES if at_zero.any() else [0]
        share, distance = (grid.ravel() for grid in np.meshgrid(_SHARES, distances))
        reach = np.where(at_zero, distance, abs(place[1]) * share) * [[key in centre] for key in point]
        cells = self._inside(*outward(place[0] - reach, place[1] + reach))
        matrix = [slope for equation in equations[: len(centre)] for slope in slopes(equation, centre)]
        boxes = self._boxes(cells)
        _, contraction, usable = _preconditioned(*_table(boxes, matrix, len(share)), boxes.regular(*matrix))
        # The spectral radius is below 1 if some positive vector shrinks. Powers of the matrix give one.
        vector = term = np.ones((len(share), len(centre), 1))
        for _ in range(30):
            vector = vector + (term := contraction @ term / 0.9)
        usable &= (contraction @ vector < 0.99 * vector).all(axis=(1, 2))
        widest = usable.reshape(-1, len(_SHARES)).cumsum(axis=1).ravel() == 1
        return cells[..., usable & widest]

    def _inside(self, low: Array | float, high: Array | float) -> Array:
        """Cut off at the domain's bounds, beyond which x^1.5 has no value."""
        return np.array([np.maximum(low, self._start[0]), np.minimum(high, self._start[1])])

    def _clear_singular_origin(self) -> None:
        """With x/(x + y) in a rule no box that reaches 0 can be ruled out, so the proof stops short."""
        cell, origin = self._inside(-NEAREST, NEAREST), dict.fromkeys(self.unknowns, ZERO)
        matrix = [slope for equation in self.square for slope in slopes(equation, origin)]
        if not self._boxes(cell).regular(*matrix).all():
            self._cleared = np.dstack([self._cleared, cell])

    def _give_up_on(self, cells: Array) -> None:
        """The proof has failed, at a multiple root or a pole, but the rest may still hold a solution."""
        if cells.size:
            centre = cells[..., :1].mean(axis=0)
            reach = 1e-2 * abs(centre) + 1e-6 * max(abs(centre).max(), 1e-3)
            self._cleared = np.dstack([self._cleared, [centre - reach, centre + reach]])
            self._stubborn += 1


def _log_widths(cells: Array) -> Array:
    small, large = abs(cells).min(axis=0), abs(cells).max(axis=0)
    return np.where(
        (cells[0] < 0) & (cells[1] > 0),
        1e3,
        np.log(np.maximum(large, SMALLEST) / np.maximum(small, SMALLEST)),
    )


def _halved(cells: Array, weights: Array) -> tuple[Array, Array]:
    """Across the side that matters most: at zero, or by orders of magnitude while it spans several."""
    widths = _log_widths(cells)
    axis, lanes = (
        ((weights + 0.01) * np.minimum(widths, 4) ** 0.5 * (widths > 0)).argmax(axis=0),
        np.arange(cells.shape[2]),
    )
    low, high = cells[:, axis, lanes]
    small, large = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    small = np.maximum(small, np.minimum(1 / large, large**3) / 64)
    middle = np.where(
        (low < 0) & (high > 0), 0, np.sign(low + high) * np.maximum(np.sqrt(small * large), SMALLEST)
    )
    first, second, weights = cells.copy(), cells.copy(), weights.copy()
    first[1, axis, lanes] = second[0, axis, lanes] = middle.clip(low, high)
    weights[axis, lanes] /= 2
    return np.dstack([first, second]), np.hstack([weights, weights])
