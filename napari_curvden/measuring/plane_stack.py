"""The planes that lines lie on, and maps of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.parameters import DENSE, EDGES_ONLY, ZOOM
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.lines.inpaint import inpaint
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work
from napari_curvden.measuring.tables import Index

Shape = tuple[int, int]
Painter = Callable[[Index, Shape, Work], Floats]
_WORKING_BYTES = 64  # for each pixel of a picture in the making


@dataclass(frozen=True)
class MapOptions:
    zoom: float
    dense: bool
    edges_only: bool

    @staticmethod
    def checked(zoom: float, dense: bool, edges_only: bool = False) -> "MapOptions":
        return MapOptions(ZOOM.check(zoom), DENSE.check(dense), EDGES_ONLY.check(edges_only))


@dataclass(frozen=True)
class PlaneStack:
    """The layout of a stack's planes, each of which has an index along the other axes.

    It holds no pixels, because the outlines of labels need none. ``LevelImage`` adds them.
    """

    layout: Layout
    options: LineOptions
    joint: bool = False  # whether channels share their lines
    sign: float = 1.0  # -1 if dark objects count as convex

    @property
    def outer_axes(self) -> tuple[int, ...]:
        return self.layout.outer_axes(self.joint)

    @property
    def indices(self) -> list[Index]:
        return self.layout.outer_indices(self.joint)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The data type of the maps and images that are made from the lines."""
        return np.dtype(np.float32)

    @property
    def map_channels(self) -> int:
        """The number of channels in a map, before the axis of joint channels is dropped."""
        return 1 if self.joint else self.layout.channel_count

    def maps(self, sparse: Painter, wanted: MapOptions, work: Work) -> Array:
        def draw(index: Index, shape: Shape, work: Work) -> Floats:
            picture = self.sign * sparse(index, shape, work.part(0.7 if wanted.dense else 1))[None]
            if wanted.dense:
                known = ~(np.isnan(picture[0]) | self._missing(index, shape))
                picture = inpaint(picture, known, self.layout.pixel_size, work.part(0.3))
            if wanted.edges_only:
                picture[0, ~self._edges(index, shape)] = np.nan
            return picture

        sizes = list(self.layout.shape)
        if self.layout.channel is not None:
            sizes[self.layout.channel] = self.map_channels
        out, shape = self._allocate(sizes, wanted.zoom)
        self._fill(out, shape, draw, work)
        return out

    def without_joint_axis(self, maps: Array) -> Array:
        channel = self.layout.channel
        return maps.squeeze(channel) if self.joint and channel is not None else maps

    def _missing(self, index: Index, shape: Shape) -> Bools:
        return np.zeros(shape, bool)

    def _edges(self, index: Index, shape: Shape) -> Bools:
        """Return a mask of the pixels at which an edge stands above the noise."""
        return np.ones(shape, bool)

    def _allocate(self, sizes: list[int], zoom: float) -> tuple[Array, Shape]:
        height, width = (max(round(size * zoom), 1) for size in self.layout.plane_shape)
        sizes[self.layout.plane[0]], sizes[self.layout.plane[1]] = height, width
        advice = "Use a smaller zoom, or a part of the image."
        spare = _WORKING_BYTES * height * width
        return values.allocate(tuple(sizes), self.dtype, advice, spare), (height, width)

    def _fill(self, out: Array, shape: Shape, draw: Painter, work: Work) -> None:
        results = self.layout.blocks(out, self.joint)

        def fill(index: Index, work: Work) -> None:
            results[index] = np.where(self._missing(index, shape), np.nan, draw(index, shape, work))

        work.map(fill, self.indices)
        work.finish()
