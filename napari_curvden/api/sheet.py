"""The measured lines of one plane."""

from functools import cached_property

import numpy as np

from napari_curvden.core.lines import holes, measure
from napari_curvden.core.lines.grey import GreyLines, Options
from napari_curvden.core.lines.raster import Raster
from napari_curvden.core.pseudo.colour import ColourLines
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.core.work import Work


class Sheet:
    """Curvature here is always positive on convex bright objects."""

    def __init__(self, block: Floats, missing: Bools | None, options: Options, work: Work) -> None:
        self._block, self._pixel_size = block, options.pixel_size
        self.traced = (
            GreyLines(block[0], options, work)
            if len(block) == 1
            else ColourLines(block, options, work)
        )
        self.curves = self.traced.curves
        self.curvature = measure.curvature(self.curves, options.pixel_size, options.scale)
        self._origins: Ints = np.arange(self.curves.size)
        if missing is not None:
            self.curves, self._origins, vertices = holes.cut(self.curves, missing)
            self.curvature = self.curvature[vertices]
        self.levels = self.traced.levels[self._origins]

    @cached_property
    def parents(self) -> Ints:
        """Where a hole has cut the parent, its first piece; where none is left, its parent."""
        parent = self.traced.parents()
        piece = np.full(len(parent) + 1, -1)
        piece[self._origins[::-1]] = np.arange(len(self._origins))[::-1]
        ancestor = parent[self._origins]
        while (lost := (ancestor >= 0) & (piece[ancestor] < 0)).any():
            ancestor[lost] = parent[ancestor[lost]]
        return np.asarray(piece[ancestor])

    @cached_property
    def measures(self) -> dict[str, Array]:
        curves = self.curves
        weights = measure.vertex_lengths(curves, self._pixel_size)
        length = curves.sums(weights)
        slopes = measure.slopes(curves, self._block, self._pixel_size)
        return {
            "length": length,
            "area": np.abs(measure.signed_areas(curves)) * np.prod(self._pixel_size),
            "contrast": curves.sums(weights * slopes) / length,
            "mean": curves.sums(weights * self.curvature) / length,
            "least": np.minimum.reduceat(self.curvature, curves.offsets[:-1]),
            "most": np.maximum.reduceat(self.curvature, curves.offsets[:-1]),
        }

    def arc_lengths(self) -> Floats:
        edges = measure.edge_lengths(self.curves, self._pixel_size)
        reached = np.cumsum(edges) - edges
        return np.asarray(reached - reached[self.curves.offsets[self.curves.owners()]])

    def sparse_map(self, shape: tuple[int, int]) -> Floats:
        raster = Raster(self._block.shape[1:], shape, 1 / max(self._pixel_size))
        raster.add(self.curves, self.curvature)
        return raster.means()
