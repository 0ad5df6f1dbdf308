"""Finds what ridges enclose: vesicles, and the cells of a tissue."""

import heapq
from collections import defaultdict

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.outlines import polyline, ridges, splitting, tracing, view
from napari_curvden.core.outlines.outline import Found, Rough
from napari_curvden.core.types import Floats, Ints, Pair
from napari_curvden.core.work import Work

_WALLED = 0.6  # of a border's length must lie on a ridge
_LOW_WALL = 0.15  # of the usual wall's height. A lower ridge is the texture of a cell
_MOST_CONCAVE = 0.6  # of a rim. With more, it is the space between objects
_FARTHEST = 64  # px from a wall. All beyond is one open space, so that strips can be worked apart


def find(image: Floats, steps: Pair, quantum: float, work: Work) -> Found:
    found = ridges.find(image, quantum, work.part(0.5))
    parts, count = ndimage.label(found.height > 0, np.ones((3, 3)))
    walls = (np.bincount(parts[found.strong], minlength=count + 1) > 10)[parts]
    del parts
    if not walls.any():
        return Found([], np.zeros((0, 0), np.float32))
    walls = _without_texture(walls, found.height)
    height, scales = found.height, found.scales
    del found
    labels = _cells(walls, height, work.part(0.4))
    labels[np.isnan(image)] = np.nan
    rims = [rim for rim in tracing.rims(labels, steps) if _encloses(rim)]
    names = np.unique([0, *(rim.label for rim in rims)])
    numbers = np.zeros(int(np.fmax.reduce(labels, None, initial=0)) + 1, np.float32)
    numbers[names] = np.arange(len(names))
    for row in labels:
        row[row > 0] = numbers[row[row > 0].astype(int)]
    return Found([_numbered(rim, names, scales, steps) for rim in rims], labels)


def _cells(walls: Ints, height: Floats, work: Work) -> Floats:
    """A label for each space that the walls part from the others. ``height`` is changed."""
    strips, tops = view.strips(walls.shape, 2 * _FARTHEST), np.empty(walls.shape, bool)
    for wide, rows, within in strips:
        room = np.full(walls[wide].shape, _FARTHEST, np.float32)
        if walls[wide].any():
            room[:] = ndimage.distance_transform_edt(~walls[wide]).clip(max=_FARTHEST)
        room = ndimage.gaussian_filter(room, 1)
        tops[rows] = ((room == ndimage.maximum_filter(room, 7)) & (room > 1))[within]
        np.copyto(height[rows], -room[within], where=~walls[rows])
        work.advance(0.5 / len(strips))
    seeds, basins = ndimage.label(tops, np.ones((3, 3)))[0], np.empty(walls.shape, np.int32)
    for wide, rows, within in strips:
        basins[rows] = segmentation.watershed(height[wide], seeds[wide])[within]
        work.advance(0.5 / len(strips))
    del seeds, tops
    return np.asarray(_merged(basins, walls).astype(np.float32)[basins])


def _without_texture(walls: Ints, height: Floats) -> Ints:
    """Each ridge is judged against the walls within a cell's width or two of it."""
    squares, plain = (
        np.vstack(
            [
                view.block_means(np.where(walls[rows], height[rows], 0) ** power)
                for _, rows, _ in view.strips(walls.shape)
            ]
        )
        for power in (2, 1)
    )
    usual = ndimage.uniform_filter(squares, 5) / (ndimage.uniform_filter(plain, 5) + 1e-30)
    least = view.enlarged((_LOW_WALL * usual).astype(np.float32), view.BLOCK, walls.shape)
    return np.asarray(walls & (height > least))


def _merged(basins: Ints, walls: Ints) -> Ints:
    """What each basin becomes, once all that no wall parts are joined, the most open first."""
    between: dict[int, dict[int, Floats]] = defaultdict(dict)
    waiting = []
    for (one, other), at in splitting.borders(basins).items():
        between[one][other] = between[other][one] = sums = np.array([walls.flat[at].sum(), len(at)])
        waiting.append((sums[0] / sums[1], one, other))
    heapq.heapify(waiting)
    into = np.arange(basins.max() + 1)
    while waiting and waiting[0][0] < _WALLED:
        share, kept, gone = heapq.heappop(waiting)
        if gone not in between[kept] or share != np.divide(*between[kept][gone]):
            continue  # it has changed since
        if len(between[gone]) > len(between[kept]):
            kept, gone = gone, kept
        into[gone] = kept
        for other, sums in between.pop(gone).items():
            del between[other][gone]
            if other != kept:
                between[kept][other] = between[other][kept] = sums = sums + between[kept].get(
                    other, 0
                )
                heapq.heappush(waiting, (sums[0] / sums[1], kept, other))
    return splitting.roots(into)


def _encloses(rim: Rough) -> bool:
    if len(rim.points) < 16 or (rim.closed and polyline.signed_area(rim.points) < 0):
        return False
    bends = polyline.nodes_of(polyline.rounded(rim.points, rim.closed, 4.0), rim.closed).curvature
    return bool(bends.sum() > 0 and np.mean(bends < -0.1 * bends.mean()) < _MOST_CONCAVE)


def _numbered(rim: Rough, names: Ints, scales: Ints, steps: Pair) -> Rough:
    rows, cols = polyline.as_vertices(rim.points, steps).astype(int).T
    blur = ridges.SCALES[int(np.median(scales[rows, cols]))]
    return rim._replace(label=int(np.searchsorted(names, rim.label)), blur=blur)
