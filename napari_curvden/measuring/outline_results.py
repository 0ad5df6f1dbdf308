"""The result of ``outlines``."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_curvden.arrays.parameters import ZOOM
from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.curves.batch import from_vertices
from napari_curvden.core.curves.raster import Raster
from napari_curvden.core.outlines import bends, linking, staining
from napari_curvden.core.outlines.outline import FILAMENT, Fitted, is_hole
from napari_curvden.core.outlines.staining import Band
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.measuring import intensities, outline_measures, tracks
from napari_curvden.measuring.results import (
    Intensity,
    MeasuredObject,
    MeasuredObjects,
    Setup,
    objects_of_track,
)
from napari_curvden.measuring.tables import Index

_MOST_UNEXPLAINED = 0.5
_MOST_DOUBTED = 0.2  # of the length of all the outlines
_ADVICE = "Check the kind and the diameter, or start from labels."


@dataclass(frozen=True, eq=False, repr=False)
class Outline:
    """One fitted outline, as an item of :class:`Outlines`."""

    label: int
    """The label of the object that this outline belongs to."""
    plane: Index
    """The outline's index along each axis of the image other than its plane and joint channels."""
    vertices: Floats
    """The (row, column) of each vertex, in pixels. A closed line does not repeat its first."""
    curvature: Floats
    """The curvature at each vertex, in 1 / the unit of ``spacing``, or NaN if it is unknown."""
    curvature_error: Floats
    """The standard error of each curvature. NaN where none can be given."""
    closed: bool
    """Whether it is a loop. A filament with ends is not, nor is an outline that is cut off."""
    hole: bool
    """Whether it runs around a hole in its object."""
    bridged: Bools
    """True for each vertex at which no edge shows, and which follows from the rest of the line."""
    touching: Bools
    """True for each vertex at which another object touches this one, with no edge between them."""
    note: str
    """Why the outline has no errors, or only those of a rough outline. Otherwise it is empty."""

    def __repr__(self) -> str:
        kind = "hole" if self.hole else "closed" if self.closed else "open"
        facts = f"label {self.label}, {kind}, {len(self.vertices)} vertices"
        return f"<Outline: {facts}; {self.note}>" if self.note else f"<Outline: {facts}>"


@dataclass(frozen=True, eq=False)
class OutlinedObject(MeasuredObject):
    lines: tuple[Fitted, ...]  # the longest comes first, and the holes last

    @cached_property
    def measures(self) -> dict[str, Any]:
        row = outline_measures.of_object(self.lines, self.setup.pixel, self.setup.steps)
        row |= outline_measures.of_shape(self.lines, self.setup.kind, self.setup.pixel)
        return row | self.intensity_measures

    @property
    def sizes(self) -> list[int]:
        return [len(line.points) for line in self.lines]

    def on_the_rim(self, images: list[Floats], band: Band) -> list[Intensity]:
        """The mean is that along the outer lines, and the correlation that along the longest."""
        first, steps, has_inside = self.lines[0], self.setup.steps, self.setup.kind != FILAMENT
        parts = [staining.along(line, images, steps, band, has_inside) for line in self.lines]
        shares = [
            polyline.shares(line.points, line.closed) * (line is first or not is_hole(line))
            for line in self.lines
        ]
        counts, found = ~first.bridged & first.has_errors, []
        for corrected, raw in (zip(*own, strict=True) for own in zip(*parts, strict=True)):
            rim = intensities.mean_of_known(np.concatenate(raw), np.concatenate(shares))
            related = staining.correlation(first.curvature, corrected[0], counts)
            found.append(Intensity(corrected, raw, (rim, *related)))
        return found

    @cached_property
    def is_cut(self) -> bool:
        return outline_measures.is_cut(self.lines)

    @cached_property
    def is_trusted(self) -> bool:
        return outline_measures.is_trusted(self.lines)

    @cached_property
    def bounds(self) -> Floats:
        points = np.concatenate([line.points for line in self.lines])
        vertices = polyline.as_vertices(points, self.setup.steps)
        return np.array([vertices.min(axis=0), vertices.max(axis=0)])

    @cached_property
    def footprint(self) -> linking.Footprint:
        return linking.of_line(self.lines[0].points, self.setup.kind == FILAMENT)

    @property
    def paths(self) -> list[painting.Line]:
        """Its lines in the image's own pixels, which may be oblong."""
        down, across = self.setup.steps
        return [(x.points.real / down + 1j * x.points.imag / across, x.closed) for x in self.lines]

    def outline(self, part: int) -> Outline:
        line, pixel = self.lines[part], self.setup.pixel
        return Outline(
            self.label,
            self.index,
            polyline.as_vertices(line.points, self.setup.steps),
            line.curvature / pixel,
            line.curvature_error / pixel,
            line.closed,
            is_hole(line),
            line.bridged.copy(),
            line.touching.copy(),
            outline_measures.note_of(line),
        )


def as_objects(index: Index, lines: Iterable[Fitted], setup: Setup) -> list[OutlinedObject]:
    """Gather the lines of one plane by their labels."""

    def rank(line: Fitted) -> tuple[int, bool, float]:
        return line.label, is_hole(line), -polyline.length(line.points, line.closed)

    groups = itertools.groupby(sorted(lines, key=rank), lambda line: line.label)
    return [OutlinedObject(index, label, setup, tuple(own)) for label, own in groups]


def paint(objects: Sequence[OutlinedObject], out: Array) -> None:
    """Paint the objects of one plane with their labels."""
    paths = {each.label: each.paths for each in objects}
    if objects and objects[0].setup.kind == FILAMENT:
        painting.draw(paths, out)
    else:
        painting.paint(paths, out)


class Outlines(MeasuredObjects[OutlinedObject, Outline]):
    """A sequence of fitted outlines, as :func:`outlines` returns it.

    Each object's longest outline comes first, in the order of the table's rows. Holes, and the
    further pieces of objects that have several, follow after all of those.
    """

    _NOUN = "line"

    @property
    def _columns(self) -> dict[str, Any]:
        return outline_measures.columns(self._setup.kind)

    @cached_property
    def _parts(self) -> list[tuple[int, int]]:
        """Each outline's row in the table, and its place among that object's lines."""
        sizes = [len(each.lines) for each in self._objects]
        rest = [(row, part) for row, size in enumerate(sizes) for part in range(1, size)]
        return [*((row, 0) for row in range(len(sizes))), *rest]

    @cached_property
    def _rows(self) -> Ints:
        return np.array([row for row, _ in self._parts], np.int64)

    def _item(self, number: int) -> Outline:
        row, part = self._parts[number]
        return self._objects[row].outline(part)

    def _paint(self, objects: Sequence[OutlinedObject], out: Array) -> None:
        paint(objects, out)

    @cached_property
    def note(self) -> str:
        """A warning if the result as a whole is doubtful, and otherwise an empty string."""
        if self._setup.unexplained > _MOST_UNEXPLAINED:
            return f"Much of the image's structure is in no trusted object. {_ADVICE}"
        lines = [each.lines[0] for each in self._objects if self._setup.kind != FILAMENT]
        lengths = np.array([polyline.length(line.points, line.closed) for line in lines])
        if lengths @ [bool(line.doubt) for line in lines] > _MOST_DOUBTED * lengths.sum():
            return f"Many of the objects are doubtful. {_ADVICE}"
        if lengths @ [line.is_rough or line.bridged.mean() for line in lines] > lengths.sum() / 2:
            return "No edge shows along most of the outlines, so their shapes are doubtful."
        return ""

    def vertex_table(self) -> pd.DataFrame:
        """Make a table with a row for each vertex.

        Returns
        -------
        pandas.DataFrame
            ``row`` and ``column`` are in pixels, and the rest in the unit of ``spacing``.
        """
        lines, sides = list(self), self._setup.layout.pixel_size

        def gather(column: Callable[[Outline], Any], kind: type = float) -> Array:
            return np.concatenate([np.empty(0, kind), *map(column, lines)])

        return self._names(np.array([len(line.vertices) for line in lines], int)).assign(
            row=gather(lambda line: line.vertices[:, 0]),
            column=gather(lambda line: line.vertices[:, 1]),
            arc_length=gather(
                lambda x: polyline.arc_lengths(polyline.as_points(x.vertices, sides))
            ),
            curvature=gather(lambda line: line.curvature),
            curvature_error=gather(lambda line: line.curvature_error),
            bridged=gather(lambda line: line.bridged, bool),
            touching=gather(lambda line: line.touching, bool),
            **self._vertex_intensities(parts_of(self)),
        )

    def with_intensities(
        self, channels: Mapping[str, ArrayLike], width: float | None = None, offset: float = 0
    ) -> "Outlines":
        """Measure the intensity of some channels inside each object, and along its outline.

        Parameters
        ----------
        channels : dict of array
            A name for each channel, and its image. That has the shape of ``to_labels()``.
        width : float, optional
            The width of the band along the outline, in the unit of ``spacing``. By default 3 px.
        offset : float
            How far outside the outline the middle of the band lies. Inside is negative.

        Returns
        -------
        Outlines
            A new result. For a channel ``actin``, its table has ``actin_mean``, ``actin_max``,
            ``actin_rim``, ``actin_correlation`` and ``actin_correlation_error``. Its table of
            vertices has ``actin``, which is corrected for the shape, and ``actin_raw``.
        """
        return intensities.added(self, channels, width, offset)

    def bend_table(self) -> pd.DataFrame:
        """Make a table with a row for each bulge and each dent that the table of objects counts.

        Returns
        -------
        pandas.DataFrame
            The columns of ``vertex_table`` at the sharpest vertex of each; its ``kind``; and its
            ``depth``, which is how far it stands out from the outline on its two sides.
        """
        found, start, pixel = [], 0, self._setup.pixel
        for each, part in parts_of(self):
            line, counted = each.lines[part], outline_measures.with_bends(each.lines)
            if self._setup.kind != FILAMENT and any(line is other for other in counted):
                for kind, own in zip(("bulge", "dent"), bends.extremes(line), strict=True):
                    found += [(start + at, kind, pixel * bends.depth(line, at)) for at in own]
            start += len(line.points)
        rows = pd.DataFrame(sorted(found), columns=["vertex", "kind", "depth"])
        table = self.vertex_table().iloc[rows["vertex"].astype(int)].reset_index(drop=True)
        return table.assign(kind=rows["kind"].astype(str), depth=rows["depth"].astype(float))

    def curvature_map(self, zoom: float = 1) -> Array:
        """Make an image of the curvature along the outlines.

        Parameters
        ----------
        zoom : float
            The map has this many times the image's rows and columns.

        Returns
        -------
        array of float
            The mean curvature in each pixel that an outline crosses. The others are NaN.
        """
        layout, by_plane = self._setup.layout, defaultdict(list)
        shape = tuple(max(round(size * ZOOM.check(zoom)), 1) for size in layout.plane_shape)
        out, planes = self._setup.stack(shape, np.dtype(np.float32), np.nan)
        for line in self:
            if np.isfinite(line.curvature).all():
                by_plane[line.plane].append(line)
        for index, lines in by_plane.items():
            raster = Raster(layout.plane_shape, shape, 1 / max(layout.pixel_size))
            parts = zip(*((line.vertices, line.closed, 0) for line in lines), strict=True)
            raster.add(from_vertices(*parts), np.concatenate([line.curvature for line in lines]))
            planes[index] = raster.means()
        return out

    def kymograph(
        self, track: int, measure: str = tracks.MEASURE.default, *, interval: float = 1.0
    ) -> Floats:
        """Follow the points of one object's outline through a time-lapse.

        Parameters
        ----------
        track : int
            A value of the table's column ``track``.
        measure : {"curvature", "speed", "row", "column"}, or a channel's name
            What to give for each point. The speed is outward, and an intensity is corrected.
        interval : float
            The time from one frame to the next, for the speed.

        Returns
        -------
        array of float
            A row for each frame of the track, and a column for each point. A frame that the track
            skips has NaN.
        """
        setup, objects = self._setup, objects_of_track(self, track)
        choice = replace(tracks.MEASURE, choices=(*tracks.MEASURE.choices, *setup.channels))
        measure, interval = choice.check(measure), tracks.INTERVAL.check(interval)

        def values(each: OutlinedObject) -> Floats:
            if measure in setup.channels:
                return each.intensity(measure).corrected[0]
            return np.where(each.lines[0].has_errors, each.lines[0].curvature / setup.pixel, np.nan)

        lines = {frame: (each.lines[0], values(each)) for frame, each in objects.items()}
        return tracks.kymograph(lines, measure, setup.pixel, setup.steps, interval)


def parts_of(found: Outlines) -> list[tuple[OutlinedObject, int]]:
    """Return each outline's object, and its place among that object's lines."""
    return [(found._objects[row], part) for row, part in found._parts]
