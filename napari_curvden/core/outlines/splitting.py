"""Parts objects that touch.

A watershed proposes cuts. One stays if it goes through a narrow neck, if it joins two notches as
sharp as two blurred bodies would make, or if it follows a dark valley between notches. A gentle
waist stays whole.
"""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import segmentation

from napari_curvden.core.outlines import polyline
from napari_curvden.core.outlines.region import Region
from napari_curvden.core.types import Floats, Ints, Pair

# A notch's sharpness is its curvature times the width of the blur. A neck's ratio is its depth
# over that of the smaller body.
_FAINTEST_NOTCH = 0.05
_NARROW_NECK, _SLIGHT_NECK = 0.68, 0.95
_CUSP = 0.55  # of the sharpness that two overlapping discs with this neck would have
_LEAST_CUSP = 0.3
_VALLEY = 0.06  # of the dimmer body's contrast
_VALLEY_OVER_TEXTURE = 3.0  # standard errors
_ROOM_FOR_TEXTURE = 30  # squared blurs. A smaller body's texture cannot be told from its shape


class _Relief(NamedTuple):
    depth: Floats  # the distance to the background
    light: Floats  # above the background
    dips: Floats | None  # the Laplacian over its usual size, if the region is large enough


class _Cut(NamedTuple):
    pixels: Ints
    support: float


def pieces(region: Region, steps: Pair) -> Ints:
    """Labels from 1, in the region's box."""
    mask, zoom = region.mask, region.zoom
    if region.notches.max() * region.width < _FAINTEST_NOTCH:
        return mask.astype(np.int32)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask, steps), zoom)
    light = np.fmax(region.smooth - region.background, 0)
    softer = ndimage.gaussian_filter(light, zoom)
    height = depth * softer
    tops = (height == ndimage.maximum_filter(height, 2 * zoom + 1)) & mask & (depth > 1.5)
    seeds, count = ndimage.label(tops, np.ones((3, 3)))
    if count < 2:
        return mask.astype(np.int32)
    dips, core = ndimage.gaussian_laplace(light, 0.7 * region.width), depth > 1.5 * region.width
    roomy = core.sum() > _ROOM_FOR_TEXTURE * region.width**2
    usual = math.sqrt(np.mean(dips[core] ** 2)) + 1e-3 * region.contrast if roomy else 0
    relief = _Relief(depth, light, dips / usual if roomy else None)
    # A valley draws a cut to itself, but a brighter body must not push it into a dimmer one.
    valleys = softer / (ndimage.grey_closing(softer, 2 * round(2 * region.width) + 1) + 1e-30)
    basins = segmentation.watershed(-depth * valleys, seeds, mask=mask)
    return _merged(basins, region, relief, steps)


def _merged(basins: Ints, region: Region, relief: _Relief, steps: Pair) -> Ints:
    """Undoes the least supported cut, until all have support."""
    order = np.argsort(basins, None, kind="stable")
    bodies = [
        _body(at, relief) for at in np.split(order, np.bincount(basins.ravel()).cumsum()[:-1])
    ]
    rim = KDTree(polyline.as_vertices(region.rim, (1, 1)))
    cuts: dict[int, dict[int, _Cut]] = defaultdict(dict)
    waiting: list[tuple[float, int, int]] = []

    def weigh(one: int, other: int, pixels: Ints) -> None:
        smaller = tuple(map(min, bodies[one], bodies[other]))
        notch = _notch(pixels, region, rim, steps)
        support = _support(pixels, smaller, notch, region.width, relief)
        cuts[one][other] = cuts[other][one] = _Cut(pixels, support)
        heapq.heappush(waiting, (support, one, other))

    for pair, pixels in borders(basins).items():
        weigh(*pair, pixels)
    into = np.arange(len(bodies))
    while waiting and waiting[0][0] < 1:
        support, kept, gone = heapq.heappop(waiting)
        if gone not in cuts[kept] or cuts[kept][gone].support != support:
            continue  # it has changed since
        if bodies[gone] > bodies[kept]:  # so the other cuts of the one that is kept still hold
            kept, gone = gone, kept
        into[gone] = kept
        for other, cut in cuts.pop(gone).items():
            del cuts[other][gone]
            if other != kept:
                shared = [cuts[kept][other].pixels] if other in cuts[kept] else []
                weigh(kept, other, np.concatenate([*shared, cut.pixels]))
    return np.asarray(np.unique(roots(into), return_inverse=True)[1][basins])


def roots(into: Ints) -> Ints:
    """Where each chain of mergers ends."""
    while (into[into] != into).any():
        into = into[into]
    return into


def _body(pixels: Ints, relief: _Relief) -> tuple[float, float]:
    """Its greatest depth, and the light of its middle."""
    depths = relief.depth.flat[pixels]
    if not len(depths):
        return 0.0, 0.0
    return depths.max(), float(np.median(relief.light.flat[pixels[depths >= 0.6 * depths.max()]]))


def _notch(cut: Ints, region: Region, rim: KDTree, steps: Pair) -> float:
    """The sharpness of the blunter end. One at the border, or on another cut, has no say."""
    rows, cols = np.divmod(cut, region.mask.shape[1])
    points = rows * steps[0] + cols * (1j * steps[1])
    first = points[np.abs(points - points.sum() / len(points)).argmax()]
    last = points[np.abs(points - first).argmax()]
    ends = rim.query_ball_point([(end.real, end.imag) for end in (first, last)], 3 * region.zoom)
    return region.width * min((region.notches[near].max() for near in ends if near), default=0.0)


def _support(
    cut: Ints, smaller: tuple[float, ...], notch: float, width: float, relief: _Relief
) -> float:
    """1 or more if the cut is to stay."""
    depths = relief.depth.flat[cut]
    ratio, middle = depths.max() / smaller[0], cut[depths >= depths.max() / 2]
    valley = (1 - relief.light.flat[middle].mean() / (smaller[1] + 1e-30)) / _VALLEY
    has_waist = ratio < _SLIGHT_NECK or (relief.dips is None and valley > 0)
    if relief.dips is not None:
        grains = 1 + len(middle) / (6 * width)
        significance = relief.dips.flat[middle].mean() * math.sqrt(grains)
        valley = min(valley, significance / _VALLEY_OVER_TEXTURE)
    # A wedge that turns by θ has, once blurred, a sharpness of 0.8 tan(θ/2).
    cusp = max(0.8 * math.sqrt(max(1 - ratio**2, 0)) / max(ratio, _NARROW_NECK), _LEAST_CUSP)
    neck = (1 - ratio) / (1 - _NARROW_NECK)
    return float(
        max(neck, has_waist * notch / (_CUSP * cusp), min(valley, notch / _FAINTEST_NOTCH))
    )


def borders(basins: Ints) -> dict[tuple[int, int], Ints]:
    """For each two labels that touch, the flat indices of the pixels on both sides."""
    keys, pixels, flat, width = [], [], basins.ravel(), basins.shape[1]
    for stride in (1, width):
        at = np.flatnonzero(flat[:-stride] != flat[stride:])
        at = at[(at % width < width - 1) | (stride > 1)]
        low, high = np.sort([flat[at], flat[at + stride]], axis=0).astype(np.int64)
        keys += [(low << 32 | high)[low > 0]] * 2
        pixels += [at[low > 0], at[low > 0] + stride]
    order = np.argsort(np.concatenate(keys), kind="stable")
    pairs, starts = np.unique(np.concatenate(keys)[order], return_index=True)
    parts = np.split(np.concatenate(pixels)[order], starts[1:])
    return {divmod(key, 1 << 32): at for key, at in zip(pairs.tolist(), parts, strict=False)}
