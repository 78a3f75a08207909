"""Proves that a smooth system has no solution but those found, by branch and prune on many boxes at once.

On each face, a box shrinks by constraint propagation and by an interval Newton step, and is then halved on a
log scale. It is dropped once it is empty, or lies where a known solution is proved to be alone.
"""

import numpy as np

from popmap.algebra.cells import boxes_of, enclosures, halved, log_widths, preconditioned
from popmap.algebra.combinations import cancelled
from popmap.algebra.exclusion import Exclusions
from popmap.algebra.faces import Face
from popmap.algebra.lane_intervals import NOT_NEGATIVE, SLACK, SMALLEST, ZEROS, outward
from popmap.algebra.multistart import MultiStart
from popmap.engine.lanes import Array, Mask
from popmap.model.tree import COMPARISONS, Expr, operands
from popmap.workers.tasks import Deadline

REACH = 1e15
_FEWEST, _MOST = 256, 2048  # boxes in a batch: a smaller one takes as long
_FINEST, _MOST_STUBBORN = 1e-10, 4


class BoxSearch:
    """The first equations, as many as the unknowns, define the solutions. Any others only rule boxes out."""

    def __init__(self, equations: tuple[Expr, ...], unknowns: tuple[str, ...], condition: Expr) -> None:
        self.equations, self.unknowns, self.condition = equations, unknowns, condition
        self.square = equations[: len(unknowns)]
        self.found = MultiStart(self.square, unknowns, condition)
        self._stubborn = 0
        self._start = np.array([[[-REACH]], [[REACH]]]).repeat(len(unknowns), axis=1)
        self._limits = {}
        for part in operands(condition, "and"):
            if part.op in COMPARISONS:
                below, above = part.args if part.op[0] == "<" else part.args[::-1]
                self._limits[above - below] = NOT_NEGATIVE

    def prove(self, deadline: Deadline, most: float = np.inf) -> bool:
        """Whether `found` is proved to hold every solution within `REACH` of zero, in `most` boxes."""
        with np.errstate(all="ignore"):
            start = self._propagated(Face((), (), self.unknowns), self._start)
            if not start.size:
                return True
            self._cleared = Exclusions(self.square, self.unknowns, start)
            for face in Face(self.equations, tuple(cancelled(self.equations)), self.unknowns).parts():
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

    def _pruned(self, face: Face, cells: Array, deadline: Deadline) -> Array:
        """What is left of the cells, in smaller pieces."""
        cells = self._uncleared(face, self._propagated(face, self._propagated(face, cells)))
        if not cells.size:
            return cells
        cells, weights = self._newton(face, cells)
        keep = (cells[0] <= cells[1]).all(axis=0) & ~self._is_cleared(face, cells)
        cells, weights = cells[..., keep], weights[:, keep]
        widths = np.where(abs(cells).max(axis=0) <= 2 * SMALLEST, 0, log_widths(cells)).max(axis=0)
        if (widths < 1e-4).any():
            middles = cells[..., widths < 1e-4].mean(axis=0)[:, :_FEWEST]
            for _ in self.found.search_from(middles, deadline):
                pass
            self._give_up_on(self._uncleared(face, cells[..., widths < _FINEST]))
            keep = ~self._is_cleared(face, cells)
            cells, weights = cells[..., keep], weights[:, keep]
        cells, weights = halved(cells, weights)
        while 0 < cells.shape[2] <= _FEWEST // 2:
            cells, weights = halved(cells, weights)
        return cells

    def _propagated(self, face: Face, cells: Array) -> Array:
        boxes = boxes_of(self.unknowns, cells, face.nonzero)
        keep = boxes.may_hold(self.condition)
        for form in face.quotients:
            keep = keep & (boxes[form].holds_zero | ~boxes.regular(form))
        keep = keep & boxes.contract(self._limits | dict.fromkeys(face.equations + face.consequences, ZEROS))
        cells = np.array([boxes[Expr("name", value=key)] for key in self.unknowns]).swapaxes(0, 1)
        nonzero = [key in face.nonzero for key in self.unknowns]
        return cells[..., keep & cells[:, nonzero].any(axis=0).all(axis=0)]

    def _newton(self, face: Face, cells: Array) -> tuple[Array, Array]:
        """The cells after a Krawczyk step, and how much each side adds to the equations' ranges."""
        free, lanes, size = [key in face.free for key in self.unknowns], cells.shape[2], len(face.free)
        weights = np.zeros(cells.shape[1:])
        if not 0 < size <= len(face.equations):
            return cells, weights
        centre, boxes, square = cells.mean(axis=0), boxes_of(self.unknowns, cells), face.equations[:size]
        reach = (abs(cells - centre).max(axis=0) * (1 + SLACK))[free].T[..., None]
        middle, radius = enclosures(boxes, face.jacobian, lanes)
        smear = (abs(middle) + radius).reshape(-1, size, size) * reach.swapaxes(1, 2)
        weights[free] = np.nan_to_num(smear / smear.sum(axis=2, keepdims=True)).sum(axis=1).T
        inverse, contraction, usable = preconditioned(middle, radius, boxes.regular(*square, *face.jacobian))
        at_centre = boxes_of(self.unknowns, np.array(outward(centre, centre)))
        value, error = enclosures(at_centre, square, lanes)
        step = (inverse @ value[..., None])[..., 0].T
        doubt = abs(inverse) @ (error + size * SLACK * abs(value))[..., None] + contraction @ reach
        doubt = doubt[..., 0].T * (1 + size * SLACK) + SLACK * (abs(centre[free]) + abs(step))
        low, high = outward(centre[free] - step - doubt, centre[free] - step + doubt)
        cells = cells.copy()
        cells[0, free] = np.where(usable, np.maximum(cells[0, free], low), cells[0, free])
        cells[1, free] = np.where(usable, np.minimum(cells[1, free], high), cells[1, free])
        return cells, weights

    def _is_cleared(self, face: Face, cells: Array) -> Mask:
        self._cleared.surround(self.found.solutions)
        return self._cleared.cover(cells, face.nonzero)

    def _uncleared(self, face: Face, cells: Array) -> Array:
        return cells[..., ~self._is_cleared(face, cells)]

    def _give_up_on(self, cells: Array) -> None:
        """The proof has failed, at a multiple root or a pole, but the rest may still hold a solution."""
        if cells.size:
            centre = cells[..., :1].mean(axis=0)
            reach = 1e-2 * abs(centre) + 1e-6 * max(abs(centre).max(), 1e-3)
            self._cleared.add(np.array([centre - reach, centre + reach]))
            self._stubborn += 1
