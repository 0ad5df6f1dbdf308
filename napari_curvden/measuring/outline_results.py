"""The result of ``outlines``."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.parameters import ZOOM
from napari_curvden.core.curves import painting, polyline
from napari_curvden.core.curves.batch import from_vertices
from napari_curvden.core.curves.raster import Raster
from napari_curvden.core.outlines.outline import FILAMENT, Fitted, is_hole
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Array, Bools, Floats, Ints
from napari_curvden.measuring import outline_measures, tracks
from napari_curvden.measuring.tables import Index, naming_columns

Placed = tuple[Index, Fitted]  # a line and its plane
_MOST_UNEXPLAINED = 0.5
_MOST_DOUBTED = 0.2  # of the length of all the outlines
_ADVICE = "Check the kind and the diameter, or start from labels."


@dataclass(frozen=True)
class Setup:
    """What outlines were measured on, and as what."""

    layout: Layout
    joint: bool  # whether the channels share them
    kind: str
    sign: int  # 1 for bright objects, -1 for dark ones, and 0 if each may be either
    is_numbered: bool = False  # whether the labels are the user's own, and so may be tracks
    diameters: tuple[float, ...] = ()  # that the finder looked for in each channel, or NaN
    unexplained: float = 0.0  # the share of the picture's structure that is in no trusted object

    @property
    def outer_axes(self) -> tuple[int, ...]:
        return self.layout.outer_axes(self.joint)

    @property
    def time(self) -> int:
        """The place of the frame in a plane's index."""
        return self.outer_axes.index(self.layout.axes.index("T"))


@dataclass(frozen=True, eq=False, repr=False)
class Outline:
    """One of the :class:`Outlines`."""

    label: int
    """The label of the object that this outline belongs to."""
    plane: Index
    """Its index along each axis of the image other than its plane and joint channels."""
    vertices: Floats
    """(row, column) in pixels. A closed line does not repeat its first vertex."""
    curvature: Floats
    """At each vertex, in 1 / the unit of ``spacing``. NaN if it could not be measured."""
    curvature_error: Floats
    """The standard error of each. NaN where none can be given."""
    closed: bool
    """False for a filament, and for an object that the border or missing pixels cut."""
    hole: bool
    bridged: Bools
    """The vertices at which no edge shows. They follow from the rest of the line."""
    touching: Bools
    """The vertices at which another object touches this one, with no edge between them."""
    note: str
    """Why it has no errors, or only those of a rough outline; or else empty."""

    def __repr__(self) -> str:
        kind = "hole" if self.hole else "closed" if self.closed else "open"
        facts = f"label {self.label}, {kind}, {len(self.vertices)} vertices"
        return f"<Outline: {facts}{'; ' * bool(self.note)}{self.note}>"


class Outlines(Sequence[Outline]):
    """Fitted outlines. Made by ``outlines``.

    Each object's longest outline comes first, in the order of the table's rows. Holes, and the
    further pieces of objects that have several, follow after all of those.
    """

    def __init__(self, lines: Iterable[Placed], setup: Setup) -> None:
        self._setup, self._layout = setup, setup.layout
        self._pixel = math.sqrt(math.prod(setup.layout.pixel_size))
        self._steps = steps_of(setup.layout.pixel_size)
        self._objects: dict[tuple[Index, int], list[Fitted]] = defaultdict(list)
        for index, line in sorted(lines, key=_rank):
            self._objects[index, line.label].append(line)
        self._lines = [(index, own[0]) for (index, _), own in self._objects.items()]
        self._lines += [(i, line) for (i, _), own in self._objects.items() for line in own[1:]]

    def __len__(self) -> int:
        return len(self._lines)

    @overload
    def __getitem__(self, number: int) -> Outline: ...
    @overload
    def __getitem__(self, number: slice) -> list[Outline]: ...
    def __getitem__(self, number: int | slice) -> Outline | list[Outline]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        index, line = self._lines[number]
        return Outline(
            line.label,
            index,
            polyline.as_vertices(line.points, self._steps),
            line.curvature / self._pixel,
            line.curvature_error / self._pixel,
            line.closed,
            is_hole(line),
            line.bridged.copy(),
            line.touching.copy(),
            outline_measures.note_of(line),
        )

    def __repr__(self) -> str:
        doubtful = sum(not outline_measures.is_trusted(lines) for lines in self._objects.values())
        facts = f"{len(self._objects)} objects" if self._lines else "no object was found"
        if doubtful:
            facts += f", {doubtful} of them not to be trusted: see the table's notes"
        return f"<Outlines: {facts}. {self.note}>" if self.note else f"<Outlines: {facts}>"

    @property
    def note(self) -> str:
        """Why the result as a whole is doubtful, or else empty."""
        if self._setup.unexplained > _MOST_UNEXPLAINED:
            return f"Much of the picture's structure is in no trusted object. {_ADVICE}"
        lengths = np.array([polyline.length(line.points, line.closed) for _, line in self._lines])
        doubted = lengths[[bool(line.doubt) for _, line in self._lines]].sum() if self._lines else 0
        if self._setup.kind != FILAMENT and doubted > _MOST_DOUBTED * lengths.sum():
            return f"Many of the objects are doubtful. {_ADVICE}"
        return ""

    def select(self, rows: ArrayLike) -> "Outlines":
        """Keep some of the objects, with their labels and their tracks.

        Parameters
        ----------
        rows : array of bool
            True or False for each row of the table, such as ``table.trusted & (table.area > 20)``.

        Returns
        -------
        Outlines
        """
        wanted = np.asarray(rows)
        if wanted.size and wanted.dtype != bool:
            raise TypeError(f"rows must be True or False for each row, not {wanted.dtype} values.")
        if wanted.shape != (len(self._objects),):
            raise ValueError(f"The table has {len(self._objects)} rows, not {wanted.shape}.")
        kept = itertools.compress(self._objects.items(), wanted)
        chosen = Outlines([(at, line) for (at, _), own in kept for line in own], self._setup)
        if "T" in self._layout.axes:
            chosen._tracks = self._tracks[wanted.astype(bool)]
        return chosen

    def table(self) -> pd.DataFrame:
        """A row for each object. The manual describes the columns."""
        rows = [
            outline_measures.of_object(lines, self._pixel, self._steps)
            for lines in self._objects.values()
        ]
        table = pd.DataFrame(rows, columns=list(outline_measures.COLUMNS))
        names = self._names(len(rows), np.ones(len(rows), int))
        return pd.concat([names, table.astype(outline_measures.COLUMNS)], axis=1)

    def vertex_table(self) -> pd.DataFrame:
        """A row for each vertex. ``row`` and ``column`` are in pixels, the rest in ``spacing``."""
        lines = list(self)

        def gather(column: Callable[[Outline], Any], kind: type = float) -> Array:
            return np.concatenate([np.empty(0, kind), *map(column, lines)])

        def reached(line: Outline) -> Floats:
            sides = np.diff(line.vertices, axis=0, prepend=line.vertices[:1])
            return np.asarray(np.hypot(*(sides * self._layout.pixel_size).T).cumsum())

        sizes = np.array([len(line.vertices) for line in lines], int)
        return self._names(len(lines), sizes).assign(
            row=gather(lambda line: line.vertices[:, 0]),
            column=gather(lambda line: line.vertices[:, 1]),
            arc_length=gather(reached),
            curvature=gather(lambda line: line.curvature),
            curvature_error=gather(lambda line: line.curvature_error),
            bridged=gather(lambda line: line.bridged, bool),
            touching=gather(lambda line: line.touching, bool),
        )

    def to_labels(self) -> Array:
        """Each pixel whose centre lies in an object holds its label. A filament is a pixel wide."""
        names = [0, *(label for _, label in self._objects)]
        dtype = np.result_type(np.uint16, *map(np.min_scalar_type, (min(names), max(names))))
        out, planes = _stack(self._setup, self._layout.plane_shape, dtype, 0)
        objects: dict[Index, dict[int, list[painting.Line]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for line in self:
            path = polyline.as_points(line.vertices, (1, 1)), line.closed
            if self._setup.kind == FILAMENT:
                painting.draw(line.label, path, planes[line.plane])
            else:
                objects[line.plane][line.label].append(path)
        for index, on_plane in objects.items():
            painting.paint(on_plane, planes[index])
        return out

    def curvature_map(self, zoom: float = 1) -> Array:
        """The mean curvature in each pixel that an outline crosses. The others are NaN."""
        source = self._layout.plane_shape
        shape = [max(round(size * ZOOM.check(zoom)), 1) for size in source]
        out, planes = _stack(self._setup, shape, np.dtype(np.float32), np.nan)
        by_plane = defaultdict(list)
        for line in self:
            if np.isfinite(line.curvature).all():
                by_plane[line.plane].append(line)
        for index, lines in by_plane.items():
            raster = Raster(source, tuple(shape), 1 / max(self._layout.pixel_size))
            curves = from_vertices(
                *zip(*((each.vertices, each.closed, 0) for each in lines), strict=True)
            )
            raster.add(curves, np.concatenate([line.curvature for line in lines]))
            planes[index] = raster.means()
        return out

    def kymograph(
        self, track: int, measure: str = tracks.MEASURE.default, *, interval: float = 1.0
    ) -> Floats:
        """A row for each frame of a track, and a column for each place along its outline.

        A column follows one point from frame to frame. ``measure`` is ``"curvature"``; the outward
        ``"speed"``, for frames ``interval`` apart; or the point's ``"row"`` or ``"column"``. A
        frame that the track skips has NaN.
        """
        measure, interval = tracks.MEASURE.check(measure), tracks.INTERVAL.check(interval)
        rows, frames = rows_of_track(self, track), frames_of_track(self, track)
        lines = {frame: self._lines[row][1] for frame, row in zip(frames, rows, strict=True)}
        return tracks.kymograph(lines, measure, self._pixel, self._steps, interval)

    @cached_property
    def _tracks(self) -> Ints:
        setup, objects = self._setup, self._lines[: len(self._objects)]
        return tracks.numbers(objects, setup.time, setup.kind == FILAMENT, setup.is_numbered)

    def _names(self, count: int, repeats: Array) -> pd.DataFrame:
        """The columns that say which line a row belongs to, for the first ``count``."""
        lines = self._lines[:count]
        columns = {"label": np.array([line.label for _, line in lines] or np.empty(0, np.int64))}
        if "T" in self._layout.axes:
            of_object = dict(zip(self._objects, self._tracks, strict=True))
            columns["track"] = np.array([of_object[at, line.label] for at, line in lines], np.int64)
        indices = [index for index, _ in lines]
        return naming_columns("line", self._setup.outer_axes, indices, repeats, **columns)


def lines_of(found: Outlines) -> list[Placed]:
    return found._lines


def objects_of(found: Outlines) -> list[list[Fitted]]:
    """The lines of each row of the table."""
    return list(found._objects.values())


def setup_of(found: Outlines) -> Setup:
    return found._setup


def tracks_of(found: Outlines) -> Ints:
    """For each row of the table."""
    if "T" not in found._layout.axes:
        raise ValueError("Tracks need a time axis. Name it, as in axes='TYX'.")
    return found._tracks


def rows_of_track(found: Outlines, track: int) -> Ints:
    """In the order of time."""
    every = tracks_of(found)
    if isinstance(track, bool) or not isinstance(track, int | np.integer) or track not in every:
        raise ValueError(f"track must be from 1 to {every.max(initial=0)}, not {track!r}.")
    return np.flatnonzero(every == track)


def frames_of_track(found: Outlines, track: int) -> list[int]:
    """Those in which it has an outline."""
    return [found._lines[row][0][found._setup.time] for row in rows_of_track(found, track)]


def _rank(placed: Placed) -> tuple[Any, ...]:
    index, line = placed
    return index, line.label, is_hole(line), -polyline.length(line.points, line.closed)


def _stack(
    setup: Setup, plane_shape: Sequence[int], dtype: np.dtype[Any], blank: float
) -> tuple[Array, Array]:
    """An array with the image's axes but its joint channels, and a view with the plane last."""
    layout, outer = setup.layout, setup.outer_axes
    axes = sorted((*outer, *layout.plane))
    sizes = dict(enumerate(layout.shape)) | dict(zip(layout.plane, plane_shape, strict=True))
    out = values.allocate(tuple(sizes[axis] for axis in axes), dtype, "Measure fewer planes.")
    out[...] = blank
    return out, out.transpose([axes.index(axis) for axis in (*outer, *layout.plane)])
