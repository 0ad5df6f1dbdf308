"""Where pseudo-level lines start, so that together they describe the whole image.

An edgel has two slots for each step of the tolerance between its colours. Lines start amid three
empty slots, the strongest edgels first. Then come the pixels that eqs. 12 and 13 find uncovered.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_curvden.core.curves.batch import CLOSED, LOOSE, Curves, allocate
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines.trace import wall_ahead
from napari_curvden.core.pseudo.field import Field
from napari_curvden.core.pseudo.follow import (
    CLOSES,
    MEETS_WALL,
    Edgel,
    Trail,
    edgel_at,
    follow,
    new_path,
    slot_of,
)
from napari_curvden.core.types import Bools, Floats, Ints
from napari_curvden.core.work import Work

_LEAST_SLOTS = (24, 8, 2, 1, 0)  # of the edgels in each pass; the last pass is over pixels
_RADIUS = 5
_MIDDLE = 0.4987  # exactly 1/2 would often lead through a dummy pixel
_LONGEST = 1 << 17  # edgels; a longer line goes on as a new one
_BATCH_VERTICES = 1 << 17
_STARTS_A_BATCH = 1 << 14  # bounds the time between two chances to cancel


class EdgelLines(NamedTuple):
    """Lines, with the edgel that each vertex lies on. A line's tag is its index in the batch."""

    curves: Curves
    edgels: Ints
    shares: Floats


def cover(field: Field, smallest_box: float, work: Work) -> Iterator[EdgelLines]:
    """Yield lines that cover the image, in batches.

    Closed lines whose bounding box has no more area than ``smallest_box`` are left out, and so are
    short lines with a loose end.
    """
    height, width, _ = field.slots.shape
    longest = min(_LONGEST, 6 * height * width + 1)
    path, touched = new_path(field, longest), np.zeros((height, width), bool)
    for least in _LEAST_SLOTS:
        pixel = 0
        while pixel < touched.size:
            room = min(_BATCH_VERTICES, 8 * longest) + longest + 2
            out = EdgelLines(
                allocate(room // 2, room), np.empty((room, 4), np.int32), np.empty(room)
            )
            count, reached = _fill_batch(field, path, touched, least, pixel, smallest_box, out)
            work.advance((reached - pixel) / touched.size / len(_LEAST_SLOTS))
            pixel = reached
            if count:
                yield out._replace(curves=out.curves.head(count))


@inlined
def _distance2(field: Field, y: int, x: int, other_y: int, other_x: int) -> float:
    total = 0.0
    for c in range(field.colours.shape[2]):
        total += (field.colours[2 * y, x, c] - field.colours[2 * other_y, other_x, c]) ** 2
    return total


@inlined
def _is_covered(field: Field, touched: Bools, y: int, x: int) -> bool:
    """Return whether the nearest pixel beside a line is near enough, in distance and in colour."""
    height, width = touched.shape
    for radius in range(_RADIUS + 1):
        found = False
        for i in range(max(y - radius, 0), min(y + radius + 1, height)):
            for j in range(x - radius, x + radius + 1, 1 if abs(i - y) == radius else 2 * radius):
                if 0 <= j < width and touched[i, j]:
                    found = True
                    if _distance2(field, y, x, i, j) < field.tolerance**2:
                        return True
        if found:
            break
    return False


@inlined
def _start_at_pixel(field: Field, touched: Bools, y: int, x: int) -> tuple[Edgel, float]:
    """Return a pixel's strongest edgel and where to cross it, or 0 there if it needs no line."""
    height, width = touched.shape
    start, strongest = (0, 0, 0, 0), 0.0
    for i, j in ((y + 1, x), (y, x + 1), (y - 1, x), (y, x - 1)):
        if 0 <= i < height and 0 <= j < width and _distance2(field, y, x, i, j) > strongest:
            start, strongest = (2 * y, 2 * x, 2 * i, 2 * j), _distance2(field, y, x, i, j)
    return start, _MIDDLE if strongest > 0.0 and not _is_covered(field, touched, y, x) else 0.0


@inlined
def _start_in_slot(
    field: Field, path: Trail, touched: Bools, least: int, y: int, x: int
) -> tuple[Edgel, float]:
    for axis in range(2):
        slots = int(field.slots[y, x, axis])
        if slots == least == 1 and (touched[y, x] or touched[y + 1 - axis, x + axis]):
            continue  # a line passes within a tolerance
        if slots >= least:
            start, taken = (
                (2 * y, 2 * x, 2 * (y + 1 - axis), 2 * (x + axis)),
                path.crossed[y, x, axis],
            )
            if not taken:
                return start, _MIDDLE
            for slot in range(1, slots - 1):
                if not taken & (7 << (slot - 1)):
                    return start, (slot + _MIDDLE) / slots
    return (0, 0, 0, 0), 0.0


@inlined
def _take(field: Field, path: Trail, touched: Bools, edgel: Edgel, share: float) -> None:
    y, x, axis, bit = slot_of(field, edgel, share)
    if bit:
        path.crossed[y, x, axis] |= bit
        touched[y, x] = touched[y + 1 - axis, x + axis] = True


@inlined
def _put(path: Trail, step: int, beyond: float, out: EdgelLines, at: int) -> int:
    """Write a step's vertex, moved ``beyond`` along the heading, and return the next index."""
    py, px, qy, qx = edgel = edgel_at(path, step)
    share = path.shares[step]
    out.curves.rows[at] = 0.5 * (py + share * (qy - py) - beyond * (qx - px))
    out.curves.cols[at] = 0.5 * (px + share * (qx - px) + beyond * (qy - py))
    out.shares[at] = share
    for i in range(4):
        out.edgels[at, i] = edgel[i]
    return at + 1


@inlined
def _end_code(path: Trail, step: int, outcome: int, way: int) -> int:
    if outcome != MEETS_WALL:
        return CLOSED if outcome == CLOSES else LOOSE
    py, px, qy, qx = edgel_at(path, step)
    return wall_ahead(way * (px - qx), way * (qy - py))


@kernel
def _emit(
    path: Trail,
    first: int,
    steps: int,
    begins: int,
    ends: int,
    smallest_box: float,
    out: EdgelLines,
    count: int,
) -> bool:
    if first == steps:
        return False
    start = at = out.curves.offsets[count]
    if begins == MEETS_WALL:
        at = _put(path, first, -0.5, out, at)
    for step in range(first, steps):
        at = _put(path, step, 0.0, out, at)
    if ends == MEETS_WALL:
        at = _put(path, steps - 1, 0.5, out, at)
    rows, cols = out.curves.rows[start:at], out.curves.cols[start:at]
    top, bottom, left, right = rows[0], rows[0], cols[0], cols[0]
    for i in range(at - start):
        top, bottom = min(top, rows[i]), max(bottom, rows[i])
        left, right = min(left, cols[i]), max(right, cols[i])
    if ends == CLOSES:
        small = (bottom - top) * (right - left) <= smallest_box
    else:  # a loose end is pinned, so such a line cannot vanish by itself
        loose = begins != MEETS_WALL or ends != MEETS_WALL
        small = loose and max(bottom - top, right - left) ** 2 <= 4.0 * smallest_box
    if small or at - start < 3:
        return False
    out.curves.offsets[count + 1], out.curves.tags[count] = at, count
    out.curves.ends[count, 0] = _end_code(path, first, begins, -1)
    out.curves.ends[count, 1] = _end_code(path, steps - 1, ends, 1)
    return True


@kernel
def _fill_batch(
    field: Field,
    path: Trail,
    touched: Bools,
    least: int,
    resume: int,
    smallest_box: float,
    out: EdgelLines,
) -> tuple[int, int]:
    """Trace lines into ``out``, and return their number and the pixel to resume at."""
    count, starts = 0, 0
    for pixel in range(resume, touched.size):
        y, x = divmod(pixel, touched.shape[1])
        while True:
            if least:
                start, share = _start_in_slot(field, path, touched, least, y, x)
            else:
                start, share = _start_at_pixel(field, touched, y, x)
            if share == 0.0:
                break
            full = out.curves.offsets[count] + len(path.shares) + 2 > len(out.shares)
            if full or starts == _STARTS_A_BATCH:
                return count, pixel
            steps, tail, begins, ends = follow(field, path, start, share)
            for step in range(steps):
                _take(field, path, touched, edgel_at(path, step), path.shares[step])
            for first, stop, begin, end in ((0, tail, begins, ends), (tail, steps, CLOSES, CLOSES)):
                count += _emit(path, first, stop, begin, end, smallest_box, out, count)
            starts += 1
    return count, touched.size
