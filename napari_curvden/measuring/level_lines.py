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
    DENSE,
    EDGES_ONLY,
    FLOW,
    GRID,
    OBJECTS,
    SCALE,
    ZOOM,
    start_work,
)
from napari_curvden.core.lines import grey
from napari_curvden.core.lines.shorten import line_reach
from napari_curvden.core.spacing import in_pixels
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Progress, Work
from napari_curvden.measuring.level_image import Index, Planes, Shape
from napari_curvden.measuring.line_results import LevelLines
from napari_curvden.measuring.plane_lines import trace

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
    array = values.in_memory(
        values.as_image(image)
    ).copy()  # the result outlives the call, and reads it again
    layout = describe(array.shape, axes, channel_axis, spacing)
    array = values.with_nan(array, values.as_mask(mask, layout))
    planes = Planes(array, layout, levels, scale, flow, grid, objects, channels)
    work = start_work(threads, progress)
    by_plane = work.map(lambda index, work: trace(*planes.read(index), work), planes.indices)
    work.finish()
    return LevelLines(planes, dict(zip(planes.indices, by_plane, strict=True)), work.threads)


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
    """The mean curvature of the smoothed level lines in each pixel.

    The same as ``level_lines(...).curvature_map(zoom, dense)``, in less memory for grey images.
    Joint channels give one map, without a channel axis. A Dask array gives a lazy map.

    Parameters
    ----------
    zoom : float
        The map has this many times the rows and columns, and covers the same ground.
    dense : bool
        Fill in between the lines by diffusion. Otherwise those pixels are NaN.
    edges_only : bool
        Keep only the edges that stand above the noise. The rest is NaN.
    image, levels, scale, flow, grid, objects, channels, axes, channel_axis, spacing, mask
        As in :func:`level_lines`, like ``threads`` and ``progress``.

    Examples
    --------
    >>> cone = 40 - np.hypot(*np.mgrid[-32:33, -32:33])
    >>> round(float(1 / curvature_map(cone, scale=1)[32, 52]))
    20
    """
    array = values.as_image(image)
    layout = describe(array.shape, axes, channel_axis, spacing)
    array = values.with_nan(array, values.as_mask(mask, layout))
    planes = Planes(array, layout, levels, scale, flow, grid, objects, channels)
    if not lazy.is_lazy(array):
        work = start_work(threads, progress)
        return planes.without_joint_axis(_maps(planes, zoom, dense, edges_only, work))
    if ZOOM.check(zoom) % 1:
        raise ValueError(f"zoom must be a whole number for a Dask array, not {zoom}.")
    reach = line_reach(planes.options.scale) * max(in_pixels(layout.pixel_size))
    overlap = dict.fromkeys(layout.plane, math.ceil(reach))
    sides = dict.fromkeys(layout.plane, max(int(_CHUNK_SIDE / zoom), 4 * math.ceil(reach)))
    hollow = planes.of_part(np.empty((1,) * array.ndim))  # a task must not drag the graph along
    task = partial(_map_chunk, hollow, zoom, DENSE.check(dense), EDGES_ONLY.check(edges_only))
    dtype, count = values.float_type(array), planes.map_channels
    maps = lazy.map_chunks(task, array, [], layout, sides, overlap, dtype, count, int(zoom))
    return planes.without_joint_axis(maps)


def _map_chunk(
    planes: Planes, zoom: float, dense: bool, edges_only: bool, part: Array, *_: object
) -> Array:
    return _maps(planes.of_part(part), zoom, dense, edges_only, Work.start(1))


def _maps(planes: Planes, zoom: float, dense: bool, edges_only: bool, work: Work) -> Array:
    def sparse(index: Index, shape: Shape, work: Work) -> Floats:
        block, missing, options = planes.read(index)
        if missing is not None or len(block) > 1:
            return trace(block, missing, options, work).sparse_map(planes.layout.plane_shape, shape)
        return grey.curvature_map(block[0], options, shape, work)

    return planes.maps(sparse, zoom, dense, work, edges_only)
