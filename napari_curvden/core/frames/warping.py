"""Warping of planes by a displacement field."""

import numpy as np

from napari_curvden.core import grids
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats


def warped(planes: Floats, shifts: Floats, cell: float) -> Floats:
    """Return the planes sampled at displaced positions, by bicubic interpolation.

    ``shifts`` are (down, across), in pixels, for each square of ``cell`` pixels.
    """
    if not shifts.any():
        return planes
    out, fine = np.empty(planes.shape, np.float32), grids.stretched(shifts, cell, planes.shape)
    for index in np.ndindex(planes.shape[:-2]):
        _warp(np.ascontiguousarray(planes[index]), fine, out[index])
    return out


@inlined
def _cubic(a: np.float32, b: np.float32, c: np.float32, d: np.float32, t: np.float32) -> np.float32:
    """Interpolate between ``b`` and ``c`` by the cubic convolution of Keys (1981).

    The kernel's parameter is -3/4, which is sharper than his, so that means of frames stay crisp.
    """
    s, k = np.float32(1) - t, np.float32(0.75)
    rise = t * t * (np.float32(3) - t - t)
    return b + rise * (c - b) + k * t * s * (s * (c - a) - t * (d - b))


@kernel
def _warp(plane: Floats, shifts: Floats, out: Floats) -> None:
    """Sample a plane at displaced positions, clamped to its border."""
    low, right = plane.shape[0] - 1, plane.shape[1] - 1
    for y in range(low + 1):
        for x in range(right + 1):
            row = min(max(np.float32(y) + shifts[0, y, x], np.float32(0)), np.float32(low))
            col = min(max(np.float32(x) + shifts[1, y, x], np.float32(0)), np.float32(right))
            top, left = min(int(row), low), min(int(col), right)
            a, b = np.uint32(max(left - 1, 0)), np.uint32(left)
            c, d = np.uint32(min(left + 1, right)), np.uint32(min(left + 2, right))
            p, q = np.uint32(max(top - 1, 0)), np.uint32(top)
            r, s = np.uint32(min(top + 1, low)), np.uint32(min(top + 2, low))
            t = col - np.float32(left)
            out[y, x] = _cubic(
                _cubic(plane[p, a], plane[p, b], plane[p, c], plane[p, d], t),
                _cubic(plane[q, a], plane[q, b], plane[q, c], plane[q, d], t),
                _cubic(plane[r, a], plane[r, b], plane[r, c], plane[r, d], t),
                _cubic(plane[s, a], plane[s, b], plane[s, c], plane[s, d], t),
                row - np.float32(top),
            )
