"""Conversion of the count of levels below each pixel to its grey value."""

import math

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines.ladder import Ladder
from napari_curvden.core.types import Floats, Ints


def shade(counts: Ints, ladder: Ladder, source: Floats, scale: float) -> Floats:
    """Return each pixel's value, given the two levels that it lies between.

    Flat bands would show in an image with finer steps than the levels. For such an image, the
    source is clipped to each pixel's band and smoothed within it.
    """
    bands = np.clip(counts, 0, len(ladder.levels))
    if not ladder.continuous:
        return ladder.shades[bands]
    edges = np.concatenate([[source.min()], ladder.levels, [source.max()]])
    if source.shape != bands.shape:
        factors = np.divide(bands.shape, source.shape)
        source = ndimage.zoom(source, factors, order=1, mode="nearest", grid_mode=True)
    image = np.clip(source, edges[bands], edges[bands + 1])
    spare = np.empty_like(image)
    for _ in range(min(math.ceil(4 * scale), 8)):
        _smooth_inside_bands(image, bands, edges, spare)
        image, spare = spare, image
    return image


@inlined
def _pull(before: float, at: float, after: float, width: float) -> float:
    """Return half the second difference, or zero where it is large enough to be an edge."""
    pull = 0.5 * before + 0.5 * after - at
    return pull if abs(pull) <= 1.5 * width else 0.0


@kernel
def _smooth_inside_bands(image: Floats, bands: Ints, edges: Floats, out: Floats) -> None:
    height, width = image.shape
    for y in range(height):
        for x in range(width):
            low, high, value = edges[bands[y, x]], edges[bands[y, x] + 1], image[y, x]
            pull = 0.0
            if 0 < x < width - 1:
                pull += _pull(image[y, x - 1], value, image[y, x + 1], high - low)
            if 0 < y < height - 1:
                pull += _pull(image[y - 1, x], value, image[y + 1, x], high - low)
            out[y, x] = min(max(value + 0.4 * pull, low), high)
