"""``layers.outlines``: the objects of a layer, measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from napari_curvden.arrays import regridding
from napari_curvden.arrays.layout import describe
from napari_curvden.core.outlines.outline import FILLED
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.layers import outline_drawing, records, strokes
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.guide import mapping_to
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region, is_rgb, lies_on
from napari_curvden.layers.places import placement_of
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import Source
from napari_curvden.layers.segments import as_image, names_in
from napari_curvden.measuring import outlines as measuring
from napari_curvden.measuring import regions
from napari_curvden.measuring.outline_filters import FILTERS, filtered
from napari_curvden.measuring.outline_results import Outlines
from napari_curvden.measuring.results import MeasuredObjects, with_names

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
    intensities: Image | Sequence[Image] = (),
    width: float | None = None,
    offset: float = 0,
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
    """Outline and measure the objects of a layer.

    Parameters
    ----------
    layer : Image, list of Image, Labels or Shapes
        Labels and Shapes are measured on their own, with no image.
    labels, seeds : Labels, optional
        A segmentation to fit to the image, or marks of the objects to find in it.
    near : Shapes, optional
        Rough strokes to fit to the image.
    kind, diameter, sensitivity, level, smoothing, objects, threads, progress
        As in :func:`napari_curvden.outlines`.
    intensities : Image or list of Image
        Layers that lie on this one, whose intensities to measure. Each names its columns.
    width, offset : float
        The band along the outline, as in :meth:`napari_curvden.Outlines.with_intensities`.
    min_size, max_size : float, optional
        Leave objects out by their area, or filaments by their length.
    whole_only, trusted_only : bool
        Leave out the objects that the border cuts, or those that are not trusted.
    axes, plane, box, resolution
        These choose a part of the layer. See :mod:`napari_curvden.layers`.

    Returns
    -------
    Shapes
        A path for each outline, coloured by its mean curvature. The features hold the table's
        columns, and each vertex's ``curvature`` and ``curvature_error``. ``metadata["outlines"]``
        holds the :class:`napari_curvden.Outlines`.
    """
    options: dict[str, Any] = {"kind": kind, "smoothing": smoothing, "objects": objects}
    search = zip(measuring.SEARCH, (diameter, sensitivity, level), strict=True)
    options |= {each.name: value for each, value in search if value != each.default}
    given = zip(FILTERS, (min_size, max_size, whole_only, trusted_only), strict=True)
    filters = {each.name: each.check(value) for each, value in given if value != each.default}
    if len(options) > 3 or objects or (labels, near, seeds) != (None, None, None):
        layer = as_image(layer)
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy=True), KINDS)
    stains, channels, band = stains_on(source, intensities, width, offset)
    starts = {"labels": labels, "near": near, "seeds": seeds}
    record = source.record("outlines", **starts | options | band | filters)
    warn_of_unused(source.layer)
    if (labels, near, seeds) != (None, None, None) and not isinstance(source.layer, Image):
        raise ValueError(f"{source.name} is no image, so there is nothing to fit the outlines to.")
    for name, marks in (("labels", labels), ("seeds", seeds)):
        if marks is not None:
            options[name] = labels_on(marks, source, name)
    if near is not None or isinstance(source.layer, Shapes):
        drawn = strokes.on_planes(source.layer if near is None else near, source, kind)
        options["near"] = list(drawn.values())

    def measured(**given: Any) -> Outlines:
        found = filtered(measuring.outlines(**given), **filters)
        return found.with_intensities(channels, width, offset) if channels else found

    if stains and isinstance(source.layer, Shapes):
        raise ValueError(f"To measure intensities, choose an image, and start from {source.name}.")
    found = measure(source, measured, threads=threads, progress=progress, **options)
    found = with_names(found, names_in(source.layer if labels is None else labels))
    return as_shapes(source, found, record, stains)


def measure(source: LayerPart, measuring: Any = measuring.outlines, **options: Any) -> Any:
    """Measure a part of a layer, and return the result in the whole layer's finest pixels."""
    layout, spacing = source.layout, source.spacing
    if not isinstance(source.layer, Shapes):
        options["labels" if isinstance(source.layer, Labels) else "image"] = source.data
    options |= {"axes": layout.axes, "channels": source.channels}
    found = measuring(spacing=tuple(spacing.values()), **options)
    sizes = [size / source.step[axis] for axis, size in spacing.items()]
    whole = describe(layout.shape, layout.axes, None, sizes)
    return regions.in_whole(found, whole, source.corner, source.step)


def fitted_to(source: LayerPart, record: Record) -> Source:
    """Return the Image layers that edits to a result are fitted to.

    There are none for filled objects that were outlined at a level, because those were not fitted
    to the image either.
    """
    given = record["parameters"]
    is_a_level = given.get("level") is not None and given.get("kind", FILLED) == FILLED
    return Source.of([x for x in source.members if isinstance(x, Image) and not is_a_level])


def as_shapes(
    source: LayerPart, found: Outlines, record: Record, stains: Sequence[Image] = ()
) -> Shapes:
    result = outline_drawing.drawn(
        found, record, fitted_to(source, record), Source.of(stains), source.unit_name
    )
    paths, arguments = outline_drawing.shapes_of(result)
    share = f" ({len(paths):,} of {len(found):,})" if len(paths) < len(found) else ""
    name = f"{source.name} outlines{share}"
    return Shapes(paths, name=name, **arguments, **placement_of(source.layer))


def as_labels(layer: Layer, found: MeasuredObjects[Any, Any]) -> Labels:
    name = f"{records.record_of(layer)['source']} objects"
    metadata = records.with_record({"world": records.world_of(layer)})
    return Labels(found.to_labels(), name=name, metadata=metadata, **placement_of(layer))


def stains_on(
    source: LayerPart, intensities: Image | Sequence[Image], width: float | None, offset: float
) -> tuple[list[Image], dict[str, Array], dict[str, Any]]:
    """Return the layers whose intensities to measure, their pixels, and what to record of them."""
    stains = list(map(as_image, [intensities] if isinstance(intensities, Layer) else intensities))
    pixels = [_pixels_on(stain, source, "intensities", Image) for stain in stains]
    channels = {stain.name: own for stain, own in zip(stains, pixels, strict=True)}
    if len(channels) < len(stains):
        raise ValueError("Two of the layers whose intensities to measure have the same name.")
    band = {"intensities": stains, "width": width, "offset": offset}
    return stains, channels, band if stains else {}


def labels_on(labels: Labels, source: LayerPart, name: str = "labels") -> Array:
    return _pixels_on(labels, source, name, Labels)


def _pixels_on(layer: Layer, source: LayerPart, name: str, kind: type[Layer]) -> Array:
    """Return the same part of another layer, which must lie on the source."""
    if not isinstance(layer, kind):
        raise TypeError(
            f"{name} must be a napari {kind.__name__} layer, not {type(layer).__name__}."
        )
    if is_rgb(layer):
        raise ValueError(f"{layer.name} is RGB. Split it into its channels first.")
    if not lies_on(layer, source.layer):
        # A segmentation is often stored cropped, or with its axes flipped.
        if layer.ndim == source.layer.ndim and not layer.multiscale:
            whole, fill = (
                LayerPart(layer, Region(lazy=True), (kind,)).data,
                0 if kind is Labels else np.nan,
            )
            same = regridding.rearranged(whole, mapping_to(layer, source), source.shape, fill)
            if same is not None:
                return same
        raise ValueError(f"{layer.name} must have the shape and the place of {source.name}.")
    region = replace(source.region, axes=source.layout.axes[: layer.ndim])
    return LayerPart(layer, region, (kind,)).data
