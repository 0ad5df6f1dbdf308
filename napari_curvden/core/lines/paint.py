"""From level lines back to pixels (Ciomaga et al. section 2.2).

The paper fills each line in the order of the inclusion tree. For nested lines, that equals
counting at each pixel the lines that have it on their brighter side. Counting needs no tree
and no order, so each batch of lines can be painted and forgotten.
"""

import math

import numpy as np

from napari_curvden.core.curves.batch import CLOSED, LEFT, TOP, Curves
from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Ints, Pair


def corner_count(curves: Curves) -> int:
    """Return what the lines that cut off the top left corner add to the count there."""
    begins, ends = curves.ends.T
    raising = np.count_nonzero((begins == LEFT) & (ends == TOP))
    return int(raising - np.count_nonzero((begins == TOP) & (ends == LEFT)))


class Canvas:
    """An accumulator for the steps in the count of levels, along rows and down the left border."""

    def __init__(self, source_shape: tuple[int, ...], shape: tuple[int, ...]) -> None:
        self._zoom = (shape[0] / source_shape[0], shape[1] / source_shape[1])
        self._steps = np.zeros((shape[0], shape[1] + 1), np.int32)
        self._wall = np.zeros(shape[0] + 1, np.int32)

    def add(self, curves: Curves) -> None:
        _cast_rays(curves, self._zoom, self._steps, self._wall)

    def counts(self, corner: int) -> Ints:
        """Return the count of levels below each pixel, given the count in the top left corner."""
        counts = np.cumsum(self._steps[:, :-1], axis=1, dtype=np.int32)
        counts += corner + np.cumsum(self._wall[:-1], dtype=np.int32)[:, None]
        return counts


@kernel
def _cast_rays(curves: Curves, zoom: Pair, steps: Ints, wall: Ints) -> None:
    height, width = steps.shape[0], steps.shape[1] - 1
    shift = 0.5 * (zoom[0] - 1.0), 0.5 * (zoom[1] - 1.0)
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        rows, cols = curves.rows[start:stop], curves.cols[start:stop]
        previous = -1 if curves.ends[curve, 0] == CLOSED else 0
        y0, x0 = rows[previous] * zoom[0] + shift[0], cols[previous] * zoom[1] + shift[1]
        row0 = min(max(math.ceil(y0), 0), height)
        if curves.ends[curve, 0] == LEFT:
            wall[row0] -= 1
        for i in range(stop - start):
            y1, x1 = rows[i] * zoom[0] + shift[0], cols[i] * zoom[1] + shift[1]
            row1 = min(max(math.ceil(y1), 0), height)
            if row1 != row0:
                slope = (x1 - x0) / (y1 - y0)
                sign = 1 if row1 > row0 else -1
                for row in range(min(row0, row1), max(row0, row1)):
                    col = min(max(math.ceil(x0 + slope * (row - y0)), 0), width)
                    steps[np.uint64(row), np.uint64(col)] += sign
            y0, x0, row0 = y1, x1, row1
        if curves.ends[curve, 1] == LEFT:
            wall[row0] += 1
