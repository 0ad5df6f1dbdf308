"""Affine and Euclidean shortening of many curves (Ciomaga et al. section 2.1)."""

import math
from typing import NamedTuple

import numpy as np

from napari_curvden.core.curves.batch import CLOSED, LEFT, LOOSE, Curves, allocate
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.lines import flow_step, polygon
from napari_curvden.core.lines.polygon import Ends
from napari_curvden.core.types import Floats, Ints, Pair

FLOWS = ("affine", "euclidean")

_MARGIN = 4 + flow_step.SPARE_SLOTS
_PLACES = 4  # a polygon's optional row for where each vertex began
_FEWEST_EDGES = 10
_STEPS_A_RESAMPLING = 3
# A convex shape vanishes if its area is below this many scale². For an ellipse the bound would be
# pi; under the affine flow a triangle lasts longest.
_SURELY_GONE = 2.7
_BOX_SURELY_GONE = 2.75


class Schedule(NamedTuple):
    """The time steps that reach a scale. All curves share them, so that neighbours move alike."""

    affine: bool
    steps: Floats  # a row for each, see flow_step
    remaining: Floats  # before each step and after the last: the scale² still to go
    spacing: float  # of the vertices
    stretch: float  # rows are multiplied by it and columns divided, to make pixels square

    @property
    def smallest_box(self) -> float:
        """The area of bounding box up to which a closed curve is sure to vanish."""
        return float(_BOX_SURELY_GONE * self.remaining[0])


def line_reach(scale: float) -> float:
    """Return the distance in pixels beyond which a line hardly affects its own shortening."""
    return 16 + 12 * scale


def displacement(curvature: Floats, scale: float, flow: str) -> Floats:
    """Estimate how far the flow has moved vertices that end with this curvature, all in pixels."""
    power = 4 / 3 if flow == "affine" else 2.0
    radius = 1 / (np.abs(curvature) + 1e-9)
    return np.asarray(np.sign(curvature) * ((radius**power + scale**power) ** (1 / power) - radius))


def schedule_for(
    scale: float, flow: str, pixel_size: Pair = (1.0, 1.0), refine: float = 1.0
) -> Schedule:
    """Return the time steps and the vertex spacing that take a flow to ``scale``.

    ``refine`` divides the steps in space and time, to study convergence.
    """
    affine = flow == "affine"
    power = 4 / 3 if affine else 2.0
    # Long steps would let the pixel grid's ripples slow the affine flow.
    wanted = 7 + 3.5 * math.log2(1 + scale) + 5 * min(max(scale - 2, 0), 60)
    count = math.ceil(refine * wanted) if scale > 1e-3 else 0
    # Steps are short at first, while the pixel grid's corners are being rounded. The first step and
    # a short last one damp ripples; those between are second-order.
    durations = (np.arange(count) + 0.5) ** 0.7
    durations[-1:] *= 0.2
    durations *= scale**power / power / max(durations.sum(), 1.0)
    theta = np.full(count, 0.5)
    theta[:1] = theta[-1:] = 1.0
    least_weight = 0.1 * 0.25 ** np.arange(count) / max(scale, 1.0) ** (2 / 3)
    foresight = 0.5 * np.roll(durations, -1) / durations
    steps = np.column_stack([durations, theta, least_weight, foresight])
    elapsed = np.concatenate([[0.0], np.cumsum(durations)])
    remaining = (power * (elapsed[-1] - elapsed)) ** (2 / power)
    spacing = min(max(0.5 * scale, 0.25), 0.6) / refine
    stretch = math.sqrt(pixel_size[0] / pixel_size[1])
    return Schedule(affine, steps, remaining, spacing, stretch)


class _Scratch(NamedTuple):
    current: Floats
    spare: Floats
    lengths: Floats
    along: Floats
    edge_of: Ints
    mass: Floats


def shorten(curves: Curves, schedule: Schedule) -> Curves:
    """Shorten the curves, and return those that survive, in their order and in new arrays."""
    return _shorten(curves, schedule, rows=4)[0]


def shorten_with_places(curves: Curves, schedule: Schedule) -> tuple[Curves, Floats]:
    """Shorten the curves, and also return where each vertex began on its original curve.

    That is a fractional vertex index, which may wrap around.
    """
    if len(schedule.steps) == 0:
        places = np.arange(len(curves.rows), dtype=float) - curves.offsets[curves.owners()]
        return shorten(curves, schedule), places
    return _shorten(curves, schedule, rows=5)


def _shorten(curves: Curves, schedule: Schedule, rows: int) -> tuple[Curves, Floats]:
    if len(schedule.steps) == 0:
        return curves.take(np.arange(curves.size)), np.empty(0)
    total, longest = _room_needed(curves, schedule)
    room = longest + _MARGIN
    scratch = _Scratch(
        np.zeros((rows, room)),
        np.zeros((rows, room)),
        np.empty(room),
        np.empty(room),
        np.empty(room, np.int64),
        np.empty(room),
    )
    out, places = allocate(curves.size, total), np.empty(total if rows > _PLACES else 0)
    out = out.head(_shorten_all(curves, schedule, scratch, out, places))
    return out, places[: len(out.rows)]


@kernel
def _room_needed(curves: Curves, schedule: Schedule) -> tuple[int, int]:
    total, longest = 0, 0
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        rows, cols = curves.rows[start:stop], curves.cols[start:stop]
        down, across = abs(rows[-1] - rows[0]), abs(cols[-1] - cols[0])
        for i in range(stop - start - 1):
            down += abs(rows[i + 1] - rows[i])
            across += abs(cols[i + 1] - cols[i])
        length = down * schedule.stretch + across / schedule.stretch
        vertices = int(length / schedule.spacing) + _FEWEST_EDGES + 3
        total += vertices
        longest = max(longest, vertices, stop - start)
    return total, longest


@kernel
def _extent(rows: Floats, cols: Floats) -> tuple[float, float, float]:
    """Return the areas of the bounding box, the bounding octagon and the polygon."""
    top = bottom = left = right = low_sum = high_sum = low_gap = high_gap = area = 0.0
    for i in range(len(rows) - 1):
        y, x = rows[i + 1] - rows[0], cols[i + 1] - cols[0]
        top, bottom, left, right = min(top, y), max(bottom, y), min(left, x), max(right, x)
        low_sum, high_sum = min(low_sum, y + x), max(high_sum, y + x)
        low_gap, high_gap = min(low_gap, y - x), max(high_gap, y - x)
        area += (rows[i] - rows[0]) * x - (cols[i] - cols[0]) * y
    box = (bottom - top) * (right - left)
    corners = (low_sum - top - left) ** 2 + (bottom + right - high_sum) ** 2
    corners += (low_gap - top + right) ** 2 + (bottom - left - high_gap) ** 2
    return box, box - 0.5 * corners, 0.5 * abs(area)


@inlined
def _vanishes(rows: Floats, cols: Floats, ends: Ends, affine: bool, scale2: float) -> bool:
    box, octagon, area = _extent(rows, cols)
    if ends[0] == CLOSED:
        if not affine or area > 0.9 * octagon:  # the area law holds, exactly or nearly
            return area <= math.pi * scale2
        return octagon <= _SURELY_GONE * scale2
    if LOOSE in ends:
        return False
    if ends[0] == ends[1]:  # with its mirror image, it is a closed curve
        return 2.0 * box <= _BOX_SURELY_GONE * scale2
    cuts_a_corner = (ends[0] < LEFT) != (ends[1] < LEFT)
    return cuts_a_corner and 4.0 * box <= _BOX_SURELY_GONE * scale2


@inlined
def _outermost(rows: Floats, cols: Floats) -> int:
    """Return the vertex farthest from the centroid, which rotation, flips and crops preserve."""
    middle_row, middle_col = 0.0, 0.0
    for i in range(len(rows)):
        middle_row += rows[i]
        middle_col += cols[i]
    middle_row, middle_col = middle_row / len(rows), middle_col / len(rows)
    best, farthest = 0, 0.0
    for i in range(len(rows)):
        distance = (rows[i] - middle_row) ** 2 + (cols[i] - middle_col) ** 2
        if distance > farthest:
            best, farthest = i, distance
    return best


@inlined
def _load(rows: Floats, cols: Floats, first: int, stretch: float, into: Floats) -> None:
    """Copy a curve, beginning at ``first``, which becomes the origin."""
    count = len(rows)
    for i in range(count):
        j = np.uint64(i + first if i + first < count else i + first - count)
        into[0, i + 1] = (rows[j] - rows[first]) * stretch
        into[1, i + 1] = (cols[j] - cols[first]) / stretch
    if len(into) > _PLACES:
        for i in range(count):
            into[_PLACES, i + 1] = first + i


@kernel
def _evolve(count: int, ends: Ends, schedule: Schedule, scratch: _Scratch, room: int) -> int:
    """Shorten ``scratch.current``, and return its new number of vertices, or 0 if it vanished."""
    current, spare, lengths, along, edge_of, mass = scratch
    is_open = int(ends[0] != CLOSED)
    steps, lap = len(schedule.steps), count
    for step in range(steps):
        if step % _STEPS_A_RESAMPLING == 0 or step == steps - 1:
            rows, cols = current[0][1 : count + 1], current[1][1 : count + 1]
            if step and _vanishes(rows, cols, ends, schedule.affine, schedule.remaining[step]):
                return 0
        if step % _STEPS_A_RESAMPLING == 0:
            polygon.add_ghosts(current, count, ends)
            edges = count - is_open
            length = polygon.measure_edges(current, edges, lengths)
            wanted = min(max(int(length / schedule.spacing + 0.618), _FEWEST_EDGES), room - 1)
            polygon.place_evenly(lengths, edges, length, wanted, edge_of, along)
            if len(current) > _PLACES:
                places = current[_PLACES]
                places[count + 1] = places[1] + lap
                polygon.sample_straight(places, wanted + is_open, edge_of, along, spare[_PLACES])
            count = wanted + is_open
            for axis in range(4):
                if step == 0:
                    polygon.sample_straight(current[axis % 2], count, edge_of, along, spare[axis])
                else:
                    polygon.sample_cubic(current[axis], count, edge_of, along, spare[axis])
            current, spare = spare, current
        polygon.add_ghosts(current, count, ends)
        flow_step.find_masses(current, count, schedule.affine, schedule.steps[step], mass)
        if is_open:
            flow_step.solve_open(current, count, ends, mass, lengths)
        else:
            flow_step.solve_closed(current, count, mass, lengths, along)
        flow_step.move_on(current, count, schedule.steps[step])
    for row in range(len(current)):
        for i in range(count + 1):
            scratch.current[row, i] = current[row, i]
    return count


@kernel
def _shorten_all(
    curves: Curves, schedule: Schedule, scratch: _Scratch, out: Curves, places: Floats
) -> int:
    kept = 0
    for curve in range(len(curves.tags)):
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        rows, cols = curves.rows[start:stop], curves.cols[start:stop]
        ends = int(curves.ends[curve, 0]), int(curves.ends[curve, 1])
        if _vanishes(rows, cols, ends, schedule.affine, schedule.remaining[0]):
            continue
        first = _outermost(rows, cols) if ends[0] == CLOSED else 0
        _load(rows, cols, first, schedule.stretch, scratch.current)
        at = out.offsets[kept]
        room = min(len(scratch.mass) - _MARGIN, len(out.rows) - at)
        count = _evolve(stop - start, ends, schedule, scratch, room)
        if count == 0:
            continue
        new_rows, new_cols = out.rows[at:], out.cols[at:]
        for i in range(count):
            new_rows[i] = scratch.current[0, i + 1] / schedule.stretch + rows[first]
            new_cols[i] = scratch.current[1, i + 1] * schedule.stretch + cols[first]
        for i in range(count if len(places) else 0):
            places[at + i] = scratch.current[_PLACES, i + 1]
        out.ends[kept, 0], out.ends[kept, 1] = ends
        out.tags[kept] = curves.tags[curve]
        kept += 1
        out.offsets[kept] = at + count
    return kept
