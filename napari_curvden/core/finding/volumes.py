"""Find the objects of a volume, from what the finder sees in its sections along all three axes.

A voxel is inside if the three views agree on that. Two basins of the averaged map of depths are one
object if the pass between them is high, and the more so if the sections show one object there.
"""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.finding import maps, network, regions, zooming
from napari_curvden.core.finding.contrast import GAP, Sections
from napari_curvden.core.outlines.outline import MEMBRANE
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work

WIDTH = 18.0  # px. The network does about as well on larger objects, but the cost is cubic.
GRAIN = 4  # The volume's sides are multiples of this. The labels have half as many voxels.
_MOSAIC = 600  # px, for a side of the picture in which several sections are seen at once
_MARGIN = 6  # voxels around what the first view found, in which the other two look
_FORGIVEN = 0.05  # is added to each view's probability, so that none has a full veto
_RIM_HEIGHT = 50  # of 255: about where a rim lies in the map of heights
_SAME, _VOTES = 0.8, 0.25  # Basins merge if their pass is this high; the sections count this much.
_SMALLEST = 12  # voxels
# An object at another zoom needs this confidence, and this much more than one that it displaces.
_CLEAR, _USUAL, _OVERLAP = 0.7, 0.2, 0.1
_FAINTEST = 0.4  # times the scatter within an object
_WORTH_SHOWING = 0.48  # the confidence that an object needs, at a sensitivity of 1


class Found(NamedTuple):
    labels: Ints  # on a coarse grid, which spans the same field as the volume
    confidence: Floats  # for each label, from 1: its greatest depth in the averaged maps


class _View(NamedTuple):
    """What the sections along one axis show at each voxel of the labels' grid."""

    labels: Ints  # within each section
    inside: Array  # This and the next are bytes.
    height: Array


def objects(volume: Floats, value_step: float, kind: str, sensitivity: float, work: Work) -> Found:
    """Find the bright objects of a volume whose voxels are cubes, with NaN where it is missing."""
    sections, shape = Sections.of(volume, value_step), tuple(n // 2 for n in volume.shape)
    box = tuple(slice(0, size) for size in shape)
    views = [_view(sections, 0, box, kind, work.part(0.3))]
    is_deep = views[0].height > _RIM_HEIGHT + 205 * _WORTH_SHOWING**sensitivity
    if not (seen := ndimage.find_objects(is_deep.astype(np.uint8))):
        return Found(np.zeros(shape, np.int32), np.zeros(0))
    box = tuple(
        slice(max(s.start - _MARGIN, 0) // 2 * 2, min(s.stop + _MARGIN + 1, size) // 2 * 2)
        for s, size in zip(seen[0], shape, strict=True)
    )
    views = [_View(*(part[box] for part in views[0]))]
    views += [_view(sections, axis, box, kind, work.part(0.3)) for axis in (1, 2)]
    inside = np.cbrt(math.prod(view.inside / np.float32(255) + _FORGIVEN for view in views))
    height = ndimage.gaussian_filter(sum(view.height / np.float32(3) for view in views), 0.6)
    mask, height = inside > 0.5**sensitivity + _FORGIVEN, (height - _RIM_HEIGHT).clip(1)
    peaks, count = ndimage.label((height == ndimage.maximum_filter(height * mask, 3)) & mask)
    labels = segmentation.watershed(-height, peaks, mask=mask)
    labels = _merged(labels, count, height, views)[labels]
    sizes = np.bincount(labels.ravel(), minlength=count + 1)
    # Only the middle of a true object is deep inside it in all three views.
    depths = np.zeros(count + 1, np.float32)
    np.maximum.at(depths, labels[mask], height[mask] / (255 - _RIM_HEIGHT))
    kept = (sizes >= _SMALLEST) & (depths > _WORTH_SHOWING**sensitivity)
    light = volume[*(slice(2 * side.start, 2 * side.stop) for side in box)]
    light = np.sum([light[z::2, y::2, x::2] for z, y, x in np.ndindex(2, 2, 2)], axis=0)
    kept &= _contrasts(labels * kept[labels], count, light, kind) > _FAINTEST / sensitivity
    whole = np.zeros(shape, np.int32)
    whole[box] = (np.cumsum(kept) * kept)[labels]
    return Found(whole, depths[kept])


def _contrasts(labels: Ints, count: int, light: Floats, kind: str) -> Floats:
    """Return how far each object stands out from its rim, over the scatter within it.

    The network can see shapes in a section that holds only noise, but they have no contrast.
    """
    grown, known = ndimage.maximum_filter(labels, 3), np.isfinite(light)
    is_rim, owners = grown != ndimage.minimum_filter(labels, 3), np.where(labels > 0, labels, grown)

    def mean(where: Array, values: Floats) -> Floats:
        own = owners[where & known]
        sums = np.bincount(own, values[where & known], count + 1)
        return np.asarray(sums / np.bincount(own, None, count + 1).clip(1))

    level = mean(~is_rim, light)
    scatter = np.sqrt(mean(~is_rim, (light - level[owners]) ** 2)) + 1e-9
    if kind == MEMBRANE:
        return np.asarray((mean(is_rim, light) - level) / scatter)
    # A body may be bright only at its rim, or have no background beside it.
    beside = np.where(
        np.bincount(grown[labels == 0], None, count + 1) > 0, mean(labels == 0, light), -np.inf
    )
    return np.asarray((mean(labels > 0, light) - beside) / scatter)


def combined(every: list[Found]) -> Found:
    """Add the clear objects of further zooms to those of the first, where they are the surer."""
    if len(every) == 1:
        return every[0]
    shape = max((each.labels.shape for each in every), key=math.prod)
    candidates = []
    for number, each in enumerate(every):
        labels = zooming.nearest(each.labels, shape)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if box and ((sure := each.confidence[label - 1]) > _CLEAR or not number):
                candidates.append((sure + _USUAL * (not number), sure, box, labels[box] == label))
    out, confidence = np.zeros(shape, np.int32), []
    for _, sure, box, inside in sorted(candidates, key=lambda each: -each[0]):
        if np.mean(out[box][inside] > 0) < _OVERLAP:
            confidence.append(sure)
            out[box][inside & (out[box] == 0)] = len(confidence)
    return Found(out, np.array(confidence))


def _view(sections: Sections, axis: int, box: tuple[slice, ...], kind: str, work: Work) -> _View:
    shape = [side.stop - side.start for side in box]
    view = _View(np.zeros(shape, np.int32), *np.zeros((2, *shape), np.uint8))
    depth, (rows, cols) = shape[axis], shape[:axis] + shape[axis + 1 :]
    across = max(_MOSAIC // (2 * cols + GAP), 1)
    count = across * max(_MOSAIC // (2 * rows + GAP), 1)

    def look(first: int, work: Work) -> None:
        own = range(first, min(first + count, depth))
        wide = min(across, math.ceil(math.sqrt(len(own) * rows / cols)))
        seen, corners = sections.mosaic(axis, box, own, wide)
        found = network.maps_of(seen, kind, work)
        labels = regions.labelled(found, kind)
        height = found[maps.DEPTH] // 3 * 2 + (255 - found[maps.RIM]) // 3
        for at, (top, left) in zip(own, corners, strict=True):
            tile = np.s_[top : top + 2 * rows, left : left + 2 * cols]
            parts = labels[tile][::2, ::2], _halved(found[maps.INSIDE][tile]), _halved(height[tile])
            for whole, part in zip(view, parts, strict=True):
                np.moveaxis(whole, axis, 0)[at] = part

    work.map(look, range(0, depth, count))
    return view


def _halved(values: Array) -> Array:
    quarters = values // 4
    return quarters[::2, ::2] + quarters[::2, 1::2] + quarters[1::2, ::2] + quarters[1::2, 1::2]


class _Border(NamedTuple):
    same: float  # how often a section shows one object on both sides
    votes: float
    highest: float

    def joined(self, other: "_Border | None") -> "_Border":
        if other is None:
            return self
        return _Border(
            self.same + other.same, self.votes + other.votes, max(self.highest, other.highest)
        )


def _borders(basins: Ints, height: Floats, views: list[_View]) -> dict[int, dict[int, _Border]]:
    keys, same, passes, base = [], [], [], int(basins.max()) + 1
    for axis in range(3):
        before, after = ((slice(None),) * axis + (part,) for part in (np.s_[:-1], np.s_[1:]))
        one, other = basins[before], basins[after]
        meet = (one != other) & (one > 0) & (other > 0)
        for view in views[:axis] + views[axis + 1 :]:
            first, second = view.labels[before][meet], view.labels[after][meet]
            keys.append(one[meet] * np.int64(base) + other[meet])
            same.append((first == second) & (first > 0))
            passes.append(np.minimum(height[before][meet], height[after][meet]))
    pairs, which = np.unique(np.concatenate(keys), return_inverse=True)
    highest = np.zeros(len(pairs), np.float32)
    np.maximum.at(highest, which, np.concatenate(passes))
    columns = np.bincount(which, np.concatenate(same)), np.bincount(which), highest
    borders: dict[int, dict[int, _Border]] = defaultdict(dict)
    for pair, row in zip(pairs.tolist(), np.transpose(columns).tolist(), strict=True):
        a, b = divmod(pair, base)
        borders[a][b] = borders[b][a] = _Border(*row).joined(borders[a].get(b))
    return borders


def _merged(basins: Ints, count: int, height: Floats, views: list[_View]) -> Ints:
    """Return the object that each basin belongs to, joining the highest passes first."""
    borders, into = _borders(basins, height, views), np.arange(count + 1)
    peaks = np.zeros(count + 1, np.float32)
    np.maximum.at(peaks, basins[basins > 0], height[basins > 0])
    heap = sorted((-x.highest, a, b) for a in borders for b, x in borders[a].items() if a < b)
    while heap:
        _, a, b = heapq.heappop(heap)
        if (border := borders[a].get(b)) is None:  # One of them has been merged since.
            continue
        if (
            border.highest / min(peaks[a], peaks[b]) + _VOTES * (border.same / border.votes - 0.5)
            < _SAME
        ):
            continue
        a, b = sorted((a, b), key=lambda each: -len(borders[each]))
        into[b], peaks[a] = a, max(peaks[a], peaks[b])
        for beside, own in borders.pop(b).items():
            del borders[beside][b]
            if beside != a:
                borders[a][beside] = borders[beside][a] = own = own.joined(borders[a].get(beside))
                heapq.heappush(heap, (-own.highest, a, beside))
    while (into != into[into]).any():
        into = into[into]
    return into
