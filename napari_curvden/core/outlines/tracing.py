"""Trace the boundaries of labelled regions, halfway between their pixels and the others."""

from typing import Any

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.outline import Rough
from napari_curvden.core.outlines.sampling import is_known
from napari_curvden.core.types import Floats, Ints, Pair, Points

# Along a pixel's side in direction k, the pixel is on the left and direction k - 1 points out.
_ROWS, _COLS = (1, 0, -1, 0), (0, 1, 0, -1)


def rims(labels: Floats, steps: Pair) -> list[Rough]:
    """Trace each piece and hole, in order of label. A boundary ends at the border and at NaN."""
    room = 2 * sum(
        np.count_nonzero(one != other)
        for one, other in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1]))
    )
    points, lines = np.empty(room, complex), np.empty((room, 3), np.int64)
    count = _trace(labels, steps, np.zeros(labels.shape, np.uint8), points, lines)
    starts = np.append(0, lines[:count, 0])
    found = [
        Rough(label, points[start:stop].copy(), bool(closed))
        for start, (stop, label, closed) in zip(starts, lines[:count].tolist(), strict=False)
    ]
    return sorted(found, key=lambda rough: rough.label)


@inlined
def _side_of(labels: Floats, own: float, row: int, col: int) -> int:
    """Return 1 inside the region, 0 outside it, and -1 beyond the image or at a missing pixel."""
    if 0 <= row < labels.shape[0] and 0 <= col < labels.shape[1] and is_known(labels[row, col]):
        return int(labels[row, col] == own)
    return -1


@inlined
def _onward(labels: Floats, row: int, col: int, way: int, sense: Any) -> tuple[int, int, int]:
    """Return the boundary's next side, or its previous for ``sense`` -1. At an end, way is -1."""
    own, out = labels[row, col], (way + 3) % 4
    ahead_row, ahead_col = row + sense * _ROWS[way], col + sense * _COLS[way]
    ahead = _side_of(labels, own, ahead_row, ahead_col)
    across = _side_of(labels, own, ahead_row + _ROWS[out], ahead_col + _COLS[out])
    if ahead < 0 or across < 0:
        return row, col, -1
    if not ahead:
        return row, col, (way + sense) % 4
    if not across:
        return ahead_row, ahead_col, way
    return ahead_row + _ROWS[out], ahead_col + _COLS[out], (way - sense) % 4


@kernel
def _trace(labels: Floats, steps: Pair, done: Ints, points: Points, lines: Ints) -> int:
    """Trace and count the boundaries. A row of ``lines`` gets (stop index, label, closed)."""
    count = used = 0
    for top in range(labels.shape[0]):
        for left in range(labels.shape[1]):
            own = labels[top, left]
            if not is_known(own) or own == 0:
                continue
            for first in range(4):
                out = (first + 3) % 4
                beside = _side_of(labels, own, top + _ROWS[out], left + _COLS[out])
                if beside != 0 or done[top, left] >> first & 1:
                    continue
                row, col, way = top, left, first
                while True:  # back to the rim's start, or once around it
                    before = _onward(labels, row, col, way, np.int64(-1))
                    if before[2] < 0 or before == (top, left, first):
                        break
                    row, col, way = before
                while way >= 0 and not done[row, col] >> way & 1:
                    done[row, col] |= 1 << way
                    out = (way + 3) % 4
                    down, across = row + _ROWS[out] / 2, col + _COLS[out] / 2
                    points[used], used = complex(down * steps[0], across * steps[1]), used + 1
                    row, col, way = _onward(labels, row, col, way, np.int64(1))
                lines[count, 0], lines[count, 1], lines[count, 2] = used, own, way >= 0
                count += 1
    return count
