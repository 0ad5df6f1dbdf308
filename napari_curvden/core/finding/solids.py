"""Turn a label on the coarse grid of a volume into a mask of the image's own voxels.

As in a plane, the image's level surface restores thin limbs and cavities where the edge is clear.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_curvden.core.finding import rims
from napari_curvden.core.types import Bools, Floats, Ints

_SMALLEST_CAVITY = 125  # voxels
_HAZE = 0.4  # of an object's mean contrast in its brightest plane


def masks(
    labels: Ints, label: int, box: tuple[slice, ...], shape: Sequence[int]
) -> tuple[Floats, Bools]:
    """Return how much each voxel of a box is this object's, and whether it is another's."""
    places = [
        ((np.arange(side.start, side.stop) + 0.5) * few / many - 0.5).clip(0, few - 1)
        for side, few, many in zip(box, labels.shape, shape, strict=True)
    ]
    near = tuple(slice(max(int(at[0]) - 2, 0), int(at[-1]) + 4) for at in places)
    own = labels[near] == label
    both = np.array([own, (labels[near] > 0) & ~own], np.float32)
    both = ndimage.gaussian_filter(both, (0, 0.6, 0.6, 0.6), mode="nearest")
    for axis in (3, 2, 1):
        low, share = np.divmod(places[axis - 1] - near[axis - 1].start, 1)
        first, second = (both.take(low.astype(int) + k, axis, mode="clip") for k in (0, 1))
        both = first + (second - first) * share.astype(np.float32).reshape(-1, *(1,) * (3 - axis))
    return both[0], (both[1] > both[0]) & (both[1] > 0.3)


def inside_of(own: Floats, others: Bools) -> Bools:
    return np.asarray((own > 0.45 * own.max()) & ~others)


def _in_focus(mask: Bools, light: Floats) -> Bools:
    """Trim the haze above and below an object, in which each plane seems to show it again."""
    areas = mask.sum(axis=(1, 2))
    is_bright = light > _HAZE * (light.sum((1, 2), where=mask) / areas.clip(areas.max() / 3)).max()
    from_top, from_bottom = (
        np.maximum.accumulate((mask & is_bright)[::way])[::way] for way in (1, -1)
    )
    return np.asarray(mask & from_top & from_bottom)


def at_half_height(
    own: Floats, others: Bools, image: Floats, steps: Floats, is_open: Sequence[Bools]
) -> Bools:
    """Return a filled object's mask. ``is_open`` says at which sides the image goes on."""
    mask, known = inside_of(own, others), np.isfinite(image)
    core, ground = (own > 0.7 * own.max()) & known, (own < 0.03) & ~others & known
    if min(core.sum(), ground.sum()) < 10:
        return mask
    floor = np.median(image[ground][::5])
    smooth = ndimage.gaussian_filter(np.where(known, image, floor), 1 / steps, radius=2)
    mask = _in_focus(mask, smooth - floor)
    if not (core := core & mask).any():
        return inside_of(own, others)
    (dimmest, body), brightest = (
        np.quantile(smooth[core], (0.3, 0.5)),
        np.quantile(smooth[ground][::5], 0.85),
    )
    if 0 < rims.CLEAR * (body - floor) < dimmest - brightest:
        pieces = ndimage.label((smooth > (body + floor) / 2) & ~others)[0]
        level = pieces == np.bincount(pieces[core], minlength=2)[1:].argmax() + 1
        runs_on = any(
            is_open[end][axis] and level.take(-end, axis).any() for end, axis in np.ndindex(2, 3)
        )
        if not runs_on and abs(np.log((level.sum() + 1) / mask.sum())) < 1.5 * np.log(
            rims.MOST_CHANGE
        ):
            mask = level
    body = np.quantile(smooth[core], 0.7)
    whole = rims.without_dim_patches(mask, np.zeros(mask.shape, bool), 0)
    rim = whole & ~ndimage.minimum_filter(whole, 3, mode="nearest")
    is_empty = smooth < floor + rims.EMPTY * (body - floor)
    bright = whole & (rim | (smooth > (body + floor) / 2))
    return np.asarray(rims.without_dim_patches(bright, is_empty, _SMALLEST_CAVITY) & ~others | rim)
