"""Winograd's 3 × 3 convolution, F(4 × 4, 3 × 3) of Lavin and Gray (2016).

It needs a quarter of the multiplications. Each tile of 4 × 4 pixels is transformed to 36 points, at
each of which the filter is one matrix product. Arrays are (images, rows, columns, channels). Each
image has a frame of one pixel around its tiles, and the channel count is a multiple of the SIMD
width.
"""

import numpy as np

from napari_curvden.core.jit import inlined, kernel, subroutine
from napari_curvden.core.lanes import WIDTH, Lanes, at_least, load, repeat, store
from napari_curvden.core.types import Floats

TILE, POINTS = 4, 36
GROUP = 32  # tiles, whose points fit in the cache
Room = tuple[Floats, Floats, Floats]
# This is equation 15's G along both axes, which maps a filter's nine taps to its 36 points.
_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
FROM_TAPS = np.kron(_G, _G).astype(np.float32)


@inlined
def _six(values: Floats, at: int, step: int) -> tuple[Lanes, ...]:
    a, b, c = load(values, at), load(values, at + step), load(values, at + 2 * step)
    at += 3 * step
    return a, b, c, load(values, at), load(values, at + step), load(values, at + 2 * step)


@inlined
def _spread(values: Floats, at: int, step: int, out: Floats, to: int, stride: int) -> None:
    """Apply the input transform, equation 15's B transposed, to six vectors."""
    a, b, c, d, e, f = _six(values, at, step)
    store(out, to, 4 * a - 5 * c + e)
    store(out, to + stride, (e - 4 * c) + (d - 4 * b))
    store(out, to + 2 * stride, (e - 4 * c) - (d - 4 * b))
    store(out, to + 3 * stride, (e - c) + 2 * (d - b))
    store(out, to + 4 * stride, (e - c) - 2 * (d - b))
    store(out, to + 5 * stride, 4 * b - 5 * d + f)


@inlined
def _gather(values: Floats, at: int, step: int) -> tuple[Lanes, ...]:
    """Apply the output transform, equation 15's A transposed, to six vectors."""
    a, b, c, d, e, f = _six(values, at, step)
    near, far = b + c, d + e
    return a + near + far, (b - c) + 2 * (d - e), near + 4 * far, (b - c) + 8 * (d - e) + f


@inlined
def corner(framed: Floats, tile: int) -> tuple[int, int]:
    """Return a tile's image, and the flat index of the pixel above and to the left of the tile."""
    _, height, width, channels = framed.shape
    rows, col = divmod(tile, width // TILE)
    picture, row = divmod(rows, height // TILE)
    return picture, ((picture * height + TILE * row) * width + TILE * col) * channels


@subroutine
def spread_tiles(framed: Floats, first: int, count: int, points: Floats, scratch: Floats) -> None:
    """Transform ``count`` tiles into ``points``, which is laid out as (tiles, points, channels)."""
    channels = framed.shape[3]
    line = framed.shape[2] * channels
    for tile in range(count):
        at = corner(framed, first + tile)[1]
        for lane in range(0, channels, WIDTH):
            for col in range(6):
                _spread(framed, at + lane + col * channels, line, scratch, col * WIDTH, 6 * WIDTH)
            for row in range(6):
                to = (tile * POINTS + 6 * row) * channels + lane
                _spread(scratch, 6 * row * WIDTH, WIDTH, points, to, channels)


@subroutine
def multiply(
    left: Floats,
    left_steps: tuple[int, int, int],
    right: Floats,
    right_steps: tuple[int, int],
    out: Floats,
    out_steps: tuple[int, int],
    sizes: tuple[int, int, int],
    kept: float,
) -> None:
    """Set ``out`` to the product of ``left`` and ``right``, plus ``kept`` times ``out``.

    Each tuple of steps holds a flat start index and then strides. The row count is rounded up to a
    multiple of four, and the column count must be a multiple of the SIMD width.
    """
    (start, down, along), (rows, inner, cols) = left_steps, sizes
    for col in range(0, cols, WIDTH):
        for row in range(0, rows, 4):
            to, step = out_steps[0] + row * out_steps[1] + col, out_steps[1]
            a, b = kept * load(out, to), kept * load(out, to + step)
            c, d = kept * load(out, to + 2 * step), kept * load(out, to + 3 * step)
            for each in range(inner):
                at = start + row * down + each * along
                factors = load(right, right_steps[0] + each * right_steps[1] + col)
                a += repeat(left, at) * factors
                b += repeat(left, at + down) * factors
                c += repeat(left, at + 2 * down) * factors
                d += repeat(left, at + 3 * down) * factors
            store(out, to, a)
            store(out, to + step, b)
            store(out, to + 2 * step, c)
            store(out, to + 3 * step, d)


def room_for(filters: Floats) -> tuple[Floats, Floats, Floats]:
    """Allocate scratch for a group of tiles before and after the product, and for one tile."""
    before, after = (np.zeros(GROUP * POINTS * side, np.float32) for side in filters.shape[1:])
    return before, after, np.zeros(POINTS * WIDTH, np.float32)


@kernel
def apply(
    framed: Floats, filters: Floats, bias: Floats, least: float, out: Floats, room: Room
) -> None:
    """Filter ``framed`` into ``out``, add the bias, and clip from below at ``least``.

    ``filters`` is (points, inputs, outputs), and ``bias`` has a row for each image. The frame of
    ``out`` is left as it is.
    """
    (_, inputs, outputs), (before, after, scratch) = filters.shape, room
    line, tiles = out.shape[2] * outputs, len(out) * (out.shape[1] // TILE) * (out.shape[2] // TILE)
    for first in range(0, tiles, GROUP):
        count = min(GROUP, tiles - first)
        spread_tiles(framed, first, count, before, scratch)
        for point in range(POINTS):
            left, right = (point * inputs, POINTS * inputs, 1), (point * inputs * outputs, outputs)
            steps, sizes = (point * outputs, POINTS * outputs), (count, inputs, outputs)
            multiply(before, left, filters, right, after, steps, sizes, 0.0)
        for tile in range(count):
            picture, start = corner(out, first + tile)
            for lane in range(0, outputs, WIDTH):
                at, shift = tile * POINTS * outputs + lane, load(bias, picture * outputs + lane)
                for col in range(6):
                    for row, value in enumerate(_gather(after, at + col * outputs, 6 * outputs)):
                        store(scratch, (6 * row + col) * WIDTH, value)
                to = start + line + outputs + lane
                for row in range(TILE):
                    for col, value in enumerate(_gather(scratch, 6 * row * WIDTH, WIDTH)):
                        store(out, to + row * line + col * outputs, at_least(value + shift, least))
