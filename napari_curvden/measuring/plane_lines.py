"""The measured lines of one plane."""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from napari_curvden.core.curves import measure
from napari_curvden.core.curves.batch import Curves
from napari_curvden.core.curves.raster import Raster
from napari_curvden.core.lines import choose, holes
from napari_curvden.core.lines.grey import GreyLines, LineOptions
from napari_curvden.core.lines.shorten import displacement
from napari_curvden.core.pseudo import nest
from napari_curvden.core.pseudo.colour import ColourLines
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.core.work import Work


class PlaneLines:
    """The lines of one plane, with a curvature that is positive on convex bright objects."""

    def __init__(
        self, curves: Curves, levels: Array, options: LineOptions, fitted: Floats | None = None
    ) -> None:
        """Measure the curvature. Where ``fitted`` is given and not NaN, it is used instead."""
        self.curves, self.levels = curves, levels
        self._whole, self._options, self._pixel_size = curves, options, options.pixel_size
        self._origins: Ints = np.arange(curves.size)  # each line's place in ``_whole``
        self.curvature = measure.curvature(curves, options.pixel_size, options.scale)
        if fitted is not None:
            self.curvature = np.where(np.isnan(fitted), self.curvature, fitted)

    def only(self, kept: Bools) -> Self:
        chosen, other = np.flatnonzero(kept), copy.copy(self)
        other.curves, other.levels = self.curves.take(chosen), self.levels[chosen]
        other.curvature = self.curvature[self.curves.vertex_indices(chosen)]
        other._origins = self._origins[chosen]
        other.measures = {name: values[chosen] for name, values in self.measures.items()}
        vars(other).pop("parents", None)
        return other

    def outlines(self) -> Bools:
        """Return a mask of the lines that run along an edge. The outlines of labels all do."""
        return np.ones(self.curves.size, bool)

    def _whole_parents(self) -> Ints:
        return nest.parents(self._whole)

    def _slopes(self) -> Floats | float:
        return np.nan

    @cached_property
    def parents(self) -> Ints:
        """The number of the line that most closely encloses each line, or -1.

        If missing pixels have cut the parent, its first piece is named. If no piece of it is left,
        the nearest remaining ancestor is.
        """
        parent = self._whole_parents()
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
        return {
            "length": length,
            "area": np.abs(measure.signed_areas(curves)) * np.prod(self._pixel_size),
            "contrast": curves.sums(weights * self._slopes()) / length,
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


class TracedLines(PlaneLines):
    """The level lines traced from a plane, from which the plane can be reconstructed."""

    def __init__(
        self, block: Floats, missing: Bools | None, options: LineOptions, work: Work
    ) -> None:
        self._block = block
        self._traced = (
            GreyLines(block[0], options, work)
            if len(block) == 1
            else ColourLines(block, options, work)
        )
        super().__init__(self._traced.curves, self._traced.levels, options)
        if missing is not None:
            self.curves, self._origins, vertices = holes.cut(self.curves, missing)
            self.curvature, self.levels = self.curvature[vertices], self.levels[self._origins]

    def paint(self, shape: tuple[int, int], work: Work) -> Floats:
        return self._traced.paint(shape, work)

    def outlines(self) -> Bools:
        per_pixel = self.curvature * np.sqrt(np.prod(self._pixel_size))
        moved = displacement(per_pixel, self._options.scale, self._options.flow)
        return choose.outlines(self.curves, self._block, moved)

    def _whole_parents(self) -> Ints:
        return self._traced.parents()

    def _slopes(self) -> Floats:
        return measure.slopes(self.curves, self._block, self._pixel_size)
