"""``layers.outlines``: the objects of a layer, measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_curvden.arrays.layout import describe
from napari_curvden.core.outlines.outline import FILAMENT
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Progress
from napari_curvden.layers import strokes
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.outline_drawing import shapes_of
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region, lies_on
from napari_curvden.layers.places import METADATA_KEY, placement_of
from napari_curvden.measuring import outlines as measuring
from napari_curvden.measuring.outline_edits import in_whole
from napari_curvden.measuring.outline_filters import FILTERS, filtered
from napari_curvden.measuring.outline_results import Outlines

KINDS = (Image, Labels, Shapes)


def outlines(
    layer: Layers,
    *,
    labels: Labels | None = None,
    near: Shapes | None = None,
    seeds: Labels | None = None,
    kind: str = measuring.KIND.default,
    diameter: float | None = None,
    sensitivity: float = measuring.SENSITIVITY.default,
    level: float | None = None,
    smoothing: float = measuring.SMOOTHING.default,
    objects: str | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    whole_only: bool = False,
    trusted_only: bool = False,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Shapes:
    """A path around each object, coloured by its mean curvature.

    ``layer`` is an Image, or Labels or Shapes to be measured on their own. With an Image, the
    layers ``labels``, ``near`` or ``seeds`` give a start. The features hold the table's columns,
    and each vertex's ``curvature`` and ``curvature_error``. ``metadata["outlines"]`` holds the
    result of :func:`napari_curvden.outlines`, which describes the other arguments.

    ``min_size`` and ``max_size`` leave objects out by their area, or filaments by their length.
    ``whole_only`` leaves out those that the border cuts, and ``trusted_only`` the untrusted ones.
    """
    options: dict[str, Any] = {"kind": kind, "smoothing": smoothing, "objects": objects}
    search = zip(measuring.SEARCH, (diameter, sensitivity, level), strict=True)
    options |= {each.name: value for each, value in search if value != each.default}
    given = zip(FILTERS, (min_size, max_size, whole_only, trusted_only), strict=True)
    filters = {each.name: each.check(value) for each, value in given if value != each.default}
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy=True), KINDS)
    metadata = source.record("outlines", labels=labels, near=near, seeds=seeds, **options | filters)
    warn_of_unused(source.layer)
    if (labels, near, seeds) != (None, None, None) and not isinstance(source.layer, Image):
        raise ValueError(f"{source.name} is no image, so there is nothing to fit the outlines to.")
    for name, marks in (("labels", labels), ("seeds", seeds)):
        if marks is not None:
            options[name] = labels_on(marks, source, name)
    if near is not None or isinstance(source.layer, Shapes):
        options["near"] = _strokes(source.layer if near is None else near, source, kind)
    found = measure(source, threads=threads, progress=progress, **options)
    return as_shapes(source, filtered(found, **filters), metadata)


def measure(source: LayerPart, **options: Any) -> Outlines:
    """In the pixels of the whole layer, at its finest."""
    layout = source.layout
    if not isinstance(source.layer, Shapes):
        options["labels" if isinstance(source.layer, Labels) else "image"] = source.data
    spacing = tuple(source.spacing.values())
    found = measuring.outlines(
        axes=layout.axes, spacing=spacing, channels=source.channels, **options
    )
    sizes = [size / source.step[axis] for axis, size in source.spacing.items()]
    return in_whole(
        found, describe(layout.shape, layout.axes, None, sizes), source.corner, source.step
    )


def as_shapes(source: LayerPart, found: Outlines, metadata: dict[str, Any]) -> Shapes:
    record = metadata[METADATA_KEY]
    paths, arguments = shapes_of(found, record, source.unit_name, f"{source.name} outlines")
    return Shapes(paths, **arguments, **placement_of(source.layer))


def in_part(points: Floats, source: LayerPart) -> Floats:
    """From the layer's pixels to those of ``source.data``. Two coordinates lie on every plane."""
    axes = list(source.layout.plane) if points.shape[1] == 2 else slice(None)
    return np.asarray((points - source.corner[axes]) / source.step[axes])


def labels_on(labels: Labels, source: LayerPart, name: str = "labels") -> Array:
    if not isinstance(labels, Labels):
        raise TypeError(f"{name} must be a napari Labels layer, not {type(labels).__name__}.")
    if not lies_on(labels, source.layer):
        raise ValueError(f"{labels.name} must have the shape and the place of {source.name}.")
    region = replace(source.region, axes=source.layout.axes[: labels.ndim])
    return LayerPart(labels, region, (Labels,)).data


def _strokes(shapes: Shapes, source: LayerPart, kind: str) -> list[Floats]:
    """Those on the chosen planes."""
    if not isinstance(shapes, Shapes):
        raise TypeError(f"near must be a napari Shapes layer, not {type(shapes).__name__}.")
    found, sizes = [], np.take(source.shape, source.outer_axes).astype(int)
    for points, shape_type in zip(shapes.data, shapes.shape_type, strict=True):
        points, closed = strokes.curve(points, shape_type)
        if shapes is not source.layer:
            points = strokes.moved(points, shapes, source.layer)
            closed |= kind != FILAMENT and strokes.comes_round(points)
        points = in_part(points, source)
        index = np.rint(points[0, source.outer_axes]) if points.shape[1] == source.layer.ndim else 0
        if np.all((index >= 0) & (index < sizes)):
            found.append(strokes.as_stroke(points, closed))
    return found
