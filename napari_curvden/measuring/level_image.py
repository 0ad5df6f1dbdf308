"""An image whose level lines are to be drawn, with the checked options for them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_curvden.arrays import values, windows
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.parameters import (
    CHANNELS,
    FLOW,
    GRID,
    LEVELS,
    OBJECTS,
    SCALE,
)
from napari_curvden.core.lines import ladder
from napari_curvden.core.lines.grey import LineOptions
from napari_curvden.core.outlines.edges import clear_edges
from napari_curvden.core.types import Array, Bools, Floats
from napari_curvden.core.work import Work
from napari_curvden.measuring.plane_stack import Painter, PlaneStack, Shape
from napari_curvden.measuring.tables import Index


def counted_levels(image: Array, layout: Layout, levels: Any, joint: bool) -> list[Floats]:
    """Turn a count of levels into values for each channel, which all its planes share.

    The list is empty if ``levels`` is not a count, or if several channels share their lines.
    """
    several = joint and layout.channel_count > 1
    if several or not isinstance(levels, int):
        return []
    return [ladder.even_levels(known, levels) for known in windows.known_by_channel(image, layout)]


@dataclass(frozen=True, kw_only=True)
class LevelImage(PlaneStack):
    image: Array
    shared_levels: list[Floats]  # for each channel, if a count was given

    @staticmethod
    def checked(
        image: Array,
        layout: Layout,
        *,
        levels: Any,
        scale: float,
        flow: str,
        grid: str,
        objects: str,
        channels: str,
        mask: ArrayLike | None,
    ) -> "LevelImage":
        image = values.with_nan(image, values.as_mask(mask, layout))
        joint = CHANNELS.check(channels) == "joint"
        sign = 1.0 if OBJECTS.check(objects) == "bright" else -1.0
        checked = SCALE.check(scale), FLOW.check(flow), GRID.check(grid), LEVELS.check(levels)
        options, several = LineOptions(*checked, layout.pixel_size), layout.channel_count > 1
        if joint and several and (isinstance(options.levels, np.ndarray) or grid.startswith("hex")):
            raise ValueError(
                "Lines that channels share have no values to choose and no hex grid. Give levels "
                "as a count and leave grid out, or use channels='separate'."
            )
        shared = counted_levels(image, layout, options.levels, joint)
        return LevelImage(layout, options, joint, sign, image=image, shared_levels=shared)

    @property
    def dtype(self) -> np.dtype[Any]:
        return values.float_type(self.image)

    def of_part(self, part: Array) -> "LevelImage":
        """Return a copy that applies the same levels and options to one chunk of the image."""
        return replace(self, image=part, layout=replace(self.layout, shape=part.shape))

    @property
    def _blocks(self) -> Array:
        return self.layout.blocks(self.layout.without_alpha(self.image), self.joint)

    def read(self, index: Index) -> tuple[Floats, Bools | None, LineOptions]:
        """Return a plane's channels, its missing pixels, and the options for its lines."""
        block, missing = values.read(self._blocks[index], np.dtype(float))
        options = self.options
        if self.shared_levels:
            which = self.layout.channel_of(index, self.joint)
            options = replace(options, levels=self.shared_levels[which])
        return block, None if missing is None else np.asarray(missing.any(axis=0)), options

    def images(self, paint: Painter, zoom: float, work: Work) -> Array:
        """Paint every plane at this zoom. An alpha channel is only resized."""
        out, shape = self._allocate(list(self.image.shape), zoom)
        if self.layout.has_alpha:
            out[...] = _enlarged(self.image, self.layout.plane, shape)
        self._fill(self.layout.without_alpha(out), shape, paint, work)
        return out

    def _missing(self, index: Index, shape: Shape) -> Bools:
        return _enlarged(~np.isfinite(self._blocks[index]).all(axis=0), (0, 1), shape)

    def _edges(self, index: Index, shape: Shape) -> Bools:
        return _enlarged(clear_edges(self._blocks[index]), (0, 1), shape)


def _enlarged(array: Array, plane: tuple[int, int], shape: Shape) -> Array:
    """Resize the axes of the plane to ``shape``, by nearest-neighbour interpolation."""
    for axis, size in zip(plane, shape, strict=True):
        nearest = (np.arange(size) + 0.5) * (array.shape[axis] / size)
        array = array.take(nearest.astype(np.int64), axis)
    return array
