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


def find(image: Floats, steps: Pair, quantum: float, work: Work) -> Found:
    found = ridges.find(image, quantum, work.part(0.5))
    parts, count = ndimage.label(found.height > 0, np.ones((3, 3)))
    walls = (np.bincount(parts[found.strong], minlength=count + 1) > 10)[parts]
    del parts
    if not walls.any():
        return Found([], np.zeros((0, 0), np.float32))
    walls = _without_texture(walls, found.height)
    room = ndimage.gaussian_filter(ndimage.distance_transform_edt(~walls).astype(np.float32), 1)
    seeds = ndimage.label((room == ndimage.maximum_filter(room, 7)) & (room > 1), np.ones((3, 3)))[
        0
    ]
    work.advance(0.2)
    basins = segmentation.watershed(np.where(walls, found.height, -room), seeds)
    work.advance(0.2)
    labels = _merged(basins, walls).astype(np.float32)[basins]
    labels[np.isnan(image)] = np.nan
    rims = [rim for rim in tracing.rims(labels, steps) if _encloses(rim)]
    names = np.unique([0, *(rim.label for rim in rims)])
    known = ~np.isnan(labels)
    labels[known] = np.where(
        np.isin(labels[known], names), np.searchsorted(names, labels[known]), 0
    )
    return Found([_numbered(rim, names, found.scales, steps) for rim in rims], labels)


def _without_texture(walls: Ints, height: Floats) -> Ints:
    """Each ridge is judged against the walls within a cell's width or two of it."""
    squares, plain = (view.block_means(np.where(walls, height, 0) ** power) for power in (2, 1))
    usual = ndimage.uniform_filter(squares, 5) / (ndimage.uniform_filter(plain, 5) + 1e-30)
    usual = view.enlarged(usual, view.BLOCK, walls.shape)
    return np.asarray(walls & (height > _LOW_WALL * usual))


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
    while (into[into] != into).any():
        into = into[into]
    return into


def _encloses(rim: Rough) -> bool:
    if len(rim.points) < 16 or (rim.closed and polyline.signed_area(rim.points) < 0):
        return False
    bends = polyline.nodes_of(polyline.rounded(rim.points, rim.closed, 4.0), rim.closed).curvature
    return bool(bends.sum() > 0 and np.mean(bends < -0.1 * bends.mean()) < _MOST_CONCAVE)


def _numbered(rim: Rough, names: Ints, scales: Ints, steps: Pair) -> Rough:
    rows, cols = polyline.as_vertices(rim.points, steps).astype(int).T
    blur = ridges.SCALES[int(np.median(scales[rows, cols]))]
    return rim._replace(label=int(np.searchsorted(names, rim.label)), blur=blur)
