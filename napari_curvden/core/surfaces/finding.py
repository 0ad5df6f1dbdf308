"""Rough labels for the bright objects of a volume."""

import numpy as np
from scipy import ndimage
from skimage import segmentation

from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

_BLURS = (1.5, 3.0)  # px. The second is for objects that do not show through the noise at the first
_STEEP = 3.5  # times the usual slope. Noise alone gets there at one voxel in a million
_ROUNDS = 3  # each finds dimmer objects than the one before
_SMALLEST = 4.0  # blurs: the side of a cube with the least volume
_NECK = 0.8  # of the smaller body's radius: a narrower neck parts two objects
_MOST_VOXELS = 2e6  # of a clump that is parted at full resolution


def objects(image: Floats, steps: Floats, work: Work) -> Ints:
    """``image`` is finite."""
    for blur in _BLURS:
        found = _bodies(image, steps, blur, work.part(0.4))
        if found.any():
            break
    return _parted(found, steps, work)


def _slopes(smooth: Floats, steps: Floats) -> Floats:
    """Squared, at every other voxel of a plane."""
    some = smooth[:, ::2, ::2]
    sides = zip(range(3), steps * [1, 2, 2], strict=True)
    return sum(
        (np.square(np.gradient(some, np.float32(side), axis=axis)) for axis, side in sides),
        np.zeros((), np.float32),
    )


def _bodies(image: Floats, steps: Floats, blur: float, work: Work) -> Bools:
    found = np.zeros(image.shape, bool)
    if min(image.shape) < 3:
        return found
    smooth = ndimage.gaussian_filter(image, blur / steps)
    slopes, values = _slopes(smooth, steps), smooth[:, ::2, ::2]
    # The darker half has the least texture.
    usual = np.median(slopes[values <= np.median(values)])
    least = max(_STEEP**2 * usual, 1e-6 * slopes.max())
    free = np.ones(values.shape, bool)
    for _ in work.steps(_ROUNDS):
        steep = free & (slopes > least)
        if steep.sum() < _SMALLEST**2:
            break
        # Kittler, Illingworth and Föglein (1985): the level at which the slopes lie.
        level = np.average(values[steep], weights=slopes[steep])
        pieces, count = ndimage.label(smooth > level)
        small, numbers = pieces[:, ::2, ::2], np.arange(count + 1)
        rim = np.where(ndimage.minimum_filter(small, 3) == 0, small, 0).ravel()
        sizes = np.bincount(small.ravel(), minlength=count + 1) * 4 * steps.prod()
        edged = np.bincount(rim, (slopes > least).ravel(), count + 1)
        is_object = (sizes > (_SMALLEST * blur) ** 3 / 2) & (numbers > 0)
        is_object &= edged > 0.5 * np.bincount(rim, minlength=count + 1)
        is_object[small[found[:, ::2, ::2]]] = False
        found |= is_object[pieces]
        del pieces, small
        reach = 2 * np.ceil(3 * blur / (steps * [1, 2, 2])).astype(int) + 1
        free &= ~ndimage.maximum_filter(values > level, reach)
    return found


def _parted(found: Bools, steps: Floats, work: Work) -> Ints:
    labels, count = ndimage.label(found)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        work.advance()
        own = _filled(labels[box] == label)
        parts = _bodies_of(own, steps)
        labels[box][own] = np.where(parts[own] > 1, parts[own] + count - 1, label)
        count += int(parts.max()) - 1
    return np.asarray(labels)


def _filled(inside: Bools) -> Bools:
    around = ndimage.label(np.pad(~inside, 1, constant_values=True))[0]
    return np.asarray(around[1:-1, 1:-1, 1:-1] != around[0, 0, 0])


def _bodies_of(inside: Bools, steps: Floats) -> Ints:
    """Numbered from 1."""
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
        basins = basins[np.ix_(*(np.arange(n) // e for n, e in zip(inside.shape, every, strict=True)))]
    return np.asarray(np.maximum(basins, 1) * inside)


def _merged(basins: Ints, depth: Floats, count: int, voxel: float) -> Ints:
    """The body of each basin. From the widest neck down, two join unless both are far wider."""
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
