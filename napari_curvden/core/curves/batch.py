"""Many polylines in flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_curvden.core.types import Array, Floats, Ints

# These codes say where a curve begins or ends. The image's borders lie half a pixel outside the
# outermost pixel centres.
CLOSED, TOP, BOTTOM, LEFT, RIGHT, LOOSE = range(6)


class Curves(NamedTuple):
    """A batch of polylines, in which curve ``i`` has the vertices ``offsets[i]:offsets[i + 1]``.

    A closed curve does not repeat its first vertex. On the screen, the brighter side lies to the
    left of the direction of travel.
    """

    rows: Floats
    cols: Floats
    offsets: Ints
    ends: Ints  # (curves, 2): where each begins and ends
    tags: Ints  # the caller's identifier of each curve, which survives the removal of others

    @property
    def size(self) -> int:
        return len(self.tags)

    @property
    def closed(self) -> Array:
        return np.asarray(self.ends[:, 0] == CLOSED)

    def owners(self) -> Ints:
        """Return the index of the curve that each vertex belongs to."""
        return np.repeat(np.arange(self.size), np.diff(self.offsets))

    def sums(self, values: Floats) -> Floats:
        """Return, for each curve, the sum of the values at its vertices."""
        return np.asarray(np.add.reduceat(values, self.offsets[:-1]))

    def following(self) -> Ints:
        """Return each vertex's successor. The last vertex of an open curve is its own."""
        index = np.arange(1, len(self.rows) + 1)
        last = self.offsets[1:] - 1
        index[last] = np.where(self.closed, self.offsets[:-1], last)
        return index

    def head(self, count: int) -> "Curves":
        """Return a view of the first ``count`` curves."""
        used = self.offsets[count]
        return Curves(
            self.rows[:used],
            self.cols[:used],
            self.offsets[: count + 1],
            self.ends[:count],
            self.tags[:count],
        )

    def vertex_indices(self, chosen: Ints) -> Ints:
        """Return the indices of the vertices of the chosen curves, in that order."""
        sizes = np.diff(self.offsets)[chosen]
        shifts = self.offsets[chosen] - offsets_of(sizes)[:-1]
        return np.asarray(np.repeat(shifts, sizes) + np.arange(sizes.sum()))

    def take(self, chosen: Ints) -> "Curves":
        index = self.vertex_indices(chosen)
        offsets = offsets_of(np.diff(self.offsets)[chosen])
        return Curves(
            self.rows[index], self.cols[index], offsets, self.ends[chosen], self.tags[chosen]
        )


def offsets_of(sizes: Ints) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def from_vertices(lines: Sequence[Floats], closed: Sequence[bool], tags: Sequence[int]) -> Curves:
    """Build a batch from arrays of (row, column) vertices."""
    rows, cols = np.concatenate([np.empty((0, 2)), *lines]).T.copy()
    ends = np.repeat(np.where(closed, CLOSED, LOOSE).astype(np.int8), 2).reshape(-1, 2)
    offsets = offsets_of(np.array([len(line) for line in lines], np.int64))
    return Curves(rows, cols, offsets, ends, np.array(tags, np.int64))


def allocate(curves: int, vertices: int) -> Curves:
    """Return an uninitialised batch for a kernel to fill."""
    offsets = np.empty(curves + 1, np.int64)
    offsets[0] = 0
    ends, tags = np.empty((curves, 2), np.int8), np.empty(curves, np.int64)
    return Curves(np.empty(vertices), np.empty(vertices), offsets, ends, tags)


def concatenate(batches: Sequence[Curves]) -> Curves:
    batches = [allocate(0, 0), *batches]
    return Curves(
        np.concatenate([batch.rows for batch in batches]),
        np.concatenate([batch.cols for batch in batches]),
        offsets_of(np.concatenate([np.diff(batch.offsets) for batch in batches])),
        np.concatenate([batch.ends for batch in batches]),
        np.concatenate([batch.tags for batch in batches]),
    )
