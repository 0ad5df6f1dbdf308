"""Dask arrays: work on overlapping chunks, under whatever scheduler the caller has set."""

import math
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_curvden.arrays.layout import Layout
from napari_curvden.core.types import Array

# A task takes a chunk with its overlap, its companions and its origin, and returns the result.
Task = Callable[[Array, list[Array | None], tuple[int, ...]], Array]
_SMALLEST_CHUNK = 1 << 20  # elements; smaller planes are taken several at a time


def is_lazy(array: object) -> bool:
    return hasattr(array, "dask") and hasattr(array, "map_blocks")


def fetch(parts: list[Any]) -> list[Array]:
    """Read several parts at once, so that a chunk that they share is read once."""
    if not any(map(is_lazy, parts)):
        return parts
    import dask

    return list(dask.compute(*parts))


def map_chunks(
    task: Task,
    image: Array,
    companions: list[Array | None],
    layout: Layout,
    sides: Mapping[int, int],
    overlap: Mapping[int, int],
    dtype: np.dtype[Any],
    channels: int | None = None,
    zoom: int = 1,
) -> Array:
    """Apply ``task`` lazily to overlapping chunks of the image, and return a Dask array.

    ``sides`` gives the largest chunk, overlap included. The result has ``channels`` channels, if
    that is given, and its planes are ``zoom`` times as large along each side.
    """
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize, overlap_internal

    chunks: list[tuple[int, ...]] = []
    room = _SMALLEST_CHUNK // math.prod(min(image.shape[a], sides[a]) for a in sides)
    for axis, size in reversed(list(enumerate(image.shape))):
        if axis in sides and size > sides[axis]:
            side = math.ceil(size / math.ceil(size / (sides[axis] - 2 * overlap[axis])))
        elif axis in sides or axis == layout.channel:
            side = size
        else:
            side = min(max(room, 1), size)
            room //= size
        even = (side,) * (size // side) + ((size % side,) if size % side else ())
        chunks.insert(0, ensure_minimum_chunksize(min(overlap.get(axis, 0), size), even))
    depth = {axis: overlap.get(axis, 0) * (len(cuts) > 1) for axis, cuts in enumerate(chunks)}

    def overlapping(array: Array | None) -> Any:
        if array is None:
            return None
        lazy: Any = array if is_lazy(array) else da.from_array(array, tuple(chunks), name=False)
        return overlap_internal(lazy.rechunk(tuple(chunks), method="tasks"), depth)

    factors = [zoom if axis in layout.plane else 1 for axis in range(image.ndim)]
    result_chunks = [
        tuple(f * size for size in cuts) for f, cuts in zip(factors, chunks, strict=True)
    ]
    if channels is not None and layout.channel is not None:
        result_chunks[layout.channel] = (channels,)
    result: Array = da.map_blocks(
        _run_chunk,
        *map(overlapping, (image, *companions)),
        job=_Chunked(task, chunks, depth, factors),
        chunks=tuple(result_chunks),
        meta=np.empty((0,) * image.ndim, dtype),
        name=f"curvden-{uuid.uuid4().hex}",
    )
    return result


@dataclass(frozen=True)
class _Chunked:
    task: Task
    chunks: list[tuple[int, ...]]
    depth: dict[int, int]
    factors: list[int]


def _run_chunk(
    part: Array, *companions: Array | None, job: _Chunked, block_id: Any = None
) -> Array:
    origin, keep = [], []
    for axis, (cuts, number, factor) in enumerate(
        zip(job.chunks, block_id, job.factors, strict=True)
    ):
        before = job.depth[axis] if number else 0
        origin.append(sum(cuts[:number]) - before)
        keep.append(slice(before * factor, (before + cuts[number]) * factor))
    return job.task(part, list(companions), tuple(origin))[tuple(keep)].copy()
