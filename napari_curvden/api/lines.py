"""The result of ``level_lines``."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import pandas as pd

from napari_curvden.api.planes import Index, Planes
from napari_curvden.api.sheet import Sheet
from napari_curvden.core.lines.curves import offsets_of
from napari_curvden.core.types import Array, Floats
from napari_curvden.core.work import Work


@dataclass(frozen=True, eq=False, repr=False)
class Line:
    """One of the :class:`LevelLines`."""

    _sheet: Sheet
    _first: int  # the number of the sheet's first line
    _place: int
    _sign: float
    plane: Index
    """The line's index along each axis of the image other than its plane and joint channels."""

    @property
    def vertices(self) -> Floats:
        """(row, column) in pixels. A closed line does not repeat its first vertex."""
        curves = self._sheet.curves
        return np.column_stack([curves.rows[self._span], curves.cols[self._span]])

    @property
    def curvature(self) -> Floats:
        """At each vertex, in 1 / the unit of ``spacing``."""
        return self._sign * self._sheet.curvature[self._span]

    @property
    def level(self) -> float:
        """For a pseudo-level line, the mean of the channels along it."""
        return float(self._sheet.levels[self._place])

    @property
    def closed(self) -> bool:
        """False if it ends at the image's border or at missing pixels."""
        return not self._sheet.curves.ends[self._place, 0]

    @property
    def parent(self) -> int | None:
        """The number of the line that most closely encloses this one."""
        parent = int(self._sheet.parents[self._place])
        return None if parent < 0 else self._first + parent

    @property
    def _span(self) -> slice:
        return slice(*self._sheet.curves.offsets[self._place : self._place + 2])

    def __repr__(self) -> str:
        kind = "closed" if self.closed else "open"
        return f"<Line: {kind}, level {self.level:g}, {len(self.curvature)} vertices>"


class LevelLines(Sequence[Line]):
    """Smoothed level lines, plane by plane. Made by ``level_lines``."""

    def __init__(self, planes: Planes, sheets: Sequence[Sheet], threads: int) -> None:
        self._planes, self._threads = planes, threads
        self._sheets = dict(zip(planes.indices, sheets, strict=True))
        self._firsts = offsets_of(np.array([sheet.curves.size for sheet in sheets]))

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
        plane, first = self._planes.indices[which], int(self._firsts[which])
        return Line(self._sheets[plane], first, number - first, self._planes.sign, plane)

    def __repr__(self) -> str:
        return f"<LevelLines: {len(self)} lines at scale {self._planes.options.scale:g}>"

    def table(self) -> pd.DataFrame:
        """A row for each line. The manual describes the columns."""
        sign = self._planes.sign
        least, most = ("least", "most") if sign > 0 else ("most", "least")
        sizes = np.diff(self._firsts)
        parents = self._gather(lambda sheet: sheet.parents)
        return pd.DataFrame(
            {
                "line": np.arange(len(self)),
                **self._plane_columns(sizes),
                "level": self._gather(lambda sheet: sheet.levels),
                "closed": self._gather(lambda sheet: sheet.curves.closed),
                "parent": np.where(parents < 0, -1, parents + np.repeat(self._firsts[:-1], sizes)),
                "vertices": self._gather(lambda sheet: np.diff(sheet.curves.offsets)),
                "length": self._measure("length"),
                "area": self._measure("area"),
                "contrast": self._measure("contrast"),
                "mean_curvature": sign * self._measure("mean"),
                "min_curvature": sign * self._measure(least),
                "max_curvature": sign * self._measure(most),
            }
        )

    def vertex_table(self) -> pd.DataFrame:
        """A row for each vertex. ``row`` and ``column`` are in pixels, the rest in ``spacing``."""
        sizes = self._gather(lambda sheet: np.diff(sheet.curves.offsets))
        on_plane = np.array([len(sheet.curvature) for sheet in self._sheets.values()])
        return pd.DataFrame(
            {
                "line": np.repeat(np.arange(len(self)), sizes),
                **self._plane_columns(on_plane),
                "row": self._gather(lambda sheet: sheet.curves.rows),
                "column": self._gather(lambda sheet: sheet.curves.cols),
                "arc_length": self._gather(Sheet.arc_lengths),
                "curvature": self._planes.sign * self._gather(lambda sheet: sheet.curvature),
            },
            copy=False,
        )

    def to_image(self, zoom: float = 1) -> Array:
        """The image that has these level lines, with ``zoom`` times the rows and columns."""
        return self._planes.images(
            lambda plane, shape, work: self._sheets[plane].traced.paint(shape, work),
            zoom,
            Work.start(self._threads),
        )

    def curvature_map(self, zoom: float = 1, dense: bool = False) -> Array:
        """The mean curvature in each pixel. NaN where no line passes, unless ``dense``."""
        return self._planes.maps(
            lambda plane, shape, _: self._sheets[plane].sparse_map(shape),
            zoom,
            dense,
            Work.start(self._threads),
        )

    def _gather(self, column: Callable[[Sheet], Array]) -> Array:
        return np.concatenate([column(sheet) for sheet in self._sheets.values()])

    def _measure(self, name: str) -> Array:
        return self._gather(lambda sheet: sheet.measures[name])

    def _plane_columns(self, repeats: Array) -> dict[str, Array]:
        outer = self._planes.outer_axes
        indices = np.array(self._planes.indices, np.int64).reshape(len(repeats), len(outer))
        return {f"axis_{axis}": np.repeat(indices[:, i], repeats) for i, axis in enumerate(outer)}
