"""Curvature, length and area of polylines."""

import math

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves.batch import CLOSED, Curves
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats, Pair

# A vertex's position is good to a few thousandths of a pixel. An arc that rises this many
# pixels over its chord therefore gives its curvature to a few percent.
_ENOUGH_RISE = 0.1
_REACH_PER_SCALE = 4.0


def curvature(curves: Curves, pixel_size: Pair, scale: float) -> Floats:
    """Return the inverse radius of a circle through three vertices (Ciomaga et al. eq. 6).

    The paper takes a vertex's neighbours. On a gentle arc we go farther out, though never far
    beyond the scale. The result is positive where the line bends toward its brighter side.
    """
    pixel = math.sqrt(pixel_size[0] * pixel_size[1])
    stretch = pixel_size[0] / pixel
    out = np.empty(len(curves.rows))
    _measure(curves, stretch, _REACH_PER_SCALE * scale, out)
    out /= pixel
    return out


def edge_lengths(curves: Curves, pixel_size: Pair) -> Floats:
    """Return the distance from each vertex to the next, or zero at the end of an open curve."""
    after = curves.following()
    down, across = curves.rows[after] - curves.rows, curves.cols[after] - curves.cols
    return np.asarray(np.hypot(down * pixel_size[0], across * pixel_size[1]))


def vertex_lengths(curves: Curves, pixel_size: Pair) -> Floats:
    """Return the arc length that each vertex represents: half of its two edges."""
    edges = edge_lengths(curves, pixel_size)
    return 0.5 * (edges + np.bincount(curves.following(), edges, len(edges)))


def signed_areas(curves: Curves) -> Floats:
    """Return each curve's area in pixels: positive around a bright object, NaN if it is open."""
    after = curves.following()
    strips = (curves.rows[after] - curves.rows) * (curves.cols[after] + curves.cols)
    return np.where(curves.closed, -0.5 * curves.sums(strips), np.nan)


def turning(curves: Curves) -> Floats:
    """Return the angle between each edge and the next, with the sign of the curvature."""
    after = curves.following()
    edges = (curves.rows[after] - curves.rows) + 1j * (curves.cols[after] - curves.cols)
    turns = edges[after] * edges.conj()
    return np.where(turns == 0, 0.0, np.angle(turns))


def slopes(curves: Curves, planes: Floats, pixel_size: Pair) -> Floats:
    """Return the image's gradient magnitude in the pixel under each vertex."""
    squares = np.zeros(planes.shape[1:])
    for axis, size in enumerate(pixel_size, 1):
        if planes.shape[axis] > 1:
            squares += np.square(np.gradient(planes, size, axis=axis)).sum(axis=0)
    at = (curves.rows, curves.cols)
    return np.asarray(ndimage.map_coordinates(np.sqrt(squares), at, order=0, mode="nearest"))


@inlined
def _circle(
    rows: Floats, cols: Floats, stretch: float, closed: bool, at: int, apart: int
) -> tuple[float, float]:
    """Return the curvature and the squared chord of an arc, shifted inward near an open end."""
    count = len(rows)
    at = at if closed else min(max(at, apart), count - 1 - apart)
    before, after = at - apart, at + apart if at + apart < count else at + apart - count
    ay, ax = (rows[at] - rows[before]) * stretch, (cols[at] - cols[before]) / stretch
    by, bx = (rows[after] - rows[at]) * stretch, (cols[after] - cols[at]) / stretch
    chord2 = (ay + by) ** 2 + (ax + bx) ** 2
    sides2 = (ay * ay + ax * ax) * (by * by + bx * bx) * chord2
    return 2.0 * (ay * bx - ax * by) / math.sqrt(sides2 + 1e-200), chord2


@kernel
def _measure(curves: Curves, stretch: float, reach: float, out: Floats) -> None:
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        rows, cols, count = curves.rows[start:stop], curves.cols[start:stop], stop - start
        closed = curves.ends[curve, 0] == CLOSED
        widest = (count - 1) // 2 if not closed else count // 3
        for i in range(count):
            apart = 1
            # An arc twice as wide is tested, since the arc's own rise would stop on ripples.
            while 2 * apart <= widest:
                bend, chord2 = _circle(rows, cols, stretch, closed, i, 2 * apart)
                if abs(bend) * chord2 >= 32.0 * _ENOUGH_RISE or chord2 >= 16.0 * reach * reach:
                    break
                apart += 1 + apart // 4
            out[start + i] = _circle(rows, cols, stretch, closed, i, apart)[0] if count > 2 else 0.0
