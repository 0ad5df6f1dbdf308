"""Resample an image to the size at which the network works best."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from napari_curvden.core.types import Array, Floats


def resized(image: Floats, shape: tuple[int, ...]) -> Floats:
    """Resample the image to ``shape`` over the same field. A mostly missing pixel becomes NaN."""
    if shape == image.shape:
        return image
    rows, cols = map(_weights, image.shape, shape)

    def both(values: Floats) -> Floats:
        return np.ascontiguousarray((cols @ (rows @ values).T).T)

    missing = np.isnan(image)
    if not missing.any():
        return both(image)
    known = both((~missing).astype(np.float32))
    return np.asarray(both(np.where(missing, 0, image)) / np.where(known > 0.5, known, np.nan))


@lru_cache(4)  # The planes of a stack share theirs.
def _weights(before: int, after: int) -> sparse.csr_array:
    """Return the Catmull-Rom resampling matrix, with the kernel widened against aliasing."""
    width, centres = max(before / after, 1), (np.arange(after) + 0.5) * before / after - 0.5
    taps = np.floor(centres - 2 * width)[:, None] + np.arange(1, 4 * width + 2)
    away = np.abs(taps - centres[:, None]) / width
    near, far = (1.5 * away - 2.5) * away**2 + 1, -0.5 * (away - 1) * np.minimum(away - 2, 0) ** 2
    weights = np.where(away < 1, near, far)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    places = np.indices(taps.shape)[0].ravel(), taps.clip(0, before - 1).astype(int).ravel()
    return sparse.csr_array((weights.ravel(), places), (after, before))


def nearest(labels: Array, shape: tuple[int, ...]) -> Array:
    """Resample labels to ``shape`` over the same field, by nearest neighbour."""
    for axis, (before, after) in enumerate(zip(labels.shape, shape, strict=True)):
        labels = labels.take(((np.arange(after) + 0.5) * before / after).astype(int), axis)
    return labels
