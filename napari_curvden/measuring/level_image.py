"""An image as planes to draw lines on, and pictures of those planes."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_curvden.arrays import values, windows
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.parameters import (
    CHANNELS,
    DENSE,
    EDGES_ONLY,
    FLOW,
    GRID,
    LEVELS,
    OBJECTS,
    SCALE,
    ZOOM,
)
from napari_curvden.core.lines import ladder
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.lines.inpaint import inpaint
from napari_curvden.core.outlines.edges import clear_edges
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work

Index = tuple[int, ...]
Shape = tuple[int, int]
_WORKING_BYTES = 64  # for each pixel of a picture in the making


def counted_levels(image: Array, layout: Layout, levels: Any, joint: bool) -> list[Floats]:
    """For each channel, the values that a count of levels means on all its planes."""
    several = joint and layout.blocks(layout.without_alpha(image), True).shape[-3] > 1
    if several or not isinstance(levels, int):
        return []
    return [ladder.even_levels(known, levels) for known in windows.known_by_channel(image, layout)]


class Planes:
    """Each plane has an index along the image's other axes."""

    def __init__(
        self,
        image: Array,
        layout: Layout,
        levels: Any,
        scale: float,
        flow: str,
        grid: str,
        objects: str,
        channels: str,
    ) -> None:
        self.image, self.layout = image, layout
        joint = CHANNELS.check(channels) == "joint"
        self.outer_axes = layout.outer_axes(joint)
        self.joint_axis = layout.channel if joint else None
        self.sign = 1.0 if OBJECTS.check(objects) == "bright" else -1.0
        checked = SCALE.check(scale), FLOW.check(flow), GRID.check(grid), LEVELS.check(levels)
        self.options = LineOptions(*checked, layout.pixel_size)
        several = self._blocks.shape[-3] > 1
        if several and (isinstance(self.options.levels, np.ndarray) or grid.startswith("hex")):
            raise ValueError(
                "Lines that channels share have no values to choose and no hex grid. Give levels "
                "as a count and leave grid out, or use channels='separate'."
            )
        self._shared_levels = counted_levels(image, layout, self.options.levels, joint)

    @property
    def indices(self) -> list[Index]:
        return list(np.ndindex(self._blocks.shape[:-3]))

    @property
    def map_channels(self) -> int:
        """How many channels a map has, before a joint one's axis is dropped."""
        if self.layout.channel is None or self.joint_axis is not None:
            return 1
        return int(self.layout.without_alpha(self.image).shape[self.layout.channel])

    def of_part(self, part: Array) -> "Planes":
        """The same levels and options, on a chunk of the image."""
        other = copy.copy(self)
        other.image, other.layout = part, replace(self.layout, shape=part.shape)
        return other

    @property
    def _blocks(self) -> Array:
        return self.layout.blocks(
            self.layout.without_alpha(self.image), self.joint_axis is not None
        )

    def read(self, index: Index) -> tuple[Floats, Bools | None, LineOptions]:
        """A plane's channels, its missing pixels, and how to draw lines on it."""
        block, missing = values.read(self._blocks[index], np.dtype(float))
        options = self.options
        if self._shared_levels:
            which = self.layout.channel_of(index, self.joint_axis is not None)
            options = replace(options, levels=self._shared_levels[which])
        return block, None if missing is None else np.asarray(missing.any(axis=0)), options

    def images(
        self, paint: Callable[[Index, Shape, Work], Floats], zoom: float, work: Work
    ) -> Array:
        """Alpha passes through."""
        out, shape = self._allocate(self.image.shape, zoom)
        if self.layout.has_alpha:
            out[...] = _enlarged(self.image, self.layout.plane, shape)
        self._fill(self.layout.without_alpha(out), shape, paint, work)
        return out

    def maps(
        self,
        sparse: Callable[[Index, Shape, Work], Floats],
        zoom: float,
        dense: bool,
        work: Work,
        edges_only: bool = False,
    ) -> Array:
        dense, edges_only = DENSE.check(dense), EDGES_ONLY.check(edges_only)

        def draw(index: Index, shape: Shape, work: Work) -> Floats:
            picture = self.sign * sparse(index, shape, work.part(0.7 if dense else 1.0))[None]
            if dense:
                known = ~(np.isnan(picture[0]) | self._missing(index, shape)[0])
                picture = inpaint(picture, known, self.layout.pixel_size, work.part(0.3))
            if edges_only:
                picture[0, ~_enlarged(clear_edges(self._blocks[index]), (0, 1), shape)] = np.nan
            return picture

        sizes = list(self.image.shape)
        if self.layout.channel is not None:
            sizes[self.layout.channel] = self.map_channels
        out, shape = self._allocate(tuple(sizes), zoom)
        self._fill(out, shape, draw, work)
        return out

    def without_joint_axis(self, maps: Array) -> Array:
        return maps if self.joint_axis is None else maps.squeeze(self.joint_axis)

    def _allocate(self, full_shape: tuple[int, ...], zoom: float) -> tuple[Array, Shape]:
        height, width = (max(round(size * ZOOM.check(zoom)), 1) for size in self.layout.plane_shape)
        sizes = list(full_shape)
        sizes[self.layout.plane[0]], sizes[self.layout.plane[1]] = height, width
        advice = "Use a smaller zoom, or a part of the image."
        spare = _WORKING_BYTES * height * width
        out = values.allocate(tuple(sizes), values.float_type(self.image), advice, spare)
        return out, (height, width)

    def _missing(self, index: Index, shape: Shape) -> Bools:
        missing = ~np.isfinite(self._blocks[index]).all(axis=0, keepdims=True)
        return _enlarged(missing, (1, 2), shape)

    def _fill(
        self, out: Array, shape: Shape, draw: Callable[[Index, Shape, Work], Floats], work: Work
    ) -> None:
        results = self.layout.blocks(out, self.joint_axis is not None)

        def fill(index: Index, work: Work) -> None:
            results[index] = np.where(self._missing(index, shape), np.nan, draw(index, shape, work))

        work.map(fill, self.indices)
        work.finish()


def _enlarged(array: Array, plane: tuple[int, int], shape: Shape) -> Array:
    """Each new pixel takes the value of the old one that holds its centre."""
    for axis, size in zip(plane, shape, strict=True):
        nearest = (np.arange(size) + 0.5) * (array.shape[axis] / size)
        array = array.take(nearest.astype(np.int64), axis)
    return array
