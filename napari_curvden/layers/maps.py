"""Functions that return maps of curvature as Image layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image
from numpy.typing import ArrayLike

from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.arrays.parameters import FLOW, GRID, OBJECTS, SCALE
from napari_curvden.arrays.units import symbol
from napari_curvden.core.types import Array
from napari_curvden.core.work import Progress
from napari_curvden.layers.calibrating import warn_of_unused
from napari_curvden.layers.colours import COLOURS, curvature_colours
from napari_curvden.layers.images import check_plane_fits
from napari_curvden.layers.parts import Box, LayerPart, Layers, Region
from napari_curvden.layers.records import Record, with_record
from napari_curvden.measuring import differential
from napari_curvden.measuring import level_lines as measuring
from napari_curvden.plots.labels import power_of, titled


def curvature_map(
    layer: Layers,
    levels: int | Sequence[float] | None = None,
    *,
    scale: float = SCALE.default,
    flow: str = FLOW.default,
    grid: str = GRID.default,
    objects: str = OBJECTS.default,
    zoom: float = 1,
    dense: bool = False,
    edges_only: bool = False,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Image:
    """Map the curvature of a layer's smoothed level lines.

    Parameters
    ----------
    layer : Image or list of Image
        Several layers, like the colours of RGB, are joint channels and give one map.
    levels, scale, flow, grid, objects, zoom, dense, edges_only, channel_axis, threads, progress
        As in :func:`napari_curvden.curvature_map`.
    colours : {"diverging", "paper"}
        Blue and red about zero, or Gapp and Welk's viridis. The values do not depend on it.
    axes, plane, box, resolution, lazy
        These choose a part of the layer. See :mod:`napari_curvden.layers`.
    spacing : float or sequence of float, optional
        A pixel size to use instead of the layer's own.
    mask : array of bool, optional
        True marks missing pixels. It must fit the chosen part of the layer.

    Returns
    -------
    Image
        A layer of curvatures in 1 / the source's unit, with a colour bar.
    """
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy))
    check_plane_fits(source)
    warn_of_unused(source.layer)
    given: dict[str, Any] = {"levels": levels, "scale": scale, "flow": flow, "grid": grid}
    given |= {"objects": objects, "zoom": zoom, "dense": dense, "edges_only": edges_only}
    given |= {"channel_axis": channel_axis, "mask": mask, "threads": threads}
    record = source.record(
        "curvature_map", colours=COLOURS.check(colours), spacing=spacing, **given
    )
    data = measuring.curvature_map(
        source.data,
        channels=source.channels,
        axes=source.layout.axes,
        spacing=source.spacing_or(spacing),
        progress=progress,
        **given,
    )
    return as_map(source, data, "curvature", colours, record)


def differential_curvature(
    layer: Image,
    kind: str = differential.KIND.default,
    *,
    blur: float | None = None,
    relief: float = differential.RELIEF.default,
    objects: str = OBJECTS.default,
    colours: str = COLOURS.default,
    axes: str | None = None,
    plane: Sequence[int] | None = None,
    box: Box | None = None,
    resolution: int | None = None,
    lazy: bool | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Image:
    """Map the curvature at every pixel of a layer, by finite differences.

    Parameters
    ----------
    layer : Image
        An RGB layer is averaged to grey first.
    kind, blur, relief, objects, channel_axis, threads, progress
        As in :func:`napari_curvden.differential_curvature`.
    colours, spacing, mask
        As in :func:`curvature_map`.
    axes, plane, box, resolution, lazy
        These choose a part of the layer. See :mod:`napari_curvden.layers`. Level surfaces need the
        whole stack, so they take no ``plane``.

    Returns
    -------
    Image
        A layer of curvatures in 1 / the source's unit, with a colour bar. Gauss curvatures are in
        the square of that.
    """
    source = LayerPart(layer, Region(axes, plane, box, resolution, lazy))
    check_plane_fits(source)
    warn_of_unused(source.layer)
    colours, sizes = COLOURS.check(colours), source.spacing_or(spacing)
    if kind in differential.VOLUME_KINDS and plane is not None:
        raise ValueError(f"{kind} needs the whole stack, not one plane.")
    image, names = source.layout.without_alpha(source.data), source.layout.axes
    if image.ndim > source.layer.ndim:
        image, names = np.mean(image, axis=-1), names[:-1]
    if kind in differential.VOLUME_KINDS and blur is None and "Z" in names:  # for the record
        blur = differential.automatic_blur(image, describe(image.shape, names, None, sizes))
    given: dict[str, Any] = {"kind": kind, "blur": blur, "relief": relief, "objects": objects}
    given |= {"channel_axis": channel_axis, "mask": mask, "threads": threads}
    data = differential.differential_curvature(
        image, axes=names, spacing=sizes, progress=progress, **given
    )
    record = source.record("differential_curvature", colours=colours, spacing=spacing, **given)
    return as_map(source, data, f"{kind.replace('_', ' ')} curvature", colours, record)


def as_map(source: LayerPart, data: Array, suffix: str, colours: str, record: Record) -> Image:
    power = 2 if "gauss" in suffix else 1
    colormap, limit = curvature_colours(colours, data, source.pixel**power)
    record = {**record, "caption": titled(suffix, power_of(symbol(source.unit_name), -power))}
    result = Image(
        data,
        name=f"{source.name} {suffix}",
        rgb=False,
        colormap=colormap,
        contrast_limits=(-limit, limit),
        metadata=with_record(record),
        **source.placement(data.shape),
    )
    result.contrast_limits_range = (-10 * limit, 10 * limit)
    result.colorbar.visible = True
    return result
