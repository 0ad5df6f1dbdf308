"""The measured lines of one plane."""

import copy
from functools import cached_property
from typing import Protocol

import numpy as np

from napari_curvden.core.lines import choose, holes, measure
from napari_curvden.core.lines.curves import Curves
from napari_curvden.core.lines.grey import GreyLines, LineOptions
from napari_curvden.core.lines.raster import Raster
from napari_curvden.core.lines.shorten import displacement
from napari_curvden.core.pseudo.colour import ColourLines
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.core.work import Work


class Traced(Protocol):
    curves: Curves

    @property
    def levels(self) -> Array: ...
    def parents(self) -> Ints: ...
    def paint(self, shape: tuple[int, int], work: Work) -> Floats: ...


def trace(block: Floats, missing: Bools | None, options: LineOptions, work: Work) -> "PlaneLines":
    traced = (
        GreyLines(block[0], options, work) if len(block) == 1 else ColourLines(block, options, work)
    )
    return PlaneLines(traced, options, block, missing)


class PlaneLines:
    """Curvature here is always positive on convex bright objects. Outlines have no ``block``."""

    def __init__(
        self,
        traced: Traced,
        options: LineOptions,
        block: Floats | None = None,
        missing: Bools | None = None,
        fitted: Floats | None = None,
    ) -> None:
        """``fitted`` replaces the curvature of the vertices, but where it is NaN."""
        self.traced, self._block, self._pixel_size = traced, block, options.pixel_size
        self.curves, self._options = traced.curves, options
        self.curvature = measure.curvature(self.curves, options.pixel_size, options.scale)
        if fitted is not None:
            self.curvature = np.where(np.isnan(fitted), self.curvature, fitted)
        self._origins: Ints = np.arange(self.curves.size)
        if missing is not None:
            self.curves, self._origins, vertices = holes.cut(self.curves, missing)
            self.curvature = self.curvature[vertices]
        self.levels = traced.levels[self._origins]

    def only(self, kept: Bools) -> "PlaneLines":
        chosen, other = np.flatnonzero(kept), copy.copy(self)
        other.curves, other.levels = self.curves.take(chosen), self.levels[chosen]
        other.curvature = self.curvature[self.curves.vertex_indices(chosen)]
        other._origins = self._origins[chosen]
        other.measures = {name: values[chosen] for name, values in self.measures.items()}
        vars(other).pop("parents", None)
        return other

    def outlines(self) -> Bools:
        if self._block is None:
            return np.ones(self.curves.size, bool)
        per_pixel = self.curvature * np.sqrt(np.prod(self._pixel_size))
        moved = displacement(per_pixel, self._options.scale, self._options.flow)
        return choose.outlines(self.curves, self._block, moved)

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
        slopes = (
            np.nan if self._block is None else measure.slopes(curves, self._block, self._pixel_size)
        )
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

    def sparse_map(self, source_shape: tuple[int, int], shape: tuple[int, int]) -> Floats:
        raster = Raster(source_shape, shape, 1 / max(self._pixel_size))
        raster.add(self.curves, self.curvature)
        return raster.means()
