"""The leading eigenvalue of a matrix with no negative entry off its diagonal, and its two eigenvectors.

By Perron and Frobenius's theorem that eigenvalue is real. The stages are first sorted into classes that reach
each other, so a reducible or cycling matrix is told by its pattern of zeros, and never by rounding.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from popmap.engine.lanes import Array, Indices, Mask
from popmap.engine.reach import reach

_TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Perron:
    """A vector is None where it is not unique."""

    root: float
    right: Array | None  # sums to 1
    left: Array | None  # its first entry above 0 is 1
    others: Array  # the remaining eigenvalues, as moduli
    period: int
    classes: tuple[Indices, ...]
    leading: tuple[Indices, ...]  # the classes that grow at the rate of the root

    @property
    def sensitivities(self) -> Array | None:
        """The root's derivative by each entry. A repeated root has none."""
        if len(self.leading) > 1 or self.left is None or self.right is None:
            return None
        return np.outer(self.left, self.right) / (self.left @ self.right)


def _period(block: Array) -> int:
    """The greatest common divisor of the lengths of a class's loops."""
    levels, queue = {0: 0}, [0]
    for stage in queue:
        for later in np.flatnonzero(block[:, stage]).tolist():
            if later not in levels:
                levels[later] = levels[stage] + 1
                queue.append(later)
    depth = np.array([levels[stage] for stage in range(len(block))])
    return int(np.gcd.reduce((depth - depth[:, None] + 1)[block != 0])) or 1


def _vector(matrix: Array, root: float, pivot: int, reached: Mask) -> Array:
    """The eigenvector that is 1 at the pivot, and exactly 0 at the stages that the pivot never reaches.

    Elimination in order subtracts only on the diagonal, so entries of 1e-30 keep their digits. Those of a
    general eigensolver would be noise, and might be negative.
    """
    stages = [*(stage for stage in np.flatnonzero(reached).tolist() if stage != pivot), pivot]
    table = root * np.eye(len(stages)) - matrix[np.ix_(stages, stages)]
    for row in range(len(stages) - 1):
        table[row + 1 :, row:] -= np.outer(table[row + 1 :, row] / table[row, row], table[row, row:])
    part, vector = np.ones(len(stages)), np.zeros(len(matrix))
    for row in reversed(range(len(stages) - 1)):
        part[row] = -table[row, row + 1 :] @ part[row + 1 :] / table[row, row]
    vector[stages] = part
    return vector


def _class_root(block: Array, eigenvalues: Array) -> tuple[float, int]:
    """The root, polished by Rayleigh's quotient, and the stage that matters most to it."""
    root, everywhere = float(eigenvalues.real.max()), np.ones(len(block), bool)
    # Without this stage the others grow slowest, so the eliminations are furthest from singular.
    shifted = (root + 1e-9 * np.abs(block).max(initial=1e-290)) * np.eye(len(block)) - block
    pivot = int(np.abs(np.diag(np.linalg.inv(shifted))).argmax()) if len(block) > 1 else 0
    for _ in range(2):
        right, left = (_vector(own, root, pivot, everywhere) for own in (block, block.T))
        if math.isfinite(polished := float(left @ block @ right / (left @ right))):
            root = polished
    return root, pivot


@np.errstate(all="ignore")
def perron(matrix: Array) -> Perron:
    reached = reach(matrix)
    firsts = (reached & reached.T).argmax(axis=0)
    classes = tuple(np.flatnonzero(firsts == first) for first in dict.fromkeys(firsts.tolist()))
    blocks = [matrix[np.ix_(stages, stages)] for stages in classes]
    spectra: list[Any] = [np.linalg.eigvals(block) for block in blocks]
    roots, pivots = zip(*map(_class_root, blocks, spectra), strict=True)
    root = max(roots)
    unit = max(abs(root), np.abs(np.diag(matrix)).max())
    leading = [index for index, own in enumerate(roots) if root - own <= _TIE * unit]
    stages = [int(classes[index][pivots[index]]) for index in leading]

    def unique(own: Array, leads: Mask) -> Array | None:
        """Each leading class with no other beyond it has an eigenvector of its own."""
        ends = [stage for stage in stages if leads[stages, stage].sum() == 1]
        vector = _vector(own, root, ends[0], leads[:, ends[0]])
        return vector if len(ends) == 1 and np.isfinite(vector).all() else None

    right, left = unique(matrix, reached), unique(matrix.T, reached.T)
    eigenvalues = np.concatenate(spectra)
    return Perron(
        root,
        None if right is None else right / right.sum(),
        None if left is None else left / left[left > 0][0],
        np.abs(np.delete(eigenvalues, eigenvalues.real.argmax())),
        math.lcm(*(_period(blocks[index]) for index in leading)),
        classes,
        tuple(classes[index] for index in leading),
    )
