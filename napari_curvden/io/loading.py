"""Helpers for the readers: lazy arrays, and plausibility checks on headers."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from napari_curvden.core.types import Array

LARGEST_EAGER = 1 << 28  # bytes
_MOST_COMPRESSION = 100_000
_ALWAYS_PLAUSIBLE = 1 << 30
_MOST_PLANES = 10**7
_TILE = 2048


def check_claim(claimed: float, size: int, compression: float = _MOST_COMPRESSION) -> None:
    """Raise ValueError if ``claimed`` bytes cannot fit in the file at the best ``compression``."""
    if claimed > max(compression * size, _ALWAYS_PLAUSIBLE):
        raise ValueError(
            f"its header claims {claimed / 1e9:,.0f} GB of pixels in a file of {size:,} bytes. "
            "It is damaged: save or copy it again"
        )


def check_planes(count: float) -> None:
    if not 0 < count <= _MOST_PLANES:
        raise ValueError(f"its header claims {count:,.0f} planes. It is damaged: save it again")


def chosen_series(number: int | None, count: int) -> int:
    """Return the index of the series to read, which is the first by default."""
    chosen = number or 0
    if chosen not in range(count):
        raise ValueError(f"it holds {count} images, so there is no series {chosen}")
    return chosen


def check_ends_within(end: int, size: int) -> None:
    if end > size:
        check_claim(end, size, 2)
        raise ValueError("it is truncated: its pixels end after the file does")


def lazily(source: Any, axes: str) -> Array:
    """Wrap a sliceable source in a Dask array. A small image becomes a single chunk."""
    is_small = math.prod(source.shape) * source.dtype.itemsize <= LARGEST_EAGER
    chunks = [-1 if is_small or axis == "S" else _TILE if axis in "YX" else 1 for axis in axes]
    meta = np.empty((0,) * len(axes), source.dtype)
    lazy: Array = da.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)
    return lazy


def by_plane(
    read: Callable[[tuple[int, ...]], Array],
    outer: Sequence[int],
    plane: Sequence[int],
    dtype: np.dtype[Any],
) -> Array:
    """Return a Dask array whose plane at each index of the ``outer`` axes comes from ``read``."""
    check_planes(math.prod(outer))
    lazy: Array = da.map_blocks(
        _Planes(read, len(outer), tuple(plane), dtype),
        chunks=(*((1,) * count for count in outer), *((side,) for side in plane)),
        meta=np.empty((0,) * (len(outer) + len(plane)), dtype),
        name=f"curvden-{uuid.uuid4().hex}",
    )
    return lazy


@dataclass(frozen=True)
class _Planes:
    read: Callable[[tuple[int, ...]], Array]
    outer: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __call__(self, block_id: Any = None) -> Array:
        plane = self.read(tuple(map(int, block_id[: self.outer])))
        return np.asarray(plane, self.dtype).reshape((1,) * self.outer + self.shape)


def rescaled_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """Return the smallest float type, of at least 32 bits, that holds the stored values."""
    return np.result_type(stored.newbyteorder("="), np.float32)
