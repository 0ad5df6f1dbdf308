"""Parts of a large image: overlapping tiles to work on, and a few windows to judge it by."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Array

Box = tuple[slice, ...]
_WINDOW_SIDE, _WINDOW_DEPTH = 512, 12
_WINDOW_VOXELS = 1 << 22  # in all


class Tile(NamedTuple):
    read: Box  # with its overlap
    keep: Box  # of what was read
    write: Box


def tiles(shape: Sequence[int], largest: Sequence[int], overlap: Sequence[int]) -> Iterator[Tile]:
    """``largest`` includes the overlap."""
    spans = []
    for size, most, extra in zip(shape, largest, overlap, strict=True):
        count = 1 if size <= most else math.ceil(size / (most - 2 * extra))
        cuts = [size * part // count for part in range(count + 1)]
        spans.append(
            [
                (
                    slice(start := max(a - extra, 0), b + extra),
                    slice(a - start, b - start),
                    slice(a, b),
                )
                for a, b in itertools.pairwise(cuts)
            ]
        )
    return (Tile(*zip(*parts, strict=True)) for parts in itertools.product(*spans))


def windows(blocks: Array, dimensions: int) -> list[tuple[int | slice, ...]]:
    """Indices of windows spread over (..., channel, *spatial). They depend only on the shape."""
    outer, spatial = blocks.shape[: -dimensions - 1], blocks.shape[-dimensions:]
    most = (_WINDOW_DEPTH, _WINDOW_SIDE, _WINDOW_SIDE)[-dimensions:]
    parts = [tile.write for tile in tiles(spatial, most, [0] * dimensions)]
    total = math.prod(outer) * len(parts)
    wanted = min(max(_WINDOW_VOXELS * len(parts) // math.prod(spatial), 4), 32)
    # Steps of the golden ratio do not fall in with the rows of tiles.
    spread = (np.arange(wanted) * 0.6180339887 + 0.5) % 1
    chosen = range(total) if total <= wanted else np.unique((spread * total).astype(int))
    return [
        (
            *map(int, np.unravel_index(number // len(parts), outer)),
            slice(None),
            *parts[number % len(parts)],
        )
        for number in chosen
    ]
