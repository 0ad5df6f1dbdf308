"""Turn the maps into labels by a watershed, then merge regions that show no boundary."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import enclosures, judges, maps
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.outlines.outline import MEMBRANE
from napari_curvden.core.types import Array, Floats, Ints

_SHALLOW = 12  # of 255: a basin that rises less above its pass is part of its neighbour
_SAME = 0.4  # the probability needed to merge; low, since a wrong cut spoils two outlines
_SMALLEST = 12  # px
_PINHOLE = 30  # px; a smaller hole is noise


def labelled(found: Array, kind: str, least: float = 0.5) -> Ints:
    """Label the objects among the pixels that are inside with a probability above ``least``."""
    labels = basins(found, kind, least)
    cuts = Cuts(labels, found, kind)
    while cuts.undo_the_least_likely():
        pass
    kept = cuts.areas >= _SMALLEST
    kept[0] = False
    return np.asarray((np.cumsum(kept) * kept).astype(np.int32)[cuts.into][labels])


def basins(found: Array, kind: str, least: float = 0.5) -> Ints:
    """Label the basin around each peak of the depth. An object with lobes has several.

    For membranes, ``enclosures.fill`` first corrects the maps in place.
    """
    if kind == MEMBRANE:
        enclosures.fill(found)
    inside = _without_pinholes(found[maps.INSIDE] > 255 * least)
    height = ndimage.uniform_filter(found[maps.DEPTH] // 3 * 2 + (255 - found[maps.RIM]) // 3, 3)
    height = np.maximum(height, 1) * inside
    order, roots = np.empty(np.count_nonzero(height), np.int32), np.full(height.size, -1, np.int32)
    _flood(height.ravel(), height.shape[1], np.zeros(257, np.int64), order, roots)
    return roots.reshape(height.shape)


class Cuts:
    """The boundaries between touching labels, kept up to date as the labels are merged."""

    def __init__(self, labels: Ints, found: Array, kind: str) -> None:
        self.pairs, self._sums = borders(labels, found)
        self.into: Ints = np.arange(labels.max() + 1)  # what each label has become
        self._moments, self._peaks = np.zeros((7, len(self.into))), np.zeros(len(self.into))
        _measure(labels, found, self._moments, self._peaks)
        # An image tends to hold either clusters of simple shapes or lobed objects.
        bonds, areas = (self._sums[1].sum() + 5) / (self._sums[0].sum() + 10), self.areas[1:]
        unlike = areas @ _unlike_an_ellipse(self._moments[:, 1:]) / (areas.sum() + 1)
        self._picture = kind == MEMBRANE, bonds, unlike

    @property
    def areas(self) -> Floats:
        return np.asarray(self._moments[0])

    def cues(self) -> Floats:
        """Return a row of features for each cut, with the smaller of its two sides first."""
        count, (bond, rim, depth) = self._sums[0], self._sums[1:] / self._sums[0]
        sides = np.take_along_axis(self.pairs, np.argsort(self.areas[self.pairs], axis=0), 0)
        own, widths = self._moments[:, sides], self._moments[-1, sides] / self.areas[sides]
        shapes = *_unlike_an_ellipse(own), _unlike_an_ellipse(own.sum(axis=1))
        odds, sizes = np.log((bond + 0.01) / (1.01 - bond)), np.log([count, *own[0]])
        picture = np.tile(self._picture, (len(count), 1))
        return np.column_stack(
            [
                odds,
                np.log(rim + 0.01),
                depth,
                *self._peaks[sides],
                *sizes,
                *widths,
                *shapes,
                picture,
            ]
        )

    def undo_the_least_likely(self) -> bool:
        """Merge the labels that are each other's likeliest partner. Return whether any were."""
        same = judges.chances("cuts", self.cues())[:, 1]
        best, count = np.full(len(self.areas), _SAME), len(self.areas)
        # Of two partners that are equally likely, only one may be taken at a time.
        same += 1e-12 * np.arange(len(same))
        for side in self.pairs:
            np.maximum.at(best, side, same)
        joined = self.pairs[:, (same > _SAME) & (same == best[self.pairs]).all(axis=0)]
        into = np.arange(count)
        into[joined[1]] = joined[0]
        self.into = into[self.into]
        self._moments = np.array([np.bincount(into, each, count) for each in self._moments])
        np.maximum.at(self._peaks, joined[0], self._peaks[joined[1]])
        pairs = into[self.pairs]
        apart = pairs[0] != pairs[1]
        self.pairs, self._sums = _summed(pairs[:, apart], self._sums[:, apart])
        return bool(joined.size)


def shapes(labels: Ints, found: Array) -> tuple[Floats, Floats]:
    """Return the log misfit to an ellipse, and the area, of each label from 1."""
    moments = np.zeros((7, labels.max() + 1))
    _measure(labels, found, moments, np.zeros(labels.max() + 1))
    return _unlike_an_ellipse(moments[:, 1:]), moments[0, 1:]


def _unlike_an_ellipse(moments: Floats) -> Floats:
    """Return the log misfit to an ellipse, the shape of most area for its second moments."""
    y, x, yy, xx, xy = moments[1:6] / moments[0]
    spread = (yy - y * y + 1 / 12) * (xx - x * x + 1 / 12) - (xy - x * y) ** 2
    return np.asarray(np.log(np.abs(4 * np.pi * np.sqrt(np.abs(spread)) / moments[0] - 1) + 0.01))


def _summed(pairs: Ints, values: Array) -> tuple[Ints, Floats]:
    """Return each distinct pair, with its lower label first, and the sums of its values."""
    base = pairs.max(initial=0) + 1
    keys, which = np.unique(pairs.min(axis=0) * base + pairs.max(axis=0), return_inverse=True)
    return np.array(np.divmod(keys, base)), np.array(
        [np.bincount(which, v, len(keys)) for v in values], float
    )


@kernel
def _measure(labels: Ints, found: Array, moments: Floats, peaks: Floats) -> None:
    """Accumulate each label's moments up to order 2, its summed WIDTH map and its peak depth."""
    for row in range(labels.shape[0]):
        for col in range(labels.shape[1]):
            own, y, x = labels[row, col], float(row), float(col)
            if own:
                width = found[maps.WIDTH, row, col] / 255
                for each, value in enumerate((1.0, y, x, y * y, x * x, x * y, width)):
                    moments[each, own] += value
                peaks[own] = max(peaks[own], found[maps.DEPTH, row, col] / 255)


def _without_pinholes(inside: Array) -> Array:
    ground = ndimage.label(~inside)[0]
    return np.asarray(inside | (np.bincount(ground.ravel()) < _PINHOLE)[ground])


@inlined
def _root(roots: Ints, at: Any) -> int:
    while roots[at] != at:
        roots[at] = roots[roots[at]]
        at = roots[at]
    return int(at)


@kernel
def _flood(height: Array, width: int, starts: Ints, order: Ints, roots: Ints) -> None:
    """Run a watershed from the top down. ``roots`` holds each basin's peak, then its label."""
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


def borders(labels: Ints, found: Array) -> tuple[Ints, Floats]:
    """Return the pairs of labels that touch, and four sums for each pair.

    These are the count of the bonds between the two, and the sums of the BONDS, RIM and DEPTH maps
    at those bonds.
    """
    pairs, values, (height, width), reach = [], [], labels.shape, 2

    def shifted(array: Array, down: int, across: int) -> Array:
        rows = slice(reach + down, max(height - reach + down, 0))
        return array[rows, reach + across : max(width - reach + across, 0)]

    for channel, (down, across) in enumerate(maps.BOND_STEPS, maps.BONDS):
        one, other = shifted(labels, down, across), shifted(labels, -down, -across)
        at = np.nonzero((one != other) & (one > 0) & (other > 0) & (shifted(labels, 0, 0) > 0))
        pairs.append(np.array([one[at], other[at]], np.int64))
        own = [shifted(found[each], 0, 0)[at] for each in (channel, maps.RIM, maps.DEPTH)]
        values.append(np.array([np.full(len(own[0]), 255), *own], np.uint8))
    touching, sums = _summed(np.hstack(pairs), np.hstack(values))
    return touching, sums / 255
