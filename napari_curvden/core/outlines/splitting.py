"""Parts objects that touch.

A watershed proposes cuts. One stays if it goes through a narrow neck, if it joins two notches as
sharp as two blurred bodies would make, or if it follows a dark valley between notches. A gentle
waist stays whole.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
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
    count = int(basins.max()) + 1
    order = np.argsort(basins, None, kind="stable")
    bodies = [
        _body(at, relief) for at in np.split(order, np.bincount(basins.ravel()).cumsum()[:-1])
    ]
    cuts, into = borders(basins), np.arange(count)

    def support(pair: tuple[int, int]) -> float:
        return _support(
            cuts[pair], np.minimum(bodies[pair[0]], bodies[pair[1]]), region, relief, steps
        )

    supports = {pair: support(pair) for pair in cuts}
    while supports and supports[weakest := min(supports, key=supports.__getitem__)] < 1:
        kept, gone = weakest
        into[into == gone] = kept
        bodies[kept] = max(bodies[kept], bodies[gone])
        for pair in [pair for pair in cuts if gone in pair]:
            at, other = cuts.pop(pair), sum(pair) - gone
            del supports[pair]
            if other != kept:
                joined = min(kept, other), max(kept, other)
                cuts[joined] = np.append(cuts.get(joined, at[:0]), at)
        supports |= {pair: support(pair) for pair in cuts if kept in pair}
    return np.asarray(np.unique(into, return_inverse=True)[1][basins])


def _body(pixels: Ints, relief: _Relief) -> tuple[float, float]:
    """Its greatest depth, and the light of its middle."""
    depths = relief.depth.flat[pixels]
    if not len(depths):
        return 0.0, 0.0
    return depths.max(), float(np.median(relief.light.flat[pixels[depths >= 0.6 * depths.max()]]))


def _support(cut: Ints, smaller: Floats, region: Region, relief: _Relief, steps: Pair) -> float:
    """1 or more if the cut is to stay."""
    depths, width = relief.depth.flat[cut], region.width
    ratio, middle = depths.max() / smaller[0], cut[depths >= depths.max() / 2]
    points = polyline.as_points(np.column_stack(np.divmod(cut, relief.depth.shape[1])), steps)
    first = points[np.abs(points - points.mean()).argmax()]
    last = points[np.abs(points - first).argmax()]
    # An end at the border, or on another cut, has no say.
    ends = (np.abs(region.rim - end) < 3 * region.zoom for end in (first, last))
    notch = width * min((region.notches[near].max() for near in ends if near.any()), default=0)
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
