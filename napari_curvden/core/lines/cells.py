"""What a level line does inside one cell of four pixels, on each of the four grids.

The grids agree on where a line crosses between two neighbouring pixels. They differ in its
path through the cell, and in which way it turns at a saddle.

A line enters a cell between a high pixel at (y, x) and a low one at (y + dx, x - dy), heading
in direction (dy, dx).
"""

import math

from napari_curvden.core.jit import inlined
from napari_curvden.core.types import Floats, Pair

GRIDS = ("bilinear", "symmetric", "hex1", "hex2")
BILINEAR, SYMMETRIC, HEX1, HEX2 = range(4)

MOST_VERTICES_A_CELL = 4
_CLEARANCE = 1e-4  # keeps lines off the pixel centres, when a level equals a pixel's value
_TIE = 1e-9

Corners = tuple[float, float, float, float]


@inlined
def corners(values: Floats, level: float, y: int, x: int, dy: int, dx: int) -> Corners:
    """Return the heights above the level: the high pixel, the low one, and those ahead of them."""
    return (
        values[y, x] - level,
        values[y + dx, x - dy] - level,
        values[y + dy, x + dx] - level,
        values[y + dx + dy, x - dy + dx] - level,
    )


@inlined
def crossing(start: float, end: float) -> float:
    """Return the fraction of the way from ``start`` to ``end`` at which the height is zero."""
    gap = abs(start) + abs(end)
    return min(max(abs(start) / (gap + 1e-300), _CLEARANCE), 1.0 - _CLEARANCE)


@inlined
def diagonal_starts_high(grid: int, dy: int) -> bool:
    """Return whether a hex grid's diagonal starts at the high pixel. In hex1 it falls rightward."""
    return (dy == 0) == (grid == HEX1)


@inlined
def _surroundings(values: Floats, level: float, top: int, left: int) -> float:
    height, width = values.shape
    total = 0.0
    for y in range(top - 1, top + 3):
        for x in range(left - 1, left + 3):
            total += values[min(max(y, 0), height - 1), min(max(x, 0), width - 1)] - level
    return total


@inlined
def saddle_joins_high(
    values: Floats, level: float, grid: int, y: int, x: int, dy: int, dx: int
) -> bool:
    """Return whether the two high pixels of a saddle cell are connected."""
    if grid >= HEX1:
        return diagonal_starts_high(grid, dy)
    high, low, past_high, past_low = corners(values, level, y, x, dy, dx)
    if grid == BILINEAR:  # the sign of the saddle value
        joining, parting = high * past_low, low * past_high
    else:  # the sign of the dummy pixel, Gapp and Welk section 2.1
        joining, parting = high + past_low, -(low + past_high)
    if abs(joining - parting) > _TIE * (joining + parting):
        return joining > parting
    # Ties are common in integer images. Joining the rarer side keeps thin diagonal strokes
    # whole, and does not depend on the sign of the contrast.
    return _surroundings(values, level, min(y, y + dx + dy), min(x, x - dy + dx)) <= 0.0


@inlined
def hyperbola_apex(heights: Corners, entry: Pair, exit: Pair) -> Pair:
    """Return the point of a bilinear level line that lies farthest from its chord.

    Points are (across, ahead): from the high pixel to the low one, and along the heading.
    """
    high, low, past_high, past_low = heights
    twist = high - low - past_high + past_low
    across, ahead = low - high, past_high - high
    first = math.sqrt(abs(ahead + twist * entry[0]) + abs(across + twist * exit[1]))
    second = math.sqrt(abs(ahead + twist * exit[0]) + abs(across + twist * entry[1]))
    share = min(max(first / (first + second + 1e-300), 0.01), 0.99)
    return entry[0] + share * (exit[0] - entry[0]), exit[1] + share * (entry[1] - exit[1])
