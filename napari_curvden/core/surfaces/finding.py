"""Rough labels for the bright objects of a volume."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

_BLURS = (1.5, 3.0)  # px. The second is for objects that do not show through the noise at the first
_STEEP = 3.5  # times the usual slope. Noise alone gets there at one voxel in a million
_LEVELS = 20
_SMALLEST = 4.0  # blurs: the side of a cube with the least volume
_NECK = 0.8  # of the smaller body's radius: a narrower neck separates two objects
# This maps a blur in px to the fraction of white noise left in the step between two pixels.
_LEVEL_BLURS = {0.0: 1.0, 0.7: 0.25, 1.0: 0.13, 1.5: 0.06}
_CLEAN = 8.0  # times that noise: the step across a surface that does not fray
_MOST_VOXELS = 2e6  # of a clump that is split at full resolution


def objects(image: Floats, steps: Floats, work: Work) -> Ints:
    """Return labels for the bright objects of ``image``, which must be finite."""
    for blur in _BLURS:
        found = _bodies(image, steps, blur, work.part(0.4))
        if found.any():
            break
    return _parted(found, steps, (_SMALLEST * blur) ** 3 / 2 / steps.prod(), work)


def blur_for_level(image: Floats) -> float:
    """Return the least blur that keeps noise from fraying the zero level surface of ``image``."""
    planes = np.nan_to_num(image[:: len(image) // 12 + 1])
    twists = np.abs(np.diff(np.diff(planes, axis=1), axis=2))
    twists = twists[twists > 0]
    noise = float(np.median(twists)) / 0.6745 / 2**0.5 if twists.size > planes.size / 4 else 0.0
    for blur, noise_left in _LEVEL_BLURS.items():
        smooth = ndimage.gaussian_filter(planes, (0, blur, blur))
        rises = np.abs(np.diff(smooth))[(smooth[..., 1:] > 0) != (smooth[..., :-1] > 0)]
        if not rises.size or np.median(rises) > _CLEAN * noise * noise_left:
            break
    return blur


def _bodies(image: Floats, steps: Floats, blur: float, work: Work) -> Bools:
    """Return a mask of the objects, each thresholded at its own level, chosen on a coarser grid."""
    found, every = np.zeros(image.shape, bool), np.maximum(np.round(2 / steps), 1).astype(int)
    if (image.shape <= every).any():
        return found
    smooth = ndimage.gaussian_filter(image, blur / steps)
    values = smooth[:: every[0], :: every[1], :: every[2]]
    slopes = np.sqrt(sum(np.square(part) for part in np.gradient(values, *(steps * every))))
    # The darker half has the least texture.
    least = max(_STEEP * np.median(slopes[values <= np.median(values)]), 1e-3 * slopes.max())
    smallest = (_SMALLEST * blur) ** 3 / 2 / (steps * every).prod()
    cuts = _cuts(values, slopes, float(least), smallest, work)
    cuts = np.where(np.isinf(cuts), ndimage.minimum_filter(cuts, 3), cuts)
    rows, cols = (np.arange(n) // e for n, e in zip(image.shape[1:], every[1:], strict=True))
    for z, plane in enumerate(smooth):
        found[z] = plane > cuts[z // every[0]][np.ix_(rows, cols)]
    return found


def _cuts(values: Floats, slopes: Floats, least: float, smallest: float, work: Work) -> Floats:
    """Return the threshold of the object that each voxel belongs to, or infinity.

    From the highest level down, a connected component replaces those within it if it is larger and
    steeper than they are together. So a nucleus wins over its bright spots, and over the haze
    around it.
    """
    cuts, steep = np.full(values.shape, np.inf, np.float32), slopes > least
    if steep.sum() < _SMALLEST**2:
        return cuts
    levels = np.quantile(values[steep], np.linspace(0.98, 0.02, _LEVELS))
    anchors, scores = np.empty(0, int), np.empty(0)  # a voxel of each piece so far, and its best
    for step in work.steps(_LEVELS):
        above = values > levels[step]
        pieces, count = ndimage.label(above)
        rim, within = above & ~ndimage.binary_erosion(above, border_value=1), np.flatnonzero(above)
        numbers, sums = pieces.ravel()[within], partial(np.bincount, minlength=count + 1)
        sizes, around = sums(numbers), sums(pieces[rim]) + 1e-9
        own = sizes * (sums(pieces[rim], slopes[rim]) / around) ** 2
        own *= (sizes > smallest) & (sums(pieces[rim], steep[rim]) > around / 2)
        theirs = sums(pieces.ravel()[anchors], scores)
        cuts.ravel()[within[(own > theirs)[numbers]]] = levels[step]
        anchors = np.zeros(count + 1, int)
        anchors[numbers] = within
        anchors, scores = anchors[1:], np.maximum(own, theirs)[1:]
    return cuts


def _parted(found: Bools, steps: Floats, smallest: float, work: Work) -> Ints:
    labels, count = numbered(found, smallest)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        work.advance()
        own = _filled(labels[box] == label)
        parts = _bodies_of(own, steps)
        labels[box][own] = np.where(parts[own] > 1, parts[own] + count - 1, label)
        count += int(parts.max()) - 1
    return np.asarray(labels)


def numbered(found: Bools, smallest: float, joins: Bools | None = None) -> tuple[Ints, int]:
    """Label the connected components of at least ``smallest`` voxels; also return their count."""
    labels, count = ndimage.label(found, joins)
    sizes = sum(np.bincount(plane.ravel(), minlength=count + 1) for plane in labels)
    kept = (sizes >= smallest) & (np.arange(count + 1) > 0)
    numbers = (np.cumsum(kept) * kept).astype(np.int32)
    for plane in labels:
        plane[...] = numbers[plane]
    return labels, int(kept.sum())


def _filled(inside: Bools) -> Bools:
    around = ndimage.label(np.pad(~inside, 1, constant_values=True))[0]
    return np.asarray(around[1:-1, 1:-1, 1:-1] != around[0, 0, 0])


def _bodies_of(inside: Bools, steps: Floats) -> Ints:
    """Split a clump by a watershed of its distance transform, and return labels from 1."""
    every = np.maximum((inside.size * steps.prod() / _MOST_VOXELS) ** (1 / 3) / steps, 1)
    every = np.ceil(every).astype(int)
    small = inside[tuple(slice(None, None, n) for n in every)]
    depth = ndimage.distance_transform_edt(np.pad(small, 1), steps * every)[1:-1, 1:-1, 1:-1]
    depth = ndimage.gaussian_filter(depth.astype(np.float32), 1 / steps) * small
    peaks, count = ndimage.label((depth == ndimage.maximum_filter(depth, 3)) & small)
    if count < 2:
        return inside.astype(np.int32)
    basins = segmentation.watershed(-depth, peaks, mask=small)
    basins = _merged(basins, depth, count, float((steps * every).max()))[basins]
    if (every > 1).any():
        basins = np.where(small, basins, ndimage.maximum_filter(basins, 3))
        basins = basins[
            np.ix_(*(np.arange(n) // e for n, e in zip(inside.shape, every, strict=True)))
        ]
    return np.asarray(np.maximum(basins, 1) * inside)


def _merged(basins: Ints, depth: Floats, count: int, voxel: float) -> Ints:
    """Return the object that each watershed basin belongs to.

    From the widest neck down, two basins are merged unless both are far wider than their neck.
    """
    radii = np.asarray(ndimage.maximum(depth, basins, np.arange(count + 1)))
    necks = []
    for axis in range(3):
        own, deep = np.moveaxis(basins, axis, 0), np.moveaxis(depth, axis, 0)
        meet = (own[1:] != own[:-1]) & (own[1:] > 0) & (own[:-1] > 0)
        necks.append(np.column_stack([own[1:][meet], own[:-1][meet], deep[1:][meet]]))
    widest = np.concatenate(necks)
    widest = widest[np.argsort(-widest[:, 2])]
    body = np.arange(count + 1)
    for one, other, neck in widest[np.sort(np.unique(widest[:, :2], axis=0, return_index=True)[1])]:
        lesser, greater = sorted(body[[int(one), int(other)]], key=radii.__getitem__)
        if neck > min(_NECK * radii[lesser], radii[lesser] - voxel) or radii[lesser] < _SMALLEST:
            body[body == lesser] = greater
    return np.asarray(np.unique(body, return_inverse=True)[1])
