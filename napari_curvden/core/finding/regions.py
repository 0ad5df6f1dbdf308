"""From the maps to labels: a watershed, whose cuts are undone where the bonds hold."""

import heapq
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import maps
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Array, Ints

_SHALLOW = 12  # of 255: a basin that rises less above its pass is part of its neighbour
_BONDED = 0.5
_SMALLEST = 12  # px
_PINHOLE = 30  # px; a smaller hole is noise


def labelled(found: Array, least: float = 0.5) -> Ints:
    """An object for each group of pixels that are inside with a probability above ``least``."""
    inside = _without_pinholes(found[maps.INSIDE] > 255 * least)
    height = ndimage.uniform_filter(found[maps.DEPTH] // 3 * 2 + (255 - found[maps.RIM]) // 3, 3)
    labels = _basins(np.maximum(height, 1) * inside)
    into = _joined(labels, found)
    sizes = np.bincount(into, np.bincount(labels.ravel(), minlength=len(into)))
    kept = sizes >= _SMALLEST
    kept[0] = False
    return np.asarray((np.cumsum(kept) * kept).astype(np.int32)[into][labels])


def _without_pinholes(inside: Array) -> Array:
    ground = ndimage.label(~inside)[0]
    return np.asarray(inside | (np.bincount(ground.ravel()) < _PINHOLE)[ground])


def _basins(height: Array) -> Ints:
    """Around each peak. Where ``height`` is 0, there is none."""
    order, roots = np.empty(np.count_nonzero(height), np.int32), np.full(height.size, -1, np.int32)
    _flood(height.ravel(), height.shape[1], np.zeros(257, np.int64), order, roots)
    return roots.reshape(height.shape)


@inlined
def _root(roots: Ints, at: Any) -> int:
    while roots[at] != at:
        roots[at] = roots[roots[at]]
        at = roots[at]
    return int(at)


@kernel
def _flood(height: Array, width: int, starts: Ints, order: Ints, roots: Ints) -> None:
    """From the top down. A basin's root is its peak, until ``roots`` become its labels."""
    for level in height:
        starts[256 - level] += 1
    for level in range(1, 257):
        starts[level] += starts[level - 1]
    for at in range(len(height)):
        if height[at]:
            order[starts[255 - height[at]]] = at
            starts[255 - height[at]] += 1
    for at in order:
        col, highest = at % width, -1
        beside = at - width, at + width, at - 1 if col else -1, at + 1 if col < width - 1 else -1
        for other in beside:
            is_wet = 0 <= other < len(height) and roots[other] >= 0
            if is_wet and (highest < 0 or height[other] > height[highest]):
                highest = other
        roots[at] = at if highest < 0 else _root(roots, highest)
        for other in beside:
            if 0 <= other < len(height) and roots[other] >= 0:
                high, low = _root(roots, np.int64(at)), _root(roots, other)
                if height[low] > height[high]:
                    high, low = low, high
                if height[low] - height[at] < _SHALLOW:
                    roots[low] = high
    for at in order:
        roots[at] = _root(roots, np.int64(at))
    count = 0
    for at in range(len(roots)):  # labels are held as negative numbers, in the order of the rows
        if roots[at] >= 0:
            root = roots[at]
            if roots[root] >= 0:
                count += 1
                roots[root] = -1 - count
            roots[at] = roots[root]
    for at in range(len(roots)):
        roots[at] = -1 - roots[at]


def borders(labels: Ints, found: Array) -> tuple[Ints, Ints, Array, Ints]:
    """For every two labels that touch: both, the sum of the bonds between them, and their count."""
    keys, bonds, base = [], [], int(labels.max()) + 1
    (height, width), reach = labels.shape, 2

    def shifted(values: Array, down: int, across: int) -> Array:
        rows = slice(reach + down, max(height - reach + down, 0))
        return values[rows, reach + across : max(width - reach + across, 0)]

    for channel, (down, across) in enumerate(maps.BOND_STEPS, maps.BONDS):
        one, other = shifted(labels, down, across), shifted(labels, -down, -across)
        at = np.nonzero((one != other) & (one > 0) & (other > 0) & (shifted(labels, 0, 0) > 0))
        one, other = one[at].astype(np.int64), other[at].astype(np.int64)
        keys.append(np.minimum(one, other) * base + np.maximum(one, other))
        bonds.append(shifted(found[channel], 0, 0)[at])
    pairs, which, counts = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    return *np.divmod(pairs, base), np.bincount(which, np.concatenate(bonds) / 255), counts


def _joined(labels: Ints, found: Array) -> Ints:
    """What each label becomes when neighbours are joined by average linkage, the closest first."""
    between: dict[int, dict[int, complex]] = defaultdict(dict)  # the bonds' sum, and their count
    waiting, into = [], np.arange(labels.max() + 1)
    for one, other, total, count in zip(*(c.tolist() for c in borders(labels, found)), strict=True):
        between[one][other] = between[other][one] = complex(total, count)
        waiting += [(-total / count, one, other)] * (total > _BONDED * count)
    heapq.heapify(waiting)
    while waiting:
        mean, kept, gone = heapq.heappop(waiting)
        sums = between[kept].get(gone)
        if sums is None or -mean != sums.real / sums.imag:
            continue  # it has changed since
        if len(between[gone]) > len(between[kept]):
            kept, gone = gone, kept
        into[gone] = kept
        for other, sums in between.pop(gone).items():
            del between[other][gone]
            if other != kept:
                sums += between[kept].get(other, 0)
                between[kept][other] = between[other][kept] = sums
                if sums.real > _BONDED * sums.imag:
                    heapq.heappush(waiting, (-sums.real / sums.imag, kept, other))
    while (into[into] != into).any():
        into = into[into]
    return into
