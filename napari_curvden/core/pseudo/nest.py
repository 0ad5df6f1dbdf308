"""The inclusion tree of pseudo-level lines, built by area as repairs let them cross a little."""

import numpy as np

from napari_curvden.core.curves.batch import Curves
from napari_curvden.core.curves.measure import signed_areas
from napari_curvden.core.jit import kernel
from napari_curvden.core.types import Floats, Ints


def parents(curves: Curves) -> Ints:
    """Return the smallest closed line around each line, or -1, found by scanning the pixel rows."""
    after, owners = curves.following(), curves.owners()
    closed = curves.closed[owners]
    rows, cols = curves.rows, curves.cols
    first = np.ceil(np.minimum(rows, rows[after])).astype(np.int64)
    counts = np.ceil(np.maximum(rows, rows[after])).astype(np.int64) - first
    edges = np.repeat(np.arange(len(rows)), counts)
    ys = first[edges] + np.arange(len(edges)) - np.repeat(np.cumsum(counts) - counts, counts)
    heads = after[edges]
    xs = cols[edges] + (ys - rows[edges]) / (rows[heads] - rows[edges]) * (
        cols[heads] - cols[edges]
    )
    # A line that crosses no row is probed from the nearest one.
    flat = np.flatnonzero(np.bincount(owners[edges], minlength=curves.size) == 0)
    probes = curves.offsets[flat]
    order = np.lexsort((np.append(xs, cols[probes]), np.append(ys, np.rint(rows[probes]))))
    lines = np.append(owners[edges], flat)[order]
    toggles = np.append(closed[edges], np.zeros(len(flat), bool))[order]
    areas = np.append(np.nan_to_num(np.abs(signed_areas(curves))), 1e300)  # the root comes last
    parent = np.full(curves.size, curves.size + 1)
    _sweep(lines, toggles, np.append(areas, -1.0), np.empty(curves.size, np.int64), parent)
    return np.where(parent >= curves.size, -1, parent)


@kernel
def _sweep(lines: Ints, toggles: Ints, areas: Floats, around: Ints, parent: Ints) -> None:
    """Set each line's parent to the largest of the smallest lines that enclose its crossings."""
    root, depth = len(parent), 0
    for step in range(len(lines)):
        line, smallest, place = lines[step], root, depth
        for i in range(depth):
            if around[i] == line:
                place = i
            elif areas[line] < areas[around[i]] < areas[smallest]:
                smallest = around[i]
        if areas[smallest] > areas[parent[line]]:
            parent[line] = smallest
        if toggles[step] and place == depth:
            around[depth] = line
            depth += 1
        elif toggles[step]:
            depth -= 1
            around[place] = around[depth]
