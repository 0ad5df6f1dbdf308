"""What outlines and surfaces have in common: labelled objects, their table, and their tracks."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_curvden.arrays import values
from napari_curvden.arrays.layout import Layout
from napari_curvden.core.outlines.linking import Footprint
from napari_curvden.core.outlines.outline import FILLED
from napari_curvden.core.outlines.staining import Band
from napari_curvden.core.spacing import steps_of
from napari_curvden.core.types import Array, Floats, Ints, Pair
from napari_curvden.measuring import tracks
from napari_curvden.measuring.tables import Index, naming_columns


@dataclass(frozen=True)
class Setup:
    """What the objects were measured on, and as what."""

    layout: Layout
    joint: bool  # whether the channels share their objects
    kind: str = FILLED
    sign: int = 0  # 1 for bright objects, -1 for dark ones, and 0 if each may be either
    is_numbered: bool = False  # whether the labels are the user's own, and so may be tracks
    diameters: tuple[float, ...] = ()  # that the finder looked for in each channel, or NaN
    unexplained: float = 0.0  # the share of the image's structure that is in no trusted object
    weights: tuple[float, ...] = ()  # of the joint channels, in the image that was fitted
    is_volume: bool = False
    # For each channel whose intensity was measured: its band, in the unit of the spacing.
    channels: Mapping[str, Band] = field(default_factory=dict)

    @property
    def outer_axes(self) -> tuple[int, ...]:
        """The axes along which an object has an index."""
        return self.layout.outer_axes(self.joint, self.is_volume)

    @property
    def inner_axes(self) -> tuple[int, ...]:
        """The axes along which an object's vertices have coordinates."""
        return tuple(map(self.layout.axes.index, "ZYX")) if self.is_volume else self.layout.plane

    @property
    def spacing(self) -> Floats:
        """The sides of a pixel or a voxel, along the inner axes."""
        return np.take(self.layout.spacing, self.inner_axes)

    @property
    def shape(self) -> Ints:
        """The size of a plane or a volume, along the inner axes."""
        return np.take(self.layout.shape, self.inner_axes)

    @cached_property
    def pixel(self) -> float:
        """The side of a square that is as large as a pixel."""
        return math.sqrt(math.prod(self.layout.pixel_size))

    @cached_property
    def steps(self) -> Pair:
        """The sides of a pixel, in units of that square's."""
        return steps_of(self.layout.pixel_size)

    @property
    def time(self) -> int:
        """The place of the frame in an object's index."""
        return self.outer_axes.index(self.layout.axes.index("T"))

    def stack(self, shape: Sequence[int], dtype: Any, blank: float) -> tuple[Array, Array]:
        """Return a blank array with the image's axes, and a view with the inner axes last."""
        axes = sorted((*self.outer_axes, *self.inner_axes))
        sizes = dict(enumerate(self.layout.shape)) | dict(zip(self.inner_axes, shape, strict=True))
        out = values.allocate(tuple(int(sizes[a]) for a in axes), dtype, "Measure fewer planes.")
        out[...] = blank
        return out, out.transpose([*map(axes.index, (*self.outer_axes, *self.inner_axes))])


SUMMARIES = ("mean", "max", "rim", "correlation", "correlation_error")


class Intensity(NamedTuple):
    """The intensity of one channel, in one object."""

    corrected: tuple[Floats, ...]  # at the vertices of each of its lines, or of its mesh
    raw: tuple[Floats, ...]
    summaries: tuple[float, ...]  # in the order of ``SUMMARIES``


def intensity_columns(*channels: str) -> list[str]:
    return [f"{name}_{summary}" for name in channels for summary in SUMMARIES]


@dataclass(frozen=True, eq=False)
class MeasuredObject(ABC):
    """One row of the table. It never changes, so an edited result shares it with the original."""

    index: Index
    label: int
    setup: Setup
    intensities: Mapping[str, Intensity] = field(default_factory=dict, kw_only=True)

    @cached_property
    @abstractmethod
    def measures(self) -> dict[str, Any]: ...

    @property
    @abstractmethod
    def sizes(self) -> list[int]:
        """The number of vertices in each of its lines, or in its mesh."""

    @abstractmethod
    def on_the_rim(self, images: list[Floats], band: Band) -> list[Intensity]:
        """Measure each image along the boundary, which gives the last three summaries.

        The band is in pixels.
        """

    def intensity(self, name: str) -> Intensity:
        """An object that an edit has made has NaN, until it is measured in this channel too."""
        if name in self.intensities:
            return self.intensities[name]
        blanks = tuple(np.full(size, np.nan) for size in self.sizes)
        return Intensity(blanks, blanks, (np.nan,) * len(SUMMARIES))

    @property
    def intensity_measures(self) -> dict[str, float]:
        values = (x for name in self.setup.channels for x in self.intensity(name).summaries)
        return dict(zip(intensity_columns(*self.setup.channels), values, strict=True))

    @cached_property
    @abstractmethod
    def is_cut(self) -> bool:
        """Whether the border, or missing pixels, hide a part of it."""

    @cached_property
    @abstractmethod
    def is_trusted(self) -> bool:
        """Whether it is one whole object, and its numbers hold within their errors."""

    @cached_property
    @abstractmethod
    def bounds(self) -> Floats:
        """The least and the greatest coordinates of its vertices."""

    @cached_property
    @abstractmethod
    def footprint(self) -> Footprint: ...


Object = TypeVar("Object", bound=MeasuredObject)
Item = TypeVar("Item")


class MeasuredObjects(Sequence[Item], Generic[Object, Item]):
    """The objects are in the order of their indices, and then of their labels."""

    _NOUN: ClassVar[str]  # the column that numbers the items

    def __init__(
        self,
        objects: Iterable[Object],
        setup: Setup,
        added: pd.DataFrame | None = None,
        tracks: Ints | None = None,
    ) -> None:
        given = list(objects)
        order = sorted(range(len(given)), key=lambda at: (given[at].index, given[at].label))
        self._objects, self._setup = [given[at] for at in order], setup
        added = pd.DataFrame(index=range(len(given))) if added is None else added
        self._added = added.iloc[order].reset_index(drop=True)
        if tracks is not None:
            self._tracks = tracks[order]

    @property
    @abstractmethod
    def _columns(self) -> dict[str, Any]:
        """The measures in the table, with their types."""

    @abstractmethod
    def _item(self, number: int) -> Item: ...

    @abstractmethod
    def _paint(self, objects: Sequence[Object], out: Array) -> None: ...

    @abstractmethod
    def vertex_table(self) -> pd.DataFrame: ...

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, number: int) -> Item: ...
    @overload
    def __getitem__(self, number: slice) -> list[Item]: ...
    def __getitem__(self, number: int | slice) -> Item | list[Item]:
        numbers = range(len(self))[number]
        return list(map(self._item, numbers)) if isinstance(numbers, range) else self._item(numbers)

    def __repr__(self) -> str:
        facts = f"{len(self._objects)} objects" if self._objects else "no object was found"
        if doubtful := sum(not each.is_trusted for each in self._objects):
            facts += f", {doubtful} of them not to be trusted: see the table's notes"
        return f"<{type(self).__name__}: {'. '.join(filter(None, [facts, self.note]))}>"

    @property
    def note(self) -> str:
        """Why the result as a whole is doubtful, or else empty."""
        return ""

    def table(self) -> pd.DataFrame:
        """Make a table with a row for each object.

        Returns
        -------
        pandas.DataFrame
            The manual describes its columns.
        """
        return self._table.copy()

    def select(self, rows: ArrayLike) -> Self:
        """Keep some of the objects, with their labels and their tracks.

        Parameters
        ----------
        rows : array of bool
            True or False for each row of the table, such as ``table.trusted & (table.area > 20)``.

        Returns
        -------
        Outlines or Surfaces
            A new result, of the same type.
        """
        wanted = np.asarray(rows)
        if wanted.size and wanted.dtype != bool:
            raise TypeError(f"rows must be True or False for each row, not {wanted.dtype} values.")
        if wanted.shape != (len(self._objects),):
            raise ValueError(f"The table has {len(self._objects)} rows, not {wanted.shape}.")
        return exchanged(self, set(itertools.compress(self._objects, ~wanted.astype(bool))))

    def with_columns(self, **columns: Any) -> Self:
        """Add columns of your own to the table. They stay with their objects, and are saved.

        Parameters
        ----------
        **columns : array or scalar
            A value for each row of the table, or one for all of them.

        Returns
        -------
        Outlines or Surfaces
            A new result, of the same type.
        """
        added = self._added.copy()
        for name, column in columns.items():
            if name in self._table and name not in added:
                raise ValueError(f"The table has a column {name} already. Choose another name.")
            if np.ndim(column) and np.shape(column) != (len(added),):
                raise ValueError(f"The table has {len(added)} rows, not {np.shape(column)}.")
            added[name] = pd.Series(column).array if np.ndim(column) else column
        return with_added(self, added)

    def to_labels(self) -> Array:
        """Paint each object with its label.

        Returns
        -------
        array of int
            With the image's axes, but for joint channels. A pixel belongs to the object that its
            centre lies in. An object inside another keeps its pixels. A filament is a pixel wide.
        """
        names = [0, *(each.label for each in self._objects)]
        dtype = np.result_type(np.uint16, *map(np.min_scalar_type, (min(names), max(names))))
        out, blocks = self._setup.stack(self._setup.shape.tolist(), dtype, 0)
        for index, objects in itertools.groupby(self._objects, lambda each: each.index):
            self._paint(list(objects), blocks[index])
        return out

    @cached_property
    def _rows(self) -> Ints:
        """Each item's row in the table."""
        return np.arange(len(self._objects))

    @cached_property
    def _table(self) -> pd.DataFrame:
        kinds = self._columns | dict.fromkeys(intensity_columns(*self._setup.channels), float)
        rows = list(map(itemgetter(*kinds), (each.measures for each in self._objects)))
        columns = zip(*rows, strict=True) if rows else itertools.repeat(())
        measures = {
            name: pd.Series(column, dtype=str) if kind is str else np.array(column, kind)
            for (name, kind), column in zip(kinds.items(), columns, strict=False)
        }
        names = self._names(np.ones(len(rows), int))
        return pd.concat([names, pd.DataFrame(measures), self._added], axis=1)

    @cached_property
    def _tracks(self) -> Ints:
        every = [(each.index, each.label, each.footprint) for each in self._objects]
        return tracks.numbers(every, self._setup.time, self._setup.is_numbered)

    def _vertex_intensities(self, parts: Sequence[tuple[Object, int]]) -> dict[str, Floats]:
        """Return the channels' columns for the vertices of these lines or meshes."""
        return {
            column: np.concatenate([[], *(x.intensity(name)[which][at] for x, at in parts)])
            for name in self._setup.channels
            for which, column in enumerate((name, f"{name}_raw"))
        }

    def _names(self, repeats: Ints) -> pd.DataFrame:
        """Return the columns that name the first items, each repeated so many times."""
        rows = self._rows[: len(repeats)]
        objects = [self._objects[row] for row in rows]
        columns = {"label": np.array([each.label for each in objects] or np.empty(0, np.int64))}
        if has_time(self):
            columns["track"] = self._tracks[rows]
        indices = [each.index for each in objects]
        return naming_columns(self._NOUN, self._setup.outer_axes, indices, repeats, **columns)


# The rest of the package reaches a result's parts through these, which are not public.
Found = TypeVar("Found", bound=MeasuredObjects[Any, Any])


def objects_of(found: MeasuredObjects[Object, Any]) -> list[Object]:
    return found._objects


def setup_of(found: MeasuredObjects[Any, Any]) -> Setup:
    return found._setup


def rows_of(found: MeasuredObjects[Any, Any]) -> Ints:
    """Return each item's row in the table."""
    return found._rows


def added_of(found: MeasuredObjects[Any, Any]) -> pd.DataFrame:
    """Return the columns that the user has added."""
    return found._added


def paint_like(found: MeasuredObjects[Object, Any], objects: Sequence[Object], out: Array) -> None:
    """Paint objects of one plane or volume with their labels, as ``found`` paints its own."""
    found._paint(objects, out)


def has_time(found: MeasuredObjects[Any, Any]) -> bool:
    return "T" in found._setup.layout.axes


def tracks_of(found: MeasuredObjects[Any, Any]) -> Ints:
    """Return the track of each row of the table."""
    if not has_time(found):
        raise ValueError("Tracks need a time axis. Name it, as in axes='TYX'.")
    return found._tracks


def objects_of_track(found: MeasuredObjects[Object, Any], track: int) -> dict[int, Object]:
    """Return a track's object in each frame that has one."""
    every = tracks_of(found)
    if isinstance(track, bool) or not isinstance(track, int | np.integer) or track not in every:
        raise ValueError(f"track must be from 1 to {every.max(initial=0)}, not {track!r}.")
    objects = itertools.compress(found._objects, every == track)
    return {each.index[found._setup.time]: each for each in objects}


def with_added(found: Found, added: pd.DataFrame) -> Found:
    tracks = found._tracks if has_time(found) else None
    return type(found)(found._objects, found._setup, added, tracks)


def with_names(found: Found, names: Mapping[int, str]) -> Found:
    """Add the column ``name``, if the objects have the labels of named segments."""
    if not names or not found._setup.is_numbered:
        return found
    return found.with_columns(name=[names.get(each.label, "") for each in found._objects])


def exchanged(
    found: Found, dropped: Collection[Any], new: Mapping[Any, MeasuredObject | None] | None = None
) -> Found:
    """Return the result without the ``dropped`` objects, and with the ``new`` ones.

    Each new object has the added columns of the object that it comes from, if there is one.
    """
    new, rows = new or {}, {each: row for row, each in enumerate(found._objects)}
    kept = [each for each in found._objects if each not in dropped]
    origins = [rows.get(each, -1) for each in (*kept, *new.values())]
    objects, added = [*kept, *new], found._added.reindex(origins)
    if not has_time(found):
        return type(found)(objects, found._setup, added)
    before = np.append(found._tracks, 0)[origins]
    if new:  # a correction may join two tracks, or part one
        again = type(found)(objects, found._setup)
        track_of = dict(zip(again._objects, again._tracks, strict=True))
        before = tracks.numbered_like(np.array([track_of[each] for each in objects]), before)
    return type(found)(objects, found._setup, added, before)
