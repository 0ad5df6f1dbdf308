"""The inclusion tree of level lines (Ciomaga et al. section 2.1).

Lines do not cross, so a walk along a row enters and leaves them like brackets. The walk uses
the lines as traced, which nest exactly; shortening keeps their order.
"""

import numpy as np

from napari_curvden.core.curves.batch import Curves
from napari_curvden.core.jit import kernel
from napari_curvden.core.lines.trace import (
    LEVEL_BITS,
    Terrain,
    faces_wall,
    next_edgel,
    start_edgel,
)
from napari_curvden.core.types import Bools, Ints

_LAST_LEVEL = (1 << LEVEL_BITS) - 1


def parents(terrain: Terrain, curves: Curves) -> Ints:
    """Return each line's nearest enclosing line, or -1. An open line encloses its smaller side."""
    nothing = np.empty(0, np.int64)
    count = _list_crossings(terrain, curves.tags, nothing, nothing)
    places, lines = np.empty(count, np.int64), np.empty(count, np.int64)
    _list_crossings(terrain, curves.tags, places, lines)
    order = np.argsort(places)
    height, width = terrain.ranks.shape
    parent, area = np.full(curves.size, -1), np.zeros(curves.size, np.int64)
    _walk(places[order] >> LEVEL_BITS, lines[order], width, np.empty(height, int), parent, area)
    return _turn_inside_out(parent, ~curves.closed & (2 * area > height * width))


@kernel
def _list_crossings(terrain: Terrain, tags: Ints, places: Ints, lines: Ints) -> int:
    """List where the lines cross the first column and the rows, and return the count.

    A place encodes the pixel that the walk steps onto, as if the first column were row 0. Sorting
    the places gives the order of the walk.
    """
    height, width = terrain.ranks.shape
    side = max(height, width)
    count = 0
    for line in range(len(tags)):
        level = tags[line] & _LAST_LEVEL
        start = start_edgel(tags[line] >> LEVEL_BITS, height, width)
        y, x, dy, dx = start
        while True:
            if dy != 0 or x == 0:
                if count < len(places):
                    pixel = (y + 1) * side + max(x, x - dy) if dy else max(y, y + dx)
                    order = level if dy > 0 or dx < 0 else _LAST_LEVEL - level
                    places[count], lines[count] = (pixel << LEVEL_BITS) | order, line
                count += 1
            if faces_wall(y, x, dy, dx, height, width):
                break
            y, x, dy, dx = next_edgel(terrain, level, y, x, dy, dx)
            if (y, x, dy, dx) == start:
                break
    return count


@kernel
def _walk(pixels: Ints, lines: Ints, width: int, at_wall: Ints, parent: Ints, area: Ints) -> None:
    """Find parents and areas, taking the side away from the top left corner as a line's inside."""
    height = len(at_wall)
    side = max(height, width)
    inside, step = -1, 0
    for y in range(height):
        while step < len(lines) and pixels[step] == y:
            line = lines[step]
            if line == inside:
                area[line] -= (height - y) * width
                inside = parent[line]
            else:
                area[line] += (height - y) * width
                parent[line], inside = inside, line
            step += 1
        at_wall[y] = inside
    for y in range(height):
        inside = at_wall[y]
        while step < len(lines) and pixels[step] < (y + 2) * side:
            line, rest = lines[step], width - (pixels[step] - (y + 1) * side)
            if line == inside:
                area[line] -= rest
                inside = parent[line]
            else:
                area[line] += rest
                parent[line], inside = inside, line
            step += 1


def _turn_inside_out(parent: Ints, too_large: Bools) -> Ints:
    """Re-root the tree at the inner end of the chain of lines that enclose over half the image."""
    chain = np.flatnonzero(too_large)
    child_of = dict(zip(parent[chain].tolist(), chain.tolist(), strict=True))
    new_owner = np.append(np.arange(len(parent)), -1)  # the last slot stands for the root
    for line in (-1, *chain):
        new_owner[line] = child_of.get(line, -1)
    moved = new_owner[parent]
    moved[chain] = new_owner[chain]
    return moved
