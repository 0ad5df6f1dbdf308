"""A plane at the scale on which objects are looked for, and how much of its relief is noise."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.polyline import Nodes
from napari_curvden.core.types import Array, Bools, Floats, Pair, Points

BLOCK = 16  # px: the side of the squares in which the noise is measured
_STRIP = 16 * BLOCK  # rows at a time, which keeps the memory small
# For white noise: a component of the gradient after a blur of 1 px, over what that blur removes.
_WHITE = 0.18
_QUIET = 0.1  # the share of the blocks that shows the noise's correlation
_MOST_UNEVEN = 3.0  # times the quiet blocks' slopes. More is taken for the picture itself
_HOT = 10.0  # times the usual step between neighbours
_GAP = 3  # px: a missing patch that no disc of this radius fits in is bridged


class View(NamedTuple):
    smooth: Floats  # NaN in large missing patches
    noise: Floats  # for each block: of a component of ``smooth``'s gradient
    zoom: int  # the image's pixels to one of these, along each side
    block: int
    noisy: Bools  # the blocks that tell the noise; none in a drawing


def bridged(image: Floats) -> Floats:
    """With small missing patches filled from their surroundings. Large ones stay NaN."""
    missing = np.isnan(image)
    if not missing.any():
        return image
    weights = ndimage.gaussian_filter((~missing).astype(np.float32), _GAP / 2)
    filled = ndimage.gaussian_filter(np.where(missing, 0, image), _GAP / 2)
    filled /= np.maximum(weights, 1e-20)
    np.copyto(filled, image, where=~missing)
    filled[large_gaps(missing)] = np.nan
    return np.asarray(filled)


def large_gaps(missing: Array) -> Array:
    cores = ndimage.minimum_filter(missing, 2 * _GAP + 1)
    return np.asarray(ndimage.maximum_filter(cores, 2 * _GAP + 5) & missing)


def blurred(image: Floats, sigma: float | Pair) -> Floats:
    """A Gaussian that ignores NaN, and keeps it."""
    missing = np.isnan(image)
    if not missing.any():
        return np.asarray(ndimage.gaussian_filter(image, sigma, truncate=3.5))
    smooth = ndimage.gaussian_filter(np.where(missing, 0, image), sigma)
    smooth /= np.maximum(ndimage.gaussian_filter((~missing).astype(np.float32), sigma), 1e-20)
    smooth[missing] = np.nan
    return np.asarray(smooth)


def halved(image: Floats) -> Floats:
    image = np.pad(image, [(0, size % 2) for size in image.shape], "edge")
    return np.asarray(
        (image[::2, ::2] + image[1::2, ::2] + image[::2, 1::2] + image[1::2, 1::2]) / 4
    )


def view_of(image: Floats, zoom: int, quantum: float) -> View:
    """``quantum`` is the step between the values that the image can hold."""
    smooth, block = blurred(image, 1.0), BLOCK if zoom == 1 else BLOCK // 2
    strips = [slice(top, top + _STRIP) for top in range(0, len(image), _STRIP)]
    fine, slopes, flat, tilt = np.concatenate(
        [_relief(image[s], smooth[s], block) for s in strips], axis=1
    )
    # Padding and saturation have no noise, and must not hide that of the rest.
    live = ~ndimage.maximum_filter(flat > 0.5, 3) & (fine > 0)
    noise = _WHITE * np.maximum(fine, 0.4 * quantum / zoom)
    live &= live.sum() >= max(4, 0.1 * live.size)
    if live.any():
        # In pure noise, these quantiles lie about a fifth below the means.
        ratio, level = 1.2 * np.quantile([slopes[live] / fine[live], slopes[live]], _QUIET, axis=1)
        noise = np.maximum(noise, np.minimum(ratio * fine, _MOST_UNEVEN * level))
        noise[~live] = np.maximum(noise[~live], np.quantile(noise[live], 0.25))
    # One block holds too few photons, or too few grains of a correlated noise, to go by alone.
    noise = np.maximum(noise, ndimage.median_filter(noise, 3))
    noise = np.maximum(noise, np.median(noise) * 0.7)
    # Uneven light is no edge, however steep it is for the noise.
    noise = np.hypot(noise, ndimage.percentile_filter(tilt, 20, 5 * BLOCK // block | 1) / 2)
    return View(smooth, noise.astype(np.float32), zoom, block, live)


def _relief(image: Floats, smooth: Floats, block: int) -> Floats:
    """Of each block: its finest detail, its slopes' spread, its flat share and its mean slope."""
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


def noise_in(noise: Floats, box: tuple[slice, ...]) -> float:
    blocks = noise[tuple(slice(side.start // BLOCK, side.stop // BLOCK + 1) for side in box)]
    return float(median(blocks.ravel()))


def median(values: Floats) -> Floats:
    """Along the first axis, without the NaN. NumPy's is slow on small arrays, and warns."""
    middle = np.maximum(np.isfinite(values).sum(axis=0, keepdims=True) - 1, 0) // 2
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), middle, 0)[0])


def hide_round_padding(image: Floats) -> None:
    """A scanner's round field of view is no object: the constant corners become missing."""
    corner, (height, width) = image[0, 0], image.shape
    if min(height, width) < 4 * BLOCK or not (image[:: height - 1, :: width - 1] == corner).all():
        return
    every = max(height, width) // 128 + 1
    rows, cols = np.linspace(-1, 1, height)[:, None], np.linspace(-1, 1, width)
    radii, padded = np.hypot(rows[::every], cols[::every]), image[::every, ::every] == corner
    within = image[::every, ::every][(radii > 0.9) & (radii < 0.97)]
    if padded[radii > 1.03].all() and np.mean(within == corner) < 0.05:
        padding = (image == corner) & (rows**2 > 0.9 - cols**2)
        image[ndimage.maximum_filter(padding, 3)] = np.nan


def hide_hot_pixels(image: Floats, quantum: float) -> None:
    """A lone pixel far beyond all its neighbours is not light, and becomes missing."""
    rows = image[:: len(image) // 64 + 1]
    steps = np.abs(np.diff(rows, axis=1))
    usual = np.mean(steps, where=np.isfinite(steps)) if np.isfinite(steps).any() else 0.0
    _hide_hot_pixels(image, float(_HOT * max(usual, quantum)), np.float32(np.nan))


@kernel
def _hide_hot_pixels(image: Floats, least: float, missing: np.float32) -> None:
    for row in range(1, image.shape[0] - 1):
        for col in range(1, image.shape[1] - 1):
            here = image[row, col]
            if abs(here - image[row, col + 1]) > least:
                low = high = image[row, col + 1]
                for y in range(row - 1, row + 2):
                    for x in range(col - 1, col + 2):
                        if (y != row or x != col) and is_known(image[y, x]):
                            low, high = min(low, image[y, x]), max(high, image[y, x])
                if max(here - high, low - here) > least + 2 * (high - low):
                    image[row, col] = missing


def across(image: Floats, nodes: Nodes, offsets: Array, steps: Pair) -> Floats:
    """A row for each node, of the values at these offsets outward."""
    return sampled(image, nodes.points[:, None] + nodes.normals[:, None] * offsets, steps)


def sampled(image: Floats, points: Points, steps: Pair) -> Floats:
    out = np.empty(points.shape, np.float32)
    _sample(image, points.ravel(), steps, out.ravel())
    return out


@kernel
def _sample(image: Floats, points: Points, steps: Pair, out: Floats) -> None:
    for i in range(len(points)):
        out[i] = at(image, points[i].real / steps[0], points[i].imag / steps[1])


@inlined
def at(image: Floats, row: float, col: float) -> np.float32:
    """Bilinear. Beyond the border, the border's value."""
    row, col = min(max(row, 0.0), image.shape[0] - 1.0), min(max(col, 0.0), image.shape[1] - 1.0)
    top, left = int(row), int(col)
    bottom, right = min(top + 1, image.shape[0] - 1), min(left + 1, image.shape[1] - 1)
    upper = image[top, left] + (col - left) * (image[top, right] - image[top, left])
    lower = image[bottom, left] + (col - left) * (image[bottom, right] - image[bottom, left])
    return np.float32(upper + (row - top) * (lower - upper))


@inlined
def is_known(value: np.float32) -> bool:
    """By its bits, since fast maths takes every number for finite."""
    return bool(np.float32(value).view(np.int32) & 0x7F800000 != 0x7F800000)
