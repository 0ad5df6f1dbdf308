"""Rasterise outlines into label images."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from napari_curvden.core.curves import polyline
from napari_curvden.core.types import Array, Floats, Ints, Points

Line = tuple[Points, bool]  # in the image's own pixels; and whether it is closed
_AT_THE_BORDER = 3.0  # px
_NESTED = 0.75  # of an object's pixels
_SLIVER = 1.0  # px of area, for each vertex


def paint(objects: Mapping[int, Sequence[Line]], out: Array) -> None:
    """Give each pixel the label of the object that its centre lies in.

    Where two overlap, a pixel goes to the one that it lies deeper in. But an object that lies
    mostly within a larger one keeps all of its pixels.
    """
    closed = {label: rings(lines, out.shape) for label, lines in objects.items()}
    for label in sorted(closed, key=lambda label: -sum(map(polyline.signed_area, closed[label]))):
        rows, cols = inside(closed[label], out.shape)
        others = out[rows, cols]
        for other in np.unique(others[others != 0]).tolist():
            shared = np.flatnonzero(others == other)
            if len(shared) < _NESTED * len(rows):
                points = rows[shared] + 1j * cols[shared]
                is_deeper = _distances(points, objects[other]) > _distances(points, objects[label])
                rows[shared[is_deeper]] = -1
        out[rows[rows >= 0], cols[rows >= 0]] = label


def draw(objects: Mapping[int, Sequence[Line]], out: Array) -> None:
    """Draw each line with its object's label, one pixel wide."""
    for label, line in ((label, line) for label, lines in objects.items() for line in lines):
        vertices = np.rint(polyline.as_vertices(polyline.evenly(*line, 0.5), (1, 1))).astype(int)
        out[tuple(vertices[((vertices >= 0) & (vertices < out.shape)).all(axis=1)].T)] = label


def rings(lines: Sequence[Line], shape: tuple[int, ...]) -> list[Points]:
    """Return an object's rings, joining its open lines along the border, or else straight."""
    found = [points for points, closed in lines if closed]
    waiting = [points for points, closed in lines if not closed]
    corners = np.array([0, shape[0], complex(*shape), 1j * shape[1]]) - (0.5 + 0.5j)
    is_hollow = sum(map(polyline.signed_area, found)) < -1 and not waiting
    while waiting:
        ring = direct = waiting.pop(0)
        while True:
            ways = [_way(ring[-1], points[0], corners) for points in (ring, *waiting)]
            nearest = int(np.argmin([polyline.length(way, False) for way in ways]))
            ring = np.append(ring, ways[nearest][1:-1])
            if nearest == 0:
                break
            ring = np.append(ring, waiting.pop(nearest - 1))
        # Where a line's ends have slipped past each other, the way leads around the whole border.
        has_slipped = len(ways[0]) > 7 and polyline.signed_area(direct) > -_SLIVER * len(direct)
        found.append(direct if has_slipped else ring)
    # With nothing but holes, the object is all the rest.
    return [*found, corners] if is_hollow else found


def _way(end: complex, start: complex, corners: Points) -> Points:
    """Return the path from one line's end to the next one's start, with the object on the left."""
    sides = polyline.sides(corners, True)
    places = []
    for point in (end, start):
        along = ((point - corners) / sides).real.clip(0, 1)
        side = np.abs(corners + along * sides - point).argmin()
        places.append((side + along[side], corners[side] + along[side] * sides[side]))
    (leaves, out), (enters, back) = places
    if max(abs(out - end), abs(back - start)) > _AT_THE_BORDER:
        return np.array([end, start])
    passed = np.arange(int(leaves) + 1, int(leaves + (enters - leaves) % 4) + 1) % 4
    return np.concatenate([[end, out], corners[passed], [back, start]])


def inside(rings: Sequence[Points], shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Return the rows and columns of the pixels inside the rings, by the even-odd rule."""
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1) for ring in rings])
    low, high = np.ceil(np.sort([starts.real, ends.real], axis=0)).clip(0, shape[0]).astype(int)
    sides, rows = ranges(low, high)
    a, b = starts[sides], ends[sides]
    cols = a.imag + (rows - a.real) / (b.real - a.real) * (b.imag - a.imag)
    order = np.lexsort((cols, rows))
    cols = np.ceil(cols[order]).clip(0, shape[1]).astype(int)
    runs, cols = ranges(cols[::2], cols[1::2])
    return rows[order][::2][runs], cols


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Return, for all the numbers in all the ranges, the index of the range and the number."""
    sizes = stops - starts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(sizes) + sizes)[owners]


def _distances(points: Points, lines: Sequence[Line]) -> Floats:
    rim = np.concatenate([vertices for vertices, _ in lines])
    tree = KDTree(polyline.as_vertices(rim, (1, 1)))
    return np.asarray(tree.query(polyline.as_vertices(points, (1, 1)))[0])
