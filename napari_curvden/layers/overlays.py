"""The plane in view with its outlines, as a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_curvden.arrays.units import symbol
from napari_curvden.core.types import Array, Floats
from napari_curvden.layers.parts import lies_on, pyramid
from napari_curvden.layers.results import Result
from napari_curvden.measuring.results import MeasuredObject, setup_of
from napari_curvden.plots.overlay import Overlay, View


def in_view(
    viewer: ViewerModel,
    layer: Layer,
    result: Result[Any],
    objects: Sequence[MeasuredObject],
    is_numbered: bool,
) -> Overlay:
    """Show the objects on the visible images that lie under them, in those layers' colours."""
    setup, given = setup_of(result.found), result.record["parameters"]
    last = np.array(setup.layout.shape[: layer.ndim]) - 1
    point = np.rint(layer.world_to_data(viewer.dims.point)).astype(int).clip(0, last).tolist()
    index = tuple(point[axis] for axis in setup.outer_axes)
    view = View(setup, index, point[setup.inner_axes[0]], given.get("box"))
    colours: Floats = np.zeros((1, 1, 3))
    for image in viewer.layers:
        is_shown = isinstance(image, Image) and image.visible and image.ndim == layer.ndim
        if is_shown and lies_on(layer, image, setup.layout.shape):
            level = min(given.get("resolution") or 0, len(pyramid(image)) - 1)
            colours = _blended(colours, image, view.pixels(pyramid(image)[level]))
    own, legend = [x for x in objects if x.index == index], result.drawing and result.drawing.legend
    return Overlay(view, colours, own, symbol(result.unit), legend, is_numbered)


def _blended(below: Floats, image: Image, pixels: Array) -> Floats:
    low, high = image.contrast_limits
    values = ((pixels.astype(np.float32) - low) / (high - low or 1)).clip(0, 1) ** image.gamma
    if image.rgb:
        own, cover = np.nan_to_num(values[..., :3]), image.opacity
    else:
        table = image.colormap.map(np.linspace(0, 1, 256)).astype(np.float32)
        own = table[:, :3][np.rint(255 * np.nan_to_num(values)).astype(np.uint8)]
        cover = image.opacity * np.isfinite(values)[..., None]
    if below.shape != own.shape:  # Nothing lies below, or a layer of another resolution.
        return np.asarray(cover * own)
    if image.blending == "minimum":
        return np.asarray(np.minimum(below, own))
    kept = 1 if image.blending == "additive" else 1 - cover
    return np.asarray((kept * below + cover * own).clip(0, 1))
