"""Ciomaga, Monasse and Morel's microscope: a small box, at many times the resolution."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import ArrayLike

from napari_curvden.arrays.layout import Spacing
from napari_curvden.arrays.parameters import FLOW, GRID, OBJECTS, SCALE, Number
from napari_curvden.arrays.values import cast
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.layers.colours import COLOURS
from napari_curvden.layers.images import like
from napari_curvden.layers.maps import as_map
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region
from napari_curvden.layers.records import Record
from napari_curvden.layers.shapes import MAX_LINES, as_shapes, curvature_vectors
from napari_curvden.measuring import level_lines as measuring

ZOOM = Number(
    "zoom", 8, "Pixels of the result to one of the image, along each side.", 1, 32, whole=True
)
_LARGEST = 4096  # pixels along a side of the result


def microscope(
    layer: Layers,
    box: Box,
    zoom: int = ZOOM.default,
    *,
    levels: int | Sequence[float] = 12,
    scale: float = SCALE.default,
    flow: str = FLOW.default,
    grid: str = GRID.default,
    objects: str = OBJECTS.default,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[Layer]:
    """Enlarge a small box of an image, by reconstructing it from its smoothed level lines.

    Parameters
    ----------
    layer : Image or list of Image
        Several layers are taken as the channels of one image.
    box : ((int, int), (int, int))
        The part to enlarge, as ((top, bottom), (left, right)) in pixels.
    zoom : int
        The magnification, from 1 to 32. The result may be up to 4,096 pixels along a side.
    levels : int or sequence of float
        The count or the values of the lines to draw. The image and the map use every level.
    scale, flow, grid, objects, channel_axis, threads, progress
        As in :func:`napari_curvden.level_lines`.
    colours, spacing
        As in :func:`curvature_map`.
    axes, plane, resolution
        These choose a part of the layer. See :mod:`napari_curvden.layers`.
    lazy : bool, optional
        This has no effect, because the box is always loaded.
    mask : array of bool, optional
        True marks missing pixels. It must fit the part that is traced: the box and a margin of
        ``ceil(4 * scale + 4)`` pixels, as far as the image reaches.

    Returns
    -------
    list of Layer
        An enlarged Image for each source layer, then the curvature map, the lines as Shapes, and
        the Vectors that colour them.
    """
    inner = LayerPart(layer, Region(axes, plane, box, resolution, lazy=False))
    zoom, colours = ZOOM.check(zoom), COLOURS.check(colours)
    if zoom * max(inner.shape[axis] for axis in inner.layout.plane) > _LARGEST:
        raise ValueError(f"At zoom {zoom}, the box may be up to {_LARGEST // zoom} pixels wide.")
    # Lines are smoothed with their surroundings, or they would meet the box's sides squarely.
    margin = math.ceil(4 * SCALE.check(scale) + 4)
    around = np.add(np.array(inner.region.box), [-margin, margin]).tolist()
    outer = LayerPart(layer, replace(inner.region, box=around))
    given: dict[str, Any] = {"scale": scale, "flow": flow, "grid": grid, "objects": objects}
    given |= {"channel_axis": channel_axis, "mask": mask, "threads": threads}
    traced = partial(
        measuring.level_lines,
        outer.data,
        channels=outer.channels,
        axes=outer.layout.axes,
        spacing=outer.spacing_or(spacing),
        progress=progress,
        **given,
    )
    lines = traced()

    def cropped(picture: Array) -> Array:
        index = [slice(None)] * picture.ndim
        for axis in inner.layout.plane:
            start = zoom * (inner.index[axis].start - outer.index[axis].start)
            index[axis] = slice(start, start + zoom * inner.shape[axis])
        return picture[tuple(index)]

    def record(member: int) -> Record:
        made = inner.record(
            "microscope", zoom=zoom, levels=levels, colours=colours, spacing=spacing, **given
        )
        return {**made, "member": member}

    image = cropped(lines.to_image(zoom))
    parts = np.moveaxis(image, -1, 0) if len(inner.members) > 1 else [image]
    results = [
        like(
            member,
            cast(part, inner.data.dtype) if member.rgb else part,
            f"×{zoom}",
            inner,
            record(n),
        )
        for n, (member, part) in enumerate(zip(inner.members, parts, strict=True))
    ]
    kappa = cropped(lines.curvature_map(zoom, dense=True))
    results.append(as_map(inner, kappa, f"×{zoom} curvature", colours, record(len(results))))
    shapes = as_shapes(outer, traced(levels=levels), MAX_LINES.default, record(len(results)))
    return [*results, shapes, curvature_vectors(shapes)]
