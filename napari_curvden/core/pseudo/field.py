"""An image of several channels, made ready for tracing.

Nodes have doubled coordinates: pixels lie at even ones, and dummy pixels at odd ones.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines.ladder import usual_range
from napari_curvden.core.types import Floats, Ints

MOST_SLOTS = 62  # one bit each in the table of crossings
_FINEST_TOLERANCE = 1 / 32
_TOLERANCE_PER_NOISE = 0.5
_AXIS_BLUR = 1.0  # px. With a noisy colour axis, lines stray off an edge and do not close


class Field(NamedTuple):
    colours: Floats  # (node row, node column // 2, channel), each channel with a range near 1
    heights: Floats  # (cell row, cell column, 2, 2): its corners projected, less its dummy pixel
    slots: Ints  # (row, column, 2): the half tolerances in the edgels down and to the right
    tolerance: float  # s of eqs. 12 and 13, as a distance between colours
    side_step: float  # the same, without what noise has added


class Weighing(NamedTuple):
    """A scaling of each channel by its own range, so that a bright one does not drown a dim one."""

    lows: Floats
    spans: Floats

    @staticmethod
    def of(block: Floats) -> "Weighing":
        lows, highs = np.array([usual_range(channel) for channel in block]).T
        return Weighing(lows, np.where(highs > lows, highs - lows, 1.0))

    def apply(self, block: Floats) -> Floats:
        """Return the scaled block, with the channels last."""
        weighed = (np.moveaxis(block, 0, -1).astype(float) - self.lows) / self.spans
        # Rounding ensures that near ties are decided alike, whatever the image's units.
        return np.asarray(np.rint(weighed.clip(-1e4, 1e4) * 2.0**20) / 2.0**20, np.float32, "C")

    def undo(self, colours: Floats) -> Floats:
        return np.asarray(colours * self.spans + self.lows)


def prepare(pixels: Floats, tolerance: float | None, noise: float, scale: float) -> Field:
    """Return the colours, projections and slots that tracing needs.

    ``tolerance`` is a fraction of each channel's range. By default it grows with the noise.
    """
    height, width, channels = pixels.shape
    diagonal = math.sqrt(np.count_nonzero(np.ptp(pixels, axis=(0, 1))) or 1)
    distance = side_step = diagonal * (tolerance or _FINEST_TOLERANCE)
    if tolerance is None:
        per_noise = _TOLERANCE_PER_NOISE * min(scale, 1.0)
        distance = max(distance, diagonal * per_noise * noise)
    colours = np.zeros((2 * height - 1, width, channels), np.float32)
    colours[::2] = pixels
    pairs = pixels[1:] + pixels[:-1]
    colours[1::2, :-1] = 0.25 * (pairs[:, 1:] + pairs[:, :-1])
    heights = np.zeros((height, width, 2, 2), np.float32)
    blur = _AXIS_BLUR * min(scale, 1.0)
    _project(pixels, ndimage.gaussian_filter(pixels, (blur, blur, 0)), heights)
    slots = np.zeros((height, width, 2), np.uint8)
    for axis, part in enumerate((slots[:-1, :, 0], slots[:, :-1, 1])):
        steps = np.linalg.norm(np.diff(pixels, axis=axis), axis=-1)
        part[...] = np.minimum(2 * steps / distance + 0.2501, MOST_SLOTS)
    return Field(colours, heights, slots, distance, side_step)


def roughness(pixels: Floats) -> float:
    """Estimate the standard deviation of white noise from the median of the mixed differences."""
    twists = np.diff(np.diff(pixels, axis=0), axis=1)
    if twists.size == 0:
        return 0.0
    return math.sqrt(np.mean(np.median(np.abs(twists), axis=(0, 1)) ** 2)) / (2 * 0.6745)


@inlined
def _differences(pixels: Floats, y: int, x: int, c: int) -> tuple[float, float, float]:
    """Return a cell's vertical, horizontal and mixed differences."""
    first, second = np.float64(pixels[y, x, c]), np.float64(pixels[y, x + 1, c])
    third, fourth = np.float64(pixels[y + 1, x, c]), np.float64(pixels[y + 1, x + 1, c])
    falling, rising = fourth - first, third - second
    return falling + rising, falling - rising, (first + fourth) - (second + third)


@inlined
def _steepest(pixels: Floats, y: int, x: int) -> tuple[float, float]:
    """Return the structure tensor's first eigenvector (eq. 14), or zero if there is no gradient."""
    yy = xx = xy = 0.0
    for c in range(pixels.shape[2]):
        down, across, _ = _differences(pixels, y, x, c)
        yy, xx, xy = yy + down * down, xx + across * across, xy + down * across
    largest = 0.5 * (yy + xx) + math.sqrt(0.25 * (yy - xx) ** 2 + xy * xy)
    if xy == 0.0:
        return (largest, 0.0) if yy >= xx else (0.0, largest)
    return (largest - xx, xy) if yy >= xx else (xy, largest - yy)


@kernel
def _project(pixels: Floats, smooth: Floats, heights: Floats) -> None:
    """Project each cell's corners onto the colour axis of ``smooth``, by eqs. 15 and 16."""
    for y in range(heights.shape[0] - 1):
        for x in range(heights.shape[1] - 1):
            vy, vx = _steepest(smooth, y, x)
            down = across = twist = 0.0
            for c in range(pixels.shape[2]):
                own, wider = _differences(pixels, y, x, c), _differences(smooth, y, x, c)
                # A pure saddle has no gradient, but it has a colour axis.
                axis = own[2] if vy == 0.0 and vx == 0.0 else vy * wider[0] + vx * wider[1]
                down += axis * own[0]
                across += axis * own[1]
                twist += axis * own[2]
            size = abs(down) + abs(across) + abs(twist) + 1e-300
            for i in range(2):
                for j in range(2):
                    sy, sx = 2 * i - 1, 2 * j - 1
                    heights[y, x, i, j] = (sy * down + sx * across + sy * sx * twist) / size
