"""A few windows sampled from an image, from which its statistics are estimated."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from napari_curvden.arrays import tiles, values
from napari_curvden.arrays.layout import Layout
from napari_curvden.arrays.lazy import fetch, is_lazy
from napari_curvden.core.types import Array, Bools, Floats

_SIDE, _DEPTH = 512, 12
_MOST, _VOXELS = 32, 1 << 22  # in all
# At most this many voxels are read in search of a window that is not blank.
_LONGEST_SEARCH, _LONGEST_LAZY_SEARCH = 1 << 31, 1 << 27
_MOST_TO_SORT = 1 << 25
Index = tuple[Any, ...]


class Window(NamedTuple):
    values: Floats  # (channel, plane, row, column), with NaN where it is missing
    box: Floats  # its start and end, as (2, 2) fractions of the plane
    next_frame: Floats | None = None  # the same window in an adjacent frame


class _Windows:
    """A numbered sequence of all the windows that tile the image."""

    def __init__(self, image: Array, layout: Layout, mask: Bools | None) -> None:
        self._image, *self._masks = (
            layout.blocks(layout.without_alpha(a), True, True)
            for a in (image, mask)
            if a is not None
        )
        self._type, self.dimensions = values.working_type(image), len(layout.spatial(volume=True))
        *outer, self.channels = self._image.shape[: -self.dimensions]
        self.outer, self._spatial = tuple(outer), self._image.shape[-self.dimensions :]
        most = (_DEPTH, _SIDE, _SIDE)[-self.dimensions :]
        self._parts = [tile.write for tile in tiles.tiles(self._spatial, most, [0] * len(most))]
        self.count = math.prod(outer) * len(self._parts)
        self.size = math.prod(self._spatial) // len(self._parts)

    def index(self, number: int) -> Index:
        among, part = divmod(number, len(self._parts))
        return (*map(int, np.unravel_index(among, self.outer)), slice(None), *self._parts[part])

    def spread(self) -> list[int]:
        wanted = min(max(_VOXELS // self.size, 4), _MOST)
        if self.count <= wanted:
            return list(range(self.count))
        # Steps of the golden ratio do not alias with the rows of tiles.
        return sorted({int((k * 0.6180339887 + 0.5) % 1 * self.count) for k in range(wanted)})

    def load(self, indices: list[Index]) -> list[Window]:
        parts = [np.array(part, self._type) for part in fetch([self._image[i] for i in indices])]
        for mask in self._masks:
            for part, missing in zip(parts, fetch([mask[i] for i in indices]), strict=True):
                part[missing] = np.nan
        sides = (np.transpose([(side.start, side.stop) for side in i[-2:]]) for i in indices)
        return [
            Window(part if self.dimensions == 3 else part[:, None], ends / self._spatial[-2:])
            for part, ends in zip(parts, sides, strict=True)
        ]


def read(image: Array, layout: Layout) -> list[Floats]:
    """Return the values of a few windows spread over the image."""
    every = _Windows(image, layout, None)
    return [window.values for window in every.load(list(map(every.index, every.spread())))]


def read_shown(
    image: Array, layout: Layout, mask: Bools | None, pairs: bool = False
) -> list[Window]:
    """Return a few windows spread over the image, skipping blank ones if there are others.

    With ``pairs``, each window of a 2-D time-lapse also holds an adjacent frame.
    """
    every = _Windows(image, layout, mask)
    first = batch = every.spread()
    longest = _LONGEST_LAZY_SEARCH if is_lazy(image) else _LONGEST_SEARCH
    most = longest // (every.size * every.channels) + 1
    rest = (
        number for number in range(0, every.count, -(-every.count // most)) if number not in first
    )
    kept: list[tuple[Index, Window]] = []
    shown = np.zeros(every.channels, bool)
    while batch and not shown.all():
        indices = list(map(every.index, batch))
        loaded = list(zip(indices, every.load(indices), strict=True))
        varied = ~np.array([list(map(is_blank, window.values)) for _, window in loaded])
        kept += itertools.compress(loaded, (varied & ~shown).any(axis=1))
        shown, batch = shown | varied.any(axis=0), list(itertools.islice(rest, len(first)))
    kept, series = kept or loaded[:1], layout.series
    if not pairs or every.dimensions == 3 or series is None or layout.shape[series] == 1:
        return [window for _, window in kept]
    axis = layout.outer_axes(True, True).index(series)
    frames = every.load([_next(index, axis, every.outer) for index, _ in kept])
    return [w._replace(next_frame=on.values) for (_, w), on in zip(kept, frames, strict=True)]


def is_blank(planes: Floats) -> bool:
    """Return whether all values other than NaN are equal."""
    return not np.fmin.reduce(planes, None) < np.fmax.reduce(planes, None)


def _next(index: Index, axis: int, outer: tuple[int, ...]) -> Index:
    frame = index[axis]
    return (*index[:axis], frame + 1 if frame + 1 < outer[axis] else frame - 1, *index[axis + 1 :])


def known_by_channel(image: Array, layout: Layout) -> list[Array]:
    """Return each channel's finite values, or one zero if it has none. Large images are sampled."""
    if image.size > _MOST_TO_SORT:
        parts = read(image, layout)
        channels = np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)
    else:
        image = np.asarray(layout.without_alpha(image))
        channels = image[None] if layout.channel is None else np.moveaxis(image, layout.channel, 0)
    known = (part[np.isfinite(part)] if part.dtype.kind == "f" else part for part in channels)
    return [part if part.size else np.zeros(1) for part in known]
