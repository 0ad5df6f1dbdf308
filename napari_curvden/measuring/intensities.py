"""The intensities of further channels: inside each object, and along its boundary."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays.parameters import Number
from napari_curvden.core.outlines.staining import Band
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.measuring import inputs, results, tracks
from napari_curvden.measuring.results import Found, Intensity, MeasuredObjects, Object, Setup

WIDTH = Number("width", None, "Of the band along the outline in which intensity is read.", 1e-30)
OFFSET = Number("offset", 0.0, "How far outside the outline the band's middle lies.", -1e6, 1e6)
_USUAL_WIDTH, _FARTHEST = 3.0, 100.0  # px
# The tables of kymographs, of bends and of folders use these names.
_RESERVED = (*tracks.MEASURE.choices, "frame", "time", "place", "kind", "depth", "unit", "source")


def added(found: Found, channels: Any, width: float | None, offset: float) -> Found:
    """Return the result with the intensities of these channels too."""
    setup, columns = results.setup_of(found), results.added_of(found)
    images, band = _checked(channels, setup), _band_of(width, offset, setup)
    setup = replace(setup, channels={**setup.channels, **dict.fromkeys(images, band)})
    blank, objects = type(found)([], replace(setup, channels={})), []
    _check_names(list(setup.channels), [*blank.table(), *blank.vertex_table(), *columns])
    for index, group in itertools.groupby(results.objects_of(found), lambda each: each.index):
        blocks = {name: np.asarray(image[index]) for name, image in images.items()}
        objects += stained(found, [replace(x, setup=setup) for x in group], [], blocks, band)
    numbers = results.tracks_of(found) if results.has_time(found) else None
    return type(found)(objects, setup, columns, numbers)


def stained(
    found: MeasuredObjects[Object, Any],
    objects: Sequence[Object],
    neighbours: Sequence[Object],
    channels: Mapping[str, Array],
    band: Band,
) -> list[Object]:
    """Measure objects of one plane or volume. Their neighbours may own some of their pixels."""
    setup, labels = objects[0].setup, np.zeros(objects[0].setup.shape, np.int32)
    numbered = [replace(each, label=at) for at, each in enumerate((*objects, *neighbours), 1)]
    results.paint_like(found, numbered, labels)
    labels[labels > len(objects)] = 0
    inside = [_inside(labels, image, len(objects)) for image in channels.values()]
    # Single precision would lose a faint stain on a large offset.
    levels = [float(x.flat[x.size // 2]) for x in channels.values()]
    levels = np.nan_to_num(levels, posinf=0, neginf=0).tolist()
    images = [(x - at).astype(np.float32) for x, at in zip(channels.values(), levels, strict=True)]
    band = Band(band.width / setup.pixel, band.offset / setup.pixel)

    def whole(own: Intensity, level: float, inside: Floats) -> Intensity:
        corrected, raw = (tuple(part + level for part in parts) for parts in own[:2])
        rim, *related = own.summaries
        return Intensity(corrected, raw, (*inside.tolist(), rim + level, *related))

    def measured(each: Object, inside: Floats) -> Object:
        own = zip(channels, map(whole, each.on_the_rim(images, band), levels, inside), strict=True)
        return replace(each, intensities={**each.intensities, **dict(own)})

    return list(map(measured, objects, np.reshape(inside, (-1, len(objects), 2)).swapaxes(0, 1)))


def mean_of_known(values: Floats, weights: Floats) -> float:
    weights = weights * np.isfinite(values)
    return float(weights @ np.nan_to_num(values) / weights.sum()) if weights.any() else math.nan


def _check_names(channels: Sequence[str], taken: Sequence[Any]) -> None:
    """Refuse a channel whose columns would have the names of others."""
    seen = {*taken, *_RESERVED}
    for name in channels:
        own = {name, f"{name}_raw", *results.intensity_columns(name)}
        if own & seen:
            raise ValueError(f"The tables have a column {min(own & seen)} already. Rename {name}.")
        seen |= own


def _band_of(width: float | None, offset: float, setup: Setup) -> Band:
    width, offset = WIDTH.check(width), OFFSET.check(offset)
    band = Band(_USUAL_WIDTH * setup.pixel if width is None else width, offset)
    if band.width / 2 + abs(band.offset) > _FARTHEST * setup.pixel:
        raise ValueError(
            f"The band reaches over {_FARTHEST:g} px from the outline. Give width and offset in "
            "the unit of the pixel's size."
        )
    return band


def _checked(channels: Any, setup: Setup) -> dict[str, Array]:
    """Return each channel with its outer axes first. What lies on disk stays there."""
    if not isinstance(channels, Mapping) or not all(isinstance(x, str) and x for x in channels):
        raise TypeError('channels must give each image a name, as in {"actin": image}.')
    order = (*setup.outer_axes, *setup.inner_axes)
    shape, found = tuple(setup.layout.shape[axis] for axis in sorted(order)), {}
    for name, channel in channels.items():
        image = inputs.as_stack(channel, name)
        if image.shape != shape:
            raise ValueError(
                f"{name} has the shape {image.shape}, but the objects were measured in {shape}. "
                "Give one channel of the same image."
            )
        found[name] = image.transpose([sorted(order).index(axis) for axis in order])
    return found


def _inside(labels: Ints, image: Array, count: int) -> Floats:
    """Return the mean and the maximum of each label's known pixels."""
    known = (labels > 0) & np.isfinite(image)
    owners, values = labels[known] - 1, image[known].astype(float)
    sizes, greatest = np.bincount(owners, None, count), np.full(count, -np.inf)
    np.maximum.at(greatest, owners, values)
    means = np.bincount(owners, values, count) / sizes.clip(1)
    return np.where(sizes > 0, [means, greatest], np.nan).T
