"""The sides of a pixel, as kernels take them."""

import math

from napari_curvden.core.types import Pair


def in_pixels(spacing: tuple[float, ...]) -> tuple[float, ...]:
    """Return the spacing in units of the side of a square that has one pixel's area."""
    pixel = math.sqrt(spacing[-2]) * math.sqrt(spacing[-1])
    return tuple(size / pixel for size in spacing)


def steps_of(pixel_size: Pair) -> Pair:
    down, across = in_pixels(pixel_size)
    return down, across
