"""Division of a large image into overlapping tiles."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Box = tuple[slice, ...]


class Tile(NamedTuple):
    read: Box  # with its overlap
    keep: Box  # the part without overlap, relative to ``read``
    write: Box


def tiles(shape: Sequence[int], largest: Sequence[int], overlap: Sequence[int]) -> Iterator[Tile]:
    """Return tiles that cover ``shape``. Their greatest size, ``largest``, includes the overlap."""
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
