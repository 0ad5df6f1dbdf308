"""``level_lines`` and ``curvature_map``: the curvature microscope."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import lazy, values
from napari_curvden.arrays.layout import Spacing, describe
from napari_curvden.arrays.parameters import (
    CHANNELS,
    FLOW,
    GRID,
    OBJECTS,
    SCALE,
    start_work,
)
from napari_curvden.core.lines import grey
from napari_curvden.core.lines.shorten import line_reach
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Progress, Work
from napari_curvden.measuring.level_image import LevelImage
from napari_curvden.measuring.line_results import LevelLines
from napari_curvden.measuring.plane_lines import TracedLines
from napari_curvden.measuring.plane_stack import MapOptions, Shape
from napari_curvden.measuring.tables import Index

_CHUNK_SIDE = 2048


def level_lines(
    image: ArrayLike,
    levels: int | Sequence[float] | None = None,
    *,
    scale: float = SCALE.default,
    flow: str = FLOW.default,
    grid: str = GRID.default,
    objects: str = OBJECTS.default,
    channels: str = CHANNELS.default,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LevelLines:
    """Extract sub-pixel level lines, smooth them, and measure their curvature.

    Parameters
    ----------
    image : array
        Each plane gets its own lines. They end at NaN and infinite pixels.
    levels : int or sequence of float, optional
        A count of evenly spaced levels, or their values. By default, every level.
    scale : float
        The radius in pixels of the disc that just vanishes. 0 leaves the lines as traced.
    flow : {"affine", "euclidean"}
        Lines move by the cube root of their curvature, or by their curvature.
    grid : {"bilinear", "symmetric", "hex1", "hex2"}
        How the image is interpolated between its pixels.
    objects : {"bright", "dark"}
        Curvature is positive where these are convex. Where a line has no brighter side, its
        inside counts as bright.
    channels : {"joint", "separate"}
        Several channels share one set of pseudo-level lines, or each gets its own level lines.
        Pseudo-level lines run on the symmetric grid, and take only a count of levels.
    spacing : float or sequence of float, optional
        The pixel's size. Lengths, areas and curvatures are in its unit.
    axes, channel_axis, mask, threads, progress
        As in :func:`denoise`.

    Returns
    -------
    LevelLines
        A sequence of :class:`Line`, with methods that make tables, maps and images of them.

    References
    ----------
    Ciomaga, Monasse and Morel, "Level lines shortening yields an image curvature microscope".

    Examples
    --------
    >>> cone = 40 - np.hypot(*np.mgrid[-32:33, -32:33])
    >>> (circle,) = level_lines(cone, [20], scale=1, spacing=0.5)
    >>> round(float(1 / circle.curvature.mean()))
    10
    """
    # The result outlives the call, and reads the image again.
    array = values.in_memory(values.as_image(image)).copy()
    planes = LevelImage.checked(
        array,
        describe(array.shape, axes, channel_axis, spacing),
        levels=levels,
        scale=scale,
        flow=flow,
        grid=grid,
        objects=objects,
        channels=channels,
        mask=mask,
    )
    work = start_work(threads, progress)
    found = work.map(lambda index, work: TracedLines(*planes.read(index), work), planes.indices)
    work.finish()
    return LevelLines(planes, dict(zip(planes.indices, found, strict=True)), work.threads)


def curvature_map(
    image: ArrayLike,
    levels: int | Sequence[float] | None = None,
    *,
    scale: float = SCALE.default,
    flow: str = FLOW.default,
    grid: str = GRID.default,
    objects: str = OBJECTS.default,
    channels: str = CHANNELS.default,
    zoom: float = 1,
    dense: bool = False,
    edges_only: bool = False,
    axes: str | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Map the mean curvature of the smoothed level lines that cross each pixel.

    This equals ``level_lines(...).curvature_map(zoom, dense)``, but needs less memory for grey
    images.

    Parameters
    ----------
    image, levels, scale, flow, grid, objects, channels
        As in :func:`level_lines`.
    zoom : float
        The map has this many times the image's rows and columns, and covers the same field of view.
    dense : bool
        Fill in between the lines by diffusion. Otherwise those pixels are NaN.
    edges_only : bool
        Keep only the edges that stand above the noise. The rest is NaN.
    axes, channel_axis, spacing, mask, threads, progress
        As in :func:`level_lines`.

    Returns
    -------
    array of float
        Curvatures in 1 / the unit of ``spacing``. Joint channels give one map, without a channel
        axis. A Dask array gives a lazy map.

    Examples
    --------
    >>> cone = 40 - np.hypot(*np.mgrid[-32:33, -32:33])
    >>> round(float(1 / curvature_map(cone, scale=1)[32, 52]))
    20
    """
    array, wanted = values.as_image(image), MapOptions.checked(zoom, dense, edges_only)
    planes = LevelImage.checked(
        array,
        describe(array.shape, axes, channel_axis, spacing),
        levels=levels,
        scale=scale,
        flow=flow,
        grid=grid,
        objects=objects,
        channels=channels,
        mask=mask,
    )
    if lazy.is_lazy(planes.image):
        return planes.without_joint_axis(_lazy_maps(planes, wanted))
    return planes.without_joint_axis(_maps(planes, wanted, start_work(threads, progress)))


def _lazy_maps(planes: LevelImage, wanted: MapOptions) -> Array:
    layout, zoom = planes.layout, wanted.zoom
    if zoom % 1:
        raise ValueError(f"zoom must be a whole number for a Dask array, not {zoom}.")
    reach = line_reach(planes.options.scale) * max(in_pixels(layout.pixel_size))
    overlap = dict.fromkeys(layout.plane, math.ceil(reach))
    sides = dict.fromkeys(layout.plane, max(int(_CHUNK_SIDE / zoom), 4 * math.ceil(reach)))
    hollow = planes.of_part(np.empty((1,) * len(layout.shape)))  # a task must not drag the graph
    task, count = partial(_map_chunk, hollow, wanted), planes.map_channels
    return lazy.map_chunks(
        task, planes.image, [], layout, sides, overlap, planes.dtype, count, int(zoom)
    )


def _map_chunk(planes: LevelImage, wanted: MapOptions, part: Array, *_: object) -> Array:
    return _maps(planes.of_part(part), wanted, Work.start(1))


def _maps(planes: LevelImage, wanted: MapOptions, work: Work) -> Array:
    def sparse(index: Index, shape: Shape, work: Work) -> Floats:
        block, missing, options = planes.read(index)
        if missing is None and len(block) == 1:
            return grey.curvature_map(block[0], options, shape, work)
        lines = TracedLines(block, missing, options, work)
        return lines.sparse_map(planes.layout.plane_shape, shape)

    return planes.maps(sparse, wanted, work)
