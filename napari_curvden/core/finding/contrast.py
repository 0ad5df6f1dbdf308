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
GAP = 2 * _BLOCK  # px between the sections of a mosaic
_BOXES = ((3, 5), (11, 17), (33, 41))  # in blocks, for the mean and for the spread
_HAZY = 15  # blocks across the planes, within which they share their spread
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
        return Contrast(image, _surroundings(blocks, value_step))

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


class Sections(NamedTuple):
    """A volume's planes along each axis.

    A plane has the spread of the richest one nearby, so that the haze of an object stays faint.
    """

    volume: Floats
    surroundings: list[Floats]  # for each axis, which comes first in its array

    @staticmethod
    def of(volume: Floats, value_step: float) -> "Sections":
        """The volume's sides must be whole numbers of blocks."""
        sums = np.zeros((3, *(side // _BLOCK for side in volume.shape)))
        for z, plane in enumerate(volume):
            _sum_blocks(plane, blocks := np.zeros_like(sums[:, 0]))
            counts, means, variances = blocks
            sums[:, z // _BLOCK] += counts, counts * means, counts * (variances + means**2)
        means, squares = sums[1:] / sums[0].clip(1)
        blocks, every = np.array([sums[0], means, (squares - means**2).clip(0)]), []
        for axis in range(3):
            every.append(own := _surroundings(np.moveaxis(blocks, 1 + axis, 1), value_step))
            own[..., 1] = ndimage.maximum_filter1d(own[..., 1], _HAZY, axis=0)
        return Sections(volume, every)

    def mosaic(
        self, axis: int, box: tuple[slice, ...], numbers: range, across: int
    ) -> tuple[Contrast, list[tuple[int, int]]]:
        """Lay some sections of a box side by side, and return them with the corner of each.

        The box and the numbers count pairs of voxels, and a section is the mean of two planes.
        """
        fine = [slice(2 * side.start, 2 * side.stop) for side in box]
        planes = np.moveaxis(self.volume[*fine], axis, 0)
        coarse = [slice(side.start // _BLOCK, side.stop // _BLOCK) for side in fine]
        around, (rows, cols) = self.surroundings[axis][coarse.pop(axis), *coarse], planes.shape[1:]
        tall, wide = rows + GAP, cols + GAP
        image = np.full((-(-len(numbers) // across) * tall, across * wide), np.nan, np.float32)
        blocks = np.ones((*(side // _BLOCK for side in image.shape), 3, 2), np.float32)
        corners = [(n // across * tall, n % across * wide) for n in range(len(numbers))]
        for at, (top, left) in zip(numbers, corners, strict=True):
            own = np.pad(around[2 * at // _BLOCK], ((1, 1), (1, 1), (0, 0), (0, 0)), "edge")
            blocks[top // _BLOCK : (top + tall) // _BLOCK, left // _BLOCK :][:, : own.shape[1]] = (
                own
            )
            target = image[top + _BLOCK :, left + _BLOCK :][:rows, :cols]
            target[...] = (planes[2 * at] + planes[2 * at + 1]) / 2
        return Contrast(image, blocks), [(top + _BLOCK, left + _BLOCK) for top, left in corners]


def _surroundings(blocks: Floats, value_step: float) -> Floats:
    counts, means, variances = blocks
    found, wider = np.empty((*counts.shape, 3, 2), np.float32), np.zeros(1)
    for reach in (2, 1, 0):
        near, far = _BOXES[reach]
        mean = _averaged(means, counts, near)
        spread = _averaged(np.sqrt((means - mean) ** 2 + variances), counts, far)
        wider = np.abs(spread) + _BORROWED * wider
        found[..., reach, 0], found[..., reach, 1] = mean, wider + 0.3 * value_step
    return found


def _averaged(values: Floats, counts: Floats, width: int) -> Floats:
    """Return the weighted local mean. Three box filters mimic a Gaussian at a constant cost."""
    sums = np.stack([values * counts, counts])
    for _ in range(3):
        sums = ndimage.uniform_filter(sums, width, mode="constant", axes=(-2, -1))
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
