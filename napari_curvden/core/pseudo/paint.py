"""From lines with colours on both sides back to pixels (Gapp and Welk section 3.4)."""

import math

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves.batch import CLOSED, LOOSE, Curves
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines.inpaint import inpaint
from napari_curvden.core.types import Floats, Pair
from napari_curvden.core.work import Work

_NOISES_IN_AN_EDGE = 2.0


class ColourCanvas:
    """An accumulator that gives the pixels beside a line the colour of the side that faces them."""

    def __init__(self, block_shape: tuple[int, ...], shape: tuple[int, ...], scale: float) -> None:
        channels, height, width = block_shape
        self._zoom = (shape[0] / height, shape[1] / width)
        self._sums = np.zeros((*shape, channels + 1))
        self._nearest = np.full((*shape, channels + 1), 2.0, np.float32)  # colour, distance
        # Without smoothing the nearest line wins, as a child overprints its parent. Smoothed lines
        # are blended.
        self._softness = min(0.05 + scale / 2, 1.0)
        # A loose end is pinned, often on the speck that its line began at: leave its vertices out.
        self._trim = int(2 * min(scale, 4.0))

    def add(self, curves: Curves, sides: Floats) -> None:
        _deposit(curves, sides, self._zoom, self._softness, self._trim, self._sums, self._nearest)

    def colours(self, noise: float, pixel_size: Pair, work: Work) -> Floats | None:
        """Return the image inpainted by eq. 24, channels last, or None if nothing was painted."""
        weights = self._sums[..., -1]
        known = weights > 0
        if not known.any():
            return None
        means = self._sums[..., :-1] / np.where(known, weights, 1.0)[..., None]
        # The mean of the lines beside a pixel removes noise, but blurs an edge. So the nearest line
        # decides where it differs by more than noise would, and on the rim of a flat region.
        excess = self._nearest[..., :-1] - means
        size = np.sqrt(np.mean(np.square(excess), axis=-1))
        share = np.maximum(1 - _NOISES_IN_AN_EDGE * noise / (size + 1e-12), 0)
        flat = ndimage.binary_opening(~known, np.ones((2, 2), bool))
        share[ndimage.binary_dilation(flat)] = 1
        planes = np.moveaxis(means + share[..., None] * excess, -1, 0)
        return np.moveaxis(inpaint(planes, known, pixel_size, work, 1e-5), 0, -1)


@inlined
def _blend(
    pair: tuple[Floats, Floats],
    along: float,
    distance: float,
    softness: float,
    sums: Floats,
    nearest: Floats,
) -> None:
    channels, weight = len(sums) - 1, 1.0 / (distance + softness) ** 4
    for c in range(channels):
        value = pair[0][c] + along * (pair[1][c] - pair[0][c])
        sums[c] += weight * value
        if distance < nearest[channels]:
            nearest[c] = value
    sums[channels] += weight
    nearest[channels] = min(nearest[channels], distance)


@kernel
def _deposit(
    curves: Curves,
    sides: Floats,
    zoom: Pair,
    softness: float,
    trim: int,
    sums: Floats,
    nearest: Floats,
) -> None:
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        begins, ends = curves.ends[curve, 0], curves.ends[curve, 1]
        first = start + (begins != CLOSED) + trim * (begins == LOOSE)
        for j in range(first, stop - trim * (ends == LOOSE)):
            i = j - 1 if j > start else stop - 1
            tail = (curves.rows[i] + 0.5) * zoom[0] - 0.5, (curves.cols[i] + 0.5) * zoom[1] - 0.5
            head = (curves.rows[j] + 0.5) * zoom[0] - 0.5, (curves.cols[j] + 0.5) * zoom[1] - 0.5
            for axis in range(2):  # crossings of the rows, then of the columns
                a0, a1, b0, b1 = tail[axis], head[axis], tail[1 - axis], head[1 - axis]
                left_is_next = (a1 > a0) == (axis == 0)
                last = min(math.ceil(max(a0, a1)), sums.shape[axis])
                for a in range(max(math.ceil(min(a0, a1)), 0), last):
                    along = (a - a0) / (a1 - a0)
                    at = b0 + along * (b1 - b0)
                    for beyond in range(2):
                        b = math.floor(at) + beyond
                        if 0 <= b < sums.shape[1 - axis]:
                            side = int(left_is_next != beyond)
                            y, x = (b, a) if axis else (a, b)
                            pair = sides[i, side], sides[j, side]
                            _blend(pair, along, abs(b - at), softness, sums[y, x], nearest[y, x])
