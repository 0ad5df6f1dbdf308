"""Masks cut along a stroke, and masks joined across the gaps between them."""

import numpy as np
from scipy import ndimage

from napari_curvden.core.curves import painting
from napari_curvden.core.types import Bools, Floats, Ints, Points

_CRUMB = 12, 0.03  # pixels, and a fraction of the mask: a smaller piece was only grazed
_OVERSHOOT = 3.0, 0.1  # pixels, and a share of the stroke: a hand may stop short by this much
_GAPS = (3.5, 5, 8, 12, 18, 27, 40)  # pixels
_NEAR = 8.0  # pixels: objects are neighbours within this, or within the smaller one's radius


def lengthened(stroke: Points) -> Points:
    """Return a stroke that runs on a little beyond both its ends."""
    reach = max(_OVERSHOOT[0], _OVERSHOOT[1] * abs(stroke[-1] - stroke[0]))
    ends = stroke[[0, -1]]
    ends = ends + reach * np.exp(
        1j * np.angle(ends - stroke[[len(stroke) // 4 + 1, -2 - len(stroke) // 4]])
    )
    return np.concatenate([ends[:1], stroke, ends[1:]])


def split(mask: Bools, stroke: Points) -> Ints | None:
    """Label the pieces that a stroke cuts a mask into, largest first, or return None if uncut."""
    line = np.zeros(mask.shape, bool)
    painting.draw({1: [(stroke, False)]}, line)
    least = max(_CRUMB[0], _CRUMB[1] * np.count_nonzero(mask))
    before, after = (_pieces(part, least) for part in (mask, mask & ~line))
    if after.max() <= max(before.max(), 1):
        return None
    nearest = ndimage.distance_transform_edt(after == 0, None, False, True)
    return np.asarray(after[tuple(nearest)] * mask)


def _pieces(mask: Bools, least: float) -> Ints:
    pieces = ndimage.label(mask)[0]
    sizes = np.bincount(pieces[mask], minlength=1)
    ranks = np.argsort(np.argsort(-sizes, kind="stable")) + 1
    return np.asarray((ranks * (sizes >= least))[pieces])


def merged(masks: list[Bools], is_free: Bools, steps: Floats) -> Bools | None:
    """Join masks across the free pixels between them; return None unless all are neighbours."""
    nearest, second = np.full((2, *is_free.shape), np.inf, np.float32)
    for mask in masks:
        away = ndimage.distance_transform_edt(~mask, steps)
        nearest, second = np.minimum(nearest, away), np.minimum(second, np.maximum(nearest, away))
    radius = min(np.count_nonzero(mask) * steps.prod() for mask in masks) ** (1 / len(steps)) / 2
    for gap in (gap for gap in _GAPS if gap <= max(_NEAR, radius)):
        # A closing alone would fill the objects' concavities, and distance alone would add a rim.
        reach = gap * steps.max()
        is_between = _closed(nearest == 0, reach, steps) & (nearest + second <= reach)
        whole = (nearest == 0) | (is_free & is_between)
        pieces = ndimage.label(whole)[0]
        if set.intersection(*(set(np.unique(pieces[mask]).tolist()) for mask in masks)):
            # A hole that the objects enclose only together is part of the old seam, so fill it.
            own_holes = np.any([ndimage.binary_fill_holes(mask) for mask in masks], axis=0)
            return np.asarray(whole | (ndimage.binary_fill_holes(whole) & is_free & ~own_holes))
    return None


def _closed(mask: Bools, radius: float, steps: Floats) -> Bools:
    margins = (radius // steps + 2).astype(int).tolist()
    away = ndimage.distance_transform_edt(~np.pad(mask, [(x, x) for x in margins]), steps)
    depths = ndimage.distance_transform_edt(away <= radius, steps)
    return np.asarray(depths[tuple(slice(x, -x) for x in margins)] > radius)
