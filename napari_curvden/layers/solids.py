"""``layers.surfaces``: the objects of a volume, measured, as a Surface layer."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Surface

from napari_curvden.arrays.layout import describe
from napari_curvden.arrays.parameters import Choice
from napari_curvden.core.surfaces.mesh import thinned
from napari_curvden.core.types import Floats
from napari_curvden.core.work import Progress
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.colours import usual_size
from napari_curvden.layers.objects import labels_on
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region, guess_axes
from napari_curvden.layers.places import METADATA_KEY, placement_of
from napari_curvden.measuring import surfaces as measuring
from napari_curvden.measuring.surface_results import CURVATURES, Surfaces, in_whole

SURFACES = "surfaces"  # a key of the layer's metadata
CURVATURE = Choice(
    "curvature",
    "mean",
    "Which colours the surfaces. Gauss curvature is negative on saddles.",
    tuple(name.removesuffix("_curvature") for name in CURVATURES),
)
_MOST_VERTICES = 400_000  # with more, napari stalls


def surfaces(
    layer: Layers,
    *,
    labels: Labels | None = None,
    level: float | None = None,
    smoothing: float = measuring.SMOOTHING.default,
    objects: str | None = None,
    curvature: str = CURVATURE.default,
    axes: str | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Surface:
    """A mesh around each object of an Image or of Labels, coloured by a ``curvature``.

    That is ``"mean"``, ``"gauss"``, ``"max"`` or ``"min"``. A mesh that is too large to draw is
    thinned. ``metadata["surfaces"]`` holds the whole result of :func:`napari_curvden.surfaces`,
    which describes the other arguments.
    """
    options: dict[str, Any] = {"level": level, "smoothing": smoothing, "objects": objects}
    region = Region(axes, None, box, resolution, lazy=True)
    source = LayerPart(layer, region, (Image, Labels))
    if "Z" not in source.layout.axes:
        region = replace(region, axes=with_depth(axes or guess_axes(source.layer)))
        source = LayerPart(layer, region, (Image, Labels))
    made = source.record("surfaces", curvature=CURVATURE.check(curvature), labels=labels, **options)
    warn_of_unused(source.layer)
    if labels is not None:
        if not isinstance(source.layer, Image):
            raise ValueError(
                f"{source.name} is no image, so there is nothing to fit the labels to."
            )
        options["labels"] = labels_on(labels, source)
    options["labels" if isinstance(source.layer, Labels) else "image"] = source.data
    layout, sizes = source.layout, list(source.spacing.values())
    found = measuring.surfaces(
        **options,
        axes=layout.axes,
        spacing=sizes,
        channels=source.channels,
        threads=threads,
        progress=progress,
    )
    sizes = (sizes / source.step[list(source.spacing)]).tolist()
    whole = describe(layout.shape, layout.axes, None, sizes)
    return _as_layer(source, in_whole(found, whole, source.corner, source.step), made[METADATA_KEY])


def with_depth(axes: str) -> str:
    """The last axis that has no meaning is taken for the depth."""
    return axes if "Z" in axes.upper() else "Z".join(axes.upper().rsplit("Q", 1))


def holds_surfaces(layer: object) -> bool:
    return isinstance(layer, Surface) and isinstance(layer.metadata.get(SURFACES), Surfaces)


def in_layer(found: Surfaces, number: int, axes: str) -> Floats:
    """A surface's vertices, with a coordinate for each of the layer's axes."""
    surface, points = found[number], np.empty((len(found[number].vertices), len(axes)))
    points[:, [axes.index(axis) for axis in "ZYX"]] = surface.vertices
    points[:, [number for number, axis in enumerate(axes) if axis not in "ZYX"]] = surface.index
    return points


def _as_layer(source: LayerPart, found: Surfaces, record: dict[str, Any]) -> Surface:
    axes, count = source.layout.axes[: source.layer.ndim], sum(len(s.vertices) for s in found)
    side = np.sqrt(1.3 * count / _MOST_VERTICES) * (count > _MOST_VERTICES)
    points: list[Floats] = [np.empty((0, len(axes)))]
    faces, values, start = [np.empty((0, 3), int)], [np.empty((0, len(CURVATURES)))], 0
    for number, surface in enumerate(found):
        kept, own = thinned(surface.vertices, surface.faces, side)
        points.append(in_layer(found, number, axes)[kept])
        values.append(np.column_stack([getattr(surface, name)[kept] for name in CURVATURES]))
        faces.append(own + start)
        start += len(kept)
    shown = np.concatenate(values)
    record = record | {"unit": source.unit_name}
    result = Surface(
        (np.concatenate(points), np.concatenate(faces), np.zeros(start)),
        name=f"{source.name} surfaces" + " (thinned)" * bool(side),
        features=dict(zip(CURVATURES, shown.T, strict=True)),
        metadata={METADATA_KEY: record, SURFACES: found},
        colormap="coolwarm",
        shading="smooth",
        **placement_of(source.layer),
    )
    colour_by(result, record["parameters"]["curvature"])
    result.colorbar.visible = True
    return result


def colour_by(layer: Surface, curvature: str) -> None:
    """Zero is grey, and so is what has no curvature."""
    values = np.nan_to_num(layer.features[f"{CURVATURE.check(curvature)}_curvature"].to_numpy())
    limit = 1.5 * usual_size(values) or 1.0
    # napari labels only round numbers on a colour bar.
    round_ones = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(limit))
    limit = 1.05 * float(round_ones[np.abs(np.log(round_ones / limit)).argmin()])
    layer.vertex_values = values
    layer.contrast_limits_range, layer.contrast_limits = (-10 * limit, 10 * limit), (-limit, limit)
    layer.metadata[METADATA_KEY]["parameters"]["curvature"] = curvature
