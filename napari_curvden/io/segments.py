"""Segmentations: segments that may overlap, and the guess that an image is one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from skimage import measure

from napari_curvden.arrays.values import check_fits
from napari_curvden.core.types import Array
from napari_curvden.io.picture import Picture

GUESSED = "it looks like a segmentation, so it is taken for labels"
# A file of another format says if it is a segmentation, or is never one.
_MAY_HOLD_LABELS = ("tiff", "nifti", "nrrd", "metaimage")
_LOOKED_AT, _ENOUGH = 200, 6  # planes, and those among them that are not blank
_FEW = 100  # pixels: too few to tell a pattern by

Pixels = tuple[Array, ...]  # indices along each axis


def stacked(shape: Sequence[int], segments: Iterable[tuple[int, list[Pixels]]]) -> Array:
    """Paint each segment's pixels with its label, and return the label images along a first axis.

    A segment goes into the first image in which it overlaps no other.
    """
    images: list[Array] = []
    for label, parts in segments:
        free = next((x for x in images if not any(x[part].any() for part in parts)), None)
        if free is None:
            size = 4 * (len(images) + 1) * math.prod(shape)
            check_fits(size, "Its segments", "Export fewer of them.")
            images.append(free := np.zeros(shape, np.uint16))
        for part in parts:
            free[part] = label
    return np.stack(images or [np.zeros(shape, np.uint16)])


def without_lone_layer(picture: Picture) -> Picture:
    """Drop the first axis, C, of a segmentation whose segments do not overlap."""
    if len(picture.data) > 1:
        return picture.noting(f"its segments overlap, so they lie in {len(picture.data)} layers")
    geometry = replace(picture.geometry, axes=picture.axes[1:])
    return replace(picture, data=picture.data[0], geometry=geometry)


def as_asked(picture: Picture, labels: bool | None) -> Picture:
    """Return the picture as a segmentation or as an image. None leaves that to the file."""
    if labels is False:
        return replace(picture, segments=None)
    if picture.segments is not None:
        return picture
    if labels and "S" in picture.axes:
        raise ValueError("it is a colour picture, so it holds no labels")
    if labels:
        return replace(picture, segments=())
    may_be = picture.format in _MAY_HOLD_LABELS and "S" not in picture.axes
    if may_be and picture.length("C") == 1 and _looks_like_labels(picture.ordered("YX").data):
        return replace(picture, segments=()).noting(GUESSED)
    return picture


def _looks_like_labels(data: Array) -> bool:
    """Labels are whole numbers that come in patches, mostly on a background of 0."""
    count, planes = math.prod(data.shape[:-2]), list[Array]()
    is_loaded = isinstance(data, np.ndarray)
    if not is_loaded and math.prod(data.shape[-2:]) > 1 << 26:
        return False
    # The middle comes first, and then ever finer steps.
    order = dict.fromkeys(
        int((0.5 + 0.618034 * n) % 1 * count) for n in range(3 * count if is_loaded else _LOOKED_AT)
    )
    has_background = False
    for number in order:
        plane = np.asarray(data[np.unravel_index(number, data.shape[:-2])])
        if plane.min() < 0 or not np.array_equal(
            plane, np.rint(plane) if plane.dtype.kind == "f" else plane
        ):
            return False
        has_background |= not plane.all()
        planes += [plane] if plane.any() else []
        if len(planes) == _ENOUGH:
            break
    if not (planes and _is_patchy(np.array(planes))):
        return False
    # The cells of a tissue may leave no background, but then each label is one of many patches.
    count = len(np.unique(planes[0]))
    return has_background or 8 < measure.label(planes[0].astype(np.int64)).max() < 1.5 * count


def _is_patchy(planes: Array) -> bool:
    here, right, below = planes[:, :-1, :-1], planes[:, :-1, 1:], planes[:, 1:, :-1]
    used = here != 0
    if not used.any():
        return False
    own, right, below = (x[used].astype(float) for x in (here, right, below))
    names, which = np.unique(own, return_inverse=True)
    if len(names) == 1 and names[0] in (1, 255) and len(own) < _FEW:
        return True
    shares = np.bincount(which, (own == right) | (own == below)) / np.bincount(which)
    steps = np.abs(np.append(own - right, own - below))[np.append(right, below) != 0]
    # A smooth ramp has patches too, but its values rise one by one, without gaps between.
    is_ramp = len(names) > 8 and np.mean(steps == 1) > 0.9 * np.mean(steps > 0) > 0
    return bool(
        np.mean(shares > 0.7) > 0.8 and np.sum(steps > 0) <= 0.2 * len(steps) and not is_ramp
    )
