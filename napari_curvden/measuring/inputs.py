"""Converts the user's images, labels and strokes into the arrays that the fit takes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout, Spacing
from napari_curvden.core import grids
from napari_curvden.core.finding.padding import padding_of
from napari_curvden.core.outlines import picture, sampling, view
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.measuring.tables import Index

Stroke = tuple[int, Floats, bool]  # its label, its (row, column) vertices, and whether it is closed
_FARTHEST = 1e6  # px, for a stroke's points
_SAMPLED_PLANES = 5
_ALIKE = 0.3  # of an even share, which each channel has in a picture of brightness
_DARK_BORDER = 0.7  # of the way from the darkest to the brightest: a border above it is no object


def as_stack(array: Any, name: str = "image") -> Array:
    """Check an array and return it as an image. A chunked array on disk is not loaded."""
    on_disk = hasattr(array, "chunks") and not isinstance(array, np.ndarray)
    try:
        return values.as_image(values.as_lazy(array) if on_disk else array)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("image", name, 1)) from None


def plain_axes(shape: tuple[int, ...], spacing: Spacing) -> str:
    """Return the default axes of labels or strokes, whose last axis is never taken for RGB."""
    return ("ZYX" if np.size(np.asarray(spacing)) == 3 else "YX").rjust(len(shape), "Q")


def block(array: Array, layout: Layout, joint: bool, index: Index) -> Array:
    """Load the channels of one plane into memory."""
    return np.asarray(layout.blocks(layout.without_alpha(array), joint)[index])


def missing_in(mask: Bools | None, layout: Layout, joint: bool, index: Index) -> Bools | None:
    return None if mask is None else np.asarray(block(mask, layout, joint, index).any(axis=0))


def _some_planes(
    image: Array, layout: Layout, joint: bool, mask: Bools | None
) -> list[tuple[Array, Bools | None]]:
    sizes = [layout.shape[axis] for axis in layout.outer_axes(joint)]
    count = int(np.prod(sizes))
    places = np.unique((np.arange(_SAMPLED_PLANES) + 0.5) * count // _SAMPLED_PLANES).astype(int)
    every = max(layout.plane_shape) // 2048 + 1
    found = []
    for index in (tuple(map(int, np.unravel_index(place, sizes))) for place in places):
        missing = missing_in(mask, layout, joint, index)
        channels = block(image, layout, joint, index)[:, ::every, ::every].copy()
        found.append((channels, None if missing is None else missing[::every, ::every]))
    return found


def channel_weights(image: Array, layout: Layout, joint: bool, mask: Bools | None) -> Floats:
    """Return the weights that mix the joint channels into one grey image.

    They are the first principal component of the colours, so that objects of any hue show. If that
    is mostly brightness, the weights are equal.
    """
    count = layout.blocks(layout.without_alpha(image), joint).shape[-3]
    if count == 1:
        return np.ones(1)
    planes = _some_planes(image, layout, joint, mask)
    colours = np.hstack([channels[:, ::3, ::3].reshape(count, -1) for channels, _ in planes])
    colours = colours[:, np.isfinite(colours).all(axis=0)].astype(float)
    if not np.ptp(colours, axis=1).any() if colours.size else True:
        return np.full(count, count**-0.5)
    main = np.linalg.eigh(np.cov(colours / np.abs(colours).max()))[1][:, -1]
    if (main * np.sign(main.sum()) > _ALIKE / count**0.5).all():  # it is mostly the brightness
        return np.full(count, count**-0.5)
    return np.asarray(main if main.sum() >= 0 else -main)


def polarity(image: Array, layout: Layout, joint: bool, mask: Bools | None, weights: Floats) -> int:
    """Return -1 if the objects are clearly darker than their background, and otherwise 1.

    A few planes vote, and the answer holds for the whole stack.
    """
    votes = 0.0
    for channels, missing in _some_planes(image, layout, joint, mask):
        plane = picture.prepared(channels, weights, with_padding(channels, weights, missing))[0]
        if min(plane.shape) >= 16 and not np.isnan(plane).all():
            votes += _has_dark_bodies(plane) - 0.5 * bool(np.nanmax(plane) > np.nanmin(plane))
    return -1 if votes > 0 else 1


def with_padding(channels: Array, weights: Floats, missing: Bools | None) -> Bools | None:
    """Return the mask of ``missing`` pixels, with any padding of the image added to it."""
    padding = padding_of(channels[np.abs(weights).argmax()])
    return missing if padding is None else padding if missing is None else padding | missing


def _has_dark_bodies(plane: Floats) -> bool:
    """Return whether the objects are dark, taking the border's median as the background."""
    small = view.blurred(grids.halved(plane), 1.0)
    border = sampling.median(np.concatenate([small[1], small[-2], small[:, 1], small[:, -2]]))
    small = np.where(np.isnan(small), sampling.median(small.ravel()), small)
    low, high = ndimage.maximum_filter(small, 3).min(), ndimage.minimum_filter(small, 3).max()
    return bool(border - low > _DARK_BORDER * (high - low))


def is_a_mask(labels: Array, of_fibres: bool = False) -> bool:
    """Return whether a stack is a binary mask, and not an image of numbered labels.

    ImageJ saves a mask as 0 and 255. Fibres are seldom numbered, so for them 0 and 1 are a mask
    too.
    """
    if labels.dtype == bool or not (of_fibres or labels.dtype == np.uint8):
        return bool(labels.dtype == bool)
    marks = (0, 1, 255) if of_fibres else (0, 255)
    planes = (np.asarray(labels[index]) for index in np.ndindex(labels.shape[:-2]))
    return all(np.isin(plane, marks).all() for plane in planes)


def labels_of(
    labels: Array, is_mask: bool, missing: Bools | None, image: Floats | None
) -> tuple[Floats, Ints]:
    """Return the labels renumbered compactly, and the original label of each new number.

    Missing pixels are NaN. Each connected component of a mask gets its own label.
    """
    unknown = np.zeros(labels.shape, bool) if missing is None else missing.copy()
    if labels.dtype.kind == "f":
        unknown |= ~np.isfinite(labels)
        labels = np.where(unknown, 0, labels)
        if (labels % 1).any():
            raise TypeError("labels must be whole numbers. Is this the image?")
    if is_mask:
        labels = ndimage.label(labels)[0]
    compact, names = picture.compact_labels(labels)
    if image is not None:
        unknown = np.isnan(image)
    if unknown.any():
        compact[unknown if image is None else picture.large_gaps(unknown)] = np.nan
    return compact, names


def as_strokes(near: Any) -> list[Floats]:
    if isinstance(near, np.ndarray) and near.ndim == 2:
        near = [near]
    strokes = []
    for number, stroke in enumerate(near if np.iterable(near) else [near], 1):
        try:
            points = np.array(stroke, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.ndim != 2 or points.shape[1] < 2 or not len(points):
            raise ValueError(
                f"near must list strokes of (row, column) points. Number {number} is none."
            )
        if not (np.abs(points) < _FARTHEST).all():
            raise ValueError(
                f"Stroke {number} has a point that is missing, or beyond {_FARTHEST:g}."
            )
        strokes.append(points)
    return strokes


def extent(strokes: Sequence[Floats], axes: str | None) -> tuple[int, ...]:
    """Return the shape of the smallest image that holds all the strokes."""
    if len({stroke.shape[1] for stroke in strokes}) > 1:
        raise ValueError("With no image, all strokes must have the same number of coordinates.")
    ends = np.max([stroke.max(axis=0) for stroke in strokes] or [[0] * len(axes or "YX")], axis=0)
    return tuple((np.rint(ends).clip(0).astype(int) + 1).tolist())


def by_plane(strokes: Sequence[Floats], layout: Layout, joint: bool) -> dict[Index, list[Stroke]]:
    """Group the strokes by plane. A stroke's label is its position in the list, counted from 1."""
    outer, found = layout.outer_axes(joint), defaultdict(list)
    axes, sizes = sorted((*outer, *layout.plane)), [layout.shape[axis] for axis in outer]
    for label, points in enumerate(strokes, 1):
        if points.shape[1] not in (2, len(axes)):
            raise ValueError(
                f"Stroke {label} must have 2 or {len(axes)} coordinates for each point."
            )
        indices = list(np.ndindex(*sizes))
        if points.shape[1] > 2:
            place = np.rint(points[:, [axes.index(axis) for axis in outer]]).astype(int)
            if (place != place[0]).any() or (place < 0).any() or (place >= sizes).any():
                raise ValueError(f"Stroke {label} does not lie in one plane of the image.")
            indices = [tuple(place[0].tolist())]
            points = points[:, [axes.index(axis) for axis in layout.plane]]
        slack = 1e-9 * np.ptp(points)
        points = points[np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > slack)]
        closed = len(points) > 3 and np.abs(points[0] - points[-1]).max() <= slack
        for index in indices:
            found[index].append((label, points[: len(points) - closed], bool(closed)))
    return dict(found)
