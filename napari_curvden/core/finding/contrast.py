"""The network's input: the local contrast of each pixel at three scales.

No scale spans the image, so an object looks the same whatever lies far from it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.sampling import is_known
from napari_curvden.core.types import Floats

CHANNELS = 4  # the three scales, and whether the pixel is known
_BLOCK = 4  # px: the surroundings vary slowly, and are held on a coarser grid
_BOXES = ((3, 5), (11, 17), (33, 41))  # in blocks, for the mean and for the spread
_MOST = 100.0  # the largest contrast, in spreads
_BORROWED = 0.03  # of the next scale's spread, so that the tail of a blur is not amplified


class Contrast(NamedTuple):
    image: Floats  # in single precision, with NaN where it is missing
    surroundings: Floats  # for each block and scale: the mean, and the spread about it

    @staticmethod
    def of(image: Floats, value_step: float) -> "Contrast":
        """Compute the local means and spreads. The quantisation ``value_step`` limits the gain."""
        blocks = np.zeros((3, *(-(-side // _BLOCK) for side in image.shape)))
        _sum_blocks(image, blocks)
        counts, means, variances = blocks
        surroundings, wider = np.empty((*counts.shape, 3, 2), np.float32), np.zeros(1)
        for reach in (2, 1, 0):
            near, far = _BOXES[reach]
            mean = _averaged(means, counts, near)
            spread = _averaged(np.sqrt((means - mean) ** 2 + variances), counts, far)
            wider = np.abs(spread) + _BORROWED * wider
            surroundings[..., reach, 0], surroundings[..., reach, 1] = (
                mean,
                wider + 0.3 * value_step,
            )
        return Contrast(image, surroundings)

    def window(self, top: int, left: int, shape: tuple[int, int]) -> Floats:
        """Return a window as (rows, columns, channels), zero where missing or outside the image."""
        out = np.zeros((*shape, CHANNELS), np.float32)
        _compare(self.image, self.surroundings, top, left, out)
        return out

    def structure(self, top: int, left: int, shape: tuple[int, int]) -> float:
        """Return how much structure coarser than the noise a window holds."""
        rows, cols = (
            slice(a // _BLOCK, (a + b) // _BLOCK) for a, b in ((top, shape[0]), (left, shape[1]))
        )
        means = self.surroundings[rows, cols, :2, 0]
        return float(np.abs(means[..., 0] - means[..., 1]).sum())


def _averaged(values: Floats, counts: Floats, width: int) -> Floats:
    """Return the weighted local mean. Three box filters mimic a Gaussian at a constant cost."""
    sums = np.stack([values * counts, counts])
    for _ in range(3):
        sums = ndimage.uniform_filter(sums, (1, width, width), mode="constant")
    return np.asarray(sums[0] / np.maximum(sums[1], 1e-6))


@kernel
def _sum_blocks(image: Floats, blocks: Floats) -> None:
    """Fill ``blocks`` with each block's count of known pixels, their mean and their variance."""
    for row in range(image.shape[0]):
        for col in range(image.shape[1]):
            if is_known(image[row, col]):
                value, y, x = np.float64(image[row, col]), row // _BLOCK, col // _BLOCK
                blocks[0, y, x] += 1
                blocks[1, y, x] += value
                blocks[2, y, x] += value * value
    for y in range(blocks.shape[1]):
        for x in range(blocks.shape[2]):
            count = max(blocks[0, y, x], 1.0)
            blocks[1, y, x] /= count
            blocks[2, y, x] = max(blocks[2, y, x] / count - blocks[1, y, x] ** 2, 0.0)


@inlined
def _between(index: int, count: int) -> tuple[int, int, float]:
    place = min(max((index + 0.5) / _BLOCK - 0.5, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), place - int(place)


@kernel
def _compare(image: Floats, around: Floats, top: int, left: int, out: Floats) -> None:
    for row in range(max(top, 0), min(top + out.shape[0], image.shape[0])):
        up, down, fall = _between(row, around.shape[0])
        for col in range(max(left, 0), min(left + out.shape[1], image.shape[1])):
            if not is_known(image[row, col]):
                continue
            back, on, run = _between(col, around.shape[1])
            a, b, c, d = (1 - fall) * (1 - run), (1 - fall) * run, fall * (1 - run), fall * run
            for reach in range(3):
                mean = a * around[up, back, reach, 0] + b * around[up, on, reach, 0]
                mean += c * around[down, back, reach, 0] + d * around[down, on, reach, 0]
                spread = a * around[up, back, reach, 1] + b * around[up, on, reach, 1]
                spread += c * around[down, back, reach, 1] + d * around[down, on, reach, 1]
                ratio = min(max((image[row, col] - mean) / spread, -_MOST), _MOST)
                out[row - top, col - left, reach] = ratio / np.sqrt(1 + 0.5 * abs(ratio))
            out[row - top, col - left, 3] = 1
