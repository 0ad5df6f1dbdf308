"""Tracing of one pseudo-level line, edgel by edgel, with repair of crashes: eqs. 17 to 22."""

from typing import NamedTuple

import numpy as np

from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.pseudo.field import Field
from napari_curvden.core.types import Floats, Ints

CLOSES, MEETS_WALL, STOPS, _CRASHES = range(4)

_CLEARANCE = 1e-7
_NEVER = 1e30  # the cost of a decision that cannot be changed
_LONG_LOOP = 48  # edgels; a line that has come round this far is joined up, not repaired
_MOST_REPAIRS = 8  # of one place; the count starts again once the line is past it
_PUSH = 0.04  # how far past its node a changed decision passes, for each repair so far
# A line may take this many steps, and more for each empty slot that it fills. All lines together
# therefore take time in proportion to the image.
_FREE_STEPS, _STEPS_A_SLOT = 200, 24

Edgel = tuple[int, int, int, int]  # the node on the left (IIP), then the one on the right (IEP)


class Trail(NamedTuple):
    """The line being traced. Each edgel after the first was reached by one decision."""

    edgels: Ints
    shares: Floats  # α: where the line crosses, from the left node to the right
    costs: Floats  # of changing the decision, with the handicap; positive if the left node moved
    handicaps: Floats
    filled: Ints  # the empty slots crossed so far
    sides: Ints  # for each node: ± (1 + the step that first met it), positive on the left
    crossed: Ints  # for each edgel between pixels, a bit for each slot that a line has taken


def new_path(field: Field, steps: int) -> Trail:
    return Trail(
        np.empty((steps, 4), np.int32),
        np.empty(steps),
        np.empty(steps),
        np.empty(steps),
        np.empty(steps, np.int64),
        np.zeros(field.colours.shape[:2], np.int32),
        np.zeros(field.slots.shape, np.int64),
    )


@inlined
def edgel_at(path: Trail, step: int) -> Edgel:
    edgel = path.edgels[np.uint64(step)]
    return int(edgel[0]), int(edgel[1]), int(edgel[2]), int(edgel[3])


@inlined
def slot_of(field: Field, edgel: Edgel, share: float) -> tuple[int, int, int, int]:
    """Return an edgel's row, column and axis, and its crossing's bit: 0 beside a dummy pixel."""
    py, px, qy, qx = edgel
    if (py | qy) & 1:
        return 0, 0, 0, 0
    y, x, axis = min(py, qy) >> 1, min(px, qx) >> 1, int(py == qy)
    along = share if py + px < qy + qx else 1.0 - share
    return y, x, axis, 1 << int(along * field.slots[y, x, axis])


@inlined
def _record(field: Field, path: Trail, step: int, edgel: Edgel, share: float) -> None:
    for i in range(4):
        path.edgels[step, i] = edgel[i]
    path.shares[step] = share
    y, x, axis, bit = slot_of(field, edgel, share)
    path.filled[step] = (path.filled[step - 1] if step else 0) + (
        bit & ~path.crossed[y, x, axis] > 0
    )


@inlined
def _height(field: Field, cell_y: int, cell_x: int, y: int, x: int) -> float:
    if y & 1:
        return 0.0
    return float(field.heights[cell_y >> 1, cell_x >> 1, int(y > cell_y), int(x > cell_x)])


@kernel
def forget(path: Trail, start: int, stop: int) -> None:
    """Clear the side marks of the nodes that these steps were the first to meet."""
    for step in range(start, stop):
        py, px, qy, qx = edgel_at(path, step)
        if abs(path.sides[py, px >> 1]) > start:
            path.sides[py, px >> 1] = 0
        if abs(path.sides[qy, qx >> 1]) > start:
            path.sides[qy, qx >> 1] = 0


@kernel
def _advance(
    field: Field, path: Trail, count: int, push: float, spent: int
) -> tuple[int, int, int]:
    """Extend a line of ``count`` edgels. With a ``push``, the first decision is reversed.

    Return the outcome, the new count and, after a crash, the step that met its node before.
    """
    last_y, last_x = field.colours.shape[0] - 1, 2 * field.colours.shape[1] - 2
    first, share = edgel_at(path, 0), path.shares[count - 1]
    py, px, qy, qx = edgel_at(path, count - 1)
    handicap = path.handicaps[count - 1]
    while True:
        dy, dx = qy - py, qx - px
        if (py | qy) & 1:
            cell_y, cell_x = (py, px) if py & 1 else (qy, qx)
            ry, rx = cell_y - dx, cell_x + dy
        else:
            cell_y, cell_x = ry, rx = py + (dy - dx) // 2, px + (dx + dy) // 2
            if not (0 < ry < last_y and 0 < rx < last_x):
                return MEETS_WALL, count, 0
        left = _height(field, cell_y, cell_x, py, px)
        right = _height(field, cell_y, cell_x, qy, qx) - left
        ahead = _height(field, cell_y, cell_x, ry, rx) - left
        if right < 0.0:
            right, ahead = -right, -ahead
        exhausted = count + spent > _FREE_STEPS + _STEPS_A_SLOT * path.filled[count - 1]
        if exhausted or count == len(path.shares) or (right == 0.0 and ahead == 0.0):
            return STOPS, count, 0
        level = share * right  # eq. 17
        goes_left = ahead <= level  # eq. 18
        cost = handicap + abs(ahead - level) / (right + 1e-12) + 1e-12  # eq. 22
        if push > 0.0:
            goes_left, handicap, cost = not goes_left, cost, _NEVER
            share, push = push if goes_left else 1.0 - push, 0.0
        else:  # eq. 19
            share = (level - ahead) / (right - ahead) if goes_left else level / ahead
            share = min(max(share, _CLEARANCE), 1.0 - _CLEARANCE)
        sign, met = 1 if goes_left else -1, path.sides[ry, rx >> 1]
        if met * sign < 0:
            path.costs[count] = sign * cost
            return _CRASHES, count, abs(met) - 1
        path.costs[count], path.handicaps[count] = sign * (_NEVER if met else cost), handicap
        if not met:
            path.sides[ry, rx >> 1] = sign * (count + 1)
        py, px, qy, qx = (ry, rx, qy, qx) if goes_left else (py, px, ry, rx)
        if (py, px, qy, qx) == first:
            return CLOSES, count, 0
        _record(field, path, count, (py, px, qy, qx), share)
        count += 1


@kernel
def _advance_and_repair(field: Field, path: Trail, count: int) -> tuple[int, int, int]:
    """Extend a line, repairing each crash at its cheapest decision, by eqs. 20 and 21.

    Only decisions that turned the way of the crash are changed. Return the outcome, the count of
    edgels, and the step at which a ring begins.
    """
    repairs, spent, farthest, push = 0, 0, 0, 0.0
    while True:
        outcome, count, met = _advance(field, path, count, push, spent)
        if outcome != _CRASHES:
            return outcome, count, 0 if outcome == CLOSES else count
        repairs, farthest = 1 if met > farthest else repairs + 1, max(farthest, count)
        if count - met >= _LONG_LOOP or repairs > _MOST_REPAIRS:
            return CLOSES, count, met
        way, cheapest = np.sign(path.costs[count]), count
        for step in range(met + 1, count):
            if 0.0 < way * path.costs[step] < way * path.costs[cheapest]:
                cheapest = step
        forget(path, cheapest, count)
        spent += 1 + count - cheapest
        count, push = cheapest, _PUSH * repairs


@inlined
def _begin(field: Field, path: Trail, count: int) -> None:
    """Mark the recorded edgels as final, so that no repair changes them."""
    for step in range(count):
        py, px, qy, qx = edgel = edgel_at(path, step)
        _record(field, path, step, edgel, path.shares[step])
        path.costs[step], path.handicaps[step] = _NEVER, 0.0
        if not path.sides[py, px >> 1]:
            path.sides[py, px >> 1] = step + 1
        if not path.sides[qy, qx >> 1]:
            path.sides[qy, qx >> 1] = -(step + 1)


@inlined
def _reverse(path: Trail, count: int) -> None:
    for step in range((count + 1) // 2):
        other = count - 1 - step
        early, late = edgel_at(path, step), edgel_at(path, other)
        for i in range(4):
            path.edgels[step, i], path.edgels[other, i] = late[i ^ 2], early[i ^ 2]
        path.shares[step], path.shares[other] = 1.0 - path.shares[other], 1.0 - path.shares[step]


@kernel
def follow(field: Field, path: Trail, start: Edgel, share: float) -> tuple[int, int, int, int]:
    """Trace the line through a point of an edgel.

    Returns the count of its edgels, how many of them form an open line, and how that begins and
    ends. The rest form a ring.
    """
    _record(field, path, 0, start, share)
    count, begins, ends = 1, STOPS, STOPS
    for direction in range(2):
        if direction:
            _reverse(path, count)
        _begin(field, path, count)
        begins = ends
        ends, count, tail = _advance_and_repair(field, path, count)
        forget(path, 0, count)
        if ends == CLOSES:
            return count, tail, begins, STOPS
    return count, count, begins, ends
