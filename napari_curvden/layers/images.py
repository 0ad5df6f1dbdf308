"""Results that are Image layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

import napari_curvden.api.curvature
import napari_curvden.api.denoising
from napari_curvden.api.methods import METHOD
from napari_curvden.layers.colours import COLOURS, curvature_colours
from napari_curvden.layers.source import Layers, Source

_DISPLAY = ("colormap", "contrast_limits", "gamma", "blending", "opacity", "interpolation2d")


def denoise(
    layer: Layers,
    method: str = METHOD.default,
    *,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    **parameters: Any,
) -> Image | list[Image]:
    """A denoised layer that lies on ``layer`` and is shown like it.

    A list of layers is taken as the channels of one image, and gives a list. ``plane`` gives an
    index for each axis other than rows and columns; by default all planes are done. Other
    arguments are those of :func:`napari_curvden.denoise`.
    """
    source = Source(layer, axes, plane, all_channels=True)
    # napari takes the range of an RGB layer from its dtype.
    arguments = {**source.geometry, "dtype": "same" if source.layer.rgb else None, **parameters}
    data = napari_curvden.api.denoising.denoise(source.data, method, **arguments)
    parts = [data] if len(source.members) == 1 else np.moveaxis(data, -1, 0)
    results = []
    for member, part in zip(source.members, parts, strict=True):
        result = Image(
            np.ascontiguousarray(part),
            name=f"{member.name} denoised",
            rgb=member.rgb,
            metadata=source.record("denoise", {"method": method, **parameters}),
            **{name: getattr(member, name) for name in _DISPLAY},
            **source.placement(),
        )
        result.contrast_limits_range = member.contrast_limits_range
        results.append(result)
    return results[0] if isinstance(layer, Image) else results


def curvature_map(
    layer: Layers,
    levels: int | Sequence[float] | None = None,
    *,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    **parameters: Any,
) -> Image:
    """A layer of curvatures in 1 / the layer's unit, with a colour bar.

    ``colours`` is ``"diverging"`` or ``"paper"``, and does not change the values. Other arguments
    are those of :func:`denoise` and :func:`napari_curvden.curvature_map`.
    """
    source = Source(layer, axes, plane)
    COLOURS.check(colours)
    data = napari_curvden.api.curvature.curvature_map(
        source.data, levels, channels=source.channels, **source.geometry | parameters
    )
    colormap, limit = curvature_colours(colours, data, source.pixel)
    result = Image(
        data,
        name=f"{source.name} curvature",
        rgb=False,
        colormap=colormap,
        contrast_limits=(-limit, limit),
        metadata=source.record(
            "curvature_map", {"levels": levels, "colours": colours, **parameters}
        ),
        **source.placement(data.shape),
    )
    result.contrast_limits_range = (-10 * limit, 10 * limit)
    result.colorbar.visible = True
    return result
