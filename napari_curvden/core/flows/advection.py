"""Filtering by transport in random fields: Jaouen et al., algorithms 1 to 3."""

import math
from functools import partial

import numpy as np

from napari_curvden.core.context import BlockContext
from napari_curvden.core.fast_math import single
from napari_curvden.core.flows import grid
from napari_curvden.core.flows.blur import Blur
from napari_curvden.core.jit import inlined, kernel
from napari_curvden.core.types import Floats

FIELD_RADIUS = 4  # px, of the vector field convolution
_word = np.uint32


def linear(
    block: Floats, context: BlockContext, iterations: int, step: float | None, rng: int
) -> Floats:
    return _advect(block, context, iterations, math.inf, 0.0, 0.0, step, rng)


def nonlinear(
    block: Floats,
    context: BlockContext,
    iterations: int,
    contrast: float,
    blur: float,
    step: float | None,
    rng: int,
) -> Floats:
    return _advect(block, context, iterations, contrast, blur, 0.0, step, rng)


def biased(
    block: Floats,
    context: BlockContext,
    iterations: int,
    contrast: float,
    blur: float,
    bias: float,
    step: float | None,
    rng: int,
) -> Floats:
    return _advect(block, context, iterations, contrast, blur, bias, step, rng)


def field_kernel(steps: tuple[float, ...]) -> Floats:
    """Return the vector field kernel as (axis, row, column). It falls off as 1 / distance."""
    offsets = np.mgrid[-FIELD_RADIUS : FIELD_RADIUS + 1, -FIELD_RADIUS : FIELD_RADIUS + 1]
    within = np.hypot(*offsets) <= FIELD_RADIUS
    offsets = offsets * np.reshape(steps, (2, 1, 1))
    pulls = within * offsets / np.maximum(np.square(offsets).sum(axis=0), 1e-9)
    return np.asarray(pulls / np.abs(pulls).sum() * 4, single)


def _advect(
    block: Floats,
    context: BlockContext,
    iterations: int,
    contrast: float,
    blur: float,
    bias: float,
    step: float | None,
    rng: int,
) -> Floats:
    steps, work = context.steps, context.work
    # Beyond one pixel, bilinear interpolation would no longer mix a pixel with its neighbours.
    step = grid.stable(step, min(steps) / (1 + bias), 0.35)
    reach = tuple(single(step / size) for size in steps)
    per_contrast = tuple(single(1 / (8 * contrast * size)) for size in steps)
    keys = np.random.default_rng(rng).integers(0, 1 << 32, iterations, _word)
    pulls = field_kernel(steps)

    def flow(padded: Floats) -> Floats:
        (old,), new = padded, np.empty_like(padded[0])
        rows, size = len(old) - 2, old.size
        smooth = Blur(old.shape, [blur / size for size in steps])
        edges = np.zeros(block.shape[1:], single)
        field = np.zeros((2, rows if bias else 1, block.shape[2]), single)
        for number in work.steps(iterations):
            if contrast < math.inf:
                work.split(partial(_edge_map, smooth(old, work), per_contrast, edges), rows, size)
            if bias:
                around = np.pad(np.sqrt(edges), FIELD_RADIUS, "symmetric")
                work.split(partial(_pull, around, pulls, single(bias), field), rows, 8 * size)
            move = partial(
                _transport, old, edges, field, reach, keys[number], context.origin[-2:], new
            )
            work.split(move, rows, 2 * size)
            grid.mirror(new)
            old, new = new, old
        return np.asarray(old[None])

    return np.clip(grid.in_units(block, context, context.units, flow), block.min(), block.max())


@kernel
def _edge_map(
    u: Floats, per_contrast: tuple[np.float32, ...], out: Floats, start: int, stop: int
) -> None:
    """Compute the edge map (|∇u| / κ)² with the Sobel operator."""
    two = single(2)
    for y in range(start, stop):
        above, row, below, target = u[y], u[y + 1], u[y + 2], out[y]
        for x in range(len(target)):
            falling, rising = below[x + 2] - above[x], below[x] - above[x + 2]
            down = (falling + rising + two * (below[x + 1] - above[x + 1])) * per_contrast[0]
            across = (falling - rising + two * (row[x + 2] - row[x])) * per_contrast[1]
            target[x] = down * down + across * across


@kernel
def _pull(
    edges: Floats, pulls: Floats, bias: np.float32, out: Floats, start: int, stop: int
) -> None:
    """Compute the vector field convolution, which points to edges and saturates at ``bias``."""
    for y in range(start, stop):
        down, across = out[0, y], out[1, y]
        for x in range(len(down)):
            down[x] = across[x] = 0
        for i in range(pulls.shape[1]):
            for j in range(pulls.shape[2]):
                pull_y, pull_x, source = pulls[0, i, j], pulls[1, i, j], edges[y + i][j:]
                if pull_y or pull_x:
                    for x in range(len(down)):
                        down[x] += pull_y * source[x]
                        across[x] += pull_x * source[x]
        for x in range(len(down)):
            factor = bias / np.sqrt(down[x] * down[x] + across[x] * across[x] + single(0.25))
            down[x] *= factor
            across[x] *= factor


@inlined
def _scramble(word: np.uint32) -> np.uint32:
    word = _word(_word(word ^ (word >> _word(16))) * _word(0x9E3779B1))
    word = _word(_word(word ^ (word >> _word(15))) * _word(0x85EBCA77))
    return _word(word ^ (word >> _word(16)))


@inlined
def _direction(word: np.uint32) -> tuple[np.float32, np.float32]:
    """Return a unit vector at a uniform random angle, by quadrupling one within 45° of zero."""
    quarter = single(np.int32(word)) * single(math.pi / 4 / 2**31)
    square = quarter * quarter
    sine = quarter * (
        single(1)
        - square * (single(1 / 6) - square * (single(1 / 120) - square * single(1 / 5040)))
    )
    cosine = single(1) - square * (
        single(1 / 2) - square * (single(1 / 24) - square * single(1 / 728))
    )
    sine, cosine = single(2) * sine * cosine, cosine * cosine - sine * sine
    return single(2) * sine * cosine, cosine * cosine - sine * sine


@kernel
def random_field(key: np.uint32, out: Floats) -> None:
    """Fill ``out`` with the random directions of one step, as ``_transport`` draws them."""
    for y in range(out.shape[1]):
        for x in range(out.shape[2]):
            out[0, y, x], out[1, y, x] = _direction(_scramble(_word(_scramble(_word(key + y)) + x)))


@kernel
def _transport(
    u: Floats,
    edges: Floats,
    field: Floats,
    reach: tuple[np.float32, ...],
    key: np.uint32,
    origin: tuple[int, ...],
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Advect the rows from ``start`` to ``stop`` by one semi-Lagrangian step.

    A pixel's direction depends only on its position and the step, not on threads or chunks.
    """
    one, zero = single(1), single(0)
    for y in range(start, stop):
        above, row, below, target, edge = u[y], u[y + 1], u[y + 2], out[y + 1], edges[y]
        pull_y, pull_x = field[0, y % field.shape[1]], field[1, y % field.shape[1]]
        seed = _word(_scramble(_word(key + y + origin[0])) + origin[1])
        for x in range(len(edge)):
            vy, vx = _direction(_scramble(_word(seed + _word(x))))
            speed = one / (one + edge[x])
            dy, dx = (vy + pull_y[x]) * speed * reach[0], (vx + pull_x[x]) * speed * reach[1]
            # The value comes from upstream.
            left, right = max(dx, zero), max(-dx, zero)
            a, b, c = above[x + 1], row[x + 1], below[x + 1]
            a += left * (above[x] - a) + right * (above[x + 2] - a)
            b += left * (row[x] - b) + right * (row[x + 2] - b)
            c += left * (below[x] - c) + right * (below[x + 2] - c)
            target[x + 1] = b + max(dy, zero) * (a - b) + max(-dy, zero) * (c - b)
