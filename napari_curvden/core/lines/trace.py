"""Sub-pixel extraction of level lines (Ciomaga et al. section 2.1; Gapp and Welk section 2.1)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_curvden.core.curves.batch import BOTTOM, CLOSED, LEFT, RIGHT, TOP, Curves, allocate
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines import cells
from napari_curvden.core.lines.cells import BILINEAR, MOST_VERTICES_A_CELL, SYMMETRIC
from napari_curvden.core.types import Floats, Ints
from napari_curvden.core.work import Work

LEVELS_A_SWEEP = 16  # one bit each in the table of pending starts
LEVEL_BITS = 16  # a line's tag is its start, then its level's index in this many bits
_BATCH_VERTICES = 1 << 17
_STARTS_A_BATCH = 1 << 20  # bounds the time between two chances to cancel

Edgel = tuple[int, int, int, int]  # the high pixel (y, x) and the heading (dy, dx)


class Terrain(NamedTuple):
    """An image made ready for tracing."""

    values: Floats
    levels: Floats
    ranks: Ints  # for each pixel, how many levels lie below it
    grid: int


def level_indices(curves: Curves) -> Ints:
    return curves.tags & ((1 << LEVEL_BITS) - 1)


def trace(terrain: Terrain, first: int, smallest_box: float, work: Work) -> Iterator[Curves]:
    """Yield the lines of one sweep of levels, in batches that share one buffer.

    Closed lines whose bounding box has no more area than ``smallest_box`` may be left out.
    """
    height, width = terrain.ranks.shape
    pending = np.empty(2 * (height + width) + height * width, np.uint16)
    _find_starts(terrain.ranks, first, pending)
    batch, path = _buffers(_BATCH_VERTICES)
    position = 0
    while position < len(pending):
        count, reached, needed = _trace_batch(
            terrain, first, smallest_box, pending, position, path, batch
        )
        work.advance((reached - position) / len(pending))
        position = reached
        if count:
            yield batch.head(count)
        if needed > len(batch.rows):
            batch, path = _buffers(2 * needed)


def _buffers(vertices: int) -> tuple[Curves, Ints]:
    return allocate(vertices // 3, vertices), np.empty((vertices // 2, 4), np.int32)


@inlined
def start_edgel(position: int, height: int, width: int) -> Edgel:
    """Return the edgel of a start. Starts are numbered along the four borders, then by pixel.

    Those on a border head inward.
    """
    if position >= 2 * (height + width):
        y, x = divmod(position - 2 * (height + width), width)
        return y, x, 1, 0
    if position < width:
        return 0, position, 1, 0
    if position < 2 * width:
        return height - 1, position - width, -1, 0
    if position < 2 * width + height:
        return position - 2 * width, 0, 0, 1
    return position - 2 * width - height, width - 1, 0, -1


@inlined
def _levels_between(low: int, high: int, first: int) -> int:
    below_low = (1 << min(max(low - first, 0), LEVELS_A_SWEEP)) - 1
    below_high = (1 << min(max(high - first, 0), LEVELS_A_SWEEP)) - 1
    return below_high & ~below_low


@kernel
def _find_starts(ranks: Ints, first: int, pending: Ints) -> None:
    height, width = ranks.shape
    walls = 2 * (height + width)
    for position in range(walls):
        y, x, dy, dx = start_edgel(position, height, width)
        pending[position] = 0
        if 0 <= y + dx < height and 0 <= x - dy < width:
            pending[position] = _levels_between(ranks[y + dx, x - dy], ranks[y, x], first)
    for y in range(height):
        row, starts = ranks[y], pending[walls + y * width :]
        starts[0] = 0
        for x in range(width - 1):
            starts[x + 1] = _levels_between(row[x], row[x + 1], first)


@inlined
def next_edgel(terrain: Terrain, level: int, y: int, x: int, dy: int, dx: int) -> Edgel:
    """Return the edgel at which the line leaves the cell ahead."""
    ranks = terrain.ranks
    ahead_y, ahead_x = y + dy, x + dx
    past_high = ranks[np.uint64(ahead_y), np.uint64(ahead_x)] > level
    past_low = ranks[np.uint64(ahead_y + dx), np.uint64(ahead_x - dy)] > level
    if past_low:
        if past_high or cells.saddle_joins_high(
            terrain.values, terrain.levels[level], terrain.grid, y, x, dy, dx
        ):
            return ahead_y + dx, ahead_x - dy, dx, -dy
    elif past_high:
        return ahead_y, ahead_x, dy, dx
    return y, x, -dx, dy


@inlined
def faces_wall(y: int, x: int, dy: int, dx: int, height: int, width: int) -> bool:
    return bool((np.uint64(y + dy) >= np.uint64(height)) | (np.uint64(x + dx) >= np.uint64(width)))


@inlined
def _follow(
    terrain: Terrain, level: int, start: Edgel, bit: int, starts: Ints, path: Ints
) -> tuple[int, int]:
    """Record as many of a line's edgels as fit, and return their count and bounding box's area."""
    height, width = terrain.ranks.shape
    y, x, dy, dx = start
    top, bottom, left, right = y, y, x, x
    count = 0
    while True:
        slot = np.uint64(min(count, len(path) - 1))
        path[slot, 0], path[slot, 1], path[slot, 2], path[slot, 3] = y, x, dy, dx
        count += 1
        starts[np.uint64(y * width + x)] &= ~(bit * (dy == 1))
        top, bottom = min(top, y, y + dx), max(bottom, y, y + dx)
        left, right = min(left, x, x - dy), max(right, x, x - dy)
        if faces_wall(y, x, dy, dx, height, width):
            break
        y, x, dy, dx = next_edgel(terrain, level, y, x, dy, dx)
        if (y == start[0]) & (x == start[1]) & (dy == start[2]) & (dx == start[3]):
            break
    return count, (bottom - top) * (right - left)


@inlined
def _put(out: Curves, at: int, edgel: Edgel, across: float, ahead: float) -> int:
    y, x, dy, dx = edgel
    out.rows[np.uint64(at)] = y + across * dx + ahead * dy
    out.cols[np.uint64(at)] = x - across * dy + ahead * dx
    return at + 1


@inlined
def _cross_triangles(
    grid: int, heights: cells.Corners, bend: int, edgel: Edgel, out: Curves, at: int
) -> int:
    """Add the crossings of a cell's inner edgels (Gapp and Welk, figs. 2 and 3)."""
    high, low, past_high, past_low = heights
    if grid == SYMMETRIC:
        dummy = 0.25 * ((high + past_low) + (low + past_high))
        # The line circles the dummy pixel past the corners that lie on the other side.
        above = dummy > 0.0
        if past_low > 0.0 >= past_high:
            above = bend > 0  # at a saddle, follow the turn that was taken
        fan = (low, past_low, past_high) if above else (high, past_high, past_low)
        for turn in range(3):
            if (fan[turn] > 0.0) == above:
                break
            reach = 0.5 * cells.crossing(dummy, fan[turn])
            across = reach if above == (turn < 2) else -reach
            at = _put(out, at, edgel, 0.5 + across, 0.5 + (reach if turn else -reach))
    elif cells.diagonal_starts_high(grid, edgel[2]):
        if past_low <= 0.0:
            reach = cells.crossing(high, past_low)
            at = _put(out, at, edgel, reach, reach)
    elif past_high > 0.0:
        reach = cells.crossing(low, past_high)
        at = _put(out, at, edgel, 1.0 - reach, reach)
    return at


@inlined
def _edgel_at(path: Ints, step: int) -> Edgel:
    edgel = path[np.uint64(step)]
    return int(edgel[0]), int(edgel[1]), int(edgel[2]), int(edgel[3])


@inlined
def _crossing_of(values: Floats, level: float, edgel: Edgel) -> float:
    y, x, dy, dx = edgel
    high = values[np.uint64(y), np.uint64(x)]
    return cells.crossing(high - level, values[np.uint64(y + dx), np.uint64(x - dy)] - level)


@inlined
def _place_vertices(
    terrain: Terrain, level: float, path: Ints, steps: int, closed: bool, out: Curves, at: int
) -> int:
    edgel = _edgel_at(path, 0)
    entry = _crossing_of(terrain.values, level, edgel)
    if not closed:
        at = _put(out, at, edgel, entry, -0.5)  # the mirrored line meets the border squarely
    for step in range(1, steps + closed):
        following = _edgel_at(path, step if step < steps else 0)
        leaving = _crossing_of(terrain.values, level, following)
        at = _put(out, at, edgel, entry, 0.0)
        y, x, dy, dx = edgel
        heights = cells.corners(terrain.values, level, y, x, dy, dx)
        turn = following[2] * dx - following[3] * dy  # +1 toward the low pixel, -1 the high
        if terrain.grid == BILINEAR:
            straight = 1 - turn * turn
            exit_across = 0.5 * (turn * turn + turn) + straight * leaving
            exit_ahead = 0.5 * (turn * turn + turn) + straight - turn * leaving
            across, ahead = cells.hyperbola_apex(heights, (entry, 0.0), (exit_across, exit_ahead))
            at = _put(out, at, edgel, across, ahead)
        else:
            at = _cross_triangles(terrain.grid, heights, turn, edgel, out, at)
        edgel, entry = following, leaving
    if not closed:
        at = _put(out, at, edgel, entry, 0.0)
        at = _put(out, at, edgel, entry, 0.5)
    return at


@inlined
def wall_ahead(dy: int, dx: int) -> int:
    if dy == 0:
        return RIGHT if dx > 0 else LEFT
    return BOTTOM if dy > 0 else TOP


@kernel
def _trace_batch(
    terrain: Terrain,
    first: int,
    smallest_box: float,
    pending: Ints,
    resume: int,
    path: Ints,
    out: Curves,
) -> tuple[int, int, int]:
    """Trace lines into ``out``; return their count, where to resume, and the next line's size."""
    height, width = terrain.ranks.shape
    walls = 2 * (height + width)
    starts = pending[walls:]
    stop = min(resume + _STARTS_A_BATCH, len(pending))
    count = 0
    for position in range(resume, stop):
        if pending[position] == 0:
            continue
        start = start_edgel(position, height, width)
        closed = position >= walls  # by then every open line has been struck off
        while pending[position]:
            bit = int(pending[position]) & -int(pending[position])
            level = first + trailing_zeros(bit)
            steps, box = _follow(terrain, level, start, bit, starts, path)
            if not (closed and box <= smallest_box):
                needed = MOST_VERTICES_A_CELL * steps + 2
                at = out.offsets[count]
                if at + needed > len(out.rows):
                    pending[position] |= bit
                    return count, position, needed
                out.offsets[count + 1] = _place_vertices(
                    terrain, terrain.levels[level], path, steps, closed, out, at
                )
                last = _edgel_at(path, steps - 1)
                out.ends[count, 0] = CLOSED if closed else wall_ahead(-start[2], -start[3])
                out.ends[count, 1] = CLOSED if closed else wall_ahead(last[2], last[3])
                out.tags[count] = (position << LEVEL_BITS) | level
                count += 1
            pending[position] &= ~bit
    return count, stop, 0
