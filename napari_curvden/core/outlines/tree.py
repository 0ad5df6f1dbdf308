"""The regions above each level of an image, as a tree, with the steepness of each one's rim.

Pixels join from the brightest down (Najman and Couprie, 2006). A region's area, its rim and the
drop across that rim are all sums over its pixels, so nothing is traced.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_curvden.core.jit import inlined, kernel, prefetch
from napari_curvden.core.outlines.sampling import is_known
from napari_curvden.core.types import Floats, Ints

_LEVELS = 1 << 13
_AREA, _SIDES, _DROP, _NOISE, _RECORDED = range(5)
_SHELL = 0.3  # pixels for each side of the rim: how much a region grows between two nodes
_AHEAD = 6  # pixels
SMALLEST = 10  # pixels; a smaller region is absorbed unrecorded


class Tree(NamedTuple):
    """Children come before their parents, but for absorbed regions, which have no area."""

    nodes: Ints  # of each pixel, or -1
    parents: Ints  # a root is its own
    area: Floats
    rim: Floats  # its length, without the image's border
    steepness: Floats  # the mean gradient along the rim
    noise: Floats  # the mean of the noise map along it


def grow(image: Floats, noise: Floats, block: int) -> Tree:
    """``noise`` has a value for each square of ``block`` pixels, a power of two."""
    order = np.empty(image.size, np.int32)
    known = _sort(_levels(image).ravel(), np.zeros(_LEVELS + 2, np.int64), order)
    # Memory that is never touched costs nothing, and few of these rows are.
    nodes, room = np.full(image.shape, -1, np.int32), 2 * image.size
    links, sums = np.empty((room, 2), np.int32), np.empty((room, 5))
    count = _grow(image, noise, block.bit_length() - 1, order[:known], nodes, links, sums)
    area, sides, drop, noises, _ = sums[:count].T
    sides = np.maximum(sides, 1)
    rim = sides * np.pi / 4  # a staircase is longer than its line, by this on average
    return Tree(nodes, links[:count, 0].copy(), area.copy(), rim, drop / rim, noises / sides)


def _levels(image: Floats) -> Ints:
    """From the brightest, 0, down. They are closest near the median, so an outlier takes few."""
    some = image.ravel()[:: image.size // 50_000 + 1]
    some = some[np.isfinite(some)]
    middle = np.median(some) if some.size else np.float32(0)
    ends = np.fmin.reduce(image, None, initial=middle), np.fmax.reduce(image, None, initial=middle)
    unit = max(np.abs(some - middle).mean() if some.size else 0, 1e-6 * (ends[1] - ends[0]), 1e-30)
    low, high = np.arcsinh((np.array(ends) - middle) / unit)
    levels = np.empty(image.shape, np.uint16)
    for start in range(0, len(image), 256):
        part = (high - np.arcsinh((image[start : start + 256] - middle) / unit)) / (high - low or 1)
        levels[start : start + 256] = np.nan_to_num(part.clip(0, 1) * (_LEVELS - 1), nan=_LEVELS)
    return levels


@kernel
def _sort(levels: Ints, starts: Ints, order: Ints) -> int:
    """By counting. Returns how many are known."""
    for level in levels:
        starts[level + 1] += 1
    for level in range(_LEVELS + 1):
        starts[level + 1] += starts[level]
    for pixel in range(len(levels)):
        order[starts[levels[pixel]]] = pixel
        starts[levels[pixel]] += 1
    return int(starts[_LEVELS - 1])


@inlined
def _top(links: Ints, node: Any) -> Any:
    """The second link is a short cut toward the root."""
    while links[node, 1] != node:
        links[node, 1] = links[links[node, 1], 1]
        node = links[node, 1]
    return node


@inlined
def _beside(image: Floats, row: Any, col: int, way: int) -> tuple[int, int, bool]:
    """A neighbour's place, and whether the image has a value there."""
    y, x = row + (way == 0) - (way == 1), col + (way == 2) - (way == 3)
    return y, x, 0 <= y < image.shape[0] and 0 <= x < image.shape[1] and is_known(image[y, x])


@inlined
def _join(links: Ints, sums: Floats, own: int, other: int, joined: int) -> None:
    """``joined`` is ``own``, or a new node. Nothing is added if ``other`` is ``own``."""
    for k in range(_RECORDED):
        sums[joined, k] = sums[own, k] + (other != own) * sums[other, k]
    if joined != own:
        sums[joined, _RECORDED] = sums[joined, _AREA]
    else:
        sums[other, _AREA] = 0
    for node in (own, other, joined):
        links[node, 0] = links[node, 1] = joined


@kernel
def _grow(
    image: Floats, noise: Floats, shift: int, order: Ints, nodes: Ints, links: Ints, sums: Floats
) -> int:
    count = 0
    for place, pixel in enumerate(order):
        coming = order[min(place + _AHEAD, len(order) - 1)]
        for line in range(-1, 2):  # pixels of one level lie all over the image
            prefetch(image, coming + line * image.shape[1])
            prefetch(nodes, coming + line * image.shape[1])
        row: Any = np.int64(np.uint32(pixel) // np.uint32(image.shape[1]))
        col = pixel - row * image.shape[1]
        own, several, sides, drop, noises = -1, False, 0, 0.0, 0.0
        for way in range(4):
            y, x, known = _beside(image, row, col, way)
            if known:
                sign = 1 if nodes[y, x] < 0 else -1
                sides, drop = sides + sign, drop + (image[row, col] - image[y, x])
                noises += sign * noise[min(row, y) >> shift, min(col, x) >> shift]
                other = own if sign > 0 else _top(links, np.int64(nodes[y, x]))
                several |= own >= 0 and other != own
                if own < 0 or sums[other, _AREA] > sums[own, _AREA]:
                    own = other
        if own < 0:
            own, count = count, count + 1
            links[own, 0] = links[own, 1] = own
            for k in range(_RECORDED + 1):
                sums[own, k] = 0.0
        elif sums[own, _AREA] > max(sums[own, _RECORDED] + _SHELL * sums[own, _SIDES], SMALLEST):
            _join(links, sums, own, own, count)
            own, count = count, count + 1
        # Small regions come last, so that no node holds one without the pixel that links it.
        for turn in range(8 if several else 0):
            y, x, known = _beside(image, row, col, turn % 4)
            other = _top(links, np.int64(nodes[y, x])) if known and nodes[y, x] >= 0 else own
            if other != own and (turn >= 4 or sums[other, _AREA] >= SMALLEST):
                joined = own if turn >= 4 else count
                _join(links, sums, own, other, joined)
                own, count = joined, count + (turn < 4)
        nodes[row, col] = own
        sums[own, _AREA] += 1
        sums[own, _SIDES] += sides
        sums[own, _DROP] += drop
        sums[own, _NOISE] += noises
    return count


def best_regions(tree: Tree, merit: Floats) -> Ints:
    """For each node, the chosen one that it lies in, or -1. None nests, and they merit most."""
    chosen = np.empty(len(merit), np.int32)
    _choose(tree.parents, tree.area, merit, np.zeros(len(merit)), chosen)
    return chosen


@kernel
def _choose(parents: Ints, area: Floats, merit: Floats, within: Floats, chosen: Ints) -> None:
    for node in range(len(parents)):
        chosen[node] = node if area[node] > 0 and merit[node] > within[node] else -1
        if area[node] > 0 and parents[node] != node:
            within[parents[node]] += max(merit[node], within[node])
    for node in range(len(parents) - 1, -1, -1):
        if area[node] > 0 and chosen[parents[node]] >= 0:
            chosen[node] = chosen[parents[node]]
    for node in range(len(parents)):
        host = node
        while area[host] == 0:
            host = parents[host]
        chosen[node] = chosen[host]
