"""Which states feed which, from a matrix's pattern of zeros."""

import numpy as np

from popmap.engine.lanes import Array, Mask


def reach(matrix: Array | Mask) -> Mask:
    """Entry [i, j] says whether state j ever leads to state i. Each state reaches itself."""
    reached = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reached = reached.astype(float) @ reached > 0
    return reached
