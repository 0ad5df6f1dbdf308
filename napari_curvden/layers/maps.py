"""Results that are maps of curvature."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from napari_curvden.arrays.layout import describe
from napari_curvden.core.types import Array
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.colours import COLOURS, curvature_colours
from napari_curvden.layers.images import check_plane_fits
from napari_curvden.layers.parts import LayerPart, Layers
from napari_curvden.layers.places import METADATA_KEY
from napari_curvden.measuring import differential
from napari_curvden.measuring import level_lines as measuring


def curvature_map(
    layer: Layers,
    levels: int | Sequence[float] | None = None,
    *,
    colours: str = COLOURS.default,
    **arguments: Any,
) -> Image:
    """A layer of curvatures in 1 / the layer's unit, with a colour bar.

    ``colours`` is ``"diverging"`` or ``"paper"``, and does not change the values. Other arguments
    choose a region, or are those of :func:`napari_curvden.curvature_map`.
    """
    source = LayerPart(layer, arguments)
    check_plane_fits(source)
    warn_of_unused(source.layer)
    record = source.record("curvature_map", levels=levels, colours=COLOURS.check(colours))
    data = measuring.curvature_map(
        source.data, levels, channels=source.channels, **source.arguments
    )
    return as_map(source, data, "curvature", colours, record)


def differential_curvature(
    layer: Image,
    kind: str = differential.KIND.default,
    *,
    colours: str = COLOURS.default,
    **arguments: Any,
) -> Image:
    """The same for :func:`napari_curvden.differential_curvature`. RGB is averaged to grey."""
    source = LayerPart(layer, arguments)
    check_plane_fits(source)
    warn_of_unused(source.layer)
    record = source.record("differential_curvature", kind=kind, colours=COLOURS.check(colours))
    if kind in differential.VOLUME_KINDS and "plane" in source.region:
        raise ValueError(f"{kind} needs the whole stack, not one plane.")
    image, arguments = source.layout.without_alpha(source.data), source.arguments
    if image.ndim > source.layer.ndim:
        image, arguments["axes"] = np.mean(image, axis=-1), source.layout.axes[:-1]
    if (
        kind in differential.VOLUME_KINDS
        and arguments.get("blur") is None
        and "Z" in source.layout.axes
    ):
        layout = describe(image.shape, arguments["axes"], None, arguments["spacing"])
        arguments["blur"] = differential.automatic_blur(image, layout)
        record[METADATA_KEY]["parameters"]["blur"] = arguments["blur"]
    data = differential.differential_curvature(image, kind, **arguments)
    return as_map(source, data, f"{kind.replace('_', ' ')} curvature", colours, record)


def as_map(
    source: LayerPart, data: Array, suffix: str, colours: str, record: dict[str, Any]
) -> Image:
    colormap, limit = curvature_colours(
        colours, data, source.pixel ** (2 if "gauss" in suffix else 1)
    )
    result = Image(
        data,
        name=f"{source.name} {suffix}",
        rgb=False,
        colormap=colormap,
        contrast_limits=(-limit, limit),
        metadata=record,
        **source.placement(data.shape),
    )
    result.contrast_limits_range = (-10 * limit, 10 * limit)
    result.colorbar.visible = True
    return result
