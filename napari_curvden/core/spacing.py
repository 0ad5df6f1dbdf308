"""The sides of a pixel, as kernels take them."""

import math

from napari_curvden.core.types import Pair


def in_pixels(spacing: tuple[float, ...]) -> tuple[float, ...]:
    """The spacing, with the square of one pixel's area as the unit."""
    pixel = math.sqrt(spacing[-2]) * math.sqrt(spacing[-1])
    return tuple(size / pixel for size in spacing)


def steps_of(pixel_size: Pair) -> Pair:
    down, across = in_pixels(pixel_size)
    return down, across
