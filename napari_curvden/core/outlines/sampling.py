"""Interpolate between the pixels of a plane that may contain NaN."""

import numpy as np

from napari_curvden.core.curves.polyline import Nodes
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Array, Floats, Pair, Points


def across(image: Floats, nodes: Nodes, offsets: Array, steps: Pair) -> Floats:
    """Sample the image at these outward offsets along each node's normal, a row per node."""
    return sampled(image, nodes.points[:, None] + nodes.normals[:, None] * offsets, steps)


def sampled(image: Floats, points: Points, steps: Pair) -> Floats:
    out = np.empty(points.shape, np.float32)
    _sample(image, points.ravel(), steps, out.ravel())
    return out


def median(values: Floats) -> Floats:
    """Return the lower median along axis 0, ignoring NaN.

    NumPy's ``nanmedian`` is slow on small arrays, and warns.
    """
    middle = np.maximum(np.isfinite(values).sum(axis=0, keepdims=True) - 1, 0) // 2
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), middle, 0)[0])


@kernel
def _sample(image: Floats, points: Points, steps: Pair, out: Floats) -> None:
    for i in range(len(points)):
        out[i] = at(image, points[i].real / steps[0], points[i].imag / steps[1])


@inlined
def at(image: Floats, row: float, col: float) -> np.float32:
    """Interpolate bilinearly, extending the border's values outward."""
    row, col = min(max(row, 0.0), image.shape[0] - 1.0), min(max(col, 0.0), image.shape[1] - 1.0)
    top, left = int(row), int(col)
    bottom, right = min(top + 1, image.shape[0] - 1), min(left + 1, image.shape[1] - 1)
    upper = image[top, left] + (col - left) * (image[top, right] - image[top, left])
    lower = image[bottom, left] + (col - left) * (image[bottom, right] - image[bottom, left])
    return np.float32(upper + (row - top) * (lower - upper))


@inlined
def is_known(value: np.float32) -> bool:
    """Return whether the value is finite, by its bits, since fast maths assumes that it is."""
    return bool(np.float32(value).view(np.int32) & 0x7F800000 != 0x7F800000)
