"""Turn labels on the network's grid into rough curves in the image.

A large object is found at a low resolution, at which its thin limbs and its holes do not show.
Where its edge is clear, the image's own level line restores them.
"""

import numpy as np
from scipy import ndimage
from skimage.segmentation import expand_labels

from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.finding.choice import Plane
from napari_curvden.core.finding.zooming import nearest
from napari_curvden.core.outlines import sampling, tracing, view
from napari_curvden.core.outlines.outline import Rough, is_hole
from napari_curvden.core.types import Array, Bools, Floats, Ints

_COARSE = 1.3  # px: a finer grid has lost nothing
_SHORTEST = 8  # pixel sides; a shorter boundary is a nick where an object meets the border
_ROOM = 12  # px of the network's grid around an object, into which a limb may reach
CLEAR = 0.6  # of the contrast must separate most of the inside from most of the background
MOST_CHANGE = 1.35  # in area
EMPTY, _SMALLEST_HOLE = 0.15, 25  # a hole's greatest share of the contrast, and least area in px


def of_labels(labels: Ints, plane: Plane, is_filled: bool) -> list[Rough]:
    """Return the rough boundaries of the labels. Objects must be bright in ``plane``."""
    marked = labels.astype(np.float32)
    marked[nearest(np.isnan(plane.image), labels.shape)] = np.nan
    rims = [rim for rim in tracing.rims(marked, (1.0, 1.0)) if len(rim.points) >= _SHORTEST]
    if not is_filled:  # A small ring of wall within a cell is a vesicle, unless it was found too.
        rims = [rim for rim in rims if not is_hole(rim) or _holds_another(rim, labels)]
    rims, finer = [in_the_picture(rim, labels.shape, plane) for rim in rims], {}
    if is_filled:
        is_coarse = plane.image.size > _COARSE**2 * labels.size
        wanted = np.ones(labels.max() + 1, bool) if is_coarse else _may_be_hollow(labels, plane)
        wanted[[rim.label for rim in rims if is_hole(rim)]] = True
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if box and wanted[label] and (own := _level_lines(label, box, labels, plane)):
                finer[label] = own
    rims = [rim for rim in rims if rim.label not in finer]
    return sorted([*rims, *(rim for own in finer.values() for rim in own)], key=lambda r: r.label)


def _holds_another(rim: Rough, labels: Ints) -> bool:
    within = labels[painting.inside([rim.points], labels.shape)]
    return bool(np.any((within > 0) & (within != rim.label)))


def _may_be_hollow(labels: Ints, plane: Plane) -> Bools:
    """Return whether each label has a spot well inside that is about as dark as the background."""
    light = np.nan_to_num(nearest(plane.image, labels.shape))
    is_deep = (labels > 0) & (
        ndimage.minimum_filter(labels, 7) == ndimage.maximum_filter(labels, 7)
    )
    owners, values = labels[is_deep], ndimage.uniform_filter(light, 3)[is_deep]
    darkest, count = np.full(labels.max() + 1, np.inf, np.float32), labels.max() + 1
    np.minimum.at(darkest, owners, values)
    usual = np.bincount(owners, values, count) / np.bincount(owners, None, count).clip(1)
    ground = sampling.median(np.append(light[::4, ::4][labels[::4, ::4] == 0], np.nan))
    return np.asarray(darkest - ground < 2 * EMPTY * (usual - ground))


def in_the_picture(rough: Rough, shape: tuple[int, ...], plane: Plane) -> Rough:
    """Map a curve from a grid of this ``shape``, whose pixels are square, to the image."""
    sides = np.divide(plane.image.shape, shape)
    vertices = (polyline.as_vertices(rough.points, (1, 1)) + 0.5) * sides - 0.5
    grid, points = float(np.sqrt(sides.prod())), polyline.as_points(vertices, plane.steps)
    return rough._replace(points=points, grid=grid, blur=max(rough.blur * grid, 0.8))


def _level_lines(label: int, tight: tuple[slice, ...], labels: Ints, plane: Plane) -> list[Rough]:
    """Return the level lines halfway between the intensities of the object and the background.

    The list is empty if the contrast is low, or if the lines stray far from the label.
    """
    box = [
        slice(max(s.start - _ROOM, 0), min(s.stop + _ROOM, n))
        for s, n in zip(tight, labels.shape, strict=True)
    ]
    sides = np.divide(plane.image.shape, labels.shape)
    fine = [slice(round(s.start * k), round(s.stop * k)) for s, k in zip(box, sides, strict=True)]
    own, others, raw = labels[*box] == label, expand_labels(labels[*box], 2), plane.image[*fine]
    core = ndimage.minimum_filter(own, 3)
    ground = ndimage.maximum_filter(own, 11) & (others == 0)
    smooth = view.blurred(raw, 0.8)
    light = nearest(smooth, own.shape)
    inner, outer = (light[part & np.isfinite(light)] for part in (core, ground))
    if min(len(inner), len(outer)) < 10:
        return []
    (dimmest, body), (floor, brightest) = (
        np.quantile(inner, (0.3, 0.5)),
        np.quantile(outer, (0.5, 0.85)),
    )
    if not 0 < CLEAR * (body - floor) < dimmest - brightest:
        return []
    is_free = nearest((others == 0) | (others == label), raw.shape)
    pieces = ndimage.label((smooth > (body + floor) / 2) & is_free)[0]
    mask = pieces == np.bincount(nearest(pieces, own.shape)[core], minlength=2)[1:].argmax() + 1
    del pieces
    mask = without_dim_patches(mask, smooth < floor + EMPTY * (body - floor), _SMALLEST_HOLE)
    runs_on = any(
        (at > 0 if end == 0 else at < size) and mask.take(end, axis).any()
        for axis, (part, size) in enumerate(zip(fine, plane.image.shape, strict=True))
        for end, at in ((0, part.start), (-1, part.stop))
    )
    if runs_on or not 1 / MOST_CHANGE < mask.mean() / own.mean() < MOST_CHANGE:
        return []
    marked: Floats = mask + 0 * raw
    corner = complex(fine[0].start * plane.steps[0], fine[1].start * plane.steps[1])
    return [
        rim._replace(label=label, points=rim.points + corner)
        for rim in tracing.rims(marked, plane.steps)
        if len(rim.points) >= _SHORTEST
    ]


def without_dim_patches(mask: Bools, is_empty: Bools, smallest: int) -> Array:
    """Fill the holes that are small, or brighter than the background as a nucleolus is."""
    gaps, count = ndimage.label(~mask)
    sizes, empty = (
        np.bincount(gaps[part], minlength=count + 1) for part in (~mask, ~mask & is_empty)
    )
    is_open = (sizes >= smallest) & (empty > 0.4 * sizes)
    for axis in range(mask.ndim):
        is_open[gaps.take([0, -1], axis)] = True
    is_open[0] = False
    return np.asarray(~is_open[gaps])
