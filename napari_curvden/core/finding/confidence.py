"""Estimate how likely each region is to be one whole object.

The maps of a true object are those that its own shape would give. A small trained model weighs the
ways in which they differ.
"""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.finding import judges, maps, regions
from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Array, Floats, Ints

_AREA, _DEEPEST, _INSIDE, _WIDTH, _PEAK, _MISFIT, _EDGE, _RIM, _FREE, _BEYOND = range(10)
_PAIRS, _BROKEN, _BORDER, _SUMS = range(10, 14)


class Survey(NamedTuple):
    """The features of the regions, with a row for each label from 1."""

    area: Floats
    width: Floats  # of the object that the network sees there
    border: Floats  # the fraction of its boundary that lies on the image border
    cues: Floats


class Verdict(NamedTuple):
    confidence: Floats
    merged: Floats  # the probability that it holds several objects
    fragment: Floats  # the probability that it is part of an object


def survey(labels: Ints, found: Array, count: int = 0) -> Survey:
    """Compute the features of each label, up to the highest or to ``count`` if that is more."""
    sums = np.zeros((max(labels.max(), count) + 1, _SUMS))
    distance = np.empty(labels.shape, np.float32)
    _distances(labels, distance, sums)
    _add_up(labels, distance, found, sums)
    closest, shared = np.zeros((2, len(sums)))
    pairs, (bonds, total, _, _) = regions.borders(labels, found)
    for side in pairs:
        np.maximum.at(closest, side, total / (bonds + 4))
        np.add.at(shared, side, total)
    area, edge = sums[1:, _AREA] + 1e-9, sums[1:, _EDGE] + 1
    of, width = sums[1:].T, maps.width_of(sums[1:, _WIDTH] / area)
    cues = [
        np.log(1.01 - of[_INSIDE] / area),
        np.log(1e-3 + of[_MISFIT] / area),
        of[_PEAK],
        of[_RIM] / edge,
        of[_BEYOND] / (of[_FREE] + 4),
        of[_FREE] / edge,
        of[_BORDER] / edge,
        np.log(3e-3 + of[_BROKEN] / (of[_PAIRS] + 1)),
        np.log(0.01 + closest[1:]),
        np.log(0.01 + shared[1:] / edge),
        np.log(2 * of[_DEEPEST] / width + 0.1),
        np.log(area / width**2 + 0.01),
        np.log(width),
    ]
    # Where the network is unsure of most of an image, its confident answers are also less reliable.
    cues += [np.full(len(area), cues[each] @ area / (area.sum() + 1)) for each in (0, 1, 7)]
    return Survey(area, width, of[_BORDER] / (edge + of[_BORDER]), np.column_stack(cues))


def judged(cues: Floats, judge: str = "regions") -> Verdict:
    return Verdict(*judges.chances(judge, cues).T[:3])


@kernel
def _distances(labels: Ints, distance: Floats, sums: Floats) -> None:
    """Compute the chamfer distance to each region's boundary, ignoring the image border."""
    height, width = labels.shape
    distance[:] = 1e3
    for way in (1, -1):
        for row in range(height) if way > 0 else range(height - 1, -1, -1):
            for col in range(width) if way > 0 else range(width - 1, -1, -1):
                own, nearest = labels[row, col], distance[row, col]
                if own == 0:
                    continue
                for down, across in ((-1, -1), (-1, 0), (-1, 1), (0, -1)):
                    y, x = row + way * down, col + way * across
                    if 0 <= y < height and 0 <= x < width:
                        there = distance[y, x] if labels[y, x] == own else -0.5
                        nearest = min(nearest, there + (1.4 if down and across else 1.0))
                distance[row, col] = nearest
                if way < 0:
                    sums[own, _DEEPEST] = max(sums[own, _DEEPEST], nearest)


@kernel
def _add_up(labels: Ints, distance: Floats, found: Array, sums: Floats) -> None:
    height, width = labels.shape
    for row in range(height):
        for col in range(width):
            label = labels[row, col]
            if label == 0:
                continue
            own, depth = sums[label], found[maps.DEPTH, row, col] / 255
            own[_AREA] += 1
            own[_INSIDE] += found[maps.INSIDE, row, col] / 255
            own[_WIDTH] += found[maps.WIDTH, row, col] / 255
            own[_PEAK] = max(own[_PEAK], depth)
            own[_MISFIT] += (depth - distance[row, col] / own[_DEEPEST]) ** 2
            own[_BORDER] += row in (0, height - 1) or col in (0, width - 1)
            if not (2 <= row < height - 2 and 2 <= col < width - 2):
                continue
            is_rim = distance[row, col] < 0.6
            own[_EDGE] += is_rim
            own[_RIM] += is_rim * found[maps.RIM, row, col] / 255
            for channel, (down, across) in enumerate(maps.BOND_STEPS):
                one, other = (row + down, col + across), (row - down, col - across)
                if labels[one] == label and labels[other] == label:
                    own[_PAIRS] += 1
                    own[_BROKEN] += (1 - found[maps.BONDS + channel, row, col] / 255) ** 2
                for beyond in (one, other):
                    if is_rim and labels[beyond] == 0:
                        own[_FREE] += 0.25
                        own[_BEYOND] += 0.25 * found[maps.INSIDE, beyond[0], beyond[1]] / 255
