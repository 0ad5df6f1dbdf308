"""The colours on both sides of shortened lines (Gapp and Welk section 3.3)."""

import math

import numpy as np

from napari_curvden.core.curves.batch import CLOSED, Curves
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.pseudo.cover import EdgelLines
from napari_curvden.core.pseudo.field import Field
from napari_curvden.core.types import Floats


def side_colours(
    field: Field, traced: EdgelLines, curves: Curves, places: Floats, time: float
) -> Floats:
    """Return the colours beside the shortened lines, as (vertex, left or right, channel).

    ``places`` tell where on the traced line each vertex began. ``time`` is that of eq. 23, for
    vertices one unit apart.
    """
    channels = field.colours.shape[2]
    longest = max(np.diff(c.offsets).max(initial=0) for c in (traced.curves, curves))
    scratch = np.empty((longest + 2, 2 * channels + 1))
    sides = np.empty((len(places), 2 * channels), np.float32)
    _carry(field, traced, curves, places, scratch, sides)
    _diffuse(curves, time, 2 * channels, np.empty(scratch.size, np.float32), sides.ravel())
    return sides.reshape(-1, 2, channels)


@inlined
def _accumulate(field: Field, traced: EdgelLines, line: int, sums: Floats) -> int:
    """Fill ``sums`` with running integrals of the side colours and of arc length.

    Return the line's number of vertices. A side takes its node's colour, unless another line must
    lie between: then it takes the colour halfway to that one. So a speck that vanishes leaves no
    trace on its neighbours.
    """
    rows, cols, colours = traced.curves.rows, traced.curves.cols, field.colours
    start, stop = traced.curves.offsets[line], traced.curves.offsets[line + 1]
    channels = colours.shape[2]
    for c in range(2 * channels + 1):
        sums[0, c] = 0.0
    for i in range(start, stop):
        before, after = max(i - 1, start), min(i + 1, stop - 1)
        length = math.hypot(rows[after] - rows[before], cols[after] - cols[before]) + 1e-3
        left = colours[traced.edgels[i, 0], traced.edgels[i, 1] >> 1]
        right = colours[traced.edgels[i, 2], traced.edgels[i, 3] >> 1]
        gap2 = 1e-30
        for c in range(channels):
            gap2 += (right[c] - left[c]) ** 2
        slot, share = field.side_step / math.sqrt(gap2), traced.shares[i]
        on_left = 0.0 if share <= 1.75 * slot else share - 0.5 * slot
        on_right = 1.0 if 1.0 - share <= 1.75 * slot else share + 0.5 * slot
        old, new = sums[i - start], sums[i - start + 1]
        for c in range(channels):
            step = right[c] - left[c]
            new[c] = old[c] + length * (left[c] + on_left * step)
            new[channels + c] = old[channels + c] + length * (left[c] + on_right * step)
        new[2 * channels] = old[2 * channels] + length
    return int(stop - start)


@inlined
def _sum_until(sums: Floats, count: int, place: float, column: int) -> float:
    """Interpolate a running sum at the fractional vertex index ``place``, which wraps around.

    Each vertex covers half a unit on each side.
    """
    laps = math.floor((place + 0.5) / count)
    rest = place + 0.5 - laps * count
    i = min(max(int(rest), 0), count - 1)
    within = sums[i, column] + (rest - i) * (sums[i + 1, column] - sums[i, column])
    return float(laps * sums[count, column] + within)


@kernel
def _carry(
    field: Field, traced: EdgelLines, curves: Curves, places: Floats, sums: Floats, sides: Floats
) -> None:
    """Give each vertex the mean colours of the stretch of traced line that has shrunk into it."""
    columns = sides.shape[1]
    for curve in range(len(curves.tags)):
        count = _accumulate(field, traced, curves.tags[curve], sums)
        start, stop = curves.offsets[curve], curves.offsets[curve + 1]
        closed = curves.ends[curve, 0] == CLOSED
        for i in range(start, stop):
            before = places[i - 1] if i > start else places[stop - 1] - count if closed else -1.0
            after = places[i + 1] if i < stop - 1 else places[start] + count if closed else count
            low, high = 0.5 * (before + places[i]), 0.5 * (places[i] + after)
            high = max(high, low + 1e-3)
            length = _sum_until(sums, count, high, columns) - _sum_until(sums, count, low, columns)
            for c in range(columns):
                total = _sum_until(sums, count, high, c) - _sum_until(sums, count, low, c)
                sides[i, c] = total / length


@kernel
def _diffuse(curves: Curves, time: float, columns: int, old: Floats, sides: Floats) -> None:
    """Diffuse the side colours along each line, by eq. 23.

    The paper's step of 1/2 would leave alternating noise undamped; ours is at most 1/4.
    """
    steps = math.ceil(4 * time)
    step = np.float32(time / max(steps, 1))
    for curve in range(len(curves.tags)):
        line = sides[curves.offsets[curve] * columns : curves.offsets[curve + 1] * columns]
        size, closed = len(line), curves.ends[curve, 0] == CLOSED
        middle, after = old[columns:], old[2 * columns :]
        for _ in range(steps):
            for i in range(size):
                middle[i] = line[i]
            for c in range(columns):
                first, last = line[c], line[size - columns + c]
                old[c], middle[size + c] = (last, first) if closed else (first, last)
            for i in range(size):
                line[i] += step * ((old[i] - middle[i]) + (after[i] - middle[i]))
