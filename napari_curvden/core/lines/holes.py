"""Cutting lines where they pass over missing pixels."""

import numpy as np

from napari_curvden.core.curves.batch import LOOSE, Curves, offsets_of
from napari_curvden.core.types import Bools, Ints


def cut(curves: Curves, missing: Bools) -> tuple[Curves, Ints, Ints]:
    """Return the pieces outside the holes, each piece's source curve and each vertex's source."""
    height, width = missing.shape
    owners = curves.owners()
    # A vertex between a known pixel and a missing one depends on a filled-in value.
    lost = np.zeros(len(owners), bool)
    for row in (np.floor(curves.rows + 1e-6), np.ceil(curves.rows - 1e-6)):
        for col in (np.floor(curves.cols + 1e-6), np.ceil(curves.cols - 1e-6)):
            lost |= missing[row.clip(0, height - 1).astype(int), col.clip(0, width - 1).astype(int)]
    sizes, starts = np.diff(curves.offsets), curves.offsets[:-1]
    place = np.arange(len(owners)) - starts[owners]
    # Begin a broken ring in a hole, so that its seam does not cut a piece in two.
    first_lost = np.zeros(curves.size, np.int64)
    np.maximum.at(first_lost, owners[lost], place[lost])
    order = starts[owners] + (place + (first_lost * curves.closed)[owners]) % sizes[owners]
    kept = ~lost[order]
    begins = kept & ((place == 0) | ~np.roll(kept, 1))
    origins, first = owners[begins], place[begins]
    lengths = np.bincount(np.cumsum(begins)[kept] - 1, minlength=len(origins))
    ends = curves.ends[origins]
    broken_ring = curves.closed[origins] & (lengths < sizes[origins])
    ends[(first > 0) | broken_ring, 0] = LOOSE
    ends[(first + lengths < sizes[origins]) | broken_ring, 1] = LOOSE
    vertices = order[kept]
    pieces = Curves(
        curves.rows[vertices],
        curves.cols[vertices],
        offsets_of(lengths),
        ends,
        curves.tags[origins],
    )
    long_enough = np.flatnonzero(lengths > 2)
    vertices = vertices[pieces.vertex_indices(long_enough)]
    return pieces.take(long_enough), origins[long_enough], vertices
