"""One polyline in working form, and how to space its vertices evenly.

A polygon is a (4, room) array: rows and columns now, then as predicted half a step ahead. Its
vertices sit at 1..count. Slot 0 and the two slots after the last vertex hold ghosts: neighbours
across the seam of a closed curve, or mirror images beyond the ends of an open one.
"""

import math

import numpy as np

from napari_curvden.core.curves.batch import BOTTOM, CLOSED, LEFT, LOOSE, RIGHT, TOP
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats, Ints

Ends = tuple[int, int]


@inlined
def pinned(end: int, axis: int) -> bool:
    """Return whether an end is fixed along an axis. An end on the border slides along it."""
    if axis == 0:
        return end in (TOP, BOTTOM, LOOSE)
    return end in (LEFT, RIGHT, LOOSE)


@kernel
def add_ghosts(polygon: Floats, count: int, ends: Ends) -> None:
    for row in range(4):
        line, axis = polygon[row], row % 2
        if ends[0] == CLOSED:
            line[0], line[count + 1], line[count + 2] = line[count], line[1], line[2]
        else:
            line[0] = 2.0 * line[1] - line[2] if pinned(ends[0], axis) else line[2]
            before = line[count - 1]
            line[count + 1] = 2.0 * line[count] - before if pinned(ends[1], axis) else before
            line[count + 2] = line[count + 1]


@kernel
def measure_edges(polygon: Floats, edges: int, lengths: Floats) -> float:
    """Fill in the length of each edge, and return their sum."""
    rows, cols = polygon[0], polygon[1]
    total = 0.0
    for i in range(edges):
        length = math.sqrt((rows[i + 2] - rows[i + 1]) ** 2 + (cols[i + 2] - cols[i + 1]) ** 2)
        lengths[i] = length
        total += length
    return total


@kernel
def place_evenly(
    lengths: Floats, edges: int, total: float, new_edges: int, edge_of: Ints, along: Floats
) -> None:
    """For ``new_edges + 1`` evenly spaced points, find the edge and the fraction along it.

    Overwrites ``lengths``. Marking and filling avoids the unpredictable branches of a merge.
    """
    density = new_edges / (total + 1e-300)
    for k in range(new_edges + 2):
        edge_of[k] = 0
    reached = 0.0
    for i in range(edges):
        edge_of[np.uint64(min(int(math.ceil(reached)), new_edges + 1))] = i
        length = lengths[i] * density
        lengths[i] = reached
        reached += length
    lengths[edges] = reached
    edge = 0
    for k in range(new_edges + 1):
        edge = max(edge, edge_of[k])
        edge_of[k] = edge
        start, stop = lengths[np.uint64(edge)], lengths[np.uint64(edge + 1)]
        along[k] = min((k - start) / (stop - start + 1e-300), 1.0)
    along[new_edges], edge_of[new_edges] = 1.0, edges - 1


@kernel
def sample_straight(line: Floats, count: int, edge_of: Ints, along: Floats, out: Floats) -> None:
    for k in range(count):
        i = edge_of[k]
        start = line[np.uint64(i + 1)]
        out[k + 1] = start + along[k] * (line[np.uint64(i + 2)] - start)


@kernel
def sample_cubic(line: Floats, count: int, edge_of: Ints, along: Floats, out: Floats) -> None:
    """Resample by cubic interpolation, as linear would shrink a curve a little each time."""
    for k in range(count):
        i, t = edge_of[k], along[k]
        before, start = line[np.uint64(i)], line[np.uint64(i + 1)]
        stop, after = line[np.uint64(i + 2)], line[np.uint64(i + 3)]
        edge = stop - start
        bend = (2.0 - t) * (edge - (start - before)) + (1.0 + t) * ((after - stop) - edge)
        out[k + 1] = start + t * (edge - (1.0 - t) * bend / 6.0)
