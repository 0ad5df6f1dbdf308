"""Smooth a plane for edge detection, and estimate the noise of its gradient."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.types import Array, Floats, Pair

BLOCK = 16  # px: the side of the squares in which the noise is measured
_STRIP = 1 << 20  # pixels at a time, which keeps the memory small
# For white noise, this is a gradient component after a blur of 1 px, over what that blur removes.
_WHITE = 0.18
_QUIET = 0.1  # the share of the blocks that shows the noise's correlation
_MOST_UNEVEN = 3.0  # times the quiet blocks' slopes; more is taken for image structure


class View(NamedTuple):
    smooth: Floats  # NaN in large missing patches
    noise: Floats  # for each block, the noise of a component of ``smooth``'s gradient
    block: int


def blurred(image: Floats, sigma: float | Pair) -> Floats:
    """Apply a Gaussian filter that ignores NaN, and leaves it in place."""
    missing = np.isnan(image)
    if not missing.any():
        return np.asarray(ndimage.gaussian_filter(image, sigma, truncate=3.5))
    smooth = ndimage.gaussian_filter(np.where(missing, 0, image), sigma)
    smooth /= np.maximum(ndimage.gaussian_filter((~missing).astype(np.float32), sigma), 1e-20)
    smooth[missing] = np.nan
    return np.asarray(smooth)


def strips(shape: tuple[int, ...], margin: int = 0) -> list[tuple[slice, slice, slice]]:
    """Split the rows into strips of whole blocks, and return three slices for each.

    They select the strip with its margins, the strip alone, and the latter within the former.
    """
    rows = BLOCK * (max(_STRIP // shape[1], 4 * margin) // BLOCK + 1)
    return [
        (
            slice(max(top - margin, 0), top + rows + margin),
            slice(top, top + rows),
            slice(min(top, margin), min(top, margin) + rows),
        )
        for top in range(0, shape[0], rows)
    ]


def view_of(image: Floats, zoom: int, value_step: float) -> View:
    """Smooth the image and estimate its noise. ``value_step`` is its quantisation step."""
    smooth, block = blurred(image, 1.0), BLOCK if zoom == 1 else BLOCK // 2
    fine, slopes, flat, tilt = np.concatenate(
        [_relief(image[s], smooth[s], block) for _, s, _ in strips(image.shape)], axis=1
    )
    # Padding and saturation have no noise, and must not hide that of the rest.
    live = ~ndimage.maximum_filter(flat > 0.5, 3) & (fine > 0)
    noise = _WHITE * np.maximum(fine, 0.4 * value_step / zoom)
    live &= live.sum() >= max(4, 0.1 * live.size)
    if live.any():
        # In pure noise, these quantiles lie about a fifth below the means.
        ratio, level = 1.2 * np.quantile([slopes[live] / fine[live], slopes[live]], _QUIET, axis=1)
        noise = np.maximum(noise, np.minimum(ratio * fine, _MOST_UNEVEN * level))
        noise[~live] = np.maximum(noise[~live], np.quantile(noise[live], 0.25))
    # One block has too few photons, or grains of correlated noise, for an estimate of its own.
    noise = np.maximum(noise, ndimage.median_filter(noise, 3))
    noise = np.maximum(noise, np.median(noise) * 0.7)
    # Uneven illumination is not an edge, however steep it is relative to the noise.
    noise = np.hypot(noise, ndimage.percentile_filter(tilt, 20, 5 * BLOCK // block | 1) / 2)
    return View(smooth, noise.astype(np.float32), block)


def _relief(image: Floats, smooth: Floats, block: int) -> Floats:
    """Return each block's RMS fine detail, gradient spread, flat fraction and mean slope."""
    down = np.diff(smooth, axis=0, append=smooth[-1:])
    across = np.diff(smooth, axis=1, append=smooth[:, -1:])
    squares, tilt = (
        down**2 + across**2,
        np.hypot(block_means(down, block), block_means(across, block)),
    )
    slopes = np.sqrt(np.abs(block_means(squares, block) - tilt**2) / 2)
    flat = 1 - block_means((squares > 0).astype(np.float32), block)
    return np.array([np.sqrt(block_means((image - smooth) ** 2, block)), slopes, flat, tilt])


def block_means(values: Floats, block: int = BLOCK) -> Floats:
    rows, cols = (np.arange(0, size, block) for size in values.shape)
    sums = np.add.reduceat(np.add.reduceat(np.fmax(values, 0) + np.fmin(values, 0), cols, 1), rows)
    sizes = np.outer(np.diff(rows, append=len(values)), np.diff(cols, append=values.shape[1]))
    return np.asarray(sums / sizes)


def enlarged(blocks: Array, side: int, shape: tuple[int, ...]) -> Array:
    """Repeat each value over a square of this ``side``, and crop the result to ``shape``."""
    return blocks.repeat(side, 0).repeat(side, 1)[: shape[0], : shape[1]]
