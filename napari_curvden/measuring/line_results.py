"""The result of ``level_lines``."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pandas as pd

from napari_curvden.arrays.parameters import ZOOM, Number, Switch
from napari_curvden.core.curves.batch import offsets_of
from napari_curvden.core.lines import landmarks
from napari_curvden.core.types import Array, Floats, Ints
from napari_curvden.core.work import Work
from napari_curvden.measuring.level_image import LevelImage
from napari_curvden.measuring.plane_lines import PlaneLines, TracedLines
from napari_curvden.measuring.plane_stack import MapOptions, PlaneStack, Shape
from napari_curvden.measuring.tables import Index, naming_columns

LEAST_CORNER = Number("min_angle", 30.0, "How far a line must turn to make a corner.", 1, 180, "°")
LIMITS = (
    Number("min_length", None, "In the layer's unit."),
    Number("min_area", None, "In the layer's unit, squared. Open lines have none."),
    Number("min_contrast", None, "The mean gradient along a line."),
    Number("min_level", None, "The lowest level or label.", -math.inf),
    Number("max_level", None, "The highest level or label.", -math.inf),
)


@dataclass(frozen=True, eq=False, repr=False)
class Line:
    """One smoothed line, as an item of :class:`LevelLines`."""

    _lines: PlaneLines
    _first: int  # the number of the first line on its plane
    _place: int
    _sign: float
    plane: Index
    """The line's index along each axis of the image other than its plane and joint channels."""

    @property
    def vertices(self) -> Floats:
        """The (row, column) of each vertex, in pixels. A closed line does not repeat its first."""
        curves = self._lines.curves
        return np.column_stack([curves.rows[self._span], curves.cols[self._span]])

    @property
    def curvature(self) -> Floats:
        """The signed curvature at each vertex, in 1 / the unit of ``spacing``."""
        return self._sign * self._lines.curvature[self._span]

    @property
    def level(self) -> float:
        """The image's value along the line, or the label of the object that it outlines.

        For a pseudo-level line, it is the mean of the channels along the line.
        """
        return float(self._lines.levels[self._place])

    @property
    def closed(self) -> bool:
        """Whether the line is a loop. An open one ends at the border or at missing pixels."""
        return not self._lines.curves.ends[self._place, 0]

    @property
    def parent(self) -> int | None:
        """The number of the line that most closely encloses this one, or None if none does."""
        parent = int(self._lines.parents[self._place])
        return None if parent < 0 else self._first + parent

    @property
    def _span(self) -> slice:
        return slice(*self._lines.curves.offsets[self._place : self._place + 2])

    def __repr__(self) -> str:
        kind = "closed" if self.closed else "open"
        return f"<Line: {kind}, level {self.level:g}, {len(self.curvature)} vertices>"


class LevelLines(Sequence[Line]):
    """A sequence of smoothed lines, ordered by plane.

    :func:`level_lines` and :func:`label_outlines` return it.
    """

    def __init__(
        self, planes: PlaneStack, by_plane: Mapping[Index, PlaneLines], threads: int
    ) -> None:
        self._planes, self._by_plane, self._threads = planes, by_plane, threads
        self._labelled = not isinstance(planes, LevelImage)
        self._indices = list(by_plane)
        self._firsts = offsets_of(np.array([lines.curves.size for lines in by_plane.values()]))

    def __len__(self) -> int:
        return int(self._firsts[-1])

    @overload
    def __getitem__(self, number: int) -> Line: ...
    @overload
    def __getitem__(self, number: slice) -> list[Line]: ...
    def __getitem__(self, number: int | slice) -> Line | list[Line]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        if not -len(self) <= operator.index(number) < len(self):
            raise IndexError(f"There is no line {number} among {len(self)}.")
        number %= len(self)
        which = int(np.searchsorted(self._firsts, number, side="right")) - 1
        plane, first = self._indices[which], int(self._firsts[which])
        return Line(self._by_plane[plane], first, number - first, self._planes.sign, plane)

    def __repr__(self) -> str:
        where = "around objects" if self._labelled else f"at scale {self._planes.options.scale:g}"
        return f"<LevelLines: {len(self)} lines {where}>"

    def table(self) -> pd.DataFrame:
        """Make a table with a row for each line.

        Returns
        -------
        pandas.DataFrame
            Each line's level, length, area, contrast and curvature. The manual describes the
            columns.
        """
        sign = self._planes.sign
        least, most = ("least", "most") if sign > 0 else ("most", "least")
        sizes = np.diff(self._firsts)
        parents = self._gather(lambda lines: lines.parents)
        return pd.DataFrame(
            {
                **self._names().to_dict("series"),
                "label" if self._labelled else "level": self._gather(lambda lines: lines.levels),
                "closed": self._gather(lambda lines: lines.curves.closed),
                "parent": np.where(parents < 0, -1, parents + np.repeat(self._firsts[:-1], sizes)),
                "vertices": self._gather(lambda lines: np.diff(lines.curves.offsets)),
                "length": self._measure("length"),
                "area": self._measure("area"),
                "contrast": self._measure("contrast"),
                "mean_curvature": sign * self._measure("mean"),
                "min_curvature": sign * self._measure(least),
                "max_curvature": sign * self._measure(most),
            }
        )

    def vertex_table(self) -> pd.DataFrame:
        """Make a table with a row for each vertex.

        Returns
        -------
        pandas.DataFrame
            ``row`` and ``column`` are in pixels. ``arc_length`` is in the unit of ``spacing``, and
            ``curvature`` in its inverse.
        """
        sizes = self._gather(lambda lines: np.diff(lines.curves.offsets))
        return pd.DataFrame(
            {
                **self._names(sizes).to_dict("series"),
                "row": self._gather(lambda lines: lines.curves.rows),
                "column": self._gather(lambda lines: lines.curves.cols),
                "arc_length": self._gather(PlaneLines.arc_lengths),
                "curvature": self._planes.sign * self._gather(lambda lines: lines.curvature),
            },
            copy=False,
        )

    def select(
        self,
        *,
        outlines: bool = False,
        min_length: float | None = None,
        min_area: float | None = None,
        min_contrast: float | None = None,
        min_level: float | None = None,
        max_level: float | None = None,
        closed: bool | None = None,
    ) -> "LevelLines":
        """Keep the lines that meet all the given limits, which are in the units of the table.

        Parameters
        ----------
        outlines : bool
            Keep only one line for each edge that stands out from the noise.
        min_length, min_area : float, optional
            The least length and enclosed area. An open line has no area, so ``min_area`` leaves it
            out.
        min_contrast : float, optional
            The least mean gradient magnitude along a line.
        min_level, max_level : float, optional
            The lowest and the highest level, or label.
        closed : bool, optional
            True keeps only closed lines, and False only open ones.

        Returns
        -------
        LevelLines
            A new result, whose lines are numbered from 0 again.
        """
        given = (min_length, min_area, min_contrast, min_level, max_level)
        limits = [limit.check(value) for limit, value in zip(LIMITS, given, strict=True)]
        closed = None if closed is None else Switch("closed", True, "").check(closed)

        def narrowed(lines: PlaneLines, _: Work) -> PlaneLines:
            sizes = [lines.measures[name] for name in ("length", "area", "contrast")]
            kept = (
                np.ones(lines.curves.size, bool)
                if closed is None
                else lines.curves.closed == closed
            )
            for values, limit, way in zip(
                [*sizes, lines.levels, lines.levels], limits, (1, 1, 1, 1, -1), strict=True
            ):
                kept &= True if limit is None else way * values >= way * limit
            lines = lines.only(kept)
            return lines.only(lines.outlines()) if outlines else lines

        by_plane = Work.start(self._threads).map(narrowed, list(self._by_plane.values()))
        return LevelLines(
            self._planes, dict(zip(self._indices, by_plane, strict=True)), self._threads
        )

    def corners(self, min_angle: float = LEAST_CORNER.default) -> pd.DataFrame:
        """Find the vertices at which a line turns sharply.

        Parameters
        ----------
        min_angle : float
            How many degrees more a line must turn at a corner than it does beside it.

        Returns
        -------
        pandas.DataFrame
            A row for each corner, with the columns of :meth:`vertex_table` and ``angle``, which is
            the turn in degrees, signed like the curvature.
        """
        least, reach = (
            math.radians(LEAST_CORNER.check(min_angle)),
            2 + 1.5 * self._planes.options.scale,
        )
        found = [
            landmarks.corners(
                self._square(line), line.closed, line.curvature * self._pixel, reach, least
            )
            for line in self
        ]
        angles = np.degrees(np.concatenate([np.empty(0), *(turns for _, turns in found)]))
        return self._vertices([places for places, _ in found]).assign(
            angle=self._planes.sign * angles
        )

    def inflections(self, min_angle: float = 20) -> pd.DataFrame:
        """Find the vertices at which a line's curvature changes sign.

        Parameters
        ----------
        min_angle : float
            How many degrees the line must turn on each side of an inflection.

        Returns
        -------
        pandas.DataFrame
            A row for each inflection, with the columns of :meth:`vertex_table`.
        """
        least = math.radians(LEAST_CORNER.check(min_angle))
        return self._vertices(
            [landmarks.inflections(self._square(line), line.closed, least) for line in self]
        )

    @property
    def _pixel(self) -> float:
        return math.sqrt(math.prod(self._planes.layout.pixel_size))

    def _square(self, line: Line) -> Floats:
        return line.vertices * self._planes.layout.pixel_size / self._pixel

    def _vertices(self, places: list[Ints]) -> pd.DataFrame:
        firsts = offsets_of(self._gather(lambda lines: np.diff(lines.curves.offsets)))
        rows = np.concatenate([np.empty(0, np.int64), *map(np.add, firsts, places)])
        return self.vertex_table().iloc[rows].reset_index(drop=True)

    def to_image(self, zoom: float = 1) -> Array:
        """Reconstruct the image from its smoothed level lines.

        All the traced lines are used, including those that :meth:`select` left out. The outlines of
        labels make no image, and raise a ValueError.

        Parameters
        ----------
        zoom : float
            The result has this many times the image's rows and columns.

        Returns
        -------
        array of float
            The smoothed image, with the axes and the units of the original.
        """
        if not isinstance(self._planes, LevelImage):
            raise ValueError("These are outlines of objects. Only level lines make an image.")

        def paint(plane: Index, shape: Shape, work: Work) -> Floats:
            lines = self._by_plane[plane]
            assert isinstance(lines, TracedLines)
            return lines.paint(shape, work)

        return self._planes.images(paint, ZOOM.check(zoom), Work.start(self._threads))

    def curvature_map(self, zoom: float = 1, dense: bool = False) -> Array:
        """Make an image of the curvature along the lines.

        Parameters
        ----------
        zoom : float
            The map has this many times the image's rows and columns.
        dense : bool
            Fill in between the lines by diffusion. Otherwise those pixels are NaN.

        Returns
        -------
        array of float
            The mean curvature of the lines in each pixel. Joint channels give one map, without a
            channel axis.
        """
        first = self._by_plane[self._indices[0]]
        nothing = first.only(np.zeros(first.curves.size, bool))
        maps = self._planes.maps(
            lambda plane, shape, _: self._by_plane.get(plane, nothing).sparse_map(
                self._planes.layout.plane_shape, shape
            ),
            MapOptions.checked(zoom, dense),
            Work.start(self._threads),
        )
        return self._planes.without_joint_axis(maps)

    def _gather(self, column: Callable[[PlaneLines], Array]) -> Array:
        return np.concatenate([column(lines) for lines in self._by_plane.values()])

    def _measure(self, name: str) -> Array:
        return self._gather(lambda lines: lines.measures[name])

    def _names(self, repeats: Ints | None = None) -> pd.DataFrame:
        outer = self._planes.outer_axes
        planes = np.array(self._indices, np.int64).reshape(len(self._indices), len(outer))
        return naming_columns("line", outer, planes.repeat(np.diff(self._firsts), axis=0), repeats)
