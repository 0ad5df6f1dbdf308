"""``layers.surfaces``: the objects of a volume, measured, as a Surface layer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Surface

from napari_curvden.arrays.parameters import Choice
from napari_curvden.arrays.units import symbol
from napari_curvden.core.surfaces.mesh import Mesh, thinned, unit
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Progress
from napari_curvden.layers import records
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.colours import usual_size
from napari_curvden.layers.objects import fitted_to, labels_on, measure, stains_on
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region, guess_axes
from napari_curvden.layers.places import placement_of
from napari_curvden.layers.records import Record
from napari_curvden.layers.results import Result, Source, in_layer
from napari_curvden.layers.segments import as_image, names_in
from napari_curvden.measuring import surfaces as measuring
from napari_curvden.measuring.results import setup_of, with_names
from napari_curvden.measuring.surface_results import CURVATURES, Surfaces
from napari_curvden.plots.colours import DOUBTFUL
from napari_curvden.plots.labels import power_of, titled

CURVATURE = Choice(
    "curvature",
    "mean",
    "Which colours the surfaces. Gauss curvature is negative on saddles. Max and min are the "
    "principal curvatures.",
    tuple(name.removesuffix("_curvature") for name in CURVATURES),
)
# napari's own light leaves a flipped or stretched mesh nearly black. This soft one is painted on.
_LIGHT = np.array([0.88, -0.34, 0.33])
# The second row turns a vertex yellow, where its curvature is withheld.
_TINTS = np.array([(1, 1, 1), DOUBTFUL[:3]])
_SHADES = (np.linspace(175, 255, 32)[:, None] * _TINTS[:, None]).astype(np.uint8)
_MOST_VERTICES = 400_000  # With more, napari stalls.


def surfaces(
    layer: Layers,
    *,
    labels: Labels | None = None,
    kind: str = measuring.KIND.default,
    diameter: float | None = None,
    sensitivity: float = measuring.SENSITIVITY.default,
    level: float | None = None,
    close: bool | None = None,
    smoothing: float = measuring.SMOOTHING.default,
    objects: str | None = None,
    curvature: str = CURVATURE.default,
    intensities: Image | Sequence[Image] = (),
    width: float | None = None,
    offset: float = 0,
    axes: str | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Surface:
    """Fit a mesh around each object of a volume, and measure it.

    Parameters
    ----------
    layer : Image, list of Image, or Labels
        A stack. Labels are measured on their own, with no image.
    labels : Labels, optional
        A segmentation to fit to the image.
    curvature : {"mean", "gauss", "max", "min"}
        Which curvature colours the meshes. The last two are the principal curvatures.
    intensities, width, offset
        As in :func:`outlines`.
    kind, diameter, sensitivity, level, close, smoothing, objects, threads, progress
        As in :func:`napari_curvden.surfaces`.
    axes, box, resolution
        These choose a part of the layer. See :mod:`napari_curvden.layers`.

    Returns
    -------
    Surface
        Meshes that are too large to draw are thinned. ``metadata["surfaces"]`` holds the whole
        :class:`napari_curvden.Surfaces`.
    """
    options: dict[str, Any] = {"level": level, "smoothing": smoothing, "objects": objects}
    rare = zip(measuring.RARE, (kind, diameter, sensitivity, close), strict=True)
    options |= {each.name: value for each, value in rare if value != each.default}
    if {"diameter", "sensitivity"} & set(options) or objects or (level, labels) != (None, None):
        layer = as_image(layer)
    region = Region(axes, None, box, resolution, lazy=True)
    source = LayerPart(layer, region, (Image, Labels))
    if "Z" not in source.layout.axes:
        region = replace(region, axes=with_depth(axes or guess_axes(source.layer)))
        source = LayerPart(layer, region, (Image, Labels))
    stains, channels, band = stains_on(source, intensities, width, offset)
    shown = {"curvature": CURVATURE.check(curvature), "labels": labels}
    made = source.record("surfaces", **shown | options | band)
    warn_of_unused(source.layer)
    if labels is not None:
        if not isinstance(source.layer, Image):
            raise ValueError(f"{source.name} is no image, so there is nothing to fit labels to.")
        options["labels"] = labels_on(labels, source)

    def measured(**given: Any) -> Surfaces:
        found = measuring.surfaces(**given)
        return found.with_intensities(channels, width, offset) if channels else found

    found = measure(source, measured, threads=threads, progress=progress, **options)
    found = with_names(found, names_in(source.layer if labels is None else labels))
    record: Record = {**made, "unit": source.unit_name}
    result = Result(found, record, fitted_to(source, made), None, stains=Source.of(stains))
    data, arguments = mesh_of(result)
    is_thinned = len(data[0]) < sum(len(each.vertices) for each in found)
    name = f"{source.name} surfaces (thinned)" if is_thinned else f"{source.name} surfaces"
    surface = Surface(data, name=name, **arguments, **placement_of(source.layer))
    redraw(surface, result, data=False)
    return surface


def with_depth(axes: str) -> str:
    """Take the last axis that has no meaning for the depth."""
    return axes if "Z" in axes.upper() else "Z".join(axes.upper().rsplit("Q", 1))


def mesh_of(result: Result[Surfaces]) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return the data and the arguments of a Surface layer, but for its name and its place."""
    setup, count = setup_of(result.found), sum(len(each.vertices) for each in result.found)
    side = np.sqrt(1.3 * count / _MOST_VERTICES) if count > _MOST_VERTICES else 0.0
    points: list[Floats] = [np.empty((0, len(setup.outer_axes) + 3))]
    faces, values, start = [np.empty((0, 3), int)], [np.empty((0, len(CURVATURES)))], 0
    shades: list[Floats] = [np.empty((0, 2))]
    for surface in result.found:
        kept, own = thinned(surface.vertices, surface.faces, side)
        points.append(in_layer(setup, surface.index, surface.vertices[kept]))
        values.append(np.column_stack([getattr(surface, name)[kept] for name in CURVATURES]))
        normals = unit(Mesh(surface.faces).area_vectors(surface.vertices * setup.spacing)[kept])
        lit = 0.02 + 0.96 * np.abs(np.einsum("nk,k->n", normals, _LIGHT))
        shades.append(np.column_stack([lit, np.where(np.isnan(values[-1][:, 0]), 0.25, 0.75)]))
        faces.append(own + start)
        start += len(kept)
    features = dict(zip(CURVATURES, np.concatenate(values).T, strict=True))
    shown = np.nan_to_num(features[f"{result.record['parameters']['curvature']}_curvature"])
    limit = 1.5 * usual_size(shown) or 1.0
    # napari labels only round numbers on a colour bar.
    round_ones = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(limit))
    limit = 1.05 * float(round_ones[np.abs(np.log(round_ones / limit)).argmin()])
    return (np.concatenate(points), np.concatenate(faces), shown), {
        "features": features,
        "metadata": _captioned(result).metadata,
        "colormap": "coolwarm",
        "contrast_limits": (-limit, limit),
        "shading": "none",
        "texture": _SHADES,
        "texcoords": np.concatenate(shades),
    }


def redraw(layer: Surface, result: Result[Surfaces], data: bool = True) -> None:
    """Make a layer show ``result``. Without ``data``, it has its meshes already."""
    if data:
        layer.texcoords = None
        layer.data, arguments = mesh_of(result)
        layer.texcoords = arguments["texcoords"]
        layer.features, limits = arguments["features"], arguments["contrast_limits"]
    else:
        limits = layer.contrast_limits
    layer.contrast_limits_range, layer.contrast_limits = np.multiply(limits, 10).tolist(), limits
    layer.colorbar.visible = True
    records.update(layer, _captioned(result).metadata)


def _captioned(result: Result[Surfaces]) -> Result[Surfaces]:
    kind = result.record["parameters"]["curvature"]
    per = power_of(symbol(result.unit), -2 if kind == "gauss" else -1)
    caption = titled(f"{kind.replace('gauss', 'Gauss')} curvature", per)
    return replace(result, record={**result.record, "caption": caption})


def colour_by(layer: Surface, result: Result[Surfaces], curvature: str) -> None:
    parameters = result.record["parameters"] | {"curvature": CURVATURE.check(curvature)}
    redraw(layer, replace(result, record={**result.record, "parameters": parameters}))
