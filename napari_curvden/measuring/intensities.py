"""The intensities of further channels: inside each object, and along its outline."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.arrays.parameters import Number
from napari_curvden.core.curves import polyline
from napari_curvden.core.outlines import staining
from napari_curvden.core.outlines.outline import FILAMENT, Fitted, is_hole
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.measuring import inputs
from napari_curvden.measuring.results import Setup

WIDTH = Number("width", None, "Of the band along the outline in which intensity is read.", 1e-30)
OFFSET = Number("offset", 0.0, "How far outside the outline the band's middle lies.", -1e6, 1e6)
SUMMARIES = ("mean", "max", "rim", "correlation", "correlation_error")
_USUAL_WIDTH, _FARTHEST = 3.0, 100.0  # px


class Intensity(NamedTuple):
    """Of one channel, for one object."""

    corrected: tuple[Floats, ...]  # at the vertices of each of its lines
    raw: tuple[Floats, ...]
    summaries: tuple[float, ...]  # in the order of ``SUMMARIES``


def columns(name: str) -> list[str]:
    return [f"{name}_{summary}" for summary in SUMMARIES]


def check_names(channels: Sequence[str], taken: Sequence[Any]) -> None:
    """Refuse a channel whose columns would have the names of others."""
    seen = set(taken)
    for name in channels:
        own = {name, f"{name}_raw", *columns(name)}
        if own & seen:
            raise ValueError(f"The tables have a column {min(own & seen)} already. Rename {name}.")
        seen |= own


def band_of(width: float | None, offset: float, setup: Setup) -> staining.Band:
    width, offset = WIDTH.check(width), OFFSET.check(offset)
    band = staining.Band(_USUAL_WIDTH * setup.pixel if width is None else width, offset)
    if band.width / 2 + abs(band.offset) > _FARTHEST * setup.pixel:
        raise ValueError(
            f"The band reaches over {_FARTHEST:g} px from the outline. Give width and offset in "
            "the unit of the pixel's size."
        )
    return band


def checked(channels: Any, setup: Setup) -> dict[str, Array]:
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


def in_plane(
    objects: Sequence[Sequence[Fitted]],
    labels: Ints,
    channels: Sequence[Array],
    setup: Setup,
    band: staining.Band,
) -> list[list[Intensity]]:
    """Measure each object in each channel. ``labels`` numbers the objects from 1."""
    # Single precision would lose a faint stain on a large offset.
    levels = [np.nan_to_num(float(x.flat[x.size // 2]), posinf=0, neginf=0) for x in channels]
    images = [(x - level).astype(np.float32) for x, level in zip(channels, levels, strict=True)]
    band = staining.Band(band.width / setup.pixel, band.offset / setup.pixel)
    inside, found = [_inside(labels, x, len(objects)) for x in channels], []
    for number, lines in enumerate(objects):
        parts = [
            staining.along(x, images, setup.steps, band, setup.kind != FILAMENT) for x in lines
        ]
        found.append(
            [
                _summed(lines, [np.add(own[at], level) for own in parts], inside[at][number])
                for at, level in enumerate(levels)
            ]
        )
    return found


def _inside(labels: Ints, image: Array, count: int) -> Floats:
    """Return the mean and the maximum of each label's known pixels."""
    known = (labels > 0) & np.isfinite(image)
    owners, values = labels[known] - 1, image[known].astype(float)
    sizes, greatest = np.bincount(owners, None, count), np.full(count, -np.inf)
    np.maximum.at(greatest, owners, values)
    means = np.bincount(owners, values, count) / sizes.clip(1)
    return np.where(sizes > 0, [means, greatest], np.nan).T


def _summed(lines: Sequence[Fitted], values: list[Floats], inside: Floats) -> Intensity:
    """The rim is that of the outer lines, and the correlation that of the longest."""
    corrected, raw = zip(*values, strict=True)
    outer = [at for at, line in enumerate(lines) if not (at and is_hole(line))]
    shares = np.concatenate([polyline.shares(lines[at].points, lines[at].closed) for at in outer])
    on_rim = np.concatenate([raw[at] for at in outer])
    shares = shares * np.isfinite(on_rim)
    rim = shares @ np.nan_to_num(on_rim) / shares.sum() if shares.any() else math.nan
    first = lines[0]
    related = staining.correlation(first.curvature, corrected[0], ~first.bridged & first.has_errors)
    return Intensity(corrected, raw, (*inside.tolist(), float(rim), *related))
