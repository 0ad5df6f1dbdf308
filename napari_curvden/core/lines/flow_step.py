"""One time step of curve shortening: Ciomaga et al. eq. 3, and Gapp and Welk eq. 6.

Both flows are x_t = x_ss / g, with g = 1 (Euclidean) or |curvature|^(2/3) (affine). A step
takes g from the curve predicted for its middle, solves

    -x[i-1] + (2 + mass[i]) x[i] - x[i+1] = mass[i] old[i],    mass = g edge² / (θ dt),

and moves on by (x - old) / θ. With θ = 1/2 that is Crank and Nicolson's second-order scheme;
θ = 1 is first-order but wipes out ripples. Neither limits dt, though g is 0 on a straight piece.
"""

import numpy as np

from napari_curvden.core.fast_math import cube_root, single
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines.polygon import Ends, pinned
from napari_curvden.core.types import Floats

SPARE_SLOTS = 8  # loops run over whole vectors: a scalar tail costs more than a short curve
_LEAST_MASS = 1e-7
# g is also the square of the speed. Holding it above this fraction of the last speed² lets a corner
# round off its straight sides, which it would otherwise drag along.
_RECALL = 0.4

# These index the columns of a schedule's steps. Foresight is half the next duration over this one.
DURATION, THETA, LEAST_WEIGHT, FORESIGHT = range(4)


@kernel
def find_masses(polygon: Floats, count: int, affine: bool, step: Floats, mass: Floats) -> None:
    old_rows, old_cols, rows, cols = polygon[0], polygon[1], polygon[2], polygon[3]
    rate = single(0.5 / (step[THETA] * step[DURATION]))
    least = single(step[LEAST_WEIGHT])
    recall = single(_RECALL * 4.0 / step[DURATION] ** 2)
    for i in range((count + SPARE_SLOTS - 1) // SPARE_SLOTS * SPARE_SLOTS):
        ay, ax = single(rows[i + 1] - rows[i]), single(cols[i + 1] - cols[i])
        by, bx = single(rows[i + 2] - rows[i + 1]), single(cols[i + 2] - cols[i + 1])
        before, after = ay * ay + ax * ax, by * by + bx * bx
        weight = single(1.0)
        if affine:
            cy, cx = ay + by, ax + bx
            per_chord = single(1.0) / (before * after * (cy * cy + cx * cx) + single(1e-24))
            # The prediction overshoots ripples, so it may not add much to the turning.
            old_turn = (old_rows[i + 1] - old_rows[i]) * (old_cols[i + 2] - old_cols[i + 1])
            old_turn -= (old_cols[i + 1] - old_cols[i]) * (old_rows[i + 2] - old_rows[i + 1])
            turn = min(abs(ay * bx - ax * by), single(1.15) * abs(single(old_turn)))
            weight = cube_root(single(4.0) * turn * turn * per_chord + single(1e-15))
            my, mx = single(rows[i + 1] - old_rows[i + 1]), single(cols[i + 1] - old_cols[i + 1])
            normal_speed2 = (my * cx - mx * cy) ** 2 * per_chord * before * after * recall
            weight = max(weight, normal_speed2, least)
        mass[i] = (before + after) * weight * rate + single(_LEAST_MASS)


@kernel
def move_on(polygon: Floats, count: int, step: Floats) -> None:
    """Complete the step from the solved system, and predict the middle of the next."""
    reach, foresight = 1.0 / step[THETA], step[FORESIGHT]
    for axis in range(2):
        line, middle = polygon[axis], polygon[axis + 2]
        for i in range(count):
            move = (middle[i + 1] - line[i + 1]) * reach
            line[i + 1] += move
            middle[i + 1] = line[i + 1] + foresight * move


@inlined
def _find_pivots(mass: Floats, start: int, stop: int, pivot: float, pivots: Floats) -> None:
    """Compute the pivots of the tridiagonal system: pivot = 1 / (2 + mass - pivot).

    They are ratios of running determinants, so that no division waits for the one before. The
    determinants are restarted before they can overflow.
    """
    for block in range(start, stop, 16):
        older, determinant = pivot, 1.0
        for i in range(np.uint64(block), np.uint64(min(block + 16, stop))):
            older, determinant = determinant, (2.0 + mass[i]) * determinant - older
            pivot = older / determinant
            pivots[i] = pivot


@kernel
def solve_closed(polygon: Floats, count: int, mass: Floats, pivots: Floats, pull: Floats) -> None:
    """Solve the cyclic tridiagonal system, first in terms of the last vertex and then for it."""
    old_rows, old_cols, rows, cols = polygon[0][1:], polygon[1][1:], polygon[2][1:], polygon[3][1:]
    last = count - 1
    _find_pivots(mass, 0, last, 0.0, pivots)
    row, col, seam = 0.0, 0.0, 1.0
    for i in range(last):
        pivot = pivots[i]
        row = row * pivot + mass[i] * pivot * old_rows[i]
        col = col * pivot + mass[i] * pivot * old_cols[i]
        seam = seam * pivot + 1e-30  # never denormal, which is slow
        rows[i], cols[i], pull[i] = row, col, seam
    row, col, seam = 0.0, 0.0, 1.0
    for back in range(last):
        j = np.uint64(last - 1 - back)
        row = rows[j] + pivots[j] * row
        col = cols[j] + pivots[j] * col
        seam = pull[j] + pivots[j] * seam
        rows[j], cols[j], pull[j] = row, col, seam
    inverse = 1.0 / (2.0 + mass[last] - seam - pull[last - 1])
    row = (mass[last] * old_rows[last] + row + rows[last - 1]) * inverse
    col = (mass[last] * old_cols[last] + col + cols[last - 1]) * inverse
    rows[last], cols[last] = row, col
    for i in range(last):
        rows[i] += pull[i] * row
        cols[i] += pull[i] * col


@kernel
def solve_open(polygon: Floats, count: int, ends: Ends, mass: Floats, pivots: Floats) -> None:
    last = count - 1
    for axis in range(2):
        old, line = polygon[axis][1:], polygon[axis + 2][1:]
        pivot = 0.0 if pinned(ends[0], axis) else 2.0 / (2.0 + mass[0])
        value = old[0] * (1.0 - pivot)
        pivots[0], line[0] = pivot, value
        _find_pivots(mass, 1, last, pivot, pivots)
        for i in range(1, last):
            pivot = pivots[i]
            value = value * pivot + mass[i] * pivot * old[i]
            line[i] = value
        if pinned(ends[1], axis):
            value = old[last]
        else:
            value = (mass[last] * old[last] + 2.0 * value) / (2.0 + mass[last] - 2.0 * pivot)
        line[last] = value
        for back in range(last):
            j = np.uint64(last - 1 - back)
            value = line[j] + pivots[j] * value
            line[j] = value
